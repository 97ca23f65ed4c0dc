"""An instance's data for the kernels, in the narrowest integers that cannot overflow.

A job with zero times and zero weight changes no objective. Job number `jobs` is such a blank job.
It pads every order, and is used where a lane skips a job.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from paretune.algorithms.budget import RunBudget
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.solver import Objectives
from paretune.algorithms.structs import Array, Lanes, Struct, aligned_zeros
from paretune.algorithms.vectors import NOMINAL_BITS, REGISTER_BITS
from paretune.errors import InputError
from paretune.instances.flow_shop import FlowShop

PADDING = 64  # blanks after the end of an order
WAVE = 32  # machines in one strip of a wavefront

_SETUP_WORK = 2.4e5
_SETUP_CELL_WORK = 20.0
_SCALAR_CELL_WORK = 1.4


@dataclass(frozen=True)
class Width:
    """Bits of a completion time, of a sum over jobs, and of a vector of completion times."""

    cells: int
    sums: int
    register: int = REGISTER_BITS


def cost_terms(instance: FlowShop, objective: str) -> tuple[Array, Array]:
    """Due dates and weights that make the objective a weighted tardiness; zeros for makespan."""
    jobs = len(instance.times)
    zeros, ones = np.zeros(jobs, np.int64), np.ones(jobs, np.int64)
    if objective in ("makespan", "flowtime"):
        return zeros, zeros if objective == "makespan" else ones
    if instance.due_dates is None:
        raise InputError(
            f"{instance.name}: the objective {objective!r} needs due dates, and this instance has "
            "none. Choose makespan or flowtime, or use a file with due dates."
        )
    weighted = objective == "weighted-tardiness" and instance.weights is not None
    return np.asarray(instance.due_dates), np.asarray(instance.weights) if weighted else ones


def _longest_path(times: Array) -> int:
    """A bound on every completion time: each step of a path enters a new job or machine."""
    by_job, by_machine = times.max(axis=1).tolist(), times.max(axis=0).tolist()
    return int(sum(by_job) + sum(by_machine) - min(by_machine))


def choose_width(instance: FlowShop, objectives: Objectives) -> Width:
    """The narrowest width in which no value of any order can overflow."""
    longest = _longest_path(np.asarray(instance.times))
    weights = [cost_terms(instance, objective)[1].tolist() for objective in objectives]
    cell = max(longest, len(instance.times) + 2 * PADDING, *map(max, weights))
    total = longest * max(1, *map(sum, weights))
    for cells, sums in (16, 32), (32, 32), (32, 64):
        if cell < 2**cells - 1 and total < 2**sums:
            return Width(cells, sums)
    return Width(64, 64)  # enough for any `FlowShop`


def _round_up(size: int, step: int) -> int:
    return -(-size // step) * step


class Shop(Struct):
    """The data of an instance, and the memory that its kernels work in."""

    budget: RunBudget
    jobs: int
    machines: int
    objectives: int
    makespan: int  # its place among the objectives, or -1
    chunk: int  # lanes in a register of 512 bits; work is counted by chunks on every processor
    row_work: float  # of appending one job in every lane of a chunk
    # A job's entries are its times, then a due date and a weight for each objective.
    entries: int
    data: Array  # by job, in rows of `data_width`
    data_width: int
    table: Array  # by job, for `broadcast`
    columns: Array  # by entry, in rows of `stride`: the jobs given to `gather`
    stride: int
    # Two lines of partial schedules, one in each lane.
    completions: Array  # line x machine x lane
    sums: Array  # line x objective x lane
    values: Array  # the neighbours' objectives: by objective, in rows of `plane`
    plane: int
    # For `makespan.py`.
    strips: Array  # times by job, in rows of whole strips
    waves: Array
    tails: Array
    results: Array
    picked: Array  # a job for each lane
    # For `evaluate`.
    finished: Array
    point: Array
    order: Array

    def __init__(
        self, instance: FlowShop, objectives: Objectives, budget: RunBudget, width: Width
    ) -> None:
        times = np.asarray(instance.times)
        jobs, machines = times.shape
        cell, total = np.dtype(f"u{width.cells // 8}"), np.dtype(f"u{width.sums // 8}")
        lanes, chunk = width.register // width.cells, NOMINAL_BITS // width.cells
        terms = [term for objective in objectives for term in cost_terms(instance, objective)]
        entries = np.column_stack([times, *terms])
        entries = np.minimum(entries, min(2**width.cells, 2**63) - 1)  # far due dates only
        data, strips = _padded(entries, cell), _padded(times, cell)
        table = np.repeat(data[:, : entries.shape[1]], 2 if width.cells == 16 else 1, axis=1)
        stride = _round_up(jobs, WAVE) + WAVE
        plane = (jobs + 2) * chunk + _round_up(jobs, chunk)  # for `try_moves`
        alone = objectives == ("makespan",)
        wave_size = (2 * WAVE + 3 * strips.shape[1]) * (jobs + 3 * WAVE)
        summed = len(objectives) - ("makespan" in objectives)
        budget.work += _SETUP_WORK + _SETUP_CELL_WORK * times.size
        super().__init__(
            budget=budget,
            jobs=jobs,
            machines=machines,
            objectives=len(objectives),
            makespan=objectives.index("makespan") if "makespan" in objectives else -1,
            chunk=chunk,
            row_work=0.57 * machines + 2.3 * summed + 1.0,
            entries=entries.shape[1],
            data=data,
            data_width=data.shape[1],
            table=Lanes(np.ascontiguousarray(table), lanes),
            columns=Lanes(aligned_zeros(data.shape[1] * stride, cell), lanes),
            stride=stride,
            completions=Lanes(aligned_zeros(2 * machines * lanes, cell), lanes),
            sums=Lanes(aligned_zeros(2 * len(objectives) * lanes, total), lanes),
            values=Lanes(aligned_zeros(len(objectives) * plane, total), lanes),
            plane=plane,
            strips=Lanes(strips, WAVE),
            waves=Lanes(aligned_zeros(alone * wave_size, cell), WAVE),
            tails=Lanes(aligned_zeros(alone * (jobs // 2 + 4) * machines * lanes, cell), lanes),
            results=Lanes(aligned_zeros(3 * lanes, cell), lanes),
            picked=blank_order(jobs),
            finished=np.zeros(machines, np.int64),
            point=np.zeros(len(objectives), np.int64),
            order=blank_order(jobs),
        )

    def point_of(self, order: ArrayLike) -> Array:
        """The objectives of a complete order."""
        self.order[: self.jobs] = order
        _evaluate(self)
        return self.point.copy()


def blank_order(jobs: int) -> Array:
    """Room for an order and its padding, all blank."""
    return np.full(jobs + PADDING, jobs, np.int32)


def _padded(rows: Array, dtype: np.dtype[np.generic]) -> Array:
    """The rows, widened to whole strips and followed by the blank job."""
    shape = len(rows) + 1, _round_up(rows.shape[1], WAVE)
    padded = aligned_zeros(shape[0] * shape[1], dtype).reshape(shape)
    padded[:-1, : rows.shape[1]] = rows
    return padded


@inner
def evaluate(shop: Shop, order: Array, point: Array) -> None:
    """The objectives of one complete order, without vectors."""
    machines, finished, time = shop.machines, shop.finished, 0
    for machine in range(machines):
        finished[machine] = 0
    for k in range(shop.objectives):
        point[k] = 0
    for position in range(shop.jobs):
        row, time = shop.data[order[position] * shop.data_width :], 0
        for machine in range(machines):
            time = max(time, finished[machine]) + row[machine]
            finished[machine] = time
        for k in range(shop.objectives):
            point[k] += max(time - row[machines + 2 * k], 0) * row[machines + 2 * k + 1]
    if shop.makespan >= 0:
        point[shop.makespan] = time
    shop.budget.work += _SCALAR_CELL_WORK * shop.jobs * shop.entries


@kernel
def _evaluate(shop: Shop) -> None:
    evaluate(shop, shop.order, shop.point)
