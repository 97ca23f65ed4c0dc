"""Integrated convex preference: the expected cost of a front's best point under unknown weights.

After Fowler, Kim, Carlyle, Gel and Horng, "Evaluating Solution Sets of A Posteriori Solution
Techniques for Bi-Criteria Combinatorial Optimization Problems". Lower is better.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from paretune.tuner.fronts.pareto import Floats, Indices, blocks, nondominated
from paretune.tuner.fronts.weights import Rank, first_weight_range, ranked_weights, simplex_weights

_BATCHES = 16
_BATCH_SIZE = 1024
_STUDENT_99 = 2.947  # Student's t for 99%, two-sided, with _BATCHES - 1 degrees of freedom


class Estimate(NamedTuple):
    """A value, and the half-width of its 99% confidence interval: 0 if it is exact."""

    value: float
    error: float = 0.0


def icp(
    points: Floats,
    *,
    triangular: bool = False,
    ideal: Floats | None = None,
    rank: Rank | None = None,
) -> Estimate:
    """The mean, over the weights, of the lowest weighted sum among the points.

    ICP = E_w[min over points p of cost(w, p)], with w >= 0 and sum(w) = 1.
    cost(w, p) = sum_i w_i * p_i, or with `ideal` max_i w_i * (p_i - ideal_i) (Tchebycheff).

    The density of w is uniform, or if `triangular` proportional to min_i w_i. `rank` keeps only
    the weights that respect it. The result is exact for two objectives. For more, every front is
    measured with the same sample of weights, so adding a point never makes it worse.

    >>> icp(np.array([[0.0, 1.0], [1.0, 0.0]]))
    Estimate(value=0.25, error=0.0)
    """
    tchebycheff = ideal is not None
    front = nondominated(points if ideal is None else np.maximum(points - ideal, 0))
    if front.shape[1] == 1:
        return Estimate(float(front[0, 0]))
    if front.shape[1] > 2:
        return _sampled(front, triangular, tchebycheff, rank)
    knots, costs = _tchebycheff_costs(front) if tchebycheff else _linear_costs(front)
    return Estimate(_mean_cost(knots, costs, triangular, *first_weight_range(rank)))


def supported_points(front: Floats) -> tuple[Indices, Floats]:
    """The corners of the lower convex hull of a sorted two-objective front, and their weights.

    Corner i is the best while the first objective's weight falls from knots[i] to knots[i + 1].
    """
    xs, ys = front[:, 0].tolist(), front[:, 1].tolist()
    hull: list[int] = []
    knots: list[float] = []
    for row, (x, y) in enumerate(zip(xs, ys, strict=True)):
        knot = 1.0
        while hull:
            drop = ys[hull[-1]] - y
            knot = drop / (drop + (x - xs[hull[-1]]))
            if knot < knots[-1] or len(hull) == 1:
                break
            hull.pop()
            knots.pop()
        hull.append(row)
        knots.append(knot)
    return np.array(hull, dtype=np.intp), np.array([*knots, 0.0])


def _linear_costs(front: Floats) -> tuple[Floats, Floats]:
    hull, knots = supported_points(front)
    x, y = front[np.append(hull, hull[-1])].T
    return knots[::-1], (knots * x + (1 - knots) * y)[::-1]


def _tchebycheff_costs(front: Floats) -> tuple[Floats, Floats]:
    """The cost is linear between the weights w = y / (x + y) of the attainment surface corners."""
    x, y = np.repeat(front[:, 0], 2)[1:], np.repeat(front[:, 1], 2)[:-1]
    bends = np.divide(y, x + y, out=np.zeros_like(y), where=y > 0)
    knots = np.minimum.accumulate(np.concatenate([[1.0], bends, [0.0]]))
    return knots[::-1], np.concatenate([x[:1], bends * x, y[-1:]])[::-1]


def _mean_cost(knots: Floats, costs: Floats, triangular: bool, low: float, high: float) -> float:
    """Cost times density is quadratic between knots, where Simpson's rule is exact."""
    if low == high:
        return float(np.interp(low, knots, costs))
    at = np.searchsorted(knots, 0.5)
    costs = np.insert(costs, at, np.interp(0.5, knots, costs))
    knots = np.insert(knots, at, 0.5)
    density = 4 * np.minimum(knots, 1 - knots) if triangular else np.ones_like(knots)
    ends = costs * density
    middles = (costs[:-1] + costs[1:]) * (density[:-1] + density[1:])
    areas = np.diff(np.clip(knots, low, high)) * (ends[:-1] + middles + ends[1:]) / 6
    return float(areas.sum() / (high - low))


@lru_cache(maxsize=8)
def _weights(objectives: int, rank: Rank | None) -> Floats:
    rng = np.random.default_rng(0)
    if rank is None:
        return np.vstack([simplex_weights(_BATCH_SIZE, objectives, rng) for _ in range(_BATCHES)])
    return np.vstack([ranked_weights(_BATCH_SIZE, rank, rng) for _ in range(_BATCHES)])


def _sampled(front: Floats, triangular: bool, tchebycheff: bool, rank: Rank | None) -> Estimate:
    """The mean of the batch means, with error = t * their standard deviation / sqrt(batches)."""
    weights = _weights(front.shape[1], rank)
    costs = np.empty(len(weights))
    for rows in blocks(len(weights), len(front)):
        if tchebycheff:
            table = np.zeros((len(weights[rows]), len(front)))
            for weight, values in zip(weights[rows].T, front.T, strict=True):
                np.maximum(table, np.outer(weight, values), out=table)
        else:
            table = weights[rows] @ front.T
        costs[rows] = table.min(axis=1)
    density = weights.min(axis=1) if triangular else np.ones(len(weights))
    means = np.average(costs.reshape(_BATCHES, -1), axis=1, weights=density.reshape(_BATCHES, -1))
    return Estimate(float(means.mean()), float(_STUDENT_99 * means.std(ddof=1) / _BATCHES**0.5))
