"""Estimates of the configurations' effects that allow for instances that disagree about them.

A run's value is  v = f(x) + g_i(x) + block's level + noise.  f is the effect that all instances
share. g_i is instance i's own preference, independent between instances, with the covariance

    Cov(g_i(x), g_i(x')) = RATIO * noise * similarity(x, x').

So ten runs of similar configurations on one instance say less than ten runs on ten instances.
With the levels removed, instance i's runs have the precision P_i and the weighted sums b_i, and
generalised least squares gives the estimates of f:

    C^-1 = sum_i (I + P_i G_i)^-1 P_i,    f = C sum_i (I + P_i G_i)^-1 b_i,

where G_i = RATIO * similarity among the configurations that ran on instance i. If runs have
weights, G_i is divided by the weight of that instance's runs, as their noise is.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from paretune.tuner.statistics.effects import (
    LEVEL_VARIANCE,
    Effects,
    Estimates,
    inverse_of,
    without_levels,
)
from paretune.tuner.statistics.rank_tests import Floats

RATIO = 1.5  # the variance of an instance's own preference, over the noise of one run


def with_interaction(effects: Effects, covariance: Floats) -> Estimates:
    """`covariance` is that of f among `effects.configurations`. It gives the similarity."""
    layout, plain, count = effects.layout, effects.estimates, len(effects.configurations)
    centred = covariance - covariance.mean(axis=0) - covariance.mean(axis=1)[:, None]
    centred += covariance.mean()
    preference = RATIO * centred / max(centred.diagonal().mean(), 1e-9)
    weights = np.ones(len(effects.values)) if effects.weights is None else effects.weights
    values = without_levels(effects.values, layout) / plain.unit
    precision, sums, squares = np.zeros((count, count)), np.zeros(count), 0.0
    order = np.argsort(layout.instance, kind="stable")
    for runs in np.split(order, np.cumsum(np.bincount(layout.instance))[:-1]):
        own, row = np.unique(layout.candidate[runs], return_inverse=True)
        column = np.unique(layout.block[runs], return_inverse=True)[1]
        seen, weighted = np.zeros((2, len(own), column.max() + 1))
        np.add.at(seen, (row, column), weights[runs])
        np.add.at(weighted, (row, column), weights[runs] * values[runs])
        mass, totals = seen.sum(axis=0) + 1 / LEVEL_VARIANCE, weighted.sum(axis=0)
        p = np.diag(seen.sum(axis=1)) - (seen / mass) @ seen.T
        b = weighted.sum(axis=1) - seen @ (totals / mass)
        g = preference[np.ix_(own, own)] / weights[runs].mean()
        solved = np.linalg.solve(np.eye(len(own)) + p @ g, np.c_[p, b])
        precision[np.ix_(own, own)] += solved[:, :-1]
        sums[own] += solved[:, -1]
        squares += weights[runs] @ values[runs] ** 2 - totals @ (totals / mass)
        squares -= b @ g @ solved[:, -1]
    factor = linalg.cholesky((precision + precision.T) / 2, lower=True, check_finite=False)
    scores = (inverse := inverse_of(factor)) @ sums
    residual = max(float(squares - sums @ scores), 0.0) if plain.freedom else 0.0
    return replace(plain, scores=scores - scores.mean(), covariance=inverse, residual=residual)
