import random
from dataclasses import replace

import numpy as np
import pytest

import paretune
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.output.report.tuning import race_costs
from tests.tuner.output.studies import cost_study

SPACE = paretune.Space(x=paretune.Real(0, 1, default=1.0))


def estimated(target, instances=100, budget=250, sized=True, **keys):
    """Each configuration's x and its estimate, and the best one's estimate."""
    result = paretune.tune(target, SPACE, range(instances), budget, sampler="random", **keys)
    history = result._history
    values = TuningLog(history).estimates
    x = np.array([history.config(key)["x"] for key in values])
    # The mean of 1 + i over the instances that have been used.
    size = np.mean(list({run.instance for run in history.runs})) if sized else 1
    return x, np.array([*values.values()]) / size, values[history.finalists()[0]] / size


@pytest.mark.parametrize("maximise", [False, True])
def test_instances_that_grow_a_hundredfold_leave_no_trace(maximise):
    x, values, _ = estimated(
        lambda c, i, s: (1 + i) * (1 + c["x"]), shuffle=False, maximise=maximise
    )
    assert values == pytest.approx(1 + x, rel=0.03)


def test_costs_of_both_signs_keep_their_order():
    x, values, _ = estimated(lambda c, i, s: (-1) ** i * 100 + c["x"])
    assert np.corrcoef(x, values)[0, 1] > 0.85


def test_a_winner_s_luck_counts_for_less_than_one_run_s_noise():
    """Every configuration is equally good, and each run is 10% off."""

    def noise(config, instance, seed):
        return (1 + instance) * random.Random(f"{config} {seed}").lognormvariate(0, 0.1)

    best = [estimated(noise, seed=seed)[2] for seed in range(4)]
    assert np.mean(best) == pytest.approx(1, abs=0.1)


def test_one_absurd_run_moves_at_most_one_other_configuration():
    calls = iter(range(10**6))
    x, values, _ = estimated(lambda c, i, s: 1e200 if next(calls) == 60 else (1 + i) * (1 + c["x"]))
    assert np.sum(abs(values / (1 + x) - 1) > 0.05) <= 2


def test_the_pictures_of_the_races_hold_every_run():
    result = cost_study()
    log, runs = TuningLog(result._history), result.runs.query("purpose == 'tune'")
    assert [race.number for race in log.races] == sorted(set(runs.race))
    for race in log.races:
        own, (costs, _) = runs[runs.race == race.number], race_costs(log, race)
        assert set(own.score.dropna()) <= set(costs.ravel())
        assert np.isinf(costs).sum() >= own.score.isna().sum()
        assert set(race.survivors) | set(own.configuration) <= set(race.lasted)


def test_a_capped_configuration_ranks_behind_those_that_finished():
    keys = {"measure": "time", "cutoff": 50, "capping": True}
    with paretune.AskTell(SPACE, range(5), 150, **keys) as tuner:
        while trial := tuner.ask():
            tuner.tell(trial, 1 + 20 * trial.config["x"])
        result = tuner.result()
    log, runs = TuningLog(result._history), result.runs
    capped = set(runs[runs.status == "capped"].configuration)
    flags = [key in capped for key in log.ranking(1000)[len(result.finalists) :]]
    assert (flags[0], flags[-1], flags) == (False, True, sorted(flags))
    assert any(race_costs(log, race)[1].any() for race in log.races)


def test_luck_adds_up_to_little_over_races_that_have_a_few_bad_entrants():
    """Nothing beats the default. A run is 2% off, and a fifth of the space costs half more."""

    def target(config, instance, seed):
        cost = 1.5 if config["x"] < 0.2 else 1
        return cost * random.Random(f"{config} {seed}").lognormvariate(0, 0.02)

    best = [estimated(target, budget=1000, sized=False, seed=seed)[2] for seed in range(3)]
    assert np.mean(best) == pytest.approx(1, abs=0.055)


def test_a_default_that_lost_by_its_failures_does_not_show_the_winners_cost():
    def target(config, instance, seed):
        return 5.0 if config["kind"] == "safe" else 1.0 if instance % 2 else float("nan")

    result = paretune.tune(target, {"kind": paretune.Choice(["risky", "safe"])}, range(8), 40)
    assert result.best == {"kind": "safe"}
    (row,) = (line for line in repr(result).splitlines() if "(the default)" in line)
    assert row.endswith("runs failed)")
    assert "Equal estimates" not in repr(result)


def test_the_summary_explains_a_rival_that_is_shown_with_the_winners_estimate():
    result = paretune.tune(lambda c, i, s: 1 + c["x"], SPACE, range(6), 40)
    assert "Equal estimates" not in repr(result)
    history = result._history
    last = history.decisions[-1]
    history.decisions[-1] = replace(last, answer=(history.find(history.default),))  # the worst wins
    assert "is shown with the estimate of the one that beat it" in " ".join(repr(result).split())
