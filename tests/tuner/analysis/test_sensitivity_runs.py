"""New runs, pooled studies and classes."""

import math
from collections import Counter

import numpy as np
import pytest

import paretune
from paretune import Choice, InputError, Space
from paretune.tuner.analysis.gibbs import Family, Group, sample_weights
from paretune.tuner.analysis.run_errors import ModelRuns, RunErrors
from tests.tuner.analysis.known import drawn, noise, unit_space

CALLS = []


def slopes(config, instance, seed):
    """The shares are 0.8, 0.2 and 0."""
    CALLS.append((tuple(config.values()), instance, seed))
    return instance + 4 * config["a"] + 2 * config["b"] + 0.4 * noise(config, seed) - 9


def tuned(budget=60, seed=1, target=slopes, instances=range(8), **keys):
    parameters = keys.pop("space", unit_space("a", "b", "c"))
    keys = {"sampler": "random", "report": False, **keys}
    return paretune.tune(target, parameters, instances, budget, seed, **keys)


def widths(found):
    return float((found.high - found.low).sum())


def test_new_runs_narrow_the_intervals_and_leave_the_study_as_it_was(tmp_path):
    result = tuned(out=tmp_path, test=range(20, 26))
    before = paretune.sensitivity(result)
    CALLS.clear()
    after = paretune.sensitivity(result, runs=300)
    assert len(set(CALLS)) == 300
    assert {instance for _, instance, _ in CALLS} == set(range(8))
    assert widths(after) < 0.5 * widths(before)
    assert after.facts["importance"] == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=0.06)
    assert set(after.tables["near_best"].query("matters == 'yes'").parameter) == {"a", "b"}
    stored = paretune.load_study(tmp_path)
    assert repr(stored) == repr(result)
    assert paretune.sensitivity(stored).equals(after)


def test_an_interrupted_call_goes_on_without_repeating_a_run(tmp_path):
    result = tuned(out=tmp_path)

    class Interrupting(list):
        def append(self, call):
            if len(self) == 25 and not stops:
                stops.append(call)
                raise KeyboardInterrupt
            super().append(call)

    stops, calls = [], Interrupting()
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(globals(), "CALLS", calls)
        with pytest.raises(KeyboardInterrupt):
            paretune.sensitivity(result, runs=40)
        paretune.sensitivity(result, runs=40)
    assert len(calls) == len(set(calls)) == 40


def test_a_small_deterministic_space_is_not_run_for_ever():
    calls = Counter()

    def target(config, instance, seed):
        calls[config["on"], config["kind"], instance] += 1
        return instance + 3 * config["on"] + config["kind"]

    space = Space(on=Choice([0, 1]), kind=Choice([0, 1, 2]), forbidden=["on == 1 and kind == 2"])
    result = tuned(20, target=target, instances=range(4), space=space, deterministic=True)
    calls.clear()
    found = paretune.sensitivity(result, runs=100)
    assert set(calls.values()) == {1}
    assert (1, 2, 0) not in calls
    assert found.parameter[0] == "on"


def test_a_switch_that_matters_only_near_the_best_is_not_called_free():
    def target(config, instance, seed):
        distance = sum((config[name] - 0.2) ** 2 for name in "abcd")
        gain = config["switch"] * 0.4 * math.exp(-12 * distance)
        return distance - gain + 0.05 * noise(config, seed) - 1

    space = {**unit_space(*"abcd"), "switch": Choice([0, 1])}
    best = {**dict.fromkeys("abcd", 0.2), "switch": 1}
    found = paretune.sensitivity(tuned(150, target=target, space=space, initial=best), runs=200)
    assert found.facts["importance"]["switch"] < 0.1
    row = found.tables["near_best"].set_index("parameter").loc["switch"]
    assert (row.as_good_as_best, row.matters) == ("1", "yes")
    assert "uncertain" in drawn(found.figure("near-best"))


