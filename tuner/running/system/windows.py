"""Worker processes on Windows.

A job object holds a process and all that it starts. Windows ends them when the last handle of the
job is closed, so also when its owner is killed. `select` takes only sockets, so pipes are polled.
"""

import sys

assert sys.platform == "win32"  # type checkers skip the rest on other systems

import msvcrt
import os
import select
import socket
import subprocess
import time
from collections.abc import Mapping, Sequence
from multiprocessing.connection import Connection
from typing import Any

import pywintypes
import win32api
import win32con
import win32job
import win32pipe
import win32process

SHUTDOWN_SIGNALS = ()
POLL_INTERVAL = 0.05  # seconds, at most

_LOCKED_BYTE = 2**20  # past the end of the file, because a locked byte cannot be read
_EXCEPTIONS = {
    0xC0000005: "access violation",
    0xC0000017: "out of memory",
    0xC000001D: "illegal instruction",
    0xC0000094: "division by zero",
    0xC00000FD: "stack overflow",
    0xC0000135: "a DLL was not found",
    0xC0000374: "heap corruption",
    0xC0000409: "abort or buffer overrun",
}
_is_worker = False


class JobObject:
    """Processes that end together, at the latest when this process does."""

    def __init__(self) -> None:
        self._handle = win32job.CreateJobObject(None, "")
        kind = win32job.JobObjectExtendedLimitInformation
        limits = win32job.QueryInformationJobObject(self._handle, kind)
        limits["BasicLimitInformation"]["LimitFlags"] = (
            win32job.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
            | win32job.JOB_OBJECT_LIMIT_DIE_ON_UNHANDLED_EXCEPTION  # and show no dialog box
        )
        win32job.SetInformationJobObject(self._handle, kind, limits)

    def add(self, process: subprocess.Popen[bytes]) -> Any:
        """Add a process that has not started any other yet, and return a handle of it."""
        try:
            handle = win32api.OpenProcess(win32con.PROCESS_ALL_ACCESS, False, process.pid)
            win32job.AssignProcessToJobObject(self._handle, handle)
        except pywintypes.error as error:
            process.kill()
            raise OSError(f"{error.funcname}: {error.strerror}") from None
        return handle

    def pids(self) -> list[int]:
        kind = win32job.JobObjectBasicProcessIdList
        return list(win32job.QueryInformationJobObject(self._handle, kind))

    def cpu_seconds(self) -> float:
        return _job_cpu_seconds(self._handle)

    def kill(self) -> None:
        """End all the processes, and wait until they have gone."""
        deadline = time.monotonic() + 5
        win32job.TerminateJobObject(self._handle, 1)
        while self.pids() and time.monotonic() < deadline:
            time.sleep(0.001)


class WindowsWorkerTree:
    """A supervisor's worker and all that it starts. `PosixWorkerTree` describes the methods."""

    final_peak = 0
    is_shutting_down = False

    def __init__(self) -> None:
        self.pid = 0
        self.status: int | None = 0
        self.output, self._worker_output = output_pipe()
        self._job = JobObject()
        self._process: subprocess.Popen[bytes]
        # Children inherit this, so a crash or a missing DLL does not wait in a dialog box.
        win32api.SetErrorMode(win32con.SEM_FAILCRITICALERRORS | win32con.SEM_NOGPFAULTERRORBOX)

    def spawn(self, command: Sequence[str]) -> Connection:
        self._job = JobObject()
        self._process = _start_python(command, os.environ, stderr=self._worker_output)
        self._job.add(self._process)  # it waits for its connection before it starts anything
        self.pid, self.status = self._process.pid, None
        return _connect(self._process)

    def wait(self, sources: list[Any], seconds: float) -> list[Any]:
        ready = wait_readable(sources, min(seconds, POLL_INTERVAL))
        if self.status is None:
            self.status = self._process.poll()
        return ready

    def pids(self) -> list[int]:
        return self._job.pids()

    def has_lost_parent(self) -> bool:
        return False  # no fork can keep the lifeline open, so that is enough

    def guard(self) -> None:
        """The job object covers every process already."""

    def reaped_cpu_seconds(self) -> float:
        return 0.0

    def cpu_seconds(self) -> float:
        return self._job.cpu_seconds()

    def kill(self) -> None:
        self._job.kill()
        self.pid, self.status = 0, self.status or 0


