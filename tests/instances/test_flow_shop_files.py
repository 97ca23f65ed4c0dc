import json
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune import InputError
from paretune.instances import catalogue
from paretune.instances.flow_shop import PROBLEM, FlowShop, generate
from paretune.instances.flow_shop_files import LayoutWarning

pytestmark = pytest.mark.filterwarnings("error")

TIMES = [[5, 2], [1, 6], [4, 3]]
MATRIX = " 5 1 4\n 2 6 3\n"
PAIRS = "3 2\n0 5 1 2\n0 1 1 6\n0 4 1 3\n"
HEAD = (
    "number of jobs, number of machines, initial seed, upper bound and lower bound :\n3 2 7 1 1\n"
)
RELDUE = "Reldue\n-1\t8\t-1\t2\n-1 12 -1 1\n-1 20 -1 3\n"
LIEFOOGHE = "3\n2\n777\n0\n8\n5 2\n1\n12\n1 6\n2\n20\n4 3\n"


def load(folder, text, suffix="", **options):
    (folder / "shop").write_bytes(text.encode())
    return catalogue.load(f"{folder / 'shop'}{suffix}", **options)


def completions(times):
    ends, finished = [0] * len(times[0]), []
    for row in times:
        for machine, time in enumerate(row):
            ends[machine] = max(ends[machine], ends[machine - 1] if machine else 0) + time
        finished.append(ends[-1])
    return finished


@pytest.mark.parametrize(
    ("text", "due_dates", "weights"),
    [
        (f"{HEAD}processing times :\n{MATRIX}", None, None),
        (MATRIX + HEAD, None, None),
        (f"3 2\n{MATRIX}", None, None),
        (f"3 2 777 12 12\n{MATRIX}", None, None),
        (f"My shop\n3 2 toy # name\n\n{MATRIX}", None, None),
        ("3,2\n5,2\n1,6\n4,3.0", None, None),
        (PAIRS, None, None),
        ("3 2 777 5 1 4\n2 6 3", None, None),
        ("3 2 777 16 12 5 1 4\n2 6 3", None, None),
        (f"{HEAD[:-1]} 5 1 4\n2 6 3", None, None),
        (f"3 2 777 0 5 1 2\n0 1 1 6\n0 4 1 3\n{RELDUE}", [8, 12, 20], [2, 1, 3]),
        (f"instance toy\n{HEAD}processing times :\n{MATRIX}", None, None),
        (PAIRS + RELDUE, [8, 12, 20], [2, 1, 3]),
        (f"3 2\n1 5 2 2\n1 1 2 6\n1 4 2 3\n{RELDUE}LB 12", [8, 12, 20], [2, 1, 3]),
        (LIEFOOGHE, [8, 12, 20], None),
        (LIEFOOGHE + "2\n1\n3\n", [8, 12, 20], [2, 1, 3]),
        (
            f"1 case\n ++++\n instance toy1\n ++++\n 3x2 case\n{PAIRS} +++ END OF DATA +++",
            None,
            None,
        ),
    ],
)
@pytest.mark.parametrize("windows", [False, True])
def test_every_layout_gives_the_same_shop(tmp_path, text, due_dates, weights, windows):
    text = "\ufeff" + text.replace("\n", "\t\r\n") if windows else text
    assert load(tmp_path, text) == [FlowShop("shop", TIMES, due_dates, weights)]


def test_real_files(shared):
    folder = shared / "flow-shop" / "wild"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        with warnings.catch_warnings(action="ignore"):
            first, *others = catalogue.load(folder / name)
        assert expected | {"source": None} == {
            "source": None,
            "jobs": first.jobs,
            "machines": first.machines,
            "sum_of_times": first.times.sum(),
            "identity_makespan": completions(first.times)[-1],
            "sum_of_due_dates": None if first.due_dates is None else first.due_dates.sum(),
            "instances_in_file": 1 + len(others),
        }
    (square,) = catalogue.load(folder / "VFR10_10_1_Gap.txt#machine-rows")
    assert sum(completions(square.times)) == 8342
    pairs = zip(catalogue.load(folder / "tai20_5.txt"), catalogue.load("ta1-10"), strict=True)
    assert all((read.times == made.times).all() for read, made in pairs)


@given(st.integers(1, 6), st.integers(1, 6), st.booleans(), st.booleans())
def test_a_written_file_reads_back_equal(tmp_path_factory, jobs, machines, due, weighted):
    full = generate(jobs, machines, 12345)
    shop = FlowShop(
        "shop", full.times, full.due_dates if due else None, full.weights if weighted else None
    )
    assert load(tmp_path_factory.getbasetemp(), PROBLEM.write(shop)) == [shop]


