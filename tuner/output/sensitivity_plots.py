"""Figures of which parameters matter. Users' text is plain text, never mathtext."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullFormatter

from paretune.tuner.analysis.effect_curves import EffectCurve
from paretune.tuner.analysis.sensitivity import ESTIMATED, Sensitivity
from paretune.tuner.output.near_best import NO, UNCERTAIN, YES, near_best_rows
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
    number_ticks,
    panels,
    percent_ticks,
    rows_height,
)

MOST_PANELS = 9
_VERDICTS = {
    YES: ("matters", BLUE),
    UNCERTAIN: ("uncertain", "0.7"),
    NO: ("any value is as good", GREEN),
}


def importance_figure(found: Sensitivity) -> Figure:
    """Each parameter's share of the variance, with its interval."""
    figure = new_figure(7, _importance_height(found))
    _importance(figure.subplots(), found)
    return figure


def near_best_figure(found: Sensitivity) -> Figure:
    """The loss from changing each parameter of the best configuration, with its interval."""
    every = near_best_rows(found)
    rows, names = every[:MOST_BARS], [row.parameter for row in every[:MOST_BARS]]
    figure = new_figure(7, 1.3 + rows_height(names, 0.24))
    axes = figure.subplots()
    for place, row in enumerate(rows):
        axes.barh(place, row.loss, height=0.65, color=_VERDICTS[row.matters][1])
        axes.hlines(place, row.low, row.high, color="black", linewidth=1.2)
    name_rows(axes, names)
    rest = f"\n{len(every) - len(rows)} more parameters not shown" if every[MOST_BARS:] else ""
    label = folded(f"loss in {found.unit} if changed, with a 95% interval", 70)
    axes.set_xlabel(label + rest, parse_math=False)
    keys: list[Artist] = [Patch(color=colour, label=words) for words, colour in _VERDICTS.values()]
    keys.append(axes.axvline(found.margin or 0, color=ORANGE, linestyle="--", label="margin"))
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def effects_figure(found: Sensitivity, most: int = MOST_PANELS) -> Figure:
    """The effect curves of the most important parameters."""
    count = len(_effects(found, most))
    figure = new_figure(max(6.5, 3 * min(count, 3)), _effects_height(found, most))
    _effect_panels(figure, panels(figure, count, _alike(found, count)), found)
    return figure


def sensitivity_figure(found: Sensitivity) -> Figure:
    """Importance above effects."""
    count = len(_effects(found, MOST_PANELS))
    if not count:
        return importance_figure(found)
    heights = [_importance_height(found), _effects_height(found, MOST_PANELS)]
    figure = new_figure(9, sum(heights))
    rows = figure.add_gridspec(2, 1, height_ratios=heights)
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    _importance(top.subplots(), found)
    _effect_panels(figure, panels(bottom, count, _alike(found, count)), found)
    return figure


def _importance_height(found: Sensitivity) -> float:
    return 1.0 + rows_height([row.name for row in found.parameters[:MOST_BARS]], 0.24)


def _effects_height(found: Sensitivity, most: int) -> float:
    effects = [effect for _, effect in _effects(found, most)]
    labels = levels_height(effect.values for effect in effects if effect.axis == "levels")
    return 0.6 + (2.1 + labels) * max(1, math.ceil(len(effects) / 3))


def _importance(axes: Axes, found: Sensitivity) -> None:
    rows = found.parameters[:MOST_BARS]
    for place, row in enumerate(rows):
        if row.status == ESTIMATED:
            axes.barh(place, row.share or 0, height=0.65, color=BLUE)
            axes.hlines(place, row.low or 0, row.high or 0, color="black", linewidth=1.2)
        label = f"{row.share:z.1%}" if row.status == ESTIMATED else row.status
        axes.annotate(
            label, (row.high or 0, place), (5, 0), textcoords="offset points", va="center", size=8
        ).set_color(GREY)
    name_rows(axes, [row.name for row in rows])
    axes.set_xlim(0, 1.12 * (max(row.high or 0 for row in rows) or 1))
    percent_ticks(axes.xaxis)
    hidden = len(found.parameters) - len(rows)
    rest = f"\n{hidden} more parameters not shown" if hidden else ""
    axes.set_xlabel(f"share of the variance, with a 95% interval{rest}")


def _effects(found: Sensitivity, most: int) -> list[tuple[str, EffectCurve]]:
    """The effects to draw. Those that matter most near the best configuration come first."""
    effects = [(row.name, row.effect) for row in found.parameters if row.effect]
    places = {row.parameter: place for place, row in enumerate(near_best_rows(found))}
    return sorted(effects, key=lambda named: places.get(named[0], len(places)))[:most]


def _alike(found: Sensitivity, count: int) -> bool:
    """Whether the effects can share one scale: the largest is below 5 times the next."""
    rows = {row.name: row for row in found.parameters}
    top = [(max(effect.loss), rows[name].low) for name, effect in _effects(found, count)]
    real = sorted(height for height, low in top if low)
    return len(real) < 2 or real[-1] < 5 * real[-2]


def _effect_panels(figure: Figure, grid: list[Axes], found: Sensitivity) -> None:
    if not grid:
        figure.text(0.5, 0.5, "Too little data for effect curves.", ha="center", color=GREY)
        return
    for place, (name, effect) in enumerate(_effects(found, len(grid))):
        _effect(grid[place], effect)
        position = " (place in its range)" if effect.axis == "position" else ""
        grid[place].set_xlabel(folded(name + position, 24), parse_math=False)
        if place % 3 == 0:
            grid[place].set_ylabel(folded(f"loss in {found.unit}", 22), parse_math=False)
    keys = [
        Line2D([], [], color=BLUE, label="on average"),
        Line2D([], [], color=ORANGE, linestyle="--", marker="x", label="around the best"),
        Line2D([], [], color=ORANGE, marker="o", linestyle="", label="best"),
        Patch(color=GREEN, alpha=0.15, label="as good as the best"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def _effect(axes: Axes, effect: EffectCurve) -> None:
    listed = effect.axis == "levels"
    x = np.arange(len(effect.values)) if listed else np.array(effect.values, float)
    if listed:
        axes.vlines(x, effect.low, effect.high, color=BLUE, alpha=0.4, linewidth=4)
        axes.plot(x, effect.loss, "_", color=BLUE, markersize=14, markeredgewidth=2)
        name_levels(axes, effect.values)
        spans = [(place - 0.5, place + 0.5) for place in effect.good]
    else:
        axes.fill_between(x, effect.low, effect.high, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(x, effect.loss, color=BLUE)
        spans = [(x[effect.good[0]], x[effect.good[-1]])] if effect.good else []
        _number_axis(axes, effect)
    for start, end in spans:
        axes.axvspan(start, end, color=GREEN, alpha=0.15, linewidth=0)
    if effect.around_best and effect.best is not None:
        around = np.array(effect.around_best) - min(effect.around_best)
        axes.plot(x, around, "x" if listed else "--", color=ORANGE, linewidth=1.2, markersize=5)
        axes.plot(x[effect.best], around[effect.best], "o", color=ORANGE)


def _number_axis(axes: Axes, effect: EffectCurve) -> None:
    low, high = np.array(effect.values, float)[[0, -1]].tolist()
    if effect.axis != "log":
        number_ticks(axes.xaxis, np.array(effect.values, float), 4)
        return
    axes.set_xscale("log")
    if high < 100 * low:
        ticks = np.array([float(f"{tick:.2g}") for tick in np.geomspace(low, high, 4)])
        if all(isinstance(value, int) for value in effect.values):
            ticks = ticks.round()
        axes.set_xticks(np.unique(ticks))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
