"""How far tuning has come, and what twice as many runs would add."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from paretune.spaces.values import Floats
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.history.endings import SECONDS_SPENT, is_spent
from paretune.tuner.history.imported import provenance
from paretune.tuner.racing.racer import thread_pools

FEWEST_CONFIGURATIONS, FEWEST_RUNS = 6, 30
BAND = 0.9  # the level of the interval around each best configuration so far
GAINED_SHARE = 0.75  # of the expected regret, by doubling the runs
UPPER_FACTOR = 3.0  # the gain is seldom more than so many times the forecast
SLOPE_WINDOWS = (0.25, 0.5, 1)  # shares of the way from the best score to a random configuration's
FLAT = 0.05  # of the steepest slope
WORTHWHILE_OF_GAIN, WORTHWHILE_OF_COST = 0.025, 0.05
_RANDOM, _RIVALS, _NEIGHBOURS, _DRAWS = 200, 30, 200, 400


class Leader(NamedTuple):
    """A best configuration so far, with its estimated training cost as it is known now."""

    runs: int  # after which it took the lead
    configuration: int
    estimate: float
    low: float
    high: float


class Outlook(NamedTuple):
    """Gains are in the measure's own unit, and positive also if it is minimised."""

    improving: bool  # whether `gain` is worthwhile
    gain: float  # expected if the number of runs is doubled
    gain_at_most: float
    worthwhile: float


def leaders(log: TuningLog) -> list[Leader]:
    """Each interval is for comparing that configuration with the others on the same instances."""
    changes = [(runs, key) for runs, key in log.leaders() if key in log.estimates]
    if not changes or not log.estimated_costs.scores:
        return []
    model, ids = log.estimated_costs.model, list(log.estimates)[:300]
    assert model.process is not None
    ids += sorted({key for _, key in changes}.difference(ids))
    with thread_pools().limit(limits=1):
        covariance = model.covariance(log.estimated_costs.points[ids])
    # The level that all configurations share is taken out.
    weights = np.array([log.run_counts[key] for key in ids], float)
    weights /= weights.sum()
    variances = covariance.diagonal() - 2 * covariance @ weights + weights @ covariance @ weights
    widths = special.ndtri((1 + BAND) / 2) * np.sqrt(variances.clip(0))
    scale, found = _CostScale(log), []
    for runs, key in changes:
        value, width = log.estimates[key], float(widths[ids.index(key)])
        ends = sorted(scale.moved(value, change) for change in (-width, width))
        found.append(Leader(runs, key, value, *ends))
    return found


def outlook(log: TuningLog) -> Outlook | None:
    """None if too little is known, or if the answer is not simply the lowest cost.

    The expected regret is  E[f(best) - min f(x)]  under the racer's Gaussian process f. The
    minimum is over the next best configurations, and the best with one or two parameters changed.
    """
    history, options = log.history, log.history.options
    if provenance(history) or options.uses_several_measures:
        return None
    ending = history.finished
    can_go_on = not ending or is_spent(ending) or ending == SECONDS_SPENT or history.stopped_by
    if not can_go_on or options.builds_portfolio or len(log.results) < FEWEST_RUNS:
        return None
    best = history.decisions[-1].best
    if len(log.estimates) < FEWEST_CONFIGURATIONS or best not in log.estimates:
        return None
    scale, value = _CostScale(log), log.estimates[best]
    if not scale.slope:
        return None
    with thread_pools().limit(limits=1):
        regret = _expected_regret(log, best)
    gain = abs(scale.moved(value, -GAINED_SHARE * regret) - value)
    most = abs(scale.moved(value, -GAINED_SHARE * UPPER_FACTOR * regret) - value)
    worthwhile = WORTHWHILE_OF_GAIN * scale.gain_so_far
    if scale.logarithmic:
        worthwhile = min(worthwhile, WORTHWHILE_OF_COST * abs(value))
    gain, most, worthwhile = (float(f"{number:.2g}") for number in (gain, most, worthwhile))
    return Outlook(gain >= worthwhile, gain, most, worthwhile)


def _expected_regret(log: TuningLog, best: int) -> float:
    estimated, rng = log.estimated_costs, np.random.default_rng(0)
    rivals = [best, *(key for key in estimated.scores if key != best)][:_RIVALS]
    start = estimated.points[best]
    anew = rng.random((_NEIGHBOURS, len(start)))
    order = np.argsort(np.argsort(rng.random(anew.shape) + np.isnan(start)))
    changed = np.isnan(start) | (order < rng.integers(1, 3, (_NEIGHBOURS, 1)))
    near, allowed = log.history.space.snap(np.where(changed, anew, start))
    points = np.vstack([estimated.points[rivals], near[allowed]])
    variances, axes = np.linalg.eigh(estimated.model.covariance(points))
    root = (axes * np.sqrt(variances.clip(0))) @ axes.T
    draws = estimated.model.mean(points)[:, None] + root @ rng.normal(size=(len(root), _DRAWS))
    return float(np.mean(draws[0] - draws.min(axis=0)))


class _CostScale:
    """Turns a change of score near the best into one of cost, by a straight line.

    For costs that differ by factors the line is in their logarithm, so they keep their sign.
    """

    def __init__(self, log: TuningLog) -> None:
        estimated, space = log.estimated_costs, log.history.space
        model, lowest = estimated.model, min(estimated.scores.values())
        assert model.effects is not None
        random = model.mean(space.encode(space.sample(_RANDOM, 0)))
        span = min(float(np.median(random)), max(estimated.scores.values())) - lowest
        steps = np.array([0, *SLOPE_WINDOWS]) * max(span, 0)
        costs: Floats = estimated.values_at(lowest + steps)
        self.logarithmic = model.effects.logarithmic and bool(np.all(costs * costs[0] > 0))
        self.gain_so_far = float(abs(costs[-1] - costs[0]))
        line = np.log(np.abs(costs)) if self.logarithmic else costs
        slopes = (line[1:] - line[0]) / steps[1:] if span > 1e-9 else np.zeros(1)
        # The fitted curve may be flat near the best by chance.
        self.slope = float(slopes[np.argmax(np.abs(slopes) >= FLAT * np.abs(slopes).max())])

    def moved(self, value: float, change: float) -> float:
        if self.logarithmic:
            return value * math.exp(min(self.slope * change, 50))
        return value + self.slope * change
