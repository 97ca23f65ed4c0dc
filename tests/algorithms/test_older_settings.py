"""Settings that commit eccdc57 exported give the fronts that they gave there."""

import json
from pathlib import Path

import pytest

from paretune.algorithms.registry import find_solver
from paretune.algorithms.solver import Goal
from paretune.instances.catalogue import load

#: The inputs of runs, and the number of points, their sums and the work that that commit gave.
RUNS = json.loads(Path(__file__).with_name("older_settings.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("run", RUNS, ids=lambda run: run["name"])
def test_an_older_setting_gives_the_same_front_under_the_first_charges(run):
    solver, objectives = find_solver(run["instance"].partition(":")[0]), tuple(run["objectives"])
    config = solver.space(objectives).complete(run["config"])
    goal = Goal(objectives=objectives, work=run["limit"], charges=1)
    solved = solver.solve(config, *load(run["instance"]), 3, goal)
    assert len(solved.front) == run["points"]
    assert solved.front.sum(axis=0) == pytest.approx(run["sums"], rel=1e-12)
    assert solved.work == run["work"]
