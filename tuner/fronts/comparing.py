"""Comparing two solvers by the fronts of their runs on one instance.

After Dubois-Lacoste, "Effective Stochastic Local Search Algorithms for Bi-Objective Permutation
Flowshop Scheduling".
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from paretune.errors import InputError
from paretune.tuner.fronts.pareto import Floats, attainment, is_covered, nondominated
from paretune.tuner.fronts.points import Maximise, as_fronts, minimised

GRID = 600  # the most values of one objective at which attainment differences are computed


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Shares of all pairs of one run from each side. The first four sum to 1."""

    first_better: float
    second_better: float
    equal: float
    incomparable: float
    #: The mean share of the other front's points that this side's front dominates or equals.
    first_covers: float
    second_covers: float
    pairs: int


@dataclass(frozen=True, kw_only=True)
class Difference:
    """`shares[i, j]` = EAF_first(x[i], y[j]) - EAF_second(x[i], y[j]).

    The empirical attainment function (EAF) is the share of runs with a point at least that good.
    `x` and `y` go from the best value to the worst.
    """

    x: Floats
    y: Floats
    shares: Floats


def compare(
    first: Iterable[ArrayLike], second: Iterable[ArrayLike], *, maximise: Maximise = False
) -> Comparison:
    """How often a front of one side is better: it covers the other, which does not cover it.

    >>> compare([[(1, 1)], [(0, 3)]], [[(2, 2)]]).first_better
    0.5
    """
    ones, others, _ = _sides(first, second, maximise)
    covers = np.array([(_covers(a, b), _covers(b, a)) for a in ones for b in others])
    outcomes = Counter(map(tuple, (covers == 1).tolist()))
    return Comparison(
        first_better=outcomes[True, False] / len(covers),
        second_better=outcomes[False, True] / len(covers),
        equal=outcomes[True, True] / len(covers),
        incomparable=outcomes[False, False] / len(covers),
        first_covers=float(covers[:, 0].mean()),
        second_covers=float(covers[:, 1].mean()),
        pairs=len(covers),
    )


def _sides(
    first: Iterable[ArrayLike], second: Iterable[ArrayLike], maximise: Maximise
) -> tuple[list[Floats], list[Floats], Floats]:
    ones = as_fronts(first, "the first side's front")
    runs, signs = minimised(ones + as_fronts(second, "the second side's front"), maximise)
    runs = [nondominated(front) for front in runs]
    return runs[: len(ones)], runs[len(ones) :], signs


def _covers(front: Floats, other: Floats) -> float:
    """The share of the points of `other` that a point of `front` dominates or equals."""
    return float(is_covered(other, front).mean()) if len(other) else 1.0


def attainment_surface(
    fronts: Iterable[ArrayLike], share: float = 0.5, *, maximise: Maximise = False
) -> Floats:
    """The corners of the region that at least `share` of the runs attain, in 2 or 3 objectives.

    A share of 0 gives the best surface, and 1 the worst. An empty front is a run that attains
    nothing.
    """
    if not 0 <= share <= 1:
        raise InputError(f"share is {share}; choose a share of the runs between 0 and 1.")
    runs, signs = minimised(as_fronts(fronts), maximise)
    filled = [front for front in runs if len(front)]
    if filled and len(signs) not in (2, 3):
        raise InputError(f"attainment needs 2 or 3 objectives, not {len(signs)}. Choose columns.")
    needed = max(1, math.ceil(share * len(runs) - 1e-9))
    if needed > len(filled):
        return np.empty((0, len(signs)))
    return attainment(filled, 100 * (needed - 0.5) / len(filled)) * signs + 0.0


def attainment_difference(
    first: Iterable[ArrayLike], second: Iterable[ArrayLike], *, maximise: Maximise = False
) -> Difference:
    """Where each side attains more often, in two objectives. The sides may differ in size.

    The grid holds every value that occurs, or `GRID` evenly spaced ones if those are too many.
    """
    ones, others, signs = _sides(first, second, maximise)
    points = np.vstack(ones + others)
    if len(points) == 0 or len(signs) != 2:
        raise InputError("attainment differences need points with 2 objectives. Choose columns.")
    x, y = (_grid(values) for values in points.T)
    shares = _attained(ones, x, y) - _attained(others, x, y)
    return Difference(x=x * signs[0], y=y * signs[1], shares=shares)


def _grid(values: Floats) -> Floats:
    distinct = np.unique(values)
    return distinct if len(distinct) <= GRID else np.linspace(distinct[0], distinct[-1], GRID)


def _attained(runs: list[Floats], x: Floats, y: Floats) -> Floats:
    """The EAF on the grid. Each front is sorted by its first objective."""
    starts = np.zeros((len(x), len(y) + 1))
    for front in runs:
        lowest = np.append(np.inf, front[:, 1])[np.searchsorted(front[:, 0], x, side="right")]
        starts[np.arange(len(x)), np.searchsorted(y, lowest)] += 1
    return np.cumsum(starts[:, :-1], axis=1) / len(runs)
