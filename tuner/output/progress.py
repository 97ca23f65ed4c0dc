"""Progress on standard error: a live display on a terminal, and occasional lines elsewhere."""

import sys
import time
from importlib.util import find_spec
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from paretune.tuner.durations import duration_text
from paretune.tuner.engine.work import Progress
from paretune.tuner.history.runs import TEST, TUNE
from paretune.tuner.output.text import config_text
from paretune.tuner.output.wrapping import wrapped

_TITLES = {TUNE: "Tuning", TEST: "Testing"}


class ProgressDisplay:
    def __init__(self) -> None:
        self._console = Console(stderr=True)
        # In a notebook, Rich needs ipywidgets for a live display, and warns at each refresh.
        self._can_draw = self._console.is_interactive
        if self._console.is_jupyter:
            self._can_draw = find_spec("ipywidgets") is not None
        self._live: Live | None = None
        #: The progress and the time from which the remaining time is extrapolated.
        self._origin: tuple[Progress, float] | None = None
        self._printed = 0.0
        self._best: object = None

    def notify(self, text: str) -> None:
        if self._live:
            self._console.print(Text(wrapped(text, self._console.width)), soft_wrap=True)
        else:
            print(text, file=sys.stderr)

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        start = self._origin[0] if self._origin else None
        # The clock starts with the first run to end, so that compiling is not extrapolated.
        if start is None or start.purpose != progress.purpose or not start.ended:
            self._origin = progress, now
        line = self._line(progress, now)
        best = f"Best so far: {config_text(progress.best)}" if progress.best else ""
        if self._can_draw:
            self._draw(progress, line, best)
        elif progress.ended and (progress.ended == progress.total or self._due(now)):
            print(f"{line}\n  {best}" if best and best != self._best else line, file=sys.stderr)
            self._printed, self._best = now, best

    def _due(self, now: float) -> bool:
        """Whether to print a line: every 5 seconds at first, then less often, for short logs."""
        elapsed = now - self._origin[1] if self._origin else 0
        return now - self._printed >= min(max(5, elapsed / 10), 600)

    def _line(self, progress: Progress, now: float) -> str:
        title = _TITLES.get(progress.purpose, progress.purpose.capitalize())
        parts = [f"{title}: {progress.ended:,}/{progress.total:,} runs"]
        if progress.failed:
            parts.append(f"{progress.failed:,} failed")
        if progress.race:
            parts.append(f"race {progress.race} with {progress.alive} alive")
        start, then = self._origin or (progress, now)
        if progress.seconds_left is not None:
            parts.append(f"{duration_text(progress.seconds_left)} left")
        elif start.ended < progress.ended < progress.total:
            left = (now - then) * (progress.total - progress.ended) / (progress.ended - start.ended)
            parts.append(f"{duration_text(left)} left")
        return ", ".join(parts)

    def _draw(self, progress: Progress, line: str, best: str) -> None:
        if self._live is None:
            self._live = Live(
                console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
            )
            self._live.start()
        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(progress.total, progress.ended, width=16), Text(line))
        self._live.update(Group(row, Text(best)), refresh=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live:
            self._live.stop()
