import random
import shlex

import pytest

import paretune
from paretune import Choice, Real

SPACE = {"x": Real(0, 0.5, default=0.1), "kind": Choice(["a", "b"])}
SLOPES = [("a", 1), ("b", -5), ("c", -5)]


def solve(config, instance, seed):
    cost = 1 + (config["x"] - 0.7) ** 2 + 0.1 * (config["kind"] == "a")
    return {"cost": cost * (1 + instance) + random.Random(seed).random(), "size": config["x"]}


def tuned(out=None, space=SPACE, instances=range(6), budget=60, target=solve, **keys):
    return paretune.tune(target, space, list(instances), budget, out=out, report=False, **keys)


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = tmp_path_factory.mktemp("old")
    return folder, tuned(folder, test=[20, 21]).runs


def reused(result):
    return result.runs.query("source == 'reused'")


def test_a_wider_range_and_more_instances_keep_every_tuning_run(old):
    folder, runs = old
    wider = SPACE | {"x": Real(0, 1, default=0.1)}
    result = tuned(None, wider, [*range(9), 20], 40, from_study=folder, reuse=True)
    summary, before = result.summary(), runs.query("purpose == 'tune'")
    assert (summary["reused"], summary["warnings"]) == (len(before), [])
    assert 38 <= summary["runs"] <= 40
    columns = ["params_x", "params_kind", "instance", "seed", "score", "measures_size"]
    assert reused(result)[columns].values.tolist() == before[columns].values.tolist()
    assert not result.runs.query("purpose == 'tune'").duplicated(columns[:4]).any()
    assert (result.runs.purpose == "repeat").sum() == 3
    assert result.best["x"] > 0.55


def test_only_valid_runs_are_kept_and_the_rest_are_explained(old, caplog):
    folder, runs = old
    narrow = {"x": Real(0.3, 0.5), "kind": Choice(["a", "b", "c"]), "new": Real(0, 1, default=0.25)}
    result = tuned(None, narrow, [5, 1, 0], 10, from_study=folder, reuse=True, test=[2])
    valid = runs[(runs.purpose == "tune") & (runs.params_x >= 0.3) & runs.instance.isin([*"015"])]
    assert sorted(reused(result).score) == sorted(valid.score)
    assert set(reused(result).params_new) == {0.25}
    for words in ("outside the new space", "not a training instance", "did not have new"):
        assert words in caplog.text


def test_another_measure_of_the_stored_results(old):
    result = tuned(budget=8, from_study=old[0], reuse=True, measure="size")
    assert list(reused(result).score) == list(reused(result).params_x)
    assert len(reused(result)) > 50


def test_the_runs_of_another_target_are_not_kept(old, caplog):
    result = tuned(budget=20, target=lambda c, i, s: c["x"], from_study=old[0], reuse=True)
    assert result.summary()["reused"] == 0
    assert "the target is not the same" in caplog.text


def test_changed_data_is_noticed(tmp_path):
    data = tmp_path / "data"
    path = str(data)

    def target(config, instance, seed):
        with open(path) as file:
            return config["x"] + float(file.read())

    data.write_text("1")
    tuned(tmp_path / "old", budget=20, target=target)
    data.write_text("2")
    result = tuned(budget=10, target=target, from_study=tmp_path / "old", reuse=True)
    assert "3 of the 3 reused runs" in result.warnings[0]


@pytest.mark.parametrize("mended", [False, True])
def test_failures_whose_cause_has_been_mended_are_noticed(tmp_path, mended):
    library = tmp_path / "library"

    def target(config, instance, seed):
        return float(library.read_text()) if config["kind"] == "b" else 1 + config["x"]

    tuned(tmp_path / "old", budget=40, target=target)
    if mended:
        library.write_text("0")
    result = tuned(budget=10, target=target, from_study=tmp_path / "old", reuse=True)
    assert any("3 of the 3 reused failures" in warning for warning in result.warnings) == mended


def test_a_deterministic_target_repeats_no_run_under_another_seed(tmp_path):
    tuned(tmp_path, deterministic=True)
    keys = {"deterministic": True, "seed": 9, "from_study": tmp_path, "reuse": True}
    runs = tuned(instances=range(7), **keys).runs.query("purpose == 'tune'")
    assert not runs.duplicated(["configuration", "instance"]).any()


