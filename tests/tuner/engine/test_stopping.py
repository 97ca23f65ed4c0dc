"""`stop_after`, `stop_at` and the callback. Time is simulated, so no test waits."""

import heapq
import random
import time
import tomllib
from datetime import timedelta
from statistics import fmean, median

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretune
from paretune.errors import InputError
from paretune.tuner.durations import duration_text, parse_duration
from paretune.tuner.engine.time_for_test import expected_test_seconds
from paretune.tuner.options import parse_options
from tests import toys

TRAIN, TEST = list(range(6)), list(range(6, 14))
MODES = {
    "constraints": {"constraints": ["size <= 0.8"]},
    "trade-off": {"measure": ["cost", "size"]},
    "classes": {"portfolio": "classes", "train": {"small": [0, 1, 2], "large": [3, 4, 5]}},
    "selector": {"portfolio": 2, "features": lambda instance: {"size": instance}},
}


def measured(config, instance, seed):
    return {"cost": toys.bowl(config, instance, seed), "size": 1 - config["x"]}


class Clock:
    now = 1e9

    def slow(self, seconds, target=toys.bowl):
        def run(config, instance, seed):
            self.now += seconds(config, instance, seed)
            return target(config, instance, seed)

        return run

    @property
    def used(self):
        return self.now - 1e9


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(time, "time", lambda: clock.now)
    return clock


def tune(target=toys.bowl, **keys):
    return paretune.tune(target, toys.space(), **{"train": TRAIN, "report": False, **keys})


def at_random(config, instance, seed):
    return 10 ** random.Random(f"{config} {seed}").random()


def ends_with_a_final_race(result):
    steps = [d.state["race"] for d in result._history.decisions if "race" in d.state]
    return steps[-1]["closing"] and result._history.decisions[-1].finished


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("2h", 7200),
        ("1h30m", 5400),
        (" 1.5 Hours ", 5400),
        ("1 d 5 min 3 s", 86_703),
        ("90", 90),
        ("1e3", 1000),
        ("04:00:00", 14_400),
        ("2-00:00:01", 172_801),
        (timedelta(minutes=2), 120),
        (tomllib.loads("key = 01:30:00")["key"], 5400),
        (0.5, 0.5),
    ],
)
def test_durations(text, seconds):
    options = parse_options({"stop_after": text, "budget_seconds": text})
    assert options.stop_after == options.budget_seconds == seconds


@pytest.mark.parametrize(
    "text", ["", "h", "1:30", "5ms", "1h30", "-2h", "0s", "1m1h", "2h2h", "nan", "1,5h", True, [1]]
)
def test_a_bad_duration_is_refused_by_name(text):
    with pytest.raises(InputError, match="stop_after is"):
        parse_options({"stop_after": text})


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0.01, 3e6))
def test_a_written_duration_reads_back(seconds):
    assert parse_duration(duration_text(seconds)) == pytest.approx(seconds, rel=0.05)


@pytest.mark.parametrize(
    "seconds",
    [
        at_random,
        lambda config, instance, seed: 10 ** min(1.1 - config["x"], 1),  # the best ones are slow
        lambda config, instance, seed: 10 if instance in TEST else 1,
    ],
    ids=["at random", "slow winner", "slow test"],
)
def test_stop_after_holds_the_final_race_and_the_test(clock, seconds):
    result = tune(clock.slow(seconds), test=TEST, stop_after="10min")
    assert 0.85 * 600 <= clock.used <= 600 + 10
    assert result.test["instances"] == len(TEST)
    assert ends_with_a_final_race(result)
    assert "It used the time of stop_after, 10 min." in repr(result)
    assert result.warnings == []


@pytest.mark.parametrize("mode", MODES)
def test_stop_after_with_other_racers(clock, mode):
    """A trade-off or a portfolio by class ends early with about one seed in six."""
    target, used = clock.slow(at_random, measured), []
    for seed in range(1, 10):
        start = clock.used
        result = tune(target, test=TEST, stop_after=900, seed=seed, **MODES[mode])
        used.append(clock.used - start)
        assert result.test["instances"] == len(TEST)
    if mode in ("constraints", "selector"):
        assert min(used) >= 0.8 * 900
    assert 0.8 * 900 <= median(used) <= max(used) <= 900 + 10


