"""Where two features meet, the result is right, or it says what it leaves out."""

import json
import random
import time

import pytest

import paretune
from paretune.tuner.api import run_scenario
from paretune.tuner.engine import deadline
from paretune.tuner.engine.driver import Workers
from paretune.tuner.history.reading import read_study
from paretune.tuner.output.report.runs import reproduction_section
from paretune.tuner.scenario.scenario_file import read_scenario

SPACE = {"x": paretune.Real(0, 1, default=0.5)}
CLASSES = {"even": [0, 2, 4, 6], "odd": [1, 3, 5, 7]}
TEST_CLASSES = {"even": [10, 12, 14], "odd": [11, 13, 15]}


def two_kinds(config, instance, seed):
    noise = random.Random(f"{config} {seed}").random() / 50
    return 1 + (config["x"] - (0.85 if instance % 2 else 0.15)) ** 2 + noise


def heavy(config, instance, seed):
    return {"cost": 2 - config["x"], "load": config["x"]}


def tune(target, instances=range(6), **keys):
    return paretune.tune(target, SPACE, instances, **{"budget": 30, "report": False, **keys})


def words(result):
    return " ".join(str(result).split())


def warnings_of(frame):
    return " ".join(frame.facts["warnings"])


@pytest.fixture(scope="module")
def portfolio(tmp_path_factory):
    keys = {"test": TEST_CLASSES, "portfolio": "classes", "budget": 120, "test_elites": 2}
    return tune(two_kinds, CLASSES, out=tmp_path_factory.mktemp("portfolio"), **keys)


@pytest.fixture(scope="module")
def constrained():
    return tune(heavy, constraints=["load <= 0.3"], test=range(6, 12), budget=60)


def test_the_members_of_a_portfolio_are_not_its_finalists(portfolio):
    """A member is poor on the other class, so it is not the second best of all."""
    assert len(portfolio.portfolio) == 2
    assert not any(member in portfolio.finalists for member in portfolio.portfolio)
    assert all(0.3 < config["x"] < 0.7 for config in json.loads(portfolio.export(top=2)))


def test_a_portfolio_tests_its_members_and_its_elites(portfolio):
    tested = set(portfolio.runs.query("purpose == 'test'").params_x)
    wanted = [*portfolio.portfolio, *portfolio.finalists[:2], portfolio.default]
    assert len(portfolio.finalists) > 1
    assert tested == {config["x"] for config in wanted}


def test_analyses_of_a_portfolio_say_that_they_use_one_configuration(portfolio):
    found = paretune.compare(portfolio, configs=["best", "x=0.1"]), paretune.sensitivity(portfolio)
    assert all("best single configuration" in warnings_of(frame) for frame in found)


def test_reuse_does_not_take_a_member_of_a_portfolio_for_the_best_of_all(portfolio):
    result = tune(two_kinds, CLASSES, from_study=portfolio._folder, reuse=True, seed=2)
    summary = result.summary()
    assert 0 < summary["reused"] <= 0.4 * 120
    lowest_mean = 1 + 0.35**2
    assert summary["finalists"][0]["estimated_cost"] > lowest_mean - 0.01


def test_a_comparison_names_the_configurations_that_break_a_constraint(constrained):
    found = paretune.compare(constrained, configs=["best", "default"])
    assert found.name[0] == "default"
    assert "default breaks load <= 0.3" in warnings_of(found)
    assert "best breaks" not in warnings_of(found)


def test_an_ablation_says_that_it_ignores_constraints(constrained):
    assert "may break a constraint" in warnings_of(paretune.ablation(constrained))


def test_no_portfolio_is_suggested_where_it_would_be_refused():
    def target(config, instance, seed):
        return {"cost": two_kinds(config, instance, seed), "load": 1}

    keys = {"instances": {"even": range(0, 16, 2), "odd": range(1, 16, 2)}, "budget": 120}
    assert "portfolio" in words(tune(target, **keys))
    assert "portfolio" not in words(tune(target, **keys, constraints=["load <= 2"]))


def test_a_run_that_is_cut_off_has_no_value_for_a_constraint():
    def target(config, instance, seed):
        if instance == 11:
            time.sleep(0.3)
        return {"cost": 0.01 * (1 + config["x"]), "solved": 0}

    keys = {"cutoff": 0.1, "penalty": 100, "constraints": ["mean(solved) >= 0.9"], "budget": 6}
    (row,) = tune(target, test=[10, 11], timeout=30, **keys).summary()["constraints"]
    assert (row["test"]["held"], row["test"]["value"]) == (False, 0)


def test_a_rival_needs_no_measure_of_another_studys_constraint():
    def plain(config, instance, seed):
        return [[0, 1 + config["x"]], [1, 0]]

    def measured(config, instance, seed):
        return {"front": [[1, 3 + config["x"]], [3, 1]], "load": 1}

    keys = {"objectives": 2, "test": range(6, 12), "budget": 8}
    studies = {"a": tune(measured, constraints=["load <= 2"], **keys), "b": tune(plain, **keys)}
    found = paretune.compare(studies)
    assert list(found.name) == ["b", "a"]
    assert list(found.failed) == [0, 0]


