import math

import numpy as np
import pytest
from scipy import stats

from paretune.tuner.statistics.paired import LEVEL, compare_paired, fails_more_often


def lead(instances, seeds=1):
    """The first side is better on every instance, by different amounts."""
    second = np.full((instances, seeds), 10.0)
    return second - np.linspace(1, 2, instances)[:, None], second


def test_the_gains_are_differences_of_means_over_the_pairs_that_both_completed():
    first = np.array([[1, 2, 9], [4, np.inf, 6], [np.inf, 1, 1], [np.inf] * 3])
    second = np.array([[5, 5, 5], [8, 100, 12], [1, np.inf, np.inf], [np.inf] * 3])
    found = compare_paired(first, second)
    assert list(found.gains) == pytest.approx([1, 5, math.inf, 0])
    assert (found.failed, found.wins, found.losses) == ((5, 5), 3, 0)
    assert compare_paired(first, second, as_share=True).cost_gains == pytest.approx([0.2, 0.5])


def test_a_share_keeps_its_sign_for_negative_costs_and_is_zero_for_two_zeros():
    found = compare_paired(np.array([[-4.0], [0]]), np.array([[-1.0], [0]]), as_share=True)
    assert list(found.gains) == [0.75, 0]


def test_one_crash_takes_away_only_its_own_instance():
    first, second = lead(8)
    first[0] = np.inf
    found = compare_paired(first, second)
    assert found.p == pytest.approx(stats.wilcoxon((second - first)[1:, 0]).pvalue)
    assert 1 < found.interval.low < found.interval.high <= 2
    assert (found.leaning, found.wins, found.losses, found.failed) == (1, 7, 1, (1, 0))


@pytest.mark.parametrize("side", [1, -1])
def test_a_side_that_fails_significantly_more_often_loses_whatever_its_costs(side):
    first, second = lead(12, 3)
    first[:, 0] = second[0, 1] = np.inf
    found = compare_paired(*[first, second][::side])
    assert found.p == pytest.approx(5 * stats.binomtest(1, 13).pvalue)
    assert (found.leaning, found.interval.estimate) == (-side, -side * math.inf)
    assert (found.wins, found.losses)[::side] == (1, 11)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("instances", "seeds", "failing"), [(12, 1, 3), (60, 1, 5), (20, 3, 1), (20, 1, 7)]
)
def test_a_side_that_may_fail_more_often_is_not_called_better(instances, seeds, failing, side):
    first, second = lead(instances, seeds)
    first[:failing] = np.inf
    found = compare_paired(*[first, second][::side])
    assert found.p_cost < LEVEL <= found.p
    assert found.leaning == -side
    assert found.interval.low < 0 < found.interval.high


def test_a_side_that_loses_in_both_ways_keeps_its_interval():
    first, second = lead(8, 4)
    second[:, :2] = np.inf
    found = compare_paired(first, second)
    assert found.p == pytest.approx(5 * stats.binomtest(0, 16).pvalue)
    assert found.interval == compare_paired(*lead(8)).interval


def test_a_side_that_always_fails_loses_on_six_instances():
    found = compare_paired(np.ones((6, 1)), np.full((6, 1), np.inf))
    assert (found.p, found.leaning, found.interval.low) == (pytest.approx(1 / 32), 1, math.inf)


def test_failures_that_both_share_or_that_are_few_count_against_nobody():
    first, second = lead(20, 3)
    first[:4, 0] = np.inf
    assert not fails_more_often(first, second)
    first[4, 0] = np.inf
    assert fails_more_often(first, second)
    assert not fails_more_often(first, second, comparisons=2)
    first[10:] = second[10:] = np.inf
    assert compare_paired(first, second).p_failures == pytest.approx(5 / 16)


def test_two_crashes_are_too_few_to_count_even_on_ten_instances():
    first, second = lead(10)
    first[:2] = np.inf
    assert compare_paired(first, second).p == pytest.approx(2 / 2**8)


def test_a_wholly_failed_instance_may_be_chance_if_the_other_side_crashes_too():
    first, second = lead(20, 3)
    first[0] = first[1, 0] = second[2, 0] = np.inf
    assert not fails_more_often(first, second)


@pytest.mark.parametrize("shift", [0, 1])
def test_random_crashes_keep_the_error_rate_and_the_coverage(shift):
    rng, found = np.random.default_rng(shift), []
    for _ in range(200):
        costs = rng.normal(0, 1, (2, 12, 3)) + np.array([0, shift])[:, None, None]
        costs[rng.random(costs.shape) < 0.15] = np.inf
        found.append(compare_paired(*costs))
    significant = [one.p < LEVEL for one in found]
    assert significant == [not one.interval.low <= 0 <= one.interval.high for one in found]
    assert np.mean(significant) > 0.8 if shift else np.mean(significant) < 0.08
    assert np.mean([one.interval.low <= shift <= one.interval.high for one in found]) > 0.92
    assert np.mean([np.isfinite(one.interval).all() for one in found]) > 0.92
