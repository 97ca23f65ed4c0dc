"""The study file: one writer that commits every change, and any number of readers."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from paretune.errors import InputError, WorkError
from paretune.textfiles import StrPath
from paretune.tuner.history import integrity, schema
from paretune.tuner.history.database import Database, connect, error_code
from paretune.tuner.history.integrity import CHECKSUM, DamageError
from paretune.tuner.history.record import Record, Run, Step, StoredConfiguration, StoredInstance
from paretune.tuner.interrupts import uninterrupted
from paretune.tuner.notices import log_notice
from paretune.tuner.options import Options

FILE_NAME = "study.sqlite"
_READ_ATTEMPTS = 30  # each waits for the busy time-out
#: The codes by which SQLite blames the file's content, and not the disk.
_DAMAGE_CODES = (0, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Store:
    """Keeps `record` and the file equal. Changes go inside `with store.change()`."""

    def __init__(self, folder: Path | None, notify: Callable[[str], None] = log_notice) -> None:
        self._path = (folder / FILE_NAME).resolve() if folder else None
        self._changing = False
        self.record, self._checksum = Record(), 0
        try:
            self._database = Database(self._path, notify)
        except (sqlite3.Error, OSError) as error:
            raise _unwritable(self._path, error) from None
        try:
            with self._explained():
                if path := self._path:
                    rows = self._database.when_unlocked(lambda: _fetch(self._connection, path))
                    self.record, self._checksum = _decode(rows, path)
                self._database.prepare_for_writing()
        except BaseException:
            self.close()
            raise

    @property
    def _connection(self) -> sqlite3.Connection:
        return self._database.connection

    @contextmanager
    def change(self) -> Iterator[None]:
        """One transaction, on disk when the block ends. Ctrl-C waits for it."""
        if self._changing:
            yield
            return
        with uninterrupted(), self._explained():
            self._changing, committed = True, self._checksum
            try:
                self._database.begin()
                yield
                if self._checksum != committed:
                    row = (CHECKSUM, str(self._checksum))
                    self._connection.execute("REPLACE INTO study VALUES (?, ?)", row)
                self._connection.commit()
                committed = self._checksum
            finally:
                self._changing, self._checksum = False, committed
                self._connection.rollback()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.ProgrammingError, sqlite3.IntegrityError):
            raise
        except (sqlite3.DatabaseError, DamageError) as error:
            path = self._path
            moved = getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_READONLY_DBMOVED
            if path and (moved or _is_missing(path)):
                raise WorkError(
                    f"{path} was moved, replaced or deleted while the study was running, so no "
                    "more runs can be stored. If it was moved, name its new folder to resume it."
                ) from None
            read_only = getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_READONLY
            if read_only and path and os.access(path, os.W_OK):
                raise _damaged(path, DamageError("its header forbids writing")) from None
            if error_code(error) in _DAMAGE_CODES:
                raise _damaged(path, error) from None
            raise _unwritable(path, error) from None

    def set_facts(self, **facts: Any) -> None:
        for key, value in facts.items():
            text = schema.to_json(value)
            self._write("study", key, text)
            self.record.facts[key] = schema.fact_from(key, text)

    def add_instance(self, instance: StoredInstance) -> int:
        self.record.instances.append(instance)
        name, group = schema.storable(instance.name), schema.storable(instance.group)
        return self._insert("instances", len(self.record.instances), name, group, instance.digest)

    def add_configuration(self, row: StoredConfiguration) -> int:
        self.record.configurations.append(row)
        key, text = len(self.record.configurations), schema.to_json(row.config)
        return self._insert("configurations", key, text, row.origin, row.candidate)

    def add_step(self, step: Step) -> Step:
        """Returns the step as a resumed study would read it, so that both go on alike."""
        text = schema.decision_text(step.decision)
        decision = schema.decision_from(text, list(step.decision.newcomers))
        self.record.steps.append(Step(decision=decision, read=step.read, scales=step.scales))
        key = len(self.record.steps)
        self._insert("decisions", key, text, step.read, schema.to_json(step.scales))
        return self.record.steps[-1]

    def plan_run(self, **fields: Any) -> Run:
        run = Run(id=len(self.record.runs) + 1, **fields)
        self.record.runs.append(run)
        self.save_runs([run])
        return run

    def save_runs(self, runs: Iterable[Run]) -> None:
        for run in runs:
            self._write("runs", *schema.run_row(run))

    def _insert(self, table: str, key: int, *values: object) -> int:
        self._write(table, key, *values)
        return key

    def _write(self, table: str, *row: object) -> None:
        """Add or replace the row whose key is the first value."""
        self._checksum -= self._row_checksum(table, row[0])
        self._connection.execute(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
        self._checksum += self._row_checksum(table, row[0])

    def _row_checksum(self, table: str, key: object) -> int:
        """Of the row as it reads back, since SQLite may convert a value to its column's type."""
        if not self._path:
            return 0
        query = f"SELECT * FROM {table} WHERE {'key' if table == 'study' else 'id'} = ?"
        return integrity.checksum(table, self._connection.execute(query, (key,)))

    def close(self) -> None:
        self._database.close()


