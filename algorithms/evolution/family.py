"""The family-elitist GA of Tamura, Shibata, Tomiyama and Hatono (3.2).

In each generation, the population is divided at random into families. Members mate within their
family, and the family's parents and children compete for its places. Each place has its own
weights, and goes to the best candidate for them; non-dominated candidates come first. In the
paper's parallel selection, the weights of a place select one objective.
"""

import math

import numpy as np

from paretune.algorithms.archive import covers
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.evolution.population import (
    Population,
    copy_rows,
    run_generations,
    tchebycheff,
    update_scales,
)
from paretune.algorithms.evolution.schemes import Search
from paretune.algorithms.random_numbers import shuffle
from paretune.algorithms.structs import Array, Struct

_FREE, _DOMINATED, _CHOSEN = range(3)

_MEMBER_WORK = 170.0
_COMPARISON_WORK = 10.0
_SCORE_WORK = 16.0


class Families(Struct):
    count: int
    augmentation: float
    places: Array  # the row of the parent in each place; child i belongs to place i
    rivals: Array  # the rows of one family's children, then of its parents

    def __init__(self, count: int, augmentation: float, size: int) -> None:
        super().__init__(
            count=min(count, size // 2),
            augmentation=float(augmentation),
            places=np.arange(size, dtype=np.int32),
            rivals=np.zeros(2 * size, np.int32),
        )


def varied_weights(generator: np.random.Generator, count: int, width: int) -> Array:
    """Random weight vectors, uniform on the simplex and then scaled to a largest weight of 1."""
    weights = generator.exponential(size=(count, width))
    scaled: Array = weights / weights.max(axis=1, keepdims=True)
    return scaled


def family_elitist(search: Search) -> None:
    config, width = search.config, search.archive.objectives
    population = Population(
        search.archive, search.random, config["population"], search.count("generations")
    )
    families = Families(config["families"], config["augmentation"], population.size)
    if config["survival"] == "parallel":
        population.weights[:] = np.eye(width)[np.arange(population.size) % width]
    else:
        population.weights[:] = varied_weights(search.random.generator, population.size, width)
    run_generations(population, search.encode(config), lambda: _select(population, families))


@inner
def _mark_dominated(population: Population, rivals: Array, count: int) -> None:
    """Mark the dominated rivals. If several have the same point, only the first is not marked."""
    width = population.archive.objectives
    for i in range(count):
        point, beaten, j = population.points[rivals[i] * width :], False, 0
        while j < count and not beaten:
            other = population.points[rivals[j] * width :]
            beaten = covers(other, point, width) and (j < i or not covers(point, other, width))
            j += 1
        population.marks[rivals[i]] = _DOMINATED if beaten else _FREE
        population.archive.budget.work += _COMPARISON_WORK * j


@inner
def _choose(population: Population, families: Families, place: int, count: int) -> None:
    best, standing, lowest = 0, _DOMINATED, math.inf
    for i in range(count):
        row = families.rivals[i]
        if population.marks[row] <= standing:
            score = tchebycheff(population, place, row, families.augmentation)
            population.archive.budget.work += _SCORE_WORK
            if population.marks[row] < standing or score < lowest:
                best, standing, lowest = row, population.marks[row], score
    population.marks[best] = _CHOSEN


@inner
def _renew(population: Population, families: Families, first: int, count: int) -> None:
    """Move one family's surviving children into the rows of its parents that do not survive."""
    rivals, parent = families.rivals, count
    for i in range(count):
        rivals[i], rivals[count + i] = population.size + first + i, families.places[first + i]
    _mark_dominated(population, rivals, 2 * count)
    for place in range(first, first + count):
        _choose(population, families, place, 2 * count)
    for i in range(count):
        if population.marks[rivals[i]] == _CHOSEN:
            while population.marks[rivals[parent]] == _CHOSEN:
                parent += 1
            copy_rows(population, rivals[parent], rivals[i], 1)
            parent += 1


@kernel
def _select(population: Population, families: Families) -> None:
    size, count, places = population.size, families.count, families.places
    update_scales(population)
    for family in range(count if population.generation > 1 else 0):
        first = family * size // count
        _renew(population, families, first, (family + 1) * size // count - first)
    shuffle(population.random, places, size)
    for family in range(count):
        first, end = family * size // count, (family + 1) * size // count
        for place in range(first, end):
            partner = first + ((place - first) ^ 1)
            population.mates[2 * place] = places[place]
            population.mates[2 * place + 1] = places[partner if partner < end else first]
    population.archive.budget.work += _MEMBER_WORK * size
