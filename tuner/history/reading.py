"""Reading a study's file, also while a tuner writes to it."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from paretune.errors import InputError, WorkError
from paretune.textfiles import StrPath
from paretune.tuner.history import integrity, migration, schema
from paretune.tuner.history.database import connect, error_code
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.integrity import CHECKSUM, DAMAGE_CODES, DamageError, damaged
from paretune.tuner.options import Options

FILE_NAME = "study.sqlite"
_READ_ATTEMPTS = 30  # each waits for the busy time-out


class Fetched(NamedTuple):
    """The rows of a study's file, before they are decoded."""

    version: int
    rows: schema.Rows
    earlier: RunHistory | None = None  # set if `rows` holds only what is newer than this


def study_folder(path: StrPath) -> Path:
    """The folder of a study. The user may name the folder, or the database in it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r:.80} is not a path. Name the study's folder.")
    named = Path(os.path.expanduser(path))
    if named.parts[:1] == ("~",) and os.fspath(path).startswith("~"):
        raise InputError(f"{path}: there is no home folder for `~`. Set HOME, or give a full path.")
    return named.parent if named.name == FILE_NAME else named


def is_study(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and os.path.isfile(study_folder(path) / FILE_NAME)


def read_study(path: StrPath, since: RunHistory | None = None) -> RunHistory:
    """A snapshot of a study, also of one that is running. It never writes to the folder.

    Given an earlier snapshot, it fetches only the rows that are new, and does not check the file.
    """
    file = study_folder(path) / FILE_NAME
    if not os.path.isfile(file):
        raise InputError(
            f"{path}: there is no study here. Name the folder that `paretune tune --out` made."
        )
    try:
        history, _ = decode(_snapshot(file, since), file)
    except (sqlite3.DatabaseError, DamageError) as error:
        raise damaged(file, error) from None
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror}). Check the file.") from None
    if not history.facts:
        raise InputError(f"{file}: this study has not begun yet. Try again once it is running.")
    return history


def _snapshot(file: Path, since: RunHistory | None) -> Fetched:
    for _ in range(_READ_ATTEMPTS):
        try:
            with closing(connect(f"{file.resolve().as_uri()}?mode=ro", uri=True)) as connection:
                return fetch(connection, file, since)
        except sqlite3.OperationalError as error:
            if error_code(error) in DAMAGE_CODES:
                raise
            if error_code(error) != sqlite3.SQLITE_BUSY:
                return _snapshot_of_copy(file)
    raise WorkError(
        f"{file}: another program keeps this study locked. Close that program, or if it is a "
        "suspended tuner let it go on, and try again."
    )


def _snapshot_of_copy(file: Path) -> Fetched:
    """Read a temporary copy of the study.

    If a tuner was killed during a commit, SQLite must undo that commit, and so must write.
    """
    with tempfile.TemporaryDirectory() as scratch:
        for part in file.parent.glob(f"{FILE_NAME}*"):
            shutil.copyfile(part, Path(scratch, part.name))
        with closing(connect(Path(scratch, FILE_NAME))) as connection:
            return fetch(connection, file)


def fetch(connection: sqlite3.Connection, file: Path, since: RunHistory | None = None) -> Fetched:
    """Read all tables in one transaction.

    The tuner must wait for this transaction, so the rows are decoded only after it.
    """
    connection.execute("BEGIN")
    try:
        version, newer = _format_of(connection, file), {}
        if since and since.revision and version == schema.FORMAT and _continues(connection, since):
            newer = {
                "configurations": f"WHERE id > {len(since.configurations)}",
                "decisions": f"WHERE id > {len(since.decisions)}",
                "runs": f"WHERE revision > {since.revision}",
            }
        else:
            integrity.check_pages(connection, file)
        queries = {
            t: f"SELECT * FROM {t} {newer.get(t, '')} ORDER BY rowid" for t in schema.TABLE_NAMES
        }
        rows = {table: connection.execute(query).fetchall() for table, query in queries.items()}
        return Fetched(version, rows, since if newer else None)
    except UnicodeError:  # SQLite's own message quotes the damaged bytes
        raise DamageError("the definition of its tables is damaged") from None
    finally:
        connection.rollback()


def _continues(connection: sqlite3.Connection, earlier: RunHistory) -> bool:
    """Whether the file holds a later state of the same study, and not another study."""
    row = connection.execute("SELECT value FROM study WHERE key = 'sessions'").fetchone()
    sessions, known = schema.fact_from("sessions", row[0]) if row else [], earlier.facts["sessions"]
    query = "SELECT coalesce(max(id), 0), coalesce(max(revision), 0) FROM runs"
    runs, revision = connection.execute(query).fetchone()
    # A session's list of workers grows while it runs.
    starts, known_starts = (
        [{**one, "workers": None} for one in some] for some in (sessions, known)
    )
    if (
        starts[: len(known)] != known_starts
        or runs < len(earlier.runs)
        or revision < earlier.revision
    ):
        return False
    # Two studies can start in the same second, and an older copy of a study can be put back.
    last = next((run for run in reversed(earlier.runs) if run.ended), None)
    query = "SELECT seed, ended FROM runs WHERE id = ?"
    return bool(
        last and connection.execute(query, (last.id,)).fetchone() == (last.seed, last.end_time)
    )


def _format_of(connection: sqlite3.Connection, file: Path) -> int:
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
    for number, tables in (schema.FORMAT, schema.TABLES), (1, migration.TABLES):
        if definitions.issuperset(tables):
            return number
    raise DamageError("one of its tables is missing or altered")


def decode(fetched: Fetched, file: Path) -> tuple[RunHistory, int]:
    """The history, and the checksum of its rows."""
    version, rows, earlier = fetched
    stored = next((row[1] for row in rows["study"] if row[0] == CHECKSUM), None)
    rows = {**rows, "study": [row for row in rows["study"] if row[0] != CHECKSUM]}
    if earlier:
        return schema.history_from(rows, earlier), 0
    checksum = sum(integrity.checksum(table, rows[table]) for table in rows)
    for table in schema.TABLE_NAMES[1:]:
        if any(row[0] != key for key, row in enumerate(rows[table], 1)):
            raise DamageError(f"some {table} are missing")
    try:
        history = migration.history_from(rows) if version == 1 else schema.history_from(rows)
        unknown = sorted(history.facts.get("options", {}).keys() - Options.model_fields.keys())
        if stored is None and not unknown:
            integrity.check_history(history)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise DamageError("some of its rows are missing or not valid") from None
    if unknown:  # a later release may add a scenario key without raising the format
        raise InputError(
            f"{file}: this study has the scenario key `{unknown[0]}`, which this release of "
            "paretune does not know. Upgrade paretune to open it."
        )
    if stored not in (None, str(checksum)):
        raise DamageError("its rows do not match their checksum")
    if version == 1:
        for folder in filter(is_study, migration.shorter_run_folders(history, file.parent)):
            migration.add_shorter_runs(history, read_study(folder))
    return history, checksum
