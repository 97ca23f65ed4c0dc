"""Runs in the caller's own process, where a debugger can reach them."""

import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from types import FrameType

from paretune.tuner.notices import log_notice
from paretune.tuner.running import suspension
from paretune.tuner.running.attempt import attempt, prepare
from paretune.tuner.running.output import diverted_stdout
from paretune.tuner.running.run import Job, Outcome, Task
from paretune.tuner.running.working_folder import restoring_working_folder

_SIGCONT = getattr(signal, "SIGCONT", None)  # Windows has none
_NOTED_SIGNALS = [number for number in (signal.SIGINT, signal.SIGTERM, _SIGCONT) if number]


class InlineRunner:
    """Carries out one task in each call of `collect`, however long it takes."""

    workers = 1

    def __init__(self, job: Job) -> None:
        self._job = job
        self._waiting: deque[Task] = deque()
        with _noting_signals(), restoring_working_folder(), diverted_stdout():
            prepare(job)

    @property
    def room(self) -> int:
        return 0 if self._waiting else 1

    def submit(self, task: Task) -> None:
        self._waiting.append(task)

    def collect(self, wait: float) -> list[Outcome]:
        if not self._waiting:
            # A loop without a pause would keep the caller's other threads from running.
            time.sleep(wait)
            return []
        task = self._waiting.popleft()
        for repeats in range(suspension.MAX_REPEATS + 1):
            with _noting_signals() as seen, restoring_working_folder(), diverted_stdout() as tail:
                outcome = attempt(self._job, task)
            if _SIGCONT not in seen:
                break
            is_last = repeats == suspension.MAX_REPEATS
            log_notice(suspension.NOT_REPEATED if is_last else suspension.REPEATED)
        return [replace(outcome, detail=tail.after(outcome.detail)) if outcome.cause else outcome]

    def close(self) -> None:
        self._waiting.clear()


@contextmanager
def _noting_signals() -> Iterator[set[int]]:
    """Note SIGCONT, and raise a KeyboardInterrupt again if the target caught it.

    Some libraries catch it and return an unfinished result, which must not be stored.
    """
    seen: set[int] = set()
    if threading.current_thread() is not threading.main_thread():
        yield seen
        return
    handlers = {number: signal.getsignal(number) for number in _NOTED_SIGNALS}
    interruptions: list[KeyboardInterrupt] = []

    def note(number: int, frame: FrameType | None) -> None:
        seen.add(number)
        try:
            if callable(handler := handlers[signal.Signals(number)]):
                handler(number, frame)
        except KeyboardInterrupt as interruption:
            interruptions.append(interruption)
            raise

    try:
        with ExitStack() as undo:
            for number, handler in handlers.items():
                if callable(handler) or (number == _SIGCONT and handler == signal.SIG_DFL):
                    undo.callback(signal.signal, number, handler)
                    signal.signal(number, note)
            yield seen
    finally:
        if interruptions:
            raise interruptions[-1]
