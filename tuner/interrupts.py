"""Ctrl-C and SIGTERM both raise KeyboardInterrupt, but never in the middle of a commit."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@dataclass
class _Gate(threading.local):  # handlers run in the main thread, and see only its gate
    closed: bool = False
    knocked: bool = False


_gate = _Gate()


def _interrupt(number: int, frame: FrameType | None) -> None:
    if not _gate.closed:
        raise KeyboardInterrupt
    _gate.knocked = True


@contextmanager
def interruptible() -> Iterator[None]:
    """Take over the signals whose handling the caller has left at Python's default."""
    usual = (signal.SIG_DFL, signal.default_int_handler)
    in_main = threading.current_thread() is threading.main_thread()
    ours = [number for number in _SIGNALS if in_main and signal.getsignal(number) in usual]
    before = [signal.signal(number, _interrupt) for number in ours]
    try:
        yield
    finally:
        for number, handler in zip(ours, before, strict=True):
            signal.signal(number, handler)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold an interruption back until the block has ended."""
    was_closed, _gate.closed = _gate.closed, True
    try:
        yield
    finally:
        _gate.closed = was_closed
        if not was_closed:
            allow_interruption()


def allow_interruption() -> None:
    """Raise an interruption that has been held back, if there is one."""
    if _gate.knocked:
        _gate.knocked = False
        raise KeyboardInterrupt
