"""The one estimator of effects. It takes the instance's effect out of the costs, so that
configurations that ran on different instances can be compared."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy import linalg, optimize, sparse

from paretune.spaces.values import Mask
from paretune.tuner.history.costs import Observations
from paretune.tuner.statistics.rank_tests import Floats, Indices

TAIL = 4.0  # median gaps, beyond which a gap counts on a log scale
TAIL_OF_MEAN = 25.0  # the same for a user who cares about the mean
BANDWIDTH = 0.1  # in scores, whose standard deviation is about 1
LARGE_FACTOR = 3.0  # between the costs in one block
LEVEL_VARIANCE = 1e6  # of a block's unknown level, over the noise of one run


@dataclass(frozen=True)
class Layout:
    """For each run, its candidate, block and instance."""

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
    unit: float  # a score of 1, in the values that were fitted


class Effects:
    """The effects of the configurations that have a run with a finite cost.

    Each cost c becomes a value  v = arcsinh((t(c) - q) / (scale * knee)),  where t is the
    logarithm if costs are multiplicative, q is the lower quartile of the run's block, and `scale`
    is the typical gap on its instance. Gaps above the knee thus count on a log scale. Then
    v = configuration's score + block's level + noise  is fitted by least squares.

    For the mean, a run weighs as much as its instance's scale, and the knee is much higher.
    """

    def __init__(
        self, runs: Observations, *, relative: bool, by_mean: bool, tail: float | None = None
    ) -> None:
        """`relative` costs are on one scale already. `tail` is the knee, in median gaps."""
        finite = np.isfinite(runs.cost)
        ids = runs.configuration[finite]
        self.configurations: Indices = np.unique(ids)
        self.layout = layout = Layout.renumbered(ids, runs.block[finite], runs.instance[finite])
        costs, self._size = _in_range(_uncensored(runs.cost[finite], runs.capped[finite], layout))
        self._sign = sign = -1 if costs.max() < 0 else 1  # a maximised measure has negative costs
        self.logarithmic = not (relative or by_mean) and _multiplicative(sign * costs, layout.block)
        self._transformed = values = sign * np.log(sign * costs) if self.logarithmic else costs
        gaps, weights = values - _quantiles(values, layout.block, 0.25)[layout.block], None
        knees = scale = np.ones(len(gaps))
        #: The spread of costs on each instance, where 1 is usual. Empty unless costs are ratios.
        self.spreads: dict[int, float] = {}
        if gaps.any():
            if not (self.logarithmic or relative):
                scale = _typical_gaps(gaps, layout.instance)
            excess = _excess_spread(np.arcsinh(gaps / scale / _knee(gaps / scale, TAIL)), layout)
            if self.logarithmic or relative:
                # Ratios mean the same on every instance, so a wide spread is partly kept.
                self.spreads = dict(zip(runs.instance[finite].tolist(), excess, strict=True))
                excess = np.sqrt(excess)
            scale *= excess
            knees = scale * _knee(gaps / scale, tail or (TAIL_OF_MEAN if by_mean else TAIL))
            weights = np.maximum(scale / scale.mean(), 0.01) if by_mean else None
        #: One for each run with a finite cost.
        self.values: Floats = np.arcsinh(gaps / knees)
        #: One for each of those runs, or None if all count the same.
        self.weights: Floats | None = weights
        self.estimates = least_squares(self.values, layout, weights)

    @property
    def outliers(self) -> Mask:
        """The runs whose gaps are more than e^3 times those of nearly all other runs."""
        return self.values > np.quantile(self.values, 0.98) + 3

    def mean_costs(self, scores: Floats, own_scores: Floats) -> Floats:
        """The mean cost over the instances that is expected of a configuration with each score.

        `own_scores` are those of `configurations`, on the same scale. A piecewise linear, rising
        curve  t(c) = curve(score) + block's level  is fitted first. Then the runs are moved along
        it to the lowest of `scores`, and each instance's runs are averaged with the weights
        exp(-|own score - lowest score| / BANDWIDTH). The other scores follow from the curve.
        """
        usable = ~self.outliers
        costs, own = self._transformed[usable], own_scores[self.layout.candidate][usable]
        _, block, instance = astuple(Layout.renumbered(*(x[usable] for x in astuple(self.layout))))
        knots = np.unique(np.quantile(own_scores, np.linspace(0, 1, min(len(own) // 8, 8) + 2)))
        hats = [np.interp(own, knots, unit) for unit in np.eye(len(knots))]
        within = [x - (np.bincount(block, x) / np.bincount(block))[block] for x in (*hats, costs)]
        fitted = np.linalg.lstsq(np.array(within[:-1]).T, within[-1], rcond=1e-6)[0]
        curve = optimize.isotonic_regression(fitted).x
        rises = np.interp(scores, knots, curve) - np.interp(scores.min(), knots, curve)
        moved = costs + np.interp(scores.min(), knots, curve) - np.interp(own, knots, curve)
        distances = np.abs(own - scores.min()) / BANDWIDTH
        weights = np.exp(_quantiles(distances, instance, 0)[instance] - distances)
        weights /= np.bincount(instance, weights)[instance] * (instance.max() + 1)
        if self.logarithmic:
            best = weights @ np.exp(self._sign * moved) * self._size
            return np.asarray(self._sign * best * np.exp(self._sign * rises))
        return np.asarray((weights @ moved + rises) * self._size)


def _uncensored(costs: Floats, capped: Mask, layout: Layout) -> Floats:
    """A capped run's cost is only a lower bound, so it is taken as the block's worst."""
    return np.where(capped, _quantiles(costs, layout.block, 1)[layout.block], costs)


def least_squares(values: Floats, layout: Layout, weights: Floats | None = None) -> Estimates:
    """Least squares for `value = candidate's score + block's level + noise`."""
    candidate, block = layout.candidate, layout.block
    weights = np.ones(len(values)) if weights is None else weights
    values = without_levels(values, layout)
    values = values / (unit := float(values.std()) or 1.0)
    seen = sparse.csr_array((weights, (candidate, block)))
    mass = np.bincount(block, weights) + 1 / LEVEL_VARIANCE
    totals = np.bincount(block, weights * values)
    precision = np.diag(np.bincount(candidate, weights)) - (seen.multiply(1 / mass) @ seen.T)
    right_side = np.bincount(candidate, weights * values) - seen @ (totals / mass)
    covariance = inverse_of(linalg.cholesky(precision, lower=True, check_finite=False))
    scores = covariance @ right_side
    residual = weights @ values**2 - totals @ (totals / mass) - right_side @ scores
    freedom = max(len(values) - len(scores) - len(mass) + 1, 0)
    return Estimates(
        scores - scores.mean(), covariance, max(residual, 0) * bool(freedom), freedom, unit
    )


def without_levels(values: Floats, layout: Layout) -> Floats:
    """The values, less a first estimate of their blocks' levels."""
    return np.asarray(values - _two_way(values, layout)[1][layout.block])


