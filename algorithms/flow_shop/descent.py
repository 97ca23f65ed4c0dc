"""First-improvement local search on one score: an objective, or a weighted sum of several."""

import numpy as np

from paretune.algorithms.budget import progress
from paretune.algorithms.compiling import inner
from paretune.algorithms.flow_shop import makespan, neighbours
from paretune.algorithms.flow_shop.neighbours import PREFIX
from paretune.algorithms.flow_shop.shop import Shop, blank_order
from paretune.algorithms.flow_shop.space import GREEDY_NEIGHBOURHOODS
from paretune.algorithms.permutations import exchange, move
from paretune.algorithms.random_numbers import Random, shuffle
from paretune.algorithms.scalarisation import Scalarisation, best_of, score, score_all
from paretune.algorithms.structs import Array, Struct
from paretune.algorithms.vectors import lanes_of

_INSERT, _EXCHANGE, _BOTH, _SWAP = range(len(GREEDY_NEIGHBOURHOODS))

SCORE_WORK = 1.0  # for each objective of each candidate
_MOVE_WORK = 40.0
_JOB_WORK = 4.0


class Descent(Struct):
    shop: Shop
    scale: Scalarisation
    random: Random
    neighbourhood: int
    depth: int  # passes over the neighbourhood; negative for as many as improve
    until: float  # the share of the budget at which to stop
    order: Array  # the solution, improved in place
    point: Array  # its objectives
    visits: Array  # the jobs, in the order in which they are moved
    positions: Array  # by job

    def __init__(
        self, shop: Shop, scale: Scalarisation, random: Random, neighbourhood: int, depth: int
    ) -> None:
        super().__init__(
            shop=shop,
            scale=scale,
            random=random,
            neighbourhood=neighbourhood,
            depth=depth,
            until=1.0,
            order=blank_order(shop.jobs),
            point=np.zeros(shop.objectives, np.int64),
            visits=blank_order(shop.jobs),
            positions=blank_order(shop.jobs),
        )


@inner
def makespan_alone(shop: Shop) -> bool:
    return shop.objectives == 1 and shop.makespan == 0


@inner
def in_time(descent: Descent) -> bool:
    return progress(descent.shop.budget) < descent.until


@inner
def position_of(order: Array, job: int) -> int:
    position = 0
    while order[position] != job:
        position += 1
    return position


@inner
def _take_best(descent: Descent, count: int) -> int:
    """If the best of `count` neighbours improves, copy its point and return its index, or -1."""
    shop, scale = descent.shop, descent.scale
    best = best_of(scale, shop.values, shop.plane, count)
    shop.budget.work += _MOVE_WORK + SCORE_WORK * (shop.objectives * scale.passes + 1) * count
    if scale.scores[best] >= score(scale, descent.point):
        return -1
    neighbours.read_point(shop, best, descent.point)
    return best


@inner
def _reinsert_each(descent: Descent) -> bool:
    """Move each job in turn to its best position."""
    shop, order, last, improved = descent.shop, descent.order, descent.shop.jobs - 1, False
    for visit in range(shop.jobs):
        if not in_time(descent):
            break
        job = descent.visits[visit]
        position = position_of(order, job)
        move(order, position, last)
        order[last] = shop.jobs
        neighbours.try_insertions(shop, order, last, job)
        best = _take_best(descent, shop.jobs)
        order[last] = job
        move(order, last, best if best >= 0 else position)
        improved |= best >= 0
    return improved


@inner
def _reinsert_singly(descent: Descent, start: int, end: int) -> int:
    """As `_reinsert_first`, with one wavefront for each job. The caller charges the work."""
    shop, order, last = descent.shop, descent.order, descent.shop.jobs - 1
    for visit in range(start, end):
        job, work = descent.visits[visit], shop.budget.work
        position = descent.positions[job]
        move(order, position, last)
        order[last] = shop.jobs
        least, best = makespan.best_insertion(shop, order, last, job)
        order[last], shop.budget.work = job, work
        move(order, last, best if least < descent.point[0] else position)
        if least < descent.point[0]:
            descent.point[0] = least
            return visit
    return -1


