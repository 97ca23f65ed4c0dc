"""Checks that a study's file is whole."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from paretune.errors import InputError
from paretune.tuner.history.endings import SECONDS_SPENT
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import Run
from paretune.tuner.history.status import Status

#: The error codes of SQLite that mean a fault in the file's content, and not in the disk.
DAMAGE_CODES = (0, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
CHECKSUM = "checksum"  # the key of the checksum in the `study` table
_REQUIRED = ("options", "space", "default", "initial", "target", "train", "test", "sessions")


class DamageError(Exception):
    """The file is not as paretune wrote it. The message says how, as part of a sentence."""


def checksum(table: str, rows: Iterable[tuple[Any, ...]]) -> int:
    """The sum of the rows' CRC-32 values. A sum can be updated for one changed row."""
    return sum(zlib.crc32(ascii((table, row)).encode()) for row in rows)


def check_pages(connection: sqlite3.Connection, file: Path) -> None:
    """Refuse a file that is cut short, or that fails SQLite's integrity check.

    The size needs its own check, because SQLite reads the missing end of a last page as zeros.
    """
    (pages,) = connection.execute("PRAGMA page_count").fetchone()
    (page_size,) = connection.execute("PRAGMA page_size").fetchone()
    if (missing := pages * page_size - file.stat().st_size) > 0:
        raise DamageError(f"its last {missing:,} bytes are missing")
    if connection.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
        raise DamageError("it fails SQLite's integrity check")


def check_history(history: RunHistory) -> None:
    """Check that the tables agree with each other. This is for a study without a checksum."""
    if not (history.facts or history.instances or history.configurations or history.runs):
        return
    if problem := next(_problems(history), None):
        raise DamageError(problem)


def _problems(history: RunHistory) -> Iterator[str]:
    facts = history.facts
    yield from (f"its `{key}` is missing" for key in _REQUIRED if key not in facts)
    names, _ = history.space.parameters.keys(), history.options  # both raise if they are invalid
    if not history.default.keys() <= names:
        yield "its default does not fit its space"
    if not all({"started", "paretune", "runs_before"} <= one.keys() for one in facts["sessions"]):
        yield "its `sessions` is incomplete"
    if facts["sessions"][-1]["runs_before"] > len(history.runs):
        yield "some runs are missing"
    instances = range(1, len(history.instances) + 1)
    if not history.train or not all(key in instances for key in (*history.train, *history.test)):
        yield "some instances are missing"
    configurations = range(1, len(history.configurations) + 1)
    for run in history.runs:
        if run.instance not in instances or run.configuration not in configurations:
            yield f"the instance or configuration of run {run.id} is missing"
        if not _is_valid(run):
            yield f"run {run.id} is not valid"
    yield from _decision_problems(history)


def _is_valid(run: Run) -> bool:
    return (
        run.status in set(Status)
        and all(isinstance(number, int) for number in (run.seed, run.attempt))
        and all(isinstance(text, str) for text in (run.purpose, run.detail))
        and isinstance(run.seconds, float)
    )


def _decision_problems(history: RunHistory) -> Iterator[str]:
    decisions, ids = history.decisions, range(1, len(history.configurations) + 1)
    if any((run.decision or 0) > len(decisions) for run in history.runs):
        yield "some decisions are missing"
    for one in decisions:
        if not all(key in ids for key in (one.best, *one.answer, *one.alive, *one.elites)):
            yield "a decision names a configuration that is missing"
    if history.finished and history.finished != SECONDS_SPENT and not decisions[-1].finished:
        yield "its last decision is missing"


def damaged(path: Path | None, error: Exception) -> InputError:
    """The error that the user sees for a damaged study."""
    reason = str(error)
    if not reason.isprintable() or len(reason) > 100:  # it quotes the damaged bytes
        reason = "it holds damaged text"
    return InputError(
        f"{path}: cannot be read as a study ({reason}). "
        "If it is a copy, copy the whole folder again; otherwise restore it from a backup."
    )
