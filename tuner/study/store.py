"""The study file: one writer that commits every change, and any number of readers."""

import json
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from paretune.errors import InputError, WorkError
from paretune.textfiles import StrPath
from paretune.tuner.study import schema
from paretune.tuner.study.interrupts import uninterrupted
from paretune.tuner.study.options import Options
from paretune.tuner.study.record import Record, Run, Step, StoredConfiguration, StoredInstance

FILE_NAME = "study.sqlite"
_PATIENCE = 600.0  # seconds that one side waits for the other's lock


class Store:
    """Keeps `record` and the file equal. Changes go inside `with store.change()`."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._path = folder / FILE_NAME if folder else None
        self._changing = False
        with self._explained():
            self._connection = sqlite3.connect(
                self._path or ":memory:",
                timeout=_PATIENCE,
                isolation_level=None,
                check_same_thread=False,
            )
            try:
                self.record = self._open()
            except BaseException:
                self.close()
                raise

    def _open(self) -> Record:
        connection = self._connection
        is_new = _is_new(connection, self._path)
        # WAL needs shared memory, which network file systems lack. A journal that is kept and
        # zeroed costs fewer metadata updates than one that is deleted at each commit.
        connection.execute("PRAGMA journal_mode = PERSIST")
        connection.execute("PRAGMA synchronous = FULL")
        if is_new:
            with self.change():
                connection.execute(f"PRAGMA application_id = {schema.APPLICATION}")
                connection.execute(f"PRAGMA user_version = {schema.FORMAT}")
                for table in schema.TABLES:
                    connection.execute(table)
        return _understood(schema.read_record(connection), self._path)

    @contextmanager
    def change(self) -> Iterator[None]:
        """One transaction, on disk when the block ends. Ctrl-C waits for it."""
        if self._changing:
            yield
            return
        with uninterrupted(), self._explained():
            self._changing = True
            try:
                self._connection.execute("BEGIN IMMEDIATE")
                yield
                self._connection.commit()
            finally:
                self._changing = False
                self._connection.rollback()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise WorkError(
                f"{self._path}: cannot be written ({error}). The runs stored so far are safe. "
                "Check the disk's free space, quota and permissions, then run the same command."
            ) from None
        except sqlite3.DatabaseError as error:
            if isinstance(error, sqlite3.ProgrammingError | sqlite3.IntegrityError):
                raise
            raise _damaged(self._path, error) from None

    def set_facts(self, **facts: Any) -> None:
        for key, value in facts.items():
            text = schema.to_json(value)
            self._connection.execute("REPLACE INTO study VALUES (?, ?)", (key, text))
            self.record.facts[key] = json.loads(text)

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
        statement = "REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
        self._connection.executemany(statement, map(schema.run_row, runs))

    def _insert(self, table: str, key: int, *row: object) -> int:
        self._connection.execute(f"INSERT INTO {table} VALUES (?{', ?' * len(row)})", (key, *row))
        return key

    def close(self) -> None:
        with closing(self._connection):
            try:
                if _version(self._connection) == (schema.APPLICATION, schema.FORMAT):
                    self._connection.execute("PRAGMA journal_mode = DELETE")  # leaves one file
            except sqlite3.Error:
                pass  # the journal stays, and the next tuner deals with it


def study_folder(path: StrPath) -> Path:
    """A study may be named by its folder or by its file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r:.80} is not a path. Name the study's folder.")
    named = Path(os.path.expanduser(path))
    return named.parent if named.name == FILE_NAME else named


def read_study(path: StrPath) -> Record:
    """A snapshot of a study, also of one that is running. It never writes to the folder."""
    file = study_folder(path) / FILE_NAME
    if not file.is_file():
        raise InputError(
            f"{path}: there is no study here. Name the folder that `paretune tune --out` made."
        )
    try:
        try:
            return _read(file, "ro")
        except sqlite3.OperationalError:
            # A tuner was killed in mid-commit. Undoing that needs a write, so do it on a copy.
            with tempfile.TemporaryDirectory() as scratch:
                for part in file.parent.glob(f"{FILE_NAME}*"):
                    shutil.copyfile(part, Path(scratch, part.name))
                return _read(Path(scratch, FILE_NAME), "rw")
    except (sqlite3.DatabaseError, OSError) as error:
        raise _damaged(file, error) from None


def _read(file: Path, mode: str) -> Record:
    address = f"{file.resolve().as_uri()}?mode={mode}"
    connection = sqlite3.connect(address, timeout=_PATIENCE, isolation_level=None, uri=True)
    with closing(connection):
        record = Record() if _is_new(connection, file) else schema.read_record(connection)
    if not record.facts:
        raise InputError(f"{file}: this study has not begun yet. Try again once it is running.")
    return _understood(record, file)


def _understood(record: Record, path: Path | None) -> Record:
    """A later release may add a scenario key without raising the format."""
    if unknown := sorted(record.facts.get("options", {}).keys() - Options.model_fields.keys()):
        raise InputError(
            f"{path}: this study has the scenario key `{unknown[0]}`, which this release of "
            "paretune does not know. Upgrade paretune to open it."
        )
    return record


def _version(connection: sqlite3.Connection) -> tuple[int, int]:
    application = connection.execute("PRAGMA application_id").fetchone()[0]
    return application, connection.execute("PRAGMA user_version").fetchone()[0]


def _is_new(connection: sqlite3.Connection, path: Path | None) -> bool:
    """Whether the file is empty. Refuses one that is not a study which this release can read."""
    if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        return True
    application, version = _version(connection)
    if application != schema.APPLICATION:
        raise InputError(f"{path}: this database is not a paretune study. Name another folder.")
    if version > schema.FORMAT:
        raise InputError(
            f"{path}: this study has format version {version}, and this release of paretune "
            f"reads versions up to {schema.FORMAT}. Upgrade paretune to open it."
        )
    return False


def _damaged(path: Path | None, error: Exception) -> InputError:
    return InputError(
        f"{path}: cannot be read as a study ({error}). "
        "If it is a copy, copy the whole folder again; otherwise restore it from a backup."
    )
