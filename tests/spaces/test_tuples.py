"""Listed values that are tuples in Python and lists in a file."""

import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune import Choice, Fixed, Int, Ordinal, Space, load_space
from paretune.spaces.configurations import FORMATS, format_configurations, read_configurations
from paretune.spaces.formats.registry import write_space
from paretune.spaces.syntax import parse, spell
from paretune.spaces.values import argument_text, from_json
from tests.spaces.gallery import refusal

SHAPES = [(32, 32), (64,), (), ((3, 3), ("max pool", None, True, 1e-5)), 64, "auto"]
SPACE = Space(
    shape=Choice(SHAPES, default=(64,)),
    skip=Int(1, 2, when="shape in [(32, 32), ()]"),
    config=Ordinal([(1, 1), (2, 2)]),
    kernel=Fixed((5, 5)),
    forbidden=["shape == (64,) and config > [1, 1]"],
)
ITEMS = st.recursive(
    st.sampled_from([0, -7, 2.5, 1e-7, None, False]) | st.text("ab ,'\"\\[)#", max_size=3),
    lambda inner: st.lists(inner, max_size=3).map(tuple),
    max_leaves=5,
)
TUPLES = st.lists(ITEMS, max_size=3).map(tuple)


def test_conditions_and_rules_name_tuples():
    expected = [
        {"shape": shape, **skip, "config": config, "kernel": (5, 5)}
        for shape in SHAPES
        for skip in ([{"skip": 1}, {"skip": 2}] if shape in [(32, 32), ()] else [{}])
        for config in [(1, 1), (2, 2)]
        if (shape, config) != ((64,), (2, 2))
    ]
    assert sorted(map(repr, SPACE.enumerate(99))) == sorted(map(repr, expected))
    assert SPACE.default()["shape"] == (64,)


def test_a_list_stands_for_the_tuple():
    assert SPACE.complete({"shape": [32, 32.0]})["shape"] == (32, 32)
    assert SPACE.complete({}, {"shape": [32, 32]})["shape"] == (32, 32)
    assert "not one of its values" in refusal(SPACE.complete, {"shape": [32, 16]})


@pytest.mark.parametrize("text", ["(32, 32)", "[32,32]", "32,32", " ( 32.0 , 32, ) "])
def test_a_tuple_is_read_from_text(text):
    assert SPACE.parse({"shape": text}) == {"shape": (32, 32)}


def test_a_number_is_not_the_tuple_of_that_number():
    assert [SPACE.parse({"shape": text})["shape"] for text in ("64", "[64]")] == [64, (64,)]


def test_a_program_gets_json():
    assert argument_text(SHAPES[3]) == '[[3,3],["max pool",null,true,1e-05]]'


def test_a_space_survives_json_and_pickling():
    tree = SPACE.to_tree()
    assert json.loads(json.dumps(tree)) == tree
    assert Space.from_tree(tree).parameters == pickle.loads(pickle.dumps(SPACE)).parameters
    assert Space.from_tree(tree).parameters == SPACE.parameters
    for config in SPACE.enumerate(99):
        assert from_json(json.loads(json.dumps(config))) == config


@pytest.mark.parametrize("form", ["toml", "json", "yaml"])
def test_formats_with_lists_keep_tuples(tmp_path, form):
    (tmp_path / "s").write_text(write_space(SPACE, form)[0])
    back = load_space(tmp_path / "s")
    assert sorted(map(repr, back.enumerate(99))) == sorted(map(repr, SPACE.enumerate(99)))
    assert back.default() == SPACE.default()


@pytest.mark.parametrize("form", ["irace", "pcs", "pcs-old"])
def test_formats_without_lists_say_that_tuples_become_text(tmp_path, form):
    text, losses = write_space(SPACE, form)
    (tmp_path / "s").write_text(text)
    assert len(load_space(tmp_path / "s").enumerate(99)) == len(SPACE.enumerate(99))
    assert any("become text: shape" in loss for loss in losses)


def test_the_tuple_tag_of_pyyaml_is_read(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "hyperparameters:\n- name: a\n  type: categorical\n"
        "  choices: [!!python/tuple [1, 2], !!python/tuple [3]]\n"
    )
    assert load_space(tmp_path / "s.yaml").parameters["a"].values == ((1, 2), (3,))


@pytest.mark.parametrize("form", FORMATS)
def test_every_file_of_configurations_reads_back(tmp_path, form):
    every = SPACE.enumerate(99)
    for configs in every, *([config] for config in every):
        (tmp_path / "c").write_text(format_configurations(configs, SPACE, form))
        assert repr(read_configurations(tmp_path / "c", SPACE)) == repr(configs)


@given(st.sampled_from(list(FORMATS)), TUPLES)
def test_any_tuple_reads_back_equal(tmp_path_factory, form, value):
    space = Space(first=Choice([value, (9, 9)]), second=Int(1, 2))
    configs, file = space.enumerate(9), tmp_path_factory.getbasetemp() / "tuples"
    file.write_text(format_configurations(configs, space, form))
    assert read_configurations(file, space) == configs


@given(TUPLES)
def test_a_condition_on_any_tuple_is_written_as_it_is_read(value):
    tree = parse(f"a == {value!r} or a in [{value!r}, 1]")
    assert repr(tree.arguments[0].arguments[1].value) == repr(value)
    assert parse(spell(tree)) == tree


def test_narrowing_fixes_a_tuple_or_keeps_several():
    assert SPACE.narrowed({"shape": [32, 32]}).parameters["shape"].values == ((32, 32),)
    assert SPACE.narrowed({"shape": [[32, 32], 64]}).parameters["shape"].values == ((32, 32), 64)
    assert "one value or a list of values" in refusal(SPACE.narrowed, {"shape": [64]})


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([(1, 2), [1, 2]], "twice"),
        ([(1, 2), ("1", "2")], "same as text"),
        ([(1, 0), (True, False)], "are equal"),
        ([(1, 2), "[1,2]"], "Remove one"),
        ([(1, float("inf")), 2], "cannot be stored"),
        ([(1, {}), 2], "not a number"),
        ([tuple(range(10_001)), 2], "limit"),
    ],
)
def test_a_bad_tuple_is_refused(values, words):
    assert words in refusal(Space, a=Choice(values))


def test_a_list_that_contains_itself_is_refused():
    loop = [1]
    loop.append(loop)
    assert "limit" in refusal(Space, a={"choice": [loop, 2]})
