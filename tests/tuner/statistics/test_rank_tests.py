import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import stats

import paretune
from paretune.errors import InputError
from paretune.tuner.statistics.rank_tests import friedman, rank_rows, signed_rank, t_test_survivors

tables = arrays(
    float,
    array_shapes(min_dims=2, max_dims=2, max_side=8),
    elements=st.sampled_from([-np.inf, -1, 0, 1, 2, 1e308, np.inf]),
)


def is_tied(case, columns):
    sizes = abs(np.diff(np.array(case["costs"], float)[:, columns])).ravel()
    return len(set(sizes) - {0}) < len(sizes)


def test_friedman_agrees_with_irace(shared):
    cases = json.loads((shared / "irace" / "friedman-cases.json").read_text())["cases"]
    cases = [case for case in cases if case["branch"] != "pair-dominance"]
    assert len(cases) == 25
    for case in cases:
        columns, expected = case["alive_in"], case["expected"]
        result = friedman(np.array(case["costs"], float)[:, columns])
        assert [columns[j] for j in result.survivors] == expected["alive"], case["name"]
        # For a few pairs with ties or zeros, irace approximates the p-value that we count exactly.
        approximated = len(columns) == 2 and len(case["costs"]) <= 13 and is_tied(case, columns)
        close = pytest.approx(expected["p_value"] or 1, rel=1e-9, abs=0.02 * approximated)
        assert result.p_value == close, case["name"]
        if len(columns) > 2:
            assert list(result.rank_sums) == expected["ranks"], case["name"]


def test_friedman_agrees_with_scipy_on_tied_costs():
    table = np.random.default_rng(0).integers(4, size=(12, 5)) + np.arange(5) // 2
    expected = stats.friedmanchisquare(*table.T).pvalue
    assert paretune.friedman(table).p_value == pytest.approx(expected)


@given(tables)
def test_ranks_agree_with_scipy(table):
    assert (rank_rows(table) == stats.rankdata(table, axis=1)).all()


@given(tables)
def test_some_candidate_always_survives(table):
    result = friedman(table)
    assert 0 <= result.p_value <= 1
    assert result.survivors
    assert len(t_test_survivors(table.clip(-1e308), 0.95, "holm"))


@pytest.mark.parametrize("count", [1, 2, 3, 20])
@pytest.mark.parametrize("cost", [1.0, np.inf])
def test_identical_columns_give_p_of_one(count, cost):
    result = friedman(np.full((9, count), cost))
    assert (result.p_value, result.survivors) == (1, list(range(count)))


def test_a_pair_needs_six_straight_wins():
    assert friedman([[1, 2]] * 5).survivors == [0, 1]
    assert friedman([[1, 2]] * 6).survivors == [0]
    assert friedman([[np.inf, 2]] * 6).survivors == [1]


@pytest.mark.parametrize("n", [1, 4, 20, 49, 50, 300])
def test_signed_rank_agrees_with_scipy(n):
    differences = np.random.default_rng(n).normal(0.2, 1, n)
    expected = stats.wilcoxon(differences, correction=True, method="exact" if n < 50 else "approx")
    assert signed_rank(differences) == pytest.approx(expected.pvalue)


def test_an_infinite_difference_is_the_largest():
    assert signed_rank([1, 2, -3, np.inf]) == signed_rank([1, 2, -3, 4])
    assert signed_rank([]) == signed_rank([0, 0]) == 1


@pytest.mark.parametrize("costs", [[], [[]], [1, 2], [[1, 2], [3]], [["a"]], [[1, np.nan]], None])
def test_a_bad_table_is_refused(costs):
    with pytest.raises(InputError, match="cost"):
        friedman(costs)


@pytest.mark.parametrize("confidence", [0, 1, 95, "high", np.nan, None])
def test_a_bad_confidence_is_refused(confidence):
    with pytest.raises(InputError, match="confidence"):
        friedman([[1, 2]], confidence)


def test_t_tests_agree_with_scipy_and_corrections_keep_more():
    table = np.random.default_rng(3).normal(size=(15, 12)) + np.linspace(0, 1.6, 12)
    leader = table.mean(axis=0).argmin()
    p = np.nan_to_num(stats.ttest_rel(table, table[:, [leader]]).pvalue, nan=1)
    plain, holm, bonferroni = (
        set(t_test_survivors(table, 0.95, correction)) for correction in ("", "holm", "bonferroni")
    )
    assert plain == set(np.flatnonzero(p >= 0.05))
    assert bonferroni == set(np.flatnonzero(11 * p >= 0.05))
    assert plain < holm <= bonferroni


def test_the_t_test_drops_a_candidate_for_many_failures_but_not_for_one():
    table = np.tile([[1.0, 2, 0], [2, 1, 0]], (5, 1))
    table[0, 1] = table[2:, 2] = np.inf
    assert t_test_survivors(table, 0.95) == [0, 1]


@given(st.lists(st.integers(-3, 4), min_size=1, max_size=11).filter(any))
def test_signed_rank_with_ties_and_zeros_agrees_with_every_assignment_of_signs(differences):
    values = np.array([d for d in differences if d])
    ranks = stats.rankdata(abs(values))
    sums = np.array(list(itertools.product((-1, 1), repeat=len(values)))) @ ranks
    assert signed_rank(differences) == pytest.approx(
        (abs(sums) >= abs(ranks @ np.sign(values))).mean()
    )


def test_conovers_comparison_is_two_sided():
    """The 0.975 quantile of t with 10 degrees of freedom is 2.228139."""
    table = [[1, 2, 3]] * 3 + [[1, 3, 2], [2, 1, 3], [2, 2.5, 2.2]]
    ranks = stats.rankdata(table, axis=1)
    variance = 2 * (6 * 84 - (ranks.sum(axis=0) ** 2).sum()) / 10
    assert friedman(table).critical_difference == pytest.approx(2.228139 * variance**0.5)
