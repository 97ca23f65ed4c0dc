"""A study keeps the edition of the charges that it began with."""

import pytest

import paretune
from paretune.algorithms.project_risk.solver import SOLVER
from paretune.instances.catalogue import load

INSTANCE, WORK = "project-risk:12:1", 4e6


def tune(out, budget):
    return paretune.tune(
        "project-risk",
        instances=INSTANCE,
        objectives=["cost"],
        parameters={"algorithm": "kilic", "stop": "budget", "improvement": "none"},
        work=WORK,
        budget=budget,
        workers=1,
        out=out,
        report=False,
    )


def work_of(run, charges):
    named = {k.removeprefix("params_"): v for k, v in run.dropna().items() if "params_" in k}
    config = SOLVER.space(("cost",)).complete(named)
    goal = paretune.Goal(objectives=("cost",), work=WORK, charges=charges)
    return SOLVER.solve(config, *load(INSTANCE), int(run["seed"]), goal).work


@pytest.mark.parametrize(("begun", "other"), [(1, 2), (2, 1)])
def test_an_extended_study_keeps_its_charges(tmp_path, monkeypatch, begun, other):
    with monkeypatch.context() as patch:
        patch.setattr("paretune.tuner.scenario.assembly.CHARGES", begun)
        before = len(tune(tmp_path, 30).runs)
    runs = tune(tmp_path, 50).runs
    assert len(runs) > before
    for _, run in runs.iloc[[0, -1]].iterrows():
        assert work_of(run, other) != run["measures_work"] == work_of(run, begun)
