import os
import random
import shutil
import signal
import subprocess
import time
from collections import Counter

import numpy as np
import psutil
import pytest

import paretune
from paretune.algorithms import registry
from paretune.algorithms.solver import Solved, Solver
from paretune.instances import flow_shop
from paretune.tuner.racing.racer import Racer
from tests.toys import (
    PARETUNE,
    bowl,
    command,
    command_json,
    front,
    history,
    space,
    write_scenario,
)
from tests.tuner.running.marks import posix_only


def calls(folder):
    log = folder / "calls.log"
    return log.read_text().splitlines() if log.exists() else []


def start(scenario, until_calls):
    """A tuner in its own process group, once its target has been called so many times."""
    process = subprocess.Popen(
        [*PARETUNE, "tune", scenario, "--out", scenario.parent / "study", "--workers", "2"],
        env={**os.environ, "PAUSE": "0.02"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    while len(calls(scenario.parent)) < until_calls:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    return process


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    command_json("tune", write_scenario(folder), "--out", folder / "study", "--workers", 1)
    return paretune.load_study(folder / "study")


@pytest.mark.parametrize("options", [{}, {"width": 5}, {"retries": 1}], ids=str)
def test_a_study_reopened_again_and_again_ends_like_an_unbroken_one(tmp_path, options):
    def target(config, instance, seed):
        return None if config["n"] % 5 == 0 else front(config, instance, seed)

    keys = {"budget": 90, "test": [7, 8], **options}
    chance, told, done = random.Random(1), 0, False
    while not done:
        with paretune.AskTell(space(), range(5), out=tmp_path, **keys) as tuner:
            for _ in range(chance.randrange(1, 8)):
                if trial := tuner.ask():
                    tuner.tell(trial, target(trial.config, trial.instance, trial.seed))
                    told += 1
            tuner.ask()  # lost in flight
            done = tuner.done
    expected = paretune.tune(target, space(), range(5), **keys)
    assert history(paretune.load_study(tmp_path)) == history(expected)
    assert told == len(expected.runs)


@posix_only
def test_signals_lose_no_finished_run_and_leave_the_result_as_it_was(tmp_path, unbroken):
    scenario = write_scenario(tmp_path)
    signals = [signal.SIGINT, signal.SIGKILL, signal.SIGTERM, signal.SIGKILL]
    for number, until in zip(signals, (15, 50, 85, 125), strict=True):
        process = start(scenario, until)
        os.killpg(process.pid, number)
        errors = process.communicate()[1]
        assert process.returncode == (-9 if number == signal.SIGKILL else 130)
        assert "Traceback" not in errors
    command_json("tune", scenario, "--out", tmp_path / "study")
    assert history(paretune.load_study(tmp_path / "study")) == history(unbroken)
    assert len(calls(tmp_path)) - len(unbroken.runs) <= 2 * len(signals)


def test_a_full_disk_stops_tuning_cleanly_and_it_resumes(tmp_path, unbroken):
    resource = pytest.importorskip("resource", reason="needs a limit on the size of files")

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    scenario = write_scenario(tmp_path)
    full = command("tune", scenario, "--out", tmp_path / "study", preexec_fn=small_disk)
    assert full.returncode == 1
    assert "free space" in full.stderr
    assert "Traceback" not in full.stderr
    assert 0 < command_json("show", tmp_path / "study")["runs"] < 120
    command_json("tune", scenario, "--out", tmp_path / "study")
    assert history(paretune.load_study(tmp_path / "study")) == history(unbroken)


def test_a_running_study_can_be_read_but_not_tuned_twice(tmp_path):
    scenario = write_scenario(tmp_path)
    scenario.write_text(scenario.read_text().replace("budget = 120", "budget = 100000"))
    process = start(scenario, 10)
    try:
        second = command("tune", scenario, "--out", tmp_path / "study")
        shown = command_json("show", tmp_path / "study")
        # In a virtual environment on Windows, python.exe starts the real Python as its child.
        tuner = psutil.Process(process.pid).children()[0] if os.name == "nt" else process
    finally:
        process.kill()
        process.communicate()
    assert second.returncode == 2
    assert f"process {tuner.pid}" in second.stderr
    assert shown["runs"] >= 8
    assert (shown["finished"], shown["test"]) == (False, None)


def test_a_finished_study_runs_nothing_and_decides_nothing(tmp_path, monkeypatch):
    log = []

    def target(*run):
        log.append(run)
        return bowl(*run)

    first = paretune.tune(target, space(), range(4), budget=50, test=[9], out=tmp_path)
    monkeypatch.setattr(Racer, "decide", None)
    again = paretune.tune(target, space(), range(4), budget=50, test=[9], out=tmp_path)
    assert history(again) == history(first)
    assert len(log) == len(first.runs)


def test_a_larger_budget_appends_races(tmp_path):
    keys = {"test": [9, 10], "out": tmp_path}
    before = paretune.tune(bowl, space(), range(4), budget=60, **keys).runs
    result = paretune.tune(bowl, space(), range(4), budget=150, **keys)
    after, tuning = result.runs, result.runs.query("purpose == 'tune'")
    assert after.seed[: len(before)].tolist() == before.seed.tolist()
    assert 140 <= len(tuning) <= 150
    assert tuning.race.max() > before.race.max()
    assert not after.duplicated(["configuration", "instance", "seed"]).any()
    assert result.test is not None


@pytest.mark.parametrize(("before", "after"), [(1, 12), (12, 1)])
def test_width_may_change_on_resume(tmp_path, before, after):
    with paretune.AskTell(space(), range(5), budget=150, width=before, out=tmp_path) as tuner:
        for _ in range(70):
            trial = tuner.ask()
            tuner.tell(trial, bowl(trial.config, trial.instance, trial.seed))
    runs = paretune.tune(bowl, space(), range(5), budget=150, width=after, out=tmp_path).runs
    assert 140 <= len(runs) <= 150
    assert not runs.duplicated(["configuration", "instance", "seed"]).any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"space": {"x": paretune.Real(0, 2), "n": 3}}, "parameter x was"),
        ({"target": lambda *run: 2 * bowl(*run)}, "target has changed"),
        ({"instances": range(5)}, "4 training instances and are now 5"),
        ({"instances": [0, 1, 2, 9]}, "instance 3 has been replaced by 9"),
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"maximise": True}, "maximise was"),
    ],
)
def test_a_changed_scenario_is_explained_and_never_mixed_in(tmp_path, change, message):
    keys = {"target": bowl, "space": space(), "instances": range(4), "budget": 30, "out": tmp_path}
    before = history(paretune.tune(**keys))
    with pytest.raises(paretune.InputError, match=rf"(?s){message}.*--from"):
        paretune.tune(**keys | change)
    assert history(paretune.load_study(tmp_path)) == before


