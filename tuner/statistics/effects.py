"""Costs with the instance's effect taken out, so that runs on different instances compare."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from paretune.tuner.statistics.rank_tests import Floats, Indices

TAIL = 4.0  # median gaps, beyond which a gap counts on a log scale
TAIL_OF_MEAN = 25.0  # the same for a user who cares about the mean
LEVEL_VARIANCE = 1e6  # of a block's unknown level, over the noise of one run


@dataclass(frozen=True)
class Layout:
    """Who ran where: for each run its candidate, block and instance, each numbered from 0."""

    candidate: Indices
    block: Indices
    instance: Indices

    @staticmethod
    def renumbered(candidate: Indices, block: Indices, instance: Indices) -> "Layout":
        """The layout of these runs, without gaps in the numbers and in the same order."""
        return Layout(*(np.unique(x, return_inverse=True)[1] for x in (candidate, block, instance)))


@dataclass(frozen=True)
class Estimates:
    """One score for each candidate. Variances are multiples of the noise of one run."""

    scores: Floats
    covariance: Floats
    residual: float  # the sum of squares that neither candidates nor blocks explain
    freedom: int  # its degrees of freedom
    unit: float  # a score of 1, in the values that were pooled


def estimate_costs(costs: Floats, layout: Layout, *, relative: bool, by_mean: bool) -> Estimates:
    """Pool finite costs, after putting every instance on one scale.

    For the mean, a run weighs as much as its instance's scale, and only wild costs are compressed.
    """
    costs = _in_range(costs)
    in_logs = not (relative or by_mean) and _multiplicative(costs, layout.block)
    values = np.log(costs) if in_logs else costs
    gaps = values - _quantiles(values, layout.block, 0.25)[layout.block]
    if not gaps.any():
        return pool(gaps, layout)
    scale = np.ones(len(gaps)) if in_logs or relative else _typical_gaps(gaps, layout.instance)
    scale *= _excess_spread(_compressed(gaps / scale, TAIL), layout)
    if not by_mean:
        return pool(_compressed(gaps / scale, TAIL), layout)
    weights = np.maximum(scale / scale.mean(), 0.01)
    return pool(_compressed(gaps / scale, TAIL_OF_MEAN), layout, weights)


def pool(values: Floats, layout: Layout, weights: Floats | None = None) -> Estimates:
    """Least squares for `value = candidate's score + block's level + noise`."""
    candidate, block = layout.candidate, layout.block
    weights = np.ones(len(values)) if weights is None else weights
    values = values - _two_way(values, layout)[1][block]
    values = values / (unit := float(values.std()) or 1.0)
    seen = sparse.csr_array((weights, (candidate, block)))
    mass = np.bincount(block, weights) + 1 / LEVEL_VARIANCE
    totals = np.bincount(block, weights * values)
    precision = np.diag(np.bincount(candidate, weights)) - (seen.multiply(1 / mass) @ seen.T)
    pull = np.bincount(candidate, weights * values) - seen @ (totals / mass)
    covariance = inverse_of(linalg.cholesky(precision, lower=True, check_finite=False))
    scores = covariance @ pull
    residual = weights @ values**2 - totals @ (totals / mass) - pull @ scores
    freedom = max(len(values) - len(scores) - len(mass) + 1, 0)
    return Estimates(
        scores - scores.mean(), covariance, max(residual, 0) * bool(freedom), freedom, unit
    )


def inverse_of(factor: Floats) -> Floats:
    """The inverse of a matrix, from its lower Cholesky factor."""
    lower: Floats = linalg.lapack.dpotri(factor, lower=True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


def _in_range(costs: Floats) -> Floats:
    """Costs of about 1, where even a penalty of 1e308 has a square."""
    sizes = np.sort(np.abs(costs[costs != 0]))
    with np.errstate(over="ignore"):
        return np.clip(costs / sizes[len(sizes) // 2], -1e60, 1e60) if len(sizes) else costs


def _multiplicative(costs: Floats, block: Indices) -> bool:
    """Whether costs are positive, and spread more where they are higher. In doubt, they do."""
    if costs.min() <= 0:
        return False
    low, high = (_quantiles(costs, block, share) for share in (0.1, 0.7))
    if (varied := high > low).sum() < 3:
        return True
    level, spread = np.log(low[varied]), np.log((high - low)[varied])
    level -= level.mean()
    return bool((level @ spread + 1) / (level @ level + 1) > 0.4)


def _quantiles(values: Floats, group: Indices, share: float) -> Floats:
    sizes = np.bincount(group)
    places = np.cumsum(sizes) - sizes + np.rint(share * (sizes - 1)).astype(np.intp)
    quantiles: Floats = values[np.lexsort((values, group))[places]]
    return quantiles


def _typical_gaps(gaps: Floats, instance: Indices) -> Floats:
    """For each run, the median gap on its instance, shrunk towards that of the other instances."""
    apart = gaps != 0
    known, index, counts = np.unique(instance[apart], return_inverse=True, return_counts=True)
    logs = _quantiles(np.log(np.abs(gaps[apart])), index, 0.5)
    typical = np.full(instance.max() + 1, np.average(logs, weights=counts))
    typical[known] += _shrunk(logs, 0.1 + 2 / counts)
    return np.exp(typical)[instance]


def _compressed(gaps: Floats, tail: float) -> Floats:
    """Usual gaps as they are, and large ones on a log scale: how bad is bad matters little."""
    knee = tail * float(np.median(np.abs(gaps[gaps != 0])))
    return np.arcsinh(gaps / knee)


def _two_way(values: Floats, layout: Layout) -> tuple[Floats, Floats]:
    """Candidates' effects and blocks' levels, by alternating means."""
    candidate, block = layout.candidate, layout.block
    runs, entrants = np.bincount(candidate), np.bincount(block)
    effects = np.zeros(len(runs))
    for _ in range(15):
        levels = np.bincount(block, values - effects[candidate]) / entrants
        effects = np.bincount(candidate, values - levels[block]) / runs
    return effects.astype(float), levels.astype(float)


def _excess_spread(values: Floats, layout: Layout) -> Floats:
    """For each run, how much more its instance spreads the candidates than others spread them."""
    block, instance = layout.block, layout.instance
    effects, levels = _two_way(values, layout)
    entrants, own = np.bincount(block), effects[layout.candidate]
    residuals = values - own - levels[block]
    noise = residuals @ residuals / max(len(values) - len(effects) - len(levels) + 1, 1)
    share = 1 - 1 / entrants[block]

    def squares(x: Floats) -> Floats:
        return np.bincount(instance, (x - (np.bincount(block, x) / entrants)[block]) ** 2).astype(
            float
        )

    seen, freedom = squares(values), np.bincount(instance, share)
    unexplained = share * (1 - 1 / np.bincount(layout.candidate)[layout.candidate])
    expected = squares(own) + noise * np.bincount(instance, unexplained)
    logs, known = np.zeros(len(seen)), (seen > 1e-12 * seen.max()) & (expected > 0)
    if known.any():
        logs[known] = _shrunk(np.log(seen[known] / expected[known]) / 2, 0.5 / freedom[known])
    return np.exp(logs)[instance]


def _shrunk(values: Floats, doubts: Floats) -> Floats:
    """Deviations from the mean, less what their own variances explain (empirical Bayes)."""
    deviations = values - np.average(values, weights=1 / doubts)
    between = max(float(np.average(deviations**2 - doubts, weights=1 / doubts)), 0.0)
    return np.asarray(deviations * between / (between + doubts))
