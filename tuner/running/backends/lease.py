"""How a supervisor that someone else's worker started learns that the tuner has gone."""

import os
import socket
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from paretune.tuner.running.processes import is_alive


@dataclass(frozen=True)
class Lease:
    """An empty file that exists for as long as the tuner wants its workers."""

    machine: tuple[object, ...]
    pid: int
    path: str

    @classmethod
    def take(cls) -> "Lease":
        descriptor, path = tempfile.mkstemp(prefix="paretune-lease-")
        os.close(descriptor)
        return cls(_machine(path), os.getpid(), path)

    def is_visible(self) -> bool:
        """Whether this process sees the same files and process ids as the tuner."""
        return self.machine == _machine(self.path)

    def is_held(self) -> bool:
        return os.path.exists(self.path) and is_alive(self.pid)

    def renew(self) -> None:
        """Keep the file from whatever clears out old temporary files."""
        with suppress(OSError):
            Path(self.path).touch()

    def release(self) -> None:
        with suppress(OSError):
            os.unlink(self.path)


def _machine(path: str) -> tuple[object, ...]:
    """Containers and batch jobs can share a host's name, but not its /tmp or its processes."""
    marks: list[object] = [socket.gethostname(), os.getuid() if hasattr(os, "getuid") else 0]
    for place in (os.path.dirname(path), "/proc/self/ns/pid"):
        with suppress(OSError):
            status = os.stat(place)
            marks += [status.st_dev, status.st_ino]
    return tuple(marks)
