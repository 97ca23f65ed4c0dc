import json
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from paretune import Choice, Fixed, Int, Ordinal, Real, Space
from tests.spaces.gallery import keys, naive_configs, random_space, refusal

MIXED = Space(
    algorithm=Choice(["greedy", "genetic"], default="greedy"),
    destruction=Int(2, 12, default=4, when="algorithm == 'greedy'"),
    mutation=Real(0.001, 0.5, log=True, when="algorithm == 'genetic'"),
    depth=Ordinal([1, 2, 3, 4, "full"]),
    size=Int(5, 1000, step=5, log=True),
    share=Real(0.1, 0.9, step=0.1),
    rate=Real(0, 1, digits=2),
    part=Int(1, "destruction / 2"),
    odd=Choice([None, True, 1, "<script>"]),
    threads=4,
    forbidden=["depth == 'full' and destruction > 8"],
)


@pytest.mark.parametrize("seed", range(60))
def test_enumeration_sampling_and_snapping_agree_with_a_naive_reading(seed):
    space, when, rules = random_space(seed)
    expected = keys(naive_configs(when, rules))
    assert keys(space.enumerate(10_000)) == expected
    assert space.enumerate(len(expected) - 1) is None
    assert set(keys([space.default(), *space.sample(50, seed)])) <= set(expected)
    units, allowed = space.snap(np.random.default_rng(seed).random((200, 6)))
    configs = space.decode(units)
    assert allowed.tolist() == [keys([config])[0] in expected for config in configs]
    assert allowed.tolist()[:20] == [space.allows(config) for config in configs[:20]]


def test_a_missing_default_is_the_middle_or_the_first_choice():
    space = Space(
        a=Int(0, 10),
        b=Real(0.01, 100, log=True),
        c=Choice([3, None]),
        d=Ordinal(["a", "b", "c"]),
        e=Int(0, 9, default=1),
        f=7,
    )
    assert space.default() == {"a": 5, "b": 1.0, "c": 3, "d": "b", "e": 1, "f": 7}
    assert space.guessed_defaults == ("a", "b", "c", "d")


def test_encoding_round_trips_and_marks_inactive_parameters():
    configs = MIXED.sample(500, 1)
    units = MIXED.encode(configs)
    assert repr(MIXED.decode(units)) == repr(configs)
    assert np.isnan(units).tolist() == [[n not in c for n in MIXED.parameters] for c in configs]
    np.testing.assert_allclose(MIXED.snap(np.nan_to_num(units))[0], units)
    assert all(MIXED.check(config) == config for config in configs[:50])


@given(st.integers(1, 999_999), st.integers(-12, 6), st.booleans())
def test_a_typed_real_survives_the_cube_exactly(digits, power, log):
    space = Space(x=Real(float(f"1e{power}"), float(f"1e{power + 6}"), log=log))
    config = {"x": float(f"{digits}e{power}")}
    assert space.decode(space.encode([config])) == [config]


@given(st.integers(900_000_000, 18_000_000_000), st.booleans())
def test_a_huge_integer_survives_the_cube(value, log):
    space = Space(x=Int(900_000_000, 18_000_000_000, log=log))
    assert space.decode(space.encode([{"x": value}])) == [{"x": value}]


def test_the_corners_of_the_cube_are_the_bounds():
    space = Space(a=Int(1, 9, log=True), b=Real(0.001, 0.3, log=True), c=Real(0.1, 0.7, step=0.2))
    corners = [{"a": 1, "b": 0.001, "c": 0.1}, {"a": 9, "b": 0.3, "c": 0.7}]
    assert space.decode([[0, 0, 0], [1, 1, 1]]) == space.decode([[-3] * 3, [4] * 3]) == corners


def test_a_discrete_value_sits_at_the_centre_of_its_cell():
    space = Space(a=Choice(list("wxyz")), b=Int(0, 10, step=10), c=1)
    assert space.snap([[0.3, 0.9, 0.1]])[0].tolist() == [[0.375, 0.75, 0.5]]


def test_samples_are_uniform_on_each_scale():
    configs = Space(a=Int(1, 4), b=Real(1e-4, 1, log=True)).sample(4000, 1)
    assert stats.chisquare(list(Counter(c["a"] for c in configs).values())).pvalue > 0.01
    assert stats.kstest([np.log10(c["b"]) for c in configs], "uniform", (-4, 4)).pvalue > 0.01


def test_steps_digits_and_dependent_bounds_hold_in_samples():
    for config in MIXED.sample(300, 2):
        assert config["size"] % 5 == 0
        assert config["share"] in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
        assert config["rate"] == round(config["rate"], 2)
        assert ("part" in config) == ("destruction" in config)
        assert config.get("part", 0) <= config.get("destruction", 0) / 2


def test_an_empty_dependent_range_is_not_allowed():
    space = Space(a=Int(0, 3), b=Int(2, "a"))
    assert space.enumerate(9) == [{"a": 2, "b": 2}, {"a": 3, "b": 2}, {"a": 3, "b": 3}]
    assert "bounds of 'b'" in refusal(space.complete, {"a": 1})


def test_a_forbidden_pair_is_never_drawn():
    space = Space(a=Choice(["x", "w"]), b=Choice(["y", "v"]), forbidden="a == 'x' and b == 'y'")
    assert len(set(keys(space.sample(10_000, 1)))) == 3
    assert {"a": "x", "b": "y"} not in [space.default(), *space.sample(10_000, 2)]