def spawn_python(
    command: Sequence[str], environment: Mapping[str, str]
) -> tuple[subprocess.Popen[bytes], Connection]:
    """Start a Python process with a hidden console of its own, which Ctrl-C does not reach."""
    process = _start_python(command, environment, creationflags=subprocess.CREATE_NO_WINDOW)
    return process, _connect(process)


def _start_python(
    command: Sequence[str], environment: Mapping[str, str], **options: Any
) -> subprocess.Popen[bytes]:
    # A virtual environment's python.exe only starts the real one, whose process id we need.
    # This is how `multiprocessing` avoids it.
    python = getattr(sys, "_base_executable", sys.executable)
    if os.path.normcase(python) != os.path.normcase(sys.executable):
        environment = {**environment, "__PYVENV_LAUNCHER__": sys.executable}
    return subprocess.Popen(
        [python, *command],
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        bufsize=0,
        **options,
    )


def _connect(process: subprocess.Popen[bytes]) -> Connection:
    """Send the process one of a pair of loopback sockets, through its standard input."""
    assert process.stdin
    ours, theirs = socket.socketpair()
    with theirs:
        shared = theirs.share(process.pid)
        process.stdin.write(len(shared).to_bytes(2) + shared)
    return _as_connection(ours)


def parent_connection() -> Connection:
    msvcrt.setmode(0, os.O_BINARY)
    size = int.from_bytes(os.read(0, 2))  # a request to stop may follow the socket at once
    return _as_connection(socket.fromshare(os.read(0, size)))


def _as_connection(end: socket.socket) -> Connection:
    end.setblocking(True)
    end.set_inheritable(False)
    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return Connection(end.detach())


def enter_worker() -> None:
    global _is_worker
    _is_worker = True


def kill_session(leader: int) -> None:
    """Nothing is left: the supervisor's job object has ended with it."""


def cpu_seconds() -> float:
    """The CPU time of this process and, in a worker, of all that it has started."""
    return max(time.process_time(), _job_cpu_seconds(None) if _is_worker else 0.0)


def _job_cpu_seconds(handle: Any) -> float:
    """For the handle None, Windows answers for the job of this process."""
    try:
        kind = win32job.JobObjectBasicAccountingInformation
        totals = win32job.QueryInformationJobObject(handle, kind)
    except pywintypes.error:
        return 0.0
    return float(totals["TotalUserTime"] + totals["TotalKernelTime"]) / 1e7


def peak_bytes() -> tuple[int, int]:
    """The peak memory of this process. Windows keeps no such figure for finished children."""
    return peak_working_set(win32api.GetCurrentProcess()), 0


def peak_working_set(handle: Any) -> int:
    return int(win32process.GetProcessMemoryInfo(handle)["PeakWorkingSetSize"])


def reset_peak() -> bool:
    return False


def output_pipe() -> tuple[int, int]:
    """Descriptors to read and to write, with room for all that is printed between two polls."""
    reader, writer = win32pipe.CreatePipe(None, 2**20)
    return (
        msvcrt.open_osfhandle(reader.Detach(), os.O_RDONLY | os.O_NOINHERIT),
        msvcrt.open_osfhandle(writer.Detach(), os.O_WRONLY | os.O_NOINHERIT),
    )


def wait_readable(sources: list[Any], seconds: float) -> list[Any]:
    sockets = [source for source in sources if not isinstance(source, int)]
    deadline, pause = time.monotonic() + seconds, 0.0
    while True:
        if sockets:
            ready = select.select(sockets, [], [], pause)[0]
        else:
            ready = []
            time.sleep(pause)
        ready += [source for source in sources if isinstance(source, int) and _has_input(source)]
        pause = min(POLL_INTERVAL if sockets else 0.002, deadline - time.monotonic())
        if ready or pause <= 0:
            return ready


def _has_input(pipe: int) -> bool:
    try:
        return bool(win32pipe.PeekNamedPipe(msvcrt.get_osfhandle(pipe), 0)[1])
    except pywintypes.error:  # the other end is closed, so a read returns at once
        return True


def lock_file(descriptor: int) -> None:
    os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
    msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)


def is_crash(status: int) -> bool:
    """Whether the status is the code of an exception, and not a value such as `exit(-1)`."""
    return 0xC0000000 <= status < 0xF0000000


def describe_status(status: int) -> str:
    if not is_crash(status):
        return f"ended with status {status}"
    return f"crashed with code 0x{status:08X} ({_EXCEPTIONS.get(status, 'unhandled exception')})"
