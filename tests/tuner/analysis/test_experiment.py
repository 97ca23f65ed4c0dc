"""`experiment`, from Python and from the command line."""

import csv
import math
import random
import shutil
import subprocess
from collections import defaultdict
from contextlib import ExitStack

import numpy as np
import pytest

import paretune
from paretune import Choice, InputError, Int, Ordinal, Real, Space, WorkError
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.analysis.stability import central_winner, stability
from paretune.tuner.analysis.tuned_solvers import TunedSolvers
from paretune.tuner.engine.concurrent_tunings import ConcurrentTunings
from paretune.tuner.engine.study import Study
from paretune.tuner.running.backends.inline import InlineRunner
from paretune.tuner.scenario.from_python import python_scenario
from paretune.tuner.seed_lists import parse_seeds, seeds_text
from tests.toys import command, command_json, write

TRAIN, TEST = [1, 2, 3], list(range(11, 19))
COMMON = {"instances": TRAIN, "test": TEST, "budget": 16, "sampler": "random", "repeats": 2}
CALLS = []


def cost(name, offset, config, instance, seed):
    CALLS.append((name, *config.values(), instance, seed))
    return offset + sum(config.values()) + random.Random(f"{name} {seed}").random() / 10


def good(config, instance, seed):
    return cost("good", 10, config, instance, seed)


def poor(config, instance, seed):
    return cost("poor", 13, config, instance, seed)


def scenarios(**changes):
    return {
        "poor": {"target": poor, "space": {"y": Real(0, 1, default=0.9)}, **changes},
        "good": {"target": good, "space": {"x": Real(0, 5, default=5)}},
    }


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("experiment")
    CALLS.clear()
    return paretune.experiment(scenarios(), "1-3", folder, **COMMON), list(CALLS), folder


def test_tuning_turns_the_ranking_round(done):
    found, _, _ = done
    assert (list(found.name), list(found.as_good_as_best)) == (["good", "poor"], [True, False])
    (pair,), (untuned,) = (found.tables[key].itertuples() for key in ("pairs", "default_pairs"))
    assert 0 < pair.low < pair.gain < pair.high
    assert untuned.gain == pytest.approx(-1.1, abs=0.05)
    assert found.gap[1] == pair.gain > found.critical_difference[1]
    tuning = found.tables["tuning"].set_index("name").gain
    assert pair.gain - untuned.gain == pytest.approx(tuning["good"] - tuning["poor"])


def test_winners_and_defaults_meet_the_same_instances_and_seeds(done):
    blocks = defaultdict(list)
    for name, value, instance, seed in done[1]:
        if instance in TEST:
            blocks[name, value].append((instance, seed))
    assert len(blocks) == 2 * 4
    assert len({tuple(sorted(own)) for own in blocks.values()}) == 1
    assert len(set(blocks["good", 5])) == 16


def test_the_plan_states_the_runs_and_makes_none(done, tmp_path):
    CALLS.clear()
    plan = paretune.experiment(scenarios(), "1-3", tmp_path / "new", dry_run=True, **COMMON)
    assert (CALLS, list(tmp_path.iterdir())) == ([], [])
    assert 0.9 * plan.facts["runs"] < len(done[1]) <= plan.facts["runs"] == 6 * 16 + 8 * 16


def test_tunings_that_share_workers_find_what_tune_finds(done):
    winners = done[0].tables["configurations"].query("name == 'good'").dropna(subset="tuning_seed")
    keys = {"sampler": "random", "test": TEST}
    space = scenarios()["good"]["space"]
    alone = [paretune.tune(good, space, TRAIN, 16, seed, **keys).best["x"] for seed in (1, 2, 3)]
    assert list(winners.params_x) == alone


def test_runs_of_several_tunings_may_end_in_any_order():
    space, keys = scenarios()["good"]["space"], {"sampler": "random", "budget": 30}
    alone = [paretune.tune(good, space, TRAIN, seed=seed, **keys).best for seed in (1, 2)]
    with ExitStack() as stack:
        made = (python_scenario(good, space, TRAIN, {**keys, "seed": seed}) for seed in (1, 2))
        studies = [stack.enter_context(Study(scenario)) for scenario in made]
        work, runner = ConcurrentTunings(studies), InlineRunner(studies[0].scenario.job())
        stack.callback(runner.close)
        work.advance()
        while not work.done:
            for task in reversed(list(iter(work.take, None))):
                runner.submit(task)
                work.give(runner.collect(0))
            work.advance()
    assert [study.history.best for study in studies] == alone


def test_the_table_of_instances_has_the_runs_means_and_deviations(done):
    runs = done[0].tables["scores"].dropna(subset="tuning_seed")
    expected = runs.groupby(["instance", "name"]).score.agg(["mean", "std"])
    table = done[0].tables["by_instance"].set_index(["instance", "name"]).sort_index()
    assert table[["mean", "sd"]].to_numpy() == pytest.approx(expected.to_numpy())
    assert list(table.best) == [True, False] * 8
    text = (done[2] / "tables" / "by_instance.tex").read_text()
    assert (text.count(r"\textbf"), text.count(r"\dagger")) == (8, table.worse.sum())


