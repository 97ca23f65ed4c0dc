"""Scores and the cost table, against values worked out by hand."""

import math

import numpy as np
import pytest

from paretune.errors import InputError
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TUNE, Block, RunKey
from paretune.tuner.history.scoring import Scorer
from paretune.tuner.history.status import Status
from paretune.tuner.options import parse_options


class GrowingTable:
    def __init__(self, **keys):
        self.history = RunHistory()
        self.costs = CostTable(Scorer(parse_options({"budget": 9, **keys})))

    def add(self, configuration, values, status=Status.OK, instance=1, effort=None):
        values = None if values is None else np.array(values, float, ndmin=2)
        key = RunKey(configuration, instance, 1, effort)
        self.costs.add([run := self.history.add_run(TUNE, key, status=status, values=values)])
        return run


@pytest.mark.parametrize("maximise", [False, True])
def test_a_failure_is_worst_a_missing_run_is_nan_and_a_retry_replaces(maximise):
    table, blocks, sign = GrowingTable(maximise=maximise), [Block(1, 1)], -1 if maximise else 1
    table.add(1, 3)
    assert not table.costs.has_failures
    table.add(2, None, Status.CRASH)
    np.testing.assert_equal(table.costs.matrix([1, 2, 3], blocks), [[3 * sign, math.inf, math.nan]])
    table.add(2, 4)
    assert table.costs.matrix([1, 2], blocks).tolist() == [[3 * sign, 4 * sign]]
    assert table.costs.has_failures


def test_a_cut_off_run_is_penalised_and_a_capped_one_is_marked():
    table = GrowingTable(cutoff=5, penalty=10, capping=True)
    table.add(1, None, Status.CUTOFF)
    table.add(2, 2, Status.CAPPED)
    table.add(3, 1, effort=0.5)
    seen = table.costs.observations()
    assert (seen.cost.tolist(), seen.capped.tolist()) == ([50, 2], [False, True])
    assert table.costs.observations(effort=0.5).cost.tolist() == [1]


def test_a_front_is_scored_anew_when_its_own_scale_changes():
    table = GrowingTable()
    first = table.add(1, [[1, 2], [2, 1]])
    before = table.costs.cost(first)
    table.add(2, [[0, 9], [9, 0]], instance=2)
    table.add(2, [[0, 9], [9, 0]], effort=0.5)
    assert table.costs.cost(first) == before
    table.add(2, [[0, 9], [9, 0]])
    assert table.costs.cost(first) < before


@pytest.mark.parametrize(
    ("keys", "area"),
    [
        ({"bounds": [(0, 4), (10, 20)], "reference": 1}, (3 / 4) * (8 / 10)),
        ({"scale": "none", "reference": [4, 10]}, 3 * 8),
    ],
)
def test_bounds_and_a_raw_reference_are_in_the_targets_own_directions(keys, area):
    table = GrowingTable(objectives=["cost", "gain"], maximise="gain", **keys)
    assert table.costs.cost(table.add(1, [[1, 18]])) == pytest.approx(-area)


@pytest.mark.parametrize(("maximise", "cost"), [(False, 2), (True, -7)])
def test_of_several_values_of_one_objective_the_best_counts(maximise, cost):
    table = GrowingTable(maximise=maximise)
    assert table.costs.cost(table.add(1, [[5], [2], [7]])) == cost


def test_maximising_the_cost_of_a_front_is_refused_and_not_ignored():
    table = GrowingTable(maximise="cost")
    with pytest.raises(InputError, match="'cost' is not an objective"):
        table.add(1, [[1, 2], [2, 1]])


def test_failures_before_the_targets_own_hypervolume_keep_their_cost():
    table = GrowingTable(objectives=2, measure="hv")
    table.add(1, None, Status.ERROR)
    own = table.history.add_run(TUNE, RunKey(2, 1, 1), status=Status.OK, measures={"hv": 0.7})
    assert table.costs.scorer.misfits([own]) == []
    table.costs.add([own])
    assert table.costs.matrix([1, 2], [Block(1, 1)]).tolist() == [[math.inf, -0.7]]
