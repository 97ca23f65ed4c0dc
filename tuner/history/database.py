"""The tuner's connection to a study's file, which readers cannot block."""

import os
import shutil
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from paretune.tuner.history import schema
from paretune.tuner.interrupts import allow_interruption

BUSY_TIMEOUT = 1.0  # seconds; SQLite waits in C, where Ctrl-C cannot reach it
_FLUSH_PAUSE = 1.0  # seconds
_REPLACED_FILES_KEPT = 8
_T = TypeVar("_T")


def connect(address: Path | str, *, uri: bool = False) -> sqlite3.Connection:
    return sqlite3.connect(
        address, timeout=BUSY_TIMEOUT, isolation_level=None, check_same_thread=False, uri=uri
    )


def error_code(error: BaseException) -> int:
    """SQLite's primary result code, or 0 for an error that has none."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


class Database:
    """An SQLite file with a rollback journal. Without a path, the database is in memory.

    SQLite cannot commit while another program reads. If a reader keeps its query open, the file is
    replaced by a copy: the reader keeps the old file, and the tuner writes to the new one.
    Write-ahead logging would avoid this, but it does not work on network file systems, and it
    keeps the latest runs in a second file.
    """

    def __init__(self, path: Path | None, notify: Callable[[str], None]) -> None:
        self._path, self._notify = path, notify
        self._flushed = float("-inf")
        self._replaced: deque[sqlite3.Connection] = deque()
        if path and not path.exists():
            with self._new_file(path) as draft:
                draft.execute("BEGIN")
                schema.create_tables(draft)
                draft.commit()
        self.connection = connect(path or ":memory:")
        if not path:
            schema.create_tables(self.connection)

    def prepare_for_writing(self) -> None:
        # A journal that is kept and zeroed costs fewer metadata updates than one that is deleted.
        self.when_unlocked(lambda: self.connection.execute("PRAGMA journal_mode = PERSIST"))
        self.connection.execute("PRAGMA synchronous = FULL")

    def begin(self) -> None:
        """Start a transaction that holds every lock, so that its commit never has to wait."""
        # On macOS only this setting empties the drive's cache, and that is too slow for every run.
        if flush := time.monotonic() >= self._flushed + _FLUSH_PAUSE:
            self._flushed = time.monotonic()
        self.when_unlocked(lambda: self.connection.execute(f"PRAGMA fullfsync = {int(flush)}"))
        self.when_unlocked(self._begin)

    def _begin(self) -> None:
        try:
            self.connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error_code(error) != sqlite3.SQLITE_BUSY or not self._replace_file():
                raise
            self.connection.execute("BEGIN EXCLUSIVE")

    def when_unlocked(self, action: Callable[[], _T]) -> _T:
        """Repeat the action until the file is not locked. Ctrl-C ends the wait."""
        announced = False
        while True:
            try:
                return action()
            except sqlite3.OperationalError as error:
                if error_code(error) != sqlite3.SQLITE_BUSY:
                    raise
            allow_interruption()
            if not announced:
                announced = True
                self._notify(
                    f"Another program has locked {self._path}. No run can be stored, and tuning "
                    "waits, until that program ends its transaction or is closed."
                )

    def _replace_file(self) -> bool:
        """Go on with a copy of the file. Return False if the copy cannot be written."""
        assert self._path
        old = self.connection
        # This fails if the other program is writing. Otherwise the lock stays on the old file:
        # without it, a reader there would take the new file's journal for that of a crashed
        # writer, and delete it.
        old.execute("BEGIN IMMEDIATE")
        try:
            with self._new_file(self._path) as draft, closing(connect(self._path)) as source:
                source.backup(draft)
                shutil.copymode(self._path, _draft_of(self._path))
        except (OSError, sqlite3.OperationalError):
            old.rollback()
            return False
        self._replaced.append(old)
        self.connection = connect(self._path)
        self.prepare_for_writing()
        if len(self._replaced) == 1:
            self._notify(
                f"Another program is keeping a query open on {self._path}. Tuning goes on, but "
                "that program will see no further runs until it opens the file again."
            )
        if len(self._replaced) > _REPLACED_FILES_KEPT:
            self._replaced.popleft().close()
        return True

    @staticmethod
    @contextmanager
    def _new_file(path: Path) -> Iterator[sqlite3.Connection]:
        """An empty database that takes the place of `path`, in one step, when the block ends."""
        draft = _draft_of(path)
        draft.unlink(missing_ok=True)
        try:
            with closing(connect(draft)) as connection:
                connection.execute("PRAGMA journal_mode = MEMORY")
                connection.execute("PRAGMA synchronous = FULL")
                yield connection
            Path(f"{path}-journal").unlink(missing_ok=True)
            draft.replace(path)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
        with suppress(OSError):  # some file systems cannot synchronise a folder
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def close(self) -> None:
        with closing(self.connection), suppress(sqlite3.Error, UnicodeError):
            if self.connection.execute("PRAGMA journal_mode").fetchone() == ("persist",):
                self.connection.execute("PRAGMA journal_mode = DELETE")  # leaves one file
        while self._replaced:
            self._replaced.pop().close()


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.new")
