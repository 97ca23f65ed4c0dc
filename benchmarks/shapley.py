"""The exact Shapley shares of a landscape's noiseless cost, by quasi-Monte Carlo integration."""

import numpy as np
from scipy.stats import qmc

from benchmarks.tuners.landscapes import _unit


def shapley_shares(landscape, space, points=4096):
    """The shares of the variance of the cost, and those of its logarithm, as two rows."""
    own = np.array([0.3 * (name in landscape.optimum) for name in space.parameters])

    def cost(point):
        units, gaps = np.split(point, 2, axis=1)
        gaps = np.where(np.isnan(space.snap(units)[0]), own, gaps)
        means = np.array([landscape.mean(row) for row in gaps])
        return np.array([means, np.log(means)])

    count = len(space.parameters)
    ends = np.split(qmc.Sobol(2 * count, seed=0).random(points), 2, axis=1)
    first, second = (np.hstack([units, _gaps(landscape, space, units)]) for units in ends)
    return integrated(cost, first, second, count)


def integrated(cost, first, second, count):
    """Goda's estimator (2021). Each point moves from `first` to `second` in a random order.

    The step from cost a to cost b adds (f - (a + b) / 2) (a - b) to the parameter that moved,
    where f is the cost at the start. Column k of a point belongs to parameter k modulo `count`.
    """
    ranks = np.random.default_rng(0).random((len(first), count)).argsort(axis=1)
    spread = np.tile(ranks, first.shape[1] // count)
    start = before = cost(first)
    totals = np.zeros((len(start), count))
    for step in range(count):
        after = cost(np.where(spread <= step, second, first))
        totals += ((start - (before + after) / 2) * (before - after)) @ (ranks == step)
        before = after
    totals = np.maximum(totals, 0)
    return totals / totals.sum(axis=1, keepdims=True)


def _gaps(landscape, space, units):
    """The gap that each parameter has if it is active."""
    columns = []
    for p, column in zip(landscape.parameters, units.T, strict=True):
        parameter, best = space.parameters[p["name"]], landscape._best[p["name"]]
        values = map(parameter.value_of, parameter.own_scale.from_unit(column).tolist())
        if p["type"] == "cat":
            wrong = landscape._wrong[p["name"]] | {best: 0.0}
            columns.append([wrong[value] for value in values])
        else:
            columns.append(np.array([_unit(p, value) for value in values]) - _unit(p, best))
    return np.array(columns).T
