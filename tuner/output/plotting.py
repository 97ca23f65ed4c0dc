"""The colours, layout and labels that figures share. Users' text is plain text, never mathtext."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#666666"
MOST_BARS = 25
_ROW_WIDTH = 36  # letters in a line of a row's label
_LINE_HEIGHT = 0.16  # inches
_BREAKS = re.compile(r"(?<=[ _/])|(?<=[^\W\d]{2}[-.])")  # never inside a number


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def panels(figure: Figure | SubFigure, count: int, shared: bool = True) -> list[Axes]:
    """Axes in rows of three, which may share their vertical scale."""
    if not count:
        return []
    grid = figure.subplots(math.ceil(count / 3), min(count, 3), sharey=shared, squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    for axes in grid.flat[:count]:
        _tidy(axes, "y")
    return list(grid.flat[:count])


def _tidy(axes: Axes, grid: str) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    (axes.xaxis if grid == "x" else axes.yaxis).grid(alpha=0.25)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=9)


def short(text: object, length: int = 40) -> str:
    line = " ".join((f"{text:.4g}" if isinstance(text, float) else str(text)).split())
    return line if len(line) <= length else f"{line[: length - 1]}…"


def folded(text: object, width: int, most: int = 4) -> str:
    """A label in lines of at most `width` letters, broken between words or the parts of a name.

    Of more than `most` lines, the middle ones are left out.

    >>> folded("mutation_rate: 0.3 → 0.01", 14).splitlines()
    ['mutation_rate:', '0.3 → 0.01']
    >>> folded("neighbourhood", 12).splitlines()
    ['neighbo', 'urhood']
    """
    lines = [""]
    for part in _BREAKS.split(short(text, 10_000)):
        pieces = math.ceil(len(part.rstrip()) / width) or 1  # a long word gets equal pieces
        size = math.ceil(len(part) / pieces) or 1
        for start in range(0, len(part), size):
            piece = part[start : start + size]
            if lines[-1] and piece != " " and len((lines[-1] + piece).rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    if len(lines) > most:
        lines = [*lines[: most - 1], f"…{lines[-1]}"]
    return "\n".join(line.rstrip() for line in lines)


def percent_ticks(axis: Axis) -> None:
    """Label shares as percentages, with the digits that each tick needs and never as -0%."""
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(
        FuncFormatter(lambda share, _: f"{round(100 * share, 12):zg}%".replace("-", "−"))
    )


def number_ticks(axis: Axis, values: ArrayLike, most: int) -> None:
    """At most `most` intervals on a linear axis, with whole ticks if all the values are whole."""
    whole = bool(np.all(np.mod(values, 1) == 0))
    steps, fewest = [1, 2, 2.5, 5, 10], 1 if whole else 2
    axis.set_major_locator(MaxNLocator(most, steps=steps, integer=whole, min_n_ticks=fewest))


def _row_labels(names: Sequence[str]) -> list[str]:
    return [folded(name, _ROW_WIDTH, 8) for name in names]


def rows_height(names: Sequence[str], least: float) -> float:
    """The inches that `name_rows` needs for these names, with at least `least` for each."""
    lines = max((label.count("\n") + 1 for label in _row_labels(names)), default=1)
    return max(len(names), 1) * max(least, _LINE_HEIGHT * lines + 0.08)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label rows 0, 1, ... from the top."""
    axes.set_yticks(range(len(names)), _row_labels(names), parse_math=False)
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)
    _tidy(axes, "x")


def _level_label(values: Sequence[object], place: int) -> str:
    if len(values) > 6:
        return short(values[place], 32)
    return folded(values[place], 20, 3 if len(values) < 5 else 2)


def levels_height(levels: Iterable[Sequence[object]]) -> float:
    """The inches that `name_levels` needs below a panel, for the longest of all these values."""
    labels = [_level_label(values, place) for values in levels for place in range(len(values))]
    return 0.06 * max((len(line) for label in labels for line in label.split("\n")), default=0)


def name_levels(axes: Axes, values: Sequence[object]) -> None:
    """Label places 0, 1, ... from the left; of many, only some."""
    places = range(0, len(values), math.ceil(len(values) / 12))
    texts = [_level_label(values, place) for place in places]
    axes.set_xticks(places, texts, parse_math=False)
    if len(texts) * (max(map(len, texts)) + 1) > 24:
        # Slanted labels touch if they are many or have several lines.
        upright = len(texts) > 6 or any(len(text) > 16 for text in texts)
        for label in axes.get_xticklabels():
            label.set(rotation=90 if upright else 35, ha="right", rotation_mode="anchor")
            label.set(va="center" if upright else "top", fontsize=8)
    axes.set_xlim(-0.5, len(values) - 0.5)
