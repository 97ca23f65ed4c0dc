"""Checking users' points, and negating maximised objectives so that all are minimised."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paretune.errors import InputError
from paretune.tuner.fronts.pareto import MOST_OBJECTIVES, Floats, Indices, is_nondominated
from paretune.tuner.fronts.scoring import to_unit
from paretune.tuner.fronts.weights import check_count

Maximise = bool | Sequence[bool]  # for all objectives, or for each


def as_points(front: Any, name: str = "the front") -> Floats:
    """A finite table of points by objectives, which may have no rows."""
    try:
        points = np.asarray(front, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} is not a table of numbers. Give every point the same number of values."
        ) from None
    if points.ndim and points.size == 0:
        return np.empty((0, points.shape[-1]))
    if points.ndim != 2 or points.shape[1] > MOST_OBJECTIVES:
        raise InputError(
            f"{name} has the shape {points.shape}. Give one row for each point, and one column "
            f"for each of at most {MOST_OBJECTIVES} objectives."
        )
    if not np.isfinite(points).all():
        row, column = np.argwhere(~np.isfinite(points))[0]
        raise InputError(
            f"{name}: point {row + 1} has {points[row, column]} for objective {column + 1}. "
            "Remove the point or give it a finite value."
        )
    return points


def as_fronts(fronts: Iterable[ArrayLike], name: str = "front") -> list[Floats]:
    """Several fronts with the same objectives. One table of points counts as one front."""
    if hasattr(fronts, "ndim") and fronts.ndim == 2:
        return [as_points(fronts)]
    if not isinstance(fronts, Iterable) or isinstance(fronts, str):
        raise InputError(f"{fronts!r} is not a list of fronts. For a file, call read() first.")
    given: list[Any] = list(fronts)
    first = next((front for front in given if hasattr(front, "__len__") and len(front)), None)
    if isinstance(first, str | bytes | Mapping | Set):
        raise InputError(
            f"{first!r:.80} is not a front. Give a list of tables of points; for a file, call "
            "read() first."
        )
    if not given or (first is not None and np.isscalar(next(iter(np.array(first, dtype=object))))):
        return [as_points(given)]
    return same_width([as_points(front, f"{name} {k}") for k, front in enumerate(given, 1)])


def same_width(fronts: Sequence[Floats]) -> list[Floats]:
    """The fronts, with the empty ones as wide as the rest."""
    widths = sorted({front.shape[1] for front in fronts if len(front)})
    if len(widths) > 1:
        raise InputError(
            f"some fronts have {widths[0]} objectives and others {widths[-1]}. "
            "Give them all the same objectives."
        )
    width = widths[0] if widths else max((front.shape[1] for front in fronts), default=0)
    return [front if len(front) else np.empty((0, width)) for front in fronts]


def signs_of(maximise: Maximise, objectives: int) -> Floats:
    """-1 for each maximised objective and 1 for the others: a factor that converts both ways."""
    flags = np.asarray(maximise)
    if flags.dtype != bool or flags.ndim > 1:
        raise InputError(f"maximise is {maximise!r}; give True or False for each objective.")
    if flags.ndim and objectives:
        check_count("maximise", flags, objectives)
    return np.where(np.resize(flags, objectives), -1.0, 1.0)


def minimised(fronts: Sequence[Floats], maximise: Maximise) -> tuple[list[Floats], Floats]:
    """Checked fronts with their maximised objectives negated, and the signs used."""
    fronts = same_width(fronts)
    signs = signs_of(maximise, fronts[0].shape[1])
    return [front * signs for front in fronts], signs


@dataclass(frozen=True)
class NondominatedPoints:
    """The distinct non-dominated points among those that a user chooses from."""

    rows: Indices  # in the user's table
    points: Floats  # as the user gave them
    scaled: Floats  # minimised, from 0 to 1; an objective with no range is 0
    given: int  # how many rows the user's table has

    @classmethod
    def of(cls, front: ArrayLike, maximise: Maximise) -> "NondominatedPoints":
        points = as_points(front)
        if len(points) == 0:
            raise InputError("the front is empty, so there is nothing to choose. Give it a point.")
        costs = points * signs_of(maximise, points.shape[1])
        rows = np.sort(np.unique(costs + 0.0, axis=0, return_index=True)[1])  # first of equals
        rows = rows[is_nondominated(costs[rows])]
        costs = costs[rows]
        scaled = to_unit(costs, costs.min(axis=0), costs.max(axis=0))
        return cls(rows, points[rows], scaled, len(points))

    def among(self, rows: ArrayLike | None) -> "NondominatedPoints":
        """The points in the given rows of the user's table, on the scale of the whole front.

        The rows are numbers from 0, or True or False for each. None keeps all.
        """
        if rows is None:
            return self
        wanted = np.asarray(rows)
        if wanted.dtype == bool and wanted.shape == (self.given,):
            wanted = np.flatnonzero(wanted)
        if wanted.dtype == bool or not np.isin(wanted, np.arange(self.given)).all():
            raise InputError(
                f"among is {rows!r:.80}. Give a list of rows from 0 to {self.given - 1}, or True "
                "or False for each point."
            )
        kept = np.isin(self.rows, wanted)
        if not kept.any():
            raise InputError("among names no non-dominated point. Give rows, counted from 0.")
        return NondominatedPoints(self.rows[kept], self.points[kept], self.scaled[kept], self.given)


def check_whole(name: str, value: object, least: int) -> None:
    """Refuse a count or a seed that is not a whole number from `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} is {value!r}; give a whole number from {least}.")
