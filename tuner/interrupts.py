"""Ctrl-C and SIGTERM both raise KeyboardInterrupt, but never in the middle of a commit."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@dataclass
class _Deferral(threading.local):  # handlers run in the main thread, and see only its state
    active: bool = False
    pending: bool = False


_deferral = _Deferral()


def _interrupt(number: int, frame: FrameType | None) -> None:
    if not _deferral.active:
        raise KeyboardInterrupt
    _deferral.pending = True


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
    was_active, _deferral.active = _deferral.active, True
    try:
        yield
    finally:
        _deferral.active = was_active
        if not was_active:
            allow_interruption()


def allow_interruption() -> None:
    """Raise an interruption that has been held back, if there is one."""
    if _deferral.pending:
        _deferral.pending = False
        raise KeyboardInterrupt
