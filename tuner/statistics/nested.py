"""The comparison of two solvers that were each tuned several times.

Each side is an array of costs, tunings x blocks x runs. A block is usually an instance. Lower is
better, and a failed run is infinite. Tunings are nested within a solver and crossed with blocks:

    cost[t, i] = solver + tuning[t] + block[i] + (solver x block)[i] + error[t, i]

A conclusion should hold for new tunings and for new instances, so both are random effects.

Costs
    g_i is the first side's gain on block i, averaged over tunings and runs. With N blocks, the
    estimate is the mean of the g_i, and its variance is

        V = var(g) / N + the sum over both sides of max(MS_tunings - MS_error, 0) / (T N),

    where the mean squares are those of that side's table of T tunings by N blocks. The p-value and
    the 95% interval are from Student's t, with Satterthwaite's degrees of freedom for V. This is
    the quasi-F test of a mixed model. With one tuning on each side it is the paired t-test.
    If V is 0, all gains are equal, and p = 2^(1 - N) is that of the sign test.

Failures
    A failed run has no cost, so means are over the completed runs. The same test is also made on
    the share of runs that fail. A side *fails more often* if that test has a one-sided p < 0.05,
    or if it fails in a fifth more of its runs and in three more runs of a tuning. Such a side is
    never better. As in `paired.py`, p_failures is multiplied by 5 if the costs were tested too.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from paretune.tuner.statistics.paired import FAILURE_FACTOR, LEVEL, Floats

_ROUNDING = 1e-12  # of the largest cost; smaller differences are errors of arithmetic


class MeanGain(NamedTuple):
    estimate: float
    error: float  # the standard error; NaN with a single block
    freedom: float
    blocks: int

    @property
    def p(self) -> float | None:
        if self.blocks < 2:
            return None
        if not self.error:
            return 2.0 ** (1 - self.blocks) if self.estimate else 1.0
        return float(2 * special.stdtr(self.freedom, -abs(self.estimate) / self.error))

    def critical(self, level: float = LEVEL) -> float | None:
        """The size above which a gain is significant at this level, if there is one."""
        if self.p is None or (not self.error and self.estimate and self.p >= level):
            return None
        return self.error and float(special.stdtrit(self.freedom, 1 - level / 2)) * self.error


@dataclass(frozen=True, kw_only=True, eq=False)
class NestedComparison:
    """The first side against the second. A gain or sign is positive if it favours the first."""

    gains: Floats  # for each block; infinite if only one side completed a run there
    cost: MeanGain | None  # None if no run was completed by both
    failures: MeanGain
    reliability: int  # -1 if the first fails more often, 1 if the second does, and otherwise 0

    @property
    def leaning(self) -> int:
        """The side that is ahead, significantly or not."""
        return self.reliability or (int(np.sign(self.cost.estimate)) if self.cost else 0)

    @property
    def p(self) -> float | None:
        p_cost, p_failures = self.cost.p if self.cost else None, self.failures.p
        if not self.reliability or p_failures is None:
            return None if self.reliability else p_cost
        if self.cost is None or p_cost is None:
            return p_failures
        p_failures = min(1.0, FAILURE_FACTOR * p_failures)
        return min(p_cost, p_failures) if self.cost.estimate * self.reliability > 0 else p_failures


def compare_nested(first: Floats, second: Floats) -> NestedComparison:
    """Compare two arrays of costs, tunings x blocks x runs. The module has the formulas.

    One of the first solver's three tunings went badly, so its lead on all blocks proves little:

    >>> first = np.array([1.0, 1.0, 2.5])[:, None, None] + np.zeros((3, 20, 1))
    >>> found = compare_nested(first, np.full((3, 20, 1), 2.0))
    >>> found.cost.estimate, round(found.p, 2)
    (0.5, 0.42)
    """
    failed = [(~np.isfinite(side)).astype(float) for side in (first, second)]
    gains, cost = _mean_gain(*(np.where(np.isfinite(s), s, np.nan) for s in (first, second)))
    failure_gains, failures = _mean_gain(*failed)
    assert failures
    excess = abs(failures.estimate)
    many = excess >= 0.2 and excess * first[0].size >= 3 - _ROUNDING
    unlikely = failures.p is not None and failures.p < 2 * LEVEL
    only_failures = np.where(failure_gains == 0, 0.0, np.copysign(np.inf, failure_gains))
    return NestedComparison(
        gains=np.where(np.isnan(gains), only_failures, gains),
        cost=cost,
        failures=failures,
        reliability=int(np.sign(failures.estimate)) if many or unlikely or excess == 1 else 0,
    )


def _mean_gain(first: Floats, second: Floats) -> tuple[Floats, MeanGain | None]:
    """Each block's gain, and their mean. NaN stands for a missing value."""
    size = max(float(np.nan_to_num(np.abs(side)).max()) for side in (first, second)) or 1.0
    first, second = first / size, second / size  # so that no square overflows
    gains = _mean(_mean(second, 0) - _mean(first, 0), 1)
    gains[np.abs(gains) < _ROUNDING] = 0
    known = ~np.isnan(gains)
    if not (blocks := int(known.sum())):
        return gains, None
    estimate = float(gains[known].mean())
    estimate = size * estimate if abs(estimate) > _ROUNDING else 0.0
    if blocks == 1:
        return size * gains, MeanGain(estimate, math.nan, 0, 1)
    terms = [(float(gains[known].var(ddof=1)) / blocks, blocks - 1)]
    terms += [*_tuning_variance(first[:, known]), *_tuning_variance(second[:, known])]
    variance = sum(term for term, _ in terms)
    if variance < _ROUNDING**2:
        return size * gains, MeanGain(estimate, 0.0, math.inf, blocks)
    freedom = max(variance**2 / sum(term**2 / degrees for term, degrees in terms), 1.0)
    return size * gains, MeanGain(estimate, size * math.sqrt(variance), freedom, blocks)


def _tuning_variance(costs: Floats) -> list[tuple[float, int]]:
    """What a side's tunings add to V, as terms with their degrees of freedom."""
    deviations = _mean(costs - _mean(costs, 0), 2)  # tunings x blocks
    deviations = deviations[~np.isnan(deviations).all(axis=1)]
    tunings, blocks = deviations.shape
    if tunings < 2:
        return []
    effects, cells = _mean(deviations, 1), int((~np.isnan(deviations)).sum())
    between = float(effects.var(ddof=1)) / tunings
    if (degrees := cells - tunings - blocks + 1) < 1:
        return [(between, tunings - 1)]
    error = float(np.nansum((deviations - effects[:, None]) ** 2)) / degrees / cells
    return [(between, tunings - 1), (-error, degrees)] if between > error else []


def _mean(values: Floats, axis: int) -> Floats:
    """Of the values that are not NaN, and NaN without a warning if there are none."""
    counts = (~np.isnan(values)).sum(axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(counts, counts, np.nan))
