"""Several iterated greedy searches (walkers) that take turns, each with its own weights.

Two-phase local search solves one scalarisation after another, so an early one cannot use the
results of a later one. Walkers take short turns, and a walker may adopt another's solution if that
is better for its own weights. They share one cooling schedule:

    T = unit * walk_temperature * walk_cooling ** (share of the phase that is spent)
"""

import itertools
from dataclasses import replace

import numpy as np

from paretune.algorithms.archive import Archive
from paretune.algorithms.budget import progress
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.flow_shop.greedy import Greedy, destroy, step
from paretune.algorithms.flow_shop.run import FlowShopRun
from paretune.algorithms.flow_shop.shop import cost_terms
from paretune.algorithms.pointers import copy
from paretune.algorithms.random_numbers import below, uniform
from paretune.algorithms.scalarisation import score, select_stage
from paretune.algorithms.simplex import spread
from paretune.algorithms.structs import Array, Struct

_SETUP_WORK = 1e5
_TURN_WORK = 300.0
_VALUE_WORK = 2.5  # for each value of the archive that a turn looks through


class Walkers(Struct):
    greedy: Greedy  # which holds the walker whose turn it is
    count: int
    turn: int  # iterations
    temperature: float
    cooling: float  # the last temperature over the first
    adoption: float
    returning: float  # the chance that a turn starts from the archive's best solution
    jitter: float  # the largest random change of a weight in one turn
    weights: Array  # by walker
    orders: Array
    points: Array
    units: Array  # by objective: a small change in it, which sets the scale of temperatures

    def __init__(self, run: FlowShopRun, share: float) -> None:
        config, objectives = run.config, run.objectives
        fixed = {"normalisation": "front", "scalarisation": "weighted-sum"}
        fixed["collect"] = config["collect"].replace("results", "iterations")
        greedy = Greedy(replace(run, config=config | fixed), objectives)
        greedy.relative, greedy.descent.until = False, share
        count = config["walkers"]
        totals = [max(1, cost_terms(run.instance, name)[1].sum()) for name in objectives]
        run.budget.work += _SETUP_WORK
        super().__init__(
            greedy=greedy,
            count=count,
            turn=config["turn"],
            temperature=config["walk_temperature"],
            cooling=config["walk_cooling"],
            adoption=config["adoption"],
            returning=float(config["walk_return"]),
            jitter=config["walk_jitter"] / count,
            weights=_weights(run, count),
            orders=np.zeros((count, run.instance.jobs), np.int32),
            points=np.zeros((count, len(objectives)), np.int64),
            units=np.array(totals) * max(run.instance.times.mean(), 1.0) / 10,
        )


def _weights(run: FlowShopRun, count: int) -> Array:
    """Evenly spaced weight vectors, which include one for each objective alone."""
    objectives = len(run.objectives)
    if objectives == 2:
        first = np.linspace(0, 1, count)
        return np.column_stack([first, 1 - first])
    series = itertools.chain(np.eye(objectives), spread(objectives, run.random.generator))
    return np.array(list(itertools.islice(series, count)))


def walk(run: FlowShopRun, share: float) -> None:
    """Search from the archive's members until this share of the budget is spent."""
    _walk(Walkers(run, share))


@inner
def _select_weights(walkers: Walkers, walker: int) -> float:
    """Select a walker's weights and the archive's ranges. Returns the unit of temperature."""
    scale, archive = walkers.greedy.descent.scale, walkers.greedy.archive
    width = archive.objectives
    for k in range(width):
        low = high = archive.points[k]
        for rank in range(archive.size):
            value = archive.points[rank * width + k]
            low, high = min(low, value), max(high, value)
        scale.lows[scale.complete * width + k] = low
        scale.highs[scale.complete * width + k] = max(high, low + walkers.units[k])
        shift = walkers.jitter * (2 * uniform(walkers.greedy.descent.random) - 1)
        scale.weights[k] = max(walkers.weights[walker * width + k] + shift, 0.0)
    select_stage(scale, scale.complete)
    archive.budget.work += _TURN_WORK + _VALUE_WORK * width * archive.size
    unit = 0.0
    for k in range(width):
        unit += scale.factors[k] * walkers.units[k]
    return unit


@inner
def _best_member(search: Greedy, archive: Archive) -> int:
    best, lowest = 0, np.inf
    for rank in range(archive.size):
        value = score(search.descent.scale, archive.points[rank * archive.objectives :])
        if value < lowest:
            best, lowest = rank, value
    archive.budget.work += _VALUE_WORK * archive.objectives * archive.size
    return best


@inner
def _resume(walkers: Walkers, walker: int, first: bool) -> None:
    """Start a turn from the walker's solution, or from a better one of another walker.

    The first turn starts from the archive's best solution, and so may later ones.
    """
    search, archive, random = walkers.greedy, walkers.greedy.archive, walkers.greedy.descent.random
    scale, jobs, width = search.descent.scale, archive.length, archive.objectives
    order, point = walkers.orders[walker * jobs :], walkers.points[walker * width :]
    if first or (walkers.returning > 0 and uniform(random) < walkers.returning):
        rank = _best_member(search, archive)
        order = archive.solutions[archive.slots[rank] * jobs :]
        point = archive.points[rank * width :]
    elif uniform(random) < walkers.adoption:
        other = below(random, walkers.count)
        if score(scale, walkers.points[other * width :]) < score(scale, point):
            order, point = walkers.orders[other * jobs :], walkers.points[other * width :]
    copy(search.current, order, jobs)
    copy(search.current_point, point, width)
    copy(search.best, order, jobs)
    copy(search.best_point, point, width)


@kernel
def _walk(walkers: Walkers) -> None:
    search, archive, turns = walkers.greedy, walkers.greedy.archive, 0
    jobs, width = archive.length, archive.objectives
    start, end = progress(archive.budget), search.descent.until
    while progress(archive.budget) < end:
        walker, spent = turns % walkers.count, (progress(archive.budget) - start) / (end - start)
        search.temperature = (
            _select_weights(walkers, walker) * walkers.temperature * walkers.cooling**spent
        )
        _resume(walkers, walker, turns < walkers.count)
        for _ in range(walkers.turn):
            if progress(archive.budget) < end:
                step(search, destroy(search), False)
        copy(walkers.orders[walker * jobs :], search.current, jobs)
        copy(walkers.points[walker * width :], search.current_point, width)
        turns += 1
