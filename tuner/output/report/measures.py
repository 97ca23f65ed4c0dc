"""The report's sections on a trade-off and on constraints."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from paretune.tuner.analysis.feasibility import Feasibility
from paretune.tuner.analysis.pareto_set import ParetoSet
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.constraints import Constraint
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.output.constraints import constraint_cells, constraint_title
from paretune.tuner.output.pareto import member_setting_cells, pareto_cells, pareto_title
from paretune.tuner.output.plotting import BLUE, ORANGE
from paretune.tuner.output.report.figures import GREY, INK, WIDTH, label, spread
from paretune.tuner.output.report.hover import configuration_title, name_marks
from paretune.tuner.output.report.parts import Part, Picture, Table
from paretune.tuner.racing.measures.constraint_model import value_for
from paretune.tuner.statistics.paired import LEVEL, Interval
from paretune.tuner.wording import which_is_better

_MOST_DOTS = 1500
_WIDE = 8  # the ratio of the largest value to the smallest, from which an axis is logarithmic


def trade_off_section(history: RunHistory) -> Iterator[Part]:
    if not (found := ParetoSet(history)).members:
        return
    caption = "Each point is a configuration, with its estimated means on the training instances."
    if found.test and found.test.instances:
        caption += (
            f" The test's means have {1 - LEVEL:.0%} intervals for comparing the points: what all "
            "configurations share on an instance is taken out. A hollow point is dominated."
        )
    yield Picture("trade-off", _trade_off_figure(found), caption)
    header, *rows = pareto_cells(found)
    yield Table(pareto_title(found), header, rows)
    header, *rows = member_setting_cells(found)
    yield Table("Their parameters", header, rows)


def _trade_off_figure(found: ParetoSet) -> Figure:
    history, test = found.history, found.test
    estimates = [
        found.estimates.get(k or 0) for k in (*found.members, history.find(history.default))
    ]
    sides: dict[str, list[list[Interval] | None]] = {
        "training (estimated)": [
            [Interval(v, v, v) for v in row] if row else None for row in estimates
        ]
    }
    if test and test.instances:
        sides["test"] = list(test.means)
    pairs = list(combinations(range(len(found.names)), 2))
    default = history.find(history.default) or 0
    figure = Figure(figsize=(WIDTH, 0.5 + 2.9 * len(pairs)), layout="constrained")
    grid = figure.subplots(len(pairs), len(sides), squeeze=False)
    for row, (y, x) in zip(grid, pairs, strict=True):
        for axes, (title, points) in zip(row, sides.items(), strict=True):
            beaten = (
                test.dominates.any(axis=0) if test and title == "test" else [False] * len(points)
            )
            shown = {k: (one[x], one[y]) for k, one in enumerate(points) if one}
            _draw_points(axes, shown, found.members, np.asarray(beaten).tolist())
            named = {k: found.members[k] if k < len(found.members) else default for k in shown}
            name_marks(
                axes,
                [(across.estimate, up.estimate) for across, up in shown.values()],
                [configuration_title(history, key) for key in named.values()],
            )
            axes.set_title(title)
            for axis, k in (axes.xaxis, x), (axes.yaxis, y):
                better = which_is_better(found.maximised[k])
                axis.set_label_text(label(f"{found.names[k]} ({better})", 36))
                _scale(axis, [one[k].estimate for one in points if one])
    _legend(figure)
    return figure


def _draw_points(
    axes: Axes, points: dict[int, tuple[Interval, Interval]], ids: Sequence[int], beaten: list[bool]
) -> None:
    """`points` are keyed by position in `ids`. The key `len(ids)` stands for the default."""
    for place, (x, y) in points.items():
        member = place < len(ids)
        colour, marker = (BLUE, "o") if member else (ORANGE, "D")
        if math.isfinite(x.low):
            axes.plot([x.low, x.high], [y.estimate] * 2, color=colour, linewidth=0.9)
            axes.plot([x.estimate] * 2, [y.low, y.high], color=colour, linewidth=0.9)
        face, at = "white" if beaten[place] else colour, (x.estimate, y.estimate)
        name = ("dominated" if beaten[place] else "trade-off") if member else "default"
        axes.plot(*at, marker, color=colour, mfc=face, ms=5, label=name)
        if member:
            offset, side = ((4, -9), "left") if place % 2 else ((-4, 4), "right")
            axes.annotate(str(ids[place]), at, offset, textcoords="offset points", ha=side, size=7)
    axes.margins(0.1)


def _scale(axis: Axis, values: Sequence[float]) -> None:
    if min(values) > 0 and max(values) > _WIDE * min(values):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        axis.set_major_locator(LogLocator(subs=(1, 3) if max(values) < 500 * min(values) else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.get_major_locator().set_params(nbins=5)  # type: ignore[call-arg]


def _legend(figure: Figure) -> None:
    handles = {
        name: handle
        for axes in figure.axes
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=len(handles))


def constraints_section(log: TuningLog) -> Iterator[Part]:
    found = Feasibility(log.history)
    if not found.constraints or not log.results:
        return
    figure = Figure(figsize=(WIDTH, 0.5 + 2.5 * len(found.constraints)), layout="constrained")
    grid = figure.subplots(
        len(found.constraints),
        2 if found.tests() else 1,
        sharey="row",
        squeeze=False,
        width_ratios=[3, 1] if found.tests() else None,
    )
    for place, (row, limit) in enumerate(zip(grid, found.constraints, strict=True)):
        _draw_tuning_runs(row[0], log, limit)
        if found.tests():
            _draw_test_runs(row[1], found, place)
        for axes in row:
            axes.axhline(limit.limit, color=INK, linestyle="--", linewidth=1, label="limit")
    _legend(figure)
    yield Picture(
        "constraints",
        figure,
        "Each dot is one run. A limit on every run needs all of the best configuration's dots on "
        "the allowed side. A limit on the mean needs only their mean there, which is the black bar "
        "in the test.",
    )
    header, *rows = constraint_cells(found)
    yield Table(constraint_title(found), header, rows)


def _draw_tuning_runs(axes: Axes, log: TuningLog, limit: Constraint) -> None:
    history, runs = log.history, list(log.results.values())
    scorer, best = scorer_for(history, runs, limit.measure), history.find(history.best)
    values = np.array([value_for(limit, scorer, run) for run in runs])
    own = np.array([run.configuration == best for run in runs])
    for among, colour, name in (~own, GREY, "other configurations"), (own, BLUE, "best"):
        places = np.flatnonzero(among)[spread(int(among.sum()), _MOST_DOTS)]
        alpha = 0.35 if colour == GREY else 0.9
        axes.plot(places + 1, values[places], ".", color=colour, alpha=alpha, mew=0, label=name)
        titles = (
            configuration_title(history, run.configuration, history.instance(run.instance).name)
            for run in (runs[place] for place in places)
        )
        name_marks(axes, np.c_[places + 1, values[places]], titles)
    axes.set(xlabel="tuning runs", ylabel=label(limit.measure, 30), title=label(limit, 60, 1))
    _scale(axes.yaxis, [limit.limit, *values[np.isfinite(values)]])


def _draw_test_runs(axes: Axes, found: Feasibility, constraint: int) -> None:
    for x, (place, colour, name) in enumerate([(0, BLUE, "best"), (-1, ORANGE, "default")]):
        test = found.tests(place)[constraint]
        values = test.known[spread(len(test.known), _MOST_DOTS)]
        axes.plot(
            x + np.linspace(-0.2, 0.2, len(values)), values, ".", color=colour, mew=0, label=name
        )
        if test.mean and test.constraint.of_mean:
            axes.plot([x - 0.3, x + 0.3], [test.mean.estimate] * 2, color=INK, linewidth=2)
    axes.set(xticks=[0, 1], xticklabels=["best", "default"], xlim=(-0.6, 1.6), title="test")
