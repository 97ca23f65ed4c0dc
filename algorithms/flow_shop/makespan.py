"""Best insertions for makespan alone, by the heads and tails of Taillard (1990).

With the completion times e (heads) and the remaining path lengths q (tails) of a partial order, a
job with times p that is inserted at position i gives

    f[i, j] = max(f[i, j - 1], e[i - 1, j]) + p[j]
    makespan[i] = max over machines j of (f[i, j] + q[i, j])

Ties go to the earliest position.
"""

from paretune.algorithms.compiling import inner
from paretune.algorithms.flow_shop.shop import WAVE, Shop
from paretune.algorithms.flow_shop.tiles import completion, where_equal
from paretune.algorithms.structs import Array
from paretune.algorithms.vectors import (
    broadcast,
    lanes_of,
    lanes_with,
    load,
    maximum,
    minimum,
    shift_down,
    shift_up,
    splat,
    store,
    where,
)

_WAVE_STEP_WORK = 13.0
_WAVE_WIDTH_WORK = 32.0
_REINSERTION_CELL_WORK = 2.8

# One job into one order. A lane is a machine, and step t holds the anti-diagonal on which
# machine j has row t - j. A strip of WAVE machines takes its first lane's input from the strip
# before it. `shop.waves` holds two delay lines, then three planes for each strip.


@inner
def _plane(shop: Shop, number: int) -> Array:
    """A plane of steps, with room for WAVE steps before the first."""
    return shop.waves[(number * (shop.jobs + 3 * WAVE) + WAVE) * WAVE :]


@inner
def _sweep_heads(shop: Shop, order: Array, steps: int, job: int, strip: int) -> None:
    """Lay the times out by anti-diagonal, and find when the job would end in each position."""
    by_four, by_sixteen = _plane(shop, 0), _plane(shop, 1)
    times, ends = _plane(shop, 2 + 3 * strip), _plane(shop, 3 + 3 * strip)
    heads, rows = _plane(shop, 4 + 3 * strip), shop.strips[strip * WAVE :]
    width = (shop.machines + WAVE - 1) // WAVE * WAVE
    earlier = (WAVE - 1 - 3 * (shop.jobs + 3 * WAVE)) * WAVE  # the same row, a strip before
    own = load(rows, job * width)
    zero = head = end = last = last_pair = older_pair = splat(rows, 0)
    for step in range(steps):
        at, row = step * WAVE, load(rows, order[step] * width)
        pair = where(lanes_with(rows, 1), last, row)  # lane j is delayed by j, a bit at a time
        four = where(lanes_with(rows, 2), older_pair, pair)
        last, older_pair, last_pair = row, last_pair, pair
        store(by_four, at, four)
        near = where(lanes_with(rows, 4), load(by_four, at - 4 * WAVE), four)
        far = where(
            lanes_with(rows, 4), load(by_four, at - 12 * WAVE), load(by_four, at - 8 * WAVE)
        )
        sixteen = where(lanes_with(rows, 8), far, near)
        store(by_sixteen, at, sixteen)
        time = where(lanes_with(rows, 16), load(by_sixteen, at - 16 * WAVE), sixteen)
        store(times, at, time)
        end = maximum(shift_up(end, load(ends, at + earlier) if strip else zero), head) + own
        head = maximum(shift_up(head, load(heads, at + earlier) if strip else zero), head) + time
        store(ends, at, end)
        store(heads, at, head)


@inner
def _sweep_tails(shop: Shop, length: int, steps: int, strip: int) -> tuple[int, int]:
    """Replace the times by tails, and the ends by the longest paths through them."""
    tails, spans = _plane(shop, 2 + 3 * strip), _plane(shop, 3 + 3 * strip)
    later = (3 * (shop.jobs + 3 * WAVE) - WAVE + 1) * WAVE  # the same row, a strip further on
    more = (strip + 1) * WAVE < shop.machines
    zero = tail = span = splat(tails, 0)
    best, position = 0, 0
    for step in range(steps - 1, -1, -1):
        at = step * WAVE
        below = shift_down(tail, load(tails, at + later) if more else zero)
        tail = maximum(tail, below) + load(tails, at)
        span = shift_down(span, load(spans, at + later) if more else zero)
        span = maximum(span, load(spans, at) + tail)
        store(tails, at, tail)
        store(spans, at, span)
        if (step >= length) | (spans[at] <= best):
            best, position = spans[at], step
    return best, position


