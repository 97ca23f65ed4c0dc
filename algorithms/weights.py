"""The second phase of two-phase local search: which weights to try, and from which solutions.

The strategies are those of Dubois-Lacoste's thesis (2.3, 3.1, 3.3 and 4.2.2). A weight is that of
the first of two objectives. Nothing here knows the problem or the search.
"""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from paretune.algorithms.components import Component, WorkCounter
from paretune.spaces.space import Config

Pair = tuple[float, float]


class Evaluated(NamedTuple):
    point: tuple[Any, ...]
    solution: Any


@dataclass(kw_only=True)
class Phase:
    """The state of the second phase. A strategy calls `solve` until no steps remain."""

    ends: Sequence[Evaluated]  # the first phase's best for each objective
    steps: int
    theta: float
    rng: np.random.Generator
    #: (weight, start, step): the best for that weight, or None if the budget is spent. A start
    #: of None asks for a newly built one.
    search: Callable[[float, Evaluated | None, int], Evaluated | None]
    ranges: Callable[[], Pair]  # the current divisors that normalise the two objectives
    front: Callable[[], list[Evaluated]]  # the run's non-dominated solutions
    #: The ideal point of a Tchebycheff search. None for weighted sums.
    ideal: Callable[[], Pair] | None = None
    step: int = 0

    @property
    def running(self) -> bool:
        return self.step < self.steps

    def solve(self, weight: float, start: Evaluated | None) -> Evaluated:
        found = self.search(weight, start, self.step) if self.running else None
        self.step = self.step + 1 if found else self.steps
        return found or start or self.ends[0]

    def best_for(self, weight: float, candidates: Sequence[Evaluated]) -> Evaluated:
        wide, high = self.ranges()
        x, y = self.ideal() if self.ideal else (0, 0)

        def score(found: Evaluated) -> float:
            terms = weight * (found.point[0] - x) / wide, (1 - weight) * (found.point[1] - y) / high
            return float(max(terms) if self.ideal else terms[0] + terms[1])

        return min(candidates, key=score)


def _evenly(steps: int) -> list[float]:
    return [1 - step / (steps - 1) for step in range(steps)] if steps > 1 else [0.5]


def _chain(phase: Phase, weights: Sequence[float], start: Evaluated) -> None:
    for weight in weights:
        start = phase.solve(weight, start)


def one_to_two(phase: Phase) -> None:
    _chain(phase, _evenly(phase.steps), phase.ends[0])


def two_to_one(phase: Phase) -> None:
    _chain(phase, _evenly(phase.steps)[::-1], phase.ends[1])


def double(phase: Phase) -> None:
    """Use every second weight from objective 1 to objective 2, and the others on the way back."""
    weights = _evenly(phase.steps)
    _chain(phase, weights[::2], phase.ends[0])
    _chain(phase, weights[1::2][::-1], phase.ends[1])


def regular_anytime(phase: Phase) -> None:
    """Halve the gaps between weights, level by level and in random order within a level."""
    seeds, gaps = {1.0: phase.ends[0], 0.0: phase.ends[1]}, 1
    while phase.running:
        for gap in phase.rng.permutation(gaps)[: phase.steps - phase.step].tolist():
            weight = (gap + 0.5) / gaps
            below = max((other for other in seeds if other < weight), default=None)
            above = min((other for other in seeds if other > weight), default=None)
            nearest = [seeds[other] for other in (above, below) if other is not None]
            found = phase.solve(weight, phase.best_for(weight, nearest))
            if not any(_dominates(seed, found) for seed in seeds.values()):
                seeds = {key: seed for key, seed in seeds.items() if not _dominates(found, seed)}
                seeds[weight] = found
        gaps *= 2


def _covers(one: Evaluated, other: Evaluated) -> bool:
    return bool(one.point[0] <= other.point[0] and one.point[1] <= other.point[1])


def _dominates(one: Evaluated, other: Evaluated) -> bool:
    return _covers(one, other) and one.point != other.point


