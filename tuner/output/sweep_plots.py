"""Figures of sweeps."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from paretune.tuner.analysis.factorial import Level
from paretune.tuner.analysis.indices import MorrisIndex, SobolIndex
from paretune.tuner.analysis.one_at_a_time import Point
from paretune.tuner.output.plotting import (
    BLUE,
    GREEN,
    GREY,
    MOST_BARS,
    ORANGE,
    folded,
    levels_height,
    name_levels,
    name_rows,
    new_figure,
    panels,
    rows_height,
)

MOST_PANELS = 30


def levels_figure(rows: Sequence[Point] | Sequence[Level], unit: str) -> Figure:
    """A panel for each parameter: loss at each value, with its interval. A centre is orange."""
    names = list(dict.fromkeys(row.parameter for row in rows))[:MOST_PANELS]
    height = 2.1 + levels_height([r.value for r in rows if r.parameter == n] for n in names)
    figure = new_figure(max(5, 3 * min(len(names), 3)), 0.8 + height * math.ceil(len(names) / 3))
    for axes, name in zip(panels(figure, len(names)), names, strict=True):
        own = [row for row in rows if row.parameter == name]
        loss, low, high = np.array([(row.loss, row.low, row.high) for row in own], float).T
        numbers = all(type(row.value) in (int, float) for row in own)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.vlines(range(len(own)), low, high, color=BLUE, alpha=0.4, linewidth=4)
        axes.plot(loss, "o-" if numbers else "o", color=BLUE, markersize=4)
        for place, row in enumerate(own):
            if isinstance(row, Point) and row.centre:
                axes.plot(place, 0, "o", color=ORANGE)
            if isinstance(row, Point) and row.failed:
                where = axes.get_xaxis_transform()
                axes.text(place, 1, f"{row.failed} failed", transform=where, ha="center", size=7)
        name_levels(axes, [row.value for row in own])
        axes.set_xlabel(folded(name, 28), parse_math=False)
    figure.supylabel(folded(f"loss in {unit}", 30), parse_math=False, fontsize=10)
    return figure


def sobol_figure(rows: Sequence[SobolIndex]) -> Figure:
    rows = rows[:MOST_BARS]
    figure = new_figure(7, 1.4 + rows_height([row.parameter for row in rows], 0.42))
    axes, places = figure.subplots(), np.arange(len(rows))
    total, total_margin, first, first_margin = np.array([row[1:] for row in rows], float).T
    axes.barh(places - 0.19, total, 0.38, xerr=total_margin, color=BLUE, label="total")
    axes.barh(places + 0.19, first, 0.38, xerr=first_margin, color=GREEN, label="first order")
    name_rows(axes, [row.parameter for row in rows])
    axes.set_xlabel("Sobol index, with a 95% interval")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def morris_figure(rows: Sequence[MorrisIndex], unit: str) -> Figure:
    rows = rows[:MOST_BARS]
    figure = new_figure(7, 1.4 + rows_height([row.parameter for row in rows], 0.3))
    axes, places = figure.subplots(), np.arange(len(rows))
    size, margin, _, spread = np.array([row[1:] for row in rows], float).T
    axes.barh(places, size, 0.6, xerr=margin, color=BLUE, label="μ*: size, with a 95% interval")
    axes.plot(spread, places, "D", color=ORANGE, label="σ: curvature and interactions")
    name_rows(axes, [row.parameter for row in rows])
    axes.set_xlabel(folded(f"elementary effect on {unit}", 50), parse_math=False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
