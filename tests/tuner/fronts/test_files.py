import bz2
import contextlib
import gzip
import lzma

import moocore
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paretune.errors import InputError
from paretune.fronts import read
from paretune.tuner.fronts.files import read_together

POINTS = [[1200, 31.5], [1400, -2.25]]
VALUES = st.integers(-(10**6), 10**6) | st.floats(allow_nan=False, allow_infinity=False)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fronts") / "front.txt"


@pytest.fixture(scope="module")
def load(path):
    def load(text, **options):
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return read(path, **options)

    return load


def runs_of(file):
    return [front.tolist() for front in file.fronts]


@pytest.mark.parametrize(
    "text",
    [
        "1200 31.5\n1400 -2.25",
        "  1200\t\t31.5 \r\n1400\t-2.25\t\r\n\r\n",
        "1200 31.5  # best\n1400 -2.25",
        "1200 31,5\n1400 -2,25",
        "1.2D+03 3.15e1\n+1400. −2.25",
        "1200, 31.5,\n1400, -2.25,",
        "1200;31,5\n1400;-2,25",
        '"1200","31,5"\n"1400","-2,25"',
        "1.200;31,5\n1.400;-2,25",
        "1\u202f200\t31,5\n1 400\t-2,25",
        '"$1,200",31.5%\n"$1,400",(2.25)',
        "１２００,31.5\n1400,-2.25",
        "Plan 1\t1200\t31.5\nPlan 2\t1400\t-2.25",
        "Plan 1,1200,31.5\nPlan 2,1400,-2.25",
        "1200,31.5,3 1 2 4\n1400,-2.25,4 2 1 3",
        "1200,31.5,3;1;2\n1400,-2.25,2;1;3",
        "3,1,2;1200;31,5\n2,1,3;1400;-2,25",
        "1200 31.5,\n1400 -2.25,",
        "#1,1200,31.5\n#2,1400,-2.25",
        "Best front of run 3\n\n1200 31.5\n1400 -2.25",
        "Results, March 2024\n1200;31,5\n1400;-2,25",
        ",0,1\n0,1200,31.5\n1,1400,-2.25",
        "```\n1200,31.5\n1400,-2.25\n```",
        "[[1200, 31.5], [1400, -2.25]]",
    ],
)
def test_files_without_a_header(load, text):
    assert runs_of(load(text)) == [POINTS]


@pytest.mark.parametrize(
    "text",
    [
        "cost time\n1200 31.5\n1400 -2.25",
        "# cost time\n1200 31.5\n1400 -2.25",
        "Results 2024\ncost time\n1200 31.5\n1400 -2.25",
        '"cost" "time"\n"1" 1200 31.5\n"2" 1400 -2.25',
        "sep=;\ncost;time\n1200;31,5\n1400;-2,25",
        "cost\ttime\n1200\t31,5\n\n1400\t-2,25".encode("utf-16"),
        "Café;;\n;;\nname;cost;time\né;1200;31,5\nb;1400;-2,25\nTotal;2600;29".encode("cp1252"),
        "\ufeffid,cost,time\r\r\n1,1200,31.5\r\r\n2,1400,-2.25\r\r\n",
        ",cost,time\n0,1200,31.5\n1,1400,-2.25",
        "cost,time\n(EUR),(h)\n1200,31.5\ncost,time\n1400,-2.25\n\nExported by me",
        "cost,time\n-,-\n1200,31.5\n1400,-2.25",
        'cost,time,note\n1200,31.5,"a, b\nc"\n1400,-2.25,',
        "cost,time,order\n1200,31.5,3 1 2\n1400,-2.25,2;1;3",
        "order,cost,time\n3 1 2 4 5,1200,31.5\n5 4 2 1 3,1400,-2.25",
        "cost;time;order\n1200;31,5;3,1,2\n1400;-2,25;2,1,3",
        "| cost | time |\n|---|---|\n| 1200 | 31.5 |\n| 1400 | -2.25 |",
        '{"objectives": ["cost", "time"], "front": [[1200, 31.5], [1400, -2.25]]}',
    ],
)
def test_files_with_a_header(load, text):
    file = load(text)
    assert (runs_of(file), file.objectives) == ([POINTS], ["cost", "time"])


@given(st.lists(st.lists(st.tuples(VALUES, VALUES), min_size=1), min_size=1), st.data())
def test_the_text_format_reads_as_in_moocore(load, path, runs, data):
    gap = data.draw(st.sampled_from([" ", "\t", "  "]))
    between = data.draw(st.sampled_from(["\n\n", "\n\n\n", "\n# next\n", "\r\n\r\n"]))
    file = load(between.join("\n".join(f"{x}{gap}{y}" for x, y in run) for run in runs) + "\n")
    assert runs_of(file) == [[list(point) for point in run] for run in runs]
    if all(value == 0 or abs(value) > 1e-300 for value in file.points.flat):
        theirs = moocore.read_datasets(path)
        assert runs_of(file) == [
            theirs[theirs[:, 2] == k + 1, :2].tolist() for k in range(len(runs))
        ]


