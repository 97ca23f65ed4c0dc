"""One race: which blocks its candidates meet next, and who is dropped."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from paretune.tuner.racing.decision import Costs, PlannedRun
from paretune.tuner.racing.ledger import Ledger, Race
from paretune.tuner.racing.settings import RaceSettings
from paretune.tuner.racing.stream import Stream
from paretune.tuner.statistics.rank_tests import (
    Floats,
    friedman,
    order_by_mean,
    order_by_rank,
    t_test_survivors,
)


class Step(NamedTuple):
    """The next blocks of a race, and the runs that they still need."""

    blocks: tuple[int, ...] = ()
    runs: tuple[PlannedRun, ...] = ()


class Standing(NamedTuple):
    """The candidates of a race, best first."""

    order: list[int]
    survivors: list[int]
    table: Floats  # the blocks that all of them have finished
    tested: bool


class Course:
    """Reads the ledger and the rules, and changes neither."""

    def __init__(self, ledger: Ledger, settings: RaceSettings, stream: Stream) -> None:
        self._ledger, self._settings, self._stream = ledger, settings, stream

    def standing(
        self,
        race: Race,
        costs: Costs,
        first_test: float,
        faulty: Collection[int] = (),
        suspects: Collection[int] = (),
    ) -> Standing:
        """Rank the candidates, and test them if it is time.

        A capped, rejected or `faulty` one is dropped, unless all are. One of the `suspects` may
        prove faulty later, so losing to it is no reason to be dropped.
        """
        settings, runs = self._settings, self._ledger.run_table(race.alive, race.blocks)
        out = costs.capped(runs.ravel()) | costs.rejected(runs.ravel())
        out = out.reshape(runs.shape).any(axis=0) | np.isin(race.alive, list(faulty))
        kept = np.flatnonzero(~out | out.all())
        table = costs.of(runs[:, kept].ravel()).reshape(len(runs), len(kept))
        ended = np.flatnonzero(~np.isnan(table).any(axis=1))
        order = (order_by_mean if settings.by_mean else order_by_rank)(table[ended])
        sets = ended[: len(ended) - len(ended) % settings.block_size]
        tested = len(sets) >= first_test and self._covers_classes(race.blocks[k] for k in sets)
        passed = self._passed(table[sets]) if tested else order.tolist()
        alive = [race.alive[j] for j in kept]
        trusted = [j for j, candidate in enumerate(alive) if candidate not in suspects]
        if tested and 0 < len(trusted) < len(alive):
            passed += [trusted[j] for j in self._passed(table[sets][:, trusted])]
        survivors = [alive[j] for j in order if j in passed]
        return Standing([alive[j] for j in order], survivors, table[ended], tested)

    def _passed(self, table: Floats) -> list[int]:
        settings = self._settings
        if not settings.by_mean:
            return friedman(table, settings.confidence).survivors
        correction = settings.statistic.removeprefix("t-test").lstrip("-")
        return t_test_survivors(table, settings.confidence, correction)

    def _covers_classes(self, blocks: Iterable[int]) -> bool:
        """Whether the blocks draw on every class, or are so many that a rare one may be absent."""
        groups = [self._stream.groups[self._ledger.blocks[block].instance] for block in blocks]
        return len(set(groups)) == self._stream.classes or len(groups) >= 5

    def step(
        self,
        race: Race,
        alive: Sequence[int],
        blocks: int,
        runs: int,
        limit: int,
        repeated: Sequence[int] = (),
    ) -> Step:
        """At least so many more blocks and runs, or as many as `limit` runs pay for.

        The earlier blocks in `repeated` come first, each with the rest of its set.
        """
        taken: list[int] = []
        planned: list[PlannedRun] = []
        unit, done = self._settings.block_size, len(race.blocks)
        sets = dict.fromkeys(block - block % unit + k for block in repeated for k in range(unit))
        first = [b for b in sets if b not in race.blocks and b < len(self._ledger.blocks)]
        for block in itertools.chain(first, self._coming(race, alive, first)):
            due = [PlannedRun(c, block) for c in alive if block not in self.blocks_of(c)]
            enough = (
                len(taken) >= blocks and len(planned) >= runs and not (done + len(taken)) % unit
            )
            if enough or len(planned) + len(due) > limit:
                break
            taken.append(block)
            planned += due
        # Part of a set of blocks would favour some classes; only the last runs are spent on one.
        if not race.closing and (spare := len(taken) % unit) and len(taken) > spare - bool(done):
            taken = taken[:-spare]
            planned = [run for run in planned if run.block in taken]
        planned.sort(key=lambda run: run.candidate not in self._ledger.elites)
        return Step(tuple(taken), tuple(planned))

    def blocks_of(self, candidate: int) -> Iterable[int]:
        """The blocks planned for a candidate, which may be new to the ledger."""
        runs_of = self._ledger.runs_of
        return runs_of[candidate] if candidate < len(runs_of) else ()

    def _coming(self, race: Race, alive: Sequence[int], first: Sequence[int]) -> Iterator[int]:
        """Finalists first meet each other's blocks. Other races go on along the stream."""
        ledger, met = self._ledger, {*race.blocks, *first}
        start = race.blocks[-1] + 1 if race.blocks and not race.closing else len(ledger.blocks)
        if race.closing:
            shared = Counter(block for c in alive for block in self.blocks_of(c))
            yield from (b for b in sorted(shared, key=lambda b: (-shared[b], b)) if b not in met)
            met |= set(shared)
        elif not race.blocks:
            if self._settings.deterministic and start == self._stream.instances:
                start = max(ledger.latest.blocks[-1:], default=-1) + 1
            start -= start % self._settings.block_size
        if self._settings.deterministic:
            instances = self._stream.instances
            yield from (b for k in range(instances) if (b := (start + k) % instances) not in met)
        else:
            yield from (block for block in itertools.count(start) if block not in met)
