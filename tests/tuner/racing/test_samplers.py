"""Every sampler that claims to learn does better than random search."""

import optuna
import pytest

import paretune
from paretune import Choice, Real

CUBE = {name: Real(0, 1, default=0.1) for name in "abcde"}


def distance(config):
    return sum((config[name] - 0.9) ** 2 for name in CUBE) + (config.get("kind", "r") != "r")


def regret(sampler, space=CUBE, seeds=5):
    """A sum over seeds. One seed's result varies tenfold, and also with the processor."""
    options = {"budget": 80, "deterministic": True, "sampler": sampler}
    results = (
        paretune.tune(lambda config, *_: distance(config), space, [1], seed=seed, **options)
        for seed in range(1, seeds + 1)
    )
    return sum(distance(result.best) for result in results)


@pytest.mark.parametrize(
    "sampler",
    ["model", "irace", "tpe", "cmaes", "gp", optuna.samplers.CmaEsSampler()],
    ids=lambda sampler: sampler if isinstance(sampler, str) else "object",
)
def test_a_sampler_learns(sampler):
    if sampler == "gp":
        pytest.importorskip("torch")
    assert regret(sampler) < regret("random") / 2


def test_cmaes_learns_with_choices_and_conditions():
    space = {**CUBE, "kind": Choice(["p", "q", "r"]), "idle": Real(0, 1, when="kind == 'q'")}
    assert regret("cmaes", space, seeds=20) < regret("random", space, seeds=20) / 2


def test_a_genetic_sampler_is_said_not_to_learn(caplog):
    sampler = optuna.samplers.NSGAIISampler()
    paretune.tune(lambda config, *_: distance(config), CUBE, [1], budget=20, sampler=sampler)
    assert "NSGAIISampler cannot learn" in caplog.text
