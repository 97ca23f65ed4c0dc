"""Time as the cost. The times are simulated, so that nothing here depends on the machine."""

import math
import random
import time

import pytest

import paretune
from paretune.tuner.engine.capping import SHORTEST, SLACK, Capping
from paretune.tuner.history.runs import Run
from tests.toys import space


def seconds(config, instance, seed):
    noise = random.Random(f"{config} {seed}").lognormvariate(0, 0.2)
    return instance * noise * math.exp(12 * (config["x"] - 0.3) ** 2 + abs(config["n"] - 7) / 4)


def tuned(instances=(1, 2, 3, 4, 5, 6), note=lambda seconds: None, **keys):
    with paretune.AskTell(space(), instances, **keys) as tuner:
        while trial := tuner.ask():
            taken = seconds(trial.config, trial.instance, trial.seed)
            taken = min(taken, trial.cutoff or math.inf)
            note(taken)
            tuner.tell(trial, taken, seconds=taken)
        assert tuner.done
        return tuner.result()


def test_a_run_that_reaches_the_cutoff_costs_the_penalty_and_has_not_failed():
    result = tuned(budget=100, cutoff=20, penalty=10)
    stopped = result.runs.query("status == 'cutoff'")
    assert set(zip(stopped.score, stopped.seconds, strict=True)) == {(200, 20)}
    assert result.runs.query("status == 'ok'").score.max() < 20
    assert result.summary()["failed"] == 0


def test_capping_saves_time_and_still_finds_the_optimum():
    plain, capped = (tuned(budget=300, cutoff=500, capping=flag) for flag in (False, True))
    assert capped.runs.seconds.sum() < 0.6 * plain.runs.seconds.sum()
    assert abs(capped.best["x"] - 0.3) < 0.15
    assert abs(capped.best["n"] - 7) <= 1


def test_the_cap_is_what_the_elite_leaves_of_its_total():
    def run(configuration, instance, taken=0.0):
        keys = {"id": 0, "purpose": "tune", "seed": 1, "status": "ok", "seconds": taken}
        return Run(configuration=configuration, instance=instance, **keys)

    capping = Capping(100, reported_time=lambda run: None, separate_time=False)
    for ended in (run(1, 1, 2.0), run(1, 2, 4.0), run(2, 1, 2.5)):
        capping.note(ended)
    assert capping.bound(run(2, 2), elites=[1]) == pytest.approx(SLACK * 6 - 2.5 + SHORTEST)
    assert capping.bound(run(2, 3), elites=[1]) == 100  # nobody has run that instance
    assert capping.bound(run(1, 2), elites=[1]) == 100


@pytest.mark.parametrize("keys", [{}, {"cutoff": 60, "capping": True}], ids=str)
def test_a_budget_of_seconds_is_nearly_spent_and_overrun_by_one_run_at_most(keys):
    times = []
    runs = tuned(budget_seconds=8000, measure="time", note=times.append, **keys).runs
    assert runs.seconds.sum() == pytest.approx(sum(times))
    assert sum(times) > 7200
    assert sum(times[:-1]) < 8000


def test_the_tighter_of_two_budgets_ends_tuning():
    assert 45 <= len(tuned(budget_seconds=1e9, budget=50).runs) <= 50


def test_a_budget_of_seconds_is_kept_on_resume_and_can_be_extended(tmp_path):
    first, again = (tuned(budget_seconds=5000, out=tmp_path) for _ in range(2))
    assert len(again.runs) == len(first.runs)
    assert tuned(budget_seconds=20_000, out=tmp_path).runs.seconds.sum() > 18_000


def test_the_first_race_draws_on_every_class_of_instances():
    classes = {"quick": [0.1] * 6, "slow": [5] * 6}
    runs = tuned(classes, budget_seconds=3000).runs
    assert set(runs.query("race == 1").instance) == {"0.1", "5"}


def test_measured_time_ignores_what_the_target_returns():
    def nap(config, instance, seed):
        time.sleep(0.05 if config["slow"] else 0)

    slow = {"slow": paretune.Choice([True, False])}
    runs = paretune.tune(nap, slow, range(3), budget=6, measure="time").runs
    assert runs.score.tolist() == runs.seconds.tolist()
    assert runs[runs.params_slow].score.min() >= 0.05
