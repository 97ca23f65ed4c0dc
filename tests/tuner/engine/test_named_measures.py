"""Named measures, from the target to the winner and the exports."""

import csv
import io
import json
import random
import sys
import time

import pytest

import paretune
from tests.toys import command_json

SPACE = paretune.Space(x=paretune.Real(0, 1, default=0.5))


def tune(target, budget=40, **keys):
    return paretune.tune(target, SPACE, range(3), budget, report=False, **keys)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def numbers(config, instance, seed):
    x = config["x"]
    return {"cost": x, "gap": 1 - x, "hv": x, "r2": x}


@pytest.mark.parametrize(
    ("keys", "high"),
    [
        ({}, False),
        ({"measure": "gap"}, True),
        ({"measure": "gap", "maximise": True}, False),
        ({"measure": "gap", "maximise": ["gap"]}, False),
        ({"measure": "hv"}, True),
        ({"measure": "r2"}, False),
        ({"measure": "r2", "maximise": True}, True),
    ],
)
def test_any_key_can_be_tuned_in_either_direction(tmp_path, keys, high):
    result = tune(numbers, test=[7, 8], out=tmp_path, **keys)
    assert result.best["x"] > 0.7 if high else result.best["x"] < 0.3
    loaded, name = paretune.load_study(tmp_path), keys.get("measure", "cost")
    assert loaded.summary() == result.summary()
    assert loaded.test["best"] == pytest.approx(numbers(result.best, 0, 0)[name])
    for row in rows(loaded.export("runs")):
        expected = numbers({"x": float(row["params_x"])}, 0, 0)
        assert float(row["score"]) == pytest.approx(expected[name])
        assert float(row["measures_gap"]) == pytest.approx(expected["gap"])


@pytest.mark.parametrize("name", ["gap", "hv"])
def test_ask_and_tell_takes_a_dictionary_without_a_cost(name):
    with paretune.AskTell(SPACE, range(3), 40, measure=name, maximise=True) as tuner:
        while trial := tuner.ask():
            tuner.tell(trial, {name: trial.config["x"], "other": 3})
        result = tuner.result()
    assert result.best["x"] > 0.7
    assert set(result.runs.measures_other) == {3}


@pytest.mark.skipif(sys.platform == "win32", reason="the program is a shell script")
def test_a_program_prints_the_measure(tmp_path):
    (tmp_path / "solve.sh").write_text("""echo '{"cost": 1, "gap": '$1'}'; echo done\n""")
    (tmp_path / "s.toml").write_text(
        'command = "sh solve.sh {x}"\nmeasure = "gap"\ntrain = [1, 2]\nbudget = 30\n'
        "[parameters]\nx = { real = [0, 1], default = 0.9 }\n"
    )
    command_json("tune", "s.toml", "--out", "study", "--workers", 1, "--no-report", cwd=tmp_path)
    result = paretune.load_study(tmp_path / "study")
    assert result.best["x"] < 0.4
    assert list(result.runs.score) == pytest.approx(list(result.runs.params_x))


def test_cpu_time_can_be_tuned():
    def work(config, instance, seed):
        until = time.process_time() + (0.02 if config["x"] >= 0.5 else 0)
        while time.process_time() < until:
            pass
        return -config["x"]

    result = tune(work, 30, measure="cpu_seconds")
    assert result.best["x"] < 0.5
    assert list(result.runs.score) == list(result.runs.measures_cpu_seconds)


def test_a_misspelt_measure_stops_soon_with_a_hint():
    calls = []

    def counted(config, instance, seed):
        calls.append(config)
        return numbers(config, instance, seed)

    with pytest.raises((paretune.InputError, paretune.WorkError), match=r'no "gapp".*gap.,'):
        tune(counted, 1000, measure="gapp")
    assert len(calls) <= 30


def test_a_misspelt_measure_of_fronts_gets_its_name():
    with pytest.raises(paretune.WorkError, match="Did you mean the measure 'hypervolume'"):
        tune(lambda *run: [[1, 2], [2, 1]], 100, measure="hypervolum")


def test_a_named_time_past_the_cutoff_is_penalised():
    keys = {"measure": "solving", "cutoff": 5, "penalty": 10}
    runs = tune(lambda c, i, s: {"cost": 1, "solving": 10 * c["x"]}, **keys).runs
    slow = runs.params_x > 0.5
    assert set(runs.score[slow]) == {50}
    fast = runs[runs.params_x < 0.5]
    assert list(fast.score) == pytest.approx(list(10 * fast.params_x))


@pytest.mark.parametrize("seed", range(4))
def test_the_winner_is_first_everywhere(tmp_path, seed):
    optuna = pytest.importorskip("optuna")
    from paretune.tuner.output.report.parts import Table
    from paretune.tuner.output.report.verdict import configuration_parts

    def noisy(config, instance, seed):
        return 10**instance * (1 + config["x"] / 10 + random.Random(f"{config}{seed}").random())

    result = tune(noisy, 80, seed=seed, maximise=bool(seed % 2))
    finalists = result.summary()["finalists"]
    assert finalists[0]["config"] == result.best
    costs = [row["estimated_cost"] for row in finalists]
    assert costs == sorted(costs, reverse=bool(seed % 2))
    assert json.loads(result.export(estimates=True)) == finalists
    exported = rows(result.export("csv", top=9, estimates=True))
    assert float(exported[0]["params_x"]) == result.best["x"]
    assert float(exported[0]["estimated_cost"]) == pytest.approx(costs[0])
    *_, table = (part for part in configuration_parts(result._history) if isinstance(part, Table))
    assert table.rows[0][0].split()[0] == str(result._history.find(result.best))
    result.export("optuna", tmp_path / "o.db")
    study = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path / 'o.db'}")
    assert study.best_params == result.best
    assert {trial.state.name for trial in study.trials} == {"COMPLETE"}
