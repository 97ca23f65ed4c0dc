"""Tables of gain missed = (loss − best seen) / (default's loss − best seen)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.tuners.real.results import BEST_SEEN, DEFAULT, instance_losses
from benchmarks.tuners.summary import markdown


def significantly_worse(losses: np.ndarray, defaults: np.ndarray) -> bool:
    """By a one-sided paired t-test over the test instances, at 5%."""
    gaps = losses - defaults
    if np.ptp(gaps) == 0:
        return bool(gaps[0] > 0)
    return bool(stats.ttest_1samp(gaps, 0, alternative="greater").pvalue < 0.05)


def judged(rows: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """The rows with the columns `name`, `missed`, `worse` and `provisional`.

    Where the reference has no best seen, the best of `rows` stands in, which is provisional.
    """
    defaults = reference[reference.label == DEFAULT].set_index("scenario")
    fixed = reference[reference.label == BEST_SEEN].set_index("scenario").loss
    if unknown := set(rows.scenario) - set(defaults.index):
        raise SystemExit(f"The reference lacks {', '.join(sorted(unknown))}. Run `reference`.")
    best = rows.scenario.map(fixed).fillna(rows.groupby("scenario").loss.transform("min"))
    room = rows.scenario.map(defaults.loss) - best
    untuned = defaults.test_losses.map(instance_losses)
    worse = [
        significantly_worse(instance_losses(text), untuned[name]) if text else np.nan
        for name, text in zip(rows.scenario, rows.test_losses, strict=True)
    ]
    return rows.assign(
        name=rows.label + "@" + rows.budget.astype(str),
        missed=(rows.loss - best) / room.where(room > 0),
        worse=np.array(worse, dtype=float),
        provisional=~rows.scenario.isin(fixed.index),
    )


def mean_of_means(groups: Sequence[pd.Series]) -> tuple[float, float]:
    """The mean of k scenarios' means, and half the width of its 95% interval.

    The scenarios are fixed, so only seeds add variance: with v = s² / n for each scenario, it is
    Σv / k², with (Σv)² / Σ(v² / (n − 1)) degrees of freedom (Welch and Satterthwaite).
    """
    mean = float(np.mean([group.mean() for group in groups]))
    sizes = np.array([len(group) for group in groups])
    if sizes.min() < 2:
        return mean, np.nan
    variances = np.array([group.var() for group in groups]) / sizes
    if not variances.any():
        return mean, 0.0
    freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    return mean, float(stats.t.ppf(0.975, freedom) * np.sqrt(variances.sum()) / len(groups))


def _estimate(groups: Sequence[pd.Series], sign: str = "") -> str:
    mean, half = mean_of_means(groups)
    spread = "" if np.isnan(half) else f" ± {half:.3f}"
    return f"{mean:{sign}.3f}{spread} ({sum(map(len, groups))})"


def _titles(rows: pd.DataFrame, scenarios: Sequence[str]) -> dict[str, str]:
    provisional, present = set(rows.scenario[rows.provisional]), set(rows.scenario)
    return {s: f"{s} (provisional)" if s in provisional else s for s in scenarios if s in present}


def overview(rows: pd.DataFrame, scenarios: Sequence[str], names: Sequence[str]) -> str:
    """Gain missed, answers that are significantly worse than the default, and CPU time."""
    rows = rows[rows.name.isin(names)]
    titles, cells = _titles(rows, scenarios), dict(iter(rows.groupby(["scenario", "name"])))

    def table(title: str, column: str, text, last: list[list[str]]) -> str:
        def cell(scenario: str, name: str) -> str:
            values = cells.get((scenario, name), rows[:0])[column].dropna()
            return text(values) if len(values) else ""

        lines = [[shown, *(cell(s, name) for name in names)] for s, shown in titles.items()]
        return markdown([title, *names], lines + last)

    def overall(name: str) -> str:
        complete = all((s, name) in cells for s in titles)
        return _estimate([cells[s, name].missed for s in titles]) if complete else ""

    means = [["**mean**", *map(overall, names)]]
    return "\n\n".join(
        [
            table("Gain missed (seeds)", "missed", lambda v: _estimate([v]), means),
            table("Worse than the default", "worse", lambda v: f"{v.sum():.0f} of {len(v)}", []),
            table("Tuner's CPU, ms a run", "tuner_ms_per_run", lambda v: f"{v.mean():.1f}", []),
        ]
    )


def differences(rows: pd.DataFrame, scenarios: Sequence[str], first: str, second: str) -> str:
    """Gain missed of `first` less that of `second`, on the seeds that both have."""
    wide = rows.pivot(index=["scenario", "seed"], columns="name", values="missed")
    pairs = dict(iter(wide[[first, second]].dropna().groupby("scenario")))
    if not pairs:
        return f"{first} and {second} share no seed on a scenario with a known gain."

    def line(title: str, parts: list[pd.DataFrame]) -> list[str]:
        means = [
            f"{np.mean([part[name].mean() for part in parts]):.3f}" for name in (first, second)
        ]
        gaps = [part[first] - part[second] for part in parts]
        mean, half = mean_of_means(gaps)
        ahead = (first if mean < 0 else second) if abs(mean) > half else ""
        return [title, *means, _estimate(gaps, "+"), ahead]

    lines = [line(shown, [pairs[s]]) for s, shown in _titles(rows, scenarios).items() if s in pairs]
    lines.append(line("**mean**", list(pairs.values())))
    return markdown(["Paired", first, second, "Difference (pairs)", "Significantly ahead"], lines)
