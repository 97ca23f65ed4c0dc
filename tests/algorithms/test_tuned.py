"""The settings `tuned`, and the scenarios that made them."""

import itertools
import json
import tomllib

import pytest

import paretune
from benchmarks.retune import scenarios
from paretune.algorithms.flow_shop.space import OBJECTIVES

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
