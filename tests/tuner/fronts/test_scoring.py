import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune.errors import InputError
from paretune.tuner.fronts import union
from paretune.tuner.fronts.measures import MEASURES
from paretune.tuner.fronts.scoring import FrontScorer, Scoring

SMALL = st.integers(0, 9)


def scorer_of(fronts, **settings):
    scorer = FrontScorer(Scoring(**settings))
    for front in fronts:
        scorer.add(front)
    return scorer


def streams(objectives, values=SMALL):
    point = st.tuples(*[values] * objectives)
    return st.lists(st.lists(point, max_size=5), min_size=1, max_size=14)


def test_a_front_is_rescored_when_another_run_widens_the_bounds():
    front = [(2, 8), (8, 2)]
    scorer = scorer_of([front])
    assert scorer.score(front) == pytest.approx(0.21)
    version = scorer.version
    scorer.add([(0, 10), (10, 0)])
    assert scorer.version != version
    assert scorer.score(front) == pytest.approx(0.45)
    assert json.loads(json.dumps(scorer.scale())) == {
        "scale": "union",
        "ideal": [0, 0],
        "nadir": [10, 10],
        "reference": [1.1, 1.1],
    }


@pytest.mark.parametrize(
    ("front", "settings", "score"),
    [
        ([(0, 1), (1, 0)], {}, 0.21),
        ([(0, 1), (1, 0)], {"reference": 2}, 3),
        ([(1, 3), (2, 2), (3, 1)], {}, 0.46),
        ([(1, 3), (2, 2), (3, 1)], {"scale": "none", "reference": (4, 4)}, 6),
        ([(1, 3), (2, 2), (3, 1)], {"scale": "thesis"}, 0.25),
        ([(2, 8), (8, 2)], {"bounds": [[0, 10], [0, 10]], "scale": "thesis"}, 0.45),
        ([(1, 2), (1, 2), (2, 1), (3, 3)], {"scale": "none", "reference": 4}, 8),
        ([(7,), (3,), (5,)], {"scale": "none", "reference": 10}, 7),
        ([(5, 5)], {}, 1.21),
        ([(0, 1, 7), (1, 0, 7)], {}, 0.231),
    ],
)
def test_hypervolumes_worked_by_hand(front, settings, score):
    assert scorer_of([front], **settings).score(front) == pytest.approx(score)


def test_a_terrible_dominated_run_changes_nothing():
    good = [[(0, 10), (4, 4), (10, 0)], [(1, 10), (5, 5), (10, 1)]]
    scorer = scorer_of(good)
    before = scorer.version, [scorer.score(front) for front in good]
    scorer.add([(1e12, 1e12)])
    assert (scorer.version, [scorer.score(front) for front in good]) == before
    assert scorer.score([(1e12, 1e12)]) < scorer.score([(1e11, 1e12)]) < 0


@pytest.mark.parametrize("best", [[(100, 50)], [(100, 51), (101, 50)]])
@pytest.mark.parametrize("terrible", [0, 1, 20])
def test_a_collapsed_union_widens_to_the_better_runs_only(best, terrible):
    runs = [best] + [[(100 + 10 * k, 53 + 5 * k), (104 + 10 * k, 50 + 5 * k)] for k in range(1, 8)]
    scorer = scorer_of(runs + [[(1e9 + k, 1e9 + k)] for k in range(terrible)])
    scores = [scorer.score(front) for front in runs]
    assert 134 <= scorer.scale()["nadir"][0] <= 174
    assert min(scores[:4]) > 0
    assert all(np.diff(scores[:4]) < -0.05)
    assert all(np.diff(scores) < 0)


def test_a_front_outside_the_box_scores_minus_its_distance():
    scorer = scorer_of([[(1, 1)]], scale="none", reference=(4, 4))
    assert scorer.score([(7, 8), (0, 20)]) == -5


def test_an_empty_front_scores_zero_until_another_front_would_score_no_more():
    scorer = scorer_of([[(0, 2), (1, 1), (2, 0)], []])
    assert scorer.score([]) == 0
    version = scorer.version
    scorer.add([(50, 50)])
    assert scorer.version != version
    assert scorer.score([]) < scorer.score([(50, 50)]) < 0
    assert scorer.measure([]).value == scorer.measure([(50, 50)]).value == 0


