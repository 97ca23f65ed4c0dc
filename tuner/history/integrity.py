"""Checks that a study's file is whole."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from paretune.tuner.history.record import TUNE, Record, Run
from paretune.tuner.history.status import Status

CHECKSUM = "checksum"  # its key in the `study` table
_REQUIRED = ("options", "space", "default", "initial", "target", "train", "test", "sessions")


class DamageError(Exception):
    """The file is not as paretune wrote it. The message says how, as part of a sentence."""


def checksum(table: str, rows: Iterable[tuple[Any, ...]]) -> int:
    """The sum of the rows' CRC-32 values. A sum can be updated for one changed row."""
    return sum(zlib.crc32(ascii((table, row)).encode()) for row in rows)


def check_pages(connection: sqlite3.Connection, file: Path) -> None:
    """SQLite itself reads the missing end of a last page as zeros."""
    (pages,) = connection.execute("PRAGMA page_count").fetchone()
    (page_size,) = connection.execute("PRAGMA page_size").fetchone()
    if (missing := pages * page_size - file.stat().st_size) > 0:
        raise DamageError(f"its last {missing:,} bytes are missing")
    if connection.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
        raise DamageError("it fails SQLite's integrity check")


def check_record(record: Record) -> None:
    """For a study without a checksum: its tables must agree with each other."""
    if not (record.facts or record.instances or record.configurations or record.runs):
        return
    if problem := next(_problems(record), None):
        raise DamageError(problem)


def _problems(record: Record) -> Iterator[str]:
    facts = record.facts
    yield from (f"its `{key}` is missing" for key in _REQUIRED if key not in facts)
    names, _ = record.space.parameters.keys(), record.options  # both raise if they are invalid
    if not record.default.keys() <= names:
        yield "its default does not fit its space"
    if not all({"started", "paretune", "runs_before"} <= one.keys() for one in facts["sessions"]):
        yield "its `sessions` is incomplete"
    if facts["sessions"][-1]["runs_before"] > len(record.runs):
        yield "some runs are missing"
    instances = range(1, len(record.instances) + 1)
    if not record.train or not all(key in instances for key in (*record.train, *record.test)):
        yield "some instances are missing"
    configurations = range(1, len(record.configurations) + 1)
    for run in record.runs:
        if run.instance not in instances or run.configuration not in configurations:
            yield f"the instance or configuration of run {run.id} is missing"
        if not _is_valid(run):
            yield f"run {run.id} is not valid"
    yield from _decision_problems(record)


def _is_valid(run: Run) -> bool:
    return (
        run.status in set(Status)
        and all(isinstance(number, int) for number in (run.seed, run.attempt))
        and all(isinstance(text, str) for text in (run.purpose, run.detail))
        and isinstance(run.seconds, float)
    )


def _decision_problems(record: Record) -> Iterator[str]:
    decisions, ids, train = (
        [step.decision for step in record.steps],
        record.candidates(),
        record.train,
    )
    if sum(len(decision.newcomers) for decision in decisions) != len(ids):
        yield "some decisions are missing"
    for one in decisions:
        if not all(c in range(len(ids)) for c in (one.best, *one.alive, *one.dropped, *one.elites)):
            yield "a decision names a configuration that is missing"
    blocks = [block for decision in decisions for block in decision.blocks]
    planned = {
        number: (ids[candidate], train[blocks[block].instance], blocks[block].seed)
        for number, (candidate, block) in enumerate(run for one in decisions for run in one.runs)
    }
    stored = {
        run.number: (run.configuration, run.instance, run.seed)
        for run in record.runs
        if run.purpose == TUNE
    }
    if stored != planned:
        yield "its runs are not those that its decisions planned"
    by_decision = record.finished and record.finished != "The budget of seconds is spent."
    if by_decision and not decisions[-1].finished:
        yield "its last decision is missing"
