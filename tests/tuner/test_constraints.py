"""Tuning under constraints, on targets whose answer is known."""

import json
import math
import random
import sys

import numpy as np
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretune
from paretune.errors import InputError, WorkError
from paretune.tuner.constraints import parse_constraint
from paretune.tuner.racing.measures.bounds import PASSES, Instances, simulate

SPACE = {"x": paretune.Real(0, 1, default=0.9), "y": paretune.Real(0, 1, default=0.1)}


def work(config, instance):
    """Instance 7 is far harder than the others."""
    return (2 if instance == 7 else 1 + instance % 5 / 20) * math.exp(2 * config["x"])


def target(config, instance, seed):
    rng = random.Random(f"{config} {instance} {seed}")
    cost = 2 - config["x"] + (config["y"] - 0.5) ** 2 + rng.uniform(0, 0.03)
    noisy = work(config, instance) * rng.uniform(0.95, 1.05)
    return {"cost": cost, "work": noisy, "slack": 1 - noisy, "routes": int(10 * config["x"])}


def tune(*constraints, function=target, budget=160, **keys):
    return paretune.tune(function, SPACE, range(10), budget=budget, constraints=constraints, **keys)


@pytest.fixture(scope="module")
def bound_on_runs():
    return tune("work <= 6", budget=250, test=list(range(10, 18)))


def test_a_limit_on_every_run_holds_on_the_hardest_instance_and_binds(bound_on_runs):
    assert bound_on_runs.feasible is True
    assert 5.2 < 1.05 * work(bound_on_runs.best, 7) <= 6
    assert 245 <= bound_on_runs.summary()["runs"] <= 250


def test_an_infeasible_default_is_not_recommended_for_its_lower_cost(bound_on_runs):
    text = " ".join(repr(bound_on_runs).split())
    assert "worse than the default, but the default breaks a constraint" in text
    assert "work <= 6 held in the test" in text
    [row] = bound_on_runs.summary()["constraints"]
    runs = bound_on_runs.runs.query("purpose == 'test' and params_x < 0.9")
    assert row["test"]["value"] == runs.measures_work.max()
    assert (row["test"]["held"], row["test"]["default_held"]) == (True, False)


def test_exports_offer_only_feasible_configurations(bound_on_runs, tmp_path):
    configs = [row["config"] for row in json.loads(bound_on_runs.export(top=50, estimates=True))]
    assert all(work(config, 7) <= 6 for config in configs)
    bound_on_runs.export("optuna", tmp_path / "study.db")
    study = optuna.load_study(study_name=None, storage=f"sqlite:///{tmp_path}/study.db")
    assert study.best_params == bound_on_runs.best


def test_the_report_draws_the_limit(bound_on_runs, tmp_path):
    page = bound_on_runs.report(tmp_path / "report.html").read_text()
    assert "Each dot is one run" in page
    assert "could not be finished" not in page


def test_a_lower_limit_on_a_negative_mean_lets_single_runs_pass_it():
    best = tune("mean(slack) >= -3").best
    assert 3.7 < np.mean([work(best, instance) for instance in range(10)]) <= 4


def test_a_whole_measure_may_reach_its_limit():
    result = tune("routes < 5")
    assert result.feasible
    assert 0.4 <= result.best["x"] < 0.5


def test_without_a_feasible_configuration_the_nearest_is_given_with_a_warning():
    result = tune("work <= 1", budget=100)
    assert result.feasible is result.summary()["feasible"] is False
    assert result.best["x"] < 0.05
    assert repr(result).startswith("Warning: No feasible configuration was found")


def test_a_limit_that_breaks_on_a_harder_test_instance_is_a_warning():
    keys = {"budget": 100, "test": [7, 8], "constraints": "work <= 3"}
    result = paretune.tune(target, SPACE, range(5), **keys)
    assert result.feasible
    assert "did not hold in the test: 1 of 2 runs broke it" in result.warnings[0]


def test_the_cost_can_be_limited_while_another_measure_is_tuned():
    bests = [tune("cost <= 1.6", measure="work", seed=seed).best for seed in (1, 2, 3)]
    worst_runs = [2.03 - best["x"] + (best["y"] - 0.5) ** 2 for best in bests]
    assert 1.5 < np.median(worst_runs) <= max(worst_runs) <= 1.6


def test_feasible_is_none_without_constraints():
    result = tune(budget=10)
    assert (result.feasible, result.pareto) == (None, [])


def test_a_measure_that_the_target_lacks_is_named():
    with pytest.raises(WorkError, match='no "wrok"'):
        tune("wrok <= 6")


