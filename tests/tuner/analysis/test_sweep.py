import math
import sys

import numpy as np
import pytest
from scipy import stats

import paretune
from paretune import Choice, InputError, Int, Real, Space, WorkError
from tests.toys import bowl, space
from tests.tuner.analysis import known
from tests.tuner.analysis.known import drawn, noise, unit_space

MIXED = {"a": Choice(["x", "y", "z"]), "b": Real(0, 1, default=0), "c": Int(1, 2, default=1)}


def mixed(config, instance, seed):
    effect = "xyz".index(config["a"]) * (1 + config["b"]) + 0.1 * config["c"]
    return 10 * instance + effect + 0.5 * noise(config, seed)


def runs_of(found):
    tables = found.tables
    return tables["scores"].merge(tables["configurations"].drop(columns="loss"), on="name")


def test_one_at_a_time_measures_each_value_against_the_centre():
    def target(config, instance, seed):
        return instance + 2 * config["a"] + math.log10(config["b"]) + 0.1 * noise(config, seed)

    parameters = {"a": Real(0, 1, default=0.4), "b": Real(0.01, 100, log=True, default=1)}
    found = paretune.sweep(target, parameters, range(8), levels=3)
    assert list(found.value) == [0, 0.4, 0.5, 1, 0.01, 1, 100]
    assert list(found.loss) == pytest.approx([-0.8, 0, 0.2, 1.2, -2, 0, 2], abs=0.15)
    scores = (
        runs_of(found)
        .query("params_b == 1")
        .pivot(index="instance", columns="params_a", values="score")
    )
    walsh = known.walsh_averages(list(scores[0.5] - scores[0.4]))
    interval = walsh[3], walsh[-4]  # 3 is the critical value for 8 instances
    assert (found.low[2], found.high[2]) == pytest.approx(interval)
    assert found.p[2] == pytest.approx(stats.wilcoxon(scores[0.5], scores[0.4]).pvalue)


def test_instances_of_different_size_count_alike():
    found = paretune.sweep(lambda c, i, s: i * (1 + c["a"]), unit_space("a"), [1, 1000], levels=3)
    assert found.facts["unit"] == "relative cost"
    assert list(found.loss) == pytest.approx([-1 / 3, 0, 1 / 3])


@pytest.mark.parametrize("forbidden", [[], ["a == 'z' and b == 1 and c == 2"]])
def test_the_anova_agrees_with_statsmodels(forbidden):
    formulas = pytest.importorskip("statsmodels.formula.api")
    from statsmodels.stats.anova import anova_lm

    found = paretune.sweep(mixed, Space(MIXED, forbidden=forbidden), range(5), design="factorial")
    formula = "score ~ C(instance) + (C(params_a) + C(params_b) + C(params_c)) ** 2"
    theirs = anova_lm(formulas.ols(formula, runs_of(found)).fit(), typ=2).iloc[1:]
    ours = found[found.source != "(blocks)"]
    assert list(ours.source) == ["a", "b", "c", "a:b", "a:c", "b:c", "(residual)"]
    figures = ours[["sum_of_squares", "df", "F", "p"]].to_numpy()
    assert figures == pytest.approx(theirs.to_numpy(), rel=1e-8, nan_ok=True)
    squares = theirs.sum_sq.to_numpy()
    partial = squares[:-1] / (squares[:-1] + squares[-1])
    assert ours.partial_eta_squared[:-1].to_numpy() == pytest.approx(partial)
    assert forbidden or ours.eta_squared.sum() == pytest.approx(1)


def test_a_child_is_nested_in_its_parent_and_no_cell_is_run_twice():
    parameters = Space(on=Choice([False, True]), size=Int(1, 3, default=1, when="on"))
    found = paretune.sweep(
        lambda c, i, s: c.get("size", 2) + 0.01 * noise(c, s),
        parameters,
        range(4),
        design="factorial",
    )
    assert len(found.tables["scores"]) == 4 * 4
    rows = found.set_index("source")
    assert (rows.df["on"], rows.df["size"]) == (1, 2)
    assert rows.eta_squared["size"] > 0.99


def test_failures_rank_last_and_are_never_given_a_cost():
    def target(config, instance, seed):
        return math.nan if config["a"] == "x" else mixed(config, instance, seed)

    found = paretune.sweep(target, MIXED, range(4), design="factorial", vary=["a", "c"])
    assert found.facts["unit"] == "relative rank"
    assert found.tables["effects"].sort_values("loss").value.iloc[-1] == "x"
    assert "4 failed" in drawn(paretune.sweep(target, MIXED, range(4), around={"a": "y"}).figure())


@pytest.mark.parametrize("design", ["one-at-a-time", "factorial", "sobol", "morris"])
def test_every_design_runs_what_it_stated_and_draws_names_as_text(design, caplog):
    pytest.importorskip("SALib")
    calls, parameters = [], {"$\\bad{$": Choice(["$\\x{$", None]), "k": Int(1, 3, default=1)}
    arguments = lambda c, i, s: calls.append(c) or 1.0, parameters, [1]
    stated = paretune.sweep(*arguments, design=design, dry_run=True).runs[0]
    assert not calls
    found = paretune.sweep(*arguments, design=design)
    assert len(calls) == stated
    assert f"{stated} runs" in caplog.text
    assert "<svg" in drawn(found.figure())


def test_sobol_indices_of_ishigami():
    pytest.importorskip("SALib")
    found = paretune.sweep(known.ishigami, known.ishigami_space(), [1], design="sobol", samples=512)
    rows = found.set_index("parameter")
    assert dict(rows.first_order) == pytest.approx(known.FIRST_ORDER, abs=0.05)
    assert rows.total["x3"] == pytest.approx(known.X1_WITH_X3, abs=0.05)
    assert rows.total["inert"] == 0


