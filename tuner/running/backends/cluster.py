"""Runs on a Dask cluster."""

import itertools
import os
import pickle
import time
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import distributed

from paretune.errors import InputError, WorkError
from paretune.tuner.running.backends.remote import RemoteRunner
from paretune.tuner.running.backends.remote_batch import Batch, Report, leave, run_batch
from paretune.tuner.running.run import Job, Outcome

BATCH_SECONDS = 0.2  # of runs, against about 10 ms that Dask takes for a task
LARGEST_BATCH = 100
CENSUS_INTERVAL = 0.5  # seconds between counts of the workers
CONNECT_SECONDS = 10
CLOSE_SECONDS = 2  # for each step of closing, so that a silent scheduler cannot delay Ctrl-C


class DaskRunner(RemoteRunner):
    """Gives each thread of each worker one batch at a time.

    `where` is a client, or a cluster or a scheduler's address to connect to.
    """

    def __init__(self, job: Job, where: Any) -> None:
        super().__init__(job)
        self._owns_client = not isinstance(where, distributed.Client)
        try:
            self._client = _connect(where)
        except BaseException:
            super().close()
            raise
        self._batches = itertools.count()
        self._threads, self._next_census = 0, 0.0
        self._mean_seconds: float | None = None
        self._client.subscribe_topic(self._key, self._hear)

    @property
    def workers(self) -> int:
        if time.monotonic() >= self._next_census:
            self._next_census = time.monotonic() + CENSUS_INTERVAL
            with suppress(Exception):  # `collect` reports a lost scheduler
                self._threads = sum(self._client.nthreads().values())
        return self._threads

    @property
    def _batch_size(self) -> int:
        if self._mean_seconds is None:
            return 1
        return max(1, min(LARGEST_BATCH, int(BATCH_SECONDS / max(self._mean_seconds, 1e-6))))

    def collect(self, wait: float) -> list[Outcome]:
        outcomes = super().collect(wait)
        for outcome in outcomes:
            mean = outcome.seconds if self._mean_seconds is None else self._mean_seconds
            self._mean_seconds = 0.9 * mean + 0.1 * outcome.seconds
        if not outcomes:
            self._check_connection()
        return outcomes

    def close(self) -> None:
        super().close()
        if self._client.status == "running":
            with suppress(Exception):  # supervisors also end by themselves
                self._client.unsubscribe_topic(self._key)
                self._client.cancel(list(self._sent))
                self._client.run(
                    leave, self._key, on_error="ignore", callback_timeout=CLOSE_SECONDS
                )
        self._sent.clear()
        if self._owns_client:
            _disconnect(self._client)

    def _check_connection(self) -> None:
        if self._client.status in ("closing", "closed"):
            raise _lost_scheduler()

    def _send(self, batch: Batch) -> Any:
        self._check_connection()
        key = f"{self._key}-{next(self._batches)}"
        try:
            # As bytes, since Dask takes a dataclass apart in search of futures.
            return self._client.submit(_run_on_worker, pickle.dumps(batch), key=key, pure=False)
        except Exception:
            if self._client.status == "running":
                raise
            raise _lost_scheduler() from None

    def _report(self, future: Any) -> Report:
        try:
            # A result that died with its worker would be computed again, perhaps much later.
            report: Report = pickle.loads(future.result(timeout=5))
        except (distributed.KilledWorker, CancelledError, TimeoutError):
            return Report()
        except Exception as error:
            return self._fault(error) if self._client.status == "running" else Report()
        finally:
            future.release()
        return report

    def _hear(self, event: tuple[float, Any]) -> None:
        self._news.put(pickle.loads(event[1]["report"]))


def _connect(where: Any) -> Any:
    if isinstance(where, distributed.Client):
        if where.asynchronous or where.status != "running":
            raise InputError("client is closed or asynchronous. Give an open, ordinary client.")
        return where
    is_file = isinstance(where, str) and where.endswith(".json")
    if is_file and not os.path.isfile(where):  # Dask would wait for it without end
        raise InputError(f"{where}: no such scheduler file. Start the scheduler first.")
    if where == "":  # Dask would start a cluster of its own
        raise InputError("The scheduler's address is empty. Write it as tcp://HOST:8786.")
    place = {"scheduler_file" if is_file else "address": where}
    # A client that fails to connect must be closed, or it stalls Python's exit for 20 s.
    client = object.__new__(distributed.Client)
    try:
        client.__init__(**place, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        _disconnect(client)
        raise InputError(
            f"Cannot reach the Dask scheduler at {where}: {error}. Check that it is running, and "
            "that the address looks like tcp://HOST:8786."
        ) from None
    except KeyboardInterrupt:
        _disconnect(client)
        raise
    return client


def _disconnect(client: Any) -> None:
    with suppress(Exception):
        client.close(timeout=CLOSE_SECONDS)
    client.status = "closed"  # or its destructor would wait for the scheduler again


def _lost_scheduler() -> WorkError:
    return WorkError(
        "The connection to the Dask scheduler is lost. Start it again, then run the same command "
        "to resume."
    )


def _run_on_worker(data: bytes) -> bytes:
    batch: Batch = pickle.loads(data)
    worker = distributed.get_worker()
    key = worker.get_current_task()

    def announce(ticket: int, outcome: Outcome) -> None:
        worker.log_event(batch.key, {"report": pickle.dumps(Report({ticket: outcome}))})

    def is_cancelled() -> bool:
        """Dask cannot stop a task, but marks it when its client lets go of it or dies."""
        state = getattr(worker.state.tasks.get(key), "state", "cancelled")
        return state == "cancelled" or worker.status.name in ("closing", "closed")

    return pickle.dumps(run_batch(batch, announce, is_cancelled))