@given(
    st.lists(st.tuples(VALUES, VALUES), max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.booleans(),
    st.booleans(),
)
def test_what_pandas_writes_reads_back(load, rows, separator, decimal, header, labelled):
    table = pd.DataFrame([(0.5, 7), *rows], columns=["total cost", "time"], dtype=float)
    table.index = [f"plan {k}" for k in range(len(table))]
    text = table.to_csv(sep=separator, decimal=decimal, header=header, index=labelled)
    assert runs_of(load(text)) == [table.to_numpy().tolist()]


@settings(max_examples=500)
@given(st.lists(st.sampled_from([*'12,;.\t \n\n"#-a[]{|', "nan", "run", "000", "Total"])))
def test_any_text_is_read_or_refused(load, pieces):
    with contextlib.suppress(InputError):
        file = load("".join(pieces))
        assert np.isfinite(file.points).all()
        assert len(file.labels) == len(file.points)


def test_columns_go_by_name_or_by_their_number_in_the_file(load):
    file = load(
        "plan,Flow time,cost,gain\na,1,2,3\nb,4,5,6", columns=[4, "flow_time"], maximise=[4]
    )
    assert runs_of(file) == [[[3, 1], [6, 4]]]
    assert (file.objectives, file.maximise) == (["gain", "Flow time"], [True, False])
    assert file.labels == ["a 2", "b 5"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("run,a,b\n1,1,2\n2,5,6\n1,3,4", {}),
        ("run,a,b\n1,1,2\n,3,4\n2,5,6", {}),
        ("1 2 1\n3 4 1\n5 6 2", {"runs": 3}),
        ("1,2\n3,4\n\n5,6", {"runs": "blank"}),
    ],
)
def test_ways_to_tell_runs_apart(load, text, options):
    assert runs_of(load(text, **options)) == [[[1, 2], [3, 4]], [[5, 6]]]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("1,2\n\n5,6", "--runs blank"),
        ("id,a,b\n1,2,3", "column 1 (id)"),
        ("a,b\n1,\n2,", "only one objective"),
        ("a\tb\n1.234\t2.345", "--decimal comma"),
        ("x,1,2\nTotal,1,2", "line 2 is not a point"),
    ],
)
def test_what_is_assumed_is_said(load, text, note):
    assert note in " ".join(load(text).notes)


def test_an_option_settles_an_unclear_mark(load):
    assert runs_of(load("1,200;3", decimal="comma")) == [[[1.2, 3]]]
    assert runs_of(load("1,200;3", decimal="point")) == [[[1200, 3]]]


def test_files_are_matched_by_their_headers(tmp_path):
    for name, text in {"a": "cost,time\n1,2", "b": "Time,Cost\n4,3", "c": "1 2 3"}.items():
        (tmp_path / name).write_text(text)
    assert runs_of(read_together([tmp_path / "a", tmp_path / "b"])[1]) == [[[3, 4]]]
    with pytest.raises(InputError, match="another file has cost, time"):
        read_together([tmp_path / "a", tmp_path / "c"])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no numbers"),
        ("cost,time\n", {}, "no numbers"),
        ("1 2\n3 nan\n4 1", {}, "line 2, column 2: 'nan' is not a finite"),
        ("nan nan\n3 4\n4 1", {}, "line 1, column 1: 'nan'"),
        ("1 nan\n3 nan", {}, "line 1, column 2: 'nan'"),
        ("1 2\n3 1e999", {}, "line 2, column 2"),
        ("1O,2\n3,4\n4,1", {}, "line 1, column 1: '1O'"),
        ("a,b\n1,2\n3,4\n#N/A,1", {}, "line 4, column 1"),
        ("a,b\n1,\n3,4\n5,6", {}, r"line 2, column 2 \(b\): the value is missing"),
        ("1 2\n3 4 5\n6 7", {}, "line 2 has 3 values"),
        ("1 2\n3 4\n6", {}, "line 3 has 1 values"),
        ("1,200;3\n1,400;2", {}, "line 1: 1,200 could be"),
        ("1.200;3\n1.400;2", {}, "--decimal"),
        ("1,5;3\n1.5;2", {}, "1.5 in line 2 has a decimal point, but 1,5 in line 1"),
        ("1,5;3", {"decimal": "point"}, "decimal mark"),
        ("cost,time\n1,5,2,5\n3,5,1,5", {}, "names 2 columns"),
        ('a,b\n1,2\n"3,4\n5,6', {}, "line 3: a quote"),
        ("run,a\nNA,1\n1,2", {}, "run is missing"),
        ("cost,time\n1,2", {"columns": ["cots"]}, "Did you mean 'cost'"),
        ("cost,cost\n1,2", {"columns": ["cost"]}, "several columns"),
        ("1,2", {"columns": [0, 1]}, "no column 0"),
        ("1,2", {"columns": [1, 1]}, "once"),
        ("x,1,2", {"maximise": [1]}, "not an objective"),
        ('{"front": [[1, NaN]]}', {}, "point 1 has nan"),
        ("// best\n[[\n1,\n2\n]]", {}, "not valid JSON"),
        ('{"front": [[1, 2]', {}, "not valid JSON"),
    ],
)
def test_a_bad_or_ambiguous_file_is_explained(load, text, options, message):
    with pytest.raises(InputError, match=message) as raised:
        load(text, **options)
    assert "front.txt" in str(raised.value)


