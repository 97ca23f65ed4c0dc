"""Each operator makes exactly the children that its definition allows."""

import itertools

import numpy as np
import pytest

from paretune.algorithms.budget import RunBudget
from paretune.algorithms.evolution.variation import Variation
from paretune.algorithms.random_numbers import Random
from paretune.algorithms.solver import Goal
from tests.algorithms.naive import neighbours_of

FIRST, SECOND = [2, 0, 4, 1, 5, 3], [3, 4, 5, 0, 2, 1]
SEGMENTS = [range(low, high + 1) for low, high in itertools.combinations(range(6), 2)]


def children(**values):
    config = {"crossover": "pmx", "crossover_rate": 0, "mutation": "swap", "mutation_rate": 0}
    variation = Variation(config | values, 6, RunBudget(Goal(objectives=(), work=1)), Random(3))
    made, mates = np.zeros((3000, 6), np.int32), np.tile(np.int32([0, 1]), (3000, 1))
    variation.vary(np.array([FIRST, SECOND], np.int32), mates, made)
    return list(map(tuple, made.tolist()))


def keeping(kept, start=0):
    """The first parent at these positions, and the rest in the second's order from `start`."""
    child, places = list(FIRST), [(start + i) % 6 for i in range(6)]
    rest = (SECOND[i] for i in places if FIRST.index(SECOND[i]) not in kept)
    for place in places:
        if place not in kept:
            child[place] = next(rest)
    return tuple(child)


def matched(segment):
    mapping, child = {SECOND[i]: FIRST[i] for i in segment}, []
    for place, item in enumerate(FIRST):
        while place not in segment and item in mapping:
            item = mapping[item]
        child.append(SECOND[place] if place in segment else item)
    return tuple(child)


CROSSINGS = {
    "one-point": {keeping(range(cut)) for cut in range(1, 6)},
    "two-point": {keeping(set(range(6)) - set(segment)) for segment in SEGMENTS},
    "position": {keeping(kept) for k in range(7) for kept in itertools.combinations(range(6), k)},
    "order": {keeping(segment, segment.stop) for segment in SEGMENTS},
    "linear-order": set(map(keeping, SEGMENTS)),
    "pmx": set(map(matched, SEGMENTS)),
}
MUTANTS = {
    kind: set(map(tuple, neighbours_of(FIRST, kind))) for kind in ("insert", "exchange", "swap")
}
MUTANTS["inversion"] = {
    (*FIRST[: s.start], *FIRST[s.start : s.stop][::-1], *FIRST[s.stop :]) for s in SEGMENTS
}


@pytest.mark.parametrize("name", CROSSINGS)
def test_crossovers(name):
    assert set(children(crossover=name, crossover_rate=1)) == CROSSINGS[name]


@pytest.mark.parametrize("name", MUTANTS)
def test_mutations(name):
    assert set(children(mutation=name, mutation_rate=1)) == MUTANTS[name]


def test_a_child_that_copies_a_parent_or_a_sibling_is_drawn_again():
    config = {"crossover": "pmx", "crossover_rate": 0, "mutation": "insert", "mutation_rate": 0.9}
    variation = Variation(
        config, 30, RunBudget(Goal(objectives=(), work=1)), Random(3), distinct=99
    )
    parents, made = np.tile(np.arange(30, dtype=np.int32), (99, 1)), np.zeros((99, 30), np.int32)
    for _ in range(50):
        variation.vary(parents, np.zeros((99, 2), np.int32), made)
        assert len(np.unique(np.vstack([parents, made]), axis=0)) == 100


def test_a_rate_is_the_share_of_children_that_change():
    assert children(mutation_rate=0.3).count(tuple(FIRST)) / 3000 == pytest.approx(0.7, abs=0.03)
