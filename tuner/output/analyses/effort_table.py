"""The table and the figure of quality against effort."""

import math

from matplotlib.figure import Figure

from paretune.tuner.analysis.efforts import EffortCurves
from paretune.tuner.output.analyses.result import ResultTable
from paretune.tuner.output.front_plots import COLOURS
from paretune.tuner.output.plotting import folded, new_figure

_MARKERS = "osD^vPX"


def effort_table(curves: EffortCurves | None, limit: str) -> ResultTable:
    """`limit` is the key that sets a run's length."""
    if curves is None:
        return ResultTable("", ("name", "limit", "hypervolume"), [])
    rows = [
        (name, effort, None if math.isnan(mean) else mean, failed)
        for name, means in curves.means().items()
        for effort, mean, failed in zip(
            curves.efforts[name], means.tolist(), curves.failed[name], strict=True
        )
    ]
    columns = ("name", "limit", "hypervolume" if curves.of_fronts else "mean", "failed")
    return ResultTable(
        f"Mean {curves.measure} against {limit}",
        columns,
        rows,
        headers={"limit": limit.capitalize()},
        note=effort_caption(curves),
    )


def effort_caption(curves: EffortCurves) -> str:
    better = "Higher" if curves.higher_is_better else "Lower"
    text = f"{better} is better. Each limit has runs of its own."
    if curves.of_fronts:
        text += (
            " An instance has one scale for all limits, which differs from that of other tables."
        )
    if any(map(any, curves.failed.values())):
        text += (
            " A failed run has the hypervolume 0."
            if curves.of_fronts
            else " Means are of completed runs, on the instances where every point has one."
        )
    return text


def effort_figure(curves: EffortCurves, limit: str) -> Figure:
    figure = new_figure(7, 3.4)
    axes, lines = figure.subplots(), []
    for place, (name, means) in enumerate(curves.means().items()):
        colour, marker = COLOURS[place % len(COLOURS)], _MARKERS[place % len(_MARKERS)]
        lines += axes.plot(curves.efforts[name], means, color=colour, marker=marker, markersize=5)
    axes.set_xscale("log")
    efforts = sorted({effort for own in curves.efforts.values() for effort in own})
    efforts = efforts[:: -math.ceil(len(efforts) / 8)]
    axes.set_xticks(efforts, [f"{effort:g}" for effort in efforts])
    axes.minorticks_off()
    axes.set_xlabel(f"{limit} of a run")
    better = "higher" if curves.higher_is_better else "lower"
    axes.set_ylabel(folded(f"mean {curves.measure} ({better} is better)", 40), parse_math=False)
    axes.grid(alpha=0.25)
    legend = figure.legend(lines, ["key"] * len(lines), loc="outside right upper", frameon=False)
    for text, name in zip(legend.get_texts(), curves.efforts, strict=True):
        text.set(
            text=folded(name, 28), parse_math=False
        )  # a label would be hidden if it began with _
    return figure
