"""The generation loop of every scheme except NSGA-II: select, vary, evaluate, archive.

A scheme supplies the selection step. It chooses the next parents from the current parents and their
children, and pairs them for mating. Each step is one compiled call on the whole population.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from paretune.algorithms.archive import Archive, offer
from paretune.algorithms.budget import RunBudget, progress
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.evolution.nsga2 import GeneEncoding
from paretune.algorithms.pointers import copy
from paretune.algorithms.random_numbers import Random, below, uniform
from paretune.algorithms.structs import Array, Struct

_SETUP_WORK = 1.2e5
_GENERATION_WORK = 11000.0  # the calls from Python
_COPY_WORK = 0.2  # for each gene
_SPIN_WORK = 14.0  # for each level of a search on the wheel
_VALUE_WORK = 3.0

_MARGIN = 0.1  # of an objective's range: how far below the ideal the aspiration level lies
_LEAST_RANGE = 0.02  # of an objective's best value


class Population(Struct):
    """`size` rows of parents, followed by `size` rows of children."""

    archive: Archive
    random: Random
    size: int
    child_count: int  # the number of new children; a step fills the other rows with elites
    generation: int
    generations: float
    began: float  # the share of the budget that was spent before the first generation
    progress: float  # from 0 to 1, by generations or by the budget, whichever is further
    genes: Array
    points: Array
    mates: Array  # for each child, the rows of its two parents
    wheel: Array  # by parent: cumulative fitness, for roulette-wheel selection
    marks: Array  # by row: working memory for a selection step
    levels: Array  # by objective: the aspiration level
    scales: Array  # by objective: one over its range
    weights: Array  # by parent and objective

    def __init__(self, archive: Archive, random: Random, size: int, generations: float) -> None:
        width = archive.objectives
        super().__init__(
            archive=archive,
            random=random,
            size=size,
            child_count=size,
            generation=0,
            generations=float(generations),
            began=archive.budget.used(),
            progress=0.0,
            genes=np.zeros((2 * size, archive.length), archive.solutions.dtype),
            points=np.zeros((2 * size, width), archive.points.dtype),
            mates=np.zeros((size, 2), np.int32),
            wheel=np.zeros(size),
            marks=np.zeros(2 * size, np.int32),
            levels=np.zeros(width),
            scales=np.ones(width),
            weights=np.ones((size, width)),
        )
        archive.budget.work += _SETUP_WORK


def run_generations(
    population: Population,
    encoding: GeneEncoding,
    step: Callable[[], None],
    first: Array | None = None,
) -> None:
    """Run until the generations or the budget end. In the first step, children equal parents."""
    size, child_count = population.size, population.size
    parents, children, points = (
        population.genes[:size],
        population.genes[size:],
        population.points[size:],
    )
    parents[:] = children[:] = encoding.initial(size) if first is None else first
    encoding.evaluate(children, points)
    population.points[:size] = points
    vary, evaluate, mates = encoding.vary, encoding.evaluate, population.mates
    while _archive_children(population) < 1:
        step()
        if population.child_count != child_count:
            child_count = population.child_count
            children, points = (
                population.genes[size : size + child_count],
                population.points[size : size + child_count],
            )
        vary(parents, mates, children)
        evaluate(children, points)


@contextmanager
def budget_share(budget: RunBudget, share: float) -> Iterator[None]:
    """Inside this block, the budget ends when this share of it is spent."""
    limits = budget.work_limit, budget.seconds_limit
    budget.work_limit, budget.seconds_limit = (limit * share for limit in limits)
    budget.next_reading = 0.0
    try:
        yield
    finally:
        budget.work_limit, budget.seconds_limit = limits
        budget.next_reading = 0.0


@kernel
def _archive_children(population: Population) -> float:
    """Offer the new children to the archive, and return the progress."""
    archive = population.archive
    for row in range(population.size, population.size + population.child_count):
        offer(
            archive,
            population.points[row * archive.objectives :],
            population.genes[row * archive.length :],
        )
    archive.budget.work += _GENERATION_WORK
    used, counted = progress(archive.budget), population.generation / population.generations
    spent = (used - population.began) / (1 - population.began) if used < 1 else 1.0
    population.generation += 1
    population.progress = spent if spent > counted else counted
    return population.progress


@inner
def copy_rows(population: Population, target: int, source: int, count: int) -> None:
    length, width = population.archive.length, population.archive.objectives
    copy(population.genes[target * length :], population.genes[source * length :], count * length)
    copy(population.points[target * width :], population.points[source * width :], count * width)
    population.archive.budget.work += _COPY_WORK * count * length


@inner
def insert_elite(population: Population, child: int, rank: int) -> None:
    """Replace a child by the archive's member of this rank."""
    archive, row = population.archive, population.size + child
    length, width = archive.length, archive.objectives
    copy(
        population.genes[row * length :], archive.solutions[archive.slots[rank] * length :], length
    )
    copy(population.points[row * width :], archive.points[rank * width :], width)


@inner
def update_scales(population: Population) -> None:
    """Set the scales and aspiration levels from the archive's ideal and nadir points.

    For each objective, range = max(nadir - ideal, 0.02 * ideal), or 1 if that is 0.
    Then scale = 1 / range, and level = ideal - 0.1 * range.
    """
    archive, width = population.archive, population.archive.objectives
    for k in range(width):
        low = high = archive.points[k]
        for rank in range(archive.size):
            value = archive.points[rank * width + k]
            low, high = value if value < low else low, value if value > high else high
        extent, least = float(high - low), _LEAST_RANGE * low
        extent = extent if extent > least else least if least > 0 else 1.0
        population.levels[k], population.scales[k] = low - _MARGIN * extent, 1 / extent
    archive.budget.work += _VALUE_WORK * archive.size * width


@inner
def tchebycheff(population: Population, aim: int, row: int, augmentation: float) -> float:
    """The augmented Tchebycheff function of a row, with the weights w in row `aim`.

    It is max(w * d) + augmentation * sum(d), where d = scales * (point - levels).
    """
    width, largest, total = population.archive.objectives, -math.inf, 0.0
    for k in range(width):
        distance = population.scales[k] * (
            population.points[row * width + k] - population.levels[k]
        )
        weighted = population.weights[aim * width + k] * distance
        largest, total = weighted if weighted > largest else largest, total + distance
    return largest + augmentation * total


@inner
def fill_roulette_wheel(population: Population, count: int) -> None:
    """Replace the costs in `wheel` by cumulative sums of fitness = worst cost - cost."""
    wheel, worst, total = population.wheel, -math.inf, 0.0
    for i in range(count):
        worst = wheel[i] if wheel[i] > worst else worst
    for i in range(count):
        total += worst - wheel[i]
        wheel[i] = total
    population.archive.budget.work += 1.5 * _VALUE_WORK * count


@inner
def roulette_select(population: Population, count: int) -> int:
    """Roulette-wheel selection: draw a row with a probability proportional to its fitness."""
    wheel, low = population.wheel, 0
    if wheel[count - 1] <= 0:
        return below(population.random, count)
    mark = uniform(population.random) * wheel[count - 1]
    while count > 1:
        half = count >> 1
        low += half * (wheel[low + half - 1] <= mark)
        count -= half
        population.archive.budget.work += _SPIN_WORK
    return low
