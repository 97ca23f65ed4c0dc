"""The report's section on how far short runs agreed with full ones."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from paretune.spaces.values import Floats
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.output.plotting import BLUE
from paretune.tuner.output.report.figures import GREY, WIDTH
from paretune.tuner.output.report.hover import configuration_title, name_marks
from paretune.tuner.output.report.parts import Part, Picture, Text
from paretune.tuner.statistics.effects import Effects
from paretune.tuner.wording import counted

_FEWEST = 6  # configurations for a correlation


def effort_section(log: TuningLog) -> Iterator[Part]:
    options, runs = log.history.options, log.results.values()
    if not (short_runs := [run for run in runs if run.effort]):
        return
    effort = max({run.effort or 0 for run in short_runs})
    last = max(run.race or 0 for run in short_runs)
    yield Text(
        f"Tuning made {counted(len(short_runs), 'short run')}, at effort {effort:g} of "
        f"{options.full_effort:g}. The last were in race {last} of {len(log.races) or last}."
    )
    short, full = _scores(log, effort), _scores(log, None)
    both = [key for key in full if key in short]
    pairs = np.array([(short[key], full[key]) for key in both]).reshape(-1, 2)
    if len(pairs) < _FEWEST:
        yield Text(f"Only {len(pairs)} configurations ran at both efforts: too few to compare.")
        return
    good = pairs[:, 0] <= np.median(pairs[:, 0])
    yield Picture(
        "effort",
        _figure(pairs, good, [configuration_title(log.history, key) for key in both]),
        f"Each dot is one of the {len(pairs):,} configurations that ran at both efforts; lower is "
        f"better. Their rank correlation is {_correlation(pairs)}, and among the better half on "
        f"short runs it is {_correlation(pairs[good])}. Most have few runs, so noise lowers both.",
    )


def _scores(log: TuningLog, effort: float | None) -> dict[int, float]:
    runs, scorer = log.costs.observations(log.ranking(1000), effort), log.costs.scorer
    if not np.isfinite(runs.cost).any():
        return {}
    effects = Effects(runs, relative=scorer.relative, by_mean=log.history.options.by_mean)
    return dict(zip(effects.configurations.tolist(), effects.estimates.scores, strict=True))


def _correlation(pairs: Floats) -> str:
    if len(pairs) < _FEWEST or not np.ptp(pairs, axis=0).all():
        return "not known"
    return f"{stats.spearmanr(pairs).statistic:z.2f}"


def _figure(pairs: Floats, good: np.ndarray, titles: list[str]) -> Figure:
    figure = Figure(figsize=(WIDTH * 0.7, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(*pairs[good].T, "o", color=BLUE, ms=4, label="better half on short runs")
    axes.plot(*pairs[~good].T, "o", color=GREY, ms=4, label="the others")
    name_marks(axes, pairs, titles)
    axes.set(xlabel="score on short runs", ylabel="score on full runs")
    figure.legend(loc="outside upper center", ncols=2)
    return figure
