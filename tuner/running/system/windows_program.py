"""External programs on Windows."""

import sys

assert sys.platform == "win32"  # type checkers skip the rest on other systems

import os
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import win32con
import win32event

from paretune.command_lines import changed_by_cmd, join_words
from paretune.errors import InputError
from paretune.tuner.running.system import windows

_BATCH_FILES = (".bat", ".cmd")
_EXTENSIONS = (".com", ".exe", *_BATCH_FILES)  # in the order in which cmd.exe tries them


class WindowsProgram:
    """A program in a job object of its own. `posix_program` describes the methods."""

    def __init__(self, arguments: Sequence[str], directory: Path) -> None:
        self.peak_bytes = 0
        self._job = windows.JobObject()
        with ExitStack() as on_failure, ExitStack() as writers:
            (self.stdout, stdout), (self.stderr, stderr) = (windows.output_pipe() for _ in range(2))
            for reader, writer in ((self.stdout, stdout), (self.stderr, stderr)):
                on_failure.callback(os.close, reader)
                writers.callback(os.close, writer)
            self._process = subprocess.Popen(
                _command_line(arguments, directory),
                cwd=directory,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                # So that no child can start outside the job.
                creationflags=win32con.CREATE_SUSPENDED,
            )
            self._handle = self._job.add(self._process)
            with suppress(psutil.NoSuchProcess):  # the supervisor has stopped the run already
                psutil.Process(self._process.pid).resume()
            self._readers = on_failure.pop_all()

    def poll(self) -> int | None:
        if (status := self._process.poll()) is not None:
            self.peak_bytes = max(self.peak_bytes, windows.peak_working_set(self._handle))
        return status

    def wait(self, pipes: list[int], seconds: float) -> list[int]:
        if ready := windows.wait_readable(pipes, 0):
            return ready
        milliseconds = max(1, round(1000 * min(seconds, windows.POLL_INTERVAL)))
        win32event.WaitForSingleObject(self._handle, milliseconds)
        return []

    def sample_memory(self) -> None:
        for pid in self._job.pids():
            with suppress(psutil.Error):
                self.peak_bytes = max(self.peak_bytes, psutil.Process(pid).memory_info().peak_wset)

    def close(self) -> None:
        with self._readers, self._process:
            self._job.kill()


def _command_line(arguments: Sequence[str], directory: Path) -> str:
    """Windows would look for a relative name in our folder, so the whole path is given."""
    if (path := find_program(arguments[0], directory)) is None:
        raise FileNotFoundError(f"{arguments[0]}: no such program")
    words = [os.path.abspath(path), *arguments[1:]]
    if path.suffix.lower() == ".py":
        words.insert(0, sys.executable)
    if path.suffix.lower() not in _BATCH_FILES:
        return subprocess.list2cmdline(words)
    if (word := changed_by_cmd(words)) is not None:
        raise ValueError(
            f"a batch file cannot safely be given {word!r}, which has a double quote, a percent "
            "sign or a line break. Call the solver directly, or from a Python script"
        )
    shell = os.environ.get("COMSPEC", "cmd.exe")
    return f'"{shell}" /d /v:off /s /c "{join_words(words)}"'


def find_program(name: str, directory: Path) -> Path | None:
    """The file that the first word of a command stands for. `./solve` may be solve.exe."""
    if name == "python3":  # on Windows that name is usually only a link to the Microsoft Store
        name = "python"
    is_path = bool(os.path.dirname(name))
    for folder in [""] if is_path else os.get_exec_path():
        for extension in ("", *_EXTENSIONS):
            path = directory / folder / (name + extension)
            if is_executable(path) and os.path.isfile(path):
                return path
    return directory / name if is_path and os.path.exists(directory / name) else None


def is_executable(path: Path) -> bool:
    return path.suffix.lower() in (*_EXTENSIONS, ".py")


def check_executable(path: Path, directory: Path) -> None:
    if not is_executable(path):
        raise InputError(
            f"{path}: Windows can start only .exe, .com, .bat, .cmd and .py files. "
            f"Name its interpreter first, as in: bash {path.name}"
        )
