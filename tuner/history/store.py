"""Writing a study's file. No other module writes to it, and every change is committed at once."""

import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Unpack, cast

from paretune.errors import WorkError
from paretune.spaces.space import Config
from paretune.tuner.history import integrity, schema
from paretune.tuner.history.database import Database, error_code
from paretune.tuner.history.decision import PlannedStep
from paretune.tuner.history.history import Facts, RunHistory
from paretune.tuner.history.integrity import CHECKSUM, DAMAGE_CODES, DamageError, damaged
from paretune.tuner.history.reading import FILE_NAME, decode, fetch
from paretune.tuner.history.runs import Configuration, Run, RunKey, StoredInstance
from paretune.tuner.interrupts import uninterrupted
from paretune.tuner.notices import log_notice


class Store:
    """Keeps `history` and the file equal. Changes go inside `with store.change()`."""

    def __init__(self, folder: Path | None, notify: Callable[[str], None] = log_notice) -> None:
        self._path = (folder / FILE_NAME).resolve() if folder else None
        self._changing, self._version = False, schema.FORMAT
        self.history, self._checksum = RunHistory(), 0
        try:
            self._database = Database(self._path, notify)
        except (sqlite3.Error, OSError) as error:
            raise _unwritable(self._path, error) from None
        try:
            with self._translating_errors():
                if path := self._path:
                    found = self._database.when_unlocked(lambda: fetch(self._connection, path))
                    self._version = found.version
                    self.history, self._checksum = decode(found, path)
                self._database.prepare_for_writing()
        except BaseException:
            self.close()
            raise

    @property
    def _connection(self) -> sqlite3.Connection:
        return self._database.connection

    @contextmanager
    def change(self) -> Iterator[None]:
        """One transaction, which is on disk when the block ends. Ctrl-C is delayed until then.

        If the study has an older format, the first transaction also migrates it.
        """
        if self._changing:
            yield
            return
        with uninterrupted(), self._translating_errors():
            self._changing, committed = True, self._checksum
            try:
                self._database.begin()
                self.history.revision += 1
                if self._version != schema.FORMAT:
                    self.replace_all(self.history)
                yield
                if self._checksum != committed:
                    row = (CHECKSUM, str(self._checksum))
                    self._connection.execute("REPLACE INTO study VALUES (?, ?)", row)
                self._connection.commit()
                committed, self._version = self._checksum, schema.FORMAT
            finally:
                self._changing, self._checksum = False, committed
                self._connection.rollback()

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        """Turn SQLite's errors into messages for the user, unless they show a bug in paretune."""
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
                raise damaged(path, DamageError("its header forbids writing")) from None
            if error_code(error) in DAMAGE_CODES:
                raise damaged(path, error) from None
            raise _unwritable(path, error) from None

    def replace_all(self, history: RunHistory) -> None:
        """Write a whole history in place of what the file holds."""
        history.revision, self.history, self._checksum = self.history.revision, history, 0
        for table in reversed(schema.TABLE_NAMES):
            self._connection.execute(f"DROP TABLE {table}")
        schema.create_tables(self._connection)
        for table, rows in schema.rows_from(history).items():
            if rows:
                self._connection.executemany(_replacement(table, rows[0]), rows)
            stored = self._connection.execute(f"SELECT * FROM {table}").fetchall()
            self._checksum += integrity.checksum(table, stored)

    def set_facts(self, **facts: Unpack[Facts]) -> None:
        for key, value in facts.items():
            text = schema.to_json(value)
            self._write("study", (key, text))
            cast(dict[str, Any], self.history.facts)[key] = schema.fact_from(key, text)

    def save_instance(self, instance: StoredInstance, key: int | None = None) -> int:
        """Add an instance, or replace the one with this id."""
        key = key or len(self.history.instances) + 1
        self.history.instances[key - 1 : key] = [instance]
        self._write("instances", schema.instance_row(key, instance))
        return key

    def configuration(self, config: Config, origin: str) -> int:
        """The id of a configuration, which is added if it is new."""
        if (key := self.history.find(config)) is None:
            self.history.configurations.append(row := Configuration(config, origin))
            key = len(self.history.configurations)
            self._write("configurations", schema.configuration_row(key, row))
        return key

    def add_step(self, step: PlannedStep) -> list[Run]:
        """Store a decision, and return the runs that it plans."""
        history = self.history
        for key, configuration in enumerate(step.configurations, len(history.configurations) + 1):
            self._write("configurations", schema.configuration_row(key, configuration))
        row = schema.decision_row(len(history.decisions) + 1, step.decision)
        self._write("decisions", row)
        # The history gets the decision as it reads back from its row. An uninterrupted study then
        # goes on from exactly the same values as a resumed one.
        stored = schema.decision_from(row, len(history.runs))
        runs = history.add_step(step._replace(decision=stored))
        self.save_runs(runs)
        return runs

    def add_run(self, purpose: str, key: RunKey, **fields: Any) -> Run:
        self.save_runs([run := self.history.add_run(purpose, key, **fields)])
        return run

    def retry(self, run: Run) -> Run:
        """Plan another attempt at a run."""
        same = {"decision": run.decision, "race": run.race}
        return self.add_run(run.purpose, run.key, attempt=run.attempt + 1, **same)

    def save_runs(self, runs: Iterable[Run]) -> None:
        for run in runs:
            self._write("runs", schema.run_row(run, self.history.revision))

    def _write(self, table: str, row: schema.Row) -> None:
        """Add or replace the row whose key is the first value."""
        if self._path:
            self._checksum -= self._row_checksum(table, row[0])
            self._connection.execute(_replacement(table, row), row)
            self._checksum += self._row_checksum(table, row[0])

    def _row_checksum(self, table: str, key: object) -> int:
        """The checksum of a stored row. It is read back, as SQLite may convert a value's type."""
        query = f"SELECT * FROM {table} WHERE {'key' if table == 'study' else 'id'} = ?"
        return integrity.checksum(table, self._connection.execute(query, (key,)))

    def close(self) -> None:
        self._database.close()


def _replacement(table: str, row: schema.Row) -> str:
    return f"REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})"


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