@pytest.mark.parametrize("times", [[1, 14, 75], [1, 14, 75, 46]])
def test_the_pairs_of_one_job_are_not_taken_for_a_seed_and_an_index(tmp_path, times):
    shop = FlowShop("shop", [times])
    assert load(tmp_path, PROBLEM.write(shop)) == [shop]


def test_one_instance_of_a_collection(tmp_path):
    text = f"instance one\n1 1\n0 9\n+++\ninstance two\n{PAIRS}"
    assert (
        load(tmp_path, text, "#2") == load(tmp_path, text, "#two") == [FlowShop("shop#two", TIMES)]
    )
    with pytest.raises(InputError, match="from 1 to 2"):
        load(tmp_path, text, "#3")


@pytest.mark.parametrize(
    "prose",
    [
        "number of jobs and machines come first, then the\nprocessing times of each job.",
        "A remark follows the name of each\ninstance below.\n2 cases date from 1978.",
        "number of jobs\n12 at most",
    ],
)
def test_the_prose_of_a_collection_does_not_decide_its_layout(tmp_path, prose):
    one = f"+++\ninstance one\n+++\nnumber of jobs is 3\n{PAIRS}"
    text = f"{prose}\n{one}+++\ninstance two\n+++\nTiny\n1 1\n0 9\n+++ END +++"
    assert load(tmp_path, text) == [FlowShop("shop#one", TIMES), FlowShop("shop#two", [[9]])]


@given(st.integers(2, 5), st.integers(1, 4), st.sampled_from([[77777], [77777, 900, 800]]))
def test_the_first_times_may_follow_the_seed(tmp_path_factory, machines, more_jobs, seed):
    times = generate(machines + more_jobs, machines, 123456789).times
    first, *others = times.T.tolist()
    rows = [[*times.shape, *seed, *first], *others]
    text = "\n".join(" ".join(map(str, row)) for row in rows)
    assert load(tmp_path_factory.getbasetemp(), text) == [FlowShop("shop", times)]


@pytest.mark.parametrize(
    ("text", "before"), [("4 2 5 1 4 9\n2 6 3 8", "4 2"), ("4 2 77 5 1 4 9 2 6 3 8", "4 2 77")]
)
def test_a_doubtful_start_of_the_times_is_announced(tmp_path, text, before):
    with pytest.warns(LayoutWarning) as caught:
        assert load(tmp_path, text)[0].times.tolist() == [*TIMES, [9, 8]]
    assert f"begin after '{before}'" in str(caught[0].message)


def test_an_undecidable_layout_is_announced_and_can_be_overridden(tmp_path):
    text = "2 3\n5 2\n1 6\n4 3\n"
    with pytest.warns(LayoutWarning, match="machine-rows, with 2 jobs"):
        assert load(tmp_path, text)[0].times.tolist() == [[5, 1, 4], [2, 6, 3]]
    assert load(tmp_path, text, "#job-rows")[0].times.tolist() == TIMES
    assert load(tmp_path, "2 2\n1 2\n3 4", layout="job-rows")[0].times.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PAIRS + "SSD\nM0\n0 1 2", "setup times"),
        ("2 2\n0 5 1 2\n1 1 0 6", "job shop"),
        ("2 2\n0 5 1 2\n0 1 0 6", "job 2"),
        ("3 2\n5 1 4\n2 6", "need 6 times.*found 5"),
        ("4 3\n0 1 1 1 2 1\n0 1 1 1 2 1", "found 12"),
        ("3 2\n5 1 4\n2 6.5 3", "line 3: '6.5'"),
        ("3 2\n5 1 4\n2 -6 3", "line 3: -6"),
        (PAIRS + RELDUE[:-11], "found 8"),
        (PAIRS + RELDUE.replace("-1 12", "5 12"), "release dates"),
        (PAIRS + RELDUE.replace("12", "-1"), "job 2 has no due date"),
        ("999999999999 999999999999\n1 2", "found 2"),
        ("", "no flow shop"),
        ("3 2", "found 0"),
        ("3 2 777 16 12\n5 1 4", "found 3"),  # the seed and the bounds are not the lost row
        ("4 3 777 5 1 4 2\n2 6 3 1\n7 7 7", "found 7"),
    ],
)
def test_a_bad_file_is_refused_with_its_fault(tmp_path, text, words):
    with pytest.raises(InputError, match=f"shop.*{words}"):
        load(tmp_path, text)
