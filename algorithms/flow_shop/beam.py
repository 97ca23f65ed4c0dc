"""Beam search: build orders job by job, and keep the best partial orders of each length.

It follows Libralesso, Focke, Secardin and Jost, "Iterative beam search algorithms for the
permutation flowshop". A node has a front and a back, to which jobs are added; the back is a
schedule in reversed time. `guides.py` says how nodes are ranked. All children of a node are
evaluated together, one job in each lane. The arithmetic is in 32-bit floats, which only guide the
search: the orders that it returns are evaluated exactly afterwards.
"""

import numpy as np

from paretune.algorithms.budget import progress
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.flow_shop.beam_children import add_child, keep_best
from paretune.algorithms.flow_shop.beam_state import (
    BOUND_MACHINE_WORK,
    CHILD_WORK,
    CHUNK_MACHINE_WORK,
    CHUNK_WORK,
    EARLINESS,
    FRONT,
    LATE,
    LAYER_WORK,
    LINEAR,
    PRICE,
    SIZE,
    TERMS,
    Beam,
)
from paretune.algorithms.pointers import copy
from paretune.algorithms.real_vectors import (
    LANES,
    larger,
    load_reals,
    masked,
    splat_real,
    store_reals,
    total,
)
from paretune.algorithms.structs import Array
from paretune.algorithms.vectors import lowest_bit, mask_bits

_STRIDE = 16  # a layer's cut is estimated from the children of every 16th parent


def best_orders(beam: Beam, count: int) -> Array:
    """Run the search, and return its best complete orders by the guide, at most so many."""
    _search(beam)
    nodes = np.argsort(beam.children.guides[: beam.size], kind="stable")[:count]
    orders = np.empty((len(nodes), beam.jobs), np.int32)
    for order, node in zip(orders, nodes.tolist(), strict=True):
        _trace(beam, node, order)
    return orders


@inner
def _base_guide(beam: Beam, step: int, state: Array) -> float:
    """The part of the guide that all children share. It also sets the offsets of their bounds."""
    machines, side, both = beam.machines, beam.sides[step], beam.state_width > 2 * beam.machines + 2
    own, other = state[2 + 2 * side * machines :], state[2 + 2 * (1 - side) * machines :]
    weights = beam.idle_weights[(2 * step + side) * machines :]
    others = beam.idle_weights[(2 * step + 1 - side) * machines :]
    base: float = state[0] + beam.work_weights[step] * state[1]
    if not both and beam.bound_weights[step] == 0:
        for k in range(machines):
            base += weights[k] * (own[machines + k] - own[k])
        return base
    for k in range(machines):
        mirrored, busy = machines - 1 - k, own[k] - own[machines + k]
        idle = other[machines + mirrored] if both else 0.0
        base += others[mirrored] * idle - weights[k] * busy
        beam.offsets[k] = beam.loads[mirrored if side else k] + idle - busy
    return base


