"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002), for any encoding and any objectives.

Each step of a generation is one compiled call on the whole population.
"""

from typing import Protocol

import numpy as np

from paretune.algorithms.archive import Archive, offer, precedes
from paretune.algorithms.budget import progress
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.evolution.ranking import FrontRanking, rank
from paretune.algorithms.pointers import copy
from paretune.algorithms.random_numbers import Random, below
from paretune.algorithms.structs import Array, Struct

_GENERATION_WORK = 5000.0  # the calls from Python
_MEMBER_WORK = 90.0


class GeneEncoding(Protocol):
    """The interface to a problem. A solution is a row of genes. Each method charges its work."""

    def initial(self, count: int) -> Array:
        """The first population."""

    def vary(self, parents: Array, mates: Array, children: Array) -> None:
        """Make child i from the two parents whose rows are `mates[i]`."""

    def evaluate(self, genes: Array, points: Array) -> None:
        """Write the objectives of each row of genes."""


class RankedPopulation(Struct):
    """`size` rows of parents, followed by `size` rows of children, with their ranking."""

    archive: Archive
    random: Random
    ranking: FrontRanking
    size: int
    genes: Array
    points: Array
    mates: Array
    survives: Array

    def __init__(self, archive: Archive, random: Random, size: int) -> None:
        super().__init__(
            archive=archive,
            random=random,
            ranking=FrontRanking(archive.budget, archive.objectives, 2 * size),
            size=size,
            genes=np.zeros((2 * size, archive.length), archive.solutions.dtype),
            points=np.zeros((2 * size, archive.objectives), archive.points.dtype),
            mates=np.zeros((size, 2), np.int32),
            survives=np.zeros(2 * size, np.uint8),
        )


def evolve(
    encoding: GeneEncoding, archive: Archive, random: Random, size: int, generations: int = -1
) -> RankedPopulation:
    """Run until the budget or the generations end. The result is left in the archive."""
    population = RankedPopulation(archive, random, size)
    parents, children = population.genes[:size], population.genes[size:]
    mates, child_points = population.mates, population.points[size:]
    parents[:] = encoding.initial(size)
    encoding.evaluate(parents, population.points[:size])
    used = _select(population, size)
    while used < 1 and generations != 0:
        encoding.vary(parents, mates, children)
        encoding.evaluate(children, child_points)
        used, generations = _select(population, 2 * size), generations - 1
    return population


@inner
def _replace_losers(population: RankedPopulation, count: int) -> None:
    """Move the children that are among the best `size` into the rows of parents that are not."""
    size, sort_keys, survives = population.size, population.ranking.sort_keys, population.survives
    genes, length = population.genes, population.archive.length
    points, width = population.points, population.archive.objectives
    for place in range(count):
        survives[population.ranking.order[place]] = int(place < size)
    parent = 0
    for child in range(size, count):
        if survives[child]:
            while survives[parent]:
                parent += 1
            copy(genes[parent * length :], genes[child * length :], length)
            copy(points[parent * width :], points[child * width :], width)
            copy(sort_keys[2 * parent :], sort_keys[2 * child :], 2)
            parent += 1


@kernel
def _select(population: RankedPopulation, count: int) -> float:
    """Archive new members, keep the best, and run the tournaments. Returns the budget used."""
    archive, ranking, size = population.archive, population.ranking, population.size
    width, sort_keys = archive.objectives, ranking.sort_keys
    for i in range(count * width):
        ranking.points[i] = population.points[i]
    rank(ranking, count)
    for new in range(count - size, count):
        if sort_keys[2 * new] == 0:
            offer(
                archive, population.points[new * width :], population.genes[new * archive.length :]
            )
    _replace_losers(population, count)
    for i in range(2 * size):
        one, other = below(population.random, size), below(population.random, size)
        wins = precedes(sort_keys[2 * other :], sort_keys[2 * one :], 2)
        population.mates[i] = other if wins else one
    archive.budget.work += _GENERATION_WORK + _MEMBER_WORK * size
    return progress(archive.budget)
