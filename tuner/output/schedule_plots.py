"""Figures of one run: its front, and a Gantt chart. Labels are plain text, never mathtext."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from paretune.instances.schedules import RISK, SETUP, WORK, Operation, Schedule
from paretune.tuner.output.plotting import BLUE, ORANGE

_FILLS = [*colormaps["tab20"](range(1, 20, 2)), *colormaps["Set3"](range(12))]
_JOB_FILLS = [fill for fill in _FILLS if np.ptp(fill[:3]) > 0.05]  # grey is for setups
_OTHER_KINDS = {SETUP: ("setup", "#555555"), RISK: ("expected delay from risks", ORANGE)}
_GANTT_WIDTH = 12.0  # inches
_DIGIT_WIDTH = 0.065
_MOST_ROW_LABELS = 60
_MOST_FAMILY_KEYS = 10


def plot_front(
    front: NDArray[Any], objectives: Sequence[str], title: str, picked: int | None = None
) -> Figure:
    """A panel for each pair of objectives. `picked` is a row to mark with a circle."""
    side = max(1, len(objectives) - 1)
    size = (7, 4.8) if side == 1 else (3.2 * side + 0.5, 2.7 * side + 0.5)
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(side, side, sharex="col", sharey="row", squeeze=False)
    for row, column in zip(*np.triu_indices(side, 1), strict=True):
        panels[row, column].set_visible(False)
    if len(objectives) == 1:
        _points(panels[0, 0], front[:, 0], np.zeros(len(front)), picked)
        panels[0, 0].set_xlabel(objectives[0], parse_math=False)
        panels[0, 0].set_yticks([])
    for x, y in combinations(range(len(objectives)), 2):
        axes = panels[y - 1, x]
        if side == 1:
            corners = front[np.argsort(front[:, 0])]
            axes.step(*corners.T, where="post", color=BLUE, linewidth=0.8, alpha=0.5)
        _points(axes, front[:, x], front[:, y], picked)
        axes.set_xlabel(objectives[x], parse_math=False)
        axes.set_ylabel(objectives[y], parse_math=False)
        axes.label_outer()
    if picked is not None:
        figure.legend(
            *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", frameon=False
        )
    figure.suptitle(title, parse_math=False)
    return figure


def _points(axes: Axes, x: NDArray[Any], y: NDArray[Any], picked: int | None) -> None:
    axes.scatter(x, y, s=18 if len(x) < 200 else 6, color=BLUE, linewidths=0)
    if picked is not None:
        ring: dict[str, Any] = {"facecolors": "none", "edgecolors": ORANGE, "linewidths": 1.8}
        axes.scatter(x[picked], y[picked], s=110, label=f"solution {picked + 1}", **ring)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    axes.locator_params(nbins=5)
    axes.grid(alpha=0.25)


def plot_gantt(schedule: Schedule, title: str) -> Figure:
    """A row for each resource. Jobs have their family's colour, and their number where it fits."""
    rows = {name: row for row, name in enumerate(schedule.resources)}
    height = min(1.7 + len(rows) * (0.5 if len(rows) < 8 else 0.26), 18)
    figure = Figure(figsize=(_GANTT_WIDTH, height), layout="constrained")
    axes, operations = figure.subplots(), schedule.operations
    bars = PolyCollection(
        [_corners(operation, rows[operation.resource]) for operation in operations],
        facecolors=[_fill(operation, schedule) for operation in operations],
        edgecolors="#333333",
        linewidths=0.4 if len(operations) < 3000 else 0,
    )
    axes.add_collection(bars)
    keys: list[Any] = _keys(schedule)
    span = max(operation.end for operation in operations)
    if schedule.deadline:
        label, time = schedule.deadline
        keys.append(axes.axvline(time, color="black", linestyle="--", linewidth=1, label=label))
        span = max(span, time)
    axes.set(xlim=(0, 1.01 * span or 1), ylim=(len(rows) - 0.4, -0.6), xlabel="time")
    every = -(-len(rows) // _MOST_ROW_LABELS)
    axes.set_yticks(range(0, len(rows), every), schedule.resources[::every])
    for resource, job, kind, start, end in operations if every == 1 else ():
        room = (end - start) / (span or 1) * (_GANTT_WIDTH - 1)
        if kind == WORK and room > _DIGIT_WIDTH * len(str(job)):
            axes.text((start + end) / 2, rows[resource], str(job), ha="center", va="center", size=7)
    axes.set_title(title, parse_math=False, fontsize=11)
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _corners(operation: Operation, row: int) -> list[tuple[float, float]]:
    start, end, half = operation.start, operation.end, 0.4 if operation.kind == WORK else 0.22
    return [(start, row - half), (end, row - half), (end, row + half), (start, row + half)]


def _colour(number: int) -> Any:
    return _JOB_FILLS[number % len(_JOB_FILLS)]


def _fill(operation: Operation, schedule: Schedule) -> Any:
    if operation.kind != WORK:
        return _OTHER_KINDS[operation.kind][1]
    return _colour(schedule.families[operation.job] if schedule.families else operation.job)


def _keys(schedule: Schedule) -> list[Patch]:
    families, kinds = sorted(set(schedule.families or ())), {o.kind for o in schedule.operations}
    keys = [key for kind, key in _OTHER_KINDS.items() if kind in kinds]
    if 1 < len(families) <= _MOST_FAMILY_KEYS:
        keys = [(f"family {family}", _colour(family)) for family in families] + keys
    return [Patch(facecolor=colour, label=label) for label, colour in keys]
