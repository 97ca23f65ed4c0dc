"""The tables of a study file, and how their rows map to a `RunHistory`.

docs/internals/store.md describes the format.
"""

import json
import sqlite3
from collections.abc import Iterable
from typing import Any, NamedTuple, cast

import numpy as np

from paretune.spaces.values import from_json
from paretune.tuner.history.decision import Decision
from paretune.tuner.history.history import Facts, RunHistory
from paretune.tuner.history.runs import Configuration, Run, StoredInstance

FORMAT = 2
APPLICATION = 0x50415245  # "PARE"

TABLES = (
    "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE instances (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL, class TEXT NOT NULL, sha256 TEXT NOT NULL,
        features TEXT NOT NULL)""",
    """CREATE TABLE configurations (
        id INTEGER PRIMARY KEY, config TEXT NOT NULL, origin TEXT NOT NULL)""",
    """CREATE TABLE decisions (
        id INTEGER PRIMARY KEY, decision TEXT NOT NULL, runs_read TEXT NOT NULL)""",
    """CREATE TABLE runs (
        id INTEGER PRIMARY KEY, purpose TEXT NOT NULL, source TEXT NOT NULL,
        configuration INTEGER NOT NULL REFERENCES configurations,
        instance INTEGER NOT NULL REFERENCES instances, seed INTEGER NOT NULL, effort NUMERIC,
        attempt INTEGER NOT NULL, decision INTEGER REFERENCES decisions, race INTEGER,
        status TEXT NOT NULL, seconds REAL NOT NULL, started REAL, ended REAL,
        objectives INTEGER, result BLOB, measures TEXT NOT NULL, detail TEXT NOT NULL,
        revision INTEGER NOT NULL)""",
)
TABLE_NAMES = ("study", "instances", "configurations", "decisions", "runs")
Row = tuple[Any, ...]
Rows = dict[str, list[Row]]  # by table


class RunRow(NamedTuple):
    """The columns of `runs`. All before `objectives` are attributes of a `Run`."""

    id: int
    purpose: str
    source: str
    configuration: int
    instance: int
    seed: int
    effort: float | None
    attempt: int
    decision: int | None
    race: int | None
    status: str
    seconds: float
    start_time: float | None
    end_time: float | None
    objectives: int | None
    result: bytes | None
    measures: str
    detail: str
    revision: int


_PLAIN = RunRow._fields[: RunRow._fields.index("objectives")]


def create_tables(connection: sqlite3.Connection) -> None:
    """Create the empty tables. For a file, the caller must have begun a transaction."""
    connection.execute(f"PRAGMA application_id = {APPLICATION}")
    connection.execute(f"PRAGMA user_version = {FORMAT}")
    for table in TABLES:
        connection.execute(table)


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
        return [(from_json(config), score) for config, score in value]
    if key == "priors":
        return [[(from_json(config), score) for config, score in scored] for scored in value]
    return value


def storable(text: str) -> str:
    """The text with lone surrogates escaped, because SQLite refuses them.

    Python uses them for bytes that it cannot decode, in file names and in a program's output.
    """
    return text.encode("utf-8", "backslashreplace").decode()


def instance_row(key: int, instance: StoredInstance) -> Row:
    name, group = storable(instance.name), storable(instance.group)
    return key, name, group, instance.digest, to_json(dict(instance.features))


def configuration_row(key: int, configuration: Configuration) -> Row:
    return key, to_json(configuration.config), configuration.origin


def decision_row(key: int, decision: Decision) -> Row:
    fields = {**vars(decision), "state": dict(decision.state)}
    read = ranges(fields.pop("read"))
    return key, to_json(fields), to_json(read)


def ranges(ids: Iterable[int]) -> list[list[int]]:
    """Consecutive ids as [first, last], so that 1, 2, 3, 7 becomes [[1, 3], [7, 7]]."""
    found: list[list[int]] = []
    for key in ids:
        if found and found[-1][1] == key - 1:
            found[-1][1] = key
        else:
            found.append([key, key])
    return found


def decision_from(row: Row, runs: int) -> Decision:
    """The decision in a row. `runs` is the number of runs in the study."""
    fields, read = json.loads(row[1]), json.loads(row[2])
    if not all(1 <= first <= last <= runs for first, last in read):
        raise ValueError("a decision names runs that are missing")
    fields["read"] = [key for first, last in read for key in range(first, last + 1)]
    fields |= {key: tuple(value) for key, value in fields.items() if isinstance(value, list)}
    return Decision(**fields)


def run_row(run: Run, revision: int) -> Row:
    values = run.values
    result = (None, None) if values is None else (values.shape[1], values.astype("<f8").tobytes())
    plain = (getattr(run, name) for name in _PLAIN)
    return (*plain, *result, to_json(dict(run.measures)), storable(run.detail), revision)


def _run(row: RunRow) -> Run:
    values = None
    if row.result is not None:
        values = np.frombuffer(row.result, "<f8").reshape(-1, row.objectives or 1)
        values = values if row.result else np.empty((0, row.objectives or 0))
    plain: dict[str, Any] = dict(zip(_PLAIN, row, strict=False))
    return Run(**plain, values=values, measures=json.loads(row.measures), detail=row.detail)


def history_from(rows: Rows, earlier: RunHistory | None = None) -> RunHistory:
    """The history in these rows. With an `earlier` history, they are the changes since then."""
    earlier, run_rows = earlier or RunHistory(), [RunRow(*row) for row in rows["runs"]]
    runs = list(earlier.runs)
    for row in run_rows:
        runs[row.id - 1 : row.id] = [_run(row)]
    configurations = [
        Configuration(from_json(json.loads(config)), origin)
        for _, config, origin in rows["configurations"]
    ]
    return RunHistory(
        facts=cast(Facts, {key: fact_from(key, text) for key, text in rows["study"]}),
        instances=[
            StoredInstance(name=name, group=group, digest=digest, features=json.loads(features))
            for _, name, group, digest, features in rows["instances"]
        ],
        configurations=earlier.configurations + configurations,
        decisions=earlier.decisions + [decision_from(row, len(runs)) for row in rows["decisions"]],
        runs=runs,
        revision=max((row.revision for row in run_rows), default=earlier.revision),
    )


def rows_from(history: RunHistory) -> Rows:
    return {
        "study": [(key, to_json(value)) for key, value in history.facts.items()],
        "instances": [instance_row(*pair) for pair in enumerate(history.instances, 1)],
        "configurations": [configuration_row(*p) for p in enumerate(history.configurations, 1)],
        "decisions": [decision_row(*pair) for pair in enumerate(history.decisions, 1)],
        "runs": [run_row(run, history.revision) for run in history.runs],
    }
