from dataclasses import replace

import pytest

from paretune.algorithms import components, registry
from paretune.algorithms.registry import find_solver
from paretune.algorithms.solver import Goal, Solved
from paretune.errors import InputError
from paretune.tuner.running.targets.builtin import SolverTarget
from tests.tuner.running.driving import job_of, run_all, task

GOAL = Goal(objectives=("makespan", "flowtime"), work=5)
PLUGIN = """
from paretune.algorithms.registry import register_solver
from paretune.algorithms.solver import Solved, Solver

def solve(config, instance, seed, goal):
    return Solved(front=[[config["a"], goal.work], [seed, instance]])

register_solver(Solver(name="echo", problem=None, objectives=(), space=None, solve=solve))
"""


def test_a_worker_loads_plugins_and_returns_the_solvers_front(tmp_path):
    (tmp_path / "echo.py").write_text(PLUGIN)
    target = SolverTarget("echo", GOAL, [str(tmp_path / "echo.py")])
    (outcome,) = run_all(job_of(target, [8], objectives=2), [task(3, {"a": 1})])
    assert outcome.values.tolist() == [[1, 5], [3, 8]]


def test_a_plugin_that_a_worker_cannot_see_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="all workers share"):
        SolverTarget("echo", GOAL, [str(tmp_path / "echo.py")]).prepare([])


def test_a_solver_object_reaches_a_worker():
    solver = replace(
        find_solver("flow-shop"),
        solve=lambda config, instance, seed, goal: Solved(front=[[1, 2]]),
        prepare=lambda instances, objectives: None,
    )
    assert run_all(job_of(SolverTarget(solver, GOAL)))[0].values.tolist() == [[1, 2]]


def test_the_goal_and_the_plugins_identify_the_target(tmp_path):
    def identity(source, goal=GOAL):
        (tmp_path / "echo.py").write_text(source)
        return SolverTarget("echo", goal, [str(tmp_path / "echo.py")]).describe()

    assert identity(PLUGIN) == identity(PLUGIN) != identity(PLUGIN + "x = 1")
    assert identity(PLUGIN) != identity(PLUGIN, replace(GOAL, work=6))
    assert str(tmp_path) not in str(identity(PLUGIN))


def test_what_a_notebook_registered_reaches_a_worker(monkeypatch):
    monkeypatch.setattr(components, "_components", {})
    monkeypatch.setattr(registry, "_registered", {})

    def solve(config, instance, seed, goal):
        return Solved(front=components.find_component("mutation", config, []).function([1, 2], 0))

    mine = replace(find_solver("flow-shop"), name="mine", solve=solve, prepare=lambda *_: None)
    registry.register_solver(mine)
    components.component("mutation", name="flip")(lambda order, rng: order[::-1])
    target = SolverTarget("mine", GOAL)
    assert run_all(job_of(target), [task(0, {"mutation": "flip"})])[0].values.tolist() == [[2, 1]]
    components.component("mutation", name="flip")(lambda order, rng: order)
    assert SolverTarget("mine", GOAL).describe() != target.describe()
