"""Every sampler that claims to learn does better than random search."""

import optuna
import pytest

import paretune
from paretune import Choice, Real

CUBE = {name: Real(0, 1, default=0.1) for name in "abcde"}


def distance(config):
    return sum((config[name] - 0.9) ** 2 for name in CUBE) + (config.get("kind", "r") != "r")


def proposed(sampler, space=CUBE):
    """The median cost of the last third of the configurations."""
    seen = []

    def target(config, instance, seed):
        seen.append(distance(config))
        return seen[-1]

    paretune.tune(target, space, [1], budget=120, deterministic=True, sampler=sampler)
    return sorted(seen[80:])[20]


@pytest.mark.parametrize(
    "sampler",
    ["model", "irace", "tpe", "cmaes", "gp", optuna.samplers.CmaEsSampler()],
    ids=lambda sampler: sampler if isinstance(sampler, str) else "object",
)
def test_a_sampler_learns(sampler):
    if sampler == "gp":
        pytest.importorskip("torch")
    assert proposed(sampler) < proposed("random") / 3


def test_cmaes_learns_with_choices_and_conditions():
    space = {**CUBE, "kind": Choice(["p", "q", "r"]), "idle": Real(0, 1, when="kind == 'q'")}
    assert proposed("cmaes", space) < proposed("random", space) / 3


def test_a_genetic_sampler_is_said_not_to_learn(caplog):
    sampler = optuna.samplers.NSGAIISampler()
    paretune.tune(lambda config, *_: distance(config), CUBE, [1], budget=20, sampler=sampler)
    assert "NSGAIISampler cannot learn" in caplog.text
