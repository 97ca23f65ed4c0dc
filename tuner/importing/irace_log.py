"""Reading the `.Rdata` log of irace 3 and 4. Some logs mix the two layouts, so keys decide."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from paretune.errors import InputError
from paretune.spaces.cube import naming
from paretune.tuner.history.status import Status
from paretune.tuner.importing.irace_space import space_and_configs
from paretune.tuner.importing.r_objects import NULL, RObject
from paretune.tuner.importing.r_serialisation import read_r_file
from paretune.tuner.importing.tuner_log import ImportOptions, LoggedRun, TunerLog


def read_irace_log(path: Path, options: ImportOptions) -> TunerLog:
    saved = read_r_file(path)
    candidates = [saved.at("iraceResults"), saved, *saved.members()]
    results = next((one for one in candidates if "allConfigurations" in one.names), None)
    if results is None:
        raise InputError(
            f"{path}: R saved this file, but it holds no results of irace 3 or 4. "
            "Give the `logFile` of an irace run that finished at least one race."
        )
    with naming(path):
        return log_of_results(results)


def log_of_results(results: RObject) -> TunerLog:
    """The log for irace's list `iraceResults`."""
    notes: list[str] = []
    runs = [*_tuning_runs(results, notes), *_test_runs(results)]
    rejected = {run.configuration for run in runs if run.status is Status.REJECTED and not run.test}
    space, configs = space_and_configs(results, rejected, notes)
    elites = [_whole_numbers(race) for race in results.at("allElites").members()]
    finalists = _whole_numbers(results.at("iterationElites"))[-1:] + (elites[-1] if elites else [])
    completed = results.at("state", "completed")
    if (completed.at("msg") if completed.members() else completed).texts() == ["Incomplete"]:
        notes.append("irace had not ended when it wrote this log, so this is its result so far.")
    return TunerLog(
        tuner="irace",
        space=space,
        configs=configs,
        runs=runs,
        finalists=list(dict.fromkeys(finalists)),
        elites=elites,
        default=1 if _has_initial(results.at("scenario")) else None,
        notes=notes,
    )


def _has_initial(scenario: RObject) -> bool:
    """irace numbers the user's own configurations first."""
    return bool(scenario.at("initConfigurations")) or any(scenario.at("configurationsFile").texts())


def _whole_numbers(vector: RObject) -> list[int]:
    return [int(number) for number in vector.numbers() if number == number]


def _tuning_runs(results: RObject, notes: list[str]) -> Iterator[LoggedRun]:
    """The matrix `experiments` has the costs, and the experiment log has the order and times."""
    scenario, state = results.at("scenario"), results.at("state")
    table = (state.at("instances_log") or state.at(".irace", "instancesList")).columns()
    names = dict(enumerate(_instance_names(scenario.at("instances")), 1))
    instances = _whole_numbers(table.get("instanceID") or table["instance"])
    blocks = dict(enumerate(zip(instances, table["seed"].numbers().tolist(), strict=True), 1))
    costs = {(int(row), key): cost for row, key, cost in _cells(results.at("experiments"))}
    columns = (state.at("experiment_log") or results.at("experimentLog")).columns()
    rows = len(columns.get("configuration", NULL))
    keys = "instance", "configuration", "iteration", "time", "bound"
    listed = [columns[k].numbers().tolist() if k in columns else [math.nan] * rows for k in keys]
    logged = {(int(row[0]), int(row[1])): row[2:] for row in zip(*listed, strict=True)}
    if replaced := rows - len(logged.keys() & costs.keys()):
        notes.append(
            f"{replaced:,} of irace's runs are left out, because it repeated them or did not keep "
            "their costs."
        )
    longest = max(scenario.at("boundMax").numbers(), default=math.nan)
    capping = scenario.at("capping").numbers().tolist() == [1]
    for block, key in dict.fromkeys([*(cell for cell in logged if cell in costs), *costs]):
        race, seconds, bound = logged.get((block, key), [math.nan] * 3)
        instance, seed = blocks[block]
        cost, status = costs[block, key], Status.OK
        if math.isinf(cost):
            status = Status.REJECTED
        elif capping and seconds >= bound:
            status = Status.CAPPED if bound < longest else Status.CUTOFF
        yield LoggedRun(
            configuration=key,
            instance=names[instance],
            seed=int(seed) if seed == seed else None,
            status=status,
            # irace may give a capped run the cost of a time-out, which the run did not reach.
            value={Status.REJECTED: None, Status.CAPPED: min(cost, seconds)}.get(status, cost),
            race=max(int(race), 1) if race == race else None,
            seconds=seconds if math.isfinite(seconds) else None,
            detail=_rejection(cost),
        )


def _test_runs(results: RObject) -> Iterator[LoggedRun]:
    testing, instances = results.at("testing"), results.at("scenario", "testInstances")
    if not testing.at("experiments"):
        return
    names = dict(zip(instances.names, _instance_names(instances), strict=False))
    seeds = dict(zip(testing.at("seeds").names, _whole_numbers(testing.at("seeds")), strict=False))
    for row, key, cost in _cells(testing.at("experiments")):
        yield LoggedRun(
            configuration=key,
            instance=names.get(row, row),
            seed=seeds.get(row),
            status=Status.REJECTED if math.isinf(cost) else Status.OK,
            value=None if math.isinf(cost) else cost,
            test=True,
            detail=_rejection(cost),
        )


def _rejection(cost: float) -> str:
    return "The target runner gave Inf, so irace rejected it." if math.isinf(cost) else ""


def _cells(matrix: RObject) -> Iterator[tuple[str, int, float]]:
    """The row's name, the configuration and the cost of each cell that is not NA."""
    if not matrix:
        return
    costs = matrix.matrix()
    rows = matrix.dimension_names(0) or range(1, len(costs) + 1)
    keys = [int(float(name or "")) for name in matrix.dimension_names(1)]
    for row, column in np.argwhere(~np.isnan(costs)).tolist():
        yield str(rows[row]), keys[column], float(costs[row, column])


def _instance_names(instances: RObject) -> list[str]:
    """From R, instances may be any objects. Those have their names or their numbers."""
    texts = instances.names if instances.members() else instances.texts()
    texts = texts or [None] * len(instances)
    return [text or f"instance {number}" for number, text in enumerate(texts, 1)]
