import math
import re

import pytest

import paretune
from paretune import Choice, InputError, Space
from tests.toys import bowl, history, space, without_times
from tests.tuner.analysis.known import drawn

SWITCH = Choice([0, 1], default=0)


def additive(config, instance, seed):
    return 20 - config["a"] - 6 * config["b"] - 3 * config["c"]


def tuned(target, parameters, instances=(1,), **keys):
    return paretune.tune(target, parameters, instances, 60, deterministic=True, **keys)


def test_one_instance_gives_a_path_of_three_steps_without_p_values():
    path = paretune.ablation(tuned(additive, dict.fromkeys("abc", SWITCH)))
    assert list(path.parameter) == ["", "b", "c", "a"]
    assert list(path["mean"]) == [20, 14, 11, 10]
    assert list(path.share[1:]) == pytest.approx([0.6, 0.3, 0.1])
    assert path.p.isna().all()
    assert "b: 0 to 1" in drawn(path.figure())


def test_it_runs_on_the_test_instances_as_often_as_it_says():
    calls = []
    result = tuned(
        lambda c, i, s: calls.append(i) or i * additive(c, i, s),
        dict.fromkeys("abc", SWITCH),
        test=range(11, 19),
    )
    calls.clear()
    assert paretune.ablation(result, dry_run=True).runs[0] == 7 * 8
    assert not calls
    path = paretune.ablation(result)
    assert sorted(calls) == sorted([*range(11, 19)] * 7)
    assert (path.p[1], path.p_holm[1]) == pytest.approx((path.p[2], 3 * path.p[1]))
    assert path.p_holm[1] < 0.05


def test_a_parent_moves_with_its_children():
    parameters = Space(
        method=Choice(["old", "new"]),
        age=Choice([0, 1], when="method == 'old'"),
        power=Choice([0, 5], when="method == 'new'"),
        c=SWITCH,
    )
    result = tuned(lambda c, i, s: 10 - c.get("power", 0) - c["c"], parameters)
    path = paretune.ablation(result)
    assert list(path.change[1:]) == ["method: old to new (with power=5)", "c: 0 to 1"]


@pytest.mark.parametrize(
    ("rules", "order"),
    [(["b == 1 and a == 0"], ["c", "a", "b"]), (["a != b"], ["c", "a, b"])],
)
def test_no_forbidden_configuration_is_on_the_path_or_tried(rules, order):
    parameters, seen = Space(dict.fromkeys("abc", SWITCH), forbidden=rules), []
    result = tuned(lambda c, i, s: seen.append(c) or additive(c, i, s), parameters)
    path = paretune.ablation(result)
    assert list(path.parameter[1:]) == order
    assert all(map(parameters.allows, seen))
    assert path.share.sum() == pytest.approx(1)


def test_a_bound_that_depends_on_another_parameter_orders_the_steps():
    parameters = Space(n=paretune.Int(1, 4, default=1), k=paretune.Int(1, "n", default=1))
    path = paretune.ablation(tuned(lambda c, i, s: 9 - c["k"], parameters))
    assert list(path.change[1:]) == ["n: 1 to 4", "k: 1 to 4"]


def test_a_step_that_fails_passes_its_gain_on():
    def target(config, instance, seed):
        return math.nan if config["a"] != config["b"] else 5 - config["a"]

    path = paretune.ablation(tuned(target, dict.fromkeys("ab", SWITCH)))
    assert list(path.failed) == [0, 1, 0]
    assert list(path.share.fillna(-1)) == [-1, -1, 1]
    assert "not measured, 1 failed" in drawn(path.figure())


def test_a_default_that_won_has_no_path():
    path = paretune.ablation(tuned(lambda c, i, s: c["a"], {"a": SWITCH}))
    assert len(path) == 1
    assert any("is the default" in warning for warning in path.facts["warnings"])
    assert "<svg" in drawn(path.figure())


def test_analyses_leave_a_study_and_its_extension_as_they_were(tmp_path):
    def tune(name, budget):
        return paretune.tune(
            bowl, space(), range(6), budget, out=tmp_path / name, report=False, test=range(8, 15)
        )

    result, _ = tune("analysed", 60), tune("plain", 60)
    paretune.ablation(result, repeats=2)
    paretune.sweep(bowl, space(), range(6), out=tmp_path / "analysed", test=range(8, 15), budget=7)
    paretune.compare(result, configs=["default", "best"])
    after = paretune.load_study(tmp_path / "analysed")
    findings = after._history.facts.pop("findings")
    assert list(findings) == ["Ablation", "Comparison"]
    assert (repr(after), after._history.facts) == (repr(result), result._history.facts)
    assert set(after.runs.purpose) == {"tune", "test", "ablation", "sweep", "compare"}
    extended = [tune(name, 120) for name in ("analysed", "plain")]
    runs = [one.runs.query("purpose == 'tune'") for one in extended]
    runs = [without_times(one).drop(columns="configuration").reset_index(drop=True) for one in runs]
    assert runs[0].equals(runs[1])
    # The analyses' configurations took ids, so the finalists have other numbers.
    first, second = (re.sub(r"(?m)^  \d+ +", "", repr(one)) for one in extended)
    assert first == second


def test_a_study_from_python_needs_its_target_again_and_repeats_no_run(tmp_path):
    keys = {"test": [7, 8], "report": False, "sampler": "random", "initial": {"n": 3}}
    first = paretune.ablation(paretune.tune(bowl, space(), range(4), 40, out=tmp_path, **keys))
    stored = history(paretune.load_study(tmp_path))
    with pytest.raises(InputError, match="target=, instances=, test="):
        paretune.ablation(tmp_path)
    with pytest.raises(InputError, match="the target has changed"):
        paretune.ablation(tmp_path, target=additive, instances=range(4), test=[7, 8])
    with pytest.raises(InputError, match="test instances are not"):
        paretune.ablation(tmp_path, target=bowl, instances=range(4), test=[9])
    assert paretune.ablation(tmp_path, target=bowl, instances=range(4), test=[7, 8]).equals(first)
    assert history(paretune.load_study(tmp_path)) == stored


@pytest.mark.parametrize(("failing", "order"), [(1, "bca"), (5, "cab")])
def test_one_crash_does_not_change_the_path_but_many_failures_do(failing, order):
    def target(config, instance, seed):
        crashed = 10 <= instance < 10 + failing and config["b"] and not config["a"] + config["c"]
        late = failing > 1 and 10 <= instance < 15 and config["b"] and not config["a"]
        return math.nan if crashed or late else additive(config, instance, seed)

    path = paretune.ablation(tuned(target, dict.fromkeys("abc", SWITCH), test=range(10, 18)))
    assert "".join(path.parameter) == order
    assert (path.p[1:] < 0.05).all()
