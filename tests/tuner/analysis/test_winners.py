"""`compare a=STUDY b=STUDY`, and the warnings of the form with a scenario."""

import sys

import numpy as np
import pytest

import paretune
from paretune import Choice, InputError
from paretune.tuner.api import run_scenario
from paretune.tuner.engine.driver import Workers
from paretune.tuner.scenario.scenario_file import read_scenario
from tests.toys import command, command_json

TEST = range(4, 10)


def tuned(target, name="x", test=TEST, budget=8, **keys):
    space = {name: Choice([1, 0])}
    return paretune.tune(target, space, [1, 2, 3], budget, test=test, report=False, **keys)


def fast(config, instance, seed):
    return instance + config["x"]


def slow(config, instance, seed):
    return 2 * instance + config["y"]


def study_of(scenario):
    folder = scenario.parent / "study"
    run_scenario(read_scenario(scenario), folder, Workers(count=1), report=False)
    return folder


@pytest.fixture
def version(tmp_path, monkeypatch):
    """Tunes a version of a program. All versions have the same file names."""
    monkeypatch.setattr(sys, "path", list(sys.path))

    def make(name, factor):
        (folder := tmp_path / name).mkdir()
        (folder / "speed.py").write_text(f"FACTOR = {factor}\n")
        (folder / "model.py").write_text(
            "import speed\ndef run(c, i, s):\n    return speed.FACTOR * i + c['x']\n"
        )
        (folder / "scenario.toml").write_text(
            f'python = "model.py:run"\ntrain = [1, 2, 3]\ntest = {list(TEST)}\nbudget = 8\n'
            "[parameters]\nx = { choice = [1, 0] }\n"
        )
        study = study_of(folder / "scenario.toml")
        del sys.modules["speed"]
        return study

    yield make
    sys.modules.pop("speed", None)


def means(found):
    return dict(zip(found.name, found["mean"], strict=True))


def test_each_winner_runs_on_its_own_target_with_the_same_instances_and_seeds():
    studies = {"old": tuned(slow, "y", test=TEST[::-1], seed=5), "new": tuned(fast)}
    found = paretune.compare(studies, repeats=2)
    assert means(found) == pytest.approx({"new": 6.5, "old": 13})
    assert list(found.as_good_as_best) == [True, False]
    runs = found.tables["scores"]
    assert (runs.groupby(["instance", "seed"]).size() == 2).all()
    assert len(runs) == 24
    assert found.facts["warnings"] == []
    assert paretune.compare(configs=studies, dry_run=True).runs[0] == 12


def test_fronts_of_two_targets_share_one_scale():
    near, far = np.array([[0, 1], [1, 0]]), np.array([[0.05, 1.05], [1.05, 0.05]])
    found = paretune.compare({"a": tuned(lambda *_: near), "b": tuned(lambda *_: far)})
    # Scaled to the better front, with the reference point (1.1, 1.1).
    assert list(found["mean"]) == pytest.approx([0.11 + 0.1, 1.05 * 0.05 + 0.05])
    assert found.tables["fronts"].first_better[0] == 1


def test_versions_with_the_same_module_names_keep_their_own_code(version):
    new, old = version("new", 1), version("old", 3)
    assert means(paretune.compare({"a": new, "b": old})) == pytest.approx({"a": 6.5, "b": 19.5})
    found = command_json("compare", f"a={new}", f"b={old}", "--seed", 2)
    assert [row["mean"] for row in found["ranking"]] == pytest.approx([6.5, 19.5])


@pytest.mark.parametrize("apart", [False, True])
def test_each_target_has_its_own_store_and_no_run_is_repeated(version, tmp_path, apart):
    new, old, out = version("new", 1), version("old", 3), tmp_path / "out"
    keys = {"out": out} if apart else {}
    paretune.compare({"a": new, "b": old}, **keys)
    paretune.compare({"b": old, "a": new}, repeats=2, **keys)
    for folder, factor in ((out / "a" if apart else new, 1), (out / "b" if apart else old, 3)):
        runs = paretune.load_study(folder).runs.query("purpose == 'compare'")
        assert sorted(runs.score) == [factor * instance for instance in TEST for _ in range(2)]
    if apart:
        with pytest.raises(InputError, match=r"a: .* different scenario"):
            paretune.compare({"a": old, "b": new}, **keys)