@pytest.mark.parametrize("role", ["instances", "test"])
def test_a_changed_instance_file_is_named(tmp_path, role):
    files = {key: [tmp_path / f"{key}.txt"] for key in ("instances", "test")}
    for [file] in files.values():
        file.write_text(file.name)

    def tune():
        paretune.tune(lambda c, i, s: c["x"], space(), **files, budget=20, out=tmp_path / "study")

    tune()
    files[role][0].write_text("edited")
    with pytest.raises(paretune.InputError, match=rf"{role}\.txt has changed"):
        tune()


def test_test_instances_can_be_added_later(tmp_path):
    paretune.tune(bowl, space(), range(4), budget=60, test=[8], out=tmp_path)
    result = paretune.tune(bowl, space(), range(4), budget=60, test=[9, 8], out=tmp_path)
    assert Counter(result.runs.query("purpose == 'test'").instance) == {"8": 2, "9": 2}


def test_a_moved_scenario_resumes_and_a_copied_study_opens_without_its_target(tmp_path):
    (old := tmp_path / "old").mkdir()
    command_json("tune", write_scenario(old), "--out", old / "study", "--budget", 30)
    new = old.rename(tmp_path / "new")
    extended = command_json("tune", new / "scenario.toml", "--out", new / "study", "--budget", 60)
    shutil.copytree(new / "study", tmp_path / "copy")
    shutil.rmtree(new)
    assert command_json("show", tmp_path / "copy") == extended
    assert extended["runs"] > 50


def test_failures_of_a_broken_set_up_are_not_held_against_the_next_attempt(tmp_path):
    environment = {}

    def target(*run):
        return environment["factor"] * bowl(*run)

    with pytest.raises(paretune.WorkError):
        paretune.tune(target, space(), range(4), budget=60, out=tmp_path)
    environment["factor"] = 1
    result = paretune.tune(target, space(), range(4), budget=60, out=tmp_path)
    assert history(result) == history(paretune.tune(bowl, space(), range(4), budget=60))
    assert (tmp_path / "failed-1.sqlite").exists()


def test_a_new_study_starts_from_an_old_one_in_a_changed_space(tmp_path):
    old = paretune.tune(bowl, space(), range(4), budget=150, out=tmp_path / "old")
    changed = {"x": paretune.Real(0, 2), "n": paretune.Int(30, 40, default=31), "extra": "yes"}
    new = paretune.tune(bowl, changed, range(4), budget=60, from_study=tmp_path / "old")
    first = new.runs.query("race == 1")
    assert (old.best["x"], 31) in zip(first.params_x, first.params_n, strict=True)
    assert len(new.runs) <= 60


