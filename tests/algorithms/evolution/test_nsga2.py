import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune.algorithms.archive import Archive
from paretune.algorithms.budget import RunBudget
from paretune.algorithms.compiling import kernel
from paretune.algorithms.evolution.nsga2 import evolve
from paretune.algorithms.evolution.ranking import FrontRanking, rank
from paretune.algorithms.random_numbers import Random
from paretune.algorithms.solver import Goal
from tests.algorithms.naive import non_dominated


@kernel
def rank_all(ranking, count):
    rank(ranking, count)


def ranked(points):
    ranking = FrontRanking(RunBudget(Goal(objectives=(), work=1)), len(points[0]), len(points))
    ranking.points[:] = points
    rank_all(ranking, len(points))
    return ranking


@given(
    st.integers(1, 4).flatmap(
        lambda width: st.lists(st.tuples(*[st.integers(0, 5)] * width), min_size=1, max_size=60)
    )
)
def test_fronts_are_peeled_off_one_copy_at_a_time(points):
    left, fronts, number = dict(enumerate(points)), {}, 0
    while left:
        for point in non_dominated(left.values()):
            first = next(i for i in left if left[i] == point)
            fronts[first] = number
            del left[first]
        number += 1
    ranking = ranked(points)
    assert dict(enumerate(ranking.sort_keys[:, 0].tolist())) == fronts
    assert ranking.order.tolist() == np.lexsort(ranking.sort_keys.T[::-1]).tolist()


@pytest.mark.parametrize("width", [2, 3, 4])
def test_crowding_is_debs(width):
    points = np.random.default_rng(width).random((150, width))
    fronts, crowding = ranked(points).sort_keys.T
    expected = np.zeros(len(points))
    for front in set(fronts):
        members = np.flatnonzero(fronts == front)
        for values in points.T:
            line = members[np.argsort(values[members])]
            expected[line[1:-1]] += (values[line[2:]] - values[line[:-2]]) / np.ptp(values[line])
            expected[line[[0, -1]]] = np.inf
    assert -crowding == pytest.approx(expected)


class Corners:
    """Real genes: the distances to three corners, whose triangle is the set of optima."""

    corners = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])

    def __init__(self, rng):
        self.rng, self.evaluations = rng, 0

    def initial(self, count):
        return self.rng.uniform(5, 9, (count, 2))

    def vary(self, parents, mates, children):
        children[:] = parents[mates].mean(axis=1) + self.rng.normal(0, 0.2, children.shape)

    def evaluate(self, genes, points):
        self.evaluations += len(genes)
        points[:] = np.linalg.norm(genes[:, None] - self.corners, axis=2)


def test_it_evolves_any_encoding():
    random, budget = Random(1), RunBudget(Goal(objectives=(), work=1e12))
    archive, encoding = Archive(budget, 3, 2, values=float, genes=float), Corners(random.generator)
    population = evolve(encoding, archive, random, 40, generations=80)
    assert encoding.evaluations == 40 * 81
    assert population.points[:40].min(axis=0) == pytest.approx(archive.front().min(axis=0))
    assert archive.front().min(axis=0).max() < 0.05
    x, y = archive.members().T
    assert np.mean((x > -0.1) & (y > -0.1) & (x + y < 1.15)) > 0.95
    assert archive.front()[:, 0] == pytest.approx(np.hypot(x, y))
