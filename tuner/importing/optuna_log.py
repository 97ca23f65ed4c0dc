"""Reading a study from Optuna's SQLite database, with plain queries that cannot change it."""

import json
import math
import sqlite3
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from paretune.errors import InputError, did_you_mean
from paretune.spaces.cube import naming
from paretune.spaces.formats.registry import load_space
from paretune.spaces.parameters import Choice, Int, Parameter, Real
from paretune.spaces.space import Config
from paretune.spaces.values import Value, identity, plain
from paretune.tuner.history.status import Status
from paretune.tuner.importing.log_spaces import in_space, inferred_space
from paretune.tuner.importing.tuner_log import (
    ConfigNumbers,
    ImportOptions,
    LoggedRun,
    TunerLog,
    chosen_measure,
)

_TABLES = {"studies", "study_directions", "trials", "trial_params", "trial_values"}
_ENDED = ("COMPLETE", "PRUNED", "FAIL")


def read_optuna_log(path: Path, options: ImportOptions) -> TunerLog:
    address = f"{path.resolve().as_uri()}?mode=ro"
    try:
        with closing(sqlite3.connect(address, uri=True)) as connection, naming(path):
            connection.execute("PRAGMA trusted_schema = OFF")
            connection.execute("BEGIN")  # one state, although Optuna may still be writing
            return _OptunaStudy(connection, options).log()
    except sqlite3.Error as error:
        raise InputError(
            f"{path}: the database cannot be read ({error}). Check that it was copied completely."
        ) from None


class _OptunaStudy:
    def __init__(self, connection: sqlite3.Connection, options: ImportOptions) -> None:
        self.connection, self.options = connection, options
        listed = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        if not {name for (name,) in listed} >= _TABLES:
            raise InputError("this is not a database of Optuna 2.4 or later. Check the path.")
        studies = dict(connection.execute("SELECT study_name, study_id FROM studies"))
        name = options.study_name
        if name is None and len(studies) != 1:
            raise InputError(
                f"it holds {len(studies)} studies. Name one with --study-name. "
                f"{did_you_mean('', studies)}"
            )
        if name is not None and name not in studies:
            raise InputError(f"it has no study {name!r}. {did_you_mean(name, studies)}")
        self.study = studies[name] if name else next(iter(studies.values()))
        self.notes: list[str] = []

    def select(self, columns: str, tables: str, more: str = "") -> list[Any]:
        query = f"SELECT {columns} FROM {tables} WHERE study_id = ? {more}"
        return self.connection.execute(query, (self.study,)).fetchall()

    def log(self) -> TunerLog:
        directions = [row[0] for row in self.select("direction", "study_directions", _BY_OBJECTIVE)]
        names = self.objectives(len(directions))
        measure = chosen_measure(names, self.options, self.notes)
        maximise = directions[names.index(measure)] == "MAXIMIZE"
        values = defaultdict[int, dict[str, float]](dict)
        finite = "AND abs(value) < 1e308"  # an infinite value is NULL or the largest float
        for trial, k, value in self.select("trial_id, objective, value", _of("values"), finite):
            values[trial][names[k]] = value
        params, domains = self.parameters()
        columns = "trial_id, number, state, datetime_start, datetime_complete"
        trials = self.select(columns, "trials", "ORDER BY number")
        ended = [trial for trial in trials if trial[2] in _ENDED]
        if len(ended) < len(trials):
            self.notes.append(
                f"{len(trials) - len(ended):,} trials had not ended, and are left out."
            )
        space = load_space(self.options.space) if self.options.space else None
        kept = self.without_partial(ended, params, domains)
        numbers, runs, trajectory = ConfigNumbers(), [], []
        sign, lowest = -1 if maximise else 1, math.inf
        violating = self.violating_trials()
        for trial, *row in kept:
            runs.append(run := _run(numbers.of(params[trial]), values[trial], measure, *row))
            if run.value is not None and sign * run.value < lowest and trial not in violating:
                lowest = sign * run.value
                trajectory.append((len(runs), run.configuration))
        if not runs:
            raise InputError(
                "the study has no trial that has ended. Check that it is the right one."
            )
        if space:
            configs = in_space(space, numbers.configs)
        else:
            space, configs = inferred_space(numbers.configs, self.notes, domains)
        return TunerLog(
            tuner="Optuna",
            space=space,
            configs=configs,
            runs=runs,
            measure=measure,
            maximise=maximise,
            finalists=[key for _, key in trajectory[-1:]],
            trajectory=trajectory,
            notes=self.notes,
        )

    def without_partial(
        self, trials: list[Any], params: dict[int, Config], domains: dict[str, Parameter]
    ) -> list[Any]:
        """A trial that stopped early may lack parameters that the objective asks for later.

        Such trials are left out if no conditions explain which parameters they have.
        """
        whole = {frozenset(params[key]) for key, _, state, *_ in trials if state == "COMPLETE"}
        partial = {key for key, *_ in trials if _is_partial(frozenset(params[key]), whole)}
        if not partial:
            return trials
        space, _ = inferred_space({key: params[key] for key, *_ in trials}, [], domains)
        if space.parameters.keys() <= domains.keys():
            return trials
        self.notes.append(
            f"{len(partial):,} failed or pruned trials are left out, because they may have "
            "stopped before they had all their parameters."
        )
        return [trial for trial in trials if trial[0] not in partial]

    def objectives(self, count: int) -> list[str]:
        named = self.select("value_json", "study_system_attributes", _METRIC_NAMES)
        if named:
            return [str(name) for name in json.loads(named[0][0])]
        return ["value"] if count == 1 else [f"values_{k}" for k in range(count)]

    def parameters(self) -> tuple[dict[int, Config], dict[str, Parameter]]:
        """Each trial's values, and for each parameter a domain that covers all of its ranges."""
        params = defaultdict[int, Config](dict)
        seen = defaultdict[str, dict[str, Parameter]](dict)
        columns = "trial_id, param_name, param_value, distribution_json"
        for trial, name, code, text in self.select(columns, _of("params"), "ORDER BY param_id"):
            if text not in seen[name]:
                seen[name][text] = _distribution(json.loads(text))
            params[trial][name] = seen[name][text].value_of(code)
        domains = {}
        for name, ranges in seen.items():
            with naming(f"parameter {name!r}"):
                domains[name] = _covering(list(ranges.values())).checked()
        return params, domains

    def violating_trials(self) -> set[int]:
        """The trials that break a constraint. Optuna never takes one of them as its best."""
        rows = self.select("trial_id, value_json", _of("system_attributes"), _CONSTRAINTS)
        violating = {trial for trial, text in rows if _violates(json.loads(text))}
        if violating:
            self.notes.append(
                f"{len(violating):,} trials break Optuna's constraints. None of them is taken as "
                "the best, but the analyses treat them like the others."
            )
        return violating


