import math

import numpy as np
import pytest
from scipy import stats

import paretune
from paretune import Choice, InputError
from paretune.instances.catalogue import PROBLEMS
from paretune.tuner.analysis.efforts import by_name, effort_curves, stored_efforts
from paretune.tuner.history.reading import read_study
from paretune.tuner.statistics.paired import holm
from tests.toys import bowl, space
from tests.tuner.analysis.known import drawn, noise, unit_space, walsh_averages

FOUR = {name: {"a": value} for name, value in zip("wxyz", (0.9, 0.0, 0.05, 0.4), strict=True)}


def noisy(config, instance, seed):
    return instance + config["a"] + 0.2 * noise(config, seed)


def test_ranks_of_medians_and_paired_tests_of_means_agree_with_scipy():
    found = paretune.compare(noisy, unit_space("a"), range(12), configs=FOUR, repeats=3)
    medians = found.tables["scores"].groupby(["instance", "name"]).score.median().unstack()
    ranks = medians.rank(axis=1)
    assert dict(zip(found.name, found.rank_sum, strict=True)) == dict(ranks.sum())
    assert found.facts["p"] == pytest.approx(stats.friedmanchisquare(*medians.T.to_numpy()).pvalue)
    variance = 2 * (12 * (ranks**2).sum().sum() - (ranks.sum() ** 2).sum()) / 33
    critical = stats.t.ppf(0.975, 33) * math.sqrt(variance)
    assert found.facts["critical_difference"] == pytest.approx(critical)
    assert list(found.as_good_as_best) == list(found.behind <= critical)
    means = found.tables["scores"].groupby(["instance", "name"]).score.mean().unstack()
    for pair in found.tables["pairs"].itertuples():
        first, second = means[pair.first], means[pair.second]
        assert pair.p == pytest.approx(stats.wilcoxon(first, second).pvalue)
        walsh = walsh_averages(list(second - first))  # 13 is the critical value for 12 instances
        expected = (first < second).sum(), np.median(walsh), walsh[13], walsh[-14]
        assert (pair.wins, pair.gain, pair.low, pair.high) == pytest.approx(expected)


def test_holm_agrees_with_statsmodels():
    multitest = pytest.importorskip("statsmodels.stats.multitest")
    p_values = np.random.default_rng(0).random(30).round(2) ** 3
    assert holm(list(p_values)) == pytest.approx(
        multitest.multipletests(p_values, method="holm")[1]
    )


def test_each_class_has_its_own_winner():
    def target(config, instance, seed):
        return abs(config["a"] - (instance > 50))

    instances = {"small": range(6), "large": range(60, 67)}
    classes = paretune.compare(target, unit_space("a"), instances, configs=FOUR).tables["classes"]
    winners = classes[classes.behind == 0]
    assert winners[["class", "instances", "name"]].to_numpy().tolist() == [
        ["small", 6, "x"],
        ["large", 7, "w"],
    ]


def test_a_failure_loses_and_flatters_no_mean():
    def target(config, instance, seed):
        return math.nan if config["a"] == 0 and instance > 1 else instance + config["a"]

    configs = {"fragile": {"a": 0}, "sound": {"a": 1}}
    found = paretune.compare(target, unit_space("a"), range(8), configs=configs)
    assert found[["name", "mean", "failed"]].to_numpy().tolist() == [
        ["sound", 1.5, 0],
        ["fragile", 0.5, 6],
    ]
    assert found.tables["pairs"].win_ratio[0] == 0.75


@pytest.mark.parametrize("sign", [1, -1])
def test_the_share_of_run_pairs_in_which_one_front_is_better(sign):
    fronts = {"good": [[1, 2], [2, 1]], "bad": [[2, 3], [3, 2]], "$\\odd{$": [[0, 9]]}

    def target(config, instance, seed):
        return math.nan if instance == config["f"] else np.array(fronts[config["f"]]) * [1, sign]

    found = paretune.compare(
        target,
        {"f": Choice(list(fronts))},
        ["one", "two", "three", "good"],
        configs={name: {"f": name} for name in fronts},
        repeats=2,
        maximise=[False, sign < 0],
        plot_instance="good",
    )
    rows = found.tables["fronts"].set_index(["first", "second"]).drop(columns="class")
    assert list(rows.loc["good", "bad"]) == [0.75, 0.25, 0, 0]
    assert list(rows.loc["good", "$\\odd{$"]) == [0, 0.25, 0, 0.75]
    for name in ("ranks", "attainment", "difference"):
        assert "<svg" in drawn(found.figure(name))


@pytest.fixture
def solver():
    def solve(config, instance, seed, goal):
        gap = config["a"] / goal.work
        return paretune.Solved(front=np.array([[gap, 1 + gap], [1 + gap, gap]]))

    return paretune.Solver(
        name="toy",
        problem=PROBLEMS["flow-shop"],
        objectives=("f", "g"),
        space=lambda objectives: paretune.Space(unit_space("a")),
        solve=solve,
        settings={"tuned": lambda objectives: {"a": 0.1}},
    )


