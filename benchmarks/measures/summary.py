"""The tables of docs/evidence/measures.md."""

from typing import Any

import moocore
import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.measures.cases import CASES, synthetic_optimum


def constraint_table(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Regret is the cost above the optimum, in percent. It is only defined for feasible answers.

    A real solver's optimum is not known, so the best feasible answer of any tuner stands for it.
    """
    case, feasible = CASES[name], rows.excesses.map(max) <= 0
    best = synthetic_optimum(case) if case.solver_name == "synthetic" else rows.cost[feasible].min()
    regret = (100 * (rows.cost / best - 1)).where(feasible)
    nearest = rows.excesses.map(
        lambda row: 100 * max(e / abs(c.limit) for e, c in zip(row, case.limits, strict=True))
    )
    groups = rows.assign(feasible=feasible, regret=regret, nearest=nearest)
    return groups.groupby(["budget", "tuner"]).agg(
        seeds=("seed", "size"),
        feasible=("feasible", "sum"),
        regret=("regret", "mean"),
        median_regret=("regret", "median"),
        percent_past_limit=("nearest", "median"),
        ms_per_run=("ms_per_run", "mean"),
    )


def hypervolumes(sets: pd.Series, logarithmic: bool) -> pd.Series:
    """The front of all the sets together spans 0 to 1 in each measure. The reference is 1.1."""
    points = sets.map(
        lambda p: np.c_[np.array(p)[:, 0], np.log(p)[:, 1]] if logarithmic else np.array(p)
    )
    front = moocore.filter_dominated(np.vstack(list(points)))
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    return points.map(lambda p: moocore.hypervolume((p - low) / span, ref=[1.1, 1.1]))


def trade_off_table(rows: pd.DataFrame) -> pd.DataFrame:
    """p is that of a two-sided Mann-Whitney test against paretune."""
    rows = rows.assign(
        log=hypervolumes(rows.test, True),
        linear=hypervolumes(rows.test, False),
        members=rows.test.map(len),
        dominated=rows.test.map(lambda points: (~moocore.is_nondominated(points)).mean()),
    )
    groups = rows.groupby(["budget", "tuner"])
    table = groups[["log", "linear", "members", "dominated", "ms_per_run"]].mean()
    table.insert(0, "seeds", groups.size())
    for (budget, tuner), group in groups:
        ours = rows[(rows.budget == budget) & (rows.tuner == "paretune")]
        for axis in ("log", "linear") if tuner != "paretune" and len(ours) else ():
            test = stats.mannwhitneyu(ours[axis], group[axis])
            table.loc[(budget, tuner), f"p_{axis}"] = test.pvalue
    return table


def print_summary(rows: list[dict[str, Any]]) -> None:
    for name, own in pd.DataFrame(rows).groupby("case"):
        table = constraint_table(name, own) if CASES[name].constraints else trade_off_table(own)
        print(f"\n{name}\n{table.to_string(float_format='{:.4g}'.format)}")
