"""Where ConfigSpace and irace hold a space differently from paretune."""

import json
import math

import pytest

from paretune import Int, Real, Space, load_space
from paretune.spaces.formats.registry import write_space
from paretune.spaces.values import SpaceWarning
from tests.spaces.gallery import refusal


def configspace(folder, *parameters, **more):
    (folder / "s.json").write_text(json.dumps({"hyperparameters": parameters, **more}))
    return load_space(folder / "s.json")


def through_irace(folder, space):
    text, losses = write_space(space, "irace")
    (folder / "p.txt").write_text(text)
    return load_space(folder / "p.txt").parameters, " ".join(losses)


@pytest.mark.parametrize(
    ("kind", "low", "high", "step", "default", "moved"),
    [("uniform_int", 10, 100, 30, 50, 40), ("uniform_float", 0.1, 1.0, 0.3, 0.6, 0.7)],
)
def test_a_default_between_steps_moves(tmp_path, kind, low, high, step, default, moved):
    entry = {"name": "a", "type": kind, "lower": low, "upper": high, "q": step}
    with pytest.warns(SpaceWarning, match=f"so {moved} is used"):
        assert configspace(tmp_path, entry | {"default": default}).default() == {"a": moved}
    assert "outside its range" in refusal(configspace, tmp_path, entry | {"default": 500})


WEIGHTED = {"name": "a", "type": "categorical", "choices": ["x", "y", "z"], "weights": [0, 1, 1]}


def test_a_value_of_weight_zero_is_never_drawn(tmp_path):
    child = {"name": "b", "type": "constant", "value": 1}
    condition = {"type": "IN", "child": "b", "parent": "a", "values": ["x", "z"]}
    with pytest.warns(SpaceWarning, match="weight 0 are left out: 'x'"):
        space = configspace(tmp_path, WEIGHTED, child, conditions=[condition])
    assert space.enumerate(9) == [{"a": "y"}, {"a": "z", "b": 1}]


def test_a_default_of_weight_zero_stays(tmp_path):
    with pytest.warns(SpaceWarning, match="it is the default"):
        assert configspace(tmp_path, WEIGHTED | {"default": "x"}).default() == {"a": "x"}


@pytest.mark.parametrize("weights", [[1, 1], [0, 0, 0], [1, -1, 1], ["a", 1, 1], 3])
def test_bad_weights_are_refused(tmp_path, weights):
    assert "the weights are" in refusal(configspace, tmp_path, WEIGHTED | {"weights": weights})


def test_ordinals_that_configspace_compares_differently_get_a_warning(tmp_path, recwarn):
    def read(sequence):
        ordinals = ({"name": name, "type": "ordinal", "sequence": sequence} for name in "ab")
        rule = {"type": "RELATION_LT", "left": "a", "right": "b"}
        return configspace(tmp_path, *ordinals, forbiddens=[rule])

    assert not read([1, 5, 20]).allows({"a": 5, "b": 20})
    assert not recwarn
    with pytest.warns(SpaceWarning, match="a < b compares the positions"):
        assert not read(["small", "large"]).allows({"a": "small", "b": "large"})


def test_an_integer_range_is_cut_to_what_irace_holds(tmp_path):
    space = Space(a=Int(-(10**10), 5), b=Int("a", 2**31), c=Int(1, 2**31 - 1))
    back, losses = through_irace(tmp_path, space)
    assert (back["a"].low, back["b"].high, back["c"].high) == (1 - 2**31, 2**31 - 1, 2**31 - 1)
    assert "of a becomes" in losses
    assert "of b becomes" in losses
    assert "of c becomes" not in losses


@pytest.mark.parametrize(
    "real", [Real(math.exp(-9), math.exp(5), log=True), Real(-1 / 3, 0.1 + 0.2), Real(1e-30, 1)]
)
def test_a_long_bound_is_rounded_into_the_range(tmp_path, real):
    back, losses = through_irace(tmp_path, Space(a=real))
    assert real.low < back["a"].low == pytest.approx(real.low, rel=1e-5, abs=1e-6)
    assert real.high >= back["a"].high == pytest.approx(real.high, rel=1e-5)
    assert f"The bound {real.low} of a becomes" in losses


@pytest.mark.parametrize(
    "parameter", [Int(2**31, 2**32), Real(1e-20, 1, log=True), Real(1e-20, 1e-18)]
)
def test_a_range_that_irace_cannot_hold_is_refused_by_name(parameter):
    assert "parameter 'odd': irace" in refusal(write_space, Space(odd=parameter), "irace")