@inner
def best_insertion(shop: Shop, order: Array, length: int, job: int) -> tuple[int, int]:
    """The least makespan of a partial order with one more job, and the job's position in it."""
    strips, found = (shop.machines + WAVE - 1) // WAVE, (0, 0)
    for strip in range(strips):
        _sweep_heads(shop, order, length + min(WAVE, shop.machines - strip * WAVE), job, strip)
    for strip in range(strips - 1, -1, -1):
        found = _sweep_tails(shop, length, length + min(WAVE, shop.machines - strip * WAVE), strip)
    step_work = _WAVE_STEP_WORK + _WAVE_WIDTH_WORK / shop.chunk
    shop.budget.work += step_work * (strips * length + shop.machines)
    return found


# Reinserting several jobs of the same order at once, one job in each lane.


@inner
def _fill_tails(shop: Shop, order: Array) -> None:
    """Store the tails of every second row. Those of all rows would not fit in the L1 cache."""
    table, tails, lanes = shop.table, shop.tails, lanes_of(shop.tails)
    machines, entries, line = shop.machines, shop.entries, shop.machines * lanes
    taken, zero = load(shop.results, 0), splat(tails, 0)
    for row in range((shop.jobs - 2) // 4 * 4 + 1, 0, -4):
        job0, job1 = order[row] * entries, order[row + 1] * entries
        job2, job3 = order[row + 2] * entries, order[row + 3] * entries
        skip0 = where_equal(taken, splat(tails, row))
        skip1 = where_equal(taken, splat(tails, row + 1))
        skip2 = where_equal(taken, splat(tails, row + 2))
        skip3 = where_equal(taken, splat(tails, row + 3))
        tail0 = tail1 = tail2 = tail3 = zero
        for machine in range(machines - 1, -1, -1):
            at = (row >> 1) * line + machine * lanes
            after = load(tails, at + 2 * line)
            tail3 = completion(after, tail3, broadcast(table, job3 + machine), skip3)
            tail2 = completion(tail3, tail2, broadcast(table, job2 + machine), skip2)
            tail1 = completion(tail2, tail1, broadcast(table, job1 + machine), skip1)
            tail0 = completion(tail1, tail0, broadcast(table, job0 + machine), skip0)
            store(tails, at + line, tail2)
            store(tails, at, tail0)


@inner
def best_reinsertions(shop: Shop, order: Array, first: int) -> None:
    """Lane i moves the job at position `results[i]`, which is job `first + i` of `gather`.

    The second vector of `shop.results` gets the least makespans, and the third the positions in
    front of which the jobs give them. The caller charges `reinsertion_work` for each chunk.
    """
    _fill_tails(shop, order)
    table, tails, heads, lanes = shop.table, shop.tails, shop.completions, lanes_of(shop.tails)
    machines, entries, line = shop.machines, shop.entries, shop.machines * lanes
    columns, stride = shop.columns[first:], shop.stride
    taken, zero = load(shop.results, 0), splat(tails, 0)
    for machine in range(machines):
        store(heads, machine * lanes, zero)
    best, gap = splat(tails, -1), zero
    for row in range(0, shop.jobs + 1, 2):
        job0, job1 = order[row] * entries, order[row + 1] * entries
        skip0 = where_equal(taken, splat(tails, row))
        skip1 = where_equal(taken, splat(tails, row + 1))
        head0 = head1 = end0 = end1 = pushed = span0 = span1 = zero
        for machine in range(machines):
            at = (row >> 1) * line + machine * lanes
            before, own = load(heads, machine * lanes), load(columns, machine * stride)
            time, tail = broadcast(table, job0 + machine), load(tails, at)
            head0 = completion(before, head0, time, skip0)
            head1 = completion(head0, head1, broadcast(table, job1 + machine), skip1)
            end0, end1 = maximum(end0, before) + own, maximum(end1, head0) + own
            pushed = completion(end0, pushed, time, skip0)
            span0, span1 = maximum(span0, pushed + tail), maximum(span1, end1 + tail)
            store(heads, machine * lanes, head1)
        gap, best = where(span0 < best, splat(tails, row), gap), minimum(span0, best)
        gap, best = where(span1 < best, splat(tails, row + 1), gap), minimum(span1, best)
    store(shop.results, lanes, best)
    store(shop.results, 2 * lanes, gap)


@inner
def wavefronts_are_quicker(shop: Shop, count: int) -> bool:
    """Whether so many calls of `best_insertion` take less time than one of `best_reinsertions`."""
    strips = (shop.machines + WAVE - 1) // WAVE
    return bool(3 * WAVE * strips * count <= shop.machines * lanes_of(shop.tails))


@inner
def reinsertion_work(shop: Shop) -> float:
    return _REINSERTION_CELL_WORK * (shop.jobs + 2) * (shop.machines + 2)
