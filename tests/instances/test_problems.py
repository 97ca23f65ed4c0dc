"""The instances of every problem but the flow shop."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune import InputError
from paretune.instances.catalogue import load, written
from paretune.instances.drilling import Drilling
from paretune.instances.parallel_machines import CLASSES

NAMES = ["pwb", "drilling:5x3:2", "parallel-machines:6x2:3", "project-risk:6:1", "two-stage:7:1"]

PSPLIB = """\
************************************************************************
jobs (incl. supersource/sink ):  4
************************************************************************
PRECEDENCE RELATIONS:
jobnr.    #modes  #successors   successors
   1        1          2           2   3
   2        2          1           4
   3        1          1           4
   4        1          0
************************************************************************
REQUESTS/DURATIONS:
jobnr. mode duration  R 1  R 2  N 1
------------------------------------------------------------------------
  1      1     0       0    0    0
  2      1     3       2    1    4
         2     5       1    0    1
  3      1     8       0    5    9
  4      1     0       0    0    0
************************************************************************
RESOURCEAVAILABILITIES:
  R 1  R 2  N 1
    9    4   20
"""


def text_of(name):
    return PSPLIB if name == "psplib" else written(name)[0][1]


def data(instance):
    return instance.describe() | {"name": None}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("problems") / "shop.txt"

    def read(text, problem=None):
        path.write_bytes(text.encode())
        return load(path, problem)[0]

    return read


@pytest.mark.parametrize("name", NAMES)
def test_an_instance_survives_a_file_and_a_pickle(name, read):
    ((instance, text),) = written(name)
    assert data(read(text)) == data(instance)
    assert pickle.loads(pickle.dumps(instance)) == instance == load(instance.name)[0]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: "\ufeffMy shop, March\r\n\r\n" + text.replace("\n", "\r\n").upper(),
        lambda text: text.replace(" ", ",").replace("\n", ",,\n"),
        lambda text: text.replace(" ", ";").replace(".", ","),
        lambda text: text.replace(" ", "\t").replace("jobs\t", "jobs: "),
    ],
)
def test_a_file_as_people_save_it_reads_the_same(name, resave, read):
    assert data(read(resave(text_of(name)))) == data(load(name)[0])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("pwb", "- - 1.1", "- - -", "line 7: no machine takes lot 0"),
        ("pwb", "2.4 2.2", "2.4 -2.2", "line 9: a time of lot 2 is -2.2"),
        ("pwb", "14 23", "- 23", "line 16: lot 1 has a time on machine 0 but no cost"),
        ("pwb", "13 10 11\n", "", "line 14: `costs` has 5 rows, not 6"),
        ("pwb", "1.3 0.8 1.8", "1,3 0,8 1,8", "line 10: this row of `times` has 6 numbers"),
        ("pwb", "28 16 10", "1,028;16;10", "line 17: 1,028 can be read in two ways"),
        ("pwb", "0.7", "O.7", "line 8: 'O.7' is not a number"),
        ("pwb", "interval 3", "interval -3", "line 4: the release interval is -3"),
        ("pwb", "costs", "cots", "line 14: 'cots' is neither .* Did you mean 'costs'"),
        ("pwb", "jobs 6", "jobs 6\njobs 6", "line 3: `jobs` is given twice"),
        ("pwb", "jobs 6", "jobs 6.5", "line 2: `jobs` is 6.5"),
        ("pwb", "drilling", "driling", "no problem 'driling'. Did you mean 'drilling'"),
        ("parallel-machines:5x2:3", "46 81 81 9 3", "46 81 81 9 4", "line 8: the family of job 1"),
        ("parallel-machines:5x2:3", "7 0 10", "-7 0 10", "line 15: a setup after family 1 is -7"),
        ("project-risk:5:1", "13 48\n", "13 48 3\n", "line 9: the jobs 0 -> 1 -> 3 -> 0 form a"),
        ("project-risk:5:1", "7 148 1", "7 148 5", "line 12: job 3 names job 5"),
        ("project-risk:5:1", "0 2 0.6", "0 2 60", "line 16: risk 0 has the probability 60"),
        ("project-risk:5:1", "0 2 0.6", "0 3 0.6", "line 16: 3 states have 6 numbers"),
        ("two-stage:5:1", "5 5 4 -", "5 5 4 2", "line 6: the jobs 0 -> 2 -> 3 -> 0 form a cycle"),
        ("two-stage:5:1", "9 5", "9 -5", "line 7: a time of job 1 is -5"),
        ("psplib", "4        1          0", "4 1 1 2", "line [79]: the jobs . -> . -> . form a"),
        ("psplib", "1     8", "1    -8", "line 17: '-8' is not a whole number"),
        ("psplib", "2   3\n", "2   7\n", "line 6: there is no job 7"),
    ],
)
def test_a_bad_file_gets_one_error_that_names_the_place(name, old, new, message, read):
    assert old in text_of(name)
    with pytest.raises(InputError, match=rf"\A\S*shop.txt[,:] [^\n]*{message}[^\n]*\Z"):
        read(text_of(name).replace(old, new, 1))


@pytest.mark.parametrize("name", [*NAMES, "psplib"])
def test_a_file_cut_short_is_refused(name, read):
    text = text_of(name).partition("\n" + "*" * 72 + "\nRESOURCEA")[0]
    for blank in re.finditer(r"\s(?=\S)", text):
        with pytest.raises(InputError, match=r"shop\.txt"):
            read(text[: blank.start()])


@pytest.mark.parametrize("name", [*NAMES[1:], "psplib"])
@given(
    at=st.integers(0, 10**6), word=st.sampled_from(["-", "0", "-1", "1e99", "x", "", "\n", ".5"])
)
def test_damage_never_crashes_the_reader(name, read, at, word):
    text = text_of(name)
    numbers = list(re.finditer(r"[0-9.]+", text))
    start, end = numbers[at % len(numbers)].span()
    try:
        outcome = str(read(text[:start] + word + text[end:]))
    except InputError as error:
        outcome = str(error)
    assert "shop.txt" in outcome


def test_psplib_gives_the_network_and_first_modes_and_always_the_same_risks(read):
    project = read(PSPLIB)
    assert project.predecessors == ((), (0,), (0,), (1, 2))
    assert (project.durations.tolist(), project.labour.tolist()) == ([0, 3, 8, 0], [0, 30, 50, 0])
    assert {risk.job for risk in project.risks} == {1, 2}
    assert read(re.sub(" +", "\t", PSPLIB).replace("R\t", "R").replace("N\t1", "N1")) == project


def test_a_file_of_another_problem_is_named_as_such(read):
    with pytest.raises(InputError, match="holds drilling, not flow-shop"):
        read(text_of("pwb"), "flow-shop")
    with pytest.raises(InputError, match="no line says `problem drilling`"):
        read("2 2\n1 2\n3 4\n", "drilling")


def test_the_36_classes_follow_table_1():
    shops = load("parallel-machines:100x5:all:1")
    assert [shop.name.split(":")[2] for shop in shops] == list(CLASSES)
    assert load("parallel-machines:100x5:1-37")[36].name == "parallel-machines:100x5:1111:37"
    assert len(set(CLASSES)) == 36
    for kind, shop in zip(CLASSES, shops, strict=True):
        weights, due, ratio, stock = (int(digit) - 1 for digit in kind)
        assert (5, 10)[weights] < shop.weights.max() <= (10, 20)[weights]
        assert np.abs(shop.times - (50, 30, 10)[ratio]).max() == 9
        low, high = [(6, 14), (18, 42), (30, 70)][ratio]
        changes = shop.setups[~np.eye(4, dtype=bool)]
        assert low <= changes.min() <= changes.max() <= high
        assert (shop.releases > 0).sum() == pytest.approx((0, 50, 100)[stock], abs=2)
        assert shop.releases.max() <= 720
        lengths = shop.times + shop.setups.mean(axis=1)[shop.families]
        factors = np.ceil((shop.due_dates - shop.releases) / lengths)
        assert (factors.min(), factors.max()) == [(-1, 2), (-2, 4)][due]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("drilling:30:1", "Write it like drilling:30x5"),
        ("drilling:0x5:1", "a size is 0"),
        ("two-stage:10:5-1", "descends"),
        ("project-risk:10:1-999999999999999999", "Ask for fewer"),
        ("parallel-machines:100x5:all:1-1000", "Ask for fewer"),
        ("parallel-machines:100x5:3111:1", "no class 3111"),
    ],
)
def test_a_bad_name_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        load(name)


def test_data_from_python_is_checked_and_copied():
    times = np.ones((2, 2))
    shop = Drilling("mine", times, [[1, 2], [3, 4]], 1)
    times[0, 0] = 5
    assert shop.times[0, 0] == 1
    with pytest.raises(InputError, match="mine: give costs as 2 x 2 numbers"):
        Drilling("mine", times, [[1, 2], [3]], 1)


def test_the_manuals_files_can_be_read(read):
    manual = (Path(__file__).parents[2] / "docs/solvers/problems.md").read_text(encoding="utf-8")
    files = re.findall(r"```text\n(problem .*?)```", manual, re.DOTALL)
    assert [read(text).jobs for text in files] == [3, 3, 2, 3]
