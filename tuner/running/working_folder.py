"""Undoing an `os.chdir` in the user's code."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def restoring_working_folder() -> Iterator[None]:
    """Return to the present working folder when the block ends, also after an exception."""
    try:
        folder = os.getcwd()
    except OSError:  # it has been deleted
        folder = os.curdir
    try:
        yield
    finally:
        with suppress(OSError):
            os.chdir(folder)
