"""Worker processes on Linux and macOS."""

import ctypes
import fcntl
import os
import resource
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any

import psutil

from paretune.tuner.running import processes, suspension
from paretune.tuner.running.system.group_guard import GroupGuard

#: What a scheduler or a shutdown sends to every process of a job, in no fixed order.
SHUTDOWN_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)
MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes

_ON_LINUX = sys.platform == "linux"
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


class PosixWorkerTree:
    """A supervisor's worker and all that it starts. It takes over the supervisor's signals."""

    def __init__(self) -> None:
        self.pid = 0  # the worker's
        self.status: int | None = 0  # how the worker ended; None while it lives
        self.final_peak = 0  # its peak memory in its last run, once it has ended
        self.is_shutting_down = False
        self.output, self._worker_output = os.pipe()
        self._signals, self._wakeup = os.pipe()
        self._guard, self._parent = GroupGuard(), os.getppid()
        _prctl(_PR_SET_CHILD_SUBREAPER, 1)  # orphans become our children
        os.set_blocking(self._wakeup, False)
        signal.set_wakeup_fd(self._wakeup, warn_on_full_buffer=False)
        for number in (signal.SIGCHLD, *SHUTDOWN_SIGNALS):
            signal.signal(number, lambda *_: None)
        signal.signal(signal.SIGCONT, suspension.note_continuation)
        # Slurm suspends a job with SIGTSTP first, which a session's leader would ignore.
        signal.signal(signal.SIGTSTP, lambda *_: os.kill(os.getpid(), signal.SIGSTOP))

    def fork(self, work: Callable[[Connection], None]) -> Connection:
        """Start the worker as a copy of this process."""
        ours, theirs = Pipe()
        if (pid := os.fork()) == 0:
            signal.set_wakeup_fd(-1)
            os.dup2(self._worker_output, 2)
            for descriptor in (self._signals, self._wakeup, self.output, self._worker_output):
                os.close(descriptor)
            ours.close()
            work(theirs)
            sys.exit(0)
        theirs.close()
        self._adopt(pid)
        return ours

    def spawn(self, command: Sequence[str]) -> Connection:
        """Start the worker as a new Python process."""
        process, connection = _spawn(command, stdin=subprocess.DEVNULL, stderr=self._worker_output)
        process.returncode = 0  # `_reap` waits for it, so `subprocess` must not
        self._adopt(process.pid)
        return connection

    def wait(self, sources: list[Any], seconds: float) -> list[Any]:
        """The sources that can be read. It also returns when the worker ends."""
        ready = select.select([*sources, self._signals], [], [], seconds)[0]
        if self._signals in ready:
            ready.remove(self._signals)
            if set(os.read(self._signals, 4096)).intersection(SHUTDOWN_SIGNALS):
                self.is_shutting_down = True
            self._reap()
        return ready

    def pids(self) -> list[int]:
        found = processes.descendants(os.getpid())
        if not _ON_LINUX:  # an orphan is not our child there, but it stays in our session
            found += filter(processes.is_alive, _session(os.getpid()) - {os.getpid(), *found})
        return found

    def has_lost_parent(self) -> bool:
        """Whether the process that started the supervisor has ended."""
        return os.getppid() != self._parent

    def guard(self) -> None:
        """Cover the process groups that a run has made, as `timeout` and `setsid` do."""
        if self.pid and _ON_LINUX:
            groups = {self.pid}
            for pid in self.pids():
                with suppress(OSError):
                    groups.add(os.getpgid(pid))
            self._guard.replace(groups - {os.getpgrp()})

    def reaped_cpu_seconds(self) -> float:
        """The part of `cpu_seconds` that a living worker's own count does not include."""
        return _cpu_seconds(resource.RUSAGE_CHILDREN)

    def cpu_seconds(self) -> float:
        """The CPU time of all workers so far, with all that they have started."""
        total = self.reaped_cpu_seconds()
        for pid in self.pids():
            with suppress(psutil.Error):
                total += sum(psutil.Process(pid).cpu_times()[:4])  # with its finished children
        return total

    def kill(self) -> None:
        """End all the processes, and wait until they have gone."""
        deadline = time.monotonic() + 5  # a process that is stuck in the kernel may never end
        pids = self.pids()
        if self.pid:
            kill_group(self.pid)
        while pids and time.monotonic() < deadline:
            processes.kill(pids)
            time.sleep(0.001)
            self._reap()
            pids = self.pids()
        self._guard.clear()
        self.pid, self.status = 0, self.status or 0

    def _adopt(self, pid: int) -> None:
        self.pid, self.status, self.final_peak = pid, None, 0
        self._guard.add(pid)

    def _reap(self) -> None:
        with suppress(ChildProcessError):
            while (ended := os.wait4(-1, os.WNOHANG))[0]:
                if ended[0] == self.pid:
                    self.status = os.waitstatus_to_exitcode(ended[1])
                    if _ON_LINUX:  # elsewhere it covers the worker's earlier runs too
                        self.final_peak = MAXRSS_UNIT * ended[2].ru_maxrss