def test_each_member_of_a_trade_off_is_expected_to_take_its_own_time(clock):
    def conflicting(config, instance, seed):
        return {"cost": 1 + config["x"], "size": 2 - config["x"]}

    target = clock.slow(lambda config, *_: 30 ** config["x"], conflicting)
    history = tune(target, test=TEST, budget=150, **MODES["trade-off"])._history
    default = history.find(history.default)
    taken = sum(run.duration for run in history.calls("test") if run.configuration != default)
    assert len(history.answer) > 3
    assert expected_test_seconds(history) == pytest.approx(taken, rel=0.25)


@pytest.mark.parametrize("mode", [None, *MODES])
@pytest.mark.parametrize("quick_runs", [3, 70])
def test_runs_that_suddenly_slow_down_are_cut_in_the_middle_of_a_step(clock, mode, quick_runs):
    times = iter([1] * quick_runs + [100] * 9)
    target = clock.slow(lambda *run: next(times), measured)
    result = tune(target, stop_after=200, **MODES.get(mode, {}))
    assert clock.used <= 200 + 100
    assert result.finished
    assert result.best in [result._history.config(r.configuration) for r in result._history.runs]
    assert "stop_after" in repr(result)


def test_stop_after_with_several_workers_of_the_user(clock):
    running = []
    with paretune.AskTell(toys.space(), TRAIN, test=TEST, stop_after=200, width=12) as tuner:
        while not tuner.done:
            while len(running) < 4 and (trial := tuner.ask()):
                run = trial.config, trial.instance, trial.seed
                heapq.heappush(running, (clock.now + at_random(*run), trial.id, toys.bowl(*run)))
            clock.now, key, cost = heapq.heappop(running)
            tuner.tell(key, cost)
        assert 0.85 * 200 <= clock.used <= 200 + 10
        assert tuner.result().test


def test_a_run_that_never_ends_is_not_waited_for(clock):
    with paretune.AskTell(toys.space(), TRAIN, stop_after=60) as tuner:
        assert tuner.ask()
        clock.now += 59
        assert not tuner.done
        clock.now += 2
        assert tuner.done
        assert "before two configurations" in tuner.result().warnings[0]


def test_ample_time_changes_nothing(clock):
    plain = tune(budget=80, test=TEST)
    timed = tune(clock.slow(at_random), budget=80, test=TEST, stop_after="1d")
    assert (timed.best, timed.test) == (plain.best, plain.test)
    assert "stop_after" not in repr(timed)


def test_the_same_call_only_completes_a_test_that_was_cut_short(clock, tmp_path):
    keys = {"test": TEST, "out": tmp_path, "stop_after": 100}
    target = clock.slow(lambda config, instance, seed: 9 if instance in TEST else 1)
    first = tune(target, **keys)
    assert clock.used <= 109
    assert first.test is None
    assert "during the test" in first.warnings[0]
    again = tune(target, **keys)
    assert again.test
    assert (again.warnings, again.summary()["runs"]) == ([], first.summary()["runs"])
    longer = tune(target, **keys | {"stop_after": 200})
    assert longer.summary()["runs"] > first.summary()["runs"] + 50


def test_a_resumed_study_has_the_whole_time_and_goes_on_racing(clock, tmp_path):
    def seconds(*run):
        if next(calls) == 60:
            raise KeyboardInterrupt
        return 1

    calls = iter(range(10**6))
    with pytest.raises(KeyboardInterrupt):
        tune(clock.slow(seconds), out=tmp_path, stop_after=150)
    before = len(paretune.load_study(tmp_path)._history.decisions)
    result = tune(clock.slow(seconds), out=tmp_path, stop_after=150)
    assert 60 + 0.85 * 150 <= clock.used <= 60 + 150
    assert result._history.decisions[before].budget > 150


def exact(config, instance, seed=0):
    return (1 + instance) * (1 + (config["x"] - 0.3) ** 2 + abs(config["n"] - 7) / 10)


def mean_cost(config, instances=TRAIN):
    return fmean(exact(config, instance) for instance in instances)


@pytest.mark.parametrize("sign", [1, -1])
def test_stop_at_ends_once_the_mean_cost_is_as_good(sign):
    keys = {"budget": 600, "maximise": sign < 0, "test": TEST}
    result = tune(lambda *run: sign * exact(*run), stop_at=sign * 3.7, **keys)
    assert mean_cost(result.best) <= 3.7
    assert result.summary()["runs"] < 300
    assert ends_with_a_final_race(result)
    assert result.test
    assert "has reached stop_at" in repr(result)


