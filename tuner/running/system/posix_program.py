"""External programs on Linux and macOS."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from paretune.errors import InputError
from paretune.tuner.running import processes
from paretune.tuner.running.system import posix
from paretune.tuner.running.system.group_guard import GroupGuard


class PosixProgram:
    """A program in a process group of its own, with no input."""

    def __init__(self, arguments: Sequence[str], directory: Path) -> None:
        self._process = subprocess.Popen(
            arguments,
            cwd=directory,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            process_group=0,
        )
        self._guard = GroupGuard()
        self._guard.add(self._process.pid)
        assert self._process.stdout
        assert self._process.stderr
        self.stdout, self.stderr = self._process.stdout.fileno(), self._process.stderr.fileno()
        self.peak_bytes = 0  # of its largest process
        # The kernel's figure for a child starts from the peak of its parent, so it tells us about
        # the program only above this level. Below it, `sample_memory` has to look.
        self._inherited_peak = posix.peak_bytes()[0] + 2**20
        self._ending: list[int] = []  # on Linux, readable from the moment when the program ends
        with suppress(AttributeError, OSError):
            self._ending.append(os.pidfd_open(self._process.pid))

    def poll(self) -> int | None:
        """Its exit status, or None while it runs."""
        with suppress(ChildProcessError):
            if self._process.returncode is None:
                pid, status, usage = os.wait4(self._process.pid, os.WNOHANG)
                if pid == 0:
                    return None
                self._process.returncode = os.waitstatus_to_exitcode(status)
                if (peak := posix.MAXRSS_UNIT * usage.ru_maxrss) > self._inherited_peak:
                    self.peak_bytes = max(self.peak_bytes, peak)
        return self._process.poll()

    def wait(self, pipes: list[int], seconds: float) -> list[int]:
        """The pipes that can be read. It also returns when the program ends."""
        if not self._ending:
            seconds = min(seconds, 0.002)
        ready = posix.wait_readable([*pipes, *self._ending], seconds)
        return [pipe for pipe in pipes if pipe in ready]

    def sample_memory(self) -> None:
        if self.peak_bytes <= self._inherited_peak:
            pids = [self._process.pid]
            if self._ending:  # elsewhere than on Linux, finding its children takes too long
                pids += processes.descendants(self._process.pid)
            self.peak_bytes = max(self.peak_bytes, *map(processes.high_water_bytes, pids))

    def close(self) -> None:
        """End the program and all that it has left running."""
        with self._process:
            posix.kill_group(self._process.pid)
            self._guard.clear()
            for descriptor in self._ending:
                os.close(descriptor)


def find_program(name: str, directory: Path) -> Path | None:
    """The file that the first word of a command stands for, when run in `directory`."""
    if "/" in name:
        return directory / name if (directory / name).exists() else None
    path = os.pathsep.join(str(directory / entry) for entry in os.get_exec_path())
    found = shutil.which(name, path=path)
    return Path(found) if found else None


def is_executable(path: Path) -> bool:
    return os.access(path, os.X_OK)


def check_executable(path: Path, directory: Path) -> None:
    """Raise an InputError that has the fix, if this file cannot be started."""
    if not is_executable(path):
        raise InputError(f"{path}: not executable. Run: chmod +x {shlex.quote(str(path))}")
    with suppress(OSError), path.open("rb") as file:
        _check_first_line(file.readline(512), path, directory)


def _check_first_line(line: bytes, path: Path, directory: Path) -> None:
    if line.startswith(b"\xef\xbb\xbf"):
        raise InputError(f"{path}: starts with a byte-order mark. Save it as UTF-8 without one.")
    if not line.startswith(b"#!"):
        if line.isascii() and b"\0" not in line:
            raise InputError(f"{path}: names no interpreter. Add a first line such as #!/bin/sh.")
        return
    if line.endswith(b"\r\n"):
        raise InputError(
            f"{path}: has Windows line ends (CRLF), which break its #! line. "
            f"Save it with LF line ends, or run: dos2unix {shlex.quote(str(path))}"
        )
    words = os.fsdecode(line[2:]).split()
    through_env = len(words) == 2 and words[0].endswith("/env") and not words[1].startswith("-")
    for interpreter in words[: 2 if through_env else 1]:
        if find_program(interpreter, directory) is None:
            raise InputError(
                f"{path}: its #! line names {interpreter}, which is not installed. "
                "Install it, or correct that line."
            )
