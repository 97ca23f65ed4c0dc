"""The papers' experiments run and resume, and their own arithmetic is right."""

import itertools
import math

import numpy as np
import pytest

import paretune
from benchmarks.flow_shop import level_share
from benchmarks.papers import kilic
from benchmarks.papers.__main__ import EXPERIMENTS, main
from benchmarks.papers.bench import Bench, cases
from paretune.instances.catalogue import load


@pytest.mark.usefixtures("forget_plugins")
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_prints_its_table_and_resumes(name, tmp_path, capsys):
    main([name, "--quick", "--out", str(tmp_path)])
    first = capsys.readouterr().out
    assert first.count("\n|") >= 3
    assert "nan" not in first
    assert (tmp_path / "quick" / f"{name}.md").read_text(encoding="utf-8").strip() == first.strip()
    stamps = {file: file.stat().st_mtime_ns for file in tmp_path.glob("quick/runs/*")}
    main([name, "--quick", "--out", str(tmp_path)])
    assert capsys.readouterr().out == first
    assert stamps == {file: file.stat().st_mtime_ns for file in tmp_path.glob("quick/runs/*")}


def test_workers_give_each_side_its_own_runs(tmp_path):
    sides = {name: {"changes": {"algorithm": name}} for name in ("tpls", "mosa")}
    runs = cases(["ta001", "ta002"], work=3e6)
    for case, outcomes in zip(
        runs, Bench(tmp_path, True, 2).solve("flow-shop", sides, runs), strict=True
    ):
        for name, side in sides.items():
            assert (outcomes[name].front == paretune.solve("flow-shop", **case, **side).front).all()


def test_the_worst_point_bounds_every_plan_and_has_the_longest_makespan():
    (project,) = load("project-risk:4:1")
    points = []
    for states in itertools.product(*(risk.states for risk in project.risks)):
        durations, ends = project.durations.copy(), {}
        for risk, state in zip(project.risks, states, strict=True):
            durations[risk.job] += project.durations[risk.job] * state.probability * state.impact
        for job, before in enumerate(project.predecessors):
            ends[job] = durations[job] + max((ends[other] for other in before), default=0)
        end = max(ends.values())
        cost = durations @ project.labour + sum(state.cost for state in states)
        late = project.penalty * max(0, end - project.due_date)
        points.append((cost + project.overhead * end + late, end))
    cost, makespan = np.max(points, axis=0)
    assert kilic.worst("project-risk:4:1")[0] >= cost
    assert kilic.worst("project-risk:4:1")[1] == pytest.approx(makespan)


def test_savings_compare_at_no_longer_a_makespan():
    before, after = np.array([[100.0, 5], [50, 9]]), np.array([[90.0, 5], [50, 9], [10, 12]])
    assert kilic.savings(before, after) == pytest.approx([0.1, 0])


def test_the_time_to_draw_level():
    reached = [level_share([[1.0, 2.0, 4.0, goal]], [0.25, 0.5, 1.0]) for goal in (0.5, 2, 3, 5)]
    assert reached == pytest.approx([0.25, 0.5, math.sqrt(0.5), 2])
