"""Reading format 1. A study is converted in memory, and on disk when it is first changed."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from paretune.tuner.history import schema
from paretune.tuner.history.decision import Decision
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.integrity import DamageError
from paretune.tuner.history.runs import OWN, TUNE, Block, Run, RunKey
from paretune.tuner.history.schema import Row, Rows, RunRow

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
_NUMBER = 6  # the column `number` of `runs`: a tuning run's position in the planned order


def history_from(rows: Rows) -> RunHistory:
    """The history in the rows of a format 1 study.

    Besides the ids, format 1 had its own numbers from 0 for candidates, blocks and tuning runs.
    Its decisions use those numbers, which are translated to ids here.
    """
    history = schema.history_from(
        {
            "study": rows["study"],
            "instances": [(*row, "{}") for row in rows["instances"]],
            "configurations": [row[:3] for row in rows["configurations"]],
            "decisions": [],
            "runs": [_run_row(*row) for row in rows["runs"]],
        }
    )
    attempts: dict[int, list[Run]] = {}
    for row, run in zip(rows["runs"], history.runs, strict=True):
        if run.purpose == TUNE:
            attempts.setdefault(row[_NUMBER], []).append(run)
        else:  # a configuration that was raced after an analysis had run it was stored twice
            run.configuration = history.find(history.config(run.configuration)) or 0
    candidates = [key for key, *_, number in rows["configurations"] if number is not None]
    history.decisions = list(_decisions(rows["decisions"], history, candidates, attempts))
    return history


def _run_row(
    key: int, purpose: str, configuration: int, instance: int, seed: int, *rest: Any
) -> RunRow:
    race, _, attempt, status, objectives, result, seconds, detail = rest
    planned = key, purpose, OWN, configuration, instance, seed, None, attempt, None, race
    return RunRow(*planned, status, seconds, None, None, objectives, result, "{}", detail, 0)


def _decisions(
    rows: list[Row], history: RunHistory, candidates: list[int], attempts: dict[int, list[Run]]
) -> Iterator[Decision]:
    """The decisions with ids in place of numbers. This also sets `decision` in each tuning run."""
    train, blocks = history.facts.get("train", []), list[Block]()
    planned = read = entered = 0
    for key, text, read_so_far, _ in rows:
        old = json.loads(text)
        blocks += [Block(train[place], seed) for place, seed in old["blocks"]]
        entered += old["newcomers"]
        for candidate, block in old["runs"]:
            for run in attempts.get(planned, ()):
                if run.key != RunKey(candidates[candidate], *blocks[block]):
                    raise DamageError("its runs are not those that its decisions planned")
                run.decision = key
            planned += 1
        if race := old["state"].get("race"):
            race["blocks"] = [list(blocks[block]) for block in race["blocks"]]
        # An asynchronous study did not store which runs it had read, only how many.
        newly_read = [attempts[number][-1] for number in range(read, read_so_far)]
        read = max(read, read_so_far)
        yield Decision(
            race=old["race"],
            budget=old["budget"],
            answer=(candidates[old["best"]],),
            alive=tuple(candidates[number] for number in old["alive"]),
            elites=tuple(candidates[number] for number in old["elites"]),
            finished=old["finished"],
            notices=tuple(old["notices"]),
            read=tuple(run.id for run in newly_read if run.ended),
            state=old["state"],
        )
    if attempts.keys() != set(range(planned)) or entered != len(candidates):
        raise DamageError("its runs are not those that its decisions planned")


def shorter_run_folders(history: RunHistory, folder: Path) -> list[Path]:
    """The studies inside the folder in which `compare --anytime` kept its shorter runs."""
    options = history.facts.get("options", {})
    return sorted(folder.glob("work-*/" if options.get("work") else "seconds-*/"))


def add_shorter_runs(history: RunHistory, shorter: RunHistory) -> None:
    """Add the runs of such an inner study to the history, with its limit as their effort."""
    instances = {instance: key for key, instance in enumerate(history.instances, 1)}
    effort = shorter.options.full_effort
    for run in shorter.runs:
        if run.ended and (instance := instances.get(shorter.instance(run.instance))):
            configuration = shorter.configurations[run.configuration - 1]
            if history.find(configuration.config) is None:
                history.configurations.append(configuration)
            ids: dict[str, Any] = {"configuration": history.find(configuration.config)}
            ids |= {"id": len(history.runs) + 1, "instance": instance}
            history.runs.append(replace(run, **ids, effort=effort))
