import csv
import io
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune.tuner.output.tables import PrintTable, csv_text, latex_text, markdown_text

TEXT = st.text(st.sampled_from("ab1 =+-@'\",;|\\&%$#_{}[]<>*`~^\t\r\n"), max_size=8)


def read(text):
    return list(csv.reader(io.StringIO(text, newline="")))


@pytest.mark.parametrize("text", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", " =1", "\t1", "\r=1", "'=1"])
def test_a_formula_becomes_text(text):
    assert read(csv_text([text], [[text]])) == [[f"'{text}"]] * 2


def test_numbers_keep_their_digits_and_signs():
    row = [-1 / 3, np.float64(0.1), np.int64(-4), "-2.5e3", True, None, math.nan]
    assert read(csv_text("abcdefg", [row]))[1] == [
        repr(-1 / 3),
        "0.1",
        "-4",
        "-2.5e3",
        "True",
        "",
        "",
    ]


@given(TEXT, TEXT)
def test_csv_keeps_every_cell_whole(first, second):
    [_, cells] = read(csv_text(["a", "b"], [[first, second]]))
    for cell, text in zip(cells, (first, second), strict=True):
        assert cell in (text, f"'{text}")
        assert not cell.lstrip().startswith(("=", "@"))


@given(TEXT)
def test_markup_never_adds_a_cell_or_a_row(text):
    lines = markdown_text(
        table := PrintTable("", ["a", "b"], [[text, "1"]], [False, True])
    ).splitlines()
    assert [re.sub(r"\\.", "", line).count("|") for line in lines] == [3, 3, 3]
    row = latex_text(table).splitlines()[4].removesuffix(r"\\")
    bare = re.sub(r"\\text[a-z]+\{\}|\\[&%$#_{}]|\{[\[\]*]?\}", "", row)
    assert re.findall(r"[\\&%$#_{}~^\[]", bare) == ["&"]


def test_numbers_stand_on_the_right():
    table = PrintTable("", ["n", "v"], [["<b>_", "0.1235"], ["x", ""]], [False, True], [(1, 0)])
    assert markdown_text(table) == (
        "| n | v |\n| --- | ---: |\n| \\<b\\>\\_ | 0.1235 |\n| **x** |  |\n"
    )
    assert latex_text(table).startswith("\\begin{tabular}{lr}\n")