def test_a_study_outlives_a_release_that_adds_to_a_solvers_space(tmp_path, monkeypatch):
    def release(space):
        solver = Solver(
            name="toy",
            problem=flow_shop.PROBLEM,
            objectives=("cost",),
            space=lambda objectives: space,
            solve=lambda config, shop, seed, goal: Solved(front=np.array([[config["x"]]])),
        )
        monkeypatch.setattr(registry, "find_solver", lambda name: solver)

    keys = {"instances": "ta001-ta004", "work": 1, "out": tmp_path}
    release(space())
    paretune.tune("toy", budget=30, **keys)
    release(paretune.Space(space().parameters, extra=paretune.Choice(["a", "b"])))
    assert set(paretune.tune("toy", budget=60, **keys).best) == {"x", "n"}
    with pytest.raises(paretune.InputError, match="parameter n was"):
        paretune.tune("toy", budget=60, parameters={"n": 3}, **keys)


def licensed(licence):
    return lambda config, instance, seed: licence["valid"] * bowl(config, instance, seed)


def test_a_resume_in_a_broken_environment_does_not_burn_the_budget(tmp_path):
    licence, keys = {"valid": 1}, {"out": tmp_path, "report": False}
    paretune.tune(licensed(licence), space(), range(4), budget=60, **keys)
    with pytest.raises(paretune.WorkError, match=r"(?s)last \d+ runs all failed.*KeyError"):
        paretune.tune(licensed({}), space(), range(4), budget=600, **keys)
    result = paretune.tune(licensed(licence), space(), range(4), budget=600, **keys)
    assert 20 <= result.summary()["failed"] <= 100
    assert result.best["n"] == 7


@pytest.mark.parametrize(
    "fails",
    [
        lambda config, instance, seed: instance in (2, 3, 4),
        lambda config, instance, seed: config["x"] < 0.6,
        lambda config, instance, seed: random.Random(f"{config}{seed}").random() < 0.7,
    ],
    ids=["instances", "configurations", "luck"],
)
def test_ordinary_failures_are_not_taken_for_an_outage(tmp_path, fails):
    def target(*run):
        return None if fails(*run) else bowl(*run)

    keys = {"shuffle": False, "give_up_after": 6, "first_test": 6, "report": False}
    result = paretune.tune(target, space(), range(6), budget=400, out=tmp_path, **keys)
    assert result.finished
    assert result.summary()["failed"] > 20


def test_a_test_in_which_nothing_worked_is_made_again(tmp_path):
    known = {0: 1, 1: 1}

    def tune():
        keys = {"budget": 30, "test": [8, 9], "out": tmp_path, "report": False}
        return paretune.tune(lambda c, i, s: known[i] * c["x"], space(), [0, 1], **keys)

    assert tune().test["best"] is None
    known |= {8: 1, 9: 1}
    mended = tune()
    assert mended.test["default"] == 0.9
    assert history(tune()) == history(mended)


def test_a_test_file_that_no_run_could_read_may_be_mended(tmp_path):
    (file := tmp_path / "test.txt").write_text("one")

    def target(config, instance, seed):
        return config["x"] * (int(instance.read_text()) if instance else 1)

    keys = {"budget": 20, "test": [file], "out": tmp_path / "study", "report": False}
    paretune.tune(target, space(), [None], **keys)
    file.write_text("2")
    assert paretune.tune(target, space(), [None], **keys).test["default"] == 1.8


def test_a_study_folder_may_start_at_home(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    result = paretune.tune(bowl, space(), [1], budget=5, out="~/study", report=False)
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert paretune.load_study("~/study").best == result.best


def test_a_budget_below_the_planned_runs_is_explained(tmp_path, caplog):
    with paretune.AskTell(space(), range(9), budget=2000, out=tmp_path) as tuner:
        planned = len(list(iter(tuner.ask, None)))
    result = paretune.tune(bowl, space(), range(9), budget=5, out=tmp_path, report=False)
    assert f"{planned} runs were planned before the budget was lowered to 5" in caplog.text
    assert len(result.runs) == planned


def test_a_study_that_got_past_its_first_failures_is_not_given_up_on_resume(tmp_path):
    def target(config, instance, seed):
        log.append(seed)
        return None if len(log) <= 10 else bowl(config, instance, seed)

    log, keys = [], {"out": tmp_path, "report": False}
    before = paretune.tune(target, space(), range(4), budget=60, give_up_after=0, **keys).runs
    after = paretune.tune(target, space(), range(4), budget=90, **keys).runs
    assert after.seed[: len(before)].tolist() == before.seed.tolist()
    assert 80 <= len(after) <= 90


def test_a_tuning_run_told_during_the_test_takes_no_test_runs_place(tmp_path):
    keys = {"budget_seconds": 10, "test": [7, 8], "out": tmp_path}
    with paretune.AskTell(space(), range(4), **keys) as tuner:
        first, late = tuner.ask(), tuner.ask()
    with paretune.AskTell(space(), range(4), **keys) as tuner:
        tuner.tell(first, 1.0, seconds=10)
        tuner.tell(late, 1.0, seconds=10)
        while not tuner.done:
            tuner.tell(tuner.ask(), 1.0, seconds=1)
        runs = tuner.result().runs
    assert Counter(runs.purpose) == {"tune": 2, "test": 2}
