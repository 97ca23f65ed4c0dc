"""Instances without a name, with private content, or on which nothing works."""

import numpy as np
import pytest

import paretune
from paretune.tuner.history.runs import Run
from paretune.tuner.history.status import Status
from paretune.tuner.options import parse_options
from paretune.tuner.output.study_warnings import result_warnings, study_warnings

SPACE = paretune.Space(x=paretune.Real(0, 1, default=0.5))


class Hidden:
    def __init__(self, size):
        self._size = size


def tune(train, test, **keys):
    return paretune.tune(lambda c, i, s: c["x"], SPACE, train, 20, test=test, report=False, **keys)


@pytest.mark.usefixtures("forget_plugins")
def test_a_plug_in_solver_may_read_arrays(tmp_path):
    def solve(config, numbers, seed, goal):
        return paretune.Solved(front=np.array([[config["x"] * numbers.sum()]]), solutions=[[0]])

    problem = paretune.Problem(name="sums", read=lambda path, layout: list(np.loadtxt(path)))
    paretune.register_solver(
        paretune.Solver(
            name="sums", problem=problem, objectives=("sum",), space=lambda _: SPACE, solve=solve
        )
    )
    (file := tmp_path / "two.txt").write_text("1 2\n3 4\n")
    keys = {"instances": str(file), "work": 1, "workers": 1, "report": False, "out": tmp_path / "s"}
    result = paretune.tune("sums", budget=20, **keys)
    assert result.best["x"] < 0.5
    assert {name[-9:] for name in result.runs.instance} == {"two.txt#1", "two.txt#2"}
    file.write_text("1 2\n3 5\n")
    with pytest.raises(paretune.InputError, match=r"two\.txt#2 has changed"):
        paretune.tune("sums", budget=30, **keys)


def test_unnamed_test_instances_do_not_share_names_with_training_instances():
    runs = tune([Hidden(1), Hidden(2)], [Hidden(3)]).runs
    assert set(runs.instance) == {"#1", "#2", "test #1"}


@pytest.mark.parametrize("size", [1, 3])
def test_the_warning_of_a_shared_instance_compares_private_content(tmp_path, size):
    warnings = tune([Hidden(1), Hidden(2)], [Hidden(size)], out=tmp_path).warnings
    assert ("The test has 1 training instance" in str(warnings)) == (size == 1)


def test_objects_of_a_study_without_their_hashes_are_not_taken_for_each_other():
    history = tune([Hidden(1), Hidden(2)], [Hidden(3)])._history
    del history.facts["contents"]  # as in format 1
    assert study_warnings(history) == []


def test_an_instance_that_rejects_every_configuration_is_named_as_the_cause():
    history = tune([1, 2], None)._history
    best = history.find(history.best)
    for everyone in (False, True):
        for run in history.runs:
            if run.instance == 1 and (everyone or run.configuration == best):
                run.status = Status.REJECTED
        assert ("no other configuration is known" in study_warnings(history)[0]) == everyone


@pytest.mark.parametrize(("points", "warned"), [(10, False), (5000, True)])
def test_approximating_the_hypervolume_of_large_fronts_is_told(points, warned):
    ids = {"id": 1, "configuration": 1, "instance": 1, "seed": 1}
    run = Run(**ids, purpose="tune", status=Status.OK, values=np.ones((points, 6)))
    warnings = result_warnings(parse_options({"budget": 10}), [run])
    assert any("approximated on instances with large" in text for text in warnings) == warned
