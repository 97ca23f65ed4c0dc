"""The multi-population GA of Cochran, Horng and Fowler (2003), as described by Fowler et al.

At first, one population minimises the product of the objectives. At the turning point it splits
into one subpopulation for each objective and one for the product. Row r belongs to subpopulation r
modulo their number.
"""

import math

from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.evolution.population import (
    Population,
    copy_rows,
    fill_roulette_wheel,
    insert_elite,
    roulette_select,
    run_generations,
)
from paretune.algorithms.evolution.schemes import Search
from paretune.algorithms.random_numbers import below
from paretune.algorithms.structs import Array

_CRITERION_WORK = 5.0


def mpga(search: Search) -> None:
    config, parts = search.config, 1
    population = Population(
        search.archive, search.random, config["population"], search.count("generations")
    )
    elites, turning_point = min(config["elites"], population.size // 2), config["turning_point"]

    def step() -> None:
        nonlocal parts
        turning = parts == 1 and population.progress >= turning_point
        if turning:
            parts = search.archive.objectives + 1
        _select(population, elites, parts, turning)

    run_generations(population, search.encode(config), step)


@inner
def _criterion(population: Population, points: Array, row: int, part: int) -> float:
    """Objective number `part`, or for the last subpopulation the product of (1 + f[k]).

    Without the 1, an objective of 0 would hide all the others.
    """
    width, product = population.archive.objectives, 1.0
    population.archive.budget.work += _CRITERION_WORK
    if part < width:
        return float(points[row * width + part])
    for k in range(width):
        product *= 1 + points[row * width + k]
    return product


@inner
def _split(population: Population, parts: int) -> None:
    """Give each part the children that are best by its criterion."""
    size, taken_by = population.size, population.marks
    for part in range(parts):
        for row in range(part, size, parts):
            best, lowest = size, math.inf
            for child in range(size, 2 * size):
                value = _criterion(population, population.points, child, part)
                if value < lowest and taken_by[child] != part + 1:
                    best, lowest = child, value
            taken_by[best] = part + 1
            copy_rows(population, row, best, 1)


@inner
def _best_known(population: Population, part: int) -> int:
    best, lowest = 0, math.inf
    for rank in range(population.archive.size):
        value = _criterion(population, population.archive.points, rank, part)
        if value < lowest:
            best, lowest = rank, value
    return best


@kernel
def _select(population: Population, elites: int, parts: int, turning: bool) -> None:
    size, width = population.size, population.archive.objectives
    if turning:
        _split(population, parts)
    else:
        copy_rows(population, 0, size, size)
    population.child_count = size - elites
    for part in range(parts):
        count, criterion = (size - part + parts - 1) // parts, part if parts > 1 else width
        for i in range(count):
            population.wheel[i] = _criterion(
                population, population.points, part + i * parts, criterion
            )
        fill_roulette_wheel(population, count)
        for child in range(part, population.child_count, parts):
            population.mates[2 * child] = part + parts * roulette_select(population, count)
            population.mates[2 * child + 1] = part + parts * roulette_select(population, count)
    for child in range(population.child_count, size):
        if child >= size - width - 1:  # one elite for each criterion, and any others at random
            insert_elite(population, child, _best_known(population, child % (width + 1)))
        else:
            insert_elite(population, child, below(population.random, population.archive.size))
