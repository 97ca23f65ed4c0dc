import dataclasses
import itertools
import json
import subprocess
import sys

import numpy as np
import pytest

from paretune.algorithms.project_risk.improvement import Improver
from paretune.algorithms.project_risk.modes import modes_of
from paretune.algorithms.project_risk.solver import DEFINITION, HEURISTICS
from paretune.algorithms.solver import UNLIMITED, Goal
from paretune.errors import InputError
from paretune.instances.catalogue import load
from paretune.instances.project_risk import Project
from tests.algorithms.problems.by_hand import check, non_dominated, project_risk, run


def lone_job(duration, labour, *risks):
    return Project("one", [duration], [labour], [[]], [(0, states) for states in risks], 0, 0, 0)


def improver(project, heuristic):
    model = DEFINITION.begin({}, project, 0, Goal(objectives=DEFINITION.objectives, work=UNLIMITED))
    return Improver(project, model._network, heuristic)


def test_the_expected_durations_of_table_4_1():
    project = lone_job(20, 0, [(0.7, 0.5, 0), (0.6, 0.5, 150), (0.6, 0.4, 300)])
    solved = run("project-risk", project, algorithm="enumeration")
    assert solved.front.tolist() == [[0, 27], [150, 26], [300, 24.8]]


def test_the_modes_and_the_earning_of_table_4_2():
    """These risks give the table's four modes: 38.88 for 5443.2, 33.39 for 5034.6, and so on."""
    first, second = [(1, 0.435, 0), (0, 0, 1240)], [(1, 0.725, 0), (1, 0.42, 360)]
    project = lone_job(18, 140, first, second)
    table = [list(project_risk(project, s).values()) for s in itertools.product((0, 1), (0, 1))]
    np.testing.assert_allclose(
        table, [(5443.2, 38.88), (5034.6, 33.39), (5587, 31.05), (5178.4, 25.56)]
    )
    modes = modes_of(project)
    assert modes.states.tolist() == [[1, 1], [0, 1]]
    assert modes.earnings.round(2).tolist() == [18.37, 0]


def fractional(seed):
    """A project whose makespans lie on no grid."""
    rng = np.random.default_rng(seed)
    risks = [(job, rng.uniform(0, [1, 1, 300], (3, 3))) for job in (0, 1, 2, 3, 4, 4)]
    links = [[3], [], [0, 1], [], [1]]
    return Project("fractional", *rng.uniform(1, 20, (2, 5)), links, risks, 30, 5, 20)


@pytest.mark.parametrize("seed", [1, 3, 5, 6])
def test_the_epsilon_constraint_front_equals_enumeration(seed):
    for project in load(f"project-risk:6:{seed}")[0], fractional(seed):
        exact, listed = (run("project-risk", project, algorithm=a) for a in DEFINITION.methods)
        assert exact.front.tolist() == listed.front.tolist()
        assert exact.note == listed.note == ""


@pytest.mark.parametrize(("money", "time"), [(1e-9, 1), (1, 1e-7), (1e-6, 1e-4), (1e8, 1e8)])
def test_the_exact_front_does_not_depend_on_the_units(money, time):
    (usual,) = load("project-risk:6:3")
    project = dataclasses.replace(
        usual,
        durations=usual.durations * time,
        due_date=usual.due_date * time,
        risks=[(job, np.array(states) * [1, 1, money]) for job, states in usual.risks],
        **{key: getattr(usual, key) * money / time for key in ("labour", "overhead", "penalty")},
    )
    expected = run("project-risk", usual, algorithm="enumeration").front
    exact = run("project-risk", project, algorithm="exact")
    assert len(expected) > 5
    np.testing.assert_allclose(exact.front / [money, time], expected, rtol=1e-8)
    assert exact.note == ""


def test_enumeration_equals_the_definition():
    project = fractional(1)
    points = [
        list(project_risk(project, s).values()) for s in itertools.product(range(3), repeat=6)
    ]
    found = run("project-risk", project, algorithm="enumeration").front
    np.testing.assert_allclose(found, non_dominated(points), atol=1e-6)


