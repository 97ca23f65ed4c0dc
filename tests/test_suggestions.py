import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune.errors import closest_word, did_you_mean

KEYS = ["train", "test", "test_repeats", "retries", "measure", "maximise", "seed", "x", "16"]


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("trian", "train"),
        ("Test-Repeats", "test_repeats"),
        ("tst_repeets", "test_repeats"),
        ("repeats", "test_repeats"),
        ("training", "train"),
        ("meas", "measure"),
        ("seeds", "seed"),
    ],
)
def test_a_misspelling_or_a_short_form_is_recognised(word, meant):
    assert did_you_mean(word, KEYS) == f"Did you mean {meant!r}?"


@pytest.mark.parametrize("word", ["constraints", "metrics", "minimise", "restarts", "y", "17", ""])
def test_another_word_gets_the_whole_list(word):
    assert did_you_mean(word, KEYS) == f"Choose from: {', '.join(KEYS)}."


def test_only_a_very_long_list_is_cut_and_says_by_how_much():
    assert did_you_mean("other", [f"key{k}" for k in range(80)]).endswith("key78, key79.")
    assert did_you_mean("other", range(5000)).endswith("29 and 4,970 more.")


@given(st.text("abcdef", min_size=3, max_size=12), st.integers(0, 11), st.sampled_from("az"))
def test_one_typing_error_is_always_recognised(name, place, letter):
    start, rest = name[: place % len(name)], name[place % len(name) :]
    swapped = start + rest[:2][::-1] + rest[2:]
    for typed in start + letter + rest, start + rest[1:], start + letter + rest[1:], swapped:
        assert closest_word(typed, [name, "unrelated"]) == name