@inner
def _reinsert_first(descent: Descent, start: int, end: int) -> int:
    """Make the first improving move in `visits[start:end]`, and return its index, or -1."""
    shop, results, lanes = descent.shop, descent.shop.results, lanes_of(descent.shop.results)
    for first in range(start, end, lanes):
        count = min(lanes, end - first)
        if count < lanes and makespan.wavefronts_are_quicker(shop, count):
            return _reinsert_singly(descent, first, end)
        for lane in range(count):
            results[lane] = descent.positions[descent.visits[first + lane]]
        makespan.best_reinsertions(shop, descent.order, first)
        for lane in range(count):
            if results[lanes + lane] < descent.point[0]:
                position, gap = results[lane], results[2 * lanes + lane]
                move(descent.order, position, gap - (gap > position))
                descent.point[0] = results[lanes + lane]
                return first + lane
    return -1


@inner
def _reinsert_each_for_makespan(descent: Descent) -> bool:
    """The same moves as `_reinsert_each`, tried a chunk at a time until one improves."""
    shop, visit, improved = descent.shop, 0, False
    neighbours.gather(shop, descent.visits, shop.jobs)
    shop.budget.work += neighbours.gather_work(shop, shop.jobs)
    while visit < shop.jobs and in_time(descent):
        for position in range(shop.jobs):
            descent.positions[descent.order[position]] = position
        end = min(visit + shop.chunk, shop.jobs)
        moved = _reinsert_first(descent, visit, end)
        shop.budget.work += makespan.reinsertion_work(shop)
        visit = moved + 1 if moved >= 0 else end
        improved |= moved >= 0
    return improved


@inner
def _exchange_each(descent: Descent) -> bool:
    """Exchange the job at each position in turn with the best of the later ones."""
    shop, order, improved, stale = descent.shop, descent.order, False, True
    neighbours.clear(shop, PREFIX)
    for position in range(shop.jobs - 1):
        if not in_time(descent):
            break
        if stale:
            neighbours.gather(shop, order, shop.jobs)
            shop.budget.work += neighbours.gather_work(shop, shop.jobs)
        neighbours.try_exchanges(shop, order, position)
        best = _take_best(descent, shop.jobs - 1 - position)
        stale = best >= 0
        if stale:
            exchange(order, position, position + 1 + best)
            improved = True
        neighbours.extend_prefix(shop, order, position)
    return improved


@inner
def _swap_first(descent: Descent, prefix: int, start: int, end: int) -> tuple[int, int]:
    """Make the first improving swap in a range. Returns the prefix length and its position.

    The position is -1 if no swap improves.
    """
    shop, scale, lanes = descent.shop, descent.scale, lanes_of(descent.shop.values)
    present = score(scale, descent.point)
    for first in range(start, end, lanes):
        prefix = neighbours.try_swaps(shop, descent.order, prefix, first)
        score_all(scale, shop.values, shop.plane, lanes)
        for lane in range(min(lanes, end - first)):
            if scale.scores[lane] < present:
                neighbours.read_point(shop, lane, descent.point)
                exchange(descent.order, first + lane, first + lane + 1)
                return prefix, first + lane
    return prefix, -1


@inner
def _swap_each(descent: Descent) -> bool:
    """Go along the order, and swap each two neighbours if that improves it."""
    shop, prefix, position, improved = descent.shop, 0, 0, False
    neighbours.clear(shop, PREFIX)
    while position < shop.jobs - 1 and in_time(descent):
        end = min(position + shop.chunk, shop.jobs - 1)
        prefix, swapped = _swap_first(descent, prefix, position, end)
        end = swapped + 1 if swapped >= 0 else end
        neighbours.charge_swaps(shop, position, end - position)
        terms = shop.objectives * descent.scale.passes
        shop.budget.work += _MOVE_WORK + SCORE_WORK * terms * shop.chunk
        position = end
        improved |= swapped >= 0
    return improved


@inner
def descend(descent: Descent) -> None:
    """Improve the order, with the weights and bounds that were last selected."""
    shop, kind, passes, improved = descent.shop, descent.neighbourhood, descent.depth, True
    for job in range(shop.jobs):
        descent.visits[job] = job
    while improved and passes != 0:
        improved, passes = False, passes - 1
        if kind == _INSERT or kind == _BOTH:  # noqa: SIM109
            shuffle(descent.random, descent.visits, shop.jobs)
            shop.budget.work += _JOB_WORK * shop.jobs
            alone = makespan_alone(shop)
            improved = _reinsert_each_for_makespan(descent) if alone else _reinsert_each(descent)
        if kind == _EXCHANGE or kind == _BOTH:  # noqa: SIM109
            improved |= _exchange_each(descent)
        if kind == _SWAP:
            improved = _swap_each(descent)
