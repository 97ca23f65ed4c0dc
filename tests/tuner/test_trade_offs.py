"""Tuning for a trade-off, on targets whose front is known."""

import csv
import io
import json
import random
from itertools import combinations

import moocore
import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import paretune
from paretune.errors import InputError
from paretune.tuner.analysis.measure_means import paired_intervals
from paretune.tuner.cli.main import app
from paretune.tuner.racing.measures.spreading import HypervolumeGrid
from paretune.tuner.racing.measures.trade_offs import undominated
from paretune.tuner.statistics.trend import page_test
from tests import toys

SPACE = {"x": paretune.Real(0, 1, default=0.5), "y": paretune.Real(0, 1, default=0.95)}


def truth(config):
    """The front has y = 0.3, and any x."""
    off = (config["y"] - 0.3) ** 2
    return {"quality": 1 + config["x"] - off, "work": 30 ** config["x"] * (1 + off)}


def target(config, instance, seed):
    rng = random.Random(f"{config} {instance} {seed}")
    noisy = {k: v * (1 + instance % 4) * rng.uniform(0.97, 1.03) for k, v in truth(config).items()}
    return noisy | {"noise": rng.uniform(1, 2), "size": 2 - config["y"]}


def tune(*names, function=target, budget=160, space=SPACE, **keys):
    keys = {"measure": names, "maximise": ["quality"], **keys}
    return paretune.tune(function, space, range(8), budget=budget, **keys)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trade-off")
    tune("quality", "work", budget=300, test=list(range(8, 16)), out=folder)
    return folder


def test_the_set_is_small_spread_and_near_the_front(study):
    result = paretune.load_study(study)
    xs = [member["config"]["x"] for member in result.pareto]
    assert 6 <= len(xs) <= 10
    assert max(-np.diff([1, *xs, 0])) < 0.25
    assert np.median([abs(member["config"]["y"] - 0.3) for member in result.pareto]) < 0.12
    assert result.best == max(result.pareto, key=lambda m: m["measures"]["quality"])["config"]


def test_the_measures_are_means_in_their_own_units(study):
    result = paretune.load_study(study)
    tests = result.runs.query("purpose == 'test'")
    for member in result.pareto:
        expected = {name: 2.5 * value for name, value in truth(member["config"]).items()}
        assert member["measures"] == pytest.approx(expected, rel=0.08)
        own = tests[
            (tests.params_x == member["config"]["x"]) & (tests.params_y == member["config"]["y"])
        ]
        assert member["test"]["measures"]["work"] == pytest.approx(own.measures_work.mean())
    assert "The default is dominated by" in " ".join(repr(result).split())


def test_the_report_and_the_export_hold_the_set(study, tmp_path):
    result = paretune.load_study(study)
    page = result.report(tmp_path / "report.html").read_text()
    assert "A hollow point is dominated" in page
    assert "could not be finished" not in page
    rows = csv.DictReader(io.StringIO(result.export("csv", estimates=True)))
    assert [float(r["measures_work"]) for r in rows] == [
        m["measures"]["work"] for m in result.pareto
    ]


@pytest.mark.parametrize(
    "words", [["prune", "--rank", "1,2"], ["cluster", "-k", "2"], ["satisfice", "--aspire", "4,14"]]
)
def test_the_front_commands_choose_configurations(study, words):
    printed = CliRunner().invoke(app, ["front", words[0], str(study), *words[1:], "--json"]).stdout
    chosen, members = json.loads(printed), paretune.load_study(study).pareto
    assert chosen["configs"] == [members[row - 1]["config"] for row in chosen["rows"]]
    assert chosen["points"][0] == list(members[chosen["rows"][0] - 1]["measures"].values())


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_noise_does_not_fill_the_set(seed):
    assert len(tune("quality", "noise", budget=120, seed=seed).pareto) <= 2


def test_three_measures_under_a_constraint():
    result = tune("quality", "work", "size", constraints=["work <= 40"], budget=200)
    assert result.feasible
    assert len(result.pareto) >= 4
    assert all(4 * 1.03 * truth(member["config"])["work"] <= 40 for member in result.pareto)


def test_a_small_deterministic_space_gives_its_exact_front():
    table = {"a": (5, 9), "b": (4, 4), "c": (3, 5), "d": (1, 1), "e": (5, 10), "f": (1, 1.5)}

    def listed(config, instance, seed):
        return dict(zip(("quality", "work"), np.add(table[config["name"]], instance), strict=True))

    space = {"name": paretune.Choice(list(table), default="c")}
    result = tune("quality", "work", function=listed, space=space, deterministic=True)
    found = {m["config"]["name"]: tuple(m["measures"].values()) for m in result.pareto}
    assert found == {"a": (8.5, 12.5), "b": (7.5, 7.5), "d": (4.5, 4.5)}


def test_configurations_that_fail_are_not_members():
    def failing(config, instance, seed):
        return target(config, instance, seed) if config["x"] < 0.7 else None

    xs = [member["config"]["x"] for member in tune("quality", "work", function=failing).pareto]
    assert 0.5 < max(xs) < 0.7


