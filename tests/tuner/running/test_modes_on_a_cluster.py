"""Constraints, trade-offs, portfolios and experiments give the same result on a Dask cluster."""

import pytest

import paretune
from tests.toys import history
from tests.tuner.running.test_remote import dask_worker, scheduler

SOURCE = """
import random

def run(config, instance, seed):
    noise = random.Random(f"{config} {instance} {seed}").random() / 50
    wanted = 0.85 if instance % 2 else 0.15
    return {"cost": 1 + (config["x"] - wanted) ** 2 + noise, "load": config["x"] + noise}
"""
SPACE = {"x": paretune.Real(0, 1, default=0.6)}
COMMON = {"instances": range(10), "test": range(10, 13), "width": 4}


@pytest.fixture(scope="module")
def address():
    with scheduler() as cluster, dask_worker(cluster.scheduler_address, threads=2):
        yield cluster.scheduler_address


@pytest.fixture
def target(tmp_path):
    (tmp_path / "model.py").write_text(SOURCE)
    return f"{tmp_path / 'model.py'}:run"


@pytest.mark.parametrize(
    "keys",
    [
        {"budget": 60, "constraints": ["load <= 0.4"]},
        {"budget": 60, "measure": ["cost", "load"]},
        {"budget": 160, "portfolio": 2, "features": lambda instance: {"parity": instance % 2}},
    ],
    ids=["constraints", "trade-off", "portfolio"],
)
def test_a_study_has_the_runs_that_it_has_here(target, address, keys):
    there = paretune.tune(target, SPACE, scheduler=address, **COMMON, **keys)
    here = paretune.tune(target, SPACE, **COMMON, **keys)
    assert history(there) == history(here)
    assert (there.feasible, there.pareto) == (here.feasible, here.pareto)
    assert there.portfolio == here.portfolio


def test_an_experiment_has_the_scores_that_it_has_here(target, address):
    spaces = {"wide": SPACE, "narrow": {"x": paretune.Real(0, 0.3)}}
    solvers = {name: {"target": target, "space": space} for name, space in spaces.items()}
    there = paretune.experiment(solvers, "1-3", budget=16, scheduler=address, **COMMON)
    here = paretune.experiment(solvers, "1-3", budget=16, **COMMON)
    assert there.tables["scores"].score.tolist() == here.tables["scores"].score.tolist()
    assert there.tables["configurations"].equals(here.tables["configurations"])
