import math
import pickle

import numpy as np
import pytest

import paretune
from benchmarks.shapley import integrated
from paretune import Choice, Fixed, Int, Ordinal, Real, Space
from paretune.tuner.analysis import losses
from paretune.tuner.analysis.sensitivity import sensitivity
from tests.toys import front, space
from tests.tuner.analysis import known
from tests.tuner.analysis.known import drawn, noise, unit_space


def rated(result):
    return paretune.sensitivity(result).set_index("parameter")


@pytest.fixture(scope="module")
def linear():
    def target(config, instance, seed):
        return 10 * config["a"] + noise(config, seed)

    return paretune.tune(target, unit_space("a", "b"), range(10), 400, sampler="random")


def test_ishigami_through_instances_that_shift_and_stretch_it():
    def target(config, instance, seed):
        cost = known.ishigami(config, instance, seed) + 0.3 * noise(config, seed)
        return 1000 * (instance % 3) + 2**instance * cost

    found = paretune.sensitivity(
        paretune.tune(target, known.ishigami_space(), range(10), 1000, sampler="random")
    )
    half = {"x1": known.X1_WITH_X3 / 2, "x3": known.X1_WITH_X3 / 2}
    exact = {name: share + half.get(name, 0) for name, share in known.FIRST_ORDER.items()}
    assert found.facts["importance"] == pytest.approx(exact, abs=0.07)
    assert found.facts["importance"]["inert"] < 0.01
    strongest = found.tables["interactions"].iloc[0]
    assert (strongest["first"], strongest["second"]) == ("x1", "x3")
    assert found.facts["r_squared"] > 0.85


def test_the_benchmark_s_shapley_shares_are_those_of_ishigami_s_function():
    def cost(units):
        x1, x2, x3 = (2 * math.pi * units - math.pi).T
        return (np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1))[None]

    shares = integrated(cost, *np.random.default_rng(0).random((2, 100_000, 3)), 3)
    assert shares[0] == pytest.approx([0.436, 0.442, 0.122], abs=0.01)


def test_the_same_log_gives_the_same_figures_and_an_unused_parameter_is_near_zero(linear):
    rows = rated(linear)
    assert rows.equals(rated(linear))
    assert list(rows.index) == ["a", "b"]
    assert rows.low["a"] > 0.9
    assert rows.low["b"] == 0 <= rows.importance["b"] <= rows.high["b"] < 0.05
    matters = paretune.sensitivity(linear).tables["near_best"].set_index("parameter").matters
    assert matters["a"] == "yes" != matters["b"]


def test_an_effect_curve_is_in_the_units_of_the_cost(linear):
    effects = paretune.sensitivity(linear).tables["effects"].query("parameter == 'a'")
    assert effects.loss.to_numpy() == pytest.approx(10 * effects.value.to_numpy(float), abs=1.5)
    assert effects[effects.as_good_as_best].value.max() < 0.15


def test_a_maximised_score_is_still_drawn_as_a_loss():
    result = paretune.tune(lambda c, i, s: c["a"], unit_space("a"), [1, 2], 80, maximise=True)
    loss = paretune.sensitivity(result).tables["effects"].loss
    assert (loss.iloc[0], loss.iloc[-1]) == pytest.approx((1, 0), abs=0.05)


def test_every_parameter_has_a_row_and_too_little_data_is_not_zero():
    parameters = Space(
        mode=Choice(["plain", "deep"]),
        depth=Real(0, 1, default=0.5, when="mode == 'deep'"),
        x=Real(0, 1, default=0.5),
        rare=Real(0, 1, default=0.5, when="x > 0.9999 and x < 1"),
        constant=Fixed(3),
    )

    def target(config, instance, seed):
        return 1 + config["x"] + 4 * config.get("depth", 0.4) + 0.02 * noise(config, seed)

    result = paretune.tune(target, parameters, range(6), 400)
    rows = rated(result)
    assert set(rows.index) == set(parameters.parameters)
    assert rows.active_runs["depth"] == result.runs.params_depth.notna().sum() < len(result.runs)
    # Of a variance of 0.79, depth alone has 1/3, mode alone 0.04, and the two together 1/3.
    assert rows.importance["depth"] == pytest.approx(0.633, abs=0.06)
    assert rows.importance["mode"] == pytest.approx(0.262, abs=0.06)
    assert (rows.status["rare"], math.isnan(rows.importance["rare"])) == ("too little data", True)
    assert (rows.status["constant"], rows.importance["constant"]) == ("fixed", 0)
    # On average "plain" is the better mode, but not beside the tuned depth.
    assert rows.as_good_as_best["mode"] == "deep"


