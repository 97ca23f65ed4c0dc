"""The tuners that paretune is measured against. Each starts from the same default."""

import functools
import logging
import math
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
import optuna
from scipy import stats

from benchmarks.tuners.outside import crace, irace, smac
from benchmarks.tuners.scenario import (
    Config,
    MeteredTarget,
    Parameter,
    active,
    default,
    is_active,
    value_at,
)


def _blocks(target: MeteredTarget, rng: np.random.Generator, count: int) -> list[tuple[int, int]]:
    return [(i, int(rng.integers(2**31))) for i in rng.permutation(target.instances)[:count]]


def random_search(target: MeteredTarget, seed: int) -> Config:
    """Random configurations on the same ten instances; the best mean wins."""
    rng, parameters = np.random.default_rng(seed), target.parameters
    blocks = _blocks(target, rng, 10)
    config, tried = default(parameters), []
    while not tried or target.left >= len(blocks):
        tried.append((sum(target.run(config, *block) for block in blocks), config))
        config = active(parameters, {p["name"]: value_at(p, rng.random()) for p in parameters})
    return min(tried, key=lambda pair: pair[0])[1]


def _suggest(trial: optuna.Trial, parameters: list[Parameter]) -> Config:
    config: Config = {}
    for p in parameters:
        name = p["name"]
        if not is_active(p, config):
            continue
        if p["type"] == "cat":
            config[name] = trial.suggest_categorical(name, p["choices"])
        elif p["type"] == "ord":
            config[name] = p["choices"][trial.suggest_int(name, 0, len(p["choices"]) - 1)]
        else:
            ask: Any = trial.suggest_int if p["type"] == "int" else trial.suggest_float
            config[name] = ask(name, p["low"], p["high"], log=p["log"])
    return config


def _study(parameters: list[Parameter], seed: int) -> optuna.Study:
    optuna.logging.set_verbosity(logging.ERROR)
    pruner = optuna.pruners.WilcoxonPruner(p_threshold=0.1)
    sampler = optuna.samplers.TPESampler(seed=seed)
    # Hyperband assigns brackets by the study's name, so that must follow the seed too.
    study = optuna.create_study(sampler=sampler, pruner=pruner, study_name=str(seed))
    places = {p["name"]: p["choices"].index(p["default"]) for p in parameters if p["type"] == "ord"}
    study.enqueue_trial({name: places.get(name, v) for name, v in default(parameters).items()})
    return study


def quick_wilcoxon(differences: Any, alternative: str, zero_method: str) -> Any:
    """SciPy's p-value, without the slow permutation test that it uses for up to 13 tied pairs."""
    if not 2 <= len(differences) <= 13:
        return stats.wilcoxon(differences, alternative=alternative, zero_method=zero_method)
    signed = stats.rankdata(np.abs(differences)) * np.sign(differences)
    sums = functools.reduce(lambda sums, rank: np.r_[sums + rank, sums - rank], signed, 0.0)
    extreme = sums >= signed.sum() if alternative == "greater" else sums <= signed.sum()
    return SimpleNamespace(pvalue=extreme.mean())


@mock.patch("optuna.pruners._wilcoxon.ss", SimpleNamespace(wilcoxon=quick_wilcoxon))
def optuna_wilcoxon(target: MeteredTarget, seed: int) -> Config:
    """The recipe of Optuna's tutorial: shuffled instances, and a pruned trial tells its mean.

    The answer is the best trial that met every instance, because `study.best_trial` is often
    a pruned one that met only easy instances.
    """
    rng, study = np.random.default_rng(seed), _study(target.parameters, seed)
    seeds, complete = rng.integers(2**31, size=len(target.instances)), []
    while target.left:
        trial, costs = study.ask(), []
        config = _suggest(trial, target.parameters)
        for i in rng.permutation(target.instances)[: target.left]:
            costs.append(target.run(config, i, seeds[i]))
            trial.report(costs[-1], int(i))
            if trial.should_prune():
                break
        study.tell(trial, float(np.mean(costs)))
        if len(costs) == len(target.instances):
            complete.append((np.mean(costs), trial.number, config))
    return min(complete)[2]


def optuna_tpe(target: MeteredTarget, seed: int) -> Config:
    """Each trial is the mean over the same few runs: 5, or 10 where the budget favours that."""
    study, tried = _study(target.parameters, seed), []
    blocks = _blocks(target, np.random.default_rng(seed), 5 if target.left <= 1000 else 10)

    def objective(trial: optuna.Trial) -> float:
        tried.append(_suggest(trial, target.parameters))
        return float(np.mean([target.run(tried[-1], *block) for block in blocks]))

    while target.left >= len(blocks):
        study.optimize(objective, n_trials=1)
    return tried[study.best_trial.number]


def optuna_hyperband(target: MeteredTarget, seed: int) -> Config:
    """TPE with the Hyperband pruner. Each step triples the effort, and averages five runs."""
    shortest, full = target.scenario.effort
    steps = [3**k for k in range(int(math.log(full / shortest, 3) + 1e-9) + 1)]
    study, tried = _study(target.parameters, seed), []
    study.pruner = optuna.pruners.HyperbandPruner(1, steps[-1])
    blocks = _blocks(target, np.random.default_rng(seed), 5)

    def objective(trial: optuna.Trial) -> float:
        tried.append(_suggest(trial, target.parameters))
        bracket = study.pruner._get_bracket_id(study, study.trials[-1])
        for step in steps[bracket:]:  # runs cannot be continued, so unused steps are left out
            effort = full * step / steps[-1]
            cost = float(np.mean([target.short_run(tried[-1], *b, effort) for b in blocks]))
            trial.report(cost, step)
            if step < steps[-1] and trial.should_prune():
                raise optuna.TrialPruned
        return cost

    study.pruner._try_initialization(study)
    while target.left > 1.5 * len(blocks) + 1:
        study.optimize(objective, n_trials=1)
    return tried[study.best_trial.number]


def smac_multi_fidelity(target: MeteredTarget, seed: int) -> Config:
    """SMAC's multi-fidelity facade. A trial is the mean over the same five runs."""
    blocks = [[int(i), s] for i, s in _blocks(target, np.random.default_rng(seed), 5)]
    return smac(target, seed, effort=target.scenario.effort, blocks=blocks)


#: These need a scenario whose runs can be shortened.
SHORT_RUN_PEERS = {"optuna-hyperband": optuna_hyperband, "smac-multi-fidelity": smac_multi_fidelity}
PEERS = {
    "irace": irace,
    "smac": smac,
    "crace": crace,
    "optuna-tpe": optuna_tpe,
    "optuna-wilcoxon": optuna_wilcoxon,
    "random": random_search,
}
