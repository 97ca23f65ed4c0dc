"""`solve` on every problem: its limits, its tables and its pictures."""

import csv
import json
from itertools import pairwise

import numpy as np
import pytest
from typer.testing import CliRunner

from paretune import InputError
from paretune.instances.catalogue import load, written
from paretune.tuner.cli.main import app
from paretune.tuner.output.schedule_plots import plot_front, plot_gantt

NAMES = [
    "flow-shop:8x3:1",
    "parallel-machines:20x3:2212:1",
    "project-risk:8:1",
    "drilling:8x3:1",
    "two-stage:10:1",
]


def call(*words):
    result = CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_without_a_limit_a_run_is_as_long_as_in_its_paper():
    answer = call("solve", "drilling", "pwb")
    assert answer["objectives"] == ["overtime", "mean-finish", "variance", "cost"]
    assert (len(answer["front"]), answer["config"]["generations"]) == (31, 150)
    with pytest.raises(InputError, match="give --seconds or --work"):
        call("solve", "drilling", "pwb", "--set", "stop=budget")


@pytest.mark.parametrize("name", NAMES)
def test_the_tables_hold_the_front_and_feasible_timetables(name, tmp_path):
    front, schedules = tmp_path / "front.csv", tmp_path / "new" / "schedules.csv"
    files = "--front-csv", front, "--schedules-csv", schedules
    answer = call("solve", name.partition(":")[0], name, "--work", 3e6, *files)
    points, rows = rows_of(front), rows_of(schedules)
    assert [[float(p[o]) for o in answer["objectives"]] for p in points] == answer["front"]
    for number, point in enumerate(points, 1):
        own = [row for row in rows if row["solution"] == str(number)]
        assert {int(row["job"]) for row in own} == set(range(load(name)[0].jobs))
        ends = []
        for key in "job", "resource":  # neither is in two places at once
            for value in {row[key] for row in own}:
                spans = [(float(r["start"]), float(r["end"])) for r in own if r[key] == value]
                assert all(a[1] <= b[0] for a, b in pairwise(sorted(spans)))
                ends += [max(end for _, end in spans)] * (key == "resource")
        if "makespan" in point:
            assert max(ends) == pytest.approx(float(point["makespan"]))
        else:
            assert sum(ends) / 3 == pytest.approx(float(point["mean-finish"]))


def test_the_pictures_are_written_in_the_format_of_their_names(tmp_path):
    plot, gantt = tmp_path / "front.png", tmp_path / "gantt.SVG"
    call("solve", "drilling", "pwb", "--work", 1e7, "--plot", plot, "--gantt", gantt, "--pick", 2)
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "overtime 1, mean-finish 2.8666667" in gantt.read_text()


@pytest.mark.parametrize(("width", "panels"), [(1, 1), (2, 1), (3, 3), (4, 6)])
def test_a_front_has_a_panel_for_each_pair(width, panels):
    figure = plot_front(np.eye(5, width), ["$a", "b$", "c", "d"][:width], "$^$", 0)
    figure.draw_without_rendering()
    assert sum(axes.get_visible() for axes in figure.axes) == panels


def test_a_gantt_chart_has_a_bar_for_each_operation():
    schedule = load("flow-shop:3x2:12345")[0].schedule([0, 2, 1])
    (bars,) = plot_gantt(schedule, "three jobs").axes[0].collections
    spans = sorted(tuple(path.vertices[:2, 0]) for path in bars.get_paths())
    assert spans == [(0, 10), (10, 14), (10, 104), (104, 110), (104, 187), (187, 189)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--plot front.jpg", r"\.png, \.svg or \.pdf"),
        ("--pick 2", "Add --gantt"),
        ("--gantt g.png --pick 32", "Give 1 to 31"),
        ("--front-csv a.csv --schedules-csv a.csv", "another of the files"),
        ("--front-csv pwb.txt", "also the instance"),
        ("--front-csv .", "a folder"),
    ],
)
def test_a_wrong_file_is_refused_and_nothing_is_written(flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pwb.txt").write_text(text := written("pwb")[0][1])
    with pytest.raises(InputError, match=message):
        call("solve", "drilling", "pwb.txt", "--set", "algorithm=enumeration", *flags.split())
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_aspiration_levels_steer_the_two_stage_solver():
    words = "front satisfice two-stage:30:1 --solver two-stage --work 2e7"
    answer = call(*words.split(), "--aspire", "1e4,0,1e5,1e4", "--aspire", "1e4,1e3,0,1e4")
    few_setups, even = (step["point"] for step in answer["steps"])
    assert few_setups[1] < answer["ideal"][1]
    assert even[2] < answer["ideal"][2]
