"""Named configurations on one set of instances: ranks, paired tests, classes and fronts.

The table of rank sums follows section 3.4.2 of Dubois-Lacoste, "Effective Stochastic Local Search
Algorithms for Bi-Objective Permutation Flowshop Scheduling", and that of fronts its section 4.3.3.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from statistics import fmean
from typing import NamedTuple

import numpy as np

from paretune.spaces.values import Floats
from paretune.tuner.analysis.paired_runs import PairedRuns, gain_cells, paired_p
from paretune.tuner.fronts import comparing
from paretune.tuner.history.runs import Run
from paretune.tuner.statistics.paired import holm
from paretune.tuner.statistics.rank_tests import friedman

UNCLASSED = "(none)"


class RankRow(NamedTuple):
    name: str
    rank_sum: float
    behind: float  # its rank sum minus the best one
    as_good_as_best: bool
    win_ratio: float  # the share of its pairwise comparisons that it wins; a tie is half
    mean: float | None
    failed: int


class Pair(NamedTuple):
    first: str
    second: str
    wins: int
    ties: int
    losses: int
    win_ratio: float
    gain: float | None  # the first's typical one, with its 95% interval
    low: float | None
    high: float | None
    p: float | None
    p_holm: float | None


class FrontPair(NamedTuple):
    """Shares of all pairs of runs on an instance, averaged over the instances of a class."""

    group: str
    first: str
    second: str
    first_better: float
    second_better: float
    equal: float
    incomparable: float


@dataclass(frozen=True)
class Ranking:
    rows: list[RankRow]  # the best first
    blocks: int
    p: float | None  # None for a single block
    critical_difference: float | None
    unreliable: list[str]  # those that fail more often than another, and so come last
    by_failures: bool  # whether `p` is from the test of the failures


def rank(names: Sequence[str], runs: PairedRuns, confidence: float) -> Ranking:
    """Friedman's test on each instance's median, or for two configurations the paired comparison.

    A configuration that fails more often than another comes after all that do not.
    """
    table, unreliable = _medians(runs), runs.unreliable
    test, means = friedman(table, confidence), runs.means(runs.scores)
    (blocks, count), sums, alpha = table.shape, test.rank_sums, 1 - confidence
    order = sorted(range(count), key=lambda place: (unreliable[place], sums[place]))
    p, by_failures = test.p_value, False
    if count == 2:
        paired = runs.paired(0, 1)
        p, by_failures = paired.p, paired.by_failures
        good = [p >= alpha or paired.leaning == sign for sign in (1, -1)]
    else:
        reach = sums[order[0]] + (test.critical_difference or 0)
        good = [p >= alpha or total <= reach for total in sums]
    good = [good[place] and not unreliable[place] for place in range(count)]
    rows = [
        RankRow(
            name=names[place],
            rank_sum=sums[place],
            behind=sums[place] - min(sums),
            as_good_as_best=good[place],
            win_ratio=(count - sums[place] / blocks) / (count - 1),
            mean=means[place],
            failed=runs.failed[place],
        )
        for place in order
    ]
    last = [names[place] for place in order if unreliable[place]]
    return Ranking(
        rows, blocks, p if blocks > 1 else None, test.critical_difference, last, by_failures
    )


def _medians(runs: PairedRuns) -> Floats:
    """Blocks x configurations: the median of the completed runs, or infinity if there are none.

    The failed runs of a configuration that fails more often than another count as its worst runs.
    """
    losses = runs.by_block(runs.losses)
    medians = np.median(losses, axis=2)
    for place, block in np.argwhere(np.isinf(losses).any(axis=2) & np.isfinite(losses).any(axis=2)):
        if not runs.unreliable[place]:
            own = losses[place, block]
            medians[place, block] = np.median(own[np.isfinite(own)])
    return np.asarray(medians.T)


def pairs(names: Sequence[str], runs: PairedRuns, order: Sequence[str]) -> list[Pair]:
    """Every two configurations, the better ranked first."""
    rows = []
    for first, second in combinations(order, 2):
        paired = runs.paired(names.index(first), names.index(second))
        wins, losses, blocks = paired.wins, paired.losses, len(paired.gains)
        ties = blocks - wins - losses
        counts = wins, ties, losses, (wins + ties / 2) / blocks
        rows.append(Pair(first, second, *counts, *gain_cells(paired), paired_p(paired), None))
    corrected = holm([row.p for row in rows])
    return [row._replace(p_holm=p) for row, p in zip(rows, corrected, strict=True)]


def classes(runs: PairedRuns) -> dict[str, PairedRuns]:
    """The same runs, apart for each class of instances."""
    places: dict[str, list[int]] = {}
    for place, instance in enumerate(runs.instances):
        places.setdefault(instance.group or UNCLASSED, []).append(place)
    return {
        group: replace(
            runs,
            grid=[[rows[place] for place in some] for rows in runs.grid],
            instances=[runs.instances[place] for place in some],
            scores=runs.scores[:, some],
        )
        for group, some in places.items()
    }


def front_of(run: Run, objectives: int) -> Floats:
    """A failed run's front is empty."""
    if run.values is None or not run.values.size or run.failed:
        return np.empty((0, objectives))
    return run.values


def fronts(names: Sequence[str], runs: PairedRuns, instance: int) -> dict[str, list[Floats]]:
    """Each configuration's fronts on the instance at this place."""
    return {
        name: [front_of(run, len(runs.objectives)) for run in rows[instance]]
        for name, rows in zip(names, runs.grid, strict=True)
    }


def front_pairs(
    names: Sequence[str], runs: PairedRuns, order: Sequence[str]
) -> Iterator[FrontPair]:
    """How often one configuration's front is better than another's in the Pareto sense."""
    for group, part in classes(runs).items() if runs.objectives else ():
        sides = [fronts(names, part, place) for place in range(len(part.instances))]
        for first, second in combinations(order, 2):
            found = [
                comparing.compare(side[first], side[second], maximise=runs.maximised)
                for side in sides
            ]
            shares = (fmean(getattr(one, key) for one in found) for key in FrontPair._fields[3:])
            yield FrontPair(group, first, second, *shares)