def study_folder(path: StrPath) -> Path:
    """A study may be named by its folder or by its file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r:.80} is not a path. Name the study's folder.")
    named = Path(os.path.expanduser(path))
    if named.parts[:1] == ("~",) and os.fspath(path).startswith("~"):
        raise InputError(f"{path}: there is no home folder for `~`. Set HOME, or give a full path.")
    return named.parent if named.name == FILE_NAME else named


def read_study(path: StrPath) -> Record:
    """A snapshot of a study, also of one that is running. It never writes to the folder."""
    file = study_folder(path) / FILE_NAME
    if not os.path.isfile(file):
        raise InputError(
            f"{path}: there is no study here. Name the folder that `paretune tune --out` made."
        )
    try:
        record, _ = _decode(_snapshot(file), file)
    except (sqlite3.DatabaseError, DamageError) as error:
        raise _damaged(file, error) from None
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror}). Check the file.") from None
    if not record.facts:
        raise InputError(f"{file}: this study has not begun yet. Try again once it is running.")
    return record


def _snapshot(file: Path) -> schema.Rows:
    for _ in range(_READ_ATTEMPTS):
        try:
            with closing(connect(f"{file.resolve().as_uri()}?mode=ro", uri=True)) as connection:
                return _fetch(connection, file)
        except sqlite3.OperationalError as error:
            if error_code(error) in _DAMAGE_CODES:
                raise
            if error_code(error) != sqlite3.SQLITE_BUSY:
                return _snapshot_of_copy(file)
    raise WorkError(
        f"{file}: another program keeps this study locked. Close that program, or if it is a "
        "suspended tuner let it go on, and try again."
    )


def _snapshot_of_copy(file: Path) -> schema.Rows:
    """If a tuner was killed during a commit, undoing the commit needs a file that we may write."""
    with tempfile.TemporaryDirectory() as scratch:
        for part in file.parent.glob(f"{FILE_NAME}*"):
            shutil.copyfile(part, Path(scratch, part.name))
        with closing(connect(Path(scratch, FILE_NAME))) as connection:
            return _fetch(connection, file)


def _fetch(connection: sqlite3.Connection, file: Path) -> schema.Rows:
    """All tables at one moment. Rows are decoded afterwards, as a reader holds up the tuner."""
    connection.execute("BEGIN")
    try:
        _check_format(connection, file)
        integrity.check_pages(connection, file)
        return {
            table: connection.execute(f"SELECT * FROM {table} ORDER BY rowid").fetchall()
            for table in schema.TABLE_NAMES
        }
    except UnicodeError:  # SQLite's own message quotes the damaged bytes
        raise DamageError("the definition of its tables is damaged") from None
    finally:
        connection.rollback()


def _check_format(connection: sqlite3.Connection, file: Path) -> None:
    definitions = {text for (text,) in connection.execute("SELECT sql FROM sqlite_master")}
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if not definitions:
        raise DamageError("it is empty; delete it if you want to start a new study here")
    if application != schema.APPLICATION and definitions.isdisjoint(schema.TABLES):
        raise InputError(f"{file}: this database is not a paretune study. Name another folder.")
    if version > schema.FORMAT:
        raise InputError(
            f"{file}: this study has format version {version}, and this release of paretune "
            f"reads versions up to {schema.FORMAT}. Upgrade paretune to open it."
        )
    if not definitions.issuperset(schema.TABLES):
        raise DamageError("one of its tables is missing or altered")


def _decode(rows: schema.Rows, file: Path) -> tuple[Record, int]:
    """The record, and the checksum of its rows."""
    stored = next((row[1] for row in rows["study"] if row[0] == CHECKSUM), None)
    rows = {**rows, "study": [row for row in rows["study"] if row[0] != CHECKSUM]}
    checksum = sum(integrity.checksum(table, rows[table]) for table in rows)
    for table in schema.TABLE_NAMES[1:]:
        if any(row[0] != key for key, row in enumerate(rows[table], 1)):
            raise DamageError(f"some {table} are missing")
    try:
        record = schema.record_from(rows)
        unknown = sorted(record.facts.get("options", {}).keys() - Options.model_fields.keys())
        if stored is None and not unknown:
            integrity.check_record(record)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise DamageError("some of its rows are missing or not valid") from None
    if unknown:  # a later release may add a scenario key without raising the format
        raise InputError(
            f"{file}: this study has the scenario key `{unknown[0]}`, which this release of "
            "paretune does not know. Upgrade paretune to open it."
        )
    if stored not in (None, str(checksum)):
        raise DamageError("its rows do not match their checksum")
    return record, checksum


def _is_missing(path: Path) -> bool:
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    return False


def _unwritable(path: Path | None, error: Exception) -> WorkError:
    return WorkError(
        f"{path}: cannot be written ({error}). The runs stored so far are safe. "
        "Check the disk's free space, quota and permissions, then run the same command."
    )


def _damaged(path: Path | None, error: Exception) -> InputError:
    reason = str(error)
    if not reason.isprintable() or len(reason) > 100:  # it quotes the damaged bytes
        reason = "it holds damaged text"
    return InputError(
        f"{path}: cannot be read as a study ({reason}). "
        "If it is a copy, copy the whole folder again; otherwise restore it from a backup."
    )
