"""Points and lines that name themselves when the pointer is over them.

They are invisible SVG elements with a title, laid over the figure in the page. The browser shows
the title, so they need no script, and neither a printout nor a figure's own file has them.
"""

import html
from collections.abc import Iterable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from paretune.spaces.values import Floats
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.history.history import RunHistory
from paretune.tuner.output.plotting import short
from paretune.tuner.wording import counted

_MOST_PARAMETERS = 20  # in one title
_RADIUS = 3.5  # points


class _Mark(NamedTuple):
    place: int  # the index of its axes; a reference to them would keep the figure in memory
    points: Floats  # one for a dot, and several for a line
    title: str


_marks = WeakKeyDictionary[object, list[_Mark]]()


def name_marks(axes: Axes, marks: Iterable[ArrayLike], titles: Iterable[str]) -> None:
    """A mark is a point (x, y) in the axes' units, or a line of them. Later ones lie on top."""
    place = axes.figure.axes.index(axes)
    _marks.setdefault(axes.figure, []).extend(
        _Mark(place, np.array(mark, float).reshape(-1, 2), title)
        for mark, title in zip(marks, titles, strict=True)
    )


def configuration_title(history: RunHistory, key: int, *facts: str) -> str:
    """The text that a mark shows: the configuration's id, the given facts, and its parameters."""
    config = history.config(key)
    roles = {"best": history.best, "default": history.default}
    role = "".join(f", the {name}" for name, other in roles.items() if other == config)
    values = [f"{short(name)} = {short(value)}" for name, value in config.items()]
    if len(values) > _MOST_PARAMETERS:
        values[_MOST_PARAMETERS:] = [f"and {len(values) - _MOST_PARAMETERS:,} more"]
    return "\n".join([f"Configuration {key}{role}", *facts, *values])


def estimate_title(log: TuningLog, key: int) -> str:
    runs = counted(log.run_counts[key], "run")
    estimate = f"{short(log.estimate_label, 80)} {log.estimates[key]:.6g}, from {runs}"
    return configuration_title(log.history, key, estimate)


def with_titles(svg: str, figure: Figure) -> str:
    """The SVG element of a figure that has been drawn, with its named marks."""
    height, elements = figure.get_figheight() * 72, []
    for mark in _marks.get(figure, ()):
        axes = figure.axes[mark.place]
        with np.errstate(all="ignore"):
            points = axes.transData.transform(mark.points) * 72 / figure.dpi
        if not np.isfinite(points).all():
            continue
        points[:, 1] = height - points[:, 1]
        printable = "".join(c if c.isprintable() or c == "\n" else " " for c in mark.title)
        title = f"<title>{html.escape(printable)}</title>"
        if len(points) == 1:
            x, y = points[0]
            elements.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{_RADIUS}">{title}</circle>')
        else:
            corners = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
            elements.append(f'<polyline points="{corners}">{title}</polyline>')
    if not elements:
        return svg
    end = svg.rindex("</svg>")
    return f'{svg[:end]}<g class="named">{"".join(elements)}</g>{svg[end:]}'
