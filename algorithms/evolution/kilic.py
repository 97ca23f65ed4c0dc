"""Kılıç's proposed GA (4.3.1.3).

    fitness = (1 + number of members dominated) * distance to the nearest member

The thesis divides both factors by constants, which do not affect roulette-wheel selection.
"""

import math

import numpy as np

from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.evolution.population import (
    Population,
    copy_rows,
    roulette_select,
    run_generations,
    update_scales,
)
from paretune.algorithms.evolution.schemes import Search
from paretune.algorithms.random_numbers import below
from paretune.algorithms.structs import Array, Struct

#: By edition of the charges: the work for a member, for a pair, and for each objective of a pair.
_WORK = {1: (150.0, 1.5, 1.0), 2: (20.0, 0.75, 0.5)}


class PairComparisons(Struct):
    """Working memory to compare one member with all. It is stored by column, to vectorise."""

    columns: Array  # objectives x members, scaled
    squares: Array  # by member: the squared distance
    dominance: Array  # by member: 1 if it is worse in some objective, plus 2 if better in some
    work: float  # of one selection

    def __init__(self, size: int, width: int, charges: int) -> None:
        member, pair, objective = _WORK[charges]
        super().__init__(
            columns=np.zeros((width, size)),
            squares=np.zeros(size),
            dominance=np.zeros(size, np.int64),
            work=(member + (pair + objective * width) * size) * size,
        )


def kilic(search: Search) -> Population:
    """Run the GA. The last generation is in the children's rows of the returned population."""
    config = search.config
    population = Population(
        search.archive, search.random, config["population"], search.count("generations")
    )
    comparisons = PairComparisons(
        population.size, search.archive.objectives, search.archive.budget.charges
    )
    most = int(config["elite_share"] * population.size)
    run_generations(
        population, search.encode(config), lambda: _select(population, comparisons, most)
    )
    return population


@inner
def _fitness(population: Population, comparisons: PairComparisons, row: int) -> float:
    """A member's fitness. Also marks it if it is non-dominated and not a later duplicate."""
    size, squares, dominance = population.size, comparisons.squares, comparisons.dominance
    for other in range(size):
        squares[other], dominance[other] = 0.0, 0
    for k in range(population.archive.objectives):
        column = comparisons.columns[k * size :]
        own = column[row]
        for other in range(size):
            gap = column[other] - own
            squares[other] += gap * gap
            dominance[other] |= (gap > 0) + 2 * (gap < 0)
    squares[row], nearest, dominated, beaten = math.inf, math.inf, 0, 0
    for other in range(size):
        dominated += dominance[other] == 1
        beaten += (dominance[other] == 2) | ((dominance[other] == 0) & (other < row))
    for other in range(size):
        if squares[other] < nearest:
            nearest = squares[other]
    population.marks[row] = int(beaten == 0)
    return (dominated + 1) * math.sqrt(nearest)


@kernel
def _select(population: Population, comparisons: PairComparisons, most: int) -> None:
    size, width, total = population.size, population.archive.objectives, 0.0
    copy_rows(population, 0, size, size)
    update_scales(population)
    for k in range(width):
        for row in range(size):
            comparisons.columns[k * size + row] = (
                population.scales[k] * population.points[row * width + k]
            )
    for row in range(size):
        total += _fitness(population, comparisons, row)
        population.wheel[row] = total
    population.child_count, start = size, below(population.random, size)
    for i in range(size):
        row = (start + i) % size
        if population.marks[row] and size - population.child_count < most:
            population.child_count -= 1
            copy_rows(population, size + population.child_count, row, 1)
    for i in range(2 * population.child_count):
        population.mates[i] = roulette_select(population, size)
    population.archive.budget.work += comparisons.work