def spawn_python(
    command: Sequence[str], environment: Mapping[str, str]
) -> tuple[subprocess.Popen[bytes], Connection]:
    """Start a Python process that Ctrl-C does not reach, with a pipe as its standard input."""
    return _spawn(command, env=environment, stdin=subprocess.PIPE, start_new_session=True)


def _spawn(command: Sequence[str], **options: Any) -> tuple[subprocess.Popen[bytes], Connection]:
    ours, theirs = Pipe()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, *command, str(theirs.fileno())],
            pass_fds=[theirs.fileno()],
            stdout=subprocess.DEVNULL,
            bufsize=0,
            **options,
        )
    return process, ours


def parent_connection() -> Connection:
    """A spawned process's end of its connection."""
    descriptor = int(sys.argv.pop())
    os.set_inheritable(descriptor, False)
    return Connection(descriptor)


def enter_worker() -> None:
    """On Linux a worker dies with its supervisor, and before it when memory runs out."""
    for number in (signal.SIGCHLD, signal.SIGCONT, signal.SIGTSTP, *SHUTDOWN_SIGNALS):
        signal.signal(number, signal.SIG_DFL)
    os.setpgid(0, 0)
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_bytes(b"1000")


def kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def kill_session(leader: int) -> None:
    processes.kill(_session(leader))


def _session(leader: int) -> set[int]:
    members = set()
    for pid in psutil.pids():
        with suppress(OSError):
            if pid and os.getsid(pid) == leader:
                members.add(pid)
    return members


def _prctl(option: int, value: int) -> None:
    if _ON_LINUX:
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def cpu_seconds() -> float:
    """The CPU time of this process and of the children that it has waited for."""
    return _cpu_seconds(resource.RUSAGE_SELF) + _cpu_seconds(resource.RUSAGE_CHILDREN)


def _cpu_seconds(who: int) -> float:
    usage = resource.getrusage(who)
    return usage.ru_utime + usage.ru_stime


def peak_bytes() -> tuple[int, int]:
    """The peak memory of this process, and that of its largest finished child."""
    own, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return MAXRSS_UNIT * own.ru_maxrss, MAXRSS_UNIT * children.ru_maxrss


def reset_peak() -> bool:
    """Set this process's peak memory to its present memory. Only Linux can; see proc(5)."""
    try:
        descriptor = os.open("/proc/self/clear_refs", os.O_WRONLY)
        try:
            os.write(descriptor, b"5")
        finally:
            os.close(descriptor)
    except OSError:
        return False
    return True


def wait_readable(sources: list[Any], seconds: float) -> list[Any]:
    """The sources that can be read, after waiting up to so long for the first."""
    return wait(sources, seconds)


def lock_file(descriptor: int) -> None:
    """Lock a file until it is closed. If it is locked, raise an OSError with EACCES or EAGAIN."""
    fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def is_crash(status: int) -> bool:
    return status < 0


def describe_status(status: int) -> str:
    """An exit status in the form that `subprocess` gives, in words.

    >>> describe_status(3)
    'ended with status 3'
    """
    if status >= 0:
        return f"ended with status {status}"
    try:
        return f"was killed by {signal.Signals(-status).name} ({signal.strsignal(-status)})"
    except ValueError:
        return f"was killed by signal {-status}"
