"""`show --watch`: following a study through its folder alone."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.text import Text

from paretune.errors import InputError, WorkError
from paretune.tuner.durations import duration_text
from paretune.tuner.engine.lock import HEARTBEAT, SILENCE, lock_owner
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.reading import read_study, study_folder
from paretune.tuner.output.watch_view import watch_lines

PAUSE = 1.0  # seconds between two looks at the study
WORK_FACTOR = 10  # the pause is at least so many times the CPU time of a look
LOG_PAUSE = 10.0  # seconds between two views where the output is not a terminal
START_PATIENCE = 10.0  # seconds to wait for the study of a tuner that is just starting
READ_ATTEMPTS = 5  # on a network file system, a reader may meet a half-written commit


def watch(path: Path, *, on_stderr: bool) -> None:
    """Show the study again and again, until no tuner is at work on it."""
    folder, console = study_folder(path), Console(stderr=on_stderr)
    history, tuner = _first_reading(folder), _Tuner(folder)
    with _screen(console) as draw:
        while heading := tuner.heading():
            cpu = time.process_time()
            history = _next_reading(folder, history)
            tall = console.height >= 30 or not console.is_interactive
            draw([heading, *watch_lines(history, console.width, time.time(), chart=tall)])
            time.sleep(max(PAUSE, WORK_FACTOR * (time.process_time() - cpu)))


class _Tuner:
    """The tuner that holds a study's lock.

    Its silence is timed on this machine's clock, because the clock of its own may differ.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._heartbeat, self._seen = folder, 0.0, time.monotonic()

    def heading(self) -> str | None:
        """A sentence on the tuner's state, or None if it has ended or died."""
        if (owner := lock_owner(self._folder)) is None or owner.alive is False:
            return None
        if owner.heartbeat != self._heartbeat:
            self._heartbeat, self._seen = owner.heartbeat, time.monotonic()
        silence = time.monotonic() - self._seen
        host = owner.host if owner.host.isprintable() else repr(owner.host)
        if silence < 2 * HEARTBEAT:
            return f"{self._folder} is running on {host}. Ctrl-C ends only this view."
        if silence > SILENCE and not owner.alive:
            return None
        return f"The tuner on {host} has been silent for {duration_text(silence)}."


def _first_reading(folder: Path) -> RunHistory:
    end = time.monotonic() + START_PATIENCE
    while True:
        try:
            return read_study(folder)
        except InputError:
            if time.monotonic() >= end:
                raise
        time.sleep(PAUSE / 4)


def _next_reading(folder: Path, earlier: RunHistory) -> RunHistory:
    for _ in range(READ_ATTEMPTS - 1):
        try:
            return read_study(folder, earlier)
        except (InputError, WorkError):
            time.sleep(PAUSE)
    return read_study(folder)


@contextmanager
def _screen(console: Console) -> Iterator[Callable[[list[str]], None]]:
    if console.is_interactive:
        with Live(console=console, auto_refresh=False, transient=True) as live:
            yield lambda lines: live.update(Text("\n".join(lines)), refresh=True)
        return
    start = due = time.monotonic()

    def append(lines: list[str]) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            print(*lines, "", sep="\n", file=console.file, flush=True)
            due = now + min(max(LOG_PAUSE, (now - start) / 10), 600)

    yield append