def test_a_study_with_reused_runs_resumes_to_the_same_result(tmp_path):
    def session(out, trials, **keys):
        with paretune.AskTell(SPACE, range(6), 40, out=out, **keys) as tuner:
            for _ in range(trials):
                if trial := tuner.ask():
                    tuner.tell(trial, solve(trial.config, trial.instance, trial.seed))
            return tuner.result().runs[["configuration", "instance", "seed", "source", "score"]]

    session(tmp_path / "old", 99)
    keys = {"from_study": tmp_path / "old", "reuse": True, "seed": 2}
    parts = [session(tmp_path / "new", trials, **keys) for trials in (2, 1, 11, 99)]
    assert parts[-1].equals(session(None, 99, **keys))


def test_a_refusal_gives_the_command_that_keeps_the_runs(tmp_path):
    from paretune.tuner.api import inheritance_from, run_scenario
    from paretune.tuner.engine.driver import Workers
    from paretune.tuner.scenario.scenario_file import read_scenario

    def run(high, out, inheritance=None):
        text = (
            'python = "t.py:f"\ntrain = "*.py"\nbudget = 12\n[parameters]\nx = { real = [0, %d] }'
        )
        (tmp_path / "s.toml").write_text(text % high)
        scenario = read_scenario(tmp_path / "s.toml")
        return run_scenario(scenario, out, Workers(count=1), inheritance=inheritance, report=False)

    (tmp_path / "t.py").write_text("def f(config, instance, seed):\n    return config['x']\n")
    first = run(1, tmp_path / "a")
    with pytest.raises(paretune.InputError) as refusal:
        run(2, tmp_path / "a")
    words = shlex.split(str(refusal.value).splitlines()[-1])
    expected = ["--out", str(tmp_path / "a-2"), "--from", str(tmp_path / "a"), "--reuse"]
    assert words[:8] == ["paretune", "tune", str(tmp_path / "s.toml"), *expected]
    second = run(2, tmp_path / "a-2", inheritance_from([words[6]], True))
    assert second.summary()["reused"] == first.summary()["runs"]


def test_old_runs_on_what_are_now_test_instances_steer_nothing(tmp_path):
    def priors(slope):
        def target(config, instance, seed):
            return 2 + config["x"] * (slope if instance == 0 else 1)

        keys = {"sampler": "random", "first_test": 3, "deterministic": True}
        tuned(tmp_path / str(slope), instances=range(3), budget=30, target=target, **keys)
        new = tuned(instances=[1, 2], budget=1, test=[0], from_study=tmp_path / str(slope))
        return new._history.facts["priors"]

    assert priors(1) == priors(-3)


def test_a_log_s_runs_on_what_are_now_test_instances_steer_nothing(tmp_path, caplog):
    rows = [f"/old/{name}.tsp,{x},{x * slope}" for name, slope in SLOPES for x in (0.1, 0.2, 0.3)]
    (log := tmp_path / "runs.csv").write_text("\n".join(["instance,x,score", *rows]))
    keys = {"target": lambda config, instance, seed: config["x"], "from_study": log}
    new = tuned(instances=["a.tsp"], budget=1, test=["b.tsp", "c.tsp"], **keys)
    assert new._history.facts["inherited"][0]["x"] == 0.1
    assert "was tuned on 2 of the test instances" in caplog.text
    assert "A lower score is taken as better" in caplog.text


def test_a_log_of_other_parameters_teaches_nothing(tmp_path, caplog):
    (log := tmp_path / "runs.csv").write_text("X,cost\n0.1,5\n0.2,4\n")
    assert tuned(budget=1, from_study=log)._history.facts["priors"] == []
    assert "Nothing is learnt" in caplog.text
    assert "Its parameters are X." in caplog.text


def test_reuse_needs_a_study():
    with pytest.raises(paretune.InputError, match="--from"):
        tuned(reuse=True)


def front(config, instance, seed):
    return [[config["x"], 2 + instance], [1, 1 - config["x"]]]


def test_fronts_are_kept_and_scored_on_the_new_study_s_scales(tmp_path):
    before = tuned(tmp_path, target=front)
    wider = SPACE | {"x": Real(0, 1, default=0.1)}
    result = tuned(None, wider, range(8), 30, front, from_study=tmp_path, reuse=True)
    assert (result.summary()["reused"], result.summary()["warnings"]) == (len(before.runs), [])
    assert reused(result).score.notna().all()
