"""From a model's scores to a measure's mean over the instances. Lower is better in both."""

import numpy as np
from scipy import optimize

from paretune.tuner.racing.model import Model
from paretune.tuner.statistics.rank_tests import Floats

GRID = 25  # scores at which the mean is computed; the others are interpolated
STRAIGHT = 0.25  # the weight of a straight line, which keeps the curve rising where it is flat


class MeanCurve:
    """Beyond the scores seen so far, it goes on with its average slope.

    If the means have one sign, it works on their logarithms, and so keeps that sign.
    """

    def __init__(self, model: Model) -> None:
        assert model.effects is not None
        own = model.cost_scores(model.effects.configurations)
        self._grid = grid = np.unique(np.quantile(own, np.linspace(0, 1, GRID)))
        means = np.clip(model.effects.mean_costs(grid, own), -1e150, 1e150)
        self._sign = 1 if (means > 0).all() else -1 if (means < 0).all() else 0
        values = self._sign * np.log(self._sign * means) if self._sign else means
        self._values = optimize.isotonic_regression(values).x
        self._slope = np.ptp(self._values) / (np.ptp(grid) or 1)
        self._values += STRAIGHT * (self._values[0] + self._slope * (grid - grid[0]) - self._values)

    def __call__(self, scores: Floats) -> Floats:
        values = np.interp(scores, self._grid, self._values)
        values += self._slope * (scores - np.clip(scores, self._grid[0], self._grid[-1]))
        if not self._sign:
            return np.asarray(values)
        return np.asarray(self._sign * np.exp(np.minimum(self._sign * values, 350)))


def corrected_means(means: Floats, table: Floats, *, complete: bool, exact: bool) -> Floats:
    """The model's means of some candidates, moved towards their own results.

    `table` is instances x candidates. It is `complete` if it has every training instance, and
    `exact` if it also has no noise. With d = own mean - model's mean, in logarithms if possible,

        estimate = model's mean + level + w * (d - mean(d)),    w = max(1 - noise / var(d), 0)

    `noise` is the variance of an own mean. `level` is mean(d) for a complete table, and else 0,
    because the instances in the table may be easier or harder than the others.
    """
    own, (rows, columns) = table.mean(axis=0), table.shape
    if exact or (complete and columns == 1):
        return np.asarray(own)
    if rows < 2 or columns < 2:
        return means
    if relative := bool((table * means > 0).all() and np.ptp(np.sign(means)) == 0):
        gaps, residuals = np.log(own / means), table / own - 1
    else:
        gaps, residuals = own - means, table - own
    noise = residuals.var(axis=1, ddof=1).sum() / (rows - 1) / rows
    weight = max(1 - noise / (gaps.var(ddof=1) + 1e-300), 0)
    moves = complete * gaps.mean() + weight * (gaps - gaps.mean())
    return np.asarray(means * np.exp(moves) if relative else means + moves)
