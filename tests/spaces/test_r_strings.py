import contextlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paretune import InputError
from paretune.spaces.formats.r_syntax import RParser
from paretune.spaces.formats.r_values import evaluate
from paretune.spaces.parsing import quoted
from tests.spaces.gallery import refusal


def value(text, folder=Path("/")):
    return evaluate(RParser(text).whole(), {}, folder)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('sub("a", "-", c("banana", "kiwi"))', ["b-nana", "kiwi"]),
        (r'gsub("([[:digit:]]+)\\.", "<\\1>", "a12.b3.")', ["a<12>b<3>"]),
        ('gsub(".", "/", "a.b", fixed = TRUE)', ["a/b"]),
        ('sub(x = "Abc", "a", "", ignore.case = T)', ["bc"]),
        ('sub(pattern = "b", "X", "abc")', ["aXc"]),
        ('sub("a|ab", "", "abc")', ["c"]),
        ('sub("a|ab", "", "abc", perl = TRUE)', ["bc"]),
        ('gsub("b*", "X", "abc")', ["XaXcX"]),
        ('basename(c("a/b.txt", "a/b/", "/"))', ["b.txt", "b", ""]),
        ('dirname(c("a/b/", "a", "/a", "/", ""))', ["a", ".", "/", "/", ""]),
        ('sprintf("%s-%03d%%", "f", 9:10)', ["f-009%", "f-010%"]),
        ('sprintf("%d %.1f", 100000, 2)', ["100000 2.0"]),
        ('toupper(substr(trimws(" abcd "), 2, nchar("abcd") - 1))', ["BC"]),
        ('Sys.getenv("PARETUNE_NEVER_SET", unset = "4")', ["4"]),
        ("basename(NULL)", []),
    ],
)
def test_text_functions_follow_r(text, expected):
    assert value(text) == expected


def test_paths_start_at_the_given_folder(tmp_path):
    (tmp_path / "data").mkdir()
    found = value('c(getwd(), normalizePath("data/.."), normalizePath("none"))', tmp_path)
    assert found == [str(tmp_path), str(tmp_path), "none"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('sub("(", "", "a")', "not a pattern"),
        ('sub("a", "b")', "cannot be called"),
        ('basename("a", colour = 1)', "cannot be called"),
        ('sprintf("%s %s", 1)', "cannot fill"),
        ('sprintf("%d", 1.5)', "whole number"),
        ('normalizePath("no such file", mustWork = TRUE)', "does not exist"),
        ('gsub(".", sprintf("%999s", ""), sprintf("%999s", ""))', "limit"),
    ],
)
def test_a_bad_call_is_refused(text, words):
    assert words in refusal(value, text)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from(["sub", "gsub", "sprintf"]), *[st.text("a1%ds\\()[]*+|{}<?", max_size=6)] * 3
)
def test_any_arguments_give_text_or_a_clear_error(name, first, second, third):
    arguments = ", ".join(quoted(text, '"') for text in (first, second, third))
    with contextlib.suppress(InputError):
        assert [type(one) for one in value(f"{name}({arguments})")] == [str]
