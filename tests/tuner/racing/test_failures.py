"""A configuration that causes failures loses to one that works. Random crashes steer nothing."""

import random

import numpy as np
import pytest

import paretune
from paretune import Choice, Real
from paretune.tuner.racing.failures import FailureModel
from paretune.tuner.statistics.effects import Layout

CLASSES = {"short": range(5), "medium": range(5, 10), "long": range(10, 15)}
LINE = {"load": Real(0, 10, default=1)}


def chance(*key):
    return random.Random(repr(key)).random()


def best(fails, space=LINE, instances=CLASSES, **options):
    """A higher load is better, wherever it works."""

    def target(config, instance, seed):
        if fails(config, instance, seed):
            raise MemoryError
        return 30 - config["load"] + chance(config, seed) / 10

    return paretune.tune(target, space, instances, **{"budget": 200, **options}).best["load"]


def on_long(config, instance, seed):
    return instance >= 10 and config["load"] > 6


@pytest.mark.parametrize("seed", range(20))
def test_the_search_finds_the_edge_of_a_cliff_on_one_class(seed):
    assert 5 <= best(on_long, seed=seed) <= 6


@pytest.mark.parametrize(
    "options",
    [
        {"instances": range(15)},
        {"instances": range(11)},
        {"space": {"load": Real(0, 10, default=9)}},
        {"space": {**LINE, "a": Real(0, 1), "b": Real(0, 1), "kind": Choice(["p", "q", "r"])}},
        {"deterministic": True},
        {"statistic": "t-test"},
        {"width": 20},
        {"block_size": 3, "instances": [0, 5, 10, 1, 6, 11, 2, 7, 12]},
        {"sampler": "irace"},
    ],
    ids=lambda options: str(options)[:40],
)
def test_the_edge_is_found_under_other_settings(options):
    assert 5 <= best(on_long, **options) <= 6


def test_the_hardest_instance_sets_the_edge():
    assert 3 <= best(lambda config, instance, _: config["load"] > 18 - instance) <= 4


def test_a_region_that_fails_only_sometimes_is_left():
    assert 4 <= best(lambda c, _, seed: c["load"] > 6 and chance(c, seed, 1) < 0.4) <= 6


def test_a_cliff_is_found_among_random_crashes():
    def fails(config, instance, seed):
        return on_long(config, instance, seed) or chance(config, seed, 1) < 0.1

    assert 4 <= best(fails, budget=300) <= 6


@pytest.mark.parametrize("seed", range(3))
def test_a_choice_that_fails_on_one_instance_loses_in_a_small_space(seed):
    space = {"load": Choice([1, 5, 7, 9])}
    assert best(on_long, space, range(11), seed=seed) == 5


@pytest.mark.parametrize(
    "fails",
    [
        lambda config, instance, seed: chance(config, seed, 1) < 0.2,
        lambda config, instance, seed: seed % 4 == 0,
        lambda config, instance, seed: instance == 3,
        lambda config, instance, seed: instance >= 10 and chance(config, seed, 1) < 0.5,
    ],
    ids=["any run", "some seeds", "a broken instance", "a flaky class"],
)
@pytest.mark.parametrize("space", [LINE, {"load": Choice([1, 5, 7, 10])}], ids=["real", "choice"])
def test_failures_that_no_configuration_causes_steer_nothing(fails, space):
    assert best(fails, space) > 9.8


@pytest.mark.parametrize(("rate", "low", "high"), [(0, 2, 3), (0.2, 6, 7), (1, 9.8, 10)])
def test_a_user_may_accept_some_failures(rate, low, high):
    """Above 3, one instance in 15 fails. Above 7, more than half do."""

    def fails(config, instance, seed):
        return config["load"] > (3 if instance == 14 else 7 if instance > 6 else 10)

    assert low <= best(fails, budget=300, max_failure_rate=rate) <= high


def test_the_permutation_test_keeps_its_level():
    rng, runs = np.random.default_rng(0), np.arange(240)
    layout = Layout(runs % 8 + 8 * (runs // 24), runs // 8, runs // 8 % 10)
    points, ordered = rng.random((80, 4)), np.zeros(4, bool)
    found = [
        FailureModel(rng.random(240) < 0.2, layout, points, ordered, 0.1).systematic
        for _ in range(100)
    ]
    assert sum(found) <= 15
    assert FailureModel(points[layout.candidate, 2] > 0.7, layout, points, ordered, 0.01).systematic


@pytest.mark.parametrize("seed", range(2, 5))
def test_a_second_cliff_on_one_instance_is_not_taken_for_crashes(seed):
    def fails(config, instance, seed):
        return config["load"] > (4 if instance == 2 else 8 if instance > 8 else 10)

    assert 3 <= best(fails, budget=300, seed=seed) <= 4
