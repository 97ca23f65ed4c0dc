"""Scalarisation: one score for several objectives, as in Dubois-Lacoste's thesis (4.1.4).

With t[k] = weights[k] * 99 * (f[k] - low[k]) / (high[k] - low[k]):

    weighted sum:           1 + sum(t)
    augmented Tchebycheff:  1 + max(t) + 0.05 * sum(t)

The bounds `low` and `high` are the best and worst values seen so far. They are kept separately for
each stage, which is the number of jobs in a partial solution. Partial solutions hold different jobs
and have no common ideal point, so they always get the weighted sum. With one objective, the score
is its value.
"""

import math

import numpy as np

from paretune.algorithms.compiling import inner
from paretune.algorithms.structs import Array, Struct

_SPAN = 99.0
_AUGMENTATION = 0.05


class Scalarisation(Struct):
    objectives: int
    complete: int  # the stage of a complete solution
    dynamic: int  # if not, Python sets the bounds of `complete`, and they serve every stage
    tchebycheff: int
    passes: int  # over the objectives, from `select_stage`: 1 for the sum, 2 for Tchebycheff
    weights: Array
    lows: Array  # stages x objectives
    highs: Array
    origins: Array  # by objective, from `select_stage`
    factors: Array
    base: float
    scores: Array  # from `score_all`

    def __init__(
        self, objectives: int, stages: int, batch: int, *, dynamic: bool, tchebycheff: bool
    ) -> None:
        super().__init__(
            objectives=objectives,
            complete=stages,
            dynamic=dynamic and objectives > 1,
            tchebycheff=tchebycheff,
            passes=1,
            weights=np.full(objectives, 1 / objectives),
            lows=np.full((stages + 1, objectives), np.inf),
            highs=np.full((stages + 1, objectives), -np.inf),
            origins=np.zeros(objectives),
            factors=np.ones(objectives),
            base=float(objectives > 1),
            scores=np.zeros(batch),
        )

    def include(self, points: Array) -> None:
        """Extend the bounds of complete solutions to these points. Static bounds are replaced."""
        low, high = points.min(axis=0), points.max(axis=0)
        if self.dynamic:
            low, high = np.minimum(low, self.lows[-1]), np.maximum(high, self.highs[-1])
        self.lows[-1], self.highs[-1] = low, high

    def ranges(self) -> Array:
        """The distance between the bounds of complete solutions, or 1 where there is none."""
        distance = self.highs[-1] - self.lows[-1]
        return np.where(distance > 0, distance, 1.0)

    def best_among(self, points: Array, weights: Array) -> int:
        """The row of the complete solution that scores lowest under these weights."""
        terms = (points - self.lows[-1]) * (weights / self.ranges())
        sums = terms.sum(axis=1)
        return int(
            (terms.max(axis=1) + _AUGMENTATION * sums if self.tchebycheff else sums).argmin()
        )


@inner
def observe(scale: Scalarisation, stage: int, values: Array, stride: int, count: int) -> None:
    """Widen a stage's bounds. Objective k of candidate i is `values[k * stride + i]`."""
    if not scale.dynamic:
        return
    for k in range(scale.objectives):
        row = values[k * stride :]
        low = high = row[0]
        for i in range(count):
            low, high = min(low, row[i]), max(high, row[i])
        at = stage * scale.objectives + k
        if low < scale.lows[at]:
            scale.lows[at] = low
        if high > scale.highs[at]:
            scale.highs[at] = high


@inner
def select_stage(scale: Scalarisation, stage: int) -> None:
    """Make `score` and `score_all` use the current weights and the bounds of a stage."""
    if scale.objectives == 1:
        return
    scale.passes = 1 + (scale.tchebycheff and stage == scale.complete)
    first = (stage if scale.dynamic else scale.complete) * scale.objectives
    for k in range(scale.objectives):
        distance = scale.highs[first + k] - scale.lows[first + k]
        scale.origins[k] = scale.lows[first + k]
        scale.factors[k] = scale.weights[k] * _SPAN / (distance if distance > 0 else 1.0)


@inner
def score(scale: Scalarisation, point: Array) -> float:
    total, share = scale.base, 1.0
    if scale.passes == 2:
        total, share = -math.inf, _AUGMENTATION
        for k in range(scale.objectives):
            term = scale.base + scale.factors[k] * (point[k] - scale.origins[k])
            total = term if term > total else total
    for k in range(scale.objectives):
        total += share * scale.factors[k] * (point[k] - scale.origins[k])
    return total


@inner
def score_all(scale: Scalarisation, values: Array, stride: int, count: int) -> None:
    """Fill `scale.scores` with exactly what `score` gives, for values laid out as in `observe`."""
    scores, base, largest = scale.scores, scale.base, scale.passes == 2
    first, share = (-math.inf, _AUGMENTATION) if largest else (base, 1.0)
    for i in range(count):
        scores[i] = first
    for k in range(scale.objectives * largest):
        row, factor, origin = values[k * stride :], scale.factors[k], scale.origins[k]
        for i in range(count):
            term = base + factor * (row[i] - origin)
            scores[i] = term if term > scores[i] else scores[i]
    for k in range(scale.objectives):
        row, factor, origin = values[k * stride :], share * scale.factors[k], scale.origins[k]
        for i in range(count):
            scores[i] += factor * (row[i] - origin)


@inner
def best_of(scale: Scalarisation, values: Array, stride: int, count: int) -> int:
    """The first candidate with the lowest score."""
    score_all(scale, values, stride, count)
    scores, best, lowest = scale.scores, 0, scale.scores[0]
    for i in range(1, count):
        if scores[i] < lowest:
            best, lowest = i, scores[i]
    return best
