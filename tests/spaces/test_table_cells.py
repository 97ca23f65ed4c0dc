"""Thousands marks and columns of remarks in tables of configurations."""

import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune import Choice, Int, Ordinal, Real, Space
from paretune.spaces.configurations import format_configurations, read_configurations
from paretune.spaces.formats.table_numbers import readings
from tests.spaces.gallery import refusal

SPACE = Space(
    steps=Int(1, 10**7),
    nodes=Int(1, 99),
    heat=Real(0, 9000),
    rate=Real(0, 2),
    size=Ordinal([0.5, 3, 3000]),
    tag=Choice(["1.000", "fast"]),
)


def read(folder, text, name="c.csv"):
    """The configurations and the warnings."""
    (folder / name).write_text(text, encoding="utf-8")
    with warnings.catch_warnings(record=True, action="always") as caught:
        configs = read_configurations(folder / name, SPACE)
    return configs, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("steps;rate\n12.000;0,25", {"steps": 12000, "rate": 0.25}),
        ("steps\trate\n12,000\t0.25", {"steps": 12000, "rate": 0.25}),
        ('steps,rate\n"12,000",0.25', {"steps": 12000}),
        ('steps,rate\n12.000,"0,25"', {"steps": 12000, "rate": 0.25}),
        ("steps;heat\n1.250.000;1.500", {"steps": 1250000, "heat": 1500}),
        ("heat;nodes\n1.200,5;4", {"heat": 1200.5}),
        ("steps;nodes\n12 000;4", {"steps": 12000}),
        ("steps;nodes\n12'000;4", {"steps": 12000}),
        ("steps;nodes\n12.500;4", {"steps": 12500}),
        ("rate;nodes\n1,250;4", {"rate": 1.25}),
        ("rate;steps\n1,250;3.000", {"rate": 1.25, "steps": 3000}),
        ("heat;nodes\n0,125;4", {"heat": 0.125}),
        ("heat,nodes\n1.125,4", {"heat": 1.125}),
        ("size;rate\n3.000;0,25", {"size": 3000}),
        ("size;nodes\n0,5;4", {"size": 0.5}),
        ("tag;rate\n1.000;0,25", {"tag": "1.000"}),
        ("heat;rate\n1.500;1\n2;0,25", {"heat": 1500}),
    ],
)
def test_a_number_is_read_when_the_file_or_the_parameter_decides(tmp_path, text, values):
    config = read(tmp_path, text)[0][0]
    assert {name: config[name] for name in values} == values


@pytest.mark.parametrize(
    "text",
    [
        "steps;nodes\n3.000;4",
        "steps\tnodes\n3,000\t4",
        "steps,nodes\n3.000,4",
        "steps\n3.000",
        "steps,heat\n12.500,3.000",
        "heat;nodes\n3,000;4",
        'heat,nodes\n"3,000",4',
        "size;nodes\n3.000;4",
        "steps;rate;heat\n3.000;0,5;0.5",
    ],
)
def test_a_number_with_two_meanings_is_refused(tmp_path, text):
    message = refusal(read, tmp_path, text)
    assert "c.csv: line 2" in message
    assert "could be 3 or 3000. Write 3000 without a mark, or 3." in message


@pytest.mark.parametrize("text", ["nodes;rate\n12.000;1", "steps,rate\n12.000,0.5"])
def test_three_zeros_that_are_taken_as_decimals_are_announced(tmp_path, text):
    assert "is 12.000, which is read as 12." in read(tmp_path, text)[1]


@given(st.integers(-(10**10), 10**10), st.integers(0, 99), st.sampled_from([".,", ",.", ", "]))
def test_a_grouped_number_has_its_value(whole, cents, marks):
    decimal, group = marks
    cell = f"{whole:,}".replace(",", group) + f"{decimal}{cents:02}"
    assert readings(cell) == {decimal: f"{whole}.{cents:02}"}


@pytest.mark.parametrize("form", ["csv", "irace"])
def test_an_exported_real_with_three_decimals_reads_back(tmp_path, form):
    space = Space(heat=Real(0, 9000))
    (tmp_path / "c").write_text(format_configurations([{"heat": 1.125}], space, form))
    assert read_configurations(tmp_path / "c", space) == [{"heat": 1.125}]


@pytest.mark.parametrize(
    ("text", "name", "column"),
    [
        ('steps,remarks\n7,"good, but slow"\n8', "c.csv", "remarks"),
        ("Bemerkung;steps\naus dem Artikel;7\n;8", "c.csv", "Bemerkung"),
        ("steps,notes\n7,from the paper\n8,", "c.csv", "notes"),
        ("id,steps\n1,7\n2,8", "c.csv", "id"),
        ("steps\twhy chosen\n7\tfrom the paper\n8\t", "c.txt", "why chosen"),
    ],
)
def test_a_column_of_remarks_is_ignored_with_a_notice(tmp_path, text, name, column):
    configs, notices = read(tmp_path, text, name)
    assert configs == [SPACE.complete({"steps": 7}), SPACE.complete({"steps": 8})]
    assert f"{column!r} is not a parameter" in notices


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("steps,rtae\n7,0.5", "Did you mean 'rate'?"),
        ("steps,tga\n7,fsat", "Did you mean 'tag'?"),
        ("steps,notes\n7,12", "Did you mean 'nodes'?"),
        ("steps,temperature\n7,12000", "no parameter 'temperature'"),
        ("steps,variant\n7,fast", "no parameter 'variant'"),
        ("remarks\ngood", "no parameter 'remarks'"),
    ],
)
def test_a_column_that_may_be_a_parameter_is_refused(tmp_path, text, words):
    assert words in refusal(read, tmp_path, text)


def test_a_remark_that_makes_its_row_a_comment_is_announced(tmp_path):
    configs, notices = read(tmp_path, "remark,steps\n#1 so far,7\nsecond,8")
    assert [config["steps"] for config in configs] == [8]
    assert "Line 2 starts with #" in notices
