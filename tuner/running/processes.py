"""Finding, measuring and ending processes by their ids, on any system."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress

import psutil

#: Seconds to wait before reporting that a shutdown signal killed a process. If the whole job is
#: being shut down, the reporting process is killed too, and no run counts as failed.
SHUTDOWN_GRACE = 0.25


def descendants(root: int) -> list[int]:
    """The ids of all processes below this one, parents first."""
    me = os.getpid()
    if not os.path.exists(f"/proc/{me}/task/{me}/children"):
        try:
            return [child.pid for child in psutil.Process(root).children(recursive=True)]
        except psutil.Error:
            return []
    found = [root]  # psutil would read every process on the machine
    for pid in found:
        with suppress(OSError):
            for thread in os.listdir(f"/proc/{pid}/task"):
                found.extend(map(int, _read(f"/proc/{pid}/task/{thread}/children").split()))
    return found[1:]


def kill(pids: Iterable[int]) -> None:
    for pid in pids:
        with suppress(psutil.Error):
            psutil.Process(pid).kill()


def is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def resident_bytes(pids: Iterable[int], *, exact: bool = False) -> int:
    """Their memory. `exact` is slower, and on Linux counts a page that they share only once."""
    total = 0
    for pid in pids:
        with suppress(psutil.Error):
            shared_once = _kilobytes(f"/proc/{pid}/smaps_rollup", b"Pss") if exact else 0
            total += shared_once or psutil.Process(pid).memory_info().rss
    return total


def high_water_bytes(pid: int) -> int:
    """The peak memory of a living process on Linux, and its present memory elsewhere."""
    return _kilobytes(f"/proc/{pid}/status", b"VmHWM") or resident_bytes([pid])


def oom_kills() -> int:
    """How many processes Linux has killed because memory ran out."""
    found = re.search(rb"\noom_kill (\d+)", _read("/proc/vmstat"))
    return int(found[1]) if found else 0


def _kilobytes(path: str, key: bytes) -> int:
    """A size that a file in /proc gives in kilobytes, in bytes; 0 if there is none."""
    found = re.search(rb"\n%b:\s*(\d+)" % key, _read(path))
    return 1024 * int(found[1]) if found else 0


def _read(path: str) -> bytes:
    try:
        with open(path, "rb", buffering=0) as file:
            return file.read()
    except OSError:
        return b""
