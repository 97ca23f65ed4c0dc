import io
import json

import numpy as np
import pytest
import typer

from paretune.algorithms import registry
from paretune.algorithms.registry import find_solver
from paretune.errors import InputError
from paretune.instances.catalogue import load
from paretune.tuner.cli.front import app
from tests.tuner.fronts.drilling import assignments

FILES = {
    "stairs.txt": "1 3\n2 2\n3 1\n",
    "runs.txt": "1 3\n3 1\n\n0 9\n\n1 3\n2 2\n3 1\n",
    "plans.csv": "plan;cost;total gain\nlean;1,5;1\nfair;4;6\nrich;9;9\npoor;9;1\n",
}
PLANS = "plans.csv --maximise 3"


@pytest.fixture
def front(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    np.savetxt("drilling.txt", assignments())

    def run(command, typed="", at_prompt=False):
        keyboard = io.StringIO(typed)
        keyboard.isatty = lambda: at_prompt
        monkeypatch.setattr("sys.stdin", keyboard)
        typer.main.get_command(app).main(command.split(), standalone_mode=False)
        out, run.err = capsys.readouterr()
        return json.loads(out) if "--json" in command else out

    return run


@pytest.mark.parametrize(
    ("flags", "volume", "icp"),
    [
        ("", 0.46, 0.25),
        ("--reference 4,4", 6, 0.25),
        ("--reference 4,4 --no-scale", 6, 1.5),
        ("--bounds 0:4,0:4 --scaled-reference 1", 6 / 16, 0.375),
        ("--scale thesis", 0.25, 1.25),
    ],
)
def test_measure_scales_as_asked(front, flags, volume, icp):
    (result,) = front(f"measure stairs.txt --measure hv,icp-uniform {flags} --json")
    assert (result["hv"], result["icp-uniform"]) == pytest.approx((volume, icp))


def test_measure_gives_one_object_for_each_run_of_each_file(front):
    results = front("measure runs.txt stairs.txt --measure all --json")
    assert [(each["file"][0], each["run"], each["combined-points"]) for each in results] == [
        ("r", 1, 2),
        ("r", 2, 1),
        ("r", 3, 3),
        ("s", 1, 3),
    ]


def test_the_table_states_its_scale_and_warns_of_a_reference_that_is_too_near(front):
    assert "Scaled to [0, 1] from (1, 1), (3, 3)." in front("measure stairs.txt")
    assert "Reference point (2, 2)." in front("measure stairs.txt --reference 2")
    assert "hv is 0 for 1 of 1 fronts" in front.err


def test_compare_counts_pairs_and_draws(front, tmp_path):
    found = front("compare runs.txt stairs.txt --plot a.png --surfaces b.svg --json")
    assert (found["first_better"], found["second_better"], found["equal"]) == (0, 1 / 3, 1 / 3)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (tmp_path / "b.svg").read_text()
    assert "33.3% incomparable" in front("compare runs.txt stairs.txt")


def test_pruning_and_clustering_combine_both_ways(front):
    groups = front("cluster drilling.txt --json")
    assert groups["sizes"] == [14, 14, 3]
    within = front("prune drilling.txt --rank 4,3,2,1 --cluster 2 --json")
    assert set(within["rows"]) <= set(groups["members"][1])
    assert sum(within["shares"]) == pytest.approx(1)
    assert sum(front("cluster drilling.txt --rank 1,2,3,4 --json")["sizes"]) == 3


def test_points_come_back_in_their_units_with_their_labels(front):
    kept = front(f"prune {PLANS} --rank 1,1 --json")
    assert (kept["points"], kept["rows"], kept["labels"]) == ([[4, 6]], [2], ["fair"])
    assert "fair" in front(f"cluster {PLANS} -k 1")


def test_satisfice_from_flags_and_from_a_script_agree(front):
    flags = front(f"satisfice {PLANS} --aspire *,* --aspire 9,9 --aspire 1,0 --json")
    script = front(f"satisfice {PLANS} --json", "# more gain\ncost=9\n\ncost = 1, total gain=0\n")
    assert flags == script
    assert [step["solution"] for step in flags["steps"]] == ["fair", "rich", "lean"]
    assert flags["points"] == [[1.5, 1]]


def test_the_prompt_survives_a_slip_and_ends_on_an_empty_line(front):
    found = front(f"satisfice {PLANS} --json", "cots=2\n1\n= 7\n\n9 9\n", at_prompt=True)
    assert [step["aspiration"] for step in found["steps"]] == [[1.5, 9], [4, 7]]
    assert "Did you mean 'cost'?" in front.err


def test_a_live_solver_runs_what_its_selector_chooses(front, monkeypatch):
    chosen, select = [], registry.selected_setting

    def noting(solver, name, instance, goal):
        chosen.append((name, instance.name, goal.work))
        return select(solver, name, instance, goal)

    monkeypatch.setattr(registry, "selected_setting", noting)
    front("satisfice ta001 --solver flow-shop --config tuned --work 2e6 --aspire 1278,20000")
    assert chosen == [("tuned", "ta001", 2e6)]


def test_a_live_solver_gives_a_schedule_with_the_values_shown(front):
    flags = "--solver flow-shop --work 2e7 --aspire 1278,20000 --aspire 2000,13000 --json"
    found = front(f"satisfice ta001 {flags}")
    times = load("ta001", find_solver("flow-shop").problem, None)[0].describe()["times"]
    for step in found["steps"]:
        ends, flowtime = [0] * 6, 0
        for job in step["solution"]:
            for machine, time in enumerate(times[job], 1):
                ends[machine] = max(ends[machine - 1], ends[machine]) + time
            flowtime += ends[-1]
        assert step["point"] == [ends[-1], flowtime]
    assert found["steps"][0]["point"][0] < found["steps"][1]["point"][0]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("measure absent.txt", "no such file"),
        ("measure stairs.txt --measure icp-unifrom", "Did you mean 'icp-uniform'"),
        ("measure stairs.txt --reference 4,x", "'x' is not a finite number"),
        ("measure stairs.txt --bounds 0,4", "LOW:HIGH"),
        ("measure stairs.txt drilling.txt", "another file has"),
        ("compare runs.txt stairs.txt --plot a.doc", r"\.png"),
        ("compare runs.txt stairs.txt --plot runs.txt/a.png", "cannot be written"),
        ("prune stairs.txt --rank 1,2,3", "rank has 3"),
        ("prune stairs.txt --rank 1,2 --cluster 5", "choose from 1 to 2"),
        ("satisfice stairs.txt --aspire 1", "one level for each"),
        ("satisfice stairs.txt --work 5", "need --solver"),
    ],
)
def test_bad_input_is_explained(front, command, message):
    with pytest.raises(InputError, match=message):
        front(command)


def test_no_command_merges_algorithms_silently(front, tmp_path):
    rows = ["solver,run,a,b", "ga,1,1,3", "ga,2,2,2", "sa,1,3,1", "sa,2,0,3.5"]
    (tmp_path / "both.csv").write_text("\n".join(rows))
    results = front("measure both.csv --reference 4,4 --json")
    found = [(each["group"], each["run"], each["hv"]) for each in results]
    assert found == [("ga", 1, 3), ("ga", 2, 4), ("sa", 1, 3), ("sa", 2, 2)]
    assert "group" in front("measure both.csv stairs.txt")
    with pytest.raises(InputError, match="several algorithms"):
        front("compare both.csv stairs.txt")
    for command in ("prune --rank 1,2", "cluster", "satisfice --aspire 2,2"):
        front(f"{command} both.csv")
        assert "merged into one front" in front.err


def test_measure_says_when_it_approximates(front):
    np.savetxt("many.txt", np.random.default_rng(0).dirichlet(np.ones(12), 50))
    front("measure many.txt")
    assert "hv is approximated" in front.err
    front("measure stairs.txt")
    assert "approximated" not in front.err