def test_cheap_first_instances_do_not_reach_stop_at():
    instances = list(range(40))
    result = tune(exact, train=instances, shuffle=False, budget=60, stop_at=15)
    assert mean_cost(result.best, instances) > 20
    assert result.summary()["runs"] >= 58
    assert "did not show that stop_at" in repr(result)
    assert "has reached" not in repr(tune(exact, train=instances, budget=60, stop_at=19))


def test_luck_with_the_seeds_does_not_reach_stop_at():
    def noisy(config, instance, seed):
        return random.Random(f"{config}{instance}{seed}").gauss(10, 3)

    def reached(cost):
        keys = {"train": [0, 1, 2, 3], "budget": 100, "stop_at": cost}
        return sum("has reached" in repr(tune(noisy, seed=seed, **keys)) for seed in range(6))

    assert reached(9) <= 1
    assert reached(16) == 6


def test_stop_at_says_when_it_rests_on_an_estimate():
    result = tune(exact, train=list(range(60)), budget=100, stop_at=100)
    best = result.runs[result.runs["params_x"] == result.best["x"]]
    assert f"only {best['instance'].nunique()} of the 60" in " ".join(repr(result).split())


def test_stop_at_needs_a_feasible_configuration():
    result = tune(measured, budget=80, stop_at=100, constraints=["size <= -1"])
    assert "has reached" not in repr(result)
    result = tune(measured, budget=300, stop_at=100, constraints=["size <= 0.8"])
    assert result.feasible
    assert "has reached" in repr(result)


def test_stop_at_gives_the_same_study_after_interruptions(tmp_path):
    keys, calls = {"budget": 300, "stop_at": 3.7}, iter(range(1, 10**6))

    def interrupted(*run):
        if next(calls) % 13 == 0:
            raise KeyboardInterrupt
        return exact(*run)

    result = None
    while result is None:
        try:
            result = tune(interrupted, out=tmp_path, **keys)
        except KeyboardInterrupt:
            continue
    assert toys.history(result) == toys.history(tune(exact, **keys))


@pytest.mark.parametrize(
    "keys",
    [MODES["classes"], MODES["trade-off"], {"objectives": 2}],
    ids=["portfolio", "trade-off", "front"],
)
def test_stop_at_is_refused_where_there_is_no_one_cost(keys):
    with pytest.raises(InputError, match="stop_at"):
        tune(lambda *run: pytest.fail("it ran"), stop_at=1, **keys)


async def coroutine(result):
    return False


@pytest.mark.parametrize("callback", [3, lambda: True, lambda study, trial: None, coroutine])
def test_a_callback_of_the_wrong_kind_is_refused_before_the_first_run(callback):
    with pytest.raises(InputError, match="callback is"):
        tune(lambda *run: pytest.fail("it ran"), callback=callback)


def test_a_callback_sees_each_race_and_changes_nothing():
    seen = []
    result = tune(budget=120, callback=seen.append)
    assert toys.history(result) == toys.history(tune(budget=120))
    assert [one.runs["race"].max() for one in seen] == sorted(set(result.runs["race"]))
    assert seen[-1].best == result.best
    assert mean_cost(seen[0].best) < mean_cost(result.default)
    assert "so far" in repr(seen[0])


@pytest.mark.parametrize("mode", [None, *MODES])
def test_a_callback_sends_tuning_to_its_final_race(mode):
    seen = []

    def second(result):
        seen.append(result.summary()["runs"])
        return len(seen) == 2

    result = tune(measured, budget=600, test=TEST, callback=second, **MODES.get(mode, {}))
    assert len(seen) == 2
    assert seen[1] < result.summary()["runs"] < 2 * seen[1]
    assert result.test
    assert "The callback asked" in repr(result)
    assert mode or ends_with_a_final_race(result)


def test_a_stopped_study_goes_on_without_its_callback(tmp_path):
    keys = {"budget": 120, "out": tmp_path}
    runs = tune(callback=lambda result: True, **keys).summary()["runs"]
    assert tune(callback=lambda result: True, **keys).summary()["runs"] == runs < 60
    assert tune(**keys).summary()["runs"] >= 118


def test_a_callback_must_be_a_function():
    with pytest.raises(InputError, match="callback is 'stop'"):
        tune(callback="stop")
