"""The children that compete for the next layer of a beam search. Lower guides are better."""

import numpy as np

from paretune.algorithms.compiling import inner
from paretune.algorithms.pointers import copy
from paretune.algorithms.structs import Array, Struct

_LEAST_TABLE = 4096  # in a smaller one, keys would often displace each other


class BeamChildren(Struct):
    count: int
    cut: float  # a child whose guide is not below this cannot be among the best
    guides: Array
    parents: Array
    slots: Array  # of the job that each child adds
    keys: Array  # children with one key are so alike that only the best is kept
    table: Array  # by the low bits of a key: the child that last had them
    mask: int
    scratch: Array

    def __init__(self, capacity: int) -> None:
        size = max(_LEAST_TABLE, 2 << capacity.bit_length())
        super().__init__(
            count=0,
            cut=np.inf,
            guides=np.empty(capacity, np.float32),
            parents=np.empty(capacity, np.int32),
            slots=np.empty(capacity, np.int32),
            keys=np.empty(capacity, np.int64),
            table=np.zeros(size, np.int32),
            mask=size - 1,
            scratch=np.empty(capacity, np.float32),
        )


@inner
def add_child(children: BeamChildren, guide: float, parent: int, slot: int, key: int) -> None:
    """Add a child, or let it replace a worse one of its key."""
    at = children.table[key & children.mask]
    if at >= children.count or children.keys[at] != key:
        at = children.count
        children.count += 1
        children.table[key & children.mask] = at
    elif children.guides[at] <= guide:
        return
    children.guides[at], children.keys[at] = guide, key
    children.parents[at], children.slots[at] = parent, slot


@inner
def _select(values: Array, count: int, rank: int) -> tuple[float, int]:
    """The value that is `rank`-th from the lowest, and how many of the first `rank` equal it.

    This is quickselect without branches on the data. It overwrites the values.
    """
    while True:
        pivot, lower, higher = values[count >> 1], 0, 0
        for i in range(count):
            lower += values[i] < pivot
            higher += values[i] > pivot
        if lower < rank <= count - higher:
            return pivot, rank - lower
        sign, kept = 1.0 if rank <= lower else -1.0, 0
        for i in range(count):
            value = values[kept] = values[i]
            kept += sign * value < sign * pivot
        rank, count = rank if rank <= lower else rank - (count - higher), kept


@inner
def keep_best(children: BeamChildren, width: int) -> None:
    """Keep at most `width` children, and lower the cut to the worst of them."""
    if children.count <= width:
        return
    copy(children.scratch, children.guides, children.count)
    cut, ties = _select(children.scratch, children.count, width)
    kept = 0
    for i in range(children.count):
        guide = children.guides[kept] = children.guides[i]
        children.parents[kept], children.slots[kept] = children.parents[i], children.slots[i]
        children.keys[kept] = children.keys[i]
        ties -= guide == cut
        kept += (guide < cut) | ((guide == cut) & (ties >= 0))
    for i in range(kept):
        children.table[children.keys[i] & children.mask] = i
    children.count, children.cut = kept, cut
