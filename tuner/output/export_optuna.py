"""A study as an Optuna database, with one trial for each raced configuration."""

import json
import math
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
    distribution_to_json,
)
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState
from sqlalchemy.pool import StaticPool

from paretune.spaces.parameters import Listed, Parameter
from paretune.spaces.space import Config
from paretune.spaces.values import Value, argument_text
from paretune.tuner.analysis.pareto_set import ParetoSet
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.history.runs import TUNE
from paretune.tuner.output.runs_table import MEASURE_PREFIX
from paretune.tuner.racing.proposals.optuna_sampling import quiet_optuna

STUDY_NAME = "paretune"
_KNOWN_SCHEMA = "v3.2.0.a"


def optuna_database(log: TuningLog, configurations: Sequence[int]) -> bytes:
    """The bytes of an SQLite file."""
    history = log.history
    with closing(sqlite3.connect(":memory:")) as connection, quiet_optuna():
        engine = {"creator": lambda: connection, "poolclass": StaticPool}
        storage = optuna.storages.RDBStorage("sqlite://", engine_kwargs=engine)
        direction = (
            StudyDirection.MAXIMIZE
            if log.costs.scorer.higher_is_better
            else StudyDirection.MINIMIZE
        )
        study = optuna.create_study(storage=storage, study_name=STUDY_NAME, direction=direction)
        study.set_metric_names([log.estimate_label])
        study.set_user_attr("best", history.best)
        study.set_user_attr("space", history.facts["space"])
        if storage.get_current_version() == _KNOWN_SCHEMA:
            _insert(connection, _trials(log, configurations))
        else:
            study.add_trials(_trials(log, configurations))
        storage.remove_session()
        database = _file_content(connection)
        storage.engine.dispose()
    return database


def _file_content(connection: sqlite3.Connection) -> bytes:
    """The database's bytes. They go through a file, as some builds of SQLite lack `serialize`."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "study.db")
        with closing(sqlite3.connect(path)) as copy:
            connection.backup(copy)
        return path.read_bytes()


def _insert(connection: sqlite3.Connection, trials: Iterable[FrozenTrial]) -> None:
    """Add the trials to an empty study, as Optuna's `add_trials` does, but much faster."""
    with connection:
        for key, trial in enumerate(trials, 1):
            assert trial.datetime_start
            # A trial holds local time, and Optuna's tables hold UTC.
            when = f"{trial.datetime_start.astimezone(UTC):%Y-%m-%d %H:%M:%S.%f}"
            row = key, key - 1, trial.state.name, when, when
            connection.execute("INSERT INTO trials VALUES (?, ?, 1, ?, ?, ?)", row)
            connection.executemany(
                "INSERT INTO trial_params VALUES (NULL, ?, ?, ?, ?)",
                [
                    (key, name, one.to_internal_repr(trial.params[name]), distribution_to_json(one))
                    for name, one in trial.distributions.items()
                ],
            )
            connection.executemany(
                "INSERT INTO trial_values VALUES (NULL, ?, 0, ?, 'FINITE')",
                [(key, value) for value in trial.values or ()],
            )
            connection.executemany(
                "INSERT INTO trial_user_attributes VALUES (NULL, ?, ?, ?)",
                [(key, name, json.dumps(value)) for name, value in trial.user_attrs.items()],
            )


def _trials(log: TuningLog, configurations: Sequence[int]) -> Iterator[FrozenTrial]:
    history, values = log.history, _values(log)
    configs = {key: history.config(key) for key in sorted(configurations)}
    domains = {
        name: _distribution(name, parameter, list(configs.values()))
        for name, parameter in history.space.parameters.items()
    }
    failed = Counter(run.configuration for run in history.calls(TUNE) if run.failed)
    finalists, started = history.finalists(), _started(log)
    traded, passed_over = ParetoSet(history), _passed_over(log)
    for key, config in configs.items():
        state = TrialState.PRUNED if key in passed_over else TrialState.COMPLETE
        means = (
            zip(traded.names, traded.estimates[key], strict=True) if key in traded.members else ()
        )
        trial = optuna.trial.create_trial(
            state=state if key in values else TrialState.FAIL,
            value=values.get(key),
            params={name: _storable(value) for name, value in config.items()},
            distributions={name: domains[name] for name in config},
            user_attrs={
                "configuration": key,
                "origin": history.configurations[key - 1].origin,
                "runs": log.run_counts[key],
                "failed": failed[key],
                "finalist": key in finalists,
                "capped": key in log.capped,
                **{MEASURE_PREFIX + name: mean for name, mean in means},
            },
        )
        trial.datetime_start = trial.datetime_complete = started
        yield trial


def _passed_over(log: TuningLog) -> set[int]:
    """The configurations that lost despite a better estimate, for example as infeasible."""
    sign = -1 if log.costs.scorer.higher_is_better else 1
    best = next(iter(log.estimates.values()), 0)
    return {key for key, value in log.estimates.items() if sign * value < sign * best}


def _started(log: TuningLog) -> datetime:
    started = datetime.fromisoformat(log.history.facts["sessions"][0]["started"])
    return started.astimezone().replace(tzinfo=None)


def _values(log: TuningLog) -> dict[int, float]:
    """The trials' values, which are the estimated costs.

    A rival with the winner's value gets the next worse number, so that Optuna has the same winner.
    """
    values, winner = log.estimates, next(iter(log.estimates), 0)
    worse = -math.inf if log.costs.scorer.higher_is_better else math.inf
    level = (key for key, value in values.items() if key != winner and value == values[winner])
    return values | {key: math.nextafter(values[key], worse) for key in level}


def _storable(value: Value) -> bool | int | float | str | None:
    """Optuna's databases hold no tuples, so a tuple becomes the text that a program gets."""
    return argument_text(value) if isinstance(value, tuple) else value


def _distribution(name: str, parameter: Parameter, configs: Sequence[Config]) -> BaseDistribution:
    """Bounds that depend on other parameters become the range of the values that were tried."""
    if isinstance(parameter, Listed):
        return CategoricalDistribution([_storable(value) for value in parameter.values])
    ends = [end for end in (parameter.low, parameter.high) if not isinstance(end, str)]
    known = [*ends, *(config[name] for config in configs if name in config)] or [1]
    low, high = min(known), max(known)
    log = parameter.log and low > 0
    if parameter.kind == "real":
        return FloatDistribution(low, high, log=log)
    step = int(parameter.step or 1) if not (log or parameter.dependent) else 1
    return IntDistribution(int(low), int(high - (high - low) % step), log=log, step=step)