def test_only_empty_fronts_tie():
    scorer = scorer_of([[], np.empty((0, 2))])
    assert scorer.score([]) == 0
    assert scorer.scale()["ideal"] is None


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("objectives", [1, 2, 3])
def test_every_measure_ranks_an_empty_front_last_and_its_version_can_be_cached_by(
    measure, objectives
):
    rng = np.random.default_rng(objectives)
    for settings in ({}, {"scale": "thesis"}, {"scale": "none", "reference": 8}):
        scorer, seen, version = FrontScorer(Scoring(measure=measure, **settings)), [], None
        for size in (1, 0, 3, 4, 1, 2):
            scorer.add(front := rng.integers(1, 12, (size, objectives)))
            if scorer.version == version:
                assert all(scorer.score(earlier) == score for earlier, score in seen)
            seen = [(each, scorer.score(each)) for each in [*(f for f, _ in seen), front]]
            version = scorer.version
        sign = 1 if Scoring(measure=measure).higher_is_better else -1
        assert all(sign * scorer.score([]) < sign * score for each, score in seen if len(each))


@given(st.one_of(streams(2), streams(3)), st.randoms(use_true_random=False))
def test_order_repeats_and_reads_do_not_matter(fronts, random):
    scorer = FrontScorer(Scoring())
    for front in random.sample(fronts * 2, 2 * len(fronts)):
        scorer.add(front[::-1])
        if random.random() < 0.5:
            scorer.score([])
    other = scorer_of(fronts)
    assert scorer.scale() == other.scale()
    assert [scorer.score(f) for f in fronts] == [other.score(f) for f in fronts]


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_the_scale_is_the_box_of_the_brute_force_union_after_every_front(objectives):
    rng = np.random.default_rng(1)
    scorer, points = FrontScorer(Scoring()), np.empty((0, objectives))
    for _ in range(80):
        front = rng.dirichlet(np.ones(objectives), 5) * rng.uniform(1, 1.5)
        scorer.add(front)
        points = np.vstack([points, front])
        best = points[(points[:, None] >= points).all(axis=2).sum(axis=1) == 1]
        assert scorer.scale()["ideal"] == best.min(axis=0).tolist()
        assert scorer.scale()["nadir"] == best.max(axis=0).tolist()


@pytest.mark.parametrize("objectives", [2, 3])
def test_a_union_that_keeps_growing_is_seldom_merged(monkeypatch, objectives):
    merged, filter_points = [], union.nondominated
    monkeypatch.setattr(union, "nondominated", lambda p: merged.append(len(p)) or filter_points(p))
    rng, scorer = np.random.default_rng(1), FrontScorer(Scoring())
    for _ in range(2000):
        scorer.add(rng.dirichlet(np.ones(objectives), 5))
        versions = scorer.version
    assert versions < 100
    assert sum(merged) < 30 * 10_000  # merging at every read would filter 1000 times as many


@given(streams(2, st.floats(allow_nan=False, allow_infinity=False)), st.sampled_from([*MEASURES]))
def test_scores_are_finite_for_any_finite_values(fronts, measure):
    scorer = scorer_of(fronts, measure=measure)
    assert all(math.isfinite(scorer.score(front)) for front in fronts)
    json.dumps(scorer.scale(), allow_nan=False)


def test_a_ranking_steers_icp():
    first, second = [(0, 10), (1, 8)], [(8, 1), (10, 0)]
    for rank, sign in (((1, 2), -1), ((2, 1), 1)):
        scorer = scorer_of([first, second], measure="icp-uniform", rank=rank)
        assert np.sign(scorer.score(first) - scorer.score(second)) == sign


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"measure": "hypervolum"}, "Did you mean 'hypervolume'"),
        ({"scale": "unoin"}, "Did you mean 'union'"),
        ({"scale": "none"}, "needs a reference"),
        ({"bounds": [[3, 1], [0, 1]]}, "low below high"),
        ({"bounds": [0, 1]}, "low, high"),
        ({"bounds": [[0, 1]]}, "bounds has 1 entry"),
        ({"reference": [1, math.nan]}, "finite"),
        ({"reference": "far"}, "finite"),
        ({"reference": [4500, 35000]}, "For raw units"),
        ({"reference": 0}, "above the ideal"),
        ({"reference": [2, 2, 2]}, "reference has 3"),
        ({"rank": [1, 2]}, "no effect on hv"),
        ({"measure": "icp", "rank": [0.7, 0.3]}, "whole number"),
        ({"measure": "icp", "rank": [1, 2, 3]}, "rank has 3"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        Scoring(**settings).check(2)


def test_raw_values_that_are_not_positive_still_rank_by_multiplicative_epsilon():
    fronts = [[(-3, 2), (0, 1)], [(-2, 2), (0, 1)], [(1, 2)]]
    scorer = scorer_of(fronts, measure="epsilon-multiplicative", scale="none")
    assert [scorer.score(front) for front in fronts] == pytest.approx([1, 2, 5])
