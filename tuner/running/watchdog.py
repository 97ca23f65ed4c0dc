"""Ending this process after Ctrl-C when native code does not return to Python.

Python runs a signal's handler only between bytecodes, and native code that holds the GIL stops
other threads too. But Python writes the signal's number to its wake-up descriptor at once. A small
second process reads that, and sends SIGURG to ask whether Python still runs handlers. If there is
no answer, it kills this process. Every finished run is stored by then.

Windows has no such signals. There, Ctrl-Break ends the process at once.

This file is also that second process's script, so it imports only the standard library.
"""

import os
import select
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

ANSWER_SECONDS = 3.0
_ANSWER = b"\0"  # no signal has this number
_MESSAGE = (
    f"\nNative code did not return within {ANSWER_SECONDS:g} s of the interruption, so the "
    "process is killed. A study that has a folder keeps every finished run.\n"
)

_watched = False


@contextmanager
def watchdog() -> Iterator[None]:
    """Watch SIGINT and SIGTERM, unless the caller handles them or the session is interactive."""
    import subprocess  # imported here, so that the watchdog's own process starts faster
    import threading

    global _watched
    if sys.platform == "win32":
        yield
        return
    usual = (signal.SIG_DFL, signal.default_int_handler)
    numbers = [int(n) for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) in usual]
    # Killing a notebook or a prompt would lose the user's variables.
    interactive = "ipykernel" in sys.modules or hasattr(sys, "ps1") or sys.flags.inspect
    in_main = threading.current_thread() is threading.main_thread()
    if interactive or not in_main or not numbers or signal.getsignal(signal.SIGURG) not in usual:
        yield
        return
    with ExitStack() as undo:
        with suppress(OSError):  # tuning goes on without it if no process can start
            reader, writer = os.pipe()
            undo.callback(os.close, reader)
            undo.callback(os.close, writer)
            os.set_blocking(writer, False)
            before = signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
            if before != -1:  # an event loop needs it
                signal.set_wakeup_fd(before)
            else:
                _watched = True
                undo.callback(_stop_reporting)
                signal.signal(signal.SIGURG, lambda *_: _answer(writer))
                process = subprocess.Popen(
                    [sys.executable, "-I", "-S", __file__, *map(str, (os.getpid(), *numbers))],
                    stdin=reader,
                    stdout=subprocess.DEVNULL,
                    start_new_session=True,
                )
                undo.callback(process.wait)
                undo.callback(process.kill)
        yield


def _answer(writer: int) -> None:
    with suppress(OSError):
        os.write(writer, _ANSWER)


def _stop_reporting() -> None:
    """Also called in a forked child, whose signals must not be taken for its parent's."""
    global _watched
    if _watched:
        _watched = False
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGURG, signal.SIG_DFL)


def _watch(parent: int, numbers: set[int]) -> None:
    deadline = None
    while os.getppid() == parent:
        if select.select([0], [], [], 0.5)[0]:
            if not (data := os.read(0, 4096)):
                return
            if _ANSWER in data:
                deadline, data = None, data.rpartition(_ANSWER)[2]
            if deadline is None and numbers.intersection(data):
                deadline = time.monotonic() + ANSWER_SECONDS
                os.kill(parent, signal.SIGURG)
        elif deadline is not None and time.monotonic() > deadline:
            with suppress(OSError):
                os.write(2, _MESSAGE.encode())
            os.kill(parent, signal.SIGKILL)
            return
        elif deadline is not None:
            # Python may miss a signal that arrives just before a blocking call, so ask again.
            os.kill(parent, signal.SIGURG)


if __name__ == "__main__":
    with suppress(ProcessLookupError):
        _watch(int(sys.argv[1]), set(map(int, sys.argv[2:])))
elif sys.platform != "win32":
    os.register_at_fork(after_in_child=_stop_reporting)
