"""From a model's scores to a measure's mean over the instances. Lower is better in both.

Instances differ in their level, and also in how much a configuration changes the measure. So each
instance i has a curve of its own. For a run with the cost c, of a configuration with the score s,

    t(c) = w_i . basis(s) + noise,    w_i ~ Normal(mean, covariance)

where basis(s) has the values of linear B-splines, so each curve is piecewise linear. t is a shifted
logarithm if the costs have one sign, and otherwise leaves them unchanged. The EM algorithm fits
this mixed model, which shrinks the curve of an instance with few runs towards the mean curve.
"""

import numpy as np
from scipy import optimize

from paretune.tuner.history.costs import CostTable
from paretune.tuner.racing.model import Model
from paretune.tuner.statistics.rank_tests import Floats, Indices

GRID = 25  # scores at which the mean is computed; the others are interpolated
STRAIGHT = 0.25  # the weight of a straight line, which keeps the curve rising where it is flat
MOST_KNOTS = 5
SHIFT = 0.1  # the shift, as a share of the median |cost|; it limits the effect of costs near 0
EM_STEPS = 25


class MeanCurve:
    """Beyond the scores seen so far, it goes on with its average slope.

    If the costs have one sign, it works on the logarithms of the means, and so keeps that sign.
    """

    def __init__(self, model: Model, costs: CostTable) -> None:
        assert model.effects is not None
        runs = costs.observations(model.candidates.tolist())
        usable = np.flatnonzero(np.isfinite(runs.cost))[~model.effects.outliers]
        values = np.clip(runs.cost[usable], -1e150, 1e150)
        self._instances, where = np.unique(runs.instance[usable], return_inverse=True)
        own = model.cost_scores(model.effects.configurations)
        count = min(len(usable) // 16 + 2, MOST_KNOTS)
        self._knots = np.unique(np.quantile(own, np.linspace(0, 1, count)))
        self._sign = int(np.sign(values.sum())) if values.min() * values.max() >= 0 else 0
        self._size = float(np.median(np.abs(values[values != 0]))) if values.any() else 1.0
        values = values / self._size
        self._weights = _mixed_model(
            self._basis(own[model.effects.layout.candidate[~model.effects.outliers]]),
            np.log(np.abs(values) + SHIFT) if self._sign else values,
            where,
        )
        self._grid = grid = np.unique(np.quantile(own, np.linspace(0, 1, GRID)))
        means = self._by_instance(grid).mean(axis=0)
        values = self._sign * np.log(self._sign * means) if self._sign else means
        self._values = optimize.isotonic_regression(values).x
        self._slope = np.ptp(self._values) / (np.ptp(grid) or 1)
        self._values += STRAIGHT * (self._values[0] + self._slope * (grid - grid[0]) - self._values)

    def _basis(self, scores: Floats) -> Floats:
        return np.array([np.interp(scores, self._knots, one) for one in np.eye(len(self._knots))]).T

    def _by_instance(self, scores: Floats) -> Floats:
        """Instances x scores: the expected costs."""
        values = self._weights @ self._basis(scores).T
        if self._sign:
            values = self._sign * np.maximum(np.exp(np.minimum(values, 340)) - SHIFT, SHIFT / 1e3)
        return np.asarray(self._size * values)

    def __call__(self, scores: Floats) -> Floats:
        values = np.interp(scores, self._grid, self._values)
        values += self._slope * (scores - np.clip(scores, self._grid[0], self._grid[-1]))
        if not self._sign:
            return np.asarray(values)
        return np.asarray(self._sign * np.exp(np.minimum(self._sign * values, 350)))

    def on_all_instances(self, table: Floats, instances: Indices, scores: Floats) -> Floats:
        """A table of these instances x candidates, moved to the level of all that have a run."""
        expected = self._by_instance(scores)
        if not (inside := np.isin(self._instances, instances)).any():
            return table
        everywhere, here = expected.mean(axis=0), expected[inside].mean(axis=0)
        return np.asarray(table * (everywhere / here) if self._sign else table + everywhere - here)


def _mixed_model(features: Floats, values: Floats, group: Indices) -> Floats:
    """Groups x features: the posterior mean of each group's weights."""
    groups, identity = group.max() + 1, np.eye(features.shape[1])
    gram, moments = np.zeros((groups, *identity.shape)), np.zeros((groups, len(identity)))
    np.add.at(gram, group, features[:, :, None] * features[:, None, :])
    np.add.at(moments, group, features * values[:, None])
    least = 1e-6 * (spread := float(values.var()) + 1e-12)
    mean = np.full(len(identity), values.mean())
    covariance, noise = spread * (1 + identity / 4), spread / 10
    for _ in range(EM_STEPS):
        prior = np.linalg.inv(covariance + least * identity)
        variances = np.linalg.inv(gram / noise + prior)
        # The mean comes from generalised least squares, since EM's own step for it is slow.
        weights = np.einsum("gij,gj->gi", variances, moments / noise)
        precision = (prior - prior @ variances @ prior).sum(axis=0) + identity / (1e3 * spread)
        mean = np.linalg.solve(
            precision, prior @ weights.sum(axis=0) + values.mean() / (1e3 * spread)
        )
        weights += variances @ prior @ mean
        covariance = (weights - mean).T @ (weights - mean) / groups + variances.mean(axis=0)
        residuals = values - (features * weights[group]).sum(axis=1)
        noise = float(residuals @ residuals + (gram * variances).sum()) / len(values) + least
    return np.asarray(weights)


def corrected_means(means: Floats, table: Floats) -> Floats:
    """The model's means of some candidates, moved towards a table of instances x candidates.

    With d = own mean - model's mean, in logarithms if the values have one sign,

        estimate = model's mean + mean(d) + w * (d - mean(d)),    w = max(1 - noise / var(d), 0)

    where `noise` is the variance of an own mean.
    """
    own, (rows, columns) = table.mean(axis=0), table.shape
    if columns < 2:
        return np.asarray(own)
    if relative := bool((table * means >= 0).all() and own.all() and np.ptp(np.sign(means)) == 0):
        gaps, residuals = np.log(own / means), table / own - 1
    else:
        gaps, residuals = own - means, table - own
    noise = residuals.var(axis=1, ddof=1).sum() / (rows - 1) / rows if rows > 1 else np.inf
    weight = 1 - noise / variance if (variance := gaps.var(ddof=1)) > noise else 0
    moves = gaps.mean() + weight * (gaps - gaps.mean())
    return np.asarray(means * np.exp(moves) if relative else means + moves)
