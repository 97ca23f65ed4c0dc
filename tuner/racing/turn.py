"""The making of one decision.

Each race is a series of steps, and each step ends with a test. With a width of 1, one race is
open at a time. A larger width opens further races while earlier ones wait for their runs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from paretune.errors import InputError
from paretune.tuner.racing import messages
from paretune.tuner.racing.decision import Costs, Decision
from paretune.tuner.racing.entrants import Entrants
from paretune.tuner.racing.ledger import STATE_FORMAT, Race
from paretune.tuner.racing.lineup import FINALISTS, Lineup
from paretune.tuner.racing.memory import Memory
from paretune.tuner.racing.race import Standing, Step
from paretune.tuner.racing.reliability import SAFE_PROBABILITY, Reliability

SURVIVORS = 3  # at which a race has done its work
PATIENCE = 100  # blocks, after which the last configurations of a small space count as equal
FAULTY = 0.95  # the probability of causing failures at which a finalist is dropped
FINAL_REPEATS = 8  # instances with failures that the finalists meet before any other


class Turn:
    """Reads the memory and the costs, and changes neither."""

    def __init__(self, memory: Memory, costs: Costs, budget: int) -> None:
        self._memory, self._costs, self._budget = memory, costs, budget
        self._ledger = ledger = memory.ledger
        self._sizes = sizes = memory.sizes(budget)
        self._lineup = Lineup(memory, costs, sizes)
        self._whole = memory.small_space(budget, sizes)
        self._left = max(budget - len(ledger.runs), 0)
        self._free = self._left - sum(race.allowance for race in ledger.open.values())
        self._allowance = 0 if self._whole else sizes.allowance(self._free, not ledger.runs)

    def decision(self) -> Decision:
        """Test a race whose runs have ended, or else find more runs to plan."""
        races = list(self._ledger.open.values())
        if races and races[0].until <= self._ledger.awaited:
            return self._advance(races[0])
        waiting = races or self._ledger.awaited < len(self._ledger.runs)
        return (
            self._open_race()
            or next((ahead for ahead in map(self._advance, races) if ahead.runs), None)
            or self._open_closing_race()
            or (self._wait() if waiting else self._finish())
        )

    def _advance(self, race: Race) -> Decision:
        """Test a race on the blocks that have ended, and plan its next ones."""
        early = (first_test := self._first_test(race)) - len(race.blocks)
        standing = self._standing(race, first_test)
        settled = race.closing and bool(self._whole) and self._is_settled(standing)
        going = standing.survivors
        if settled or (standing.tested and not race.closing and len(going) <= SURVIVORS):
            step = Step()
        elif race.closing and not self._whole:
            going, step = self._closing_step(race, standing, early)
        else:
            step = self._step(race, going, early)
        decision = self._decision(replace(race, alive=tuple(going), settled=settled), step)
        best = decision.best if self._ledger.elites else going[0]
        return replace(decision, dropped=tuple(c for c in race.alive if c not in going), best=best)

    def _standing(self, race: Race, first_test: float) -> Standing:
        """The final race gives the answer, so there the causes of failures are looked into."""
        course, costs = self._memory.course, self._costs
        if not race.closing or not (reliability := self._reliability):
            return course.standing(race, costs, first_test)
        faulty = [candidate for candidate in race.alive if reliability.faulty[candidate] > FAULTY]
        return course.standing(race, costs, first_test, faulty, reliability.suspects)

    @cached_property
    def _reliability(self) -> Reliability | None:
        """Without a failure, no model is fitted for it."""
        has_failures = np.isinf(self._costs.of(range(len(self._ledger.runs)))).any()
        return self._lineup.model.reliability if has_failures else None

    def _repeated_blocks(self, race: Race) -> list[int]:
        """Blocks with failures: one or two to open each race, and several for the finalists."""
        if race.closing and self._reliability and not self._whole:
            blocks = self._lineup.model.blocks_to_repeat
            met = {self._ledger.blocks[block].instance for block in race.blocks}
            wanted = [block for block in blocks if self._ledger.blocks[block].instance not in met]
            return wanted[: max(FINAL_REPEATS - len(blocks) + len(wanted), 0)]
        if race.closing or race.blocks:
            return []
        return self._lineup.model.blocks_to_repeat[: 2 if self._sizes.first_test > 2 else 1]

    def _is_settled(self, standing: Standing) -> bool:
        """Whether more runs on a small space would be wasted."""
        table, instances = standing.table, self._memory.stream.instances
        equal = bool((table == table[:, :1]).all())
        enough = max(instances, 10 if equal else PATIENCE)
        return len(standing.survivors) == 1 or len(table) >= enough

    def _closing_step(self, race: Race, standing: Standing, early: int) -> tuple[list[int], Step]:
        """The last runs have no better use than to make sure of the best two or more."""
        rivals = standing.survivors if len(standing.survivors) > 1 else standing.order[:2]
        for count in range(len(rivals), 1, -1):
            if (step := self._step(race, rivals[:count], early)).blocks:
                return rivals[:count], step
        return standing.survivors, Step()

    def _first_test(self, race: Race) -> int:
        """A finalist has no second chance, so it is judged on more blocks."""
        if not race.closing or self._memory.settings.first_test:
            return self._sizes.first_test
        ample = self._budget // (2 * len(self._whole)) if self._whole else 0
        return max(self._sizes.first_test, 5, min(ample, self._memory.stream.instances, 30))

    def _step(self, race: Race, alive: Sequence[int], early: int) -> Step:
        """The next step of a race whose first test is `early` blocks away."""
        sizes, ledger = self._sizes, self._ledger
        blocks = early if early > 0 else max(sizes.each_test, len(race.blocks) // 10)
        limit = min(race.allowance, self._left)
        if not race.closing:
            limit = 0 if ledger.latest.closing else min(limit, self._left - sizes.closing)
        repeated = self._repeated_blocks(race)
        return self._memory.course.step(race, alive, blocks, self._least_runs(), limit, repeated)

    def _least_runs(self) -> int:
        """The size of a step. When no further race can open, it alone has to fill the queue."""
        width = self._sizes.width
        return max(width // 8, 0 if self._allowance else width - self._ledger.unread, 1)

    def _open_race(self) -> Decision | None:
        if not self._allowance:
            return None
        if (unseen := self._unseen_instances()) > 2 * self._sizes.first_test:
            elites = self._lineup.elites()
            if opening := self._start(elites, self._allowance, closing=False, blocks=unseen):
                return opening
        progress = len(self._ledger.runs) / self._budget
        entrants = self._lineup.regular(self._allowance, self._free, progress)
        least = len(entrants.newcomers) * self._sizes.first_test
        return self._start(entrants, min(max(self._allowance, least), self._free), closing=False)

    def _unseen_instances(self) -> int:
        """If configurations cause failures, the elites should try the instances that nobody has."""
        if not (self._reliability and self._reliability.systematic):
            return 0
        return min(self._memory.stream.instances, self._budget // 8) - len(self._ledger.blocks)

    def _open_closing_race(self) -> Decision | None:
        ledger, lineup, free = self._ledger, self._lineup, self._left
        if free < 1 + ledger.latest.closing or 2 * ledger.unread > len(ledger.runs):
            return None
        if ledger.latest.settled or any(race.closing for race in ledger.open.values()):
            return None
        if self._whole:
            return self._start(lineup.whole_space(self._whole, free), free, closing=True)
        if len(ledger.configs) < 2:
            return self._start(lineup.only_race(free), free, closing=True)
        if len(lineup.ranking) < 2:
            return None
        opening = self._start(lineup.finalists(free), free, closing=True)
        if not opening and self._memory.settings.deterministic:  # the finalists have no runs left
            return self._start(lineup.challengers(free), free, closing=True)
        return opening

    def _start(
        self, entrants: Entrants, allowance: int, *, closing: bool, blocks: int = 0
    ) -> Decision | None:
        ledger = self._ledger
        race = Race(ledger.latest.number + 1, tuple(entrants.numbers), allowance, closing)
        repeated = [] if blocks else self._repeated_blocks(race)
        course, blocks = self._memory.course, blocks or self._first_test(race)
        if repeated and not closing:  # a race must still meet a new instance
            blocks = max(blocks, 2 * self._memory.settings.block_size)
        step = course.step(race, race.alive, blocks, self._least_runs(), allowance, repeated)
        if not step.runs:
            return None
        elites = tuple(self._lineup.ranking)[:FINALISTS]
        notices = messages.opening_notices(self._memory, self._budget, entrants.configs)
        return replace(
            self._decision(race, step, self._lineup.model.kernels),
            newcomers=tuple(entrants.newcomers),
            elites=elites,
            best=elites[0] if elites else ledger.best,
            notices=() if ledger.steps else notices,
        )

    def _decision(self, race: Race, step: Step, kernels: dict[str, Any] | None = None) -> Decision:
        """The decision that takes this step. A step without blocks ends its race."""
        ledger, planned = self._ledger, len(self._ledger.runs) + len(step.runs)
        others = [other.until for other in ledger.open.values() if other.number != race.number]
        awaits = max(min([*others, planned - self._sizes.width + 1]), ledger.awaited)
        progress = {
            "blocks": list(step.blocks),
            "allowance": race.allowance - len(step.runs),
            "closing": race.closing,
            "settled": race.settled,
        }
        new_blocks = range(len(ledger.blocks), max(step.blocks, default=-1) + 1)
        return replace(
            self._unchanged(race, awaits, race=progress, kernels=kernels or {}),
            blocks=tuple(self._memory.stream[block] for block in new_blocks),
            runs=step.runs,
        )

    def _unchanged(self, about: Race, awaits: int, **state: Any) -> Decision:
        return Decision(
            race=about.number,
            budget=self._budget,
            best=self._ledger.best,
            alive=about.alive,
            elites=self._ledger.elites,
            state={"format": STATE_FORMAT, "awaits": awaits, **state},
        )

    def _wait(self) -> Decision:
        ledger = self._ledger
        awaits = min((race.until for race in ledger.open.values()), default=len(ledger.runs))
        return self._unchanged(ledger.latest, awaits)

    def _finish(self) -> Decision:
        if not self._ledger.runs:
            raise InputError(f"the budget is {self._budget}. Give at least 1 run.")
        finalists = tuple(self._final_order())
        return replace(
            self._unchanged(self._ledger.latest, len(self._ledger.runs)),
            best=finalists[0],
            alive=finalists,
            elites=finalists,
            finished=messages.reason(self._memory, self._left, len(finalists)),
        )

    def _final_order(self) -> list[int]:
        """The model ranks the survivors, unless their own results say all that the user asks."""
        race, memory = self._ledger.latest, self._memory
        if not race.closing:
            return list(self._lineup.ranking)[:FINALISTS]
        order = self._standing(race, math.inf).order
        met = {self._ledger.blocks[block].instance for block in race.blocks}
        if not self._whole and not (
            memory.settings.by_mean and len(met) == memory.stream.instances
        ):
            order = [candidate for candidate in self._lineup.ranking if candidate in order]
        if not self._reliability:
            return order
        # A candidate that works goes before finalists that do not, even if it was dropped.
        faulty, ranking = self._reliability.faulty, self._lineup.ranking
        order.sort(key=lambda candidate: bool(faulty[candidate] > 0.5))
        best = next(iter(ranking))
        if faulty[order[0]] > max(faulty[best], 0.5 if self._whole else SAFE_PROBABILITY):
            return list(dict.fromkeys([best, *order]))
        return order
