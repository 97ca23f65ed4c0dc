import csv
import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune import InputError
from paretune.tuner.scenario.feature_table import read_feature_table
from paretune.tuner.scenario.features import FeatureSource

EXPECTED = {"a": {"size": 20, "density": 0.25}, "b": {"size": 1500, "density": None}}


def read(folder, text, encoding="utf-8"):
    (folder / "f.csv").write_bytes(text.encode(encoding))
    return read_feature_table(folder / "f.csv")


@pytest.mark.parametrize(
    "text",
    [
        "instance,size,density\na,20,0.25\nb,1500,\n",
        "instance;size;density\r\na;20;0,25\r\n;;\r\nb;1500;NA\r\n",
        "size\tname\tdensity\n20\ta\t0.25\n1500\tb\t?\n",
        'Features of 2024\n\ninstance,size,density\na,20,0.25\nb,"1,500",nan\nTotal,1520,0.25\n',
        '"size" "density"\n"a" 20 0.25\n"b" 1500 NA\n',
        "instance,size,density\n,-,-\na,20,0.25\nb,1500,\n",
        ",size,density\na,20,2.5e-1\nb,1500,inf\n",
        ",instance,size,density\n0,a,20,0.25\n1,b,1500,\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_is_read_as_people_save_it(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == (EXPECTED, [])


@given(
    st.lists(st.tuples(st.floats(), st.none() | st.integers(-9, 10**9)), min_size=1, max_size=5),
    st.sampled_from(",\t"),
)
def test_what_the_csv_module_writes_is_read_back(tmp_path_factory, rows, separator):
    path, rows = tmp_path_factory.getbasetemp() / "written.csv", [(0.5, 1), *rows]
    with path.open("w", newline="") as file:
        named = [(f"i{k}", *row) for k, row in enumerate(rows)]
        csv.writer(file, delimiter=separator).writerows([("instance", "x", "n"), *named])
    expected = {name: {"x": x if math.isfinite(x) else None, "n": n} for name, x, n in named}
    assert read_feature_table(path)[0] == expected


def test_a_column_of_text_is_left_out_with_a_notice(tmp_path):
    table, notices = read(tmp_path, "instance,kind,dense,n\na,road,yes,1\nb,rail,no,2\n")
    assert table == {"a": {"dense": 1, "n": 1}, "b": {"dense": 0, "n": 2}}
    assert "'kind' holds text" in notices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a table of features"),
        ("a,1,2\nb,3,4\n", "not a table of features"),
        ("instance,x,x\na,1,2\n", "line 1: two columns are 'x'"),
        ("instance,x\na,1\nb,2\nc,3o\n", "line 4: x is '3o'"),
        ("instance,x\na,1\n,2\n", "line 3: the instance's name is missing"),
        ("instance,x\na,1\na,2\n", "line 3: 'a' has other features"),
        ("instance,x\na,1\nb,2,3\nc,4\n", "line 3 has 3 values for 2 columns"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_file_finds_its_row_with_other_folders_or_no_extension(tmp_path):
    rows = {"C:\\data\\big\\a.cnf": [1], "small/a.cnf": [2], "b": [3]}
    source = FeatureSource(rows, tmp_path, None)
    names = ["set/big/a.cnf", "set/small/a.cnf", "set/b.cnf.gz"]
    assert [source.of(name, tmp_path / name)["f1"] for name in names] == [1, 2, 3]
    with pytest.raises(InputError, match=r"no row for the instance set/other/a\.cnf"):
        source.of("set/other/a.cnf", tmp_path / "set/other/a.cnf")


def test_a_data_frame_is_a_table(tmp_path):
    frame = pd.DataFrame({"instance": ["a", "b"], "size": [20, 1500], "density": [0.25, None]})
    source = FeatureSource(frame, tmp_path, None)
    assert {name: source.of(name, name) for name in "ab"} == EXPECTED
