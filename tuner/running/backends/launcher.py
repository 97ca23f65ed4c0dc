"""Starting supervisor processes: by forking on Linux, and by spawning where that is unsafe."""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from multiprocessing import reduction
from multiprocessing.connection import Connection, Pipe
from typing import IO

from paretune.errors import InputError
from paretune.tuner.running import system
from paretune.tuner.running.backends.payload import import_path

START_METHOD_VARIABLE = "PARETUNE_START_METHOD"
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


class Launcher:
    """Starts the supervisors of one job. Closing it stops those that are left."""

    def __init__(self) -> None:
        self._server: tuple[subprocess.Popen[bytes], socket.socket] | None = None
        self._spawned: list[subprocess.Popen[bytes]] = []

    def launch(self) -> tuple[Connection, IO[bytes]]:
        """A new supervisor's connection, and its lifeline: the pipe that tells it to stop."""
        return self._fork() if start_method() == "fork" else self._spawn()

    def close(self) -> None:
        self._close_server()
        for process in self._spawned:
            assert process.stdin
            send_stop(process.stdin)
        while self._spawned:
            _wait_or_kill(self._spawned.pop())

    def _spawn(self) -> tuple[Connection, IO[bytes]]:
        process, connection = system.spawn_python(python_command("supervisor"), _environment())
        assert process.stdin
        self._spawned = [*(old for old in self._spawned if old.poll() is None), process]
        return connection, process.stdin

    def _fork(self) -> tuple[Connection, IO[bytes]]:
        """If the fork server fails, the connection is closed without a message."""
        if self._server and self._server[0].poll() is not None:
            self._close_server()
        self._server = self._server or _start_server()
        ours, theirs = Pipe()
        reader, writer = os.pipe()
        with theirs, open(reader, "rb"), suppress(ConnectionError, RuntimeError):
            reduction.sendfds(self._server[1], [theirs.fileno(), reader])
        return ours, open(writer, "wb", buffering=0)

    def _close_server(self) -> None:
        if self._server:
            (process, requests), self._server = self._server, None
            with requests, suppress(OSError):
                requests.shutdown(socket.SHUT_RDWR)  # closing is not enough after a fork
            _wait_or_kill(process)


def start_method() -> str:
    """Windows cannot fork, and the system libraries of macOS may crash in a forked process."""
    methods = ("fork", "spawn") if sys.platform == "linux" else ("spawn",)
    chosen = os.environ.get(START_METHOD_VARIABLE) or methods[0]
    if chosen not in methods:
        raise InputError(
            f"{START_METHOD_VARIABLE} is {chosen!r}. On this system, unset it or choose "
            f"{' or '.join(methods)}."
        )
    return chosen


def send_stop(lifeline: IO[bytes]) -> None:
    """Closing the pipe would not be enough if this process has forked."""
    with suppress(OSError, ValueError):  # the supervisor has ended, or the pipe is closed
        lifeline.write(b"\0")


def python_command(module: str) -> list[str]:
    """Python's arguments for calling `main` in a module of this package.

    The caller's folders come last on the import path, so a user's `queue.py` cannot break it.
    """
    path = import_path()
    arguments = f"sys.argv[1:{len(path) + 1}]"
    code = (
        f"import sys; sys.path += {arguments}; del {arguments}; "
        f"from {__package__}.{module} import main; main()"
    )
    return ["-P", "-c", code, *path]


def _start_server() -> tuple[subprocess.Popen[bytes], socket.socket]:
    ours, theirs = socket.socketpair()
    ours.setblocking(True)
    with theirs:
        theirs.setblocking(True)
        process = subprocess.Popen(
            [sys.executable, *python_command("fork_server")],
            stdin=theirs.fileno(),
            stdout=subprocess.DEVNULL,
            env=_environment(),
            start_new_session=True,
        )
    return process, ours


def _wait_or_kill(process: subprocess.Popen[bytes]) -> None:
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _environment() -> dict[str, str]:
    """One thread for each numerical library, unless the user chose a number."""
    chosen = os.environ.get("OMP_NUM_THREADS", "")
    threads = chosen if chosen.isdigit() and int(chosen) else "1"  # they all fall back on OpenMP's
    return dict.fromkeys(THREAD_VARIABLES, threads) | dict(os.environ)
