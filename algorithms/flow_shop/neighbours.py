"""Evaluating many neighbours of an order at once. The objectives go to `shop.values`.

Orders are padded with blank jobs. A line is a vector of partial schedules, one in each lane. The
results and the charged work depend on `shop.chunk`, and never on the processor's number of lanes.
"""

from paretune.algorithms.compiling import inner
from paretune.algorithms.flow_shop import tiles
from paretune.algorithms.flow_shop.shop import Shop
from paretune.algorithms.flow_shop.tiles import LONG_ROWS, ROWS
from paretune.algorithms.permutations import move
from paretune.algorithms.structs import Array
from paretune.algorithms.vectors import lanes_of, load, splat, store, transpose

RUNNING, PREFIX = 0, 1  # the two lines of partial schedules

# Costs as multiples of `shop.row_work`, the work of appending one job.
_MASKED_ROW = 1.5
_SINGLE_ROW = 3.0
_SWEEP = 4.0
_SQUARE_WORK = 5.0  # for each lane of a transposed square


@inner
def clear(shop: Shop, line: int) -> None:
    """Make a line the empty schedule."""
    lanes = lanes_of(shop.sums)
    for machine in range(shop.machines):
        at = (line * shop.machines + machine) * lanes
        store(shop.completions, at, splat(shop.completions, 0))
    for k in range(shop.objectives):
        store(shop.sums, (line * shop.objectives + k) * lanes, splat(shop.sums, 0))


@inner
def gather(shop: Shop, jobs: Array, count: int) -> None:
    """Put the entries of these jobs side by side in `shop.columns`."""
    lanes = lanes_of(shop.columns)
    for first in range(0, count, lanes):
        for entry in range(0, shop.entries, lanes):
            target = shop.columns[entry * shop.stride + first :]
            transpose(target, shop.stride, shop.data[entry:], shop.data_width, jobs[first:])