_BY_OBJECTIVE = "ORDER BY objective"
_METRIC_NAMES = "AND key = 'study:metric_names'"
_CONSTRAINTS = "AND key LIKE 'constraints%'"


def _of(table: str) -> str:
    return f"trial_{table} JOIN trials USING (trial_id)"


def _violates(amounts: list[float] | float | None) -> bool:
    return any(amount > 0 for amount in (amounts if isinstance(amounts, list) else [amounts or 0]))


def _is_partial(names: frozenset[str], whole: set[frozenset[str]]) -> bool:
    return names not in whole and any(names < other for other in whole)


def _run(
    configuration: int,
    values: dict[str, float],
    measure: str,
    number: int,
    state: str,
    start: str | None,
    end: str | None,
) -> LoggedRun:
    """The times give only a duration, because they do not say their time zone."""
    run = LoggedRun(configuration=configuration)
    if start and end:
        taken = datetime.fromisoformat(end) - datetime.fromisoformat(start)
        run = replace(run, seconds=max(taken.total_seconds(), 0))
    if state == "FAIL":
        return replace(run, status=Status.ERROR, detail=f"Trial {number} failed.")
    if state == "PRUNED":  # its last intermediate value is not a result
        return replace(run, status=Status.CAPPED, detail=f"Trial {number} was pruned.")
    if measure not in values:
        return replace(run, status=Status.RESULT, detail=f"Trial {number} has no finite value.")
    return replace(run, value=values.pop(measure), other_measures=values)


def _distribution(tree: dict[str, Any]) -> Parameter:
    """Before Optuna 3, the name says the scale, as in `IntLogUniformDistribution`."""
    name, given = tree["name"], tree["attributes"]
    if name == "CategoricalDistribution":
        return Choice([_storable(value) for value in given["choices"]])
    log = bool(given.get("log")) or "Log" in name
    step = given.get("step") or given.get("q")
    if name.startswith("Int"):
        return Int(given["low"], given["high"], log=log, step=None if step == 1 else step)
    return Real(given["low"], given["high"], log=log, step=step)


def _storable(value: Any) -> Value:
    """A space cannot list infinity, NaN or a dictionary, so those become text."""
    try:
        return str(value) if value in (float("inf"), -float("inf")) else plain(value)
    except InputError:
        return json.dumps(value)


def _covering(ranges: list[Parameter]) -> Parameter:
    """An objective may ask for one parameter with different bounds in different trials."""
    numeric = [one for one in ranges if isinstance(one, Int | Real)]
    if not numeric:
        values = [value for one in ranges if isinstance(one, Choice) for value in one.values]
        return Choice(list({identity(value): value for value in values}.values()))
    if len(numeric) == 1:
        return numeric[0]
    low, high = min(one.low for one in numeric), max(one.high for one in numeric)
    return replace(numeric[0], low=low, high=high, step=None)
