"""Drilling as genes: the machine of each lot."""

from collections.abc import Sequence

import numpy as np

from paretune.algorithms.compiling import kernel
from paretune.algorithms.evolution.assignments import GeneDomains
from paretune.algorithms.evolution.model import AssignmentModel
from paretune.algorithms.evolution.objective_selection import ObjectiveSelection, write_point
from paretune.algorithms.pointers import pointer_to
from paretune.algorithms.structs import Array, Struct
from paretune.instances.drilling import Drilling

_LOT_WORK = 4.0
_MACHINE_WORK = 8.0
_SETUP_WORK = 30.0  # for each pair of a lot and a machine


class DrillingTables(Struct):
    selection: ObjectiveSelection
    lots: int
    machines: int
    interval: float
    times: Array
    costs: Array
    finishes: Array

    def __init__(self, shop: Drilling, selection: ObjectiveSelection) -> None:
        super().__init__(
            selection=selection,
            lots=shop.jobs,
            machines=shop.machines,
            interval=shop.release_interval,
            times=shop.times,
            costs=shop.costs,
            finishes=np.zeros(shop.machines),
        )


class DrillingModel(AssignmentModel):
    instance: Drilling

    def set_up(self, selected: Sequence[int]) -> int:
        shop, allowed = self.instance, self.instance.allowed
        starts = np.append(0, allowed.sum(axis=1).cumsum())
        self.domains = GeneDomains(starts, np.nonzero(allowed)[1].astype(np.int32))
        time, cost = (np.where(allowed, t, 0).max(axis=1).sum() for t in (shop.times, shop.costs))
        bounds = time, time, time**2 / shop.machines, cost
        self._drills = DrillingTables(shop, ObjectiveSelection(selected, bounds, self.budget))
        self.budget.work += _SETUP_WORK * allowed.size
        return shop.jobs

    def evaluate(self, genes: Array, points: Array) -> None:
        _evaluate(self._drills, genes, points)


@kernel
def _evaluate(shop: DrillingTables, genes: Array, points: Array) -> None:
    lots, machines, finishes, values = (
        shop.lots,
        shop.machines,
        shop.finishes,
        shop.selection.values,
    )
    for row in range(len(genes)):
        chosen = pointer_to(genes)[row * lots :]
        for machine in range(machines):
            finishes[machine] = 0.0
        total = cost = overtime = squares = 0.0
        for lot in range(lots):
            pair = lot * machines + chosen[lot]
            finishes[chosen[lot]] += shop.times[pair]
            total, cost = total + shop.times[pair], cost + shop.costs[pair]
        mean = total / machines
        for machine in range(machines):
            excess, gap = finishes[machine] - shop.interval, finishes[machine] - mean
            overtime, squares = overtime + (excess if excess > 0 else 0.0), squares + gap * gap
        values[0], values[1], values[2], values[3] = overtime, mean, squares / machines, cost
        write_point(shop.selection, pointer_to(points), row)
    shop.selection.budget.work += (_LOT_WORK * lots + _MACHINE_WORK * machines) * len(genes)
