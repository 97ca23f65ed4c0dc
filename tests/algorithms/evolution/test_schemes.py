"""Single steps of the schemes, on pools small enough to check by hand."""

import numpy as np
import pytest

from paretune.algorithms.archive import Archive
from paretune.algorithms.budget import RunBudget
from paretune.algorithms.evolution import annealing, family, kilic, moga, mpga, vega
from paretune.algorithms.evolution.assignments import Assignments, GeneDomains
from paretune.algorithms.evolution.population import Population, _archive_children
from paretune.algorithms.random_numbers import Random
from paretune.algorithms.solver import Goal


def budget():
    return RunBudget(Goal(objectives=(), work=1e15))


def pool_of(children, parents=None):
    """A row's only gene is its number."""
    size, width = np.shape(children)
    population = Population(Archive(budget(), width, 1, values=float), Random(1), size, 100)
    population.genes[:, 0] = range(2 * size)
    population.points[:] = np.vstack([children if parents is None else parents, children])
    _archive_children(population)
    return population


def test_moga_selects_in_proportion_to_the_distance_from_the_worst():
    population = pool_of(np.repeat([[1.0], [3.0], [4.0]], 1000, axis=0))
    moga._select(population, 3, False, False)
    shares = np.bincount(
        population.mates[: population.child_count].ravel() // 1000, minlength=3
    ) / (2 * population.child_count)
    assert shares == pytest.approx([0.75, 0.25, 0], abs=0.02)
    assert (population.child_count, population.points[-3:, 0].tolist()) == (2997, [1, 1, 1])


def test_mpga_splits_by_each_objective_and_their_product_and_mates_within_a_part():
    population = pool_of(
        [(0, 90), (1, 80), (90, 0), (80, 1), (5, 5), (6, 6), (70, 70), (9, 9), (60, 60)]
    )
    mpga._select(population, 3, 3, True)
    firsts = [population.points[part:9:3, 0].tolist() for part in range(3)]
    assert firsts == [[0, 1, 5], [90, 80, 5], [5, 6, 0]]
    assert (population.mates[:6] % 3 == np.arange(6)[:, None] % 3).all()
    assert population.points[-3:].tolist() == [[0, 90], [90, 0], [5, 5]]


@pytest.mark.parametrize(("of_all", "share"), [(False, 0.1 / (0.1 + 0.3)), (True, 1.1 / 1.5)])
def test_vega_shares_the_parents_by_the_distances_from_the_ideal(of_all, share):
    population = pool_of(np.repeat([(110.0, 15.0), (310.0, 13.0)], 50, axis=0))
    population.levels[:] = 100, 10
    vega._select(population, of_all)
    assert (population.mates < 50).mean() == pytest.approx(share, abs=0.005)


def test_kilics_fitness_is_domination_times_the_nearest_distance():
    points = np.random.default_rng(1).integers(10, 30, (40, 2)).astype(float)
    population = pool_of(points)
    kilic._select(population, kilic.PairComparisons(40, 2, 1), 40)
    front = population.archive.front()
    scaled = points / np.ptp(front, axis=0)
    distances = np.linalg.norm(scaled[:, None] - scaled, axis=2) + np.diag([np.inf] * 40)
    dominates = (points[:, None] <= points).all(axis=2) & (points[:, None] < points).any(axis=2)
    expected = (dominates.sum(axis=1) + 1) * distances.min(axis=1)
    np.testing.assert_allclose(np.diff(population.wheel, prepend=0), expected, atol=1e-9)
    assert sorted(population.points[40 + population.child_count :].tolist()) == front.tolist()


def test_a_family_keeps_its_own_non_dominated_however_strong_the_others_are():
    parents = [(50, 50), (90, 90), (1, 9), (5, 5)]
    population = pool_of([(60, 60), (40, 95), (9, 1), (6, 6)], parents)
    population.weights[:], population.generation = np.tile(np.eye(2), (2, 1)), 2
    family._select(population, family.Families(2, 1e-6, 4))
    assert population.points[:4].tolist() == [[50, 50], [40, 95], [1, 9], [9, 1]]


def test_annealing_has_the_papers_66_temperatures_and_accepts_by_metropolis():
    schedule = annealing.CoolingSchedule(100, 0.1, 0.9, 0)
    assert schedule.stages == 66
    population = pool_of(np.tile([0.003, 0.0], (4000, 1)), np.tile([0.0, 0.001], (4000, 1)))
    schedule.steered, population.progress = 1, 10.5 / 66
    annealing._accept(population, schedule)
    assert (population.points[:4000, 0] > 0).mean() == pytest.approx(
        np.exp(-0.2 / 0.9**10), abs=0.03
    )


def children_of(**values):
    """Of a parent of zeros and a mate of ones. A mutation makes a 2 or the other's value."""
    config = {"crossover": "one-point", "mutation": "reset", "gene_rate": 0.01} | values
    operators = Assignments(config, GeneDomains.of([range(3)] * 50), budget(), Random(1))
    parents, children = np.zeros((2, 50), np.int32), np.zeros((5000, 50), np.int32)
    parents[1] = 1
    operators.vary(parents, np.tile(np.array([0, 1], np.int32), (5000, 1)), children)
    return children


@pytest.mark.parametrize(("scope", "mean"), [("gene", 0.5), ("child", 0.3), ("uncrossed", 0.3)])
def test_the_mean_number_of_mutations(scope, mean):
    children = children_of(mutation_scope=scope, mutation_rate=0.3, crossover_rate=0)
    assert (children > 0).sum(axis=1).mean() == pytest.approx(mean, abs=0.03)


def test_in_kilics_breeding_no_child_is_both_crossed_and_mutated():
    children = children_of(mutation_scope="uncrossed", mutation_rate=0.6, crossover_rate=0.3)
    crossed = (children == 1).sum(axis=1) > 1
    assert crossed.mean() == pytest.approx(0.3, abs=0.03)
    assert (children.sum(axis=1) == 0).mean() == pytest.approx(0.1, abs=0.02)
    assert set(np.diff(children[crossed]).ravel().tolist()) == {0, 1}
    assert children[crossed].max() == 1


@pytest.mark.parametrize(
    ("crossover", "cuts"), [("one-point", 1), ("two-point", 2), ("uniform", 24.5)]
)
def test_a_crossover_makes_its_number_of_cuts(crossover, cuts):
    values = {"mutation_scope": "child", "mutation_rate": 0, "crossover_rate": 1}
    changes = np.abs(np.diff(children_of(crossover=crossover, **values))).sum(axis=1)
    assert changes.mean() == pytest.approx(cuts, rel=0.06)
