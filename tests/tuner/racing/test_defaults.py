import random

import numpy as np
import pytest

from paretune import Choice, Int, Real, Space
from paretune.tuner.racing.defaults import NAME, TRUST, Defaults
from paretune.tuner.racing.model import Model
from tests.tuner.racing.simulation import Simulation

SPACE = Space(
    algorithm=Choice(["plain", "swarm", "genetic"], default="plain"),
    inertia=Real(0, 1, default=0.7, when="algorithm == 'swarm'"),
    topology=Choice(["full", "ring"], default="full", when="algorithm == 'swarm'"),
    neighbours=Int(2, 7, default=4, when="topology == 'ring'"),
    rate=Real(0.001, 1, log=True, default=0.01, when="algorithm == 'genetic'"),
    restarts=Choice(["off", "on"], default="on"),
    interval=Int(1, 100, when="restarts == 'on'"),
    order=Choice([*"abcd"], default="c"),
    unknown=Choice([*"abcd"]),
)


def shares(name, weights):
    uniform = np.random.default_rng(0).random((20_000, len(SPACE.parameters)))
    column = Defaults(SPACE).draw(uniform, weights)[:, list(SPACE.parameters).index(name)]
    return pytest.approx(np.unique(column, return_counts=True)[1] / len(column), abs=0.015)


def test_each_branch_begins_at_its_own_defaults():
    found = SPACE.decode(Defaults(SPACE).branches)
    assert found == [SPACE.complete({"algorithm": name}) for name in ("swarm", "genetic")]


def test_draws_favour_given_defaults_and_large_branches():
    rest = (1 - TRUST) / 4
    assert shares("order", {}) == [rest, rest, TRUST + rest, rest]
    assert shares("restarts", {}) == [(1 - TRUST) / 3, TRUST + 2 * (1 - TRUST) / 3]
    assert shares("algorithm", {}) == [1 / 6, 3 / 6, 2 / 6]
    assert shares("topology", {}) == [1 / 3, 2 / 3]
    assert shares("unknown", {}) == [1 / 4] * 4
    assert shares("order", {NAME: -0.1}) == [1 / 4] * 4


@pytest.mark.parametrize(("best", "least", "most"), [("a", 0.3, 2), ("b", -2, 0)])
def test_the_trust_in_defaults_follows_the_runs(best, least, most):
    space = Space({f"c{j}": Choice([*"ab"], default="a") for j in range(10)})

    def cost(config, instance, seed):
        wrong = sum(value != best for value in config.values())
        return 10 + wrong + random.Random(f"{config}{seed}").gauss(0, 1)

    simulation = Simulation(space, cost, 10)
    assert set(simulation.tune(250).values()) == {best}
    assert least < Model(simulation.racer.state, simulation.costs).weights[NAME] < most


def test_the_default_is_in_the_final_race_even_if_it_is_poor():
    space = Space(x=Real(0, 1, default=0.0), y=Real(0, 1, default=0.0))

    def cost(config, instance, seed):
        return 3 - config["x"] - config["y"] + random.Random(f"{config}{seed}").gauss(0, 0.1)

    simulation = Simulation(space, cost, 10)
    assert sum(simulation.tune(400).values()) > 1.8
    finals = [d for d in simulation.decisions if d.state.get("race", {}).get("closing")]
    assert simulation.history.find(space.default()) in finals[0].alive


def test_a_default_that_is_the_optimum_is_usually_kept():
    space = Space({name: Real(0, 1, default=0.3) for name in "abcd"})

    def cost(config, instance, seed):
        distance = sum(abs(value - 0.3) for value in config.values())
        return 10 + distance + random.Random(f"{config}{seed}").gauss(0, 0.3)

    answers = [Simulation(space, cost, 10, seed=seed).tune(150) for seed in range(6)]
    assert answers.count(space.default()) >= 4