def test_a_function_meets_an_irace_runner(tmp_path):
    (tmp_path / "parameters.txt").write_text('k "" c (1, 0)\n')
    (tmp_path / "scenario.txt").write_text(
        'maxExperiments = 40\ninstances = c("1", "2", "3")\ntestInstances = c("4", "5")\n'
    )
    (runner := tmp_path / "target-runner").write_text("#!/bin/sh\necho $(($4 * 10 + $5))\n")
    runner.chmod(0o755)
    studies = {"irace": study_of(tmp_path / "scenario.txt"), "ours": tuned(fast, test=[4, 5])}
    assert means(paretune.compare(studies)) == {"ours": 4.5, "irace": 45}


def test_a_changed_or_lost_target_is_refused_by_name(version, tmp_path):
    studies = {"a": version("new", 1), "b": version("old", 3)}
    (tmp_path / "old" / "speed.py").write_text("FACTOR = 0.5\n")
    with pytest.raises(InputError, match=r"b: .*target has changed \(speed.py\)"):
        paretune.compare(studies, out=tmp_path / "out")
    for analysis in (paretune.ablation, paretune.sweep):
        found = analysis(studies["b"], out=tmp_path / "apart")
        assert "target has changed (speed.py)" in found.facts["warnings"][0]
    (tmp_path / "old" / "model.py").unlink()
    with pytest.raises(InputError, match="b: its target cannot be loaded again"):
        paretune.compare(studies)
    tuned(fast, out=tmp_path / "python")
    with pytest.raises(InputError, match="c: its target cannot be loaded again"):
        paretune.compare({"a": studies["a"], "c": tmp_path / "python"})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"test": range(4, 11)}, "the test instance 10 of b is missing in a"),
        ({"test": None}, "different instances"),
        ({"maximise": True}, r"direction \(a: minimise; b: maximise\)"),
        ({"measure": "time"}, "a: cost; b: running time"),
        ({"objectives": ["length"]}, "a: delay; b: length"),
        ({"target": lambda *_: [[1, 2]]}, "number of objectives"),
    ],
)
def test_studies_that_cannot_be_compared_are_refused(keys, words):
    studies = {"a": tuned(fast, objectives=["delay"]), "b": tuned(**{"target": fast, **keys})}
    with pytest.raises(InputError, match=words):
        paretune.compare(studies)


@pytest.mark.parametrize(
    ("others", "keys", "words"),
    [
        ({}, {}, "needs two studies"),
        ({"b": "default"}, {}, "b: 'default' is not a study"),
        ({}, {"anytime": 3}, "anytime: has no effect"),
        ({}, {"timeout": 3}, "timeout: has no effect"),
    ],
)
def test_a_wrong_request_is_refused(others, keys, words):
    with pytest.raises(InputError, match=words):
        paretune.compare({"a": tuned(fast), **others}, **keys)


def test_different_limits_are_named_and_a_deterministic_target_gets_every_seed():
    studies = {
        "a": tuned(fast, cutoff=50, deterministic=True),
        "b": tuned(fast, cutoff=90, budget=9),
    }
    found = paretune.compare(studies, repeats=2)
    limit, budget = found.facts["warnings"]
    assert "different `cutoff` (a: 50.0; b: 90.0)" in limit
    assert "(a: 8 runs; b: 9 runs)" in budget
    assert len(found.tables["scores"]) == 24


def test_the_form_with_a_scenario_says_first_that_a_winner_is_from_another_target(version):
    new, old = version("new", 1), version("old", 3)
    scenario = new.parent / "scenario.toml"
    first = command("compare", scenario, f"a={new}", f"b={old}").stdout.split("\n\n")[0]
    assert first.startswith("Warning: b was tuned for another target")
    assert "compare a=STUDY b=STUDY" in " ".join(first.split())
    swept = paretune.sweep(scenario, around=old, dry_run=True)
    assert "was tuned for another target" in swept.facts["warnings"][0]
    assert not paretune.sweep(scenario, around=new, dry_run=True).facts["warnings"]


def test_instances_that_differ_only_in_private_attributes_are_different():
    class OpaqueGraph:
        def __init__(self, size):
            self._size = size

    def study(size):
        return tuned(lambda c, i, s: c["x"], test=[OpaqueGraph(size)])

    assert len(paretune.compare({"a": study(5), "b": study(5)})) == 2
    with pytest.raises(InputError, match="different instances"):
        paretune.compare({"a": study(5), "b": study(6)})
