"""The paired comparison of two configurations, which the verdict and every analysis use.

Each side is an array of costs, instances x seeds. Lower is better, and a failed run is infinite.
A pair is the two sides' runs on one instance with one seed. Costs and failures are tested apart,
so that no failed run needs a cost and a random crash takes away only its own pair.

Costs
    a_i and b_i are the two sides' mean costs over the pairs of instance i that both completed.
    The first side's gain is g_i = b_i - a_i or, as a share, (b_i - a_i) / max(|a_i|, |b_i|).
    p_cost is from Wilcoxon's two-sided signed-rank test of the gains. The typical gain is the
    Hodges-Lehmann estimate, the median of (g_i + g_j) / 2 over i <= j. Its 95% interval holds each
    shift d for which the test does not reject g - d. Gains of zero are left out of all three.

Failures
    In m pairs only one side failed, and in n <= m pairs only the other. McNemar's exact test has
    the tail t = P(Binomial(m + n, 1/2) <= n), and p_failures = 5 * 2t. The factor 5 keeps the error
    rate of both tests together near 5%. It is 1 if too few instances have a gain for p_cost.
    The side with m failures *fails more often* if t < 0.05, or if m - n >= 3 and either
    m - n is at least a fifth of all pairs, or it failed with all of three or more seeds on some
    instance while the other side never failed.

Conclusion
    If neither side fails more often, p = p_cost. A side that fails more often is never better:
    - If p_failures < 0.05 it loses, with p = p_failures and an infinite gain. If it also loses on
      cost, p is the smaller of the two, and the gain is that of the costs.
    - Otherwise, if it would win on cost, p = p_failures and the interval has no limit against it.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from paretune.tuner.statistics.rank_tests import holm as holm
from paretune.tuner.statistics.rank_tests import rank_rows, signed_rank

Floats = NDArray[np.float64]

LEVEL = 0.05
FEWEST_BLOCKS = 6  # with fewer, a two-sided signed-rank test cannot reach 0.05
FAILURE_FACTOR = 5
_MOST_AVERAGED = 2000  # of more gains, only this many quantiles are averaged in pairs


class Interval(NamedTuple):
    """A typical gain with its confidence limits. A limit that the data cannot set is infinite."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Paired:
    """The first side against the second. A gain or sign is positive if it favours the first."""

    #: One for each instance. It is infinite where failures decide the instance: one side failed
    #: more there, and either no pair is complete or one side fails more often overall.
    gains: Floats
    cost_gains: Floats  # of the instances that have a complete pair
    failed: tuple[int, int]  # each side's failed runs
    reliability: int  # -1 if the first fails more often, 1 if the second does, and otherwise 0
    p_cost: float
    p_failures: float

    @property
    def wins(self) -> int:
        return int((self.gains > 0).sum())

    @property
    def losses(self) -> int:
        return int((self.gains < 0).sum())

    @property
    def leaning(self) -> int:
        """The side that is ahead, significantly or not: 1 for the first and -1 for the second."""
        return self.reliability or _leaning(self.cost_gains)

    @property
    def by_failures(self) -> bool:
        """Whether the failures overrule the test of the costs."""
        winner = _leaning(self.cost_gains) if self.p_cost < LEVEL else 0
        if self.reliability in (0, winner):
            return False
        return self.p_failures < LEVEL or winner != 0

    @property
    def p(self) -> float:
        if self.by_failures:
            return self.p_failures
        if self.reliability and self.p_failures < LEVEL:
            return min(self.p_cost, self.p_failures)
        return self.p_cost

    @cached_property
    def interval(self) -> Interval | None:
        """The typical gain where the costs differ, or None if nothing tells the sides apart."""
        if self.by_failures and self.p < LEVEL:
            return Interval(*[self.reliability * math.inf] * 3)
        found = hodges_lehmann(self.cost_gains)
        if found is None or not self.by_failures:
            return found
        return (
            found._replace(high=math.inf) if self.reliability > 0 else found._replace(low=-math.inf)
        )


