"""One race: which blocks its candidates meet next, and who is dropped."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from paretune.spaces.values import Floats
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.runs import Block, RunKey
from paretune.tuner.history.status import Status
from paretune.tuner.options import Options
from paretune.tuner.racing.state import Race, RaceState
from paretune.tuner.statistics.rank_tests import (
    friedman,
    order_by_mean,
    order_by_rank,
    t_test_survivors,
)

_ELIMINATING = (Status.CAPPED, Status.REJECTED)


class RaceStep(NamedTuple):
    """The next blocks of a race, and the runs that they still need."""

    blocks: tuple[Block, ...] = ()
    runs: tuple[RunKey, ...] = ()


class RaceTest(NamedTuple):
    """The candidates of a race, best first."""

    order: list[int]
    survivors: list[int]
    table: Floats  # the blocks that all of them have finished
    tested: bool


def run_test(
    state: RaceState,
    race: Race,
    costs: CostTable,
    first_test: float,
    faulty: Collection[int] = (),
    suspects: Collection[int] = (),
) -> RaceTest:
    """Rank the candidates, and test them if it is time.

    A capped, rejected or `faulty` one is dropped, unless all are. One of the `suspects` may
    prove faulty later, so losing to it is no reason to be dropped.
    """

    def is_out(candidate: int) -> bool:
        runs = costs.runs.get(candidate, {})
        own = (runs[block] for block in race.blocks if block in runs)
        return candidate in faulty or any(run.status in _ELIMINATING for run in own)

    options = state.options
    alive = [candidate for candidate in race.alive if not is_out(candidate)] or list(race.alive)
    table = costs.matrix(alive, race.blocks)
    ended = np.flatnonzero(~np.isnan(table).any(axis=1))
    order = (order_by_mean if options.by_mean else order_by_rank)(table[ended])
    sets = ended[: len(ended) - len(ended) % options.block_size]
    # Every class must have been met, unless there are so many blocks that a rare one may not.
    classes = {state.stream.class_of[race.blocks[k].instance] for k in sets}
    tested = len(sets) >= first_test and (len(classes) == state.stream.classes or len(sets) >= 5)
    passed = _passed(table[sets], options) if tested else order.tolist()
    trusted = [j for j, candidate in enumerate(alive) if candidate not in suspects]
    if tested and 0 < len(trusted) < len(alive):
        passed += [trusted[j] for j in _passed(table[sets][:, trusted], options)]
    survivors = [alive[j] for j in order if j in passed]
    return RaceTest([alive[j] for j in order], survivors, table[ended], tested)


def _passed(table: Floats, options: Options) -> list[int]:
    if not options.by_mean:
        return friedman(table, options.confidence).survivors
    correction = options.statistic.removeprefix("t-test").lstrip("-")
    return t_test_survivors(table, options.confidence, correction)


def next_step(
    state: RaceState,
    race: Race,
    alive: Sequence[int],
    blocks: int,
    runs: int,
    limit: int,
    repeated: Sequence[Block] = (),
) -> RaceStep:
    """At least so many more blocks and runs, or as many as `limit` runs pay for.

    The earlier blocks in `repeated` come first, each with the rest of its set.
    """
    taken: list[Block] = []
    planned: list[RunKey] = []
    unit, done = state.options.block_size, len(race.blocks)
    sets = dict.fromkeys(other for block in repeated for other in _set_of(state, block))
    at_effort = (block._replace(effort=race.effort) for block in sets)
    first = [block for block in at_effort if block not in race.blocks]
    for block in itertools.chain(first, _coming(state, race, alive, first)):
        due = [RunKey(c, *block) for c in alive if block not in state.blocks_of.get(c, ())]
        enough = len(taken) >= blocks and len(planned) >= runs and not (done + len(taken)) % unit
        if enough or len(planned) + len(due) > limit:
            break
        taken.append(block)
        planned += due
    # Part of a set of blocks would favour some classes; only the last runs are spent on one.
    if not race.final and (spare := len(taken) % unit) and len(taken) > spare - bool(done):
        taken = taken[:-spare]
        planned = [run for run in planned if run.block in taken]
    planned.sort(key=lambda run: run.configuration not in state.elites)
    return RaceStep(tuple(taken), tuple(planned))


def _set_of(state: RaceState, block: Block) -> list[Block]:
    """The `block_size` consecutive blocks that this one belongs to."""
    if (position := state.stream.position(block)) is None:
        return [block._replace(effort=None)]
    unit = state.options.block_size
    start = position - position % unit
    return [state.stream[k] for k in range(start, min(start + unit, state.drawn))]


def _coming(
    state: RaceState, race: Race, alive: Sequence[int], first: Sequence[Block]
) -> Iterator[Block]:
    """Finalists first meet each other's blocks. Other races go on along the stream."""
    stream, met, start = state.stream, {*race.blocks, *first}, state.drawn

    def position(block: Block) -> int:
        return -1 if (found := stream.position(block)) is None else found

    if race.final:
        shared = Counter(block for c in alive for block in state.full_blocks(c))
        ordered = sorted(shared, key=lambda block: (-shared[block], position(block)))
        yield from (block for block in ordered if block not in met)
        met |= set(shared)
    elif race.blocks:
        start = position(race.blocks[-1]) + 1 or start
    else:
        if start == stream.length and state.latest.blocks:
            start = position(state.latest.blocks[-1]) + 1
        start -= start % state.options.block_size
    if state.options.deterministic:
        blocks = (stream[(start + k) % stream.instances] for k in range(stream.instances))
    else:
        blocks = (stream[k] for k in itertools.count(start))
    at_effort = (block._replace(effort=race.effort) for block in blocks)
    yield from (block for block in at_effort if block not in met)