def test_pooled_studies_count_each_run_once():
    studies = [tuned(seed=1), tuned(seed=2, instances=range(7, -1, -1)), tuned(80, seed=3)]
    found = paretune.sensitivity([*studies, studies[0]])
    assert found.facts["runs"] == sum(len(one.runs) for one in studies)
    assert found.facts["importance"]["a"] == pytest.approx(0.8, abs=0.12)
    near_best = found.tables["near_best"]
    assert dict(zip(near_best.parameter, near_best.value, strict=True)) == studies[0].best


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"target": lambda c, i, s: c["a"]}, "the target is not the same"),
        ({"instances": range(1, 9)}, "training instances"),
        ({"space": unit_space("a", "b")}, "lost the parameter c"),
        ({"maximise": True}, "maximise"),
    ],
)
def test_studies_of_different_scenarios_are_not_pooled(keys, words):
    with pytest.raises(InputError, match=words):
        paretune.sensitivity([tuned(10), tuned(10, **keys)])


def test_each_class_has_its_own_important_parameter():
    def target(config, instance, seed):
        return 5 * config["a" if instance < 4 else "b"] + 0.1 * noise(config, seed) - 9

    result = tuned(200, target=target, instances={"small": range(4), "large": range(4, 8)})
    rows = paretune.sensitivity(result, by_class=True).tables["classes"].query("importance > 0.9")
    assert dict(zip(rows["class"], rows.parameter, strict=True)) == {"small": "a", "large": "b"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"runs": 3}, "from 20 up"),
        ({"runs": 10**6}, "at most 5,000"),
        ({"workers": 2}, "only for new runs"),
        ({"runs": 50, "on": "test"}, "not a keyword"),
        ({"by_class": True}, "all of one class"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused_before_any_run(keys, words):
    result = tuned(10)
    CALLS.clear()
    with pytest.raises(InputError, match=words):
        paretune.sensitivity(result, **keys)
    assert not CALLS


def test_with_much_data_the_sampler_agrees_with_least_squares():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(400, 4)) @ (np.eye(4) + 0.3)
    target = design @ [0.5, -0.3, 0.4, 0.2] + 0.2 * rng.normal(size=400)
    groups = [Group(part, Family("all", 1, 5), np.ones(2)) for part in np.split(design, 2, axis=1)]
    draws = sample_weights(groups, target, 400, 600, rng).weights
    exact, [squares], *_ = np.linalg.lstsq(design, target)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 396)
    assert draws.mean(axis=0) == pytest.approx(exact, abs=0.003)
    assert draws.std(axis=0) == pytest.approx(errors, rel=0.12)


def test_instances_that_disagree_make_the_mean_effect_as_uncertain_as_their_slopes_say():
    rng = np.random.default_rng(1)
    instance, x = np.repeat(np.arange(30), 40), rng.normal(size=1200)
    own = rng.normal(1, 0.5, 30)
    losses = 10 * instance + own[instance] * x + 0.3 * rng.normal(size=1200)
    errors = RunErrors(ModelRuns(np.arange(1200), instance, instance, losses, np.ones(1200)))
    errors.allow_slopes(x[:, None], x)
    column, target = errors.whiten(np.c_[x, losses]).T
    slope = column @ target / (column @ column)
    noise_variance = ((target - slope * column) ** 2).sum() / errors.freedom
    assert slope == pytest.approx(own.mean(), abs=0.03)
    standard_error = np.sqrt(noise_variance / (column @ column))
    assert standard_error == pytest.approx(own.std() / np.sqrt(30), rel=0.25)


def test_a_log_in_which_every_run_has_its_own_seed_is_compared_by_instance(tmp_path):
    points = np.random.default_rng(0).random((90, 2))
    rows = [f"{a},{b},{k % 3},{k},{10 * (k % 3) + 5 * a + b}" for k, (a, b) in enumerate(points)]
    (log := tmp_path / "runs.csv").write_text("\n".join(["a,b,instance,seed,cost", *rows]))
    shares = paretune.sensitivity(paretune.import_study(log)).facts["importance"]
    assert shares == pytest.approx({"a": 25 / 26, "b": 1 / 26}, abs=0.03)