class _Segments:
    """The seeds of the adaptive strategies. Two neighbouring seeds form a segment."""

    def __init__(self, phase: Phase) -> None:
        self.phase, self.seeds = phase, [phase.ends[0]]
        self._add(phase.ends[1])

    def longest(self) -> tuple[Evaluated, Evaluated, float]:
        """The two ends of the longest segment, and the weight to search with.

        For a weighted sum, the weight is dy / (dx + dy), where dx and dy are the segment's scaled
        width and height. This direction is perpendicular to the segment. For Tchebycheff, dx and dy
        reach from the ideal point to the segment's local nadir point, so any point between the two
        ends scores better than both. With only one seed, the weight is random.
        """
        if len(self.seeds) == 1:
            return self.seeds[0], self.seeds[0], self.phase.rng.random()
        wide, high = self.phase.ranges()

        def sides(left: Evaluated, right: Evaluated) -> Pair:
            return (right.point[0] - left.point[0]) / wide, (left.point[1] - right.point[1]) / high

        left, right = max(pairwise(self.seeds), key=lambda ends: math.hypot(*sides(*ends)))
        across, down = sides(left, right)
        if self.phase.ideal:
            x, y = self.phase.ideal()
            across = across + max(left.point[0] - x, 0) / wide
            down = down + max(right.point[1] - y, 0) / high
        return left, right, down / (down + across)

    def update(self, found: Evaluated, left: Evaluated, right: Evaluated) -> None:
        """Add a solution that dominates a seed, or that lies below the line through its segment.

        A Tchebycheff search can also find points above that line, so it adds any solution.
        """
        (x, y), (x1, y1), (x2, y2) = found.point, left.point, right.point
        below = (y - y1) * (x2 - x1) < (y2 - y1) * (x - x1)
        reachable = below or left is right or self.phase.ideal
        if reachable or any(_dominates(found, seed) for seed in self.seeds):
            self._add(found)

    def _add(self, found: Evaluated) -> None:
        if not any(_covers(seed, found) for seed in self.seeds):
            kept = [seed for seed in self.seeds if not _covers(found, seed)]
            self.seeds = sorted([*kept, found], key=lambda seed: seed.point)


def _adapt(phase: Phase, theta: float) -> None:
    segments = _Segments(phase)
    while phase.running:
        left, right, weight = segments.longest()
        from_left = phase.solve(weight - theta * weight, left)
        from_right = phase.solve(weight + theta * (1 - weight), right)
        segments.update(from_left, left, right)
        segments.update(from_right, left, right)


def adaptive(phase: Phase) -> None:
    """Search perpendicular to the longest segment, from both of its ends."""
    _adapt(phase, 0.0)


def adaptive_focus(phase: Phase) -> None:
    """Like `adaptive`, but `theta` turns each search towards the middle of the segment."""
    _adapt(phase, phase.theta)


def restart(phase: Phase) -> None:
    """One search perpendicular to the longest segment, from a newly built solution."""
    segments = _Segments(phase)
    while phase.running:
        left, right, weight = segments.longest()
        segments.update(phase.solve(weight, None), left, right)


STRATEGIES: dict[str, Callable[[Phase], None]] = {
    "1to2": one_to_two,
    "2to1": two_to_one,
    "double": double,
    "restart": restart,
    "regular-anytime": regular_anytime,
    "adaptive": adaptive,
    "adaptive-focus": adaptive_focus,
}


def follow(phase: Phase, strategy: Component, config: Config, budget: WorkCounter) -> None:
    """Ask a user's strategy for each weight, and start from the best solution for that weight."""
    next_weight = strategy.bind(config, budget)
    while phase.running:
        front = phase.front()
        points = np.array([found.point for found in front], float)
        scaled = (points - points.min(axis=0)) / phase.ranges()
        weight = next_weight(phase.step, phase.steps, scaled, phase.rng)
        if not isinstance(weight, numbers.Real) or not 0 <= float(weight) <= 1:
            raise strategy.wrong_result(weight, "the first objective's weight, from 0 to 1")
        phase.solve(float(weight), phase.best_for(float(weight), front))
