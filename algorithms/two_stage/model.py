"""The two-stage shop as genes: the order in which jobs pass B, then each job's unit of A.

The paper defines `variation` and `continuity` only in words. With n jobs, of which n[f] are in
family f and c[f, k] of these are among the first k, we use

    variation  = sum over k and f of (c[f, k] - k * n[f] / n) ** 2
    continuity = sum over links of |position of follower - position of leader - 1|
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.evolution.model import Operators, ProblemModel
from paretune.algorithms.evolution.objective_selection import ObjectiveSelection, write_point
from paretune.algorithms.pointers import pointer_to
from paretune.algorithms.structs import Array, Struct
from paretune.algorithms.two_stage.operators import TwoStageOperators
from paretune.instances.two_stage import UNITS, TwoStage
from paretune.spaces.space import Config

_JOB_WORK = 19.0
_LINK_WORK = 3.0


class TwoStageTables(Struct):
    selection: ObjectiveSelection
    jobs: int
    family_count: int
    links: int
    setup: float
    size_squares: int
    times: Array
    families: Array  # counted from 0 without gaps
    sizes: Array  # by family
    leaders: Array  # by link
    followers: Array
    counts: Array  # by family
    places: Array  # by job
    free: Array  # by unit: the time at which it becomes free
    last: Array  # by unit: the family of its last job

    def __init__(self, shop: TwoStage, selection: ObjectiveSelection) -> None:
        _, families, sizes = np.unique(shop.families, return_inverse=True, return_counts=True)
        followers = np.flatnonzero(shop.follows >= 0)
        super().__init__(
            selection=selection,
            jobs=shop.jobs,
            family_count=len(sizes),
            links=len(followers),
            setup=shop.setup,
            size_squares=sizes @ sizes,
            times=shop.times,
            families=families,
            sizes=sizes,
            leaders=shop.follows[followers],
            followers=followers,
            counts=np.zeros(len(sizes), np.int64),
            places=np.zeros(shop.jobs, np.int64),
            free=np.zeros(UNITS),
            last=np.zeros(UNITS, np.int64),
        )


class TwoStageModel(ProblemModel):
    instance: TwoStage

    def set_up(self, selected: Sequence[int]) -> int:
        shop, jobs = self.instance, self.instance.jobs
        bounds = shop.times.sum() + jobs * shop.setup, jobs, jobs**3 / 10, jobs**2
        self._line = TwoStageTables(shop, ObjectiveSelection(selected, bounds, self.budget))
        return 2 * jobs

    def operators(self, config: Config) -> Operators:
        return TwoStageOperators(config, self.instance, self.budget, self.random)

    def evaluate(self, genes: Array, points: Array) -> None:
        _evaluate(self._line, genes, points)

    def solutions(self, genes: Array) -> list[Any]:
        orders, units = (half.tolist() for half in np.hsplit(genes, 2))
        return [{"order": one, "units": other} for one, other in zip(orders, units, strict=True)]


@inner
def _makespan_and_setups(shop: TwoStageTables, order: Array, units: Array) -> None:
    """The makespan and the setups. A unit is free once its job has gone to B."""
    free, last, end, setups = shop.free, shop.last, 0.0, 0
    for unit in range(UNITS):
        free[unit], last[unit] = 0.0, -1
    for place in range(shop.jobs):
        job = order[place]
        unit, family = units[job], shop.families[job]
        changes = int((last[unit] != family) & (last[unit] >= 0))
        ready = free[unit] + (changes * shop.setup + shop.times[2 * job])
        start = ready if ready > end else end
        free[unit], last[unit] = start, family
        end, setups = start + shop.times[2 * job + 1], setups + changes
    shop.selection.values[0], shop.selection.values[1] = end, setups


@inner
def _variation_and_continuity(shop: TwoStageTables, order: Array) -> None:
    """The variation and the continuity. The squares are expanded into running sums."""
    jobs, counts, squares, products, total, gaps = shop.jobs, shop.counts, 0, 0, 0.0, 0
    for family in range(shop.family_count):
        counts[family] = 0
    for place in range(jobs):
        family, done = shop.families[order[place]], place + 1
        squares, products = squares + 2 * counts[family] + 1, products + shop.sizes[family]
        counts[family] += 1
        shop.places[order[place]] = place
        total += jobs * (jobs * squares - 2 * done * products) + done * done * shop.size_squares
    for link in range(shop.links):
        gaps += abs(shop.places[shop.followers[link]] - shop.places[shop.leaders[link]] - 1)
    shop.selection.values[2], shop.selection.values[3] = total / (jobs * jobs), gaps


@kernel
def _evaluate(shop: TwoStageTables, genes: Array, points: Array) -> None:
    for row in range(len(genes)):
        order = pointer_to(genes)[2 * shop.jobs * row :]
        _makespan_and_setups(shop, order, order[shop.jobs :])
        _variation_and_continuity(shop, order)
        write_point(shop.selection, pointer_to(points), row)
    shop.selection.budget.work += (_JOB_WORK * shop.jobs + _LINK_WORK * shop.links) * len(genes)
