import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from paretune.tuner.statistics.nested import compare_nested

COSTS = arrays(float, (3, 4, 2), elements=st.sampled_from([0, 0.1, 1, -3, 1e300, np.inf]))


def solver(rng, tunings=4, instances=12, *, tuning=1.0, instance=0.5):
    effects = tuning * rng.normal(size=(tunings, 1, 1)) + instance * rng.normal(size=(instances, 1))
    return effects + rng.normal(size=(tunings, instances, 2))


def test_one_tuning_on_each_side_gives_the_paired_t_test():
    rng = np.random.default_rng(1)
    first, second = solver(rng, 1), solver(rng, 1)
    expected = stats.ttest_rel(second[0].mean(axis=1), first[0].mean(axis=1))
    found = compare_nested(first, second)
    assert found.p == pytest.approx(expected.pvalue)
    assert found.cost.estimate + found.cost.critical() == pytest.approx(
        expected.confidence_interval().high
    )


def test_winners_that_differ_alike_on_all_instances_give_welch_s_test():
    first, second = np.array([1, 2, 4.0]), np.array([3, 7, 8, 9.0])
    found = compare_nested(*(side[:, None, None] + np.zeros((5, 1)) for side in (first, second)))
    assert found.p == pytest.approx(stats.ttest_ind(first, second, equal_var=False).pvalue)


def test_the_variance_is_that_of_the_analysis_of_variance():
    rng = np.random.default_rng(2)
    sides = [solver(rng, tuning=3).mean(axis=2) for _ in "ab"]
    variance = (sides[1] - sides[0]).mean(axis=0).var(ddof=1) / 12
    for table in sides:
        rows, columns = table.mean(axis=1, keepdims=True), table.mean(axis=0)
        between = 12 * ((rows - table.mean()) ** 2).sum() / 3
        error = ((table - rows - columns + table.mean()) ** 2).sum() / (3 * 11)
        variance += (between - error) / table.size
    found = compare_nested(*(side[..., None] for side in sides))
    assert found.cost.error**2 == pytest.approx(variance)


@pytest.mark.parametrize("crashes", [0, 0.1])
def test_equal_solvers_seldom_differ_although_their_winners_do(crashes):
    rng, claims = np.random.default_rng(3), 0
    for _ in range(400):
        sides = [solver(rng) for _ in "ab"]
        sides = [np.where(rng.random(side.shape) < crashes, np.inf, side) for side in sides]
        claims += compare_nested(*sides).p < 0.05
    assert claims <= 0.07 * 400


def test_a_large_gain_is_found_with_three_tunings():
    rng = np.random.default_rng(4)
    found = compare_nested(solver(rng, 3), solver(rng, 3) + 10)
    assert (found.p < 0.01, found.leaning) == (True, 1)


def test_a_solver_that_fails_more_often_is_never_better():
    rng = np.random.default_rng(5)
    first, second = solver(rng) - 20, solver(rng)
    first[:, :4] = np.inf
    found = compare_nested(first, second)
    assert (found.cost.estimate > 0, found.leaning) == (True, -1)
    assert list(found.gains[:4]) == [-np.inf] * 4


def test_equal_gains_on_few_instances_prove_nothing():
    found = compare_nested(np.zeros((2, 3, 1)), np.ones((2, 3, 1)))
    assert (found.p, found.cost.critical()) == (stats.binomtest(3, 3).pvalue, None)


@given(COSTS, COSTS)
def test_the_order_of_the_sides_changes_only_the_sign(first, second):
    one, other = compare_nested(first, second), compare_nested(second, first)
    assert one.leaning == -other.leaning
    assert one.p == other.p or one.p == pytest.approx(other.p)
    assert one.p is None or 0 <= one.p <= 1
