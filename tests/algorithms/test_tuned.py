"""The settings `tuned`, and the scenarios that made them."""

import itertools
import json
import tomllib
from dataclasses import replace

import pandas as pd
import pytest

import paretune
from benchmarks import retune_pairs
from benchmarks.retune import scenarios
from paretune.algorithms.flow_shop import portfolio
from paretune.algorithms.flow_shop.solver import SOLVER
from paretune.algorithms.flow_shop.space import OBJECTIVES
from paretune.algorithms.solver import Solved
from tests.algorithms.naive import assert_valid, random_shop

SCENARIOS = scenarios()


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_setting_is_a_whole_configuration_of_its_scenario(name):
    scenario = tomllib.loads(SCENARIOS[name].read_text())
    stored = json.loads(SCENARIOS[name].with_suffix(".json").read_text())
    instance = scenario["train"][0]
    answer = paretune.solve(
        scenario["solver"],
        f"{instance.rpartition(':')[0]}:1",
        objectives=scenario.get("objectives"),
        config="tuned",
        work=3e6,
    )
    assert answer.config == stored
    fixed = {k: v for k, v in scenario["parameters"].items() if not isinstance(v, dict)}
    assert fixed.items() <= stored.items()


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_can_be_run_again(name):
    found = paretune.compare(SCENARIOS[name], configs=["default", "tuned"], dry_run=True)
    assert found.facts["runs"] > 0


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_the_flow_shop_has_a_setting_for_any_objectives_in_any_order(count):
    for chosen in itertools.combinations(OBJECTIVES, count):
        forth, back = (
            paretune.solve("flow-shop", "ta001", objectives=order, config="tuned", work=1).config
            for order in (chosen, chosen[::-1])
        )
        assert (
            forth == back != paretune.solve("flow-shop", "ta001", objectives=chosen, work=1).config
        )


def test_the_rule_follows_ranks_and_not_one_large_gap():
    rows = []
    for one in retune_pairs.training_instances():
        length = retune_pairs.features(one)["insertions"]
        best = 7 if length < 300 else 5 if length < 20_000 else 6
        for key in 5, 6, 7:
            rows.append([3, str(one), 1, key, 1 + 0.01 * (key == best)])
    rows[0][-1] = 1e6
    runs = pd.DataFrame(rows, columns=["race", "instance", "seed", "configuration", "score"])
    ids, (low, high) = retune_pairs.selection_rule(runs)
    assert list(ids) == [7, 5, 6]
    assert 200 < low < 500
    assert 16_000 < high < 24_000


@pytest.mark.parametrize(
    ("size", "limit", "walkers"),
    [
        ("100x10", {"work": 9e6}, 3),
        ("100x10", {"work": 2e7}, 5),
        ("100x10", {"seconds": 0.1}, 5),
        ("100x10", {"seconds": 10}, 9),
        ("10x2", {"work": 9e6}, 9),
        ("50x20", {"work": 1e8}, 5),
        ("50x20", {"work": 1e8, "objectives": "tardiness,makespan"}, 9),
        ("50x20", {"work": 1e6, "objectives": "tardiness,makespan"}, 3),
        ("50x10", {"work": 1e8, "objectives": "tardiness,makespan"}, 5),
        ("10x2", {"work": 9e6, "changes": {"walkers": 4}}, 4),
    ],
)
def test_a_run_gets_the_member_for_its_length_and_size(monkeypatch, size, limit, walkers):
    members = [{"algorithm": "walkers", "walkers": count} for count in (3, 5, 9)]
    stored = {"single": members[1], "limits": [100, 10_000], "members": members}
    monkeypatch.setattr(portfolio, "_stored", lambda: stored)
    ran = []
    solver = replace(SOLVER, solve=lambda config, *_: ran.append(config) or Solved(front=[[0, 0]]))
    name = f"flow-shop:{size}:1"
    answer = paretune.solve(solver, name, config="tuned", **limit)
    assert ran == [answer.config]
    assert answer.config["walkers"] == walkers


def test_every_member_of_the_portfolio_runs_and_can_be_saved():
    shop = random_shop(12, 4, seed=1)
    for stored in portfolio.best_single(), *portfolio._stored()["members"]:
        for pair in itertools.combinations(OBJECTIVES, 2):
            space = SOLVER.space(pair)
            values = {name: stored[name] for name in space.parameters if name in stored}
            answer = paretune.solve(SOLVER, shop, objectives=pair, config=values, work=8e6)
            assert_valid(answer, shop, pair)
            assert space.allows(answer.config)


def test_a_comparison_says_that_it_takes_one_member(caplog):
    keys = {"instances": "ta001-ta002", "configs": ["published", "tuned"], "work": 1e6}
    paretune.compare("flow-shop", **keys, objectives=["makespan"], dry_run=True)
    assert "best single configuration" not in caplog.text
    paretune.compare("flow-shop", **keys, dry_run=True)
    assert "best single configuration" in caplog.text