def test_ask_and_tell_with_interruptions_gives_the_result_of_tune(tmp_path):
    keys = {"budget": 80, "constraints": ["work <= 6", "mean(routes) <= 4"], "width": 4}
    whole, done = paretune.tune(target, SPACE, range(10), **keys), False
    while not done:
        with paretune.AskTell(SPACE, range(10), out=tmp_path, **keys) as tuner:
            for trial in reversed([trial for _ in range(17) if (trial := tuner.ask())]):
                tuner.tell(trial, target(trial.config, trial.instance, trial.seed))
            done = tuner.done
    resumed = paretune.load_study(tmp_path)
    assert resumed.best == whole.best
    assert resumed.summary()["constraints"] == whole.summary()["constraints"]
    with pytest.raises(InputError, match="constraints was"):
        paretune.AskTell(SPACE, range(10), out=tmp_path, **keys | {"constraints": "work <= 5"})


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_a_program_gives_its_measures_as_json(tmp_path):
    (tmp_path / "solve.sh").write_text('echo "{\\"cost\\": $((9 - $1)), \\"routes\\": $1}"')
    result = paretune.tune(
        None,
        {"n": paretune.Int(1, 6, default=1)},
        ["a", "b"],
        budget=20,
        command=["sh", str(tmp_path / "solve.sh"), "{n}", "{instance}"],
        constraints=["routes <= 4"],
        deterministic=True,
        workers=1,
    )
    assert (result.best, result.feasible) == ({"n": 4}, True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"constraints": "__import__('os').getcwd() <= 1"}, "should name one measure"),
        ({"constraints": "seconds <= 60 s"}, "plain number"),
        ({"constraints": "work <= 1e999"}, "plain number"),
        ({"constraints": "work == 1"}, "has no <="),
        ({"constraints": "1 <= work <= 2"}, "several comparisons"),
        ({"constraints": ["work <= 1", "mean(work) > 1"]}, "nothing can meet both"),
        ({"constraints": [3]}, "constraints is"),
        ({"constraints": "time <= 1"}, '"seconds"'),
        ({"constraints": "work <= 1", "effort": [1, 4]}, "`effort`"),
        ({"constraints": "work <= 1", "cutoff": 1, "capping": True}, "`capping`"),
        ({"constraints": "work <= 1", "portfolio": "classes"}, "portfolio"),
    ],
)
def test_what_cannot_be_done_is_refused_at_the_start(keys, message):
    with pytest.raises(InputError, match=message):
        paretune.AskTell(SPACE, range(10), **keys)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.text("ab_ mean()<>=-+.e019", max_size=16), st.sampled_from(["", "<=3", " > -.5e1"]))
def test_any_text_is_refused_or_reads_back_the_same(start, end):
    try:
        constraint = parse_constraint(start + end)
    except ValueError as error:
        refusal = str(error)
    else:
        refusal = "constraints: "
        assert str(parse_constraint(str(constraint))) == str(constraint)
    assert refusal.startswith("constraints: ")


def test_the_bound_on_every_run_covers_new_runs_as_often_as_it_says():
    rng, levels, covered = np.random.default_rng(1), np.linspace(0, 1, 10), []
    where, known = np.repeat(np.arange(10), 3), Instances(levels, np.full(10, 9.0), 0.04, 1000)
    for _ in range(200):
        drawn = simulate(where, levels[where] + rng.normal(0, 0.2, 30), known, 200, None)
        covered.append((levels + rng.normal(0, 0.2, (PASSES, 10))).max() <= np.quantile(drawn, 0.9))
    assert 0.85 <= np.mean(covered) <= 0.98


def test_a_rate_of_success_is_not_overestimated():
    def solve(config, instance, seed):
        solved = random.Random(f"{config} {seed}").random() > config["x"] ** 2
        return {"cost": 2 - config["x"], "solved": solved}

    result = tune("mean(solved) >= 0.7", function=solve, budget=300)
    assert result.feasible
    assert 0.7 <= 1 - result.best["x"] ** 2 < 0.97


def test_a_noisy_count_that_adds_up_gets_close_to_its_limit():
    """The count is at most 9 on every run if x <= 0.55."""

    def solve(config, instance, seed):
        noise = random.Random(f"{config} {instance} {seed}").uniform(-0.5, 0.5)
        routes = math.floor(1 + 10 * config["x"] + instance / 3 + noise)
        return {"cost": 2 - config["x"], "routes": routes}

    bests = [tune("routes <= 9", function=solve, budget=250, seed=s).best["x"] for s in (1, 2, 3)]
    assert max(bests) <= 0.55
    assert np.mean(bests) > 0.45


def test_the_clock_is_noisy_even_for_a_deterministic_target():
    def solve(config, instance, seed):
        noise = random.Random(f"{config} {instance}").uniform(0.85, 1.15)
        return {"cost": 2 - config["x"], "seconds": 10 * config["x"] * noise + 0.1}

    for seed in 1, 2, 3:
        best = tune("seconds <= 5", function=solve, deterministic=True, seed=seed).best
        assert 3.5 < 11.5 * best["x"] + 0.1 <= 5


def test_a_rate_is_not_taken_as_certain_because_its_repeats_agree():
    """Each instance is nearly always solved or nearly never."""

    def solve(config, instance, seed):
        chance = 0.98 if instance < 7 else 0.02
        solved = random.Random(f"{config} {instance} {seed}").random() < chance
        return {"cost": 2 - config["x"], "solved": solved}

    [row] = tune("mean(solved) >= 0.2", function=solve, budget=200).summary()["constraints"]
    assert row["bound"] < 0.7 * 0.98 + 0.3 * 0.02 - 0.03
