"""Tables with 95% intervals, and the plot of quality against runs."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

OURS = "paretune"
ORDER = [OURS, "irace", "smac", "crace", "optuna-tpe", "optuna-wilcoxon", "random"]
FLOOR = 1e-3  # of regret, so that one lucky job cannot dominate a geometric mean


def losses(rows: pd.DataFrame, *, logs: bool) -> pd.DataFrame:
    """A column for each tuner, and a row for each budget, scenario and variant."""
    wide = rows.pivot_table("loss", ["budget", "scenario", "variant"], "tuner", sort=False)
    wide = wide[[tuner for tuner in ORDER if tuner in wide]].sort_index(
        level=0, sort_remaining=False
    )
    return np.log(wide.clip(lower=FLOOR)) if logs else wide


def interval(values: pd.Series) -> np.ndarray:
    """The mean, and its t interval."""
    values = values.dropna()
    half = values.sem() * stats.t.ppf(0.975, len(values) - 1) if len(values) > 1 else np.nan
    return values.mean() + np.array([0, -half, half])


def _ratio(logs: pd.Series) -> str:
    return "{:.2f} ({:.2f} to {:.2f})".format(*np.exp(interval(logs)))


def _verdict(part: pd.DataFrame, tuner: str) -> str:
    """Whether a peer is significantly behind or ahead, by a paired signed-rank test."""
    gaps = (part[tuner] - part[OURS]).dropna()
    if not gaps.any() or stats.wilcoxon(gaps).pvalue >= 0.05:
        return ""
    return " ▽" if (gaps.abs().rank() * np.sign(gaps)).sum() > 0 else " ▲"


def markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def synthetic_tables(rows: pd.DataFrame, budgets: list[int]) -> str:
    """Regret by scenario and overall, and paretune's regret over each peer's on the same jobs."""
    wide, tables = losses(rows, logs=True), []
    for budget in budgets:
        part = wide.loc[budget].dropna(axis=1, how="all")
        lines = [
            [name, *(f"{np.exp(jobs[t].mean()):.3f}{_verdict(jobs, t)}" for t in part)]
            for name, jobs in part.groupby("scenario", sort=False)
        ]
        lines.append(["**all**", *(f"**{np.exp(part[t].mean()):.3f}**" for t in part)])
        lines.append(
            ["paretune / peer", "", *(_ratio(part[OURS] - part[t]) for t in part.columns[1:])]
        )
        cpu = rows[rows.budget == budget].groupby("tuner").tuner_cpu_seconds.mean()
        lines.append(["tuner's CPU, ms a run", *(f"{1000 * cpu[t] / budget:.1f}" for t in part)])
        tables.append(markdown([f"{budget:,} runs", *part], lines))
    return "\n\n".join(tables)


def head_start(rows: pd.DataFrame, ours: int, theirs: int) -> str:
    """paretune on a small budget against irace on a large one."""
    wide = losses(rows, logs=True)
    ratio = _ratio(wide.loc[ours][OURS] - wide.loc[theirs]["irace"])
    return f"paretune's regret after {ours:,} runs over irace's after {theirs:,}: {ratio}"


def draw(rows: pd.DataFrame, path: Path) -> None:
    """Geometric-mean regret against the budget. Each point is a separate set of tuning jobs."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    wide, figure = losses(rows, logs=True), Figure(figsize=(7, 4.2), layout="constrained")
    # The scenarios are fixed, so the differences between them are no part of the uncertainty.
    wide -= wide.groupby(["budget", "scenario"]).transform("mean")
    wide += losses(rows, logs=True).groupby("budget").transform("mean")
    axes = figure.subplots()
    for tuner, marker in zip(wide, "osDP^vx", strict=False):
        points = {b: np.exp(interval(jobs)) for b, jobs in wide[tuner].dropna().groupby("budget")}
        mean, low, high = np.array(list(points.values())).T
        style = {"marker": marker, "capsize": 3, "linewidth": 2.5 if tuner == OURS else 1.2}
        axes.errorbar(list(points), mean, [mean - low, high - mean], label=tuner, **style)
    axes.set(xscale="log", yscale="log", xlabel="Target runs", ylabel="Regret (lower is better)")
    axes.set_xticks(budgets := sorted(set(rows.budget)), [f"{b:,}" for b in budgets])
    axes.set_yticks(levels := [0.01, 0.03, 0.1, 0.3], map(str, levels))
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    with rc_context({"svg.hashsalt": OURS, "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None})