def test_pure_noise_is_called_a_poor_fit():
    result = paretune.tune(lambda c, i, s: noise(c, s), unit_space("a", "b", "c"), range(8), 300)
    found = paretune.sensitivity(result)
    assert found.facts["r_squared"] < 0.2
    assert "predicts held-out runs poorly" in found.facts["warnings"][0]
    assert found.low.max() < 0.05


def test_a_space_of_six_configurations_is_rated_from_its_repeats():
    def target(config, instance, seed):
        return 5 * config["on"] + 0.1 * noise(config, seed)

    parameters = {"on": Choice([True, False]), "size": Ordinal([1, 2, "all"])}
    rows = rated(paretune.tune(target, parameters, range(10), 100))
    assert rows.importance["on"] > 0.95
    assert (rows.as_good_as_best["on"], rows.as_good_as_best["size"]) == ("False", "any")


def test_fronts_are_rated_by_their_hypervolume():
    found = paretune.sensitivity(paretune.tune(front, space(), range(5), 200))
    assert (found.facts["unit"], found.parameter[0]) == ("hypervolume", "n")


def test_a_parameter_that_causes_failures_matters():
    def target(config, instance, seed):
        return math.nan if config["a"] > 0.2 else 1 + 0.01 * noise(config, seed)

    found = paretune.sensitivity(
        paretune.tune(target, unit_space("a", "b"), range(5), 200, give_up_after=0)
    )
    assert found.facts["importance"]["a"] > 0.8
    assert any("failed" in warning for warning in found.facts["warnings"])


@pytest.mark.parametrize("penalty", [1e9, 1.7e308])
def test_a_rare_huge_penalty_does_not_hide_everything_else(penalty):
    def target(config, instance, seed):
        return penalty if noise(config, seed) > 2.2 else 10 * config["a"] - 5

    result = paretune.tune(target, unit_space("a", "b"), range(5), 300, sampler="random")
    found = paretune.sensitivity(result)
    assert found.facts["importance"]["a"] > 0.9


@pytest.mark.parametrize(
    ("parameters", "budget", "words"),
    [({"a": 1}, 10, None), (unit_space("a"), 2, "too little data"), (unit_space("a"), 90, "same")],
)
def test_a_study_with_nothing_to_learn_from_says_so(parameters, budget, words):
    found = paretune.sensitivity(paretune.tune(lambda c, i, s: 1.0, parameters, [1, 2], budget))
    assert not found.facts["importance"]["a"]
    assert [words in warning for warning in found.facts["warnings"]] == [True] * bool(words)
    assert "<svg" in drawn(found.figure())


def test_names_are_drawn_as_text_on_every_kind_of_axis():
    parameters = {
        "$\\bad{$": Choice(["$\\x{$", None, 2]),
        "n": Int(2, 2000, log=True, default=9),
        "m": Int(1, "n", default=1),
    }
    result = paretune.tune(lambda c, i, s: math.log(c["n"]) + c["m"] / c["n"], parameters, [1], 200)
    found = pickle.loads(pickle.dumps(paretune.sensitivity(result)))
    assert "place in its range" in drawn(found.figure())


def test_a_large_study_is_thinned_without_changing_the_answer(linear, monkeypatch):
    monkeypatch.setattr(losses, "MOST_BLOCKS", 4)
    found = sensitivity(linear._history)
    assert found.runs < len(linear.runs)
    assert found.importance["a"] > 0.9


def test_effects_keep_their_size_when_each_race_meets_new_instances():
    def target(config, instance, seed):
        return 100 * (1 + instance % 7) * (1 + 0.3 * config["a"] + 0.05 * noise(config, seed))

    found = paretune.sensitivity(paretune.tune(target, unit_space("a", "b"), range(100), 700))
    effect = found.tables["effects"].query("parameter == 'a'").loss
    assert effect.max() == pytest.approx(0.3 * 400, rel=0.2)
    assert found.facts["importance"]["b"] < 0.03


@pytest.mark.parametrize("measure", ["hv", "igd-plus"])
def test_differences_among_hopeless_fronts_do_not_count_as_important(measure):
    def target(config, instance, seed):
        gap = 0.3 * config["a"] if config["kind"] == "good" else 5 + 500 * config["b"] ** 4
        return np.array([[0, 1], [0.4, 0.4], [1, 0]]) + gap

    parameters = {
        "kind": Choice(["good", "poor"]),
        "a": Real(0, 1, default=0.5, when="kind == 'good'"),
        "b": Real(0, 1, default=0.5, when="kind == 'poor'"),
    }
    keys = {"measure": measure, "sampler": "random"}
    found = paretune.sensitivity(paretune.tune(target, parameters, range(4), 250, **keys))
    assert found.facts["importance"]["kind"] > 0.75
