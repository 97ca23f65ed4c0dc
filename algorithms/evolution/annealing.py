"""Simulated annealing on the augmented Tchebycheff function (Tamura et al., sections 2 and 4).

Each row of the population is a chain with its own weights. A move that raises the function by d is
accepted with probability exp(-d / T), where

    T = 1e-4 * initial_temperature * cooling ** floor(progress * stages)

The objectives are divided by their ranges. T depends on the progress, so a run of any length
reaches the final temperature.
"""

import math
from typing import NamedTuple

import numpy as np

from paretune.algorithms.compiling import kernel
from paretune.algorithms.evolution.family import family_elitist, varied_weights
from paretune.algorithms.evolution.population import (
    Population,
    budget_share,
    copy_rows,
    run_generations,
    tchebycheff,
    update_scales,
)
from paretune.algorithms.evolution.schemes import Search
from paretune.algorithms.random_numbers import uniform
from paretune.algorithms.structs import Array, Struct

_ONE_MOVE = {"crossover_rate": 0.0, "mutation_scope": "child", "mutation_rate": 1.0}
_DEGREE = 1e-4
_DESCENTS = 4  # for each objective

_MOVE_WORK = 70.0
_START_WORK = 16.0  # for each objective of each known point, in each direction


class StartSolutions(NamedTuple):
    """Solutions to start from."""

    points: Array
    genes: Array


class CoolingSchedule(Struct):
    initial: float
    cooling: float
    stages: int
    stage: int
    temperature: float
    augmentation: float
    steered: int  # 1 if the levels and scales are given; otherwise they follow the archive

    def __init__(self, initial: float, final: float, cooling: float, augmentation: float) -> None:
        super().__init__(
            initial=_DEGREE * initial,
            cooling=float(cooling),
            stages=1 + int(math.log(final / initial, cooling)) if final < initial else 1,
            stage=-1,
            temperature=0.0,
            augmentation=float(augmentation),
            steered=0,
        )


def anneal(search: Search) -> None:
    """Run chains with random weights. Each starts from the archive's best for its weights."""
    archive, count = search.archive, search.config["directions"]
    population, schedule = _chains(search, count)
    if count > 1:
        population.weights[:] = varied_weights(search.random.generator, count, archive.objectives)
    known = StartSolutions(archive.front(), archive.members()) if archive.size else None
    if known:
        _update_scales(population)
    _run(search, population, schedule, known)


def after_family(search: Search) -> None:
    """The paper's whole method: the GA finds a front, and annealing improves points of it."""
    with budget_share(search.archive.budget, search.config["family_share"]):
        family_elitist(search)
    anneal(search)


def anneal_towards(search: Search, levels: Array, weights: Array, known: StartSolutions) -> None:
    """One chain that minimises the largest of `weights * (point - levels)`."""
    population, schedule = _chains(search, 1)
    population.levels[:], population.scales[:], schedule.steered = levels, weights, 1
    _run(search, population, schedule, known)


def descend_each(search: Search, evaluations: float) -> None:
    """Minimise each objective alone, with chains that never accept a worse move."""
    axes = np.tile(np.eye(search.archive.objectives), (_DESCENTS, 1))
    population = Population(
        search.archive, search.random, len(axes), max(1.0, evaluations / len(axes))
    )
    population.weights[:] = axes
    schedule = CoolingSchedule(0.0, 0.0, 1.0, 0.0)
    schedule.steered = 1
    _run(search, population, schedule, None)


def _chains(search: Search, count: int) -> tuple[Population, CoolingSchedule]:
    names = "initial_temperature", "final_temperature", "cooling", "augmentation"
    schedule = CoolingSchedule(*(search.config[name] for name in names))
    steps = schedule.stages * search.count("perturbations")
    return Population(search.archive, search.random, count, steps), schedule


def _run(
    search: Search, population: Population, schedule: CoolingSchedule, known: StartSolutions | None
) -> None:
    first = None
    if known:
        distances = (known.points - population.levels) * population.scales
        sums = schedule.augmentation * distances.sum(axis=1)
        columns = np.ascontiguousarray(distances.T)
        best = [
            ((columns * aim[:, None]).max(axis=0) + sums).argmin() for aim in population.weights
        ]
        first = known.genes[best]
        search.archive.budget.work += _START_WORK * population.size * (distances.size / 4 + 1000)
    population.mates[:] = np.arange(population.size)[:, None]
    encoding = search.encode(search.config | _ONE_MOVE)
    run_generations(population, encoding, lambda: _accept(population, schedule), first)


@kernel
def _update_scales(population: Population) -> None:
    update_scales(population)


@kernel
def _accept(population: Population, schedule: CoolingSchedule) -> None:
    stage, size, augmentation = (
        int(population.progress * schedule.stages),
        population.size,
        schedule.augmentation,
    )
    if stage != schedule.stage:
        schedule.stage = stage
        schedule.temperature = schedule.initial * math.exp(stage * math.log(schedule.cooling))
        if not schedule.steered:
            update_scales(population)
    for chain in range(size):
        rise = tchebycheff(population, chain, size + chain, augmentation)
        rise -= tchebycheff(population, chain, chain, augmentation)
        if rise <= 0 or uniform(population.random) < math.exp(-rise / schedule.temperature):
            copy_rows(population, chain, size + chain, 1)
    population.archive.budget.work += _MOVE_WORK * size