@pytest.mark.parametrize(
    ("parameter", "rules"),
    [
        (Real(0, 1), [f"x{k} >= x{k + 1}" for k in range(11)]),
        (Int(0, 99), [f"x{k} > 9" for k in range(12)]),
        (Int(0, 10**7), ["x0 != 1234567"]),
        (Real(0, 1), [" + ".join(f"x{k}" for k in range(12)) + " > 0.5 and x0 > -1", "x1 > 0.1"]),
    ],
    ids=["ordered", "many rules", "needle", "corner"],
)
def test_a_tiny_allowed_share_still_gives_varied_samples(parameter, rules):
    space = Space({f"x{k}": parameter for k in range(12)}, forbidden=rules)
    configs = space.sample(40, 1)
    assert all(map(space.allows, configs))
    assert len(set(keys(configs))) == 40


def test_a_guessed_default_moves_as_little_as_it_must():
    space = Space(a=Int(0, 10), b=Int(0, 10), c=Int(0, 10, default=5), forbidden=["a + c > 8"])
    assert space.default() == {"a": 3, "b": 5, "c": 5}


def test_an_inactive_parameter_is_absent():
    space = Space(depth=Int(1, 2), width=Int(1, 2, when="depth > 1"))
    assert space.enumerate(9) == [{"depth": 1}, {"depth": 2, "width": 1}, {"depth": 2, "width": 2}]
    assert "depth > 1" in refusal(space.check, {"depth": 1, "width": 1})
    assert "'width' is active" in refusal(space.check, {"depth": 2})


def test_completion_takes_the_base_then_the_defaults():
    base = MIXED.complete({"depth": 1, "destruction": 12, "part": 6})
    genetic = MIXED.complete({"algorithm": "genetic"}, base)
    assert (genetic["depth"], "destruction" in genetic) == (1, False)
    assert genetic["mutation"] == pytest.approx((0.001 * 0.5) ** 0.5)
    assert MIXED.complete({"destruction": 4}, base)["part"] == 2


def test_a_start_keeps_its_exact_values_and_a_misspelt_name_gets_a_suggestion():
    space = Space(pop=Int(10, 500), rate=Real(1e-6, 1, log=True))
    assert space.complete({"pop": np.int64(100), "rate": 2e-5}) == {"pop": 100, "rate": 2e-5}
    assert "Did you mean 'pop'?" in refusal(space.complete, {"popp": 100})


def test_true_is_not_one_and_none_is_a_value():
    space = Space(a=Choice([1, True, None], default=None), b=Int(0, 1, when="a == True"))
    assert repr(space.enumerate(9)) == repr(
        [{"a": 1}, {"a": True, "b": 0}, {"a": True, "b": 1}, {"a": None}]
    )
    assert space.default() == {"a": None}
    assert not space.allows({"a": True, "b": True})


def test_text_is_parsed_into_each_parameters_own_type():
    given = {"depth": "3", "odd": "true", "share": "3e-1", "algorithm": "greedy"}
    assert repr(MIXED.parse(given)) == repr(
        {"depth": 3, "odd": True, "share": 0.3, "algorithm": "greedy"}
    )


def test_a_space_survives_json_and_pickle():
    assert Space.from_tree(json.loads(json.dumps(MIXED.to_tree()))) == MIXED
    assert pickle.loads(pickle.dumps(MIXED)).sample(5, 1) == MIXED.sample(5, 1)
    assert Space(a=Choice([1, 2])) != Space(a=Choice([True, 2]))


@pytest.mark.parametrize(
    ("parameter", "words"),
    [
        (Int(2, 12, default=20), "default 20 is outside"),
        (Int(5, 1), "descend"),
        (Int(0.5, 3), "whole"),
        (Int(0, 2**60), "2**53"),
        (Int(0, 10, step=5, default=7), "nearest is 5"),
        (Int(0, 10, step=0), "step"),
        (Int(0, 10, log=True), "log scale"),
        (Real(0, float("inf")), "finite"),
        (Real(0, float("nan")), "nan"),
        (Real(0, 1, log="yes"), "true or false"),
        (Real(1, "a", log=True), "log"),
        (Int(1, "a", default=9), "outside"),
        (Choice([]), "no values"),
        (Choice("abc"), "list"),
        (Choice([1, 1.0]), "twice"),
        (Choice([1, "1"]), "twice"),
        (Choice([{1, 2}, {3, 4}]), "name"),
        (Choice(["greedy", "x"], default="gredy"), "Did you mean 'greedy'?"),
        (Fixed(1, when="aa > 1"), "Did you mean 'a'?"),
        (Fixed(1, when="a == 9"), "never be 9"),
        (Fixed(1, when="size > 1"), "cycle"),
        (Fixed(1, when=True), "text"),
        ([1, 5], "bare list"),
        ({"itn": [1, 5]}, "Did you mean 'int'?"),
        ({"int": [1, 5], "real": [1, 5]}, "both"),
        ({"int": [1, 2, 3]}, "two bounds"),
        ({"choice": [1, 2], "log": True}, "does not go"),
        ({"default": 1}, "no domain"),
    ],
)
def test_a_bad_parameter_is_named(parameter, words):
    message = refusal(Space, a=Int(1, 3), size=parameter)
    assert "'size'" in message
    assert words in message


def test_faults_of_the_whole_space_are_named():
    assert "'a' needs 'b'" in refusal(Space, a=Int(0, 1, when="b > 0"), b=Int(0, "a"))
    for parameter in Int(0, 5), Real(0, 5), Real(0, 5, default=1):
        assert "no configuration is allowed" in refusal(Space, a=parameter, forbidden=["a >= 0"])
    message = refusal(Space, a=Int(0, 5, default=4), b=Real(0, 1), forbidden=["a > 3"])
    assert "default" in message
    assert "'a > 3'" in message
    assert "no parameters" in refusal(Space)
