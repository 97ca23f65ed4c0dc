import math
import random
from collections import Counter

import pytest

import paretune
from paretune.tuner.history.reading import read_study
from tests.toys import bowl, front, history, space


def logged(target, calls):
    def run(config, instance, seed):
        calls.append((tuple(config.items()), instance, seed))
        return target(config, instance, seed)

    return run


def flaky(config, instance, seed):
    if random.Random(f"fails {config} {seed}").random() < 0.2:
        raise RuntimeError("bad luck")
    return bowl(config, instance, seed)


@pytest.mark.parametrize(
    "options",
    [{}, {"width": 8}, {"width": 8, "asynchronous": True}, {"statistic": "t-test"}, {"retries": 2}],
    ids=str,
)
@pytest.mark.parametrize("target", [bowl, front, flaky])
def test_calls_equal_rows_and_nearly_fill_the_budget(target, options):
    calls = []
    result = paretune.tune(logged(target, calls), space(), range(8), budget=100, **options)
    assert len(calls) == len(result.runs) == result.summary()["runs"]
    assert 90 <= len(calls) <= 100
    assert len(set(calls)) == (result.runs.attempt == 1).sum()


@pytest.mark.parametrize("target", [bowl, front])
def test_tuning_finds_the_good_region_and_beats_the_default(target):
    result = paretune.tune(target, space(), range(8), budget=300, test=range(10, 20))
    assert abs(result.best["x"] - 0.3) < 0.15
    assert abs(result.best["n"] - 7) <= 1
    assert result.test["p"] < 0.01
    assert result.test["wins"] == 10
    assert (result.test["best"] > result.test["default"]) == (target is front)


@pytest.mark.parametrize(
    ("target", "options"), [(front, {}), (flaky, {"retries": 1}), (front, {"width": 6})]
)
def test_the_result_does_not_depend_on_the_order_in_which_runs_end(target, options):
    def outcome(trial):
        try:
            return target(trial.config, trial.instance, trial.seed)
        except RuntimeError as error:
            return error

    expected = paretune.tune(target, space(), range(6), budget=120, test=[7, 8], **options)
    shuffler, running = random.Random(0), []
    with paretune.AskTell(space(), range(6), budget=120, test=[7, 8], **options) as tuner:
        while not tuner.done:
            while len(running) < 9 and (trial := tuner.ask()):
                running.append(trial)
            trial = running.pop(shuffler.randrange(len(running)))
            tuner.tell(trial, outcome(trial))
        assert history(tuner.result()) == history(expected)


def test_two_workers_give_the_result_of_one():
    one, two = (paretune.tune(front, space(), range(6), budget=80, workers=n) for n in (1, 2))
    assert history(one) == history(two)


def test_test_instances_never_influence_the_choice():
    with_test = paretune.tune(front, space(), range(6), budget=80, test=[50, 60], test_repeats=2)
    without = paretune.tune(front, space(), range(6), budget=80)
    assert with_test.best == without.best
    assert with_test.runs.query("purpose == 'tune'").score.tolist() == without.runs.score.tolist()
    assert without.test is None


def test_the_default_and_initial_configurations_enter_the_first_race():
    start = {"x": 2e-5, "n": 3}
    runs = paretune.tune(bowl, space(), range(6), budget=60, initial=[start]).runs
    first = runs.query("race == 1")
    assert {(0.9, 18), (2e-5, 3)} <= set(zip(first.params_x, first.params_n, strict=True))


def test_finalists_and_default_share_test_instances_and_seeds():
    keys = {"test": [10, 11, 12], "test_repeats": 2, "test_elites": 2}
    runs = paretune.tune(bowl, space(), range(6), budget=100, **keys).runs.query("purpose=='test'")
    blocks = Counter(zip(runs.instance, runs.seed, strict=True))
    assert list(blocks.values()) == [3] * 6
    assert runs.score.notna().all()


def test_fresh_seeds_are_not_the_tuning_seeds():
    runs = paretune.tune(bowl, space(), range(6), budget=60, test="fresh-seeds").runs
    tuned, tested = (runs[runs.purpose == purpose] for purpose in ("tune", "test"))
    assert set(tested.instance) == {str(instance) for instance in range(6)}
    assert not set(tested.seed) & set(tuned.seed)


def test_maximising_an_objective_equals_minimising_its_negation():
    def profit(config, instance, seed):
        return [[a, -b] for a, b in front(config, instance, seed)]

    keys = {"budget": 80, "objectives": ["time", "profit"]}
    mixed = paretune.tune(profit, space(), range(4), maximise="profit", **keys)
    plain = paretune.tune(front, space(), range(4), **keys)
    assert mixed.runs.score.tolist() == plain.runs.score.tolist()
    assert mixed.runs.front[0][0][1] < 0


def test_a_maximised_cost_is_reported_in_its_own_direction():
    result = paretune.tune(
        lambda *run: 100 / bowl(*run), space(), range(4), budget=100, maximise=True, test=[5]
    )
    assert result.test["direction"] == "maximise"
    assert result.test["best"] > result.test["default"] > 0


def test_a_result_of_another_shape_fails_that_run_alone():
    def odd(config, instance, seed):
        return 1.0 if config["n"] == 18 else front(config, instance, seed)

    runs = paretune.tune(odd, space(), range(4), budget=100).runs
    assert set(runs[runs.params_n == 18].status) == {"result"}
    assert set(runs[runs.params_n != 18].status) == {"ok"}
    assert runs[runs.status != "ok"].score.isna().all()


def test_each_decision_names_the_runs_that_it_read(tmp_path):
    paretune.tune(front, space(), [0], budget=60, out=tmp_path, report=False)
    history = read_study(tmp_path)
    assert history.decisions[0].read == ()
    for number, decision in enumerate(history.decisions[1:], 1):  # each waits for the one before
        assert list(decision.read) == [run.id for run in history.runs if run.decision == number]


def test_a_broken_target_stops_tuning_early_and_says_why():
    calls = []
    with pytest.raises(paretune.WorkError, match=r"(?s)first \d+ runs failed.*seed.*KeyError"):
        paretune.tune(logged(lambda c, i, s: c["typo"], calls), space(), range(9), budget=2000)
    assert len(calls) <= 12


def test_one_broken_instance_does_not_stop_tuning():
    def target(config, instance, seed):
        return math.nan if instance == 0 else bowl(config, instance, seed)

    result = paretune.tune(target, space(), range(4), budget=600, shuffle=False)
    assert abs(result.best["n"] - 7) <= 1


def test_tuning_without_one_good_run_is_an_error():
    with pytest.raises(paretune.WorkError, match=r"All \d+ runs failed.*command again\.\n"):
        paretune.tune(lambda *run: None, space(), range(3), budget=20, give_up_after=0)


def test_a_retry_replaces_a_passing_failure():
    seen = set()

    def first_try_fails(config, instance, seed):
        key = (tuple(config.items()), instance, seed)
        if instance == 1 and key not in seen:
            seen.add(key)
            raise OSError("try again")
        return bowl(config, instance, seed)

    runs = paretune.tune(first_try_fails, space(), range(3), budget=100, retries=1).runs
    assert set(runs[runs.attempt == 2].status) == {"ok"}
    assert len(runs) <= 100


def test_the_runs_that_can_stop_tuning_are_of_as_many_configurations():
    with paretune.AskTell(space(), range(9), budget=2000) as tuner:
        first = [tuner.ask() for _ in range(10)]
    assert len({str(trial.config) for trial in first}) == 10
    assert len({trial.instance for trial in first}) > 1