def test_the_exact_method_with_one_objective_a_coarse_step_or_too_little_work():
    name = "project-risk:8:2"
    whole = run("project-risk", name, algorithm="exact").front
    for k, objective in enumerate(DEFINITION.objectives):
        alone = run("project-risk", name, (objective,), algorithm="exact")
        assert alone.front.tolist() == [[whole[:, k].min()]]
    coarse = run("project-risk", name, algorithm="exact", epsilon=2.0).front
    assert set(map(tuple, coarse)) < set(map(tuple, whole))
    short = run("project-risk", name, algorithm="exact", work=1e8)
    assert "not exact" in short.note
    assert short.work <= 1.1e8


def test_the_milp_solver_cannot_spoil_json():
    code = (
        "import ctypes; from paretune.algorithms.project_risk.programme import _muted\n"
        "with _muted(): ctypes.CDLL(None).puts(b'noise')\n"
        "print(1)"
    )
    assert json.loads(subprocess.check_output([sys.executable, "-c", code])) == 1


@pytest.mark.parametrize("heuristic", HEURISTICS)
@pytest.mark.parametrize("seed", range(4))
def test_a_heuristic_keeps_the_makespan_and_ends_where_no_next_mode_fits(heuristic, seed):
    (project,), rng = load(f"project-risk:15:{seed}"), np.random.default_rng(seed)
    improve, modes = improver(project, heuristic), modes_of(project)
    for _ in range(5):
        states = np.array([rng.integers(len(risk.states)) for risk in project.risks], np.int32)
        better = improve(states)
        before, after = project_risk(project, states), project_risk(project, better)
        assert after["makespan"] == pytest.approx(before["makespan"])
        assert heuristic != "gab" or after["cost"] <= before["cost"] + 1e-6
        for job, duration in enumerate(durations := project.expected_durations(better)):
            own = modes.durations[modes.starts[job] : modes.starts[job + 1]]
            longer = durations.copy()
            longer[job] = min(own[own > duration + 1e-6], default=np.inf)
            assert project.finishes(longer).max() > after["makespan"] + 1e-6


def test_ccdm_escapes_where_gab_cannot():
    """Beside a critical job of 26, only one of two jobs in a row can run without prevention."""
    risks = [(1, [(1, 0.5, 0), (0, 0, 10)]), (2, [(1, 0.5, 0), (0, 0, 90)])]
    project = Project("choice", [26, 10, 10], [0, 0, 0], [[], [], [1]], risks, 0, 0, 0)
    found = {h: improver(project, h)(np.array([0, 1], np.int32)).tolist() for h in HEURISTICS}
    assert found == {"gab": [0, 1], "ccdm": [1, 0], "fs": [1, 0]}


@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_a_heuristic_improves_the_same_run(heuristic):
    (project,) = load("project-risk:25:3")
    plain, improved = (
        run("project-risk", project, stop="count", generations=20, improvement=choice)
        for choice in ("none", heuristic)
    )
    check("project-risk", project, improved)
    assert all((improved.front <= point).all(axis=1).any() for point in plain.front)
    assert improved.front[0, 0] < plain.front[0, 0]


@pytest.mark.parametrize("algorithm", ["kilic", "vega-1", "vega-2"])
def test_the_last_population_is_a_true_front_that_the_archive_covers(algorithm):
    (project,) = load("project-risk:15:deep:1")
    values = {"algorithm": algorithm, "stop": "count", "generations": 200, "population": 10}
    whole, last = (
        run("project-risk", project, work=1e9, result=result, **values)
        for result in ("archive", "last-population")
    )
    check("project-risk", project, last)
    assert len(last.front) < len(whole.front)
    assert all((whole.front <= point).all(axis=1).any() for point in last.front)


def test_deep_projects_can_be_shortened_more():
    def saving(name):
        (project,) = load(name)
        durations = (project.expected_durations([s] * len(project.risks)) for s in (0, -1))
        longest, shortest = (project.finishes(some).max() for some in durations)
        return 1 - shortest / longest

    for seed in 1, 2, 3:
        assert saving(f"project-risk:25:{seed}") < 0.3 < saving(f"project-risk:25:deep:{seed}")
    with pytest.raises(InputError, match="no class wide"):
        load("project-risk:25:wide:1")
