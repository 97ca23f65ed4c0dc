"""The guide and the memory of a beam search, which `beam.py` runs."""

from typing import NamedTuple

import numpy as np

from paretune.algorithms.budget import RunBudget
from paretune.algorithms.flow_shop.beam_children import BeamChildren
from paretune.algorithms.real_vectors import (
    LANES,
)
from paretune.algorithms.structs import Array, Struct, aligned_zeros

FRONT, BACK = 0, 1
LINEAR, LATE, EARLINESS, SIZE, PRICE = range(5)  # a job's entries after its times
TERMS = 5

_NODE_LIMIT = 2**23  # in all layers together, at 8 bytes each
_LAYER_LIMIT = 2**22  # numbers in the nodes of one layer
_NOMINAL_RATE = 2e9  # units of work in a second, until the search has measured its own rate

_SETUP_WORK = 1.2e5
LAYER_WORK = 300.0
_NODE_WORK = 130.0
_MACHINE_WORK = 5.5, 18.0  # in a node with one side, and with two
CHUNK_WORK = 9.0
CHUNK_MACHINE_WORK = 1.2
BOUND_MACHINE_WORK = 0.5
CHILD_WORK = 20.0


class Guide(NamedTuple):
    """The terms of a node's guide. With d + 1 jobs placed, it is

        sum over placed jobs j, which end at C[j], of linear[j] C[j] + late[j] max(C[j] - due[j], 0)
        + sum over the other jobs j of their price at step d
        + work[d] * (sum of size[j] over the jobs at the front)
        + sum over sides s and machines k of idle[d, s, k] * (idle time of k on side s)
        + bound[d] * max over machines k of (load of k + idle time of k on both sides)

    The back counts its machines from the last. A job that step d adds there ends at `ends[d]`.
    """

    times: Array  # jobs x machines
    linear: Array  # by job
    late: Array
    due: Array
    size: Array
    prices: Array  # a row for each of some evenly spaced steps, from the first to the last
    sides: Array  # by step: FRONT or BACK
    ends: Array
    work: Array
    bound: Array
    idle: Array


class Beam(Struct):
    budget: RunBudget
    until: float  # the share of the budget by which the search should end
    rate: float  # units of work in the whole budget
    jobs: int
    machines: int
    sides: Array  # by step, as in `Guide`
    ends: Array
    work_weights: Array
    bound_weights: Array
    idle_weights: Array
    prices: Array
    knots: int  # rows of `prices`
    loads: Array
    node_work: float  # of storing a node
    node_works: Array  # by step: the expected work for one node in this and all later steps
    # A job keeps a slot until every node has placed it.
    live: int
    slot_jobs: Array
    columns: Array  # entries x slots
    stride: int
    rows: Array  # jobs x entries
    hashes: Array  # by job: for the front, for the back, and for being the last one added
    # Two layers of nodes. A state holds each side's completion and idle times, cost and work.
    capacity: int
    size: int
    states: Array
    state_width: int
    free: Array  # for each node, a bit for each slot whose job it has not placed
    keys: Array
    children: BeamChildren
    surplus: float  # how many more children than the width the estimated cut should let in
    # For each node of every layer: its parent's place in the layer before, and its last job.
    starts: Array
    parents: Array
    added: Array
    # For `_expand`.
    offsets: Array
    lane_guides: Array
    wanted: Array

    def __init__(self, guide: Guide, budget: RunBudget, until: float, limit: int) -> None:
        """The width follows from the budget, and is at most `limit`."""
        jobs, machines = guide.times.shape
        stride, state_width = -(-jobs // LANES) * LANES, (2 + 2 * guide.sides.max()) * machines + 2
        entries = guide.times, guide.linear, guide.late, -guide.due, guide.size, np.zeros(jobs)
        rows = np.column_stack(entries).astype(np.float32)
        columns = aligned_zeros(rows.shape[1] * stride, np.float32).reshape(-1, stride)
        columns[:, :jobs] = rows.T
        chunks = np.ceil(np.arange(jobs, 0, -1) / LANES + 0.5)
        sweep = CHUNK_MACHINE_WORK + BOUND_MACHINE_WORK * (guide.bound > 0)
        node_work = _NODE_WORK + _MACHINE_WORK[guide.sides.max()] * machines
        works = node_work + 2 * CHILD_WORK
        node_works = np.cumsum((works + chunks * (CHUNK_WORK + sweep * machines))[::-1])[::-1]
        rate = min(budget.work_limit, _NOMINAL_RATE * budget.seconds_limit)
        affordable = 2 * rate * (until - budget.used()) / node_works[0]
        limit = min(limit, _NODE_LIMIT // jobs, _LAYER_LIMIT // (state_width + stride // 32))
        capacity = int(max(1, min(limit, affordable)))
        free = np.empty((2 * capacity, stride // LANES), np.uint16)
        free[0] = np.packbits(np.arange(stride) < jobs, bitorder="little").view("<u2")
        budget.work += _SETUP_WORK
        super().__init__(
            budget=budget,
            until=float(until),
            rate=float(rate),
            jobs=jobs,
            machines=machines,
            sides=guide.sides.astype(np.int64),
            ends=guide.ends.astype(np.float32),
            work_weights=guide.work.astype(np.float32),
            bound_weights=guide.bound.astype(np.float32),
            idle_weights=np.ascontiguousarray(guide.idle, np.float32),
            prices=np.ascontiguousarray(guide.prices, np.float32),
            knots=len(guide.prices),
            loads=guide.times.sum(axis=0).astype(np.float32),
            node_work=node_work,
            node_works=node_works.copy(),
            live=jobs,
            slot_jobs=np.arange(jobs),
            columns=columns,
            stride=stride,
            rows=rows,
            hashes=np.random.PCG64(0).random_raw(3 * jobs).view(np.int64),
            capacity=capacity,
            size=1,
            states=np.zeros((2 * capacity, state_width), np.float32),
            state_width=state_width,
            free=free,
            keys=np.zeros(2 * capacity, np.int64),
            children=BeamChildren(2 * capacity + jobs),
            surplus=1.5,
            starts=np.zeros(jobs + 1, np.int64),
            parents=np.empty(jobs * capacity, np.int32),
            added=np.empty(jobs * capacity, np.int32),
            offsets=np.zeros(machines, np.float32),
            lane_guides=np.zeros(LANES, np.float32),
            wanted=np.zeros(stride // LANES, np.uint16),
        )
