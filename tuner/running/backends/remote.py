"""Runs on workers that someone else provides, which may come and go."""

import itertools
import math
import queue
import time
import uuid
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from concurrent.futures import wait as wait_for
from typing import Any

from paretune.errors import InputError, WorkError
from paretune.tuner.running.backends.lease import Lease
from paretune.tuner.running.backends.payload import NoticePrinter, pack
from paretune.tuner.running.backends.remote_batch import (
    BatchResult,
    RemoteBatch,
    close_sandboxes,
    run_batch,
)
from paretune.tuner.running.run import Job, Outcome, Task

# The errors in a row that are allowed for each worker; a lost worker is not an error.
MOST_ERRORS = 20


class RemoteRunner(ABC):
    """Sends tasks out in batches, and again until each has exactly one outcome."""

    def __init__(self, job: Job) -> None:
        self._lease = Lease.take()
        try:
            self._payload = pack(job, self._lease)
        except InputError:
            self._lease.release()
            raise
        self._key = f"paretune-{uuid.uuid4().hex}"
        self._notices = NoticePrinter()
        self._tickets = itertools.count()
        self._open: dict[int, Task] = {}  # by ticket
        self._waiting: deque[int] = deque()
        self._sent: dict[Any, list[int]] = {}  # the tickets of each future
        #: Futures that are done, and early results of other batches. Any thread may add to it.
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._payloads_sent = self._payloads_asked_for = self._errors_in_a_row = 0
        self._backlog = 0
        self._error: InputError | WorkError | None = None

    @property
    @abstractmethod
    def workers(self) -> int: ...

    @property
    def most_workers(self) -> int:
        """How many runs can execute at the same time once the cluster has grown; 0 if unknown."""
        return self.workers

    def settled_workers(self, give_up: Callable[[], bool]) -> int:
        """The number of workers to plan a study for. It may wait for the first ones."""
        return self.most_workers

    def note_backlog(self, runs: int) -> None:
        """Note how many planned runs have not been submitted, so that a cluster can grow."""
        self._backlog = runs

    @abstractmethod
    def _send(self, batch: RemoteBatch) -> Any:
        """A future of the batch's result."""

    @abstractmethod
    def _result(self, future: Any) -> BatchResult:
        """A finished future's result, which is empty if its worker was lost."""

    @property
    def _batch_size(self) -> int:
        return 1

    @property
    def room(self) -> int:
        return max(0, self._free_slots() * self._batch_size - len(self._waiting))

    def submit(self, task: Task) -> None:
        ticket = next(self._tickets)
        self._open[ticket] = task
        self._waiting.append(ticket)

    def collect(self, wait: float) -> list[Outcome]:
        deadline = time.monotonic() + wait
        outcomes: list[Outcome] = []
        while self._error is None:
            self._lease.renew()
            try:
                self._dispatch()
                message = self._inbox.get(timeout=min(max(0, deadline - time.monotonic()), 0.25))
                outcomes += self._read_message(message)
                while not self._inbox.empty():
                    outcomes += self._read_message(self._inbox.get())
            except queue.Empty:
                pass
            except (InputError, WorkError) as error:
                self._error = error  # the runs that ended before it are handed back first
            if outcomes or (self._error is None and time.monotonic() >= deadline):
                return outcomes
        raise self._error

    def close(self) -> None:
        self._lease.release()

    def _free_slots(self) -> int:
        """With no workers, one batch waits for the first to arrive."""
        return max(1, self.workers) - len(self._sent)

    def _dispatch(self) -> None:
        while self._waiting and (slots := self._free_slots()) > 0:
            size = min(self._batch_size, math.ceil(len(self._waiting) / slots))
            tickets = [self._waiting.popleft() for _ in range(size)]
            tasks = {ticket: self._open[ticket] for ticket in tickets if ticket in self._open}
            if not tasks:
                continue
            with_payload = self._payloads_asked_for > 0 or self._payloads_sent < max(
                1, self.workers
            )
            self._payloads_sent += with_payload
            self._payloads_asked_for = max(0, self._payloads_asked_for - 1)
            future = self._send(
                RemoteBatch(self._key, self._payload if with_payload else None, tasks)
            )
            self._sent[future] = tickets
            future.add_done_callback(self._inbox.put)

    def _read_message(self, message: Any) -> list[Outcome]:
        if isinstance(message, BatchResult):
            result = message
        else:
            result = self._result(message)
            unfinished = [t for t in self._sent.pop(message) if t not in result.outcomes]
            self._waiting.extendleft(t for t in reversed(unfinished) if t in self._open)
        for notice in result.notices:
            self._notices.show(notice)
        if result.load_failure:
            raise InputError(result.load_failure.reason)
        self._payloads_asked_for += result.needs_payload
        if result.outcomes:
            self._errors_in_a_row = 0
        if result.never_started:
            self._count_error("a supervisor process could not start")
        return [outcome for t, outcome in result.outcomes.items() if self._open.pop(t, None)]

    def _count_error(self, reason: object) -> BatchResult:
        """Count a batch that ended in an error, and stop after too many in a row."""
        if isinstance(reason, ImportError):
            raise InputError(
                f"A worker cannot import paretune ({reason}). Install the same version of it there."
            )
        self._errors_in_a_row += 1
        if self._errors_in_a_row > MOST_ERRORS * max(1, self.workers):
            raise WorkError(
                f"The workers cannot carry out any run: {reason!r}. "
                "Check their logs, then run the same command again to resume."
            )
        return BatchResult()


class ExecutorRunner(RemoteRunner):
    """Runs through a `concurrent.futures` executor, which its owner shuts down."""

    def __init__(self, job: Job, executor: Executor, workers: int) -> None:
        super().__init__(job)
        self._executor, self._workers = executor, workers

    @property
    def workers(self) -> int:
        return self._workers

    def close(self) -> None:
        super().close()  # each supervisor on this machine sees that, and ends its run
        running = [f for f in self._sent if isinstance(f, Future) and not f.cancel()]
        wait_for(running, timeout=2)
        self._sent.clear()
        close_sandboxes(self._key)

    def _send(self, batch: RemoteBatch) -> Future[BatchResult]:
        try:
            return self._executor.submit(run_batch, batch)
        except RuntimeError as error:
            raise _broken(error) from None

    def _result(self, future: Future[BatchResult]) -> BatchResult:
        if future.cancelled():
            return self._count_error("the executor cancelled it")
        error = future.exception()
        if isinstance(error, BrokenExecutor):
            return BatchResult()  # `_send` finds out whether it has recovered
        return future.result() if error is None else self._count_error(error)


def _broken(error: BaseException) -> WorkError:
    return WorkError(
        f"The executor takes no more work: {error}. No run is held against its configuration; "
        "tune again with a new executor to resume."
    )
