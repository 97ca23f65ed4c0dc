"""Reading the output folder of SMAC 2."""

import math
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

from paretune.errors import InputError
from paretune.spaces.cube import naming
from paretune.spaces.formats.registry import load_space
from paretune.spaces.values import from_json, is_number
from paretune.textfiles import DATA_LIMIT, read_json
from paretune.tuner.history.status import FAILURES, Status
from paretune.tuner.importing.log_spaces import declared_or_inferred, in_space, inferred_space
from paretune.tuner.importing.tuner_log import (
    ONLY_INSTANCE,
    ImportOptions,
    LoggedRun,
    TunerLog,
    chosen_measure,
)

RUNS_FILE = "runhistory.json"
# Before SMAC 2.3, a row is a list of these.
_FIELDS = "config_id instance seed budget cost time status starttime endtime additional_info"
_RUNNING = 0
_STATUSES = {1: Status.OK, 2: Status.CRASH, 3: Status.CUTOFF, 4: Status.MEMORY}


def run_files(folder: Path) -> list[Path]:
    """SMAC writes to `smac3_output/NAME/SEED`. Any of those three folders may be given."""
    found = (sorted(folder.glob(f"{below}{RUNS_FILE}")) for below in ("", "*/", "*/*/"))
    return next(filter(None, found), [])


def read_smac_log(path: Path, options: ImportOptions) -> TunerLog:
    file, *others = run_files(path) if path.is_dir() else [path]
    if others:
        raise InputError(
            f"{path}: it holds {len(others) + 1} runs of SMAC. Name one, such as {file.parent}."
        )
    tree = read_json(file, DATA_LIMIT)
    if not isinstance(tree, dict) or not {"data", "configs"} <= tree.keys():
        raise InputError(f"{file}: this is not SMAC's run history. Give SMAC's output folder.")
    if "stats" not in tree:
        raise InputError(
            f"{file}: SMAC 1 wrote this. Save its runs as a CSV file, and import that."
        )
    scenario, intensifier = _beside(file, "scenario.json"), _beside(file, "intensifier.json")
    rows = [
        row if isinstance(row, dict) else dict(zip(_FIELDS.split(), row, strict=True))
        for row in tree["data"]
    ]
    ended = [row for row in rows if row["status"] != _RUNNING]
    notes = []
    if len(ended) < len(rows):
        notes.append(f"{len(rows) - len(ended):,} runs had not ended, and are left out.")
    names = _listed(scenario.get("objectives", "cost"))
    width = max((len(_listed(row["cost"])) for row in ended), default=1)
    names = names if len(names) == width else ["cost", *(f"cost{k}" for k in range(2, width + 1))]
    with naming(file):
        measure = chosen_measure(names, options, notes)
    runs = [_run(row, names, measure) for row in ended]
    configs = {int(key): from_json(config) for key, config in tree["configs"].items()}
    space_file = file.with_name("configspace.json")
    if options.space:
        space = load_space(options.space)
        with naming(file):
            configs = in_space(space, configs)
    elif space_file.exists():
        space, configs = declared_or_inferred(load_space(space_file), configs, notes)
    else:
        with naming(file):
            space, configs = inferred_space(configs, notes)
    return TunerLog(
        tuner="SMAC",
        space=space,
        configs=configs,
        runs=runs,
        measure=measure,
        finalists=sorted(intensifier.get("incumbent_ids", []), key=lambda k: _mean_cost(runs, k)),
        trajectory=[
            (int(step["trial"]), _first_incumbent(step, names.index(measure)))
            for step in intensifier.get("trajectory", [])
        ],
        notes=notes,
    )


def _beside(file: Path, name: str) -> dict[str, Any]:
    path = file.with_name(name)
    return dict(read_json(path, DATA_LIMIT)) if path.exists() else {}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _finite(value: object) -> float | None:
    return float(value) if is_number(value) and math.isfinite(value) else None


def _run(row: dict[str, Any], names: list[str], measure: str) -> LoggedRun:
    pairs = zip(names, map(_finite, _listed(row["cost"])), strict=False)
    measures = {name: value for name, value in pairs if value is not None}
    status = _STATUSES[row["status"]]
    if measure not in measures:
        status = {Status.OK: Status.RESULT, Status.CUTOFF: Status.TIMEOUT}.get(status, status)
    run = LoggedRun(
        configuration=int(row["config_id"]),
        instance=ONLY_INSTANCE if row["instance"] is None else str(row["instance"]),
        seed=None if row["seed"] is None else int(row["seed"]),
        effort=_finite(row["budget"]) or None,
        status=status,
        seconds=_finite(row["time"]),
        started=_finite(row["starttime"]) or None,
        ended=_finite(row["endtime"]) or None,
    )
    if status in FAILURES:  # its cost is only SMAC's `crash_cost`
        return replace(run, detail=str((row["additional_info"] or {}).get("error", "")))
    if (cpu_seconds := _finite(row.get("cpu_time"))) is not None:
        measures.setdefault("cpu_seconds", cpu_seconds)
    return replace(run, value=measures.pop(measure), other_measures=measures)


def _first_incumbent(step: dict[str, Any], objective: int) -> int:
    """Of the incumbents at one step of the trajectory, the best in one objective."""
    costs = [_listed(cost)[objective] for cost in step["costs"]]
    return int(step["config_ids"][costs.index(min(costs))])


def _mean_cost(runs: list[LoggedRun], key: int) -> float:
    """At the configuration's highest budget, as SMAC compares its incumbents."""
    own = [run for run in runs if run.configuration == key]
    highest = max((run.effort or 0 for run in own), default=0)
    values = [run.value for run in own if (run.effort or 0) == highest]
    return fmean([math.inf if value is None else value for value in values] or [math.inf])
