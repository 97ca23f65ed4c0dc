"""Capturing a target's output. Its size is limited, and only its end is kept."""

import ctypes
import io
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from paretune.tuner.history.status import Status
from paretune.tuner.running.run import RunFailure

OUTPUT_LIMIT = 64 * 2**20  # bytes that one run may print
TAIL_BYTES = 4000
TOO_MUCH_OUTPUT = f"The run printed more than the limit of {OUTPUT_LIMIT // 2**20} MB. Print less."

_LIBC = ctypes.CDLL(None) if os.name == "posix" else None


class Tail:
    """The end of a stream, and its length."""

    def __init__(self) -> None:
        self.size = 0
        self._end = b""

    def add(self, data: bytes) -> None:
        self.size += len(data)
        self._end = (self._end + data[-TAIL_BYTES:])[-TAIL_BYTES:]

    def text(self) -> str:
        text = self._end.decode(errors="replace").replace("\0", "").rstrip()
        return f"...{text}" if self.size > TAIL_BYTES else text

    def lines(self) -> list[str]:
        """The whole lines that are kept, without the blank ones."""
        lines = self._end.decode(errors="replace").split("\n")[self.size > TAIL_BYTES : -1]
        return [line for line in lines if line.strip()]

    def after(self, detail: str) -> str:
        """A failure's detail, followed by the output if there is any."""
        text = self.text()
        return f"{detail}\nEnd of its output:\n{text}" if text else detail


def flush_streams() -> None:
    """Empty Python's and C's buffers, so that output is assigned to the run that printed it."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    if _LIBC:
        _LIBC.fflush(None)


class _TailWriter(io.RawIOBase):
    def __init__(self, tail: Tail) -> None:
        self._tail, self._terminal = tail, sys.stdout
        self.run_ended = False  # a logging handler may keep this stream long after its run

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 1

    def write(self, data: Any) -> int:
        if self.run_ended and getattr(sys.stdout, "buffer", None) is not self:
            print(bytes(data).decode(errors="replace"), end="")
            return len(data)
        if hasattr(getattr(sys.gettrace(), "__self__", None), "cmdloop"):  # pdb needs its prompt
            print(bytes(data).decode(errors="replace"), end="", file=self._terminal, flush=True)
        self._tail.add(bytes(data))
        if self._tail.size > OUTPUT_LIMIT:
            raise RunFailure(Status.OUTPUT, TOO_MUCH_OUTPUT)
        return len(data)


@contextmanager
def diverted_stdout() -> Iterator[Tail]:
    """Keep Python's prints in a tail, and send native code's to standard error.

    Streams belong to the whole process, so only the main thread may divert them.
    """
    tail = Tail()
    if threading.current_thread() is not threading.main_thread():
        yield tail
        return
    flush_streams()
    stream, descriptor, writer = sys.stdout, os.dup(1), _TailWriter(tail)
    try:
        os.dup2(2, 1)
        sys.stdout = io.TextIOWrapper(writer, "utf-8", "replace", write_through=True)
        yield tail
    finally:
        sys.stdout, writer.run_ended = stream, True
        flush_streams()
        os.dup2(descriptor, 1)
        os.close(descriptor)