@inner
def _expand(beam: Beam, step: int, node: int) -> None:
    """Evaluate the children of a node, and add those below the cut."""
    machines, stride, side, children = beam.machines, beam.stride, beam.sides[step], beam.children
    row = (step & 1) * beam.capacity + node
    state, free = beam.states[row * beam.state_width :], beam.free[row * (stride // LANES) :]
    base, zero = splat_real(_base_guide(beam, step, state)), splat_real(0.0)
    ready, weights = (
        state[2 + 2 * side * machines :],
        beam.idle_weights[(2 * step + side) * machines :],
    )
    top, down = ((machines - 1) * stride, -stride) if side else (0, stride)
    cut, bounded, offered = splat_real(children.cut), beam.bound_weights[step] > 0, 0
    prices, work = zero, splat_real(0.0 if side else beam.work_weights[step])
    for first in range(0, beam.live, LANES):
        row_of_prices = load_reals(beam.columns, (machines + PRICE) * stride + first)
        prices = prices + masked(free[first // LANES], row_of_prices)
    base = base + total(prices) * splat_real(-1.0)  # a slot holds minus its price
    for first in range(0, beam.live, LANES):
        times, terms = beam.columns[top + first :], beam.columns[machines * stride + first :]
        end = guide = bound = zero
        for k in range(machines):
            start = larger(end, splat_real(ready[k]))
            end = start + load_reals(times, k * down)
            guide = guide + start * splat_real(weights[k])
            if bounded:
                bound = larger(bound, start + splat_real(beam.offsets[k]))
        end = splat_real(beam.ends[step]) if side else end
        lateness = larger(end + load_reals(terms, EARLINESS * stride), zero)
        cost = end * load_reals(terms, LINEAR * stride) + load_reals(terms, PRICE * stride)
        cost = cost + lateness * load_reals(terms, LATE * stride)
        cost = cost + work * load_reals(terms, SIZE * stride)
        guide = guide + base + cost + bound * splat_real(beam.bound_weights[step])
        lanes = mask_bits(guide < cut) & free[first // LANES]
        store_reals(beam.lane_guides, 0, guide)
        while lanes:
            lane = lowest_bit(lanes)
            lanes, offered, job = lanes & lanes - 1, offered + 1, beam.slot_jobs[first + lane]
            key = beam.keys[row] ^ beam.hashes[3 * job + side] ^ beam.hashes[3 * job + 2]
            add_child(children, beam.lane_guides[lane], node, first + lane, key)
    sweep = CHUNK_WORK + (CHUNK_MACHINE_WORK + BOUND_MACHINE_WORK * bounded) * machines
    beam.budget.work += sweep * ((beam.live - 1) // LANES + 1) + CHILD_WORK * offered


@inner
def _set_prices(beam: Beam, step: int) -> None:
    """Interpolate the prices. A slot holds minus its job's price, which placing the job saves."""
    place = step * (beam.knots - 1) / max(beam.jobs - 1, 1)
    knot = min(int(place), beam.knots - 2)
    before, after = beam.prices[knot * beam.jobs :], beam.prices[(knot + 1) * beam.jobs :]
    for slot in range(beam.live):
        job = beam.slot_jobs[slot]
        price = before[job] + (place - knot) * (after[job] - before[job])
        beam.columns[(beam.machines + PRICE) * beam.stride + slot] = -price


@inner
def _choose_children(beam: Beam, step: int, width: int) -> None:
    """Find about the best `width` children. A sample of the parents gives the first cut."""
    children = beam.children
    children.cut = np.inf
    stride = _STRIDE if min(beam.size, width) >= 4 * _STRIDE else 1
    while True:
        children.count = 0
        quota = width if stride == 1 else min(int(beam.surplus * width / stride) + 1, width)
        for node in range(0, beam.size, stride):
            _expand(beam, step, node)
            if children.count >= 2 * quota:
                keep_best(children, quota)
        keep_best(children, quota)
        if stride == 1 and children.count > 0:
            break
        children.cut, stride = np.inf if stride == 1 else children.cut, 1
    enough = children.count == width
    beam.surplus = max(0.97 * beam.surplus, 1.1) if enough else min(1.25 * beam.surplus, _STRIDE)


@inner
def _build_layer(beam: Beam, step: int) -> None:
    """Make the chosen children the nodes of the next layer."""
    machines, side, children = beam.machines, beam.sides[step], beam.children
    words, used, first = beam.stride // LANES, (beam.live - 1) // LANES + 1, beam.starts[step]
    for word in range(used):
        beam.wanted[word] = 0
    for node in range(children.count):
        slot, row = children.slots[node], (1 - (step & 1)) * beam.capacity + node
        job, source = beam.slot_jobs[slot], (step & 1) * beam.capacity + children.parents[node]
        state, before = (
            beam.states[row * beam.state_width :],
            beam.states[source * beam.state_width :],
        )
        entries, own = beam.rows[job * (machines + TERMS) :], 2 + 2 * side * machines
        if beam.state_width > 2 * machines + 2:
            copy(
                state[2 + 2 * machines * (1 - side) :],
                before[2 + 2 * machines * (1 - side) :],
                2 * machines,
            )
        end = 0.0
        for k in range(machines):
            ready = before[own + k]
            start = end if end > ready else ready
            state[own + machines + k] = before[own + machines + k] + (start - ready)
            state[own + k] = end = start + entries[machines - 1 - k if side else k]
        end, terms = beam.ends[step] if side else end, entries[machines:]
        late = terms[LATE] * max(end + terms[EARLINESS], 0.0)
        state[0] = before[0] + terms[LINEAR] * end + late
        state[1] = before[1] + (0.0 if side else terms[SIZE])
        for word in range(used):
            bits = beam.free[source * words + word]
            bits ^= (word == slot // LANES) << slot % LANES
            beam.free[row * words + word] = bits
            beam.wanted[word] |= bits
        beam.keys[row] = beam.keys[source] ^ beam.hashes[3 * job + side]
        beam.parents[first + node], beam.added[first + node] = children.parents[node], job
    beam.size, beam.starts[step + 1] = children.count, first + children.count
    beam.budget.work += LAYER_WORK + beam.node_work * beam.size


@inner
def _release_slots(beam: Beam, step: int) -> None:
    """Free the slots of the jobs that every node has placed. The last slot fills each gap."""
    words = beam.stride // LANES
    for slot in range(beam.live - 1, -1, -1):
        if beam.wanted[slot // LANES] >> slot % LANES & 1:
            continue
        last = beam.live = beam.live - 1
        beam.slot_jobs[slot] = beam.slot_jobs[last]
        for entry in range(beam.machines + TERMS):
            beam.columns[entry * beam.stride + slot] = beam.columns[entry * beam.stride + last]
        for node in range(beam.size):
            free = beam.free[((1 - (step & 1)) * beam.capacity + node) * words :]
            bit = free[last // LANES] >> last % LANES & 1
            free[last // LANES] ^= bit << last % LANES
            free[slot // LANES] |= bit << slot % LANES


@kernel
def _search(beam: Beam) -> None:
    """Build the layers. Each gets the width that the budget would allow for all later ones."""
    budget = beam.budget
    began, work = progress(budget), budget.work
    for step in range(beam.jobs):
        now = progress(budget)
        if now - began > 0.05 * (beam.until - began) > 0:
            beam.rate = (budget.work - work) / (now - began)
        affordable = beam.rate * (beam.until - now) / beam.node_works[step]
        _set_prices(beam, step)
        _choose_children(beam, step, int(max(1.0, min(affordable, beam.capacity))))
        _build_layer(beam, step)
        _release_slots(beam, step)


@kernel
def _trace(beam: Beam, node: int, order: Array) -> None:
    """Write the order of a node of the last layer. The last steps filled its middle."""
    left = 0
    for step in range(beam.jobs):
        left += beam.sides[step] == FRONT
    right = left
    for step in range(beam.jobs - 1, -1, -1):
        at = beam.starts[step] + node
        if beam.sides[step] == FRONT:
            left -= 1
            order[left] = beam.added[at]
        else:
            order[right] = beam.added[at]
            right += 1
        node = beam.parents[at]
