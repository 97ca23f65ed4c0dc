"""An experiment's statistics: solvers that were each tuned with several seeds, on one test.

`statistics/nested.py` has the test. A solver's rank on an instance is its expected rank if one
tuning of each solver is drawn at random.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations, permutations
from typing import NamedTuple

import numpy as np

from paretune.spaces.values import Floats
from paretune.tuner.analysis.comparison import Pair
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.statistics.nested import NestedComparison, compare_nested
from paretune.tuner.statistics.paired import holm


class SolverRank(NamedTuple):
    name: str
    rank_sum: float
    behind: float
    as_good_as_best: bool  # no other solver is significantly better
    win_ratio: float | None
    mean: float | None
    failed: int
    gap: float | None  # the mean gain of the first solver over this one
    critical_difference: float | None  # the gap above which the corrected test is significant


class TuningGain(NamedTuple):
    name: str
    default_mean: float | None
    mean: float | None
    gain: float | None
    low: float | None
    high: float | None
    p: float | None
    p_holm: float | None
    default_failed: int


@dataclass(frozen=True)
class TunedSolvers:
    """The configurations of `runs` are each solver's winners and then its default, in turn."""

    names: Sequence[str]
    runs: PairedRuns
    confidence: float

    @property
    def tunings(self) -> int:
        return len(self.runs.grid) // len(self.names) - 1

    def by_solver(self, values: Floats) -> Floats:
        """Solvers x (tunings, and then the default) x instances x seeds."""
        return values.reshape(len(self.names), -1, *values.shape[1:])

    @cached_property
    def _losses(self) -> Floats:
        return self.by_solver(self.runs.by_block(self.runs.losses))

    @cached_property
    def pooled(self) -> PairedRuns:
        """One configuration for each solver, which has the runs of all its winners."""
        count, grid = self.tunings, self.runs.grid
        own = [grid[start : start + count] for start in range(0, len(grid), count + 1)]
        scores = self.by_solver(self.runs.scores)[:, :-1].swapaxes(1, 2)
        return replace(
            self.runs,
            grid=[[list(chain(*rows)) for rows in zip(*winners, strict=True)] for winners in own],
            scores=scores.reshape(*scores.shape[:2], -1),
        )

    @cached_property
    def means(self) -> Floats:
        """Solvers x (tunings, default): the mean over instances of the completed runs' mean.

        Only instances on which every configuration with any result has one count, if there are any.
        """
        scores = np.ma.masked_invalid(self.runs.scores).mean(axis=2)
        missing = np.ma.getmaskarray(scores)
        common = ~missing[~missing.all(axis=1)].any(axis=0)
        means = (scores[:, common] if common.any() else scores).mean(axis=1)
        return np.asarray(np.ma.filled(means, np.nan)).reshape(len(self.names), -1)

    @cached_property
    def failed(self) -> Floats:
        """Solvers x (tunings, default)."""
        return np.reshape(self.runs.failed, (len(self.names), -1))

    @cached_property
    def _win_ratios(self) -> Floats:
        """The share of blocks and pairs of tunings in which the row's solver beats the column's."""
        ratios = np.zeros((len(self.names),) * 2)
        for first, second in combinations(range(len(self.names)), 2):
            ratios[first, second] = _win_ratio(self._losses[first, :-1], self._losses[second, :-1])
            ratios[second, first] = 1 - ratios[first, second]
        return ratios

    @cached_property
    def comparisons(self) -> dict[tuple[int, int], NestedComparison]:
        tuned = self._losses[:, :-1]
        places = permutations(range(len(tuned)), 2)
        return {(one, other): compare_nested(tuned[one], tuned[other]) for one, other in places}

    @cached_property
    def unreliable(self) -> list[bool]:
        """For each solver, whether it fails more often than one of the others."""
        failing = {one for (one, _), found in self.comparisons.items() if found.reliability < 0}
        return [place in failing for place in range(len(self.names))]

    @cached_property
    def order(self) -> list[int]:
        wins = self._win_ratios.sum(axis=1)
        return sorted(range(len(wins)), key=lambda place: (self.unreliable[place], -wins[place]))

    @cached_property
    def pairs(self) -> list[Pair]:
        """Every two solvers, the better ranked first."""
        return self._pairs(self._losses[:, :-1])

    @cached_property
    def default_pairs(self) -> list[Pair]:
        """The same pairs, with each solver at its default."""
        return self._pairs(self._losses[:, -1:])

    def _pairs(self, losses: Floats) -> list[Pair]:
        rows = []
        for one, other in combinations(self.order, 2):
            found = compare_nested(losses[one], losses[other])
            ratio = _win_ratio(losses[one], losses[other])
            wins, ties, lost = (int((np.sign(found.gains) == sign).sum()) for sign in (1, 0, -1))
            names, (gain, low, high) = (self.names[one], self.names[other]), _gain_cells(found)
            rows.append(Pair(*names, wins, ties, lost, ratio, gain, low, high, found.p, None))
        corrected = holm([row.p for row in rows])
        return [row._replace(p_holm=p) for row, p in zip(rows, corrected, strict=True)]

    @cached_property
    def significant(self) -> list[tuple[str, str]]:
        """The better and the worse solver of each pair that differs after Holm's correction."""
        places = combinations(self.order, 2)
        return [
            (row.first, row.second)
            if self.comparisons[key].leaning > 0
            else (row.second, row.first)
            for key, row in zip(places, self.pairs, strict=True)
            if row.p_holm is not None and row.p_holm < 1 - self.confidence
        ]

    def ranking(self) -> list[SolverRank]:
        count, blocks = len(self.names), self._losses.shape[2]
        wins, beaten = self._win_ratios.sum(axis=1), {worse for _, worse in self.significant}
        sums = (blocks * (count - wins)).tolist()
        gaps = [(None, None), *map(self._gap, self.order[1:], self.pairs)]
        return [
            SolverRank(
                self.names[place],
                sums[place],
                sums[place] - min(sums),
                self.names[place] not in beaten,
                float(wins[place]) / (count - 1) if count > 1 else None,
                mean_of(self.means[place, :-1]),
                int(self.failed[place, :-1].sum()),
                *gap,
            )
            for place, gap in zip(self.order, gaps, strict=True)
        ]

    def _gap(self, place: int, pair: Pair) -> tuple[float | None, float | None]:
        """Holm's level for a pair is alpha / (m - r), if r other pairs are rejected first."""
        found = self.comparisons[self.order[0], place]
        if found.cost is None or found.reliability:
            return pair.gain, None
        others = [row.p for row in self.pairs if row is not pair and row.p is not None]
        alpha, left = 1 - self.confidence, len(others) + 1
        for p in sorted(others):
            if p * left >= alpha:
                break
            left -= 1
        return pair.gain, found.cost.critical(alpha / left)

    @cached_property
    def against_default(self) -> list[NestedComparison]:
        return [compare_nested(losses[:-1], losses[-1:]) for losses in self._losses]

    def tuning_gains(self) -> list[TuningGain]:
        """Each solver tuned against untuned."""
        corrected = holm([found.p for found in self.against_default])
        return [
            TuningGain(
                self.names[place],
                mean_of(self.means[place, -1:]),
                mean_of(self.means[place, :-1]),
                *_gain_cells(self.against_default[place]),
                self.against_default[place].p,
                corrected[place],
                int(self.failed[place, -1]),
            )
            for place in self.order
        ]

    def mean_losses(self) -> Floats:
        """Solvers x (tunings, default): the gap to the first solver's mean, in `unit`."""
        first = self._losses[self.order[0], :-1]
        found = [compare_nested(first, one[None]).cost for own in self._losses for one in own]
        gaps = [one.estimate if one else np.nan for one in found]
        return np.reshape(gaps, (len(self.names), -1))


def mean_of(values: Floats) -> float | None:
    """Of the values that are not NaN."""
    known = values[~np.isnan(values)]
    return float((known / len(known)).sum()) if len(known) else None


def _win_ratio(first: Floats, second: Floats) -> float:
    """Vargha and Delaney's A, for each block's mean loss. No completed run is the worst loss."""
    a, b = (np.ma.masked_invalid(side).mean(axis=2).filled(np.inf) for side in (first, second))
    return float(((a[:, None] < b).mean() + (a[:, None] <= b).mean()) / 2)


def _gain_cells(found: NestedComparison) -> tuple[float | None, float | None, float | None]:
    if found.cost is None:
        return None, None, None
    gain, margin = found.cost.estimate, found.cost.critical()
    return (gain, None, None) if margin is None else (gain, gain - margin, gain + margin)