def test_hypervolume_over_time_comes_from_runs_that_stop_early(solver, tmp_path):
    keys = {"configs": ["published", "tuned"], "work": 8, "anytime": 3, "out": tmp_path}
    found = paretune.compare(solver, None, "flow-shop:3x2:1-2", **keys)
    curves = found.tables["anytime"].pivot(index="limit", columns="name", values="hypervolume")
    gaps = [a / work for work in (2, 4, 8) for a in (0.5, 0.1)]
    measured = paretune.fronts.measure([[[gap, 1 + gap], [1 + gap, gap]] for gap in gaps], "hv")
    assert list(curves.index) == [2, 4, 8]
    assert curves.to_numpy().ravel() == pytest.approx([one["hv"] for one in measured])
    assert "<svg" in drawn(found.figure("anytime"))


def test_the_report_draws_a_study_s_anytime_runs(solver, tmp_path):
    keys = {"work": 8, "out": tmp_path, "report": False}
    result = paretune.tune(solver, None, "flow-shop:3x2:1-3", 20, **keys)
    configs = ["best", "default", {"a": 0.9}]
    paretune.compare(result, configs=[*configs, {"a": 0.8}], repeats=2)
    assert not stored_efforts(read_study(tmp_path))
    found = paretune.compare(result, configs=configs, anytime=3, max_instances=2)
    curves = effort_curves(by_name("abc", stored_efforts(read_study(tmp_path))))
    means = np.concatenate(list(curves.means().values()))
    assert means == pytest.approx(found.tables["anytime"].hypervolume.to_numpy())
    page = result.report().read_text()
    assert 'id="figure-anytime"' in page
    assert "a=0.9" in page


def test_means_that_share_no_instance_get_a_warning():
    def target(config, instance, seed):
        return 1.0 if (config["n"] == 1) == instance else float("nan")

    found = paretune.compare(target, space(), [0, 1], configs=["default", {"n": 1}])
    assert "means cannot be compared" in found.facts["warnings"][0]


def test_configurations_come_from_files_studies_and_names(tmp_path):
    result = paretune.tune(bowl, space(), range(3), 30, out=tmp_path / "study", report=False)
    (tmp_path / "two.csv").write_text("x,n\n0.1,3\n0.2,4\n")
    configs = ["default", tmp_path / "two.csv", tmp_path / "study", "again=default", {"n": 1}]
    found = paretune.compare(bowl, space(), [1], configs=configs)
    rows = found.tables["configurations"]
    assert list(rows.name) == ["default", "two #1", "two #2", "study", "again", "#5"]
    assert list(rows.params_n) == [18, 3, 4, result.best["n"], 18, 1]
    assert found.facts["p"] is None
    assert "default and again are the same configuration." in found.facts["warnings"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"configs": ["default"]}, "needs two"),
        ({"configs": ["default", "defualt"]}, "Did you mean 'default'"),
        ({"configs": ["default", 3]}, "not a configuration"),
        ({"configs": ["default", {"x": 2}]}, "'x'"),
        ({"anytime": 3}, "needs a `solver`"),
        ({"plot_instance": "9"}, "not among the instances"),
    ],
)
def test_a_wrong_request_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        paretune.compare(bowl, space(), [1], **{"configs": ["default", {"n": 2}], **keys})


@pytest.mark.parametrize("others", [[1], [0.5, 1]])
def test_a_configuration_that_fails_on_a_third_of_the_instances_comes_last(others):
    def target(config, instance, seed):
        return math.nan if config["a"] == 0 and instance < 6 else config["a"]

    configs = {str(a): {"a": a} for a in [0, *others]}
    found = paretune.compare(target, unit_space("a"), range(18), configs=configs, repeats=2)
    assert list(found.name) == [*map(str, others), "0"]
    assert list(found.as_good_as_best) == [True] + [False] * len(others)
    assert "0 fails more often than 1" in found.facts["warnings"][-1]


def test_random_crashes_leave_a_comparison_and_a_sweep_their_intervals():
    def target(config, instance, seed):
        return math.nan if noise(seed, config) > 1 else config["a"] + 0.1 * noise(config, seed)

    arguments = target, unit_space("a"), range(12)
    found = paretune.compare(*arguments, configs=[{"a": 1}, {"a": 0}], repeats=3)
    (pair,) = found.tables["pairs"].itertuples()
    assert found.facts["p"] == pair.p < 0.001
    assert 0.8 < pair.low < pair.gain < pair.high < 1.2
    assert list(found.rank_sum) == [12, 24]
    for row in found.itertuples():
        assert f"{row.name}: {row.failed}" in found.facts["warnings"][0]
    swept = paretune.sweep(*arguments, levels=2, repeats=3)
    assert swept.high[0] < -0.4
    assert swept.low[2] > 0.4
    assert swept.facts["interval"] == "signed-rank"
