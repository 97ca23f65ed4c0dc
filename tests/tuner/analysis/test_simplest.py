"""The simplest good configuration, and rounded exports."""

import json
import math
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import paretune
from paretune import Choice, InputError, Int, Real, Space
from paretune.tuner.analysis.simplest import kept_share

SWITCH = Choice([0, 1], default=0)
TRAIN, TEST = range(6), range(10, 18)


def with_best(target, parameters, best, **keys):
    """A study whose winner is known."""
    keys = {"test": TEST, "deterministic": True, "report": False, "sampler": "random", **keys}
    result = paretune.tune(target, parameters, TRAIN, 12, initial=best, **keys)
    assert result.best == best
    return result


def switches(gains):
    def target(config, instance, seed):
        return -instance - sum(gain * config[name] for name, gain in gains.items())

    return target, dict.fromkeys(gains, SWITCH), dict.fromkeys(gains, 1)


@pytest.mark.parametrize("seed", range(4))
def test_it_has_as_few_changes_as_brute_force_finds(seed):
    gains = dict(zip("abcdefg", np.random.default_rng(seed).lognormal(0, 2, 7), strict=True))
    found = paretune.ablation(with_best(*switches(gains)), simplest=True, tolerance=0.2)
    subsets = (names for size in range(8) for names in combinations(gains.values(), size))
    assert len(found) == len(next(s for s in subsets if sum(s) >= 0.9 * sum(gains.values())))
    shares = [gains[name] / sum(gains.values()) for name in found.parameter]
    assert list(found.share) == pytest.approx(shares)
    assert (found.facts["kept"], found.facts["confirmation"]) == (
        pytest.approx(sum(shares)),
        "confirmed",
    )


def test_a_child_is_a_change_of_its_own_and_one_of_two_redundant_changes_stays():
    parameters = Space(
        method=Choice(["old", "new"]),
        power=Choice([0, 5], when="method == 'new'"),
        idle=Choice([0, 1], when="method == 'new'"),
        a=SWITCH,
        b=SWITCH,
    )

    def target(config, instance, seed):
        return (config["method"] == "new") - config.get("power", 0) - max(config["a"], config["b"])

    best = {"method": "new", "power": 5, "idle": 1, "a": 1, "b": 1}
    simplest = paretune.ablation(with_best(target, parameters, best), simplest=True).facts[
        "simplest"
    ]
    assert simplest.pop("a") + simplest.pop("b") == 1
    assert simplest == {"method": "new", "power": 5, "idle": 0}


def test_changes_that_a_rule_ties_are_undone_together_within_the_stated_runs():
    seen, (inner, parameters, best) = [], switches({"a": 0.01, "b": 0.01, "c": 5})
    space = Space(parameters, forbidden=["a != b"])
    result = with_best(lambda c, i, s: seen.append(c) or inner(c, i, s), space, best)
    seen.clear()
    most = paretune.ablation(result, simplest=True, dry_run=True).runs[0]
    assert list(paretune.ablation(result, simplest=True).parameter) == ["c"]
    assert all(map(space.allows, seen))
    assert 0 < len(seen) <= most


def test_test_instances_do_not_change_the_choice_but_can_refute_it(tmp_path, caplog):
    def target(config, instance, seed):
        return -config["a"] - config["b"] * (instance in TEST)

    result = with_best(target, dict.fromkeys("ab", SWITCH), {"a": 1, "b": 1}, out=tmp_path)
    with pytest.raises(InputError, match="--simplest` first"):
        result.export(simplest=True)
    facts = paretune.ablation(result, simplest=True).facts
    assert (facts["confirmation"], facts["kept"]) == ("refuted", 0.5)
    caplog.clear()
    for study in (result, paretune.load_study(tmp_path)):
        assert json.loads(study.export(simplest=True)) == facts["simplest"] == {"a": 1, "b": 0}
    assert caplog.text.count("Use the best configuration") == 2


def test_a_very_poor_default_does_not_make_a_large_factor_look_small():
    def target(config, instance, seed):
        return (1 + instance) / 1000 ** config["a"] / 10 ** config["b"]

    result = with_best(target, dict.fromkeys("ab", SWITCH), {"a": 1, "b": 1}, test=None)
    found = paretune.ablation(result, simplest=True)
    assert (list(found.parameter), found.facts["confirmation"]) == (["a", "b"], "untested")


def test_a_change_that_prevents_failures_stays():
    def target(config, instance, seed):
        return math.nan if instance % 3 == 0 and not config["b"] else -config["a"]

    result = with_best(target, dict.fromkeys("abc", SWITCH), dict.fromkeys("abc", 1))
    assert list(paretune.ablation(result, simplest=True).parameter) == ["b", "a"]


def test_the_limits_of_the_kept_share_are_where_the_t_test_begins_to_reject():
    behind, gains = np.random.default_rng(0).normal([[0.1], [1]], 0.3, (2, 12))
    _, *limits = kept_share(behind, gains)
    tests = [stats.ttest_1samp(behind - (1 - limit) * gains, 0).pvalue for limit in limits]
    assert tests == pytest.approx([0.05, 0.05])
    assert kept_share(behind, gains - gains.mean() + 0.01).low == -math.inf


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"simplest": True, "on": "test"}, "Remove --on"),
        ({"simplest": True, "tolerance": 10}, "such as 0.1"),
        ({"simplest": True, "tolerance": math.nan}, "such as 0.1"),
        ({"tolerance": 0.1}, "is for --simplest"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        paretune.ablation(with_best(*switches({"a": 1})), **keys)


def test_rounding_keeps_more_digits_where_they_matter_and_breaks_no_rule():
    best = {"steep": 0.715321, "flat": 0.715321, "narrow": 1000.4321, "n": 1873}
    space = Space(
        dict.fromkeys(("steep", "flat"), Real(0, 1, default=0.5)),
        narrow=Real(1000, 1001, default=1000),
        n=Int(1, 5000, default=1),
        forbidden=["steep > 0.715322"],
    )
    keys = {"sampler": "random", "initial": best, "deterministic": True}
    result = paretune.tune(lambda c, i, s: 0.5 - c["steep"], space, range(2), 120, **keys)
    found = json.loads(result.export(round=True))
    assert found == {"steep": 0.715, "flat": 0.7, "narrow": 1000.43, "n": 1873}
    with pytest.raises(InputError, match="for configurations alone"):
        result.export("runs", round=True)


def test_a_change_stays_if_the_instances_disagree_too_much_to_call_it_useless():
    def target(config, instance, seed):
        return -config["a"] - config["b"] * (0.02 + spread[0] * (-1) ** instance)

    best, spread = {"a": 1, "b": 1}, [0.0]
    result = with_best(target, Space(a=SWITCH, b=SWITCH), best)
    assert list(paretune.ablation(result, simplest=True).parameter) == ["a"]
    spread[0] = 0.6
    assert paretune.ablation(result, simplest=True).facts["simplest"] == best
