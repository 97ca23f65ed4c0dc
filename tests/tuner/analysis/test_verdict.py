import numpy as np
import pytest
from scipy import stats

import paretune
from paretune.tuner.analysis.verdict import verdict
from paretune.tuner.history.runs import TEST
from paretune.tuner.history.status import Status

SPACE = {"kind": paretune.Choice(["default", "other"])}


def judged(default, other, **keys):
    """Training favours "other"; on test instance k the two cost default[k] and other[k]."""

    def target(config, instance, seed):
        if isinstance(instance, str):
            return 1.0 if config["kind"] == "other" else 2.0
        return (other if config["kind"] == "other" else default)[instance]

    return paretune.tune(target, SPACE, list("abcdef"), budget=12, test=range(len(default)), **keys)


def test_p_is_scipys_signed_rank_test_on_relative_differences():
    rng = np.random.default_rng(0)
    default = 10 ** rng.uniform(0, 5, 15)
    other = default * rng.uniform(0.7, 1.15, 15)
    test = judged(default, other).test
    expected = stats.wilcoxon((default - other) / np.maximum(default, other))
    assert test["p"] == pytest.approx(expected.pvalue)
    assert (test["best"], test["default"]) == pytest.approx((other.mean(), default.mean()))


def test_one_huge_instance_does_not_decide():
    result = judged([10.0] * 11 + [1e9], [5.0] * 11 + [1.01e9])
    assert result.test["best"] > result.test["default"]
    assert "beats the default" in repr(result)


def test_a_failure_is_a_loss_and_a_loss_is_stated():
    result = judged([2.0] * 12, [1.0] + [float("nan")] * 11)
    assert (result.test["wins"], result.test["losses"]) == (1, 11)
    assert result.summary()["failed"] == 0
    assert "worse than the default" in repr(result)


def test_no_difference_is_stated():
    result = judged([3.0] * 8, [3.0] * 8)
    assert result.test["p"] == 1
    assert "not significantly better" in repr(result)


def test_the_default_is_run_once_when_it_wins():
    result = paretune.tune(lambda c, i, s: len(c["kind"]) * -1, SPACE, range(6), 12, test=[7, 8])
    assert len(result.runs.query("purpose == 'test'")) == 2
    assert result.test["p"] == 1
    assert "nothing better than the default" in repr(result)


def test_the_summary_and_its_json_give_the_gain_with_its_interval():
    result = judged([100.0] * 6, [99, 98, 97, 96, 95, 91])
    expected = {"estimate": 0.035, "low": 0.01, "high": 0.09, "unit": "share"}
    assert result.test["gain"] == pytest.approx(expected)
    assert "is 3.5% (95% interval 1% to 9%)" in repr(result)


def test_a_limit_that_the_runs_cannot_set_is_null():
    gain = judged([2.0] * 3, [1.0] * 3).test["gain"]
    assert (gain["estimate"], gain["low"], gain["high"]) == (pytest.approx(0.5), None, None)


def test_means_of_different_instances_are_not_set_side_by_side():
    nan = float("nan")
    test = judged([1000.0, nan], [nan, 1.0]).test
    assert (test["best"], test["default"]) == (None, None)
    test = judged([nan, nan], [3.0, 1.0]).test
    assert (test["best"], test["default"]) == (2, None)


def test_the_winner_meets_the_default_and_not_the_runner_up():
    def target(config, instance, seed):
        return 1.0 if instance < 6 and config["x"] < 9 else config["x"]  # all finalists tie

    space = {"x": paretune.Real(1, 10, default=10)}
    result = paretune.tune(target, space, range(6), 60, test=range(10, 18), test_elites=2)
    assert result.runs.query("purpose == 'test'").params_x.nunique() == 3
    assert (result.test["best"], result.test["default"]) == pytest.approx((result.best["x"], 10))
    assert result.test["gain"]["estimate"] == pytest.approx(1 - result.best["x"] / 10)


def test_one_crash_leaves_the_verdict_and_its_interval_and_is_counted():
    result = judged([10.0] * 8, [float("nan"), 9, 8, 7, 6, 5, 4, 3])
    assert result.test["p"] == pytest.approx(2 / 2**7)
    assert (result.test["gain"]["low"] > 0, result.test["instances"]) == (True, 8)
    assert "beats the default" in repr(result)
    assert "1 tuned, 0 default" in " ".join(repr(result).split())


def test_a_winner_that_fails_on_a_quarter_of_the_instances_is_not_called_better():
    result = judged([10.0] * 16, [float("nan")] * 4 + list(np.linspace(1, 2, 12)))
    assert result.test["p"] >= 0.05
    assert result.test["gain"]["low"] is None
    assert "fails more often than the default" in " ".join(repr(result).split())


def test_a_gain_between_fronts_is_a_difference_of_hypervolumes():
    def target(config, instance, seed):
        return [[0, 1], [1, 0]] + ([[0.5, 0.5]] if config["kind"] == "other" else [])

    test = paretune.tune(target, SPACE, range(6), 12, test=range(6, 12)).test
    assert test["best"] > test["default"]
    assert test["gain"]["estimate"] == pytest.approx(test["best"] - test["default"])


def test_more_seeds_do_not_count_as_more_instances():
    test = judged([2.0] * 3, [1.0] * 3, test_repeats=4).test
    assert (test["wins"], test["p"]) == (3, pytest.approx(2 / 2**3))


def test_an_earlier_winner_has_no_part_in_the_scale():
    def target(config, instance, seed):
        return [[0, 1], [1, 0]] + ([[0.5, 0.5]] if config["kind"] == "other" else [])

    history = paretune.tune(target, SPACE, range(6), 12, test=range(6, 12))._history
    before = verdict(history)
    earlier = history.runs[-1].key._replace(configuration=3)
    history.add_run(TEST, earlier, status=Status.OK, values=np.array([[-9.0, 9], [9, -9]]))
    assert verdict(history).gains == before.gains
