"""Having Linux kill process groups when this process ends, even by SIGKILL.

A pipe in O_ASYNC mode signals its owner when its other end is closed. The owner may be a process
group (F_SETOWN), and the signal may be SIGKILL (F_SETSIG); see fcntl(2). This process holds both
ends of such a pipe, so whichever end the kernel closes first, the other one sends the signal.
Unlike PR_SET_PDEATHSIG, this reaches grandchildren, and needs no code between fork and exec.
"""

import fcntl
import os
import signal
import sys
from collections.abc import Iterable
from contextlib import suppress

MAX_GROUPS = 200  # each takes two file descriptors


class GroupGuard:
    """The process groups that must not outlive this process. It does nothing outside Linux."""

    def __init__(self) -> None:
        self._pipes: dict[int, tuple[int, int]] = {}

    def add(self, group: int) -> None:
        if sys.platform != "linux" or group in self._pipes or len(self._pipes) >= MAX_GROUPS:
            return
        with suppress(OSError):  # the group has ended already
            self._pipes[group] = os.pipe()
            for end in self._pipes[group]:
                fcntl.fcntl(end, fcntl.F_SETOWN, -group)
                fcntl.fcntl(end, fcntl.F_SETSIG, signal.SIGKILL)
                fcntl.fcntl(end, fcntl.F_SETFL, os.O_ASYNC)

    def replace(self, groups: Iterable[int]) -> None:
        """Guard these groups, and release all others without killing them."""
        wanted = set(groups)
        for group in self._pipes.keys() - wanted:
            pipe = self._pipes.pop(group)
            for end in pipe:
                fcntl.fcntl(end, fcntl.F_SETFL, 0)
            for end in pipe:
                os.close(end)
        for group in wanted:
            self.add(group)

    def clear(self) -> None:
        self.replace(())