@pytest.mark.parametrize("units", [",h,$", "-,h,h", "(name),(h),($)"])
def test_a_row_of_units_does_not_name_the_columns(tmp_path, units):
    (tmp_path / "a.csv").write_text(f"plan,overtime,cost\n{units}\nA,1,9\nB,2,5\n")
    assert list(read(tmp_path / "a.csv").objectives) == ["overtime", "cost"]


@pytest.mark.parametrize("module", [gzip, lzma, bz2])
def test_a_compressed_file_is_read_within_the_limit(load, module, monkeypatch):
    packed = module.compress(b"1 2\n3 4\n\n5 6\n")
    assert runs_of(load(packed)) == [[[1, 2], [3, 4]], [[5, 6]]]
    with pytest.raises(InputError, match="cannot be unpacked"):
        load(packed[:-9])
    monkeypatch.setattr("paretune.tuner.fronts.files.DATA_LIMIT", 1000)
    with pytest.raises(InputError, match="when unpacked, it is larger than the limit"):
        load(module.compress(b"1 2\n" * 251))


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("Solver,run,a,b\nga,1,1,2\nsa,1,5,6\nga,2,3,4\nsa,2,7,8", "ga ga sa sa"),
        ("alg_id,run,a,b\n4,1,1,2\n4,2,3,4\n9,1,5,6\n9,2,7,8", "4 4 9 9"),
        ("method;set;a;b\nga;1;1;2\n;2;3;4\nsa;1;5;6\n;2;7;8", "ga ga sa sa"),
        ("algorithm a b\nga 1 2\nsa 5 6\n\nga 3 4\nsa 7 8", "ga ga sa sa"),
        ("algorithm,a,b\nga,1,2\nsa,3,4\nts,5,6\nvns,7,8", "ga sa ts vns"),
    ],
)
def test_algorithms_in_one_table_are_kept_apart(load, text, groups):
    file = load(text)
    assert runs_of(file) == [[[1, 2]], [[3, 4]], [[5, 6]], [[7, 8]]]
    assert file.groups == groups.split()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("algorithm,a,b\nga,1,2\nsa,3,4", {"runs": "none"}),
        ("Verfahren,run,a,b\nga,1,1,2\nga,1,3,4\nsa,1,5,6", {}),
        ("ga 1 2 1\nsa 3 4 1\nga 5 6 2\nsa 7 8 2", {"runs": 4}),
        ("seed,a,b\n1,1,2\n1,3,4\n2,5,6", {"columns": ["a", "b"]}),
    ],
)
def test_fronts_that_may_be_of_different_algorithms_are_merged_with_a_note(load, text, options):
    assert "merged into one front" in " ".join(load(text, **options).notes)


def test_names_of_points_are_not_groups(load):
    file = load("method,a,b\ndrill,1,2\nmill,3,4")
    assert runs_of(file) == [[[1, 2], [3, 4]]]
    assert "merged" not in " ".join(file.notes)


@pytest.mark.parametrize(
    ("separator", "header"), [(" ", ""), ("\t", ""), ("|", ""), (" ", "a|b\n"), (",", "a|b\n")]
)
def test_a_point_that_may_separate_thousands_gets_a_note(load, separator, header):
    text = f"{header}47.000|3\n950|4".replace("|", separator)
    assert "47.000 is read as the decimal number 47." in " ".join(load(text).notes)
    assert load(text, decimal="comma").points.tolist() == [[47000, 3], [950, 4]]
    assert load(text, decimal="point").notes == load(text + ".5").notes == []
