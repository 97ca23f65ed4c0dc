"""How high a measure may get for one configuration, judged by its own runs.

Values are on a scale where effects add up, and where higher is nearer to the limit. A run of the
configuration on instance i is

    u = a + beta * level_i + d_i + e,    d_i ~ N(0, tau^2),  e ~ N(0, sigma^2)

level_i comes from the runs of other configurations. a and beta are fitted to its own runs. sigma
comes from runs that differ only in their seed, and tau^2 is the rest of the residual variance. On
an instance with k own runs, d_i has the posterior mean w * (their mean residual) and the variance
(1 - w) tau^2, with w = tau^2 / (tau^2 + sigma^2 / k).

The bound is a quantile, over draws of all these, of the highest of PASSES new runs on every
training instance, or of the mean over the training instances.

A measure with whole values is taken as a rounded number, which is compared with a limit halfway
between two values. So the new runs are drawn without the variance that rounding adds (Sheppard's
correction), but always with at least half of sigma^2.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from paretune.tuner.statistics.rank_tests import Floats, Indices

PASSES = 5  # runs on each instance that a limit on every run must hold for
SLOPE_SPREAD = 0.3  # of the prior of beta, whose mean is 1
FEWEST_REPEATS = 3  # degrees of freedom for sigma; with fewer, every residual counts as noise


class Instances(NamedTuple):
    """What is known of each training instance, and of the noise."""

    levels: Floats  # NaN where no other configuration has run
    seeds: Floats  # how many seeds each level comes from
    noise: float  # sigma^2
    freedom: float  # its degrees of freedom
    rounding: float = 0.0  # the part of sigma^2 that comes from rounding to whole values


def simulate(
    where: Indices,
    values: Floats,
    known: Instances,
    draws: int,
    mean_of: Callable[[Floats, Floats], Floats] | None,
) -> Floats:
    """Draws of the highest run or, with `mean_of(expected values, noise)`, of the mean.

    The own runs have these `values`, on the instances at the places `where`.
    """
    rng, count = np.random.default_rng(0), len(known.levels)
    levels, own = known.levels.copy(), np.bincount(where, minlength=count)
    own_means = np.bincount(where, values, count) / np.maximum(own, 1)
    if not (shared := ~np.isnan(levels[where])).any():
        shared[:], levels[:] = True, 0
    x, y = levels[where][shared], values[shared]
    slope, slope_variance, variance = _regression(x - x.mean(), y - y.mean())
    levels -= x.mean()
    fitted = y.mean() + slope * levels

    def drawn_variance(estimate: float, freedom: float) -> Floats:
        return estimate * freedom / rng.chisquare(freedom, (draws, 1))

    total = drawn_variance(variance, max(len(y) - 1.5, 1))
    noise = total
    if known.freedom >= FEWEST_REPEATS:
        noise = drawn_variance(known.noise, known.freedom)
    interaction = np.maximum(total - noise, 0)
    # Noise that the residuals do not show comes from the seed, and is an error of the level.
    level_error = np.maximum(noise - total, 0) / np.maximum(known.seeds, 1)
    weight = interaction * own / (interaction * own + noise + 1e-300)

    alone = np.isnan(levels) & (own > 0)  # only its own runs are known there
    fitted[alone], weight[:, alone] = own_means[alone], 1
    unseen = np.isnan(fitted)
    expected = np.tile(fitted, (draws, 1))
    expected[:, unseen] = _like(fitted[~unseen], rng.random((draws, unseen.sum())))
    expected += np.sqrt(total / len(y)) * rng.standard_normal((draws, 1))
    expected += np.sqrt(slope_variance) * rng.standard_normal((draws, 1)) * np.nan_to_num(levels)
    expected += weight * (own_means - expected)
    spread = (1 - weight) * interaction + level_error
    spread[:, alone] = noise / own[alone]
    expected += np.sqrt(spread) * rng.standard_normal(expected.shape)
    if mean_of is not None:
        return mean_of(expected, noise)
    highest = special.ndtri(rng.random(expected.shape) ** (1 / PASSES))  # of PASSES normal draws
    noise = np.maximum(noise - known.rounding, noise / 2)
    return np.asarray((expected + np.sqrt(noise) * highest).max(axis=1))


def _regression(x: Floats, y: Floats) -> tuple[float, float, float]:
    """beta with its variance, and the residual variance, for centred data."""
    squares, freedom = float(x @ x), max(len(y) - 2, 1)
    slope = float(x @ y) / squares if squares > 1e-12 and len(y) > 3 else 1.0
    ridge = float(((y - slope * x) ** 2).sum()) / freedom / SLOPE_SPREAD**2 + 1e-12
    slope = (squares * slope + ridge) / (squares + ridge)
    variance = float(((y - slope * x) ** 2).sum()) / freedom
    return slope, variance / (squares + ridge), variance


def _like(seen: Floats, shares: Floats) -> Floats:
    """Levels of instances without a run: the quantiles of the others, and a little beyond them."""
    ordered, near = np.sort(seen), min(3, len(seen) - 1)
    low, high = 2 * ordered[0] - ordered[near], 2 * ordered[-1] - ordered[-1 - near]
    return np.interp(shares, np.linspace(0, 1, len(seen) + 2), np.r_[low, ordered, high])
