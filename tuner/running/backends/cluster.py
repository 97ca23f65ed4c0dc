"""Runs on a Dask cluster."""

import itertools
import math
import os
import pickle
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import distributed

from paretune.errors import InputError, WorkError
from paretune.tuner.running.backends.ended_jobs import JobReplacer
from paretune.tuner.running.backends.remote import RemoteRunner
from paretune.tuner.running.backends.remote_batch import (
    BatchResult,
    RemoteBatch,
    close_sandboxes,
    run_batch,
)
from paretune.tuner.running.run import Job, Outcome

BATCH_SECONDS = 0.2  # how long a batch of runs should take; Dask adds about 10 ms to each
LARGEST_BATCH = 100
COUNT_INTERVAL = 0.5  # seconds between counts of the workers
DEMAND_SECONDS = 30  # the cluster is sized for the most runs that were open within this time
FIRST_NOTICE_SECONDS = 30  # the time without workers before a notice; it doubles after each notice
SETTLE_SECONDS = 3  # width = "auto" counts the workers once their number is steady for this long
MOST_PLACEHOLDERS = 100
CONNECT_SECONDS = 10
# The limit for each step of closing, so that a silent scheduler cannot delay Ctrl-C.
CLOSE_SECONDS = 2


class DaskRunner(RemoteRunner):
    """Gives each thread of each worker one batch at a time.

    `where` is a client, or a cluster or a scheduler's address to connect to.
    """

    def __init__(self, job: Job, where: Any, notify: Callable[[str], None]) -> None:
        super().__init__(job)
        self._owns_client = not isinstance(where, distributed.Client)
        try:
            self._client = _connect(where)
        except BaseException:
            super().close()
            raise
        self._batches = itertools.count()
        self._threads, self._next_count = 0, 0.0
        self._mean_seconds: float | None = None
        self._notify = notify
        self._demand, self._demand_expires, self._next_scaling = 0, 0.0, 0.0
        self._last_had_workers, self._notice_after = time.monotonic(), float(FIRST_NOTICE_SECONDS)
        self._placeholders: list[Any] = []
        adaptive = getattr(self._client.cluster, "_adaptive", None)
        self._adaptive = adaptive if getattr(adaptive, "periodic_callback", None) else None
        self._own_minimum = self._adaptive.minimum if self._adaptive else 0
        cluster = self._client.cluster
        self._replacer = JobReplacer(cluster) if hasattr(cluster, "job_cls") else None
        self._client.subscribe_topic(self._key, self._on_event)

    @property
    def workers(self) -> int:
        if time.monotonic() >= self._next_count:
            self._next_count = time.monotonic() + COUNT_INTERVAL
            with suppress(Exception):  # `collect` reports a lost scheduler
                self._threads = sum(self._client.nthreads().values())
        return self._threads

    @property
    def most_workers(self) -> int:
        processes = len(getattr(self._client.cluster, "plan", ()))
        if self._adaptive:
            processes = self._adaptive.maximum if math.isfinite(self._adaptive.maximum) else 0
        return max(self.workers, processes * self._threads_per_process)

    def settled_workers(self, give_up: Callable[[], bool]) -> int:
        if self._adaptive and not math.isfinite(self._adaptive.maximum):
            raise InputError(
                'width: "auto" needs the size of the cluster, which has no maximum. '
                "Give one, as in cluster.adapt(maximum=16), or set width to a number."
            )
        if workers := self.most_workers:
            return workers
        self._notify('width = "auto" waits for the first workers, to count them.')
        self.note_backlog(1)
        changed = time.monotonic()
        while (not workers or time.monotonic() - changed < SETTLE_SECONDS) and not give_up():
            self.collect(COUNT_INTERVAL)
            if self.workers != workers:
                workers, changed = self.workers, time.monotonic()
        return workers

    @property
    def _threads_per_process(self) -> int:
        options = (getattr(self._client.cluster, "new_spec", None) or {}).get("options", {})
        of_a_job = (options.get("cores") or 1) // (options.get("processes") or 1)
        return int(options.get("nthreads") or of_a_job or 1)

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
        now, demand = time.monotonic(), len(self._open) + len(outcomes) + self._backlog
        if demand >= self._demand or now > self._demand_expires:
            self._demand, self._demand_expires = demand, now + DEMAND_SECONDS
        if now >= self._next_scaling:
            self._next_scaling = now + COUNT_INTERVAL
            try:
                self._scale(self._demand)
            except WorkError as error:
                self._error = error  # the next call raises it, so these outcomes are not lost
            self._notice_missing_workers(now)
        return outcomes

    def _scale(self, runs: int) -> None:
        """Ask an adaptive cluster for a thread for each of so many runs.

        Dask sizes a cluster by the tasks that it sees, and it gets only one for each thread. So
        the cluster's minimum is raised. If only the scheduler's address is known, the waiting
        runs are shown to it as placeholders: tasks that need a resource that no worker has.
        """
        if self._replacer:
            with suppress(Exception):  # Dask logs a refused job, and missing workers get a notice
                self._replacer.replace_ended_jobs()
        if self._adaptive:
            wanted = min(math.ceil(runs / self._threads_per_process), self._adaptive.maximum)
            self._adaptive.minimum = max(self._own_minimum, wanted)
        elif self._client.cluster is None:
            wanted = max(0, min(runs - len(self._sent), MOST_PLACEHOLDERS))
            with suppress(Exception):  # `collect` reports a lost scheduler
                while len(self._placeholders) > wanted:
                    self._placeholders.pop().release()
                while len(self._placeholders) < wanted:
                    key = f"{self._key}-{next(self._batches)}"
                    self._placeholders.append(
                        self._client.submit(int, key=key, resources={self._key: 1})
                    )

    def _notice_missing_workers(self, now: float) -> None:
        if self.workers:
            self._last_had_workers, self._notice_after = now, FIRST_NOTICE_SECONDS
        elif (seconds := now - self._last_had_workers) >= self._notice_after:
            self._notice_after = 2 * seconds
            self._notify(
                f"The cluster has had no workers for {seconds:,.0f} s, and the tuner is waiting. "
                + self._advice_without_workers()
            )

    def _advice_without_workers(self) -> str:
        return f"Check that workers start and can reach {self._client.scheduler.address}."

    def close(self) -> None:
        super().close()
        if self._adaptive:
            self._adaptive.minimum = self._own_minimum
        if self._client.status == "running":
            with suppress(Exception):  # supervisors also end by themselves
                self._client.unsubscribe_topic(self._key)
                self._client.cancel([*self._sent, *self._placeholders])
                self._client.run(
                    close_sandboxes, self._key, on_error="ignore", callback_timeout=CLOSE_SECONDS
                )
        self._sent.clear()
        self._placeholders.clear()
        if self._owns_client:
            _disconnect(self._client)

    def _check_connection(self) -> None:
        if self._client.status in ("closing", "closed"):
            raise _lost_scheduler()

    def _send(self, batch: RemoteBatch) -> Any:
        self._check_connection()
        key = f"{self._key}-{next(self._batches)}"
        try:
            # As bytes, since Dask takes a dataclass apart in search of futures.
            return self._client.submit(_run_on_worker, pickle.dumps(batch), key=key, pure=False)
        except Exception:
            if self._client.status == "running":
                raise
            raise _lost_scheduler() from None

    def _result(self, future: Any) -> BatchResult:
        try:
            # A result that died with its worker would be computed again, perhaps much later.
            result: BatchResult = pickle.loads(future.result(timeout=5))
        except (distributed.KilledWorker, CancelledError, TimeoutError):
            return BatchResult()
        except Exception as error:
            return self._count_error(error) if self._client.status == "running" else BatchResult()
        finally:
            future.release()
        return result

    def _on_event(self, event: tuple[float, Any]) -> None:
        self._inbox.put(pickle.loads(event[1]["result"]))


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
    client.status = "closed"  # otherwise its destructor would wait for the scheduler again


def _lost_scheduler() -> WorkError:
    return WorkError(
        "The connection to the Dask scheduler is lost. Start it again, then run the same command "
        "to resume."
    )


def _run_on_worker(data: bytes) -> bytes:
    batch: RemoteBatch = pickle.loads(data)
    worker = distributed.get_worker()
    key = worker.get_current_task()

    def announce(ticket: int, outcome: Outcome) -> None:
        worker.log_event(batch.key, {"result": pickle.dumps(BatchResult({ticket: outcome}))})

    def is_cancelled() -> bool:
        """Dask cannot stop a task, but marks it when its client lets go of it or dies."""
        state = getattr(worker.state.tasks.get(key), "state", "cancelled")
        return state == "cancelled" or worker.status.name in ("closing", "closed")

    return pickle.dumps(run_batch(batch, announce, is_cancelled))
