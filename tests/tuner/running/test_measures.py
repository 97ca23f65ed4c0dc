"""Named measures and effort, from the target to the outcome of its run."""

import json
import sys
import time
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune.algorithms.registry import find_solver
from paretune.algorithms.solver import Goal, Solved
from paretune.errors import InputError
from paretune.tuner.history.status import Status
from paretune.tuner.running.attempt import attempt
from paretune.tuner.running.results import MOST_MEASURES, read_result
from paretune.tuner.running.targets.builtin import SolverTarget
from paretune.tuner.running.targets.command import CommandTarget
from paretune.tuner.running.targets.function import FileFunctionTarget, FunctionTarget
from paretune.tuner.running.targets.printed import file_result, last_result
from tests.tuner.running.driving import job_of, run_all, task

FRONT = [[1, 9], [2, 7]]
ROUTES = {"measures": ("routes",)}
ONLY_ROUTES = ROUTES | {"needs_values": False}


def returning(result, **job):
    return attempt(job_of(lambda config, instance, seed: result, **job), task())


def found(outcome):
    assert outcome.cause is None, outcome.detail
    own = {name: value for name, value in outcome.measures.items() if name != "cpu_seconds"}
    return None if outcome.values is None else outcome.values.tolist(), own


@pytest.fixture(params=["cat {instance}", "cp {instance} {result_file}"])
def printing(request, tmp_path):
    def run(text, objectives=1, pattern=None, **job):
        (tmp_path / "instance").write_text(text)
        settings = {"switches": {}, "objectives": objectives, "result_pattern": pattern}
        target = CommandTarget(request.param, directory=tmp_path, **settings)
        return attempt(job_of(target, objectives=objectives, **job), task())

    return run


def test_every_finite_number_is_kept_and_nothing_else():
    numbers = {"cost": 2, "a b": np.float32(0.5), "yes": np.True_, "no": False, "é": np.array(3)}
    numbers |= {"exact": Decimal("1.5")}
    others = {"text": "7", "list": [1], "nested": {"a": 1}, "nan": np.nan, "huge": 10**400}
    others |= {"none": None, 3: 1, "": 1, "a\nb": 1, "x" * 101: 1, "array": np.ones(1), "z": 1j}
    assert found(returning(others | numbers)) == ([[2]], numbers)


@pytest.mark.parametrize(("objectives", "values"), [(None, FRONT), (2, FRONT), (1, [[5]])])
def test_the_objectives_choose_between_cost_and_front(objectives, values):
    outcome = returning({"cost": 5, "front": FRONT}, objectives=objectives)
    assert found(outcome) == (values, {"cost": 5})


def test_needed_measures_are_kept_beyond_the_limit():
    result = {f"x{k}": k for k in range(5000)} | {"routes": 7, "cost": 1}
    _, measures = read_result(result, 1, ["routes"])
    assert list(measures) == [*list(result)[:MOST_MEASURES], "routes", "cost"]


@pytest.mark.parametrize(
    ("result", "job", "words"),
    [
        ({"Cost": 1, "n": 2}, {}, """no "cost" or "front". Its keys are 'Cost', 'n'."""),
        ({"cost": 1, "route": 7}, ROUTES, """no "routes". Its keys are 'cost', 'route'."""),
        ({"routes": 7}, ROUTES, 'no "cost"'),
        (1.0, ROUTES, "no named measures"),
        ({"routes": np.nan}, ONLY_ROUTES, '"routes" is nan'),
        ({"routes": "7"}, ONLY_ROUTES, "one finite number"),
        ({"cost": np.inf, "routes": 7}, ROUTES, "finite"),
    ],
)
def test_a_result_without_what_is_needed_fails(result, job, words):
    outcome = returning(result, **job)
    assert outcome.cause is Status.RESULT
    assert words in outcome.detail


def test_a_cost_that_is_not_needed_may_be_absent_or_broken():
    for result in ({"routes": 7}, {"routes": 7, "cost": np.nan}):
        assert found(returning(result, **ONLY_ROUTES)) == (None, {"routes": 7})
    assert found(returning(None, needs_values=False)) == (None, {})
    assert found(returning({"cost": 1}, objectives=0)) == (None, {"cost": 1})
    assert found(returning(3, measures=("cost",))) == ([[3]], {"cost": 3})


def test_a_targets_own_times_are_measures_and_leave_the_wall_time_alone():
    outcome = returning({"cost": 1, "seconds": 900, "cpu_seconds": 800})
    assert outcome.measures == {"cost": 1, "seconds": 900, "cpu_seconds": 800}
    assert outcome.seconds < 900


def test_a_failed_run_has_its_times():
    before, outcome, after = time.time(), returning(None), time.time()
    assert before <= outcome.started <= outcome.ended <= after
    assert list(outcome.measures) == ["cpu_seconds"]


def test_cpu_time_includes_the_program(tmp_path):
    code = "import time\nwhile time.process_time() < 0.1: pass\nprint(time.process_time())"
    words = [sys.executable, "-S", "-c", code]
    target = CommandTarget(words, directory=tmp_path, switches={}, objectives=1)
    (outcome,) = run_all(job_of(target))
    assert outcome.measures["cpu_seconds"] >= outcome.values.item() >= 0.1


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("around", ["{}", '250\n{{"cost": 99}}\n{}\nbye\n{{"event": "end"}}\n'])
def test_a_program_gives_one_json_object(printing, indent, around):
    text = around.format(json.dumps({"cost": 12.5, "routes": 7, "tour": [3, 1]}, indent=indent))
    for job in ({}, ROUTES, ONLY_ROUTES):
        assert found(printing(text, **job)) == ([[12.5]], {"cost": 12.5, "routes": 7})


