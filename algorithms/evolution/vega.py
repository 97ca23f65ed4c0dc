"""Schaffer's VEGA with Kılıç's two strategies (4.3.1.2).

Each objective selects a share of the parents, in proportion to the population's distance from
that objective's ideal: the distance of its best member, or that of all of them.
"""

import math
from dataclasses import replace

from paretune.algorithms.archive import Archive
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.evolution.annealing import descend_each
from paretune.algorithms.evolution.population import (
    Population,
    budget_share,
    copy_rows,
    fill_roulette_wheel,
    roulette_select,
    run_generations,
)
from paretune.algorithms.evolution.schemes import Search
from paretune.algorithms.random_numbers import shuffle
from paretune.algorithms.structs import Array

_MEMBER_WORK = 20.0
_NO_DISTANCE = 1e-12  # so that objectives that are all at their ideal share equally


def by_best(search: Search) -> Population:
    return _vega(search, of_all=False)


def by_all(search: Search) -> Population:
    return _vega(search, of_all=True)


def _vega(search: Search, *, of_all: bool) -> Population:
    """Run VEGA. The last generation is in the children's rows of the returned population."""
    ideal = _ideal(search)
    size, generations = search.config["population"], search.count("generations")
    population = Population(search.archive, search.random, size, generations)
    population.levels[:] = ideal
    run_generations(population, search.encode(search.config), lambda: _select(population, of_all))
    return population


def _ideal(search: Search) -> Array:
    """Solve for each objective alone. As in the thesis, only the values are kept."""
    archive, share = search.archive, search.config["ideal_share"]
    aside = Archive(archive.budget, archive.objectives, archive.length, values=archive.points.dtype)
    evaluations = share * search.config["population"] * search.count("generations")
    with budget_share(archive.budget, share):
        descend_each(replace(search, archive=aside), evaluations)
    ideal: Array = aside.front().min(axis=0)
    return ideal


@inner
def _distance(population: Population, k: int, of_all: bool) -> float:
    """The relative distance from the ideal value of objective k (equations 4.11 and 4.13).

    It is (v - ideal) / ideal, where v is the population's best value, or its mean if `of_all`. A
    value below the ideal becomes the new ideal.
    """
    best, total = math.inf, 0.0
    for row in range(population.size):
        value = float(population.points[row * population.archive.objectives + k])
        best, total = value if value < best else best, total + value
    ideal = population.levels[k] = best if best < population.levels[k] else population.levels[k]
    gap = (total / population.size if of_all and total > best * population.size else best) - ideal
    return float(gap / (ideal if ideal > 0 else 1.0) + _NO_DISTANCE)


@kernel
def _select(population: Population, of_all: bool) -> None:
    size, width, distances = population.size, population.archive.objectives, population.scales
    copy_rows(population, 0, size, size)
    total, so_far, chosen = 0.0, 0.0, 0
    for k in range(width):
        distances[k] = _distance(population, k, of_all)
        total += distances[k]
    for k in range(width):
        for row in range(size):
            population.wheel[row] = population.points[row * width + k]
        fill_roulette_wheel(population, size)
        so_far += distances[k]
        while chosen + 0.5 < 2 * size * so_far / total:
            population.mates[chosen] = roulette_select(population, size)
            chosen += 1
    shuffle(population.random, population.mates, 2 * size)
    population.archive.budget.work += _MEMBER_WORK * size
