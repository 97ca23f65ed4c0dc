import json
import random
from collections import Counter

import numpy as np
import pytest

import paretune
from paretune.tuner.history.runs import TUNE
from paretune.tuner.history.status import Status
from tests.toys import command, command_json, write, write_scenario

SPACE = {"x": paretune.Real(0, 1, default=0.9)}


def tune(target, instances=range(6), **keys):
    return paretune.tune(target, SPACE, instances, **{"budget": 60, **keys})


def only_warning(result):
    [warning] = result.warnings
    return warning


def fails_on_big(config, instance, seed):
    if instance.startswith("big"):
        raise ValueError
    return config["x"]


def test_a_sound_study_has_no_warning(caplog):
    result = tune(lambda c, i, s: c["x"], test=range(10, 16))
    assert result.warnings == result.summary()["warnings"] == []
    assert repr(result).startswith("Tuning has ended")
    assert not caplog.records


def test_failures_of_other_configurations_give_no_warning():
    result = tune(lambda c, i, s: None if 0.5 < c["x"] < 0.85 else c["x"])
    assert result.summary()["failed"] > 0
    assert result.warnings == []


def test_the_winners_test_failures_come_first_everywhere(tmp_path, caplog):
    test = {"easy": ["t1", "t2", "t3"], "hard": ["big 1", "big2"]}
    result = tune(fails_on_big, list("abcdef"), test=test, out=tmp_path, report=False)
    warning = only_warning(result)
    assert "failed in 2 of its 5 test runs (error: 2), on 2 instances" in warning
    assert 'big 1" and ' in warning
    assert "big2." in warning
    assert warning.endswith("every test instance that it ran on in the class hard.")
    assert repr(result).startswith(f"Warning: {warning}\n")
    assert caplog.messages.count(warning) == 1
    assert paretune.load_study(tmp_path).summary()["warnings"] == [warning]
    for page in (result._repr_html_(), result.report().read_text()):
        assert page.index("Warning: The best configuration failed") < page.index('class="lead"')
    exported = command("export", tmp_path)
    assert (exported.stderr, json.loads(exported.stdout)) == (f"Warning: {warning}\n", result.best)


def test_a_failure_counts_even_if_its_retry_worked():
    calls = Counter()

    def target(config, instance, seed):
        calls[key := (config["x"], instance, seed)] += 1
        return None if instance == "flaky" and calls[key] == 1 else config["x"]

    result = tune(target, ["flaky", "steady"], retries=1, budget=100)
    own = result.runs[result.runs.configuration == result._history.finalists()[0]]
    failed = (own.status != "ok").sum()
    assert f"failed in {failed} of its {len(own)} tuning runs" in only_warning(result)
    assert only_warning(result).endswith("flaky.")


def test_a_rejected_run_is_a_failure():
    result = tune(lambda c, i, s: c["x"])
    history = result._history
    run = next(run for run in history.calls(TUNE) if run.configuration == history.finalists()[0])
    run.status, run.values = str(Status.REJECTED), None
    assert "(rejected: 1)" in only_warning(result)


@pytest.mark.parametrize("keys", [{}, {"objectives": ["a", "b"]}])
def test_empty_fronts(keys):
    assert only_warning(tune(lambda c, i, s: [], **keys)).startswith("Every front is empty")


def test_fronts_that_are_empty_only_in_the_test():
    result = tune(lambda c, i, s: [[c["x"], 2], [2, c["x"]]] if i < 6 else [], test=[7, 8])
    assert only_warning(result).startswith("Every front of the test is empty")


def test_cost_and_seconds_are_still_a_front_of_one_point():
    result = tune(lambda c, i, s: (c["x"], 1 + c["x"]))
    assert result.best["x"] < 0.3
    assert only_warning(result).startswith("Every front has one point")
    assert "write `return cost`" in only_warning(result)


def test_cost_and_seconds_for_one_objective():
    result = tune(lambda c, i, s: (5 - c["x"], c["x"]), objectives=["cost"])
    assert "the better of the two is taken" in only_warning(result)


def test_some_fronts_of_one_point_are_no_reason_to_warn():
    assert tune(lambda c, i, s: [[c["x"], 2], [2, c["x"]]][: 1 + i % 2]).warnings == []


@pytest.mark.parametrize(
    ("count", "measure", "warned"), [(12, "hv", 2), (12, "igd-plus", 0), (3, "hv", 0)]
)
def test_an_approximated_hypervolume_is_told_at_the_start_and_the_end(
    caplog, count, measure, warned
):
    objectives = [f"f{k}" for k in range(count)]
    with paretune.AskTell(SPACE, [1, 2], 8, objectives=objectives, measure=measure) as tuner:
        assert len(caplog.messages) == warned // 2
        while trial := tuner.ask():
            tuner.tell(trial, np.eye(count)[:2] + trial.config["x"])
        assert len(tuner.result().warnings) == warned // 2
    assert sum("hypervolume is approximated" in text for text in caplog.messages) == warned


@pytest.mark.parametrize(
    "target",
    [
        lambda c, i, s: 7,
        lambda c, i, s: i + random.Random(s).random(),
        lambda c, i, s: [[i, 9], [9, i]],
    ],
)
def test_a_target_that_ignores_its_parameters(target):
    assert "the best configuration is arbitrary" in only_warning(tune(target))


def test_every_run_is_cut_off():
    with paretune.AskTell(SPACE, range(4), 40, measure="time", cutoff=2, penalty=10) as tuner:
        while trial := tuner.ask():
            tuner.tell(trial, trial.cutoff)
        assert only_warning(tuner.result()).startswith("Every tuning run was cut off")


@pytest.mark.parametrize(
    ("result", "start"),
    [
        ("3.5, 0.1", "Every front has one point"),
        ("[]", "Every front is empty"),
        ("[range(12), range(12, 0, -1)]", "With 12 objectives the hypervolume is approximated"),
    ],
)
def test_check_warns_from_its_one_run(tmp_path, result, start):
    scenario = write_scenario(tmp_path)
    write(tmp_path, model_py=f"def run(config, instance, seed): return {result}")
    shown = command("check", scenario).stdout
    assert shown.startswith(f"Warning: {start}")
    assert "is sound" not in shown
    if result == "[]":
        assert command_json("check", scenario)["warnings"][0].startswith(start)


class Private:
    def __init__(self, size):
        self._size = size


@pytest.mark.parametrize(
    ("train", "keys", "start"),
    [
        (range(6), {"test": range(4, 10)}, "The test has 2 training instances, such as 4,"),
        (range(6), {"test": "fresh-seeds", "deterministic": True}, "The target is deterministic"),
        (range(6), {"test": "fresh-seeds"}, None),
        ([Private(1)], {"test": [Private(3)]}, None),
        ([Private(1), Private(2)], {"test": [Private(3), Private(2)]}, "The test has 1 training"),
    ],
)
def test_a_test_that_repeats_training_is_a_warning(train, keys, start):
    warnings = tune(lambda c, i, s: c["x"], train, budget=20, **keys).warnings
    assert [text[: len(start or "")] for text in warnings] == ([start] if start else [])
