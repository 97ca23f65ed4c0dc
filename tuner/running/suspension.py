"""Noticing that this process was suspended, so that the pause does not count as running time."""

import time
from types import FrameType

#: How often one run is started again because it was suspended. A batch system that shares a
#: machine in time slices suspends every attempt.
MAX_REPEATS = 5
REPEATED = "A run was suspended, so it is started again."
NOT_REPEATED = (
    f"A run was suspended {MAX_REPEATS + 1} times, so it is not started again. Its measured time "
    "may include the pause. Do not tune for running time where jobs are suspended so often."
)
#: A process that is away for longer, in seconds, was suspended even if it got no SIGCONT:
#: a frozen container, a paused virtual machine and a sleeping laptop send no signal.
LONGEST_WAIT = 2.0
SHORT_PAUSE = 0.5  # seconds

_continuations = 0


def note_continuation(number: int, frame: FrameType | None) -> None:
    """A handler for SIGCONT, which lets a `Stopwatch` notice short pauses too."""
    global _continuations
    _continuations += 1


def _now() -> float:
    """Seconds on a clock that, on Linux, goes on while the machine sleeps."""
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


class Stopwatch:
    """Counts the time since it was made as `running` and `paused` seconds.

    Call `read` several times a second. An interval between two calls counts as paused if SIGCONT
    arrived in it, or if this thread spent more than `LONGEST_WAIT` of it off the processor.
    An interval under `SHORT_PAUSE` always counts as running too, so that a time-out still comes
    when a tool such as `cpulimit` stops and continues the process many times a second.
    """

    def __init__(self) -> None:
        self.running = self.paused = 0.0
        self._last = _now(), time.thread_time(), _continuations

    def read(self) -> float:
        """The running seconds so far."""
        wall, cpu, continuations = self._last
        self._last = _now(), time.thread_time(), _continuations
        interval, computing = self._last[0] - wall, self._last[1] - cpu
        was_paused = self._last[2] != continuations or interval - computing > LONGEST_WAIT
        if was_paused:
            self.paused += interval
        if not was_paused or interval < SHORT_PAUSE:
            self.running += interval
        return self.running
