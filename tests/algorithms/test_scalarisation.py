import itertools

import numpy as np
import pytest

from paretune.algorithms.compiling import kernel
from paretune.algorithms.pointers import pointer_to
from paretune.algorithms.scalarisation import Scalarisation, score, score_all, select_stage
from paretune.algorithms.simplex import SIMPLEX_STRATEGIES, spread
from paretune.algorithms.weights import Evaluated, Phase, adaptive


@kernel
def score_both_ways(scale, stage, points, columns, singly):
    select_stage(scale, stage)
    score_all(scale, pointer_to(columns), len(points), len(points))
    for row in range(len(points)):
        singly[row] = score(scale, pointer_to(points)[row * scale.objectives :])


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize(("tchebycheff", "stage"), [(False, 5), (True, 5), (True, 4)])
def test_scores_follow_their_formulas(width, tchebycheff, stage):
    rng = np.random.default_rng(width)
    points, weights = rng.integers(50, 900, (30, width)), rng.dirichlet(np.ones(width))
    scale = Scalarisation(width, 5, 30, dynamic=False, tchebycheff=tchebycheff)
    scale.include(points)
    scale.weights[:], singly = weights, np.zeros(30)
    score_both_ways(scale, stage, points, points.T.copy(), singly)
    terms = weights * 99 * (points - points.min(axis=0)) / np.ptp(points, axis=0)
    largest = tchebycheff and stage == 5
    expected = 1 + (terms.max(axis=1) + 0.05 * terms.sum(axis=1) if largest else terms.sum(axis=1))
    assert singly.tolist() == scale.scores.tolist() == pytest.approx(expected)
    assert stage < 5 or scale.best_among(points, weights) == expected.argmin()


def test_adaptive_tchebycheff_weights_reach_all_of_a_concave_front():
    front = [Evaluated(point, None) for point in [(0, 10), (5, 9), (8, 7), (9, 4), (10, 0)]]
    found = set()

    def search(weight, start, step):
        found.add(best := phase.best_for(weight, front))
        return best

    for ideal, expected in (None, 0), (lambda: (0, 0), 3):
        phase = Phase(
            ends=[front[0], front[-1]],
            steps=12,
            theta=0.0,
            rng=np.random.default_rng(0),
            search=search,
            ranges=lambda: (10, 10),
            front=lambda: front,
            ideal=ideal,
        )
        adaptive(phase)
        assert len(found & set(front[1:-1])) == expected


def followed(name, width, steps, best_point):
    """A strategy's weights, if `best_point` gives what a search finds for them."""
    used = list(np.eye(width))
    points = list(map(best_point, used))
    series = SIMPLEX_STRATEGIES[name](width, np.random.default_rng(1), lambda: np.array(points))
    for weights in itertools.islice(series, steps):
        used.append(weights)
        points.append(best_point(weights))
    return np.array(used[width:])


def test_adaptive_weights_go_where_the_results_differ():
    def best_point(weights):
        """The same point for all weights of which the first is below one half."""
        return -weights * max(weights[0] - 0.5, 0)

    adaptive, even = (followed(name, 3, 24, best_point) for name in ("adaptive", "spread"))
    assert len(set(map(tuple, adaptive))) == 24
    assert (adaptive[:, 0] >= 0.5).sum() >= 2 * (even[:, 0] >= 0.5).sum()


@pytest.mark.parametrize("width", [3, 4])
@pytest.mark.parametrize("name", SIMPLEX_STRATEGIES)
def test_weights_stay_on_the_simplex_and_never_run_out(width, name):
    weights = followed(name, width, 600, lambda weights: -weights)
    assert weights.min() >= 0
    assert weights.sum(axis=1) == pytest.approx(np.ones(600))


def test_spread_weights_start_at_the_centre_and_do_not_repeat():
    weights = list(itertools.islice(spread(3, np.random.default_rng(1)), 88))
    assert weights[0] == pytest.approx([1 / 3] * 3)
    assert len(set(map(tuple, weights))) == 88
