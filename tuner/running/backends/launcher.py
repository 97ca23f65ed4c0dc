"""Starting supervisor processes."""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from multiprocessing.reduction import sendfds

from paretune.tuner.running.backends.payload import import_path

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
# The caller's folders come last, so that a user's `queue.py` cannot break a supervisor.
_START = (
    "import sys; sys.path += sys.argv[1:]; del sys.argv[1:]; "
    "import numpy.random, paretune.tuner.running.targets.function; "  # which most workers will want
    "from paretune.tuner.running.backends.fork_server import serve; serve()"
)


class Launcher:
    """The owner's handle on the process, which is started whenever it is needed."""

    def __init__(self) -> None:
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def launch(self, channel: int, lifeline: int) -> None:
        """Start a supervisor on these descriptors. If that fails, its channel is closed unused."""
        if self._running and self._running[0].poll() is not None:
            self.close()
        self._running = self._running or _start()
        with suppress(ConnectionError, RuntimeError):
            sendfds(self._running[1], [channel, lifeline])

    def close(self) -> None:
        if self._running:
            (process, requests), self._running = self._running, None
            with requests, suppress(OSError):
                requests.shutdown(socket.SHUT_RDWR)  # closing is not enough after a fork
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _start() -> tuple[subprocess.Popen[bytes], socket.socket]:
    ours, theirs = socket.socketpair()
    ours.setblocking(True)
    with theirs:
        theirs.setblocking(True)
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *import_path()],
            stdin=theirs.fileno(),
            stdout=subprocess.DEVNULL,
            env=_environment(),
            start_new_session=True,
        )
    return process, ours


def _environment() -> dict[str, str]:
    """One thread for each numerical library, unless the user chose a number."""
    chosen = os.environ.get("OMP_NUM_THREADS", "")
    threads = chosen if chosen.isdigit() and int(chosen) else "1"  # they all fall back on OpenMP's
    return dict.fromkeys(THREAD_VARIABLES, threads) | dict(os.environ)
