"""Keeping a running study's report fresh, without holding up the tuner."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

from paretune.command_lines import join_words
from paretune.tuner.engine.work import Progress
from paretune.tuner.notices import Notify

SHORTEST_PAUSE = 60.0  # seconds before the first report, and between two
PAUSE_FACTOR = 20  # pause / time of the last report, so that reports take at most 5% of a core


class ReportRefresher:
    """Call it with the progress. It runs `paretune report` in a process of its own."""

    def __init__(self, folder: Path, notify: Notify, timed: Callable[[float], None]) -> None:
        """`timed` gets the seconds that each report took."""
        self._folder, self._notify, self._timed = folder, notify, timed
        self._process: subprocess.Popen[bytes] | None = None
        self._started = time.monotonic()
        self._due = self._started + SHORTEST_PAUSE
        self._shown: tuple[str, int] | None = None
        self._has_warned = False

    def __call__(self, progress: Progress) -> None:
        now, state = time.monotonic(), (progress.purpose, progress.ended)
        if self._process and (status := self._process.poll()) is not None:
            self._process = None
            # After a long run in the tuner's own process, the report's time is not known.
            pause = min(PAUSE_FACTOR * (now - self._started), 30 * SHORTEST_PAUSE)
            self._due = self._started + max(SHORTEST_PAUSE, pause)
            self._timed(pause / PAUSE_FACTOR)
            if status:
                self._warn()
        if not self._process and now >= self._due and progress.ended and state != self._shown:
            self._started, self._shown, self._due = now, state, now + SHORTEST_PAUSE
            self._start()

    def _start(self) -> None:
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "paretune", "report", str(self._folder)],
                env={**os.environ, "PYTHONPATH": path},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        except OSError:
            self._warn()

    def _warn(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._notify(
                "The report could not be refreshed, and tuning goes on. To see why: "
                f"paretune report {join_words([str(self._folder)])}"
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Stop a refresh that is in progress, so that it cannot replace the final report."""
        if self._process:
            self._process.terminate()
            self._process.wait()
