"""The non-dominated solutions that a run has found, for any number of objectives."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from paretune.algorithms.budget import RunBudget
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.pointers import copy
from paretune.algorithms.solver import Solved
from paretune.algorithms.structs import Array, Struct

CAPACITY = 20_000
_GENE_LIMIT = 2**26  # the most genes in all solutions together

_LOOKUP_WORK = 46.0
_COMPARISON_WORK = 5.0
_ENTRY_WORK = 120.0
_SHIFT_WORK = 0.3


class Archive(Struct):
    """Points in lexicographic order, none of which weakly dominates another.

    A solution is a row of `length` genes. It stays in the same slot of `solutions` when the rank of
    its point changes. A full archive accepts only points that dominate one of its members.
    """

    budget: RunBudget
    objectives: int
    length: int
    capacity: int
    size: int
    overflowed: int  # 1 once a non-dominated point was refused because the archive was full
    points: Array  # by rank
    slots: Array  # by rank; those from `size` on are free
    solutions: Array  # by slot
    explored: Array  # by slot: 0 for a new member; Pareto local search sets it to 1
    candidate: Array  # the point that `admit` considers

    def __init__(
        self,
        budget: RunBudget,
        objectives: int,
        length: int,
        *,
        values: DTypeLike = np.int64,
        genes: DTypeLike = np.int32,
        capacity: int = CAPACITY,
    ) -> None:
        capacity = 1 if objectives == 1 else min(capacity, 1 + _GENE_LIMIT // length)
        super().__init__(
            budget=budget,
            objectives=objectives,
            length=length,
            capacity=capacity,
            size=0,
            overflowed=0,
            points=np.empty((capacity, objectives), values),
            slots=np.arange(capacity, dtype=np.int32),
            solutions=np.empty((capacity, length), genes),
            explored=np.empty(capacity, np.uint8),
            candidate=np.empty(objectives, values),
        )

    def add(self, point: ArrayLike, solution: ArrayLike) -> bool:
        """Offer one solution from Python. Returns True if the archive accepted it."""
        self.candidate[:] = point
        slot = _admit(self)
        if slot >= 0:
            self.solutions[slot] = solution
        return slot >= 0

    def front(self) -> Array:
        return self.points[: self.size].copy()

    def members(self) -> Array:
        """The solutions, in the order of `front`."""
        return self.solutions[self.slots[: self.size]]

    def solved(self) -> Solved:
        """The result of a run whose solutions are their rows of genes."""
        return Solved(
            front=self.front(),
            solutions=self.members().tolist(),
            work=round(self.budget.work),
            cpu_seconds=self.budget.clock(),
            note=self.note(),
        )

    def note(self) -> str:
        """A sentence for the user if points were lost, and otherwise an empty string."""
        if not self.overflowed:
            return ""
        return (
            f"The front reached its limit of {self.capacity:,} points, "
            "so some non-dominated solutions were left out."
        )


@inner
def covers(point: Array, other: Array, objectives: int) -> bool:
    """Whether `point` weakly dominates `other`: it is no worse in any objective."""
    worse = False
    for k in range(objectives):
        worse |= point[k] > other[k]
    return not worse


@inner
def precedes(point: Array, other: Array, objectives: int) -> bool:
    """Whether `point` comes strictly before `other` in lexicographic order."""
    k = 0
    while k < objectives - 1 and point[k] == other[k]:
        k += 1
    return bool(point[k] < other[k])


@inner
def _count_up_to(archive: Archive, value: float) -> int:
    """The number of points whose first objective is at most `value`, by binary search."""
    points, width, low, count = archive.points, archive.objectives, 0, archive.size + 1
    while count > 1:
        half = count >> 1
        low += half * (points[(low + half - 1) * width] <= value)
        count -= half
    return low


@inner
def _covered(archive: Archive, end: int) -> bool:
    """Whether one of the first `end` points covers the candidate."""
    points, width = archive.points, archive.objectives
    if width == 2:  # the last of them is the best in the second objective
        return end > 0 and points[2 * end - 1] <= archive.candidate[1]
    rank = end - 1
    while rank >= 0 and not covers(points[rank * width :], archive.candidate, width):
        rank -= 1
    archive.budget.work += _COMPARISON_WORK * (end - rank)
    return rank >= 0


@inner
def _evict(archive: Archive, start: int) -> None:
    """Drop the points from rank `start` on that the candidate covers."""
    points, slots, width, kept = archive.points, archive.slots, archive.objectives, start
    for rank in range(start, archive.size):
        if not covers(archive.candidate, points[rank * width :], width):
            if kept < rank:
                copy(points[kept * width :], points[rank * width :], width)
                slots[kept], slots[rank] = slots[rank], slots[kept]
            kept += 1
    archive.budget.work += _COMPARISON_WORK * (archive.size - start)
    archive.size = kept


@inner
def _enter(archive: Archive, rank: int) -> int:
    """Insert the candidate, and remove the points that it dominates. Returns its slot, or -1."""
    points, slots, width = archive.points, archive.slots, archive.objectives
    while rank > 0 and precedes(archive.candidate, points[(rank - 1) * width :], width):
        rank -= 1
    _evict(archive, rank)
    if archive.size == archive.capacity:
        archive.overflowed = 1
        return -1
    slot, later = slots[archive.size], archive.size - rank
    copy(points[(rank + 1) * width :], points[rank * width :], later * width)
    copy(slots[rank + 1 :], slots[rank:], later)
    copy(points[rank * width :], archive.candidate, width)
    slots[rank], archive.explored[slot] = slot, 0
    archive.size += 1
    archive.budget.work += _ENTRY_WORK + _SHIFT_WORK * (later * width + archive.length)
    return int(slot)


@inner
def admit(archive: Archive) -> int:
    """Offer `archive.candidate`. Returns the slot to write its solution to, or -1 if rejected."""
    archive.budget.work += _LOOKUP_WORK
    end = _count_up_to(archive, archive.candidate[0])
    return -1 if _covered(archive, end) else _enter(archive, end)


@inner
def offer(archive: Archive, point: Array, solution: Array) -> None:
    """Add a solution, unless a member weakly dominates its point."""
    for k in range(archive.objectives):
        archive.candidate[k] = point[k]
    slot = admit(archive)
    if slot >= 0:
        copy(archive.solutions[slot * archive.length :], solution, archive.length)


@kernel
def _admit(archive: Archive) -> int:
    return admit(archive)
