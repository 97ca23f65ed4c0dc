"""The configurations of a trade-off, with their estimates and their results in the test."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from paretune.tuner.analysis.measure_means import instance_means, paired_intervals
from paretune.tuner.analysis.verdict import tested_runs
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.racing.measures.stored import MEANS, stored_for
from paretune.tuner.statistics.paired import LEVEL, Interval, compare_paired
from paretune.tuner.statistics.rank_tests import Floats


class ParetoTest(NamedTuple):
    """Lists have an entry for each member, and a last one for the default."""

    means: list[list[Interval] | None]  # of each measure; None if all its runs failed
    failed: list[int]
    instances: int  # on which the means are taken
    #: Whether row i is at least as good as column j in every mean, and significantly better in one.
    dominates: Floats


class ParetoSet:
    """Without a list of measures, it is empty."""

    def __init__(self, history: RunHistory) -> None:
        self.history, options = history, history.options
        self.names: list[str] = []
        if options.measure and options.other_measures:
            self.names = [options.measure, *options.other_measures]
        #: The estimated training means of the members, and of the default if it has worked.
        self.estimates: dict[int, list[float]] = stored_for(history.decisions, MEANS)
        #: Configuration ids, from the best in the first measure to the worst.
        self.members = [key for key in history.answer if key in self.estimates]

    @cached_property
    def maximised(self) -> list[bool]:
        return [scorer_for(self.history, (), name).higher_is_better for name in self.names]

    @cached_property
    def test(self) -> ParetoTest | None:
        """None until the test has ended.

        Means are over the blocks that all completed, so that failing the hard ones flatters nobody.
        """
        if not self.members or (tested := tested_runs(self.history)) is None:
            return None
        blocks = [(*runs[: len(self.members)], runs[-1]) for runs in tested]
        scorers = [scorer_for(self.history, sum(blocks, ()), name) for name in self.names]
        scores = np.array([[[s.score(run) for s in scorers] for run in runs] for runs in blocks])
        done = np.isfinite(scores).all(axis=2)
        compared = list(np.flatnonzero(done.any(axis=0)))
        while compared and not done[:, compared].all(axis=1).any():
            compared.remove(min(compared, key=lambda side: done[:, side].sum()))
        means: list[list[Interval] | None] = [None] * done.shape[1]
        dominates, failed = np.zeros((len(means), len(means)), bool), (~done).sum(axis=0).tolist()
        if not compared:
            return ParetoTest(means, failed, 0, dominates)
        scores[~done[:, compared].all(axis=1)] = np.nan
        first = [runs[0] for runs in blocks]
        tables = np.array(
            [[instance_means(first, values) for values in one[compared]] for one in scores.T]
        )  # measures x configurations x instances
        intervals = zip(*(paired_intervals(table.T) for table in tables), strict=True)
        for side, row in zip(compared, intervals, strict=True):
            means[side] = list(row)
        costs = tables * np.where(self.maximised, -1, 1)[:, None, None]
        dominates[np.ix_(compared, compared)] = _dominance(costs)
        dominates &= np.less_equal.outer(failed, failed)
        return ParetoTest(means, failed, tables.shape[2], dominates)


def _dominance(costs: Floats) -> Floats:
    """For measures x configurations x instances."""
    means = costs.mean(axis=2)
    found = (means[:, :, None] <= means[:, None, :]).all(axis=0)
    for i, j in np.argwhere(found):
        pairs = (compare_paired(one[i, :, None], one[j, :, None]) for one in costs)
        found[i, j] = any(pair.p < LEVEL and pair.leaning > 0 for pair in pairs)
    return np.asarray(found)
