"""Finding, measuring and ending the processes below this one."""

import ctypes
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

import psutil

#: What a scheduler or a shutdown sends to every process of a job, in no fixed order.
SHUTDOWN_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)
#: How long a death by such a signal goes unreported, in case the reporter is next.
SHUTDOWN_GRACE = 0.25

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def adopt_orphans() -> None:
    """On Linux, become the parent of any descendant whose own parent ends."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)


def die_with_parent() -> None:
    """On Linux, be killed when the parent ends, and before it when memory runs out."""
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def descendants() -> list[int]:
    """The ids of all processes below this one, parents first."""
    me = os.getpid()
    if not os.path.exists(f"/proc/{me}/task/{me}/children"):
        return [child.pid for child in psutil.Process().children(recursive=True)]
    found = [me]  # psutil would read every process on the machine
    for pid in found:
        with suppress(OSError):
            for thread in os.listdir(f"/proc/{pid}/task"):
                with suppress(OSError), open(f"/proc/{pid}/task/{thread}/children") as file:
                    found.extend(map(int, file.read().split()))
    return found[1:]


def groups_of(pids: list[int]) -> set[int]:
    """The process groups of those that still exist."""
    groups = set()
    for pid in pids:
        with suppress(OSError):
            groups.add(os.getpgid(pid))
    return groups


def kill(pids: list[int]) -> None:
    for pid in pids:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(pid, signal.SIGKILL)


def kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def kill_session(leader: int) -> None:
    for pid in psutil.pids():
        with suppress(OSError):
            if pid and os.getsid(pid) == leader:
                kill([pid])


def is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def resident_bytes(pids: list[int], *, exact: bool = False) -> int:
    """Their memory. `exact` is slower, and counts a page that they share only once."""
    total = 0
    for pid in pids:
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            info = process.memory_full_info() if exact else process.memory_info()
            total += getattr(info, "pss", info.rss)
    return total


def oom_kills() -> int:
    """How many processes Linux has killed for want of memory."""
    with suppress(OSError, ValueError):
        words = Path("/proc/vmstat").read_text().split()
        return int(words[words.index("oom_kill") + 1])
    return 0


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
