"""The satisficing trade-off: state aspiration levels, see the nearest point, revise, repeat.

After Tamura, Shibata, Tomiyama and Hatono, "A Meta-Heuristic Satisficing Tradeoff Method for
Solving Multiobjective Combinatorial Optimization Problems".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paretune.errors import InputError
from paretune.tuner.fronts.pareto import Floats
from paretune.tuner.fronts.points import (
    Maximise,
    NondominatedPoints,
    as_points,
    same_width,
    signs_of,
)
from paretune.tuner.fronts.scoring import as_numbers
from paretune.tuner.fronts.weights import check_count

AUGMENTATION = 1e-6  # the weight of the sum, which decides between equal largest shortfalls

#: A solver. Given aspiration levels and weights, it returns points near them (one is enough)
#: and a solution for each. It should minimise the largest of weights * (point - aspiration).
Search = Callable[[Floats, Floats], tuple[ArrayLike, Sequence[Any]]]


@dataclass(frozen=True, kw_only=True)
class TradeOffStep:
    """The answer to one set of aspiration levels."""

    aspiration: Floats
    point: Floats
    met: list[bool]
    row: int  # from 0, in the front given followed by the points that searches found
    solution: Any


class TradeOff:
    """A series of trade-off steps on one front. A solver can add points at each step."""

    def __init__(
        self,
        front: ArrayLike,
        solutions: Sequence[Any] | None = None,
        *,
        maximise: Maximise = False,
        search: Search | None = None,
    ) -> None:
        self.points = as_points(front)
        self.solutions = _solutions_of(self.points, solutions)
        self.steps: list[TradeOffStep] = []
        self._maximise, self._search = maximise, search
        self._signs = signs_of(maximise, self.points.shape[1])
        self._candidates = NondominatedPoints.of(self.points, maximise)
        self._set_ideal_and_nadir()

    def _set_ideal_and_nadir(self) -> None:
        """Set the ideal, the nadir and the weights. They stay once every objective has a range."""
        costs = self._candidates.points * self._signs
        self.ideal: Floats = costs.min(axis=0) * self._signs
        self.nadir: Floats = costs.max(axis=0) * self._signs
        half_range = self.nadir / 2 - self.ideal / 2
        #: 1 / (nadir - ideal), so negative where maximised. No range counts as a range of 1.
        self.weights: Floats = 0.5 / np.where(abs(half_range) > 1e-300, half_range, self._signs / 2)

    def aspire(self, levels: ArrayLike) -> TradeOffStep:
        """The point whose largest weighted shortfall from these levels is least.

        It minimises max(s) + AUGMENTATION * sum(s), where s = weights * (point - levels).
        """
        aspiration = np.array(as_numbers("aspiration", levels))
        check_count("aspiration", aspiration, len(self.weights))
        if self._search is not None:
            self._keep(*self._search(aspiration.copy(), self.weights.copy()))
        row = int(self._candidates.rows[self._nearest(aspiration)])
        point = self.points[row]
        met = (point * self._signs <= aspiration * self._signs).tolist()
        solution = self.solutions[row]
        step = TradeOffStep(aspiration=aspiration, point=point, met=met, row=row, solution=solution)
        self.steps.append(step)
        return step

    def _nearest(self, aspiration: Floats) -> int:
        points = self._candidates.points
        # An objective with the same value in all points could hide the differences in the others.
        varies = (points != points[0]).any(axis=0)
        if not varies.any():
            return 0
        shortfalls = (points * self.weights - aspiration * self.weights)[:, varies]
        return int((shortfalls.max(axis=1) + AUGMENTATION * shortfalls.sum(axis=1)).argmin())

    def _keep(self, front: ArrayLike, solutions: Sequence[Any]) -> None:
        known, found = same_width([self.points, as_points(front, "the search's front")])
        self.solutions += _solutions_of(found, solutions)
        self.points = np.vstack([known, found])
        self._candidates = NondominatedPoints.of(self.points, self._maximise)
        if (self.ideal == self.nadir).any():
            self._set_ideal_and_nadir()


def _solutions_of(points: Floats, solutions: Sequence[Any] | None) -> list[Any]:
    if solutions is None or len(solutions) == 0:
        return [None] * len(points)
    if len(solutions) != len(points):
        raise InputError(
            f"there are {len(solutions)} solutions for {len(points)} points. Give one for each."
        )
    return list(solutions)


def satisfice(
    front: ArrayLike, aspiration: ArrayLike, *, maximise: Maximise = False
) -> TradeOffStep:
    """One step of the trade-off.

    >>> satisfice([(1, 9), (4, 4), (9, 1)], [3, 5]).point.tolist()
    [4.0, 4.0]
    """
    return TradeOff(front, maximise=maximise).aspire(aspiration)
