"""The report's section on the test: the gain over the default on each instance."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from paretune.tuner.analysis.verdict import Verdict, tested_runs, tested_scorer
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import Run
from paretune.tuner.output.plotting import BLUE, ORANGE, percent_ticks
from paretune.tuner.output.report.figures import GREY, INK, WIDTH, label, spread
from paretune.tuner.output.report.hover import name_marks
from paretune.tuner.output.report.parts import Number, Part, Picture, Table
from paretune.tuner.output.verdict import gain_text
from paretune.tuner.statistics.paired import LEVEL

_MOST_NAMED = 24
_MOST_MARKS = 1000


class TunedAndDefault:
    """The test runs of the tuned configuration and of the default, by instance."""

    def __init__(self, history: RunHistory, verdict: Verdict) -> None:
        blocks = tested_runs(history) or []
        self.history, self.verdict = history, verdict
        self.scorer = tested_scorer(history, blocks)
        self.tuned, self.default = (defaultdict[int, list[Run]](list) for _ in range(2))
        for runs in blocks:
            self.tuned[runs[0].instance].append(runs[0])
            self.default[runs[0].instance].append(runs[-1])

    def mean(self, runs: Sequence[Run]) -> float | None:
        scores = [score for run in runs if not math.isnan(score := self.scorer.score(run))]
        return math.fsum(score / len(scores) for score in scores) if scores else None


def gains_section(tested: TunedAndDefault) -> Iterator[Part]:
    history, verdict = tested.history, tested.verdict
    unit = (
        f"the difference in {verdict.measure} on that instance's own scale"
        if verdict.relative
        else f"the difference in {verdict.measure} as a share of the larger of the two"
    )
    if not verdict.is_default:
        yield Picture(
            "gains",
            _gains_figure(history, verdict),
            f"The tuned configuration's gain on each test instance: {unit}. Both ran with the "
            "same seeds, and none of these runs had a part in the choice. The typical gain is the "
            "Hodges–Lehmann estimate, with the interval from the signed-rank test.",
        )
    yield Table(
        f"Mean {verdict.measure} on each test instance",
        ("instance", "tuned", "default", "gain"),
        [
            (
                history.instance(key).name,
                tested.mean(tested.tuned[key]),
                tested.mean(tested.default[key]),
                _gain_cell(verdict, gain),
            )
            for key, gain in verdict.gains.items()
        ],
        folded=None if verdict.is_default else True,
    )


def _gain_cell(verdict: Verdict, gain: float) -> Number:
    failed = "the default failed" if gain > 0 else "the tuned one failed"
    return Number(failed if math.isinf(gain) else gain_text(verdict, gain))


def _gains_figure(history: RunHistory, verdict: Verdict) -> Figure:
    keys = sorted(verdict.gains, key=verdict.gains.__getitem__)
    keys = [keys[k] for k in spread(len(keys), _MOST_MARKS)]
    gains, named = np.array([verdict.gains[key] for key in keys]), len(keys) <= _MOST_NAMED
    names = [label(history.instance(key).name, 32, 3) for key in keys]
    lines = max(name.count("\n") + 1 for name in names)
    height = 1.2 + 0.16 * lines * len(keys) if named else 2.8
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    axes, rows, finite = figure.subplots(), np.arange(len(keys)), np.isfinite(gains)
    low, high = gains[finite].min(initial=0), gains[finite].max(initial=0)
    margin = 0.08 * (high - low) or 0.1
    low, high = low - margin, high + margin
    marks = (
        (finite & (gains > 0), "o", BLUE, "tuned wins"),
        (finite & (gains < 0), "o", ORANGE, "default wins"),
        (gains == 0, "o", GREY, "tie"),
        (gains == np.inf, ">", BLUE, "default failed"),
        (gains == -np.inf, "<", ORANGE, "tuned failed"),
    )
    for chosen, marker, colour, name in marks:
        if chosen.any():
            x, size = np.clip(gains[chosen], low, high), 5 if named else 3
            axes.plot(x, rows[chosen], marker, color=colour, ms=size, label=name, clip_on=False)
    titles = (f"{history.instance(k).name}: {_gain_cell(verdict, verdict.gains[k])}" for k in keys)
    name_marks(axes, np.c_[np.clip(gains, low, high), rows], titles)
    axes.axvline(0, color=GREY, linewidth=0.8)
    if (interval := verdict.interval) and math.isfinite(interval.estimate):
        axes.axvline(interval.estimate, color=INK, linewidth=1, label="typical gain")
        if math.isfinite(interval.low) or math.isfinite(interval.high):
            ends, name = np.clip(interval[1:], low, high), f"{1 - LEVEL:.0%} interval"
            axes.axvspan(*ends, color=INK, alpha=0.1, linewidth=0, label=name)
    axes.set(xlim=(low, high), ylim=(-0.7, len(keys) - 0.3))
    axes.set_xlabel(label(f"gain in {verdict.measure} over the default", 60))
    if named:
        axes.set_yticks(rows, names, fontsize=8)
        axes.grid(axis="y", alpha=0.2)
    else:
        axes.set(yticks=[], ylabel=f"{len(verdict.gains):,} test instances, by gain")
    if not verdict.relative:
        percent_ticks(axes.xaxis)
    figure.legend(loc="outside upper center", ncols=4)
    return figure
