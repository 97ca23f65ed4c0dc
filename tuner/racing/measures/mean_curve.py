"""From a model's scores to a measure's mean over the instances. Lower is better in both."""

import numpy as np
from scipy import optimize

from paretune.tuner.history.costs import Observations
from paretune.tuner.racing.model import Model
from paretune.tuner.statistics.effects import Layout, least_squares
from paretune.tuner.statistics.rank_tests import Floats, Indices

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


def on_all_instances(table: Floats, instances: Indices, runs: Observations) -> Floats:
    """A table of these instances x candidates, moved to the level of all instances with a run.

    The levels come from  cost = configuration's effect + instance's level,  fitted to all `runs`,
    in logarithms if the costs have one sign.
    """
    finite = np.isfinite(runs.cost)
    costs, where = np.clip(runs.cost[finite], -1e150, 1e150), runs.instance[finite]
    relative = bool(np.ptp(np.sign(costs)) == 0 and costs.all())
    values = np.log(np.abs(costs)) if relative else costs
    layout = Layout.renumbered(runs.configuration[finite], where, where)
    fitted = least_squares(values, layout)
    residuals = values - fitted.unit * fitted.scores[layout.candidate]
    levels = np.bincount(layout.instance, residuals) / np.bincount(layout.instance)
    inside = np.isin(np.unique(where), instances)
    if not relative:
        return np.asarray(table + (levels.mean() - levels[inside].mean()))
    return np.asarray(table * (np.exp(levels).mean() / np.exp(levels[inside]).mean()))


def corrected_means(means: Floats, table: Floats) -> Floats:
    """The model's means of some candidates, moved towards a table of instances x candidates.

    With d = own mean - model's mean, in logarithms if the values have one sign,

        estimate = model's mean + mean(d) + w * (d - mean(d)),    w = max(1 - noise / var(d), 0)

    where `noise` is the variance of an own mean.
    """
    own, (rows, columns) = table.mean(axis=0), table.shape
    if columns < 2:
        return np.asarray(own)
    if relative := bool((table * means > 0).all() and np.ptp(np.sign(means)) == 0):
        gaps, residuals = np.log(own / means), table / own - 1
    else:
        gaps, residuals = own - means, table - own
    noise = residuals.var(axis=1, ddof=1).sum() / (rows - 1) / rows if rows > 1 else np.inf
    weight = 1 - noise / variance if (variance := gaps.var(ddof=1)) > noise else 0
    moves = gaps.mean() + weight * (gaps - gaps.mean())
    return np.asarray(means * np.exp(moves) if relative else means + moves)
