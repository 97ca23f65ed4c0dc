"""Tamura et al.'s own operators."""

import numpy as np

from paretune.algorithms.solver import Goal
from paretune.algorithms.two_stage.solver import DEFINITION
from paretune.instances.two_stage import NOBODY, TwoStage, generate

UNITS = [0, 1, 1, 0, 1, 0, 1, 1]  # by position, in both parents of Figure 7


def model_of(instance, **config):
    return DEFINITION.begin(config, instance, 1, Goal(objectives=DEFINITION.objectives, work=1e9))


def children_of(*orders):
    """Each child as its order, counted from 1, and its units by position."""
    model = model_of(generate(8, 1), crossover_rate=1.0, mutation_scope="child", mutation_rate=0.0)
    parents = np.zeros((2, 16), np.int32)
    for row, order in zip(parents, np.array(orders) - 1, strict=True):
        row[:8], row[8 + order] = order, UNITS
    children, mates = np.zeros((400, 16), np.int32), np.tile(np.int32([[0, 1], [1, 0]]), (200, 1))
    model.operators(model.config).vary(parents, mates, children)
    assert all(row[8 + row[:8]].tolist() == UNITS for row in children)
    return {"".join(map(str, row[:8] + 1)) for row in children}


def test_the_crossover_gives_the_four_children_of_figure_7_and_only_those_of_common_blocks():
    first, second = "47126358", "73456128"
    found = children_of(list(map(int, first)), list(map(int, second)))
    assert found >= {"47612358", "47216358", "73451268", "73456218"}
    expected = set()
    for one, other in (first, second), (second, first):
        blocks = [other[i:j] for i in range(8) for j in range(i + 2, 9)]
        for block, i in ((block, i) for block in blocks for i in range(8)):
            if set(one[i : i + len(block)]) == set(block):
                expected |= {one[:i] + b + one[i + len(block) :] for b in (block, block[::-1])}
    assert found == expected


def test_the_first_individuals_keep_serial_order():
    for config, serial in [
        ({}, True),
        ({"first_population": "random"}, False),
        ({"crossover": "two-point"}, False),
        ({"algorithm": "annealing"}, False),
    ]:
        model = model_of(generate(40, 1), **config)
        genes, points = model.operators(model.config).initial(30), np.zeros((30, 4))
        model.evaluate(genes, points)
        assert (points[:, 3] == 0).all() == serial
        assert len({row[:40].tobytes() for row in genes}) == 30


def test_a_job_with_two_followers_comes_before_both():
    follows = np.array([3, NOBODY, 3, NOBODY, 0])
    model = model_of(TwoStage("tree", np.ones((5, 2)), np.zeros(5), follows, 1))
    orders = {tuple(row[:5]) for row in model.operators(model.config).initial(20).tolist()}
    assert orders == {(1, 3, 2, 0, 4), (3, 2, 0, 4, 1)}