def test_it_resumes_and_a_further_seed_repeats_no_run(done, tmp_path):
    folder = shutil.copytree(done[2], tmp_path / "copy")
    CALLS.clear()
    found = paretune.experiment(scenarios(), "1-4", folder, **COMMON)
    assert found.facts["seeds"] == [1, 2, 3, 4]
    assert 0 < len(CALLS) <= 2 * (16 + 16)
    assert not set(CALLS) & set(done[1])


def test_a_lower_budget_is_refused_because_the_winners_keep_their_advantage(done):
    with pytest.raises(InputError, match="tuned here with a budget of 16 runs"):
        paretune.experiment(scenarios(), "1-3", done[2], **{**COMMON, "budget": 10})


def test_a_deterministic_solver_meets_the_repeats_of_its_rival():
    plan = paretune.experiment(scenarios(deterministic=True), dry_run=True, **COMMON)
    assert plan.facts["repeats"] == 2


def solvers_with(scores, names):
    """From an array of configurations x instances x seeds."""
    grid, instances = [[]] * len(scores), [None] * scores.shape[1]
    runs = PairedRuns(grid, instances, scores, "cost", False, False, (), (False,), None)
    return TunedSolvers(names, runs, 0.95)


def test_a_gap_is_above_its_critical_difference_exactly_if_holm_s_test_rejects():
    rng, outcomes = np.random.default_rng(2), set()
    for _ in range(25):
        means = np.repeat(100 + rng.normal(0, 0.5, 4), 4)[:, None, None]
        solvers = solvers_with(means + rng.normal(size=(16, 8, 1)), "abcd")
        for row, pair in zip(solvers.ranking()[1:], solvers.pairs, strict=False):
            outcomes.add((abs(row.gap) > row.critical_difference, pair.p_holm < 0.05))
    assert outcomes == {(True, True), (False, False)}


def test_200_simulated_experiments_on_equal_solvers_seldom_claim_a_difference():
    """A simulated tuning takes the best of 8 random values, from 3 noisy runs of each."""
    rng, claims = np.random.default_rng(1), 0
    for _ in range(200):
        values = rng.random((2, 6, 8))
        seen = values + rng.normal(0, 0.2, (3, *values.shape)).mean(axis=0)
        winners = np.take_along_axis(values, seen.argmin(axis=2)[..., None], 2).reshape(12, 1, 1)
        scores = (1 + winners + rng.normal(0, 0.05, (12, 20, 2))) * np.arange(1, 21)[:, None]
        claims += bool(solvers_with(scores, "ab").significant)
    assert claims <= 14


def test_a_changed_scenario_is_refused_before_any_run(done):
    CALLS.clear()
    with pytest.raises(InputError, match=r"poor has changed.*poor2=SCENARIO"):
        paretune.experiment(scenarios(space={"y": Real(0, 2)}), "1-9", done[2], **COMMON)
    assert CALLS == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"budget": 30}, "different budgets (poor: 30 runs; good: 16 runs)"),
        ({"timeout": 5}, "different `timeout` (poor: 5.0; good: not set)"),
        ({"instances": [1, 2, 3, 4]}, "good lacks 1 of the training instances of poor, such as 4"),
        ({"instances": [1, 2, 11]}, "poor was tuned on 1 of these 8 instances"),
    ],
)
def test_what_is_unfair_is_named(changes, words):
    plan = paretune.experiment(scenarios(**changes), dry_run=True, **COMMON)
    assert any(words in warning for warning in plan.facts["warnings"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"test": TEST[1:]}, "test instance 11 of good is missing in poor"),
        ({"maximise": True}, "differ in direction"),
        ({"measure": "time"}, "differ in their measure"),
        ({"objectives": 2, "measure": None}, "differ in the number of objectives"),
        ({"constraints": ["seconds <= 1"], "sampler": "model"}, "poor: .* with `constraints`"),
        ({"measure": ["cost", "seconds"]}, "poor: .* a list as `measure`"),
        (
            {"portfolio": "classes", "instances": {"a": [1], "b": [2]}, "budget": 80},
            "poor: .*`portfolio`",
        ),
    ],
)
def test_what_cannot_be_compared_is_refused_before_any_run(changes, words):
    CALLS.clear()
    with pytest.raises(InputError, match=words):
        paretune.experiment(scenarios(**changes), measure="cost", **COMMON)
    assert CALLS == []


def test_an_undeclared_front_against_a_cost_is_refused_after_one_seed():
    CALLS.clear()
    with pytest.raises(InputError, match="number of objectives"):
        paretune.experiment(scenarios(target=lambda c, i, s: [[c["y"], 1]]), **COMMON)
    assert len(CALLS) <= 16


def test_a_broken_target_is_named():
    with pytest.raises(WorkError, match=r"^poor: "):
        paretune.experiment(scenarios(target=lambda c, i, s: 1 / 0), **COMMON)


def test_a_solver_that_fails_on_the_test_comes_last():
    def fragile(config, instance, seed):
        return math.nan if instance > 14 else config["y"]

    found = paretune.experiment(scenarios(target=fragile), "1-2", **COMMON)
    assert (list(found.name), list(found.failed)) == (["good", "poor"], [0, 16])
    assert any("failing more often: poor" in text for text in found.facts["warnings"])
    assert found.as_good_as_best[0]


