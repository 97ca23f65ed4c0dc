"""The tables and sentences that all analyses with new runs have."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from paretune.spaces.space import Config
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.history.runs import config_key
from paretune.tuner.output.analyses.result import AnalysisResult, ResultTable
from paretune.tuner.output.runs_table import PARAMETER_PREFIX
from paretune.tuner.statistics.paired import FEWEST_BLOCKS
from paretune.tuner.wording import counted

INTERVAL_LEGEND = (
    "A {} is the Hodges–Lehmann estimate on the instances where the two differ. Its 95% interval, "
    "from `low` to `high`, comes from the same signed-rank test as `p`."
)


def plan_result(size: dict[str, int], statement: str) -> AnalysisResult:
    table = ResultTable("Plan", list(size), [list(size.values())], detail=True)
    facts = {**size, "configuration_count": size["configurations"]}
    return AnalysisResult(tables={"plan": table}, facts=facts, summary=[statement])


def detail_tables(
    configs: Sequence[Config], runs: PairedRuns, labels: Sequence[str] = ()
) -> dict[str, ResultTable]:
    """Every run and every configuration. Without names, equal ones are listed once."""
    first = {config_key(config): place for place, config in reversed(list(enumerate(configs)))}
    named = dict(enumerate(labels)) or {
        place: f"#{number}" for number, place in enumerate(sorted(first.values()), 1)
    }
    parameters = list(dict.fromkeys(name for config in configs for name in config))
    means, losses, failed = runs.means(runs.scores), runs.means(runs.losses), runs.failed
    rows = [
        (name, means[k], losses[k], failed[k], *map(configs[k].get, parameters))
        for k, name in named.items()
    ]
    columns = ["name", "mean", "loss", "failed", *(PARAMETER_PREFIX + one for one in parameters)]
    return {
        "scores": _score_table(named, runs),
        "configurations": ResultTable("Every configuration", columns, rows, detail=True),
    }


def _score_table(named: Mapping[int, str], runs: PairedRuns) -> ResultTable:
    losses = np.where(np.isinf(runs.losses), np.nan, runs.losses)
    figures = np.stack([runs.scores, losses], axis=-1).tolist()
    rows = [
        (name, instance.name, instance.group, run.seed, run.status, *figures[k][place][repeat])
        for k, name in named.items()
        for place, instance in enumerate(runs.instances)
        for repeat, run in enumerate(runs.grid[k][place])
    ]
    columns = ("name", "instance", "class", "seed", "status", "score", "loss")
    return ResultTable("Every run", columns, rows, detail=True)


def run_facts(runs: PairedRuns, configs: Sequence[Config]) -> dict[str, Any]:
    return {
        "measure": runs.measure,
        "direction": "maximise" if runs.higher_is_better else "minimise",
        "unit": runs.unit,
        "instances": len(runs.instances),
        "repeats": runs.scores.shape[2],
        "configuration_count": len(set(map(config_key, configs))),
    }


def unit_legend(runs: PairedRuns, word: str, unit: str | None = None) -> str:
    direction = "higher" if runs.higher_is_better else "lower"
    return (
        f"The table shows the mean {runs.measure} ({direction} is better) on "
        f"{counted(len(runs.instances), 'instance')}. A {word} is in {unit or runs.unit}."
    )


def block_warnings(runs: PairedRuns, *, tested: bool) -> list[str]:
    blocks, warnings = len(runs.blocks(runs.losses)), []
    if len(runs.instances) == 1 and blocks > 1:
        warnings.append("There is only one instance, so the result holds only for that instance.")
    if not runs.common.any():
        warnings.append(
            "No instance and seed was completed by all configurations, so each mean is of its own "
            "runs, and the means cannot be compared."
        )
    if tested and blocks < FEWEST_BLOCKS:
        warnings.append(
            f"Paired tests need {FEWEST_BLOCKS} instances, or that many repeats on a single "
            "instance, so their p-values are left out."
        )
    return warnings
