"""Non-dominated sorting and crowding distances, as in Deb et al.'s NSGA-II (2002).

A point that equals an earlier one goes to a later front, so copies cannot fill a population.
"""

import math

import numpy as np

from paretune.algorithms.archive import covers, precedes
from paretune.algorithms.budget import RunBudget
from paretune.algorithms.compiling import inner
from paretune.algorithms.pointers import copy
from paretune.algorithms.structs import Array, Struct

_MERGE_WORK = 14.0  # for each item on each level of a sort
_COMPARISON_WORK = 8.0
_CROWDING_WORK = 10.0


class FrontRanking(Struct):
    budget: RunBudget
    objectives: int
    points: Array  # the input, as floats
    sort_keys: Array  # the result: each point's front, and minus its crowding distance
    order: Array  # the result: the points from best to worst
    scratch: Array
    previous: Array  # by point: the point that was added to its front before it
    last: Array  # by front: the point that was added last
    lows: Array
    highs: Array

    def __init__(self, budget: RunBudget, objectives: int, size: int) -> None:
        super().__init__(
            budget=budget,
            objectives=objectives,
            points=np.zeros((size, objectives)),
            sort_keys=np.zeros((size, 2)),
            **{name: np.zeros(size, np.int32) for name in ("order", "scratch", "previous", "last")},
            lows=np.zeros(size),
            highs=np.zeros(size),
        )


@inner
def _sort(ranking: FrontRanking, keys: Array, stride: int, width: int, count: int) -> None:
    """A stable merge sort of the points into `order`, by `width` keys from `keys[i * stride]`."""
    order, merged, run = ranking.order, ranking.scratch, 1
    for i in range(count):
        order[i] = i
    while run < count:
        for start in range(0, count, 2 * run):
            middle, end = min(start + run, count), min(start + 2 * run, count)
            left, right = start, middle
            for at in range(start, end):
                from_right = left == middle or (
                    right < end
                    and precedes(keys[order[right] * stride :], keys[order[left] * stride :], width)
                )
                merged[at] = order[right if from_right else left]
                left, right = left + 1 - from_right, right + from_right
        copy(order, merged, count)
        ranking.budget.work += _MERGE_WORK * count
        run *= 2


@inner
def _front_covers(ranking: FrontRanking, front: int, point: int) -> bool:
    points, width, member = ranking.points, ranking.objectives, ranking.last[front]
    while member >= 0:
        ranking.budget.work += _COMPARISON_WORK
        if covers(points[member * width :], points[point * width :], width):
            return True
        # With two objectives, if the last member does not cover the point, then none does.
        member = ranking.previous[member] if width > 2 else -1
    return False


@inner
def _assign_fronts(ranking: FrontRanking, count: int) -> int:
    """Take the points in lexicographic order, each to the first front that does not cover it."""
    fronts = 0
    for i in range(count):
        point, low, high = ranking.order[i], 0, fronts
        while low < high:
            middle = (low + high) // 2
            if _front_covers(ranking, middle, point):
                low = middle + 1
            else:
                high = middle
        ranking.previous[point] = ranking.last[low] if low < fronts else -1
        ranking.last[low], fronts = point, max(fronts, low + 1)
        ranking.sort_keys[2 * point], ranking.sort_keys[2 * point + 1] = low, 0.0
    return fronts


@inner
def _add_crowding(ranking: FrontRanking, values: Array, fronts: int, count: int) -> None:
    """Add one objective's term of the crowding distance: (next - previous) / (high - low).

    The ends of a front get infinity. Within each front, `order` must be monotonic in the objective.
    """
    sort_keys, width, last = ranking.sort_keys, ranking.objectives, ranking.last
    for front in range(fronts):
        last[front] = -1
    for i in range(count):
        point = ranking.order[i]
        front = int(sort_keys[2 * point])
        if last[front] < 0:
            ranking.lows[front], sort_keys[2 * point + 1] = values[point * width], -math.inf
        ranking.highs[front] = values[point * width]
        ranking.previous[point], last[front] = last[front], point
    for point in range(count):
        front, before = int(sort_keys[2 * point]), ranking.previous[point]
        extent = ranking.highs[front] - ranking.lows[front]
        if before >= 0 and extent != 0:
            gap = (values[point * width] - values[before * width]) / extent
            sort_keys[2 * point + 1] -= gap
            sort_keys[2 * before + 1] -= gap
        if point == last[front]:
            sort_keys[2 * point + 1] = -math.inf
    ranking.budget.work += _CROWDING_WORK * count


@inner
def rank(ranking: FrontRanking, count: int) -> None:
    """Fill `sort_keys` and `order` for the first `count` points."""
    width = ranking.objectives
    _sort(ranking, ranking.points, width, width, count)
    fronts = _assign_fronts(ranking, count)
    for k in range(width):
        if k > 0 and width > 2:
            _sort(ranking, ranking.points[k:], width, 1, count)
        _add_crowding(ranking, ranking.points[k:], fronts, count)
    _sort(ranking, ranking.sort_keys, 2, 2, count)
