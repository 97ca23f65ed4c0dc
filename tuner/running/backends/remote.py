"""Runs on workers that someone else provides, which may come and go."""

import itertools
import math
import queue
import time
import uuid
from abc import ABC, abstractmethod
from collections import deque
from concurrent.futures import BrokenExecutor, Executor, Future
from concurrent.futures import wait as wait_for
from typing import Any

from paretune.errors import InputError, WorkError
from paretune.tuner.running.backends.lease import Lease
from paretune.tuner.running.backends.payload import NoticePrinter, pack
from paretune.tuner.running.backends.remote_batch import Batch, Report, leave, run_batch
from paretune.tuner.running.run import Job, Outcome, Task

MOST_FAULTS = 20  # in a row, for each worker, that are not a worker's death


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
        #: Futures that are done, and reports on batches that are not. Any thread may add to it.
        self._news: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._payloads_sent = self._payloads_asked_for = self._faults = 0
        self._error: InputError | WorkError | None = None

    @property
    @abstractmethod
    def workers(self) -> int: ...

    @abstractmethod
    def _send(self, batch: Batch) -> Any:
        """A future of the batch's report."""

    @abstractmethod
    def _report(self, future: Any) -> Report:
        """A finished future's report, which is empty if its worker was lost."""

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
                news = self._news.get(timeout=min(max(0, deadline - time.monotonic()), 0.25))
                outcomes += self._take(news)
                while not self._news.empty():
                    outcomes += self._take(self._news.get())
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
        """With no workers one batch waits, which makes an adaptive cluster start some."""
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
            future = self._send(Batch(self._key, self._payload if with_payload else None, tasks))
            self._sent[future] = tickets
            future.add_done_callback(self._news.put)

    def _take(self, news: Any) -> list[Outcome]:
        if isinstance(news, Report):
            report = news
        else:
            report = self._report(news)
            unfinished = [t for t in self._sent.pop(news) if t not in report.outcomes]
            self._waiting.extendleft(t for t in reversed(unfinished) if t in self._open)
        for notice in report.notices:
            self._notices.show(notice)
        if report.refusal:
            raise InputError(report.refusal.reason)
        self._payloads_asked_for += report.needs_payload
        if report.outcomes:
            self._faults = 0
        if report.never_started:
            self._fault("a supervisor process could not start")
        return [outcome for t, outcome in report.outcomes.items() if self._open.pop(t, None)]

    def _fault(self, reason: object) -> Report:
        """Count a batch that came to nothing, and give up if none comes to anything."""
        if isinstance(reason, ImportError):
            raise InputError(
                f"A worker cannot import paretune ({reason}). Install the same version of it there."
            )
        self._faults += 1
        if self._faults > MOST_FAULTS * max(1, self.workers):
            raise WorkError(
                f"The workers cannot carry out any run: {reason!r}. "
                "Check their logs, then run the same command again to resume."
            )
        return Report()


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
        leave(self._key)

    def _send(self, batch: Batch) -> Future[Report]:
        try:
            return self._executor.submit(run_batch, batch)
        except RuntimeError as error:
            raise _broken(error) from None

    def _report(self, future: Future[Report]) -> Report:
        if future.cancelled():
            return self._fault("the executor cancelled it")
        error = future.exception()
        if isinstance(error, BrokenExecutor):
            return Report()  # `_send` finds out whether it has mended itself
        return future.result() if error is None else self._fault(error)


def _broken(error: BaseException) -> WorkError:
    return WorkError(
        f"The executor takes no more work: {error}. No run is held against its configuration; "
        "tune again with a new executor to resume."
    )
