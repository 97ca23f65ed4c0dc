"""The tables of a study file, and how their rows map to a `Record`. See docs/studies.md."""

import json
import sqlite3
from typing import Any

import numpy as np

from paretune.spaces.values import from_json
from paretune.tuner.history.record import Record, Run, Step, StoredConfiguration, StoredInstance
from paretune.tuner.racing.decision import Block, Decision, Newcomer, PlannedRun

FORMAT = 1
APPLICATION = 0x50415245  # "PARE"

TABLES = (
    "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE instances (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL, class TEXT NOT NULL, sha256 TEXT NOT NULL)""",
    """CREATE TABLE configurations (
        id INTEGER PRIMARY KEY, config TEXT NOT NULL, origin TEXT NOT NULL, candidate INTEGER)""",
    """CREATE TABLE decisions (
        id INTEGER PRIMARY KEY, decision TEXT NOT NULL, runs_read INTEGER NOT NULL,
        scales TEXT NOT NULL)""",
    """CREATE TABLE runs (
        id INTEGER PRIMARY KEY, purpose TEXT NOT NULL,
        configuration INTEGER NOT NULL REFERENCES configurations,
        instance INTEGER NOT NULL REFERENCES instances, seed INTEGER NOT NULL,
        race INTEGER, number INTEGER, attempt INTEGER NOT NULL, status TEXT NOT NULL,
        objectives INTEGER, result BLOB, seconds REAL NOT NULL, detail TEXT NOT NULL)""",
)

TABLE_NAMES = ("study", "instances", "configurations", "decisions", "runs")
Rows = dict[str, list[tuple[Any, ...]]]  # by table

_RUN_FIELDS = (
    "id",
    "purpose",
    "configuration",
    "instance",
    "seed",
    "race",
    "number",
    "attempt",
    "status",
)


def create_tables(connection: sqlite3.Connection) -> None:
    connection.execute("BEGIN")
    connection.execute(f"PRAGMA application_id = {APPLICATION}")
    connection.execute(f"PRAGMA user_version = {FORMAT}")
    for table in TABLES:
        connection.execute(table)
    connection.commit()


def to_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), default=lambda array: array.tolist())


def fact_from(key: str, text: str) -> Any:
    """A value of the `study` table. In configurations, JSON's lists become tuples again."""
    value = json.loads(text)
    if key == "default":
        return from_json(value)
    if key in ("initial", "inherited"):
        return [from_json(config) for config in value]
    if key == "prior":
        return [[from_json(config), standing] for config, standing in value]
    return value


def storable(text: str) -> str:
    """SQLite refuses the lone surrogates that stand for undecodable bytes in names and output."""
    return text.encode("utf-8", "backslashreplace").decode()


def run_row(run: Run) -> tuple[object, ...]:
    values = run.values
    result = (None, None) if values is None else (values.shape[1], values.astype("<f8").tobytes())
    identity = (getattr(run, name) for name in _RUN_FIELDS)
    return (*identity, *result, run.seconds, storable(run.detail))


def _run(row: tuple[Any, ...]) -> Run:
    *identity, columns, blob, seconds, detail = row
    values = None
    if blob is not None:
        values = np.frombuffer(blob, "<f8").reshape(-1, columns) if blob else np.empty((0, columns))
    fields = dict(zip(_RUN_FIELDS, identity, strict=True))
    return Run(**fields, values=values, seconds=seconds, detail=detail)


def decision_text(decision: Decision) -> str:
    """Newcomers are left to the `configurations` table, and only counted here."""
    fields = {**vars(decision), "state": dict(decision.state)}
    return to_json({**fields, "newcomers": len(decision.newcomers)})


def decision_from(text: str, newcomers: list[Newcomer], first: int = 0) -> Decision:
    fields = json.loads(text)
    return Decision(
        race=fields["race"],
        budget=fields["budget"],
        best=fields["best"],
        newcomers=tuple(newcomers[first : first + fields["newcomers"]]),
        blocks=tuple(Block(*block) for block in fields["blocks"]),
        runs=tuple(PlannedRun(*run) for run in fields["runs"]),
        alive=tuple(fields["alive"]),
        dropped=tuple(fields["dropped"]),
        elites=tuple(fields["elites"]),
        finished=fields["finished"],
        notices=tuple(fields["notices"]),
        state=fields["state"],
    )


def record_from(rows: Rows) -> Record:
    facts, instances, configurations, decisions, runs = (rows[name] for name in TABLE_NAMES)
    record = Record(
        facts={key: fact_from(key, text) for key, text in facts},
        instances=[
            StoredInstance(name=name, group=group, digest=digest)
            for _, name, group, digest in instances
        ],
        configurations=[
            StoredConfiguration(
                config=from_json(json.loads(config)), origin=origin, candidate=candidate
            )
            for _, config, origin, candidate in configurations
        ],
        runs=[_run(row) for row in runs],
    )
    raced = [Newcomer(c.config, c.origin) for c in record.configurations if c.candidate is not None]
    first = 0
    for _, text, read, scales in decisions:
        decision = decision_from(text, raced, first)
        first += json.loads(text)["newcomers"]
        if first > len(raced):
            raise ValueError("a decision counts more candidates than there are")
        by_instance = {int(key): scale for key, scale in json.loads(scales).items()}
        record.steps.append(Step(decision=decision, read=read, scales=by_instance))
    return record
