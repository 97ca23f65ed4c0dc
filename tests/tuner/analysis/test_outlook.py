"""The advice on a larger budget, and the band around the best so far."""

import random
from functools import cache

import pytest

import paretune
from paretune.tuner.analysis.outlook import leaders, outlook
from paretune.tuner.analysis.tuning_log import TuningLog


def distance(config):
    return sum((value - 0.2) ** 2 for value in config.values())


@cache
def study(parameters, budget, factor=1, noise=0.02, **keys):
    def cost(config, instance, seed):
        return factor * (1 + distance(config) + random.Random(f"{config} {seed}").gauss(0, noise))

    space = {f"x{k}": paretune.Real(0, 1, default=0.8) for k in range(parameters)}
    return paretune.tune(cost, space, range(5), budget, maximise=factor < 0, **keys)


def test_a_large_space_with_a_small_budget_is_still_improving():
    result = study(12, 60)
    ahead = result.summary()["outlook"]
    assert ahead["improving"]
    assert distance(result.best) / 10 < ahead["gain"] < ahead["gain_at_most"]
    assert ahead["gain"] < 3 * distance(result.best)
    assert "The study is still improving. Doubling the budget" in " ".join(repr(result).split())


def test_a_study_at_its_optimum_has_levelled_off():
    result = study(1, 150, noise=0.002)
    assert distance(result.best) < 1e-3
    assert not result.summary()["outlook"]["improving"]
    assert result.summary()["outlook"]["gain"] < 0.01


def test_the_gain_is_in_the_measures_unit_and_direction():
    plain, scaled = study(12, 60), study(12, 60, -1000)
    gain = plain.summary()["outlook"]["gain"]
    assert 300 * gain < scaled.summary()["outlook"]["gain"] < 3000 * gain
    assert "likely to raise the mean cost" in " ".join(repr(scaled).split())


@pytest.mark.parametrize("factor", [1, -1000])
def test_the_band_holds_most_true_costs(factor):
    history = study(12, 60, factor)._history
    found = leaders(TuningLog(history))
    true = [factor * (1 + distance(history.config(one.configuration))) for one in found]
    assert all(one.low < one.estimate < one.high for one in found)
    inside = [one.low <= cost <= one.high for one, cost in zip(found, true, strict=True)]
    assert sum(inside) >= len(found) / 2 > 0


def test_a_study_that_ran_out_of_seconds_has_the_same_advice():
    result = study(12, 60)
    history = result._history.snapshot()
    history.facts["finished"] = "The budget of seconds is spent."
    assert outlook(TuningLog(history))._asdict() == result.summary()["outlook"]


def test_there_is_no_advice_without_grounds():
    few = study(2, 12)
    tied = paretune.tune(lambda *run: 1, {"x": paretune.Real(0, 1)}, range(5), 60)
    small = paretune.tune(lambda c, i, s: c["n"], {"n": paretune.Int(1, 8)}, range(5), 600)
    limited = study(2, 60, constraints=("cost <= 5",))
    for result in few, tied, small, limited:
        assert result.summary()["outlook"] is None
        assert "Doubling" not in repr(result)