@inner
def gather_work(shop: Shop, count: int) -> float:
    squares = ((count - 1) // shop.chunk + 1) * ((shop.entries - 1) // shop.chunk + 1)
    return _SQUARE_WORK * shop.chunk * squares


@inner
def finish(shop: Shop, order: Array, row: int, end: int, index: int) -> None:
    """Append the jobs from `row` to `end` in every lane, and record the lanes' objectives."""
    while row + ROWS < end:
        tiles.long_rows(shop, order, row, RUNNING, RUNNING, 0, 0)
        row += LONG_ROWS
    if row < end:
        tiles.plain_rows(shop, order, row, RUNNING, RUNNING, 0, 0)
    record(shop, index)


@inner
def record(shop: Shop, index: int) -> None:
    """Copy the objectives of the running line into `shop.values`, from `index` on."""
    lanes = lanes_of(shop.sums)
    for k in range(shop.objectives):
        at = k * shop.plane + index
        if k == shop.makespan:
            store(shop.values, at, load(shop.completions, (shop.machines - 1) * lanes))
        else:
            store(shop.values, at, load(shop.sums, k * lanes))


@inner
def _keep_last_lane(shop: Shop, source: int) -> None:
    """Copy the last lane of a line to every lane of the prefix line."""
    lanes, machines, objectives = lanes_of(shop.sums), shop.machines, shop.objectives
    for machine in range(machines):
        time = shop.completions[(source * machines + machine + 1) * lanes - 1]
        store(shop.completions, (machines + machine) * lanes, splat(shop.completions, time))
    for k in range(objectives):
        total = shop.sums[(source * objectives + k + 1) * lanes - 1]
        store(shop.sums, (objectives + k) * lanes, splat(shop.sums, total))


@inner
def try_insertions(shop: Shop, order: Array, length: int, job: int) -> None:
    """Value i, up to `length`: the job in front of position i of a partial order."""
    _insert_everywhere(shop, order, length, job, 0)
    for first in range(0, length + 1, shop.chunk):
        _charge_sweep(shop, length + 1 - first + _SWEEP, min(shop.chunk, length + 1 - first))


@inner
def _insert_everywhere(shop: Shop, order: Array, length: int, job: int, index: int) -> None:
    """Write the values of `try_insertions` from `index` on, and charge nothing."""
    lanes, start = lanes_of(shop.sums), 0
    clear(shop, PREFIX)
    for first in range(0, length + 1, lanes):
        row, source = start, PREFIX
        if row < first:
            tiles.plain_rows(shop, order, row, PREFIX, RUNNING, 0, 0)
            row, source = row + ROWS, RUNNING
        while row < first + lanes and row <= length:
            if row + ROWS == first + lanes and first + lanes <= length:
                _keep_last_lane(shop, source)  # which has not met the job yet
                start = row
            tiles.insert_rows(shop, order, row, source, RUNNING, first, job)
            row, source = row + ROWS, RUNNING
        finish(shop, order, row - 1, length, index + first)


@inner
def _charge_sweep(shop: Shop, rows: float, masked: int) -> None:
    shop.budget.work += shop.row_work * (rows + _SWEEP + (_MASKED_ROW - 1) * masked)


@inner
def try_swaps(shop: Shop, order: Array, start: int, first: int) -> int:
    """Value i, for one register of lanes: the jobs at `first + i` and after it swapped.

    The prefix line holds the first `start` jobs. The result is how many it holds afterwards.
    The caller charges the work, with `charge_swaps`.
    """
    while start + ROWS <= first:
        tiles.plain_rows(shop, order, start, PREFIX, PREFIX, 0, 0)
        start += ROWS
    row, source = start, PREFIX
    while row <= first + lanes_of(shop.sums) and row < shop.jobs:
        tiles.swap_rows(shop, order, row, source, RUNNING, first, 0)
        row, source = row + ROWS, RUNNING
    finish(shop, order, row, shop.jobs, 0)
    return start


@inner
def charge_swaps(shop: Shop, first: int, passed: int) -> None:
    """Charge for a chunk of swaps from `first` on, and for adding `passed` jobs to the prefix."""
    rows = shop.jobs - first
    _charge_sweep(shop, float(rows + passed), min(shop.chunk, rows))


@inner
def try_exchanges(shop: Shop, order: Array, position: int) -> None:
    """Value i: the jobs at `position` and at `position + 1 + i` exchanged.

    The order has been given to `gather`, and the prefix line holds the jobs before `position`.
    """
    lanes, jobs, job = lanes_of(shop.sums), shop.jobs, order[position]
    for first in range(position + 1, jobs, lanes):
        tiles.own_and_replace_rows(shop, order, position + 1, PREFIX, RUNNING, first, job)
        row = position + ROWS
        while row < first + lanes and row < jobs:
            if row + LONG_ROWS <= first:
                tiles.long_rows(shop, order, row, RUNNING, RUNNING, 0, 0)
                row += LONG_ROWS
            else:
                tiles.replace_rows(shop, order, row, RUNNING, RUNNING, first, job)
                row += ROWS
        finish(shop, order, row, jobs, first - position - 1)
    for first in range(position + 1, jobs, shop.chunk):
        _charge_sweep(shop, float(jobs - position), min(shop.chunk, jobs - first))


@inner
def extend_prefix(shop: Shop, order: Array, position: int) -> None:
    """Append the job at `position` to the prefix line."""
    tiles.plain_row(shop, order, position, PREFIX, PREFIX, 0, 0)
    shop.budget.work += shop.row_work * _SINGLE_ROW


@inner
def _move_one(shop: Shop, order: Array, position: int, lane: int) -> None:
    """One job's values for `try_moves`, with a lane for each gap instead of each job."""
    last, job, spare = shop.jobs - 1, order[position], (shop.jobs + 1) * shop.chunk
    move(order, position, last)
    order[last] = shop.jobs
    _insert_everywhere(shop, order, last, job, spare)
    order[last] = job
    move(order, last, position)
    for k in range(shop.objectives):
        values = shop.values[k * shop.plane :]
        for gap in range(shop.jobs + 1):
            values[gap * shop.chunk + lane] = values[spare + gap - (gap > position)]


@inner
def try_moves(shop: Shop, order: Array, start: int, low: int, high: int) -> None:
    """Value `gap * shop.chunk + i`: the job at `start + i` moved in front of position `gap`.

    The gaps run from `low` to `high`, at most `shop.jobs`. The order has been given to `gather`.
    """
    lanes, jobs = lanes_of(shop.sums), shop.jobs
    end = min(start + shop.chunk, jobs)
    for first in range(start, end, lanes):
        if 3 * (end - first) <= lanes and high - low == jobs:  # most lanes would be empty
            for position in range(first, end):
                _move_one(shop, order, position, position - start)
            break
        clear(shop, PREFIX)
        for gap in range(low):
            tiles.skip_row(shop, order, gap, PREFIX, PREFIX, first, 0)
        for gap in range(low, high + 1):
            tiles.own_and_skip_rows(shop, order, gap, PREFIX, RUNNING, first, 0)
            tiles.skip_row(shop, order, gap, PREFIX, PREFIX, first, 0)
            row = gap + ROWS - 1
            while row < first + lanes and row < jobs:
                if row + LONG_ROWS <= first:
                    tiles.long_rows(shop, order, row, RUNNING, RUNNING, 0, 0)
                    row += LONG_ROWS
                else:
                    tiles.skip_rows(shop, order, row, RUNNING, RUNNING, first, 0)
                    row += ROWS
            finish(shop, order, row, jobs, gap * shop.chunk + first - start)
    rows = 0.55 * jobs + (jobs - low - high) / 2 + _SWEEP + _SINGLE_ROW
    shop.budget.work += shop.row_work * (high + 1 - low) * rows + shop.row_work * _SINGLE_ROW * low


@inner
def read_point(shop: Shop, index: int, point: Array) -> None:
    """Copy the objectives of one neighbour out of `shop.values`."""
    for k in range(shop.objectives):
        point[k] = shop.values[k * shop.plane + index]
