"""Figures that compare solvers by their fronts. Labels are plain text, never mathtext."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import LineStyleType
from numpy.typing import ArrayLike

from paretune.errors import InputError
from paretune.tuner.fronts.anytime import Curve
from paretune.tuner.fronts.comparing import attainment_difference, attainment_surface
from paretune.tuner.fronts.pareto import Floats
from paretune.tuner.fronts.points import Maximise, as_fronts, same_width, signs_of
from paretune.tuner.output.plotting import BLUE, GREEN, ORANGE, folded, number_ticks

Runs = Sequence[ArrayLike]

COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_SHADES = ListedColormap(["#ffffff", "#c6dbef", "#85bcdb", "#3f8fc5", "#0b559f"])
_SURFACES: tuple[tuple[str, float, LineStyleType], ...] = (
    ("best", 0.0, ":"),
    ("median", 0.5, "-"),
    ("worst", 1.0, "--"),
)


def plot_attainment(
    solvers: Mapping[str, Runs],
    objectives: Sequence[str] = ("f1", "f2"),
    *,
    maximise: Maximise = False,
) -> Figure:
    """Each solver's best, median and worst attainment surface on one instance."""
    sides = {name: as_fronts(runs) for name, runs in solvers.items()}
    everything = [front for runs in sides.values() for front in runs]
    best, worst = _window(everything, maximise)
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes, keys = figure.subplots(), []
    for place, (name, runs) in enumerate(sides.items()):
        colour = COLOURS[place % len(COLOURS)]
        for _, share, style in _SURFACES:
            corners = attainment_surface(runs, share, maximise=maximise)
            _staircase(axes, corners, worst, colour, style, 1.8 if share == 0.5 else 1.0)
        keys.append((name, Line2D([], [], color=colour, linewidth=3)))
    for name, _, style in _SURFACES:
        keys.append((f"{name} surface", Line2D([], [], color="grey", linestyle=style)))
    _frame(axes, objectives, everything, best, worst)
    _legend(figure, keys)
    return figure


def plot_attainment_difference(
    first: Runs,
    second: Runs,
    names: Sequence[str] = ("first", "second"),
    objectives: Sequence[str] = ("f1", "f2"),
    *,
    maximise: Maximise = False,
) -> Figure:
    """Side by side, where each solver attains more often than the other.

    Solid lines are the best and worst surface of all runs, and the dashed one that side's median.
    """
    sides = as_fronts(first), as_fronts(second)
    everything = sides[0] + sides[1]
    best, worst = _window(everything, maximise)
    difference = attainment_difference(*sides, maximise=maximise)
    x, y = np.append(difference.x, worst[0]), np.append(difference.y, worst[1])
    limits = [attainment_surface(everything, share, maximise=maximise) for share in (0, 1)]
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    norm = BoundaryNorm(np.linspace(0, 1, _SHADES.N + 1), _SHADES.N, clip=True)
    for axes, runs, name, sign in zip(panels, sides, names, (1, -1), strict=True):
        lead = sign * difference.shares.T + 1e-9  # a lead of exactly 0.2 belongs to the next shade
        mesh = axes.pcolormesh(x, y, lead, cmap=_SHADES, norm=norm, rasterized=True)
        for corners in limits:
            _staircase(axes, corners, worst, "black", "-", 0.8)
        _staircase(axes, attainment_surface(runs, maximise=maximise), worst, ORANGE, "--", 1.3)
        _frame(axes, objectives, everything, best, worst)
        axes.set_title(folded(f"In favour of {name}", 36), parse_math=False, fontsize=11)
        axes.label_outer()
    figure.colorbar(mesh, ax=panels, label="lead in the share of runs\nthat attain the point")
    keys = [
        ("best and worst of all runs", Line2D([], [], color="black", linewidth=0.8)),
        ("this side's median", Line2D([], [], color=ORANGE, linestyle="--")),
    ]
    _legend(figure, keys, below=True)
    return figure


def plot_hypervolume_over_time(curves: Mapping[str, Curve], time: str = "time") -> Figure:
    """Each solver's mean hypervolume, in a band between the quartiles of its runs."""
    if not curves:
        raise InputError("there are no curves to plot. Give at least one.")
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes, keys = figure.subplots(), []
    start = min(float(curve.times[0]) for curve in curves.values())
    end = max(float(curve.times[-1]) for curve in curves.values())
    logarithmic = start > 0 and end > 30 * start
    # The last value needs some width to be seen.
    end = end * (end / start) ** 0.05 if logarithmic else end + 0.05 * (end - start or 1)
    for place, (name, curve) in enumerate(curves.items()):
        colour = COLOURS[place % len(COLOURS)]
        times, values = np.append(curve.times, end), np.hstack([curve.values, curve.values[:, -1:]])
        low, high = np.quantile(values, [0.25, 0.75], axis=0)
        axes.fill_between(times, low, high, step="post", color=colour, alpha=0.2, linewidth=0)
        keys.append((name, axes.step(times, values.mean(axis=0), where="post", color=colour)[0]))
    axes.set_xscale("log" if logarithmic else "linear")
    axes.xaxis.set_major_formatter("{x:g}")
    if not logarithmic:
        number_ticks(axes.xaxis, np.concatenate([curve.times for curve in curves.values()]), 7)
    axes.set_xlabel(time, parse_math=False)
    axes.set_ylabel("hypervolume (mean and quartiles)")
    axes.grid(alpha=0.25)
    _legend(figure, keys)
    return figure


def _window(fronts: list[Floats], maximise: Maximise) -> tuple[Floats, Floats]:
    """The best and the worst corner of a plot that holds all the points."""
    points = np.vstack(same_width(fronts)) if fronts else np.empty((0, 0))
    if len(points) == 0 or points.shape[1] != 2:
        raise InputError("an attainment plot needs points with 2 objectives. Choose two columns.")
    signs = signs_of(maximise, 2)
    low, high = (points * signs).min(axis=0), (points * signs).max(axis=0)
    margin = 0.05 * np.where(high > low, high - low, np.maximum(1, abs(high)))
    return (low - margin) * signs, (high + margin) * signs


def _staircase(
    axes: Axes, corners: Floats, worst: Floats, colour: str, style: LineStyleType, width: float
) -> None:
    if len(corners):
        x, y = np.vstack([(corners[0, 0], worst[1]), corners, (worst[0], corners[-1, 1])]).T
        axes.step(x, y, where="post", color=colour, linestyle=style, linewidth=width)


def _frame(
    axes: Axes, objectives: Sequence[str], fronts: list[Floats], best: Floats, worst: Floats
) -> None:
    axes.set_xlim(*sorted((best[0], worst[0])))
    axes.set_ylim(*sorted((best[1], worst[1])))
    axes.set_xlabel(folded(objectives[0], 32), parse_math=False)
    axes.set_ylabel(folded(objectives[1], 32), parse_math=False)
    axes.ticklabel_format(useOffset=False)
    points = np.vstack(same_width(fronts))
    number_ticks(axes.xaxis, points[:, 0], 5)
    number_ticks(axes.yaxis, points[:, 1], 8)


def _legend(figure: Figure, keys: Sequence[tuple[str, Line2D]], *, below: bool = False) -> None:
    legend = figure.legend(
        [line for _, line in keys],
        ["key"] * len(keys),  # matplotlib hides a label that starts with an underscore
        loc="outside lower center" if below else "outside right upper",
        ncols=len(keys) if below else 1,
        frameon=False,
    )
    for text, (name, _) in zip(legend.get_texts(), keys, strict=True):
        text.set(text=folded(name, 28), parse_math=False)