def test_morris_finds_slopes_and_keeps_to_what_is_allowed():
    pytest.importorskip("SALib")
    parameters = Space(unit_space("a", "b", "c"), forbidden=["a > 0.9 and b > 0.9"])

    def target(config, instance, seed):
        assert parameters.allows(config)
        return 3 * config["a"] - config["b"]

    found = paretune.sweep(target, parameters, [1], design="morris")
    assert not found.tables["configurations"].failed.any()
    assert found[["mu_star", "mu"]].to_numpy() == pytest.approx(np.array([[3, 3], [1, -1], [0, 0]]))
    with pytest.raises(InputError, match="forbids some"):
        paretune.sweep(target, parameters, [1], design="sobol")


def test_without_salib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "SALib.sample.sobol", None)
    with pytest.raises(InputError, match="'sensitivity' extra"):
        paretune.sweep(bowl, space(), [1], design="sobol")


def test_a_larger_sweep_reuses_stored_runs(tmp_path):
    paretune.sweep(bowl, space(), range(3), vary={"n": [1, 2]}, out=tmp_path)
    paretune.sweep(bowl, space(), range(3), vary={"n": [1, 2, 3]}, repeats=2, out=tmp_path)
    assert len(paretune.load_study(tmp_path).runs) == 4 * 3 * 2


def test_a_broken_target_stops_early_and_is_tried_again(tmp_path, monkeypatch):
    def target(config, instance, seed):
        import os

        return float(os.environ["SWEEP_LICENCE"])

    monkeypatch.delenv("SWEEP_LICENCE", raising=False)
    with pytest.raises(WorkError, match=r"(?s)The first 10 runs failed.*SWEEP_LICENCE"):
        paretune.sweep(target, space(), range(20), out=tmp_path)
    monkeypatch.setenv("SWEEP_LICENCE", "1")
    assert not paretune.sweep(target, space(), range(20), out=tmp_path).failed.any()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"design": "sobel"}, "Did you mean 'sobol'"),
        ({"vary": "nn"}, "Did you mean 'n'"),
        ({"vary": {"n": [0]}}, "'n': 0 is outside"),
        ({"vary": {"n": []}}, "empty"),
        ({"vary": []}, "no parameter to vary"),
        ({"levels": 1}, "from 2 up"),
        ({"samples": 8}, "no effect"),
        ({"design": "factorial", "vary": {"n": [3]}}, "fewer than two"),
        ({"design": "sobol", "samples": 100}, "power of 2"),
        ({"design": "morris", "vary": {"n": [1, 2]}}, "whole range"),
        ({"on": "test"}, "no test instances"),
        ({"repeats": 0}, "repeats is 0"),
        ({"repeats": 10**6}, "the limit is"),
        ({"around": "best"}, "around: best is not"),
        ({"level": 3}, "unknown key 'level'"),
    ],
)
def test_a_wrong_request_is_refused_before_any_run(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        paretune.sweep(bowl, space(), [1], out=tmp_path / "new", **keys)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("design", ["sobol", "morris"])
def test_an_index_of_a_parameter_that_was_never_active_gets_a_warning(design):
    parameters = {
        "on": paretune.Choice([False, True]),
        "a": paretune.Real(0, 1, default=0.5),
        "b": paretune.Real(0, 1, default=0.5, when="on == True"),
    }
    keys = {"design": design, "vary": ["a", "b"], "samples": 4}
    found = paretune.sweep(lambda c, i, s: c["a"], parameters, [1], **keys)
    assert "Never active with two values, so not measured: b." in found.facts["warnings"]


@pytest.mark.parametrize("count", [3, 5, 8, 13])
def test_morris_tries_every_value_of_a_choice(count):
    pytest.importorskip("SALib")
    parameters = {"kind": Choice(list(range(count))), "a": Real(0, 1, default=0.5)}
    arguments = lambda c, i, s: float(c["kind"] == 1), parameters, [1]
    found = paretune.sweep(*arguments, design="morris")
    assert set(found.tables["configurations"].params_kind) == set(range(count))
    assert found.set_index("parameter").mu_star["kind"] > 0
    coarse = paretune.sweep(*arguments, design="morris", levels=2)
    assert f"never tried {count - 2} of the {count} values of kind" in coarse.facts["warnings"][0]


def test_the_number_of_configurations_has_one_key_with_and_without_a_dry_run():
    found = [
        paretune.sweep(bowl, space(), [1], vary={"n": [1, 2]}, dry_run=d) for d in (True, False)
    ]
    assert [one.facts["configuration_count"] for one in found] == [3, 3]
    assert found[0].facts["configurations"] == len(found[1].tables["configurations"])


@pytest.mark.parametrize(
    ("analysis", "key"),
    [
        *(("sweep", key) for key in ("design", "vary", "levels", "around", "on", "out", "dry_run")),
        *(("compare", key) for key in ("configs", "anytime", "plot_instance", "max_instances")),
        *(("ablation", key) for key in ("scenario", "repeats", "progress", "workers", "other")),
    ],
)
def test_an_argument_of_the_wrong_type_is_an_input_error(analysis, key):
    result = paretune.tune(bowl, space(), [1], 12)
    usual = {"configs": ["default", {"n": 2}]} if analysis == "compare" else {}
    for value in ([["x"]], {"x": {}}, 2.5, np.arange(3), object()):
        with pytest.raises(InputError):
            getattr(paretune, analysis)(result, **usual | {key: value})