def test_hypervolume_against_a_measure_that_is_told(tmp_path):
    def drive(out, at_once):
        keys = {"budget": 70, "measure": ["hv", "seconds"], "test": [8, 9], "width": 4}
        while True:
            with paretune.AskTell(toys.space(), range(4), out=out, **keys) as tuner:
                for _ in range(at_once):
                    for one in reversed([trial for _ in range(9) if (trial := tuner.ask())]):
                        front = toys.front(one.config, one.instance, one.seed)
                        tuner.tell(one, front, seconds=one.config["n"])
                if tuner.done:
                    return tuner.result().pareto

    members = drive(None, 1000)
    assert members == drive(tmp_path, 3)
    volumes, seconds = np.array([list(member["measures"].values()) for member in members]).T
    assert len(members) > 1
    assert (np.diff(volumes) < 0).all()
    assert seconds == pytest.approx([member["config"]["n"] for member in members], rel=0.1)


@pytest.mark.parametrize("budget", [1, 2, 5, 12])
def test_a_tiny_budget_gives_a_set(budget):
    result = tune("quality", "work", budget=budget, constraints="mean(size) <= 3", test=[9])
    assert result.pareto[0]["config"] == result.best
    assert result.summary()["runs"] <= budget


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"measure": []}, "list of up to 3"),
        ({"measure": ["a", "a"]}, "different names"),
        ({"measure": ["a", 1]}, "different names"),
        ({"measure": list("abcd")}, "list of up to 3"),
        ({"measure": ["cost", "time"]}, '"seconds"'),
        ({"maximise": True}, "which measures"),
        ({"maximise": ["c"]}, "'c' is not"),
        ({"effort": [1, 4]}, "`effort`"),
        ({"cutoff": 1}, "`cutoff`"),
        ({"sampler": "tpe"}, "`sampler`"),
        ({"portfolio": "classes"}, "`portfolio`"),
        ({"stop_at": 0}, "`stop_at`"),
    ],
)
def test_what_cannot_be_done_is_refused_at_the_start(keys, message):
    with pytest.raises(InputError, match=message):
        paretune.AskTell(SPACE, range(4), **{"measure": ["a", "b"], **keys})


def test_a_race_drops_only_a_candidate_that_is_no_better_in_any_measure():
    first, second = np.tile([1.0, 2, 3], (8, 1)), np.tile([3.0, 1, 2], (8, 1))
    assert undominated([first, second], 0.95) == [0, 1]


@pytest.mark.parametrize("columns", [2, 3])
def test_the_chosen_points_have_nearly_the_largest_hypervolume(columns):
    points, reference = np.random.default_rng(1).dirichlet([1] * columns, 11), np.full(columns, 1.1)
    grid = HypervolumeGrid(points, reference)
    chosen = grid.improved(grid.greedy(4, first=0))
    subsets = ([0, *others] for others in combinations(range(1, 11), 3))
    best = max(moocore.hypervolume(points[rows], ref=reference) for rows in subsets)
    assert moocore.hypervolume(points[chosen], ref=reference) > 0.99 * best


def test_the_intervals_of_two_configurations_match_the_paired_t_test():
    rng = np.random.default_rng(1)
    table = rng.normal(0, 1, (12, 2)) + rng.normal(0, 50, (12, 1))
    low, high = stats.ttest_rel(*table.T).confidence_interval()
    interval = paired_intervals(table)[0]
    assert interval.high - interval.low == pytest.approx((high - low) / np.sqrt(2))


def test_the_trend_test_agrees_with_scipy():
    table = np.random.default_rng(1).normal(0, 1, (7, 5)) + np.arange(5) / 4
    expected = stats.page_trend_test(table, method="asymptotic").pvalue
    assert page_test(np.vstack([table, [np.nan] * 5]), np.arange(5.0) ** 2) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("seed", [1, 2])
def test_the_estimates_hold_if_instances_differ_in_how_much_a_setting_matters(seed):
    """Half of the instances have no errors at all from x = 0.5 up."""

    def errors(config, instance):
        return max(0.5 - config["x"], 0) / 10 if instance % 2 else 0.9 - 0.8 * config["x"]

    def classify(config, instance, seed):
        return {"error": errors(config, instance), "work": 30 ** config["x"] * (1 + config["y"])}

    keys = {"measure": ["error", "work"], "budget": 200, "seed": seed}
    for member in paretune.tune(classify, SPACE, range(40), **keys).pareto:
        exact = np.mean([errors(member["config"], instance) for instance in range(40)])
        assert member["measures"]["error"] == pytest.approx(exact, rel=0.25)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_noise_of_the_clock_does_not_fill_the_set_of_a_deterministic_target(seed):
    def timed(config, instance, _):
        values = target(config, instance, 0)
        return {"quality": truth(config)["quality"], "seconds": values["noise"]}

    result = tune("quality", "seconds", function=timed, deterministic=True, seed=seed)
    assert len(result.pareto) <= 2
