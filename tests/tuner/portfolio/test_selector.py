import itertools

import numpy as np
import pytest

from paretune.tuner.output.portfolio import _conditions
from paretune.tuner.racing.portfolio.choice import choose
from paretune.tuner.racing.portfolio.comparison import scaled_gaps
from paretune.tuner.racing.portfolio.preferences import hydra_members
from paretune.tuner.racing.portfolio.selector import FeatureRanks, fit_forest, train_selector

NAMES = ["size", "other"]


def data(seed, effect):
    """Member 0 suits a size below 100, and member 1 the others. Member 2 suits none."""
    rng = np.random.default_rng(seed)
    features = np.column_stack([10 ** rng.uniform(0, 4, 60), rng.normal(size=60)])
    large = features[:, 0] > 100
    losses = effect * np.column_stack([large, ~large, np.full(60, 2)]) + rng.normal(0, 0.1, (60, 3))
    features[rng.random(60) < 0.2, 1] = np.nan
    return features, losses


def test_the_stored_trees_choose_as_scikit_learn_does():
    features, losses = data(1, 0.2)
    selector = train_selector(NAMES, features, losses, [7, 8, 9], 3, seed=1)
    assert selector["members"] == [7, 8]
    centred, ranks = losses - losses.mean(axis=1, keepdims=True), FeatureRanks(features)
    forest = fit_forest(ranks(features), centred / centred.std(), 1)
    rng = np.random.default_rng(2)
    mixed = np.column_stack([rng.choice(column, 300) for column in features.T])
    mixed[:20, 0] = np.nan
    expected = 7 + forest.predict(ranks(mixed))[:, :2].argmin(axis=1)
    assert [choose(selector, dict(zip(NAMES, row, strict=True))) for row in mixed] == [*expected]


def test_the_rules_name_the_feature_that_matters():
    rules = train_selector(NAMES, *data(1, 1), [7, 8, 9], 3, seed=1)["rules"]
    assert [(rule["if"][0][0], rule["if"][0][2], rule["use"]) for rule in rules] == [
        ("size", True, 7),
        ("size", False, 8),
    ]
    assert 70 < rules[0]["if"][0][1] < 140


@pytest.mark.parametrize("seed", range(3))
def test_noise_gives_no_selector(seed):
    selector = train_selector(NAMES, *data(seed, 0), [7, 8, 9], 3, seed)
    assert "trees" not in selector
    assert {choose(selector, {})} == set(selector["members"])


def test_hydra_replaces_a_compromise_by_the_specialists():
    costs = np.array([[0.4, 0, 1, 1], [0.4, 1, 0, 1], [0.4, 1, 1, 0]])
    best = min(itertools.combinations(range(4), 3), key=lambda c: costs[:, c].min(axis=1).mean())
    assert sorted(hydra_members(costs, 4)) == [*best]
    assert hydra_members(np.tile([3.0, 1, 2], (5, 1)), 3) == [1]


def test_limits_on_one_feature_are_said_together():
    conditions = [["n", 9, True, True], ["m", 1.7e308, False, True], ["n", 2, False, False]]
    assert _conditions(conditions) == "If n is above 2 and at most 9, and m is missing"
    assert _conditions(conditions[:1]) == "If n is at most 9 (or missing)"


def test_a_few_huge_gaps_do_not_hide_the_others():
    features, costs = data(1, 0.2)
    costs[:3, 0] += [17, 0, 40]
    costs[:3, 1] += [0, 25, 0]
    gaps = scaled_gaps(costs, relative=True, by_mean=False)
    assert {7, 8} <= set(train_selector(NAMES, features, gaps, [7, 8, 9], 3, seed=1)["members"])
    plain = costs - costs.min(axis=1, keepdims=True)
    assert np.allclose(scaled_gaps(costs, relative=True, by_mean=True), plain / plain.max())