def inverse_of(factor: Floats) -> Floats:
    """The inverse of a matrix, from its lower Cholesky factor."""
    lower: Floats = linalg.lapack.dpotri(factor, lower=True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


def _in_range(costs: Floats) -> tuple[Floats, float]:
    """Costs divided by their median size, so that even 1e308 has a square; and that size."""
    sizes = np.sort(np.abs(costs[costs != 0]))
    size = float(sizes[len(sizes) // 2]) if len(sizes) else 1.0
    with np.errstate(over="ignore"):
        return np.clip(costs / size, -1e60, 1e60), size


def _multiplicative(costs: Floats, block: Indices) -> bool:
    """Whether costs are positive, and differ by factors or spread more where they are higher.

    In doubt, they do. The slope of log spread on log level is 1 for factors, and 0 for sums.
    """
    if costs.min() <= 0:
        return False
    low, high = (_quantiles(costs, block, share) for share in (0.1, 0.7))
    if (varied := high > low).sum() < 3:
        return True
    # A block with few runs has only the survivors of a race, which differ little.
    weights = np.minimum(np.bincount(block)[varied] / 8, 1) ** 2
    if np.average(high[varied] > LARGE_FACTOR * low[varied], weights=weights) > 0.2:
        return True
    level, spread = np.log(low[varied]), np.log((high - low)[varied])
    level -= np.average(level, weights=weights)
    return bool((weights * level @ spread + 1) / (weights * level @ level + 1) > 0.4)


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
    typical[known] += shrunk(logs, 0.1 + 2 / counts)
    return np.exp(typical)[instance]


def _knee(gaps: Floats, tail: float) -> float:
    return tail * float(np.median(np.abs(gaps[gaps != 0])))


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
        logs[known] = shrunk(np.log(seen[known] / expected[known]) / 2, 0.5 / freedom[known])
    return np.exp(logs)[instance]


def shrunk(values: Floats, variances: Floats) -> Floats:
    """Deviations from the mean, less what their own variances explain (empirical Bayes)."""
    deviations = values - np.average(values, weights=1 / variances)
    between = max(float(np.average(deviations**2 - variances, weights=1 / variances)), 0.0)
    return np.asarray(deviations * between / (between + variances))
