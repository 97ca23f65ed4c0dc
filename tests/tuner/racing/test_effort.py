import random

import pytest

import paretune
from tests.toys import without_times

SPACE = {"x": paretune.Real(0, 1, default=0.9), "y": paretune.Real(0, 1, default=0.1)}


def regret(config, x=0.3, y=0.7):
    return (config["x"] - x) ** 2 + (config["y"] - y) ** 2


def agreeing(config, instance, seed, effort):
    return (1 + regret(config) + random.Random(f"{config}{seed}").gauss(0, 0.02)) * 100 / effort


def misleading(config, instance, seed, effort):
    return agreeing(config, instance, seed, 1) if effort == 100 else 3 - regret(config)


def tuned(target, budget=150, **keys):
    return paretune.tune(target, SPACE, range(8), budget, effort=[10, 100], report=False, **keys)


@pytest.mark.parametrize("keys", [{}, {"width": 12}, {"deterministic": True}, {"budget": 9}])
def test_short_runs_cost_their_share_and_the_final_and_the_test_are_at_full_effort(keys):
    budget, result = keys.get("budget", 150), tuned(agreeing, test=[9, 10], **keys)
    runs = result.runs.query("purpose == 'tune'")
    assert budget - 9 < runs.effort.sum() / 100 <= budget
    assert set(runs.effort) == ({25, 100} if budget > 9 else {100})
    assert (runs.groupby("race").effort.nunique() == 1).all()
    assert set(runs[runs.race == runs.race.max()].effort) == {100}
    assert set(result.runs.query("purpose == 'test'").effort) == {100}
    assert not runs.duplicated(["configuration", "instance", "seed", "effort"]).any()


def test_misleading_short_runs_are_given_up():
    good, bad = tuned(agreeing, 300), tuned(misleading, 300)
    assert (bad.runs.effort < 100).sum() < 0.6 * (good.runs.effort < 100).sum()
    assert max(regret(good.best), regret(bad.best)) < 0.01


def test_a_study_with_effort_resumes_to_the_same_result(tmp_path):
    keys = {"budget": 90, "effort": [10, 100]}
    for stop in (17, 60, 1000):
        with paretune.AskTell(SPACE, range(8), out=tmp_path, **keys) as tuner:
            for _ in range(stop):
                if trial := tuner.ask():
                    assert isinstance(trial.effort, int)
                    tuner.tell(trial, agreeing(trial.config, 0, trial.seed, trial.effort))
            resumed = tuner.result()
    assert without_times(resumed.runs).equals(without_times(tuned(agreeing, 90).runs))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"effort": [100, 10]}, "Swap them"),
        ({"effort": [1, 10], "measure": "time"}, "running time"),
        ({"effort": 5}, "effort is 5"),
        ({"effort": [1, 10]}, "effort"),  # the function does not take it
    ],
)
def test_what_cannot_work_with_effort_is_refused(keys, message):
    with pytest.raises(paretune.InputError, match=message):
        paretune.tune(lambda config, instance, seed: 1, SPACE, [1], **keys)