def test_a_maximised_measure_and_effort_for_a_single_cost():
    def target(config, instance, seed, effort):
        return config["a"] * effort

    own = {name: {"space": {"a": Choice([1, top])}} for name, top in (("low", 2), ("high", 3))}
    keys = {**COMMON, "target": target, "effort": [3, 10], "maximise": True}
    found = paretune.experiment(own, "1-2", **keys)
    curves = found.tables["anytime"].pivot(index="limit", columns="name", values="mean")
    assert list(found.name) == ["high", "low"]
    assert curves.to_dict("list") == {"high": [9, 15, 30], "low": [6, 10, 20]}


def test_a_scenario_against_itself_shows_no_difference():
    found = paretune.experiment(dict.fromkeys("ab", scenarios()["good"]), "1-2", **COMMON)
    assert (list(found.tables["pairs"].p), found.as_good_as_best.all()) == ([1], True)


def test_agreement_is_corrected_for_chance():
    space = Space(
        same=Real(0, 1),
        spread=Int(1, 1000, log=True),
        kind=Choice(["a", "b", "c"]),
        level=Ordinal(["low", "high"]),
        child=Real(0, 1, when="kind == 'c'"),
    )
    winners = [
        {"same": 0.5 + k / 100, "spread": 10**k, "kind": "ab"[k == 3], "level": "low"}
        for k in range(4)
    ]
    rows = {row.parameter: row for row in stability(space, winners)}
    assert [name for name, row in rows.items() if row.agreed] == ["same", "level"]
    assert rows["same"].agreement == pytest.approx(1 - 3 * np.mean([1, 1, 1, 2, 2, 3]) / 100)
    assert (rows["kind"].value, rows["kind"].agreement) == ("a", pytest.approx(1 - 0.5 / (2 / 3)))
    assert (rows["spread"].lowest, rows["spread"].highest, rows["child"].active) == (1, 1000, 0)
    assert central_winner(space, winners) in (1, 2)
    drawn = stability(space, space.sample(300, 1))
    assert max(row.agreement for row in drawn) < 0.1


@pytest.mark.parametrize("seeds", ["", "3-1", "1,1", "1-3,2", "-1", "1-99999999999", 5, [1.5], []])
def test_wrong_seeds_are_refused(seeds):
    with pytest.raises(InputError, match="seeds"):
        parse_seeds(seeds)


def test_seeds_are_written_as_they_are_read():
    assert parse_seeds(seeds_text([0, 1, 2, 7, 9, 10])) == [0, 1, 2, 7, 9, 10]


def test_two_versions_with_the_same_file_names_keep_their_own_code(tmp_path):
    files = []
    for name, factor in (("old", 3), ("new", 1)):
        (tmp_path / name).mkdir()
        scenario = write(
            tmp_path / name,
            experiment_factor_py=f"FACTOR = {factor}",
            model_py="import experiment_factor as f\ndef run(c, i, s): return f.FACTOR + c['x']",
            scenario_toml=f'python = "model.py:run"\ntrain = {TRAIN}\ntest = {TEST}\nbudget = 8\n'
            "[parameters]\nx = { choice = [1, 0] }",
        )
        files.append(scenario)
    found = paretune.experiment(files, "1-2")
    assert dict(zip(found.name, found["mean"], strict=True)) == {"new": 1, "old": 3}
    with pytest.raises(InputError, match="name of its own"):
        paretune.experiment([files[0], files[0]])


def test_the_user_s_own_report_is_never_replaced(tmp_path):
    (tmp_path / "report.tex").write_text("mine")
    with pytest.raises(InputError, match=r"report\.tex exists"):
        paretune.experiment(scenarios(), out=tmp_path, **COMMON)


def test_the_worked_example_goes_from_two_scenarios_to_a_pdf(tmp_path):
    assert command("init", "experiment", tmp_path).returncode == 0
    flags = ["--seeds", "1-2", "--budget", 10, "--repeats", 2, "--max-instances", 2]
    flags += ["--anytime", 2, "--workers", 1, "--out", "results"]
    found = command_json("experiment", "moead=scenario.toml", "nsga2.toml", *flags, cwd=tmp_path)
    assert {row["name"] for row in found["ranking"]} == {"moead", "nsga2"}
    assert ("nsga2", "mutation_eta") in {(r["name"], r["parameter"]) for r in found["stability"]}
    assert "pymoo" in found["methods"]
    results = tmp_path / "results"
    figures = {file.stem for file in results.glob("figures/*.pdf")}
    assert figures == {"ranks", "tuning", "attainment", "difference", "anytime"}
    assert (results / "report.html").read_text().count("<svg") == 5
    with (results / "tables" / "ranking.csv").open() as file:
        assert next(csv.DictReader(file))["As good as the best"] in ("yes", "no")
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "report.tex"]
    subprocess.run(latex, cwd=results, check=True, capture_output=True)
    assert (results / "report.pdf").read_bytes().startswith(b"%PDF")