@pytest.mark.parametrize(
    ("text", "settings", "values", "measures"),
    [
        ('{"cost": 99}\n12.5\n', {}, [[12.5]], {}),
        ('12.5\n{"routes": 7}\n', {}, [[12.5]], {}),
        ('12.5\n{"best": {"cost": 99}}\n', {}, [[12.5]], {}),
        ("12.5\n{'cost': 99}\n", {}, [[12.5]], {}),
        ('1 9\n2 7\n{"cost": 99}\n', {"objectives": 2}, FRONT, {}),
        ('c=4\n{"cost": 99}\n', {"pattern": r"c=(\S+)"}, [[4]], {}),
        ('12.5\n{"routes": 7}\n', ROUTES, [[12.5]], {"cost": 12.5, "routes": 7}),
        ('1 9\n2 7\n{"routes": 7}\n', ROUTES | {"objectives": 2}, FRONT, {"routes": 7}),
        ('c=4\n{"routes": 7}', ROUTES | {"pattern": r"c=(\S+)"}, [[4]], {"cost": 4, "routes": 7}),
        ('go\n{"routes": 7}\nbye', ONLY_ROUTES, None, {"routes": 7}),
        ('go\n{"front": [[1, 9], [2, 7]], "n": 4}\n', {"objectives": 2}, FRONT, {"n": 4}),
        ('{"cost": nan}', {"objectives": 0}, None, {}),
        ('{"seconds": 3}', {"needs_values": False}, None, {"seconds": 3}),
        ("12.5", {"needs_values": False, "measures": ("cost",)}, [[12.5]], {"cost": 12.5}),
    ],
)
def test_json_lines_among_other_output(printing, text, settings, values, measures):
    assert found(printing(text, **settings)) == (values, measures)


@pytest.mark.parametrize(
    ("last", "job", "words"),
    [
        ('{"cost": nan}', {}, "not valid JSON"),
        ('{"cost": 12.5, "rou', {}, "not valid JSON"),
        ('{"cost": NaN}', {}, "finite"),
        ('{"cost": null}', {}, "not one number"),
        ('{"front": [[1, 9]]}', {}, "set objectives"),
        ('{"cost": 1}', ROUTES, "Its keys are 'cost'"),
        ('{"cost": 1}', ONLY_ROUTES, "Its keys are 'cost'"),
        ('{"routes": 7}', ROUTES, 'no "cost"'),
        ("12.5", ROUTES, "no named measures"),
    ],
)
def test_an_earlier_object_never_replaces_a_broken_last_one(printing, last, job, words):
    outcome = printing(f'{{"cost": 99, "routes": 9}}\n{last}\n', **job)
    assert outcome.cause is Status.RESULT
    assert words in outcome.detail
    assert "Command: " in outcome.detail


@given(
    st.dictionaries(st.text(), st.floats(allow_nan=False) | st.text() | st.lists(st.integers())),
    st.sampled_from([None, 1, "\t"]),
)
def test_any_object_with_a_cost_reads_back(others, indent):
    tree = others | {"cost": 1.5}
    text = json.dumps(tree, indent=indent).encode()
    assert last_result(b"7\n" + text + b"\r\nbye", 1) == file_result(text, 1) == tree


def test_a_function_gets_whole_effort_as_an_int():
    job = job_of(lambda config, instance, seed, effort: [effort, type(effort) is int])
    outcomes = [attempt(job, replace(task(), effort=effort)) for effort in (100.0, 0.5)]
    assert [outcome.values.tolist() for outcome in outcomes] == [[[100, 1]], [[0.5, 0]]]


def test_a_target_that_cannot_take_effort_is_refused(tmp_path):
    (tmp_path / "short_run.py").write_text("def run(config, instance, seed): ...")
    with pytest.raises(InputError, match="seed, effort"):
        FileFunctionTarget("short_run.py:run", tmp_path, effort=True).check()
    with pytest.raises(InputError, match="Set effort in the scenario"):
        FunctionTarget(lambda config, instance, seed, effort: 0).check()
    with pytest.raises(InputError, match=r"Add \{effort\}"):
        CommandTarget("echo", directory=tmp_path, switches={}, objectives=1, effort=True)


@pytest.mark.parametrize(("effort", "printed"), [(None, [[3, 1]]), (1e6, [[1_000_000, 3]])])
def test_effort_in_a_command_is_a_parameter_unless_the_scenario_sets_it(tmp_path, effort, printed):
    config = {"effort": 3} if effort else {"effort": 3, "x": 1}
    settings = {"switches": dict.fromkeys(config, ""), "objectives": 2, "effort": bool(effort)}
    target = CommandTarget("echo {effort} {options}", directory=tmp_path, **settings)
    outcome = attempt(job_of(target), replace(task(config=config), effort=effort))
    assert outcome.values.tolist() == printed


@pytest.mark.parametrize(
    ("limits", "used"),
    [({"work": 9}, [4, 0]), ({"seconds": 9}, [0, 4]), ({"work": 9, "seconds": 9}, [4, 9])],
)
def test_effort_sets_the_limit_of_a_solver(limits, used):
    def solve(config, instance, seed, goal):
        return Solved(front=[[goal.work or 0, goal.seconds or 0]], work=5)

    solver = replace(find_solver("flow-shop"), solve=solve)
    target = SolverTarget(solver, Goal(objectives=("a", "b"), **limits))
    outcome = attempt(job_of(target), replace(task(), effort=4))
    assert found(outcome) == ([used], {"work": 5, "points": 1})
