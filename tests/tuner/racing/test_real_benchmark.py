"""The benchmark on real solvers measures what it says. Its figures are not tested."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.tuners.peers import optuna_hyperband
from benchmarks.tuners.real import catalogue, results, tables
from benchmarks.tuners.real.__main__ import main
from benchmarks.tuners.scenario import MeteredTarget, default


def scenario_named(name):
    if need := catalogue.lacking(name):
        pytest.skip(f"needs {need}")
    return catalogue.make(name)


def test_the_scenarios_set_aside_are_those_drawn_and_need_a_flag():
    assert catalogue.draw() == list(catalogue.SET_ASIDE)
    with pytest.raises(SystemExit, match="Add --set-aside"):
        main(["summary", "--scenarios", "osqp"])


@pytest.mark.parametrize("name", catalogue.DEVELOPMENT)
def test_a_scenario_gives_its_stored_losses_and_follows_the_effort(name):
    scenario = scenario_named(name)
    config = default(scenario.parameters)
    rows = results.read([results.REFERENCE]).set_index(["scenario", "label"])
    stored = results.instance_losses(rows.test_losses[name, results.DEFAULT])
    assert scenario.test_loss(config, scenario.test[3]) == pytest.approx(stored[3], rel=1e-4)
    assert not set(scenario.train) & set(scenario.test)
    assert scenario.describe(0) != scenario.describe(1)
    assert len(scenario.measures(config, 1, 1)) > 1
    if scenario.effort:
        short = scenario.measures(config, 1, 1, scenario.effort[0])
        assert scenario.score(short.get("front", short.get("cost")), 1) > scenario.run(config, 1, 1)


@pytest.mark.parametrize(
    ("name", "task", "accuracy", "seconds"),
    [("lcbench", "3945", 0.93399, 165.69), ("xgboost", "1040", 0.9861, 6.335)],
)
def test_a_surrogate_gives_the_check_values_of_its_readme(name, task, accuracy, seconds):
    scenario = scenario_named(name)
    found = scenario.measures(default(scenario.parameters), scenario._tasks.index(task), 0)
    assert found == pytest.approx({"cost": 1 - accuracy, "training_seconds": seconds}, rel=5e-3)


def test_a_capped_run_costs_only_its_bound():
    scenario = scenario_named("cadical-capped")
    target, config = MeteredTarget(scenario, 10), default(scenario.parameters)
    assert len(scenario.parameters) >= 50
    full = target.run(config, 0, 0)
    assert target.seconds(config, 0, 0, full / 4) == full / 4
    assert target.spent == pytest.approx(1.25 * full)


def test_a_run_resumes_and_labels_are_compared_seed_by_seed(tmp_path, capsys):
    scenario = scenario_named("pygmo-cec")
    out = tmp_path / "out.csv"
    run = ["run", "--out", str(out), "--scenarios", "pygmo-cec", "--budgets", "20", "--seeds", "1"]
    main([*run, "--tuners", "paretune", "random", "--label", "a", "--set", "confidence=0.9"])
    first = out.read_text()
    main([*run, "--label", "a", "--set", "confidence=0.9"])
    assert out.read_text() == first
    with pytest.raises(SystemExit, match="other options"):
        main([*run, "--label", "a"])
    ours, theirs = results.read([out]).itertuples()
    assert ours.loss == pytest.approx(np.mean(scenario.test_losses(json.loads(ours.config))))
    assert theirs.runs == 20
    main(["summary", str(out), "--labels", "a@20", "--against", "random@20"])
    assert "| pygmo-cec" in capsys.readouterr().out


def test_a_changed_solver_is_refused():
    scenario_named("zstd")
    rows = results.read([results.REFERENCE])
    results.Judge(rows).check_unchanged("zstd")
    with pytest.raises(SystemExit, match="has changed"):
        results.Judge(rows.assign(test_losses="1 2 3 4 5")).check_unchanged("zstd")


def test_gain_missed_is_on_the_fixed_scale():
    shared = {"scenario": "s", "budget": 5, "seed": 1}
    ends = [("default", 6.0, "5 6 7"), ("best-seen", 2.0, "")]
    answers = [("a", 1.0, "0 1 2"), ("b", 7.0, "6 7.1 7.9"), ("c", 7.0, "2 6 13")]
    reference, rows = (
        pd.DataFrame(part, columns=["label", "loss", "test_losses"]).assign(**shared)
        for part in (ends, answers)
    )
    judged = tables.judged(rows, reference)
    assert list(judged.missed) == [-0.25, 1.25, 1.25]
    assert list(judged.worse) == [0, 1, 0]


def test_the_interval_over_scenarios_is_welchs():
    a, b = pd.Series([1.0, 4, 2, 8]), pd.Series([0.5, 0.7, 0.1])
    low, high = stats.ttest_ind(a, -b, equal_var=False).confidence_interval()
    assert tables.mean_of_means([a, b]) == pytest.approx(((low + high) / 4, (high - low) / 4))


def test_hyperband_pays_for_short_runs_in_proportion():
    target = MeteredTarget(scenario_named("differential-evolution"), 30)
    best = optuna_hyperband(target, 1)
    assert set(best) == {p["name"] for p in target.parameters}
    assert 20 < target.spent < min(target.runs, 30)
