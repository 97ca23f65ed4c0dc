import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from paretune.tuner.statistics.paired import LEVEL, hodges_lehmann
from paretune.tuner.statistics.rank_tests import signed_rank
from tests.tuner.analysis.known import walsh_averages


@pytest.mark.parametrize(("count", "critical"), [(6, 0), (10, 8), (20, 52), (30, 137)])
def test_limits_are_the_walsh_averages_that_the_table_of_critical_values_names(count, critical):
    gains = np.random.default_rng(count).normal(0.3, 1, count)
    walsh = walsh_averages(gains)
    expected = np.median(walsh), walsh[critical], walsh[-1 - critical]
    assert hodges_lehmann(gains) == pytest.approx(expected)


def test_scipy_rejects_a_shift_just_outside_and_not_just_inside():
    gains = np.random.default_rng(1).exponential(1, 25) - 0.4
    _, low, high = hodges_lehmann(gains)
    p = [
        stats.wilcoxon(gains - s).pvalue for s in (low - 1e-9, low + 1e-9, high - 1e-9, high + 1e-9)
    ]
    assert [value < LEVEL for value in p] == [True, False, False, True]


@given(st.lists(st.sampled_from([-2, -1, 0, 0.5, 1, 1, 2, 3.25]), max_size=60))
def test_the_interval_agrees_with_the_test_under_ties_and_zeros(gains):
    interval = hodges_lehmann(gains)
    if not any(gains):
        assert interval is None
        return
    assert interval.low <= interval.estimate <= interval.high
    if signed_rank(gains) < LEVEL:
        assert interval.low >= 0 or interval.high <= 0
    else:
        assert interval.low <= 0 <= interval.high


def test_five_instances_set_no_limits():
    assert hodges_lehmann([1, 2, 3, 4, 5]) == pytest.approx((3, -math.inf, math.inf))


def test_one_far_outlier_costs_no_precision():
    gains = [*np.linspace(0.01, 0.02, 19), 1e140]
    assert hodges_lehmann(gains).low == pytest.approx(walsh_averages(gains)[52])


def test_thousands_of_gains_give_nearly_the_median_of_all_pairwise_means():
    gains = np.random.default_rng(2).normal(1, 1, 2100)
    means = np.add.outer(gains, gains)[np.triu_indices(2100)] / 2
    assert hodges_lehmann(gains).estimate == pytest.approx(np.median(means), abs=0.002)