def test_reused_runs_are_named_in_a_comparison_and_its_methods(tmp_path):
    tune(two_kinds, out=tmp_path)
    keys = {"test": range(6, 12), "budget": 8, "seed": 2}
    helped = tune(two_kinds, from_study=tmp_path, reuse=True, **keys)
    found = paretune.compare({"a": helped, "b": tune(two_kinds, **keys)})
    assert "unfair: a also used 30 runs of earlier studies" in warnings_of(found)
    assert "also used 30 runs of earlier studies" in found.facts["methods"]
    assert "Doubling the budget" not in words(helped)


def test_a_reused_failure_of_the_best_gives_a_warning(tmp_path):
    def target(config, instance, seed):
        return None if instance == 0 else config["x"]

    space, keys = {"x": paretune.Int(0, 1)}, {"deterministic": True, "report": False}
    old = paretune.tune(target, space, range(3), 6, out=tmp_path, **keys)
    new = paretune.tune(target, space, range(4), 6, from_study=tmp_path, reuse=True, **keys)
    for result in old, new:
        assert any("best configuration failed" in warning for warning in result.warnings)


def test_reused_times_are_checked_if_a_constraint_limits_them(tmp_path, monkeypatch):
    def target(config, instance, seed):
        import os

        return {"cost": config["x"], "seconds": float(os.environ["SLOWNESS"])}

    keys = {"constraints": ["seconds <= 5"], "budget": 8}
    monkeypatch.setenv("SLOWNESS", "1")
    tune(target, out=tmp_path, **keys)
    monkeypatch.setenv("SLOWNESS", "10")
    result = tune(target, from_study=tmp_path, reuse=True, **keys)
    assert any("gave another result" in warning for warning in result.warnings)


def test_a_stop_is_explained_although_short_runs_outnumber_the_budget():
    def target(config, instance, seed, effort):
        return config["x"]

    def callback(result):
        return len(result.runs) > 100

    result = tune(target, effort=[1, 100], budget=100, callback=callback)
    assert len(result.runs) > 100
    assert "The callback asked tuning to stop." in words(result)


def test_an_unnamed_instance_does_not_take_the_features_of_the_first():
    instances = [[k] * 99 for k in range(16)]  # too long to serve as their own names
    table = {f"#{k + 1}": {"parity": k % 2} for k in range(16)}
    keys = {"portfolio": 2, "features": table, "budget": 240}
    result = tune(lambda c, i, s: two_kinds(c, i[0], s), instances, **keys)
    assert result.select(instances[0])["x"] < 0.3 < 0.7 < result.select(instances[1])["x"]
    with pytest.raises(paretune.InputError, match="features="):
        result.select([101] * 99)


def test_an_experiment_keeps_no_time_for_a_test_that_its_studies_do_not_make(monkeypatch):
    monkeypatch.setattr(deadline, "expected_test_seconds", lambda _: pytest.fail("time was kept"))
    scenario = {"target": two_kinds, "space": SPACE, "instances": range(6), "test": [7, 8]}
    found = paretune.experiment({"a": scenario}, [1], budget=8, stop_after="1h")
    assert list(found.name) == ["a"]


@pytest.fixture
def scenario(tmp_path):
    code = "def run(config, instance, seed, effort=1):\n    return effort + config['x']\n"
    (tmp_path / "model.py").write_text(code)
    (path := tmp_path / "scenario.toml").write_text(
        'python = "model.py:run"\ntrain = [1, 2]\n[parameters]\nx = { int = [0, 1] }\n'
    )
    return path


def test_a_keyword_changes_a_scenario_file_as_its_own_key_would(scenario):
    found = paretune.compare(scenario, configs=["x=0", "x=1"], effort=[10, 100], test=[3])
    assert list(found["mean"]) == [100, 101]
    assert found.facts["instances"] == 1
    assert read_scenario(scenario, {"measure": ["cost", "seconds"]}).options.other_measures


def test_a_keyword_is_checked_together_with_the_file(scenario):
    scenario.write_text(f'constraints = ["seconds <= 1"]\n{scenario.read_text()}')
    with pytest.raises(paretune.InputError, match="cannot be combined with `effort`"):
        read_scenario(scenario, {"effort": [1, 10]})
    with pytest.raises(paretune.InputError, match=r"^seed is -1"):
        read_scenario(scenario, {"seed": -1})


def test_an_irace_scenario_refuses_a_keyword_that_its_runner_would_ignore():
    assert read_scenario("example:irace", {"budget": 7}).options.budget == 7
    with pytest.raises(paretune.InputError, match=r"^effort: .*irace"):
        read_scenario("example:irace", {"effort": [1, 10]})


def reproduction(folder):
    return " ".join(map(str, reproduction_section(read_study(folder))))


def test_the_command_that_repeats_a_study_names_the_width_that_was_chosen(scenario, tmp_path):
    scenario.write_text(f'width = "auto"\nbudget = 4\n{scenario.read_text()}')
    run_scenario(read_scenario(scenario), tmp_path / "study", Workers(count=1), report=False)
    assert "--width 1" in reproduction(tmp_path / "study")


def test_a_limit_on_seconds_makes_a_study_depend_on_the_clock(tmp_path):
    tune(heavy, constraints=["seconds <= 9"], budget=4, out=tmp_path)
    assert "depends on the clock" in reproduction(tmp_path)
