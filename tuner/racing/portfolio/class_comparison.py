"""Testing whether each class of instances needs a configuration of its own.

On fresh blocks of each class, the class's own winner is compared with the winner of another class.
Let d be the signed rank of the rival's cost minus the own winner's cost. Then

    d = advantage + effect(rival) - effect(own winner) + noise.

A winner that is better in every class adds only to its effect. Each class keeps its winner if a
one-sided t-test finds a positive advantage.
"""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.runs import Block, RunKey
from paretune.tuner.racing.portfolio.comparison import scaled_gaps
from paretune.tuner.racing.state import RaceState
from paretune.tuner.statistics.rank_tests import rank_rows

LEVEL = 0.05
LEAST_FREEDOM = 6  # degrees of freedom; with fewer there is no test
MOST_BLOCKS = 20  # of each class


def _pairings(state: RaceState, winners: Mapping[str, int]) -> Iterator[tuple[Block, int, int]]:
    """Blocks, each with its class's winner and a rival. The classes and the rivals take turns."""
    stream = state.stream

    def blocks_of(name: str) -> Iterator[Block]:
        places = itertools.takewhile(lambda k: k < stream.length, itertools.count())
        return (stream[k] for k in places if stream.class_of[stream[k].instance] == name)

    ids = list(dict.fromkeys(winners.values()))
    rounds = itertools.islice(zip(*map(blocks_of, winners), strict=False), MOST_BLOCKS)
    for number, blocks in enumerate(rounds if len(ids) > 1 else ()):
        for block, own in zip(blocks, winners.values(), strict=True):
            yield block, own, ids[(ids.index(own) + 1 + number % (len(ids) - 1)) % len(ids)]


def missing_runs(state: RaceState, winners: Mapping[str, int], limit: int) -> list[RunKey]:
    """The missing runs of the paired comparisons. There are at most `limit`."""
    planned: list[RunKey] = []
    for block, *ids in _pairings(state, winners):
        missing = [RunKey(key, *block) for key in ids if block not in state.blocks_of.get(key, ())]
        if len(planned) + len(missing) > limit:
            break
        planned += missing
    return planned


def classes_seem_alike(state: RaceState, costs: CostTable, winners: Mapping[str, int]) -> bool:
    """Whether the test finds no advantage. False if the runs are too few for the test."""
    pairings, ids = list(_pairings(state, winners)), np.unique(list(winners.values()))
    table = np.array([costs.matrix(pair, [block])[0] for block, *pair in pairings]).reshape(-1, 2)
    usable = ~np.isnan(table).any(axis=1) & np.isfinite(table).any(axis=1)
    effects = np.array([1.0 * (ids == rival) - (ids == own) for _, own, rival in pairings])
    design = np.column_stack([np.ones(len(pairings)), effects])[usable]
    if (freedom := len(design) - len(ids)) < LEAST_FREEDOM:
        return False
    if np.linalg.matrix_rank(design) < len(ids):  # some class has no result
        return False
    gaps = scaled_gaps(table[usable], relative=costs.scorer.relative, by_mean=False)
    differences = np.diff(gaps).T
    ranks = (np.sign(differences) * rank_rows(np.abs(differences)))[0]
    inverse = np.linalg.pinv(design)
    residuals = ranks - design @ (weights := inverse @ ranks)
    error = np.sqrt(residuals @ residuals / freedom * (inverse[0] @ inverse[0]))
    return bool(special.stdtr(freedom, -weights[0] / max(error, 1e-6)) >= LEVEL)