def compare_paired(first: Floats, second: Floats, *, as_share: bool = False) -> Paired:
    """Compare two arrays of costs, instances x seeds. The module's docstring has the formulas.

    >>> found = compare_paired(np.array([[1.0]] * 7 + [[np.inf]]), np.full((8, 1), 3.0))
    >>> found.failed, found.p < 0.05, found.interval
    ((1, 0), True, Interval(estimate=2.0, low=2.0, high=2.0))
    """
    first_failed, second_failed = ~np.isfinite(first), ~np.isfinite(second)
    complete = ~(first_failed | second_failed)
    counts = complete.sum(axis=1, keepdims=True)
    a, b = (
        (np.where(complete, side, 0) / np.maximum(counts, 1)).sum(1) for side in (first, second)
    )
    if as_share:
        size = np.maximum(np.abs(a), np.abs(b))
        size[size == 0] = 1
        a, b = a / size, b / size
    measured, gains = complete.any(axis=1), b - a
    cost_gains = gains[measured]
    reliability = int(fails_more_often(second, first)) - int(fails_more_often(first, second))
    excess = second_failed.sum(axis=1) - first_failed.sum(axis=1)
    decided = (excess != 0) & (~measured | (reliability != 0))
    factor = FAILURE_FACTOR if np.count_nonzero(cost_gains) >= FEWEST_BLOCKS else 1
    return Paired(
        gains=np.where(decided, np.copysign(np.inf, excess), gains),
        cost_gains=cost_gains,
        failed=(int(first_failed.sum()), int(second_failed.sum())),
        reliability=reliability,
        p_cost=signed_rank(cost_gains),
        p_failures=min(1.0, factor * 2 * _failure_tail(first_failed, second_failed)),
    )


def fails_more_often(first: Floats, second: Floats, comparisons: int = 1) -> bool:
    """Whether the first side has more failures than random crashes are likely to explain.

    `comparisons` is the number of rivals that it is held against, for Bonferroni's correction.
    """
    own, other = ~np.isfinite(first), ~np.isfinite(second)
    excess = int(own.sum()) - int(other.sum())
    if excess < 3:
        return False
    whole_instance = own.shape[1] >= 3 and own.all(axis=1).any() and not other.any()
    unlikely = _failure_tail(own, other) * comparisons < LEVEL
    return bool(unlikely or whole_instance or 5 * excess >= own.size)


def _failure_tail(first: NDArray[np.bool_], second: NDArray[np.bool_]) -> float:
    alone = int((first & ~second).sum()), int((second & ~first).sum())
    return float(special.bdtr(min(alone), sum(alone), 0.5)) if any(alone) else 1.0


def hodges_lehmann(gains: ArrayLike) -> Interval | None:
    """The median of finite gains' pairwise means, and the shifts that the test does not reject.

    The limits come from the signed-rank test itself, so zero lies outside them only if that test
    is significant. Like the test, this leaves out gains of zero.

    >>> hodges_lehmann([1, 2, 3, 4, 5, 9])
    Interval(estimate=3.5, low=1.0, high=9.0)
    """
    given = np.asarray(gains, float)
    values = np.sort(given[given != 0])
    if not len(values):
        return None
    places = np.linspace(0, len(values) - 1, min(len(values), _MOST_AVERAGED)).round().astype(int)
    halves = values[places] / 2
    means = np.add.outer(halves, halves)[np.triu_indices(len(halves))]
    estimate = float(np.median(means))
    if len(values) < FEWEST_BLOCKS:
        return Interval(estimate, -math.inf, math.inf)
    steps = np.unique(means)
    return Interval(estimate, _lower_limit(given, steps), 0.0 - _lower_limit(-given, -steps[::-1]))


def _lower_limit(gains: Floats, steps: Floats) -> float:
    """The p-value changes only where the shift passes one of the sorted pairwise means, `steps`."""

    def above(shift: float) -> bool:
        shifted = np.where(gains == 0, 0.0, gains - shift)
        return _leaning(shifted) > 0 and signed_rank(shifted) < LEVEL

    def accepted_after(place: int) -> bool:
        return not above(steps[place] / 2 + steps[place + 1] / 2)

    limit = float(steps[bisect_left(range(len(steps) - 1), True, key=accepted_after)])
    # Ties can make the test at exactly zero differ from the tests on both sides of zero.
    return max(limit, 0.0) if above(0.0) else min(limit, 0.0)


def _leaning(gains: Floats) -> int:
    """The sign of the signed-rank statistic."""
    gains = gains[gains != 0]
    return int(np.sign(rank_rows(np.abs(gains)[None])[0] @ np.sign(gains))) if len(gains) else 0
