"""Planning the next step of tuning.

Each race is a series of steps, and each step ends with a test. With a width of 1, one race is
open at a time. A larger width opens further races while earlier ones wait for their runs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from paretune.errors import InputError
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.decision import Decision, PlannedStep
from paretune.tuner.history.runs import Block
from paretune.tuner.racing import messages
from paretune.tuner.racing.effort import SHORT_RACE, next_effort
from paretune.tuner.racing.entrants import Entrants
from paretune.tuner.racing.race import RaceStep, RaceTest, next_step, run_test
from paretune.tuner.racing.reliability import SAFE_PROBABILITY, Reliability
from paretune.tuner.racing.selection import FINAL_FIRST_TEST, FINALISTS, CandidateSelection
from paretune.tuner.racing.sizes import Sizes
from paretune.tuner.racing.state import STATE_FORMAT, Race, RaceState, whole_runs

SURVIVORS = 3  # at which a race ends
PATIENCE = 100  # blocks, after which the last configurations of a small space count as equal
FAULTY = 0.95  # the probability of causing failures at which a finalist is dropped
BETTER_THAN_DEFAULT = 0.7  # the probability that a finalist needs to replace the default
FINAL_REPEATS = 8  # instances with failures that the finalists meet before any other


class StepPlanner:
    """Reads the state and the costs, and changes neither."""

    def __init__(self, state: RaceState, costs: CostTable, budget: int) -> None:
        self._state, self._costs, self._budget = state, costs, budget
        self._sizes = sizes = Sizes.of(budget, state)
        self._selection = CandidateSelection(state, costs, sizes)
        self._whole = state.listing(sizes.small_space)
        self._left = max(budget - whole_runs(state.spent), 0)
        reserved = sum(r.allowance * state.options.cost_of(r.effort) for r in state.open.values())
        self._free = self._left - math.ceil(reserved)
        self._allowance = 0 if self._whole else sizes.allowance(self._free, not state.planned)

    @property
    def final_runs(self) -> int:
        """The runs that this budget keeps for the finalists."""
        return self._sizes.final

    def step(self) -> PlannedStep:
        """Test a race whose runs have ended, or else find more runs to plan."""
        races = list(self._state.open.values())
        if races and races[0].until <= self._state.awaited:
            return self._advance(races[0])
        return (
            self._open_race()
            or next((ahead for ahead in map(self._advance, races) if ahead.runs), None)
            or self._open_final_race()
            or PlannedStep(self._wait() if races or self._state.unread else self._finish())
        )

    def _advance(self, race: Race) -> PlannedStep:
        """Test a race on the blocks that have ended, and plan its next ones."""
        early = (first_test := self._first_test(race)) - len(race.blocks)
        test = self._test(race, first_test)
        settled = race.final and bool(self._whole) and self._is_settled(test)
        alive = test.survivors
        if settled or (test.tested and not race.final and len(alive) <= SURVIVORS):
            step = RaceStep()
        elif race.final and not self._whole:
            alive, step = self._final_step(race, test, early)
        else:
            step = self._next_step(race, alive, early)
        decision = self._decision(replace(race, alive=tuple(alive), settled=settled), step)
        answer = decision.answer if self._state.elites else (alive[0],)
        return PlannedStep(replace(decision, answer=answer), runs=step.runs)

    def _test(self, race: Race, first_test: float) -> RaceTest:
        """The final race gives the answer, so there the causes of failures are looked into."""
        state, costs = self._state, self._costs
        if not race.final or not (reliability := self._reliability):
            return run_test(state, race, costs, first_test)
        faulty = [candidate for candidate in race.alive if reliability.faulty[candidate] > FAULTY]
        return run_test(state, race, costs, first_test, faulty, reliability.suspects)

    @cached_property
    def _reliability(self) -> Reliability | None:
        """Without a failure, no model is fitted for it."""
        return self._selection.model.reliability if self._costs.has_failures else None

    def _repeated_blocks(self, race: Race) -> list[Block]:
        """Earlier blocks to run again.

        Of those with failures, one or two open each race, and the finalists meet several. Without
        failures, a race opens with a block that tells candidates apart.
        """
        if race.final and self._reliability and not self._whole:
            blocks = self._selection.model.blocks_to_repeat
            met = {block.instance for block in race.blocks}
            wanted = [block for block in blocks if block.instance not in met]
            return wanted[: max(FINAL_REPEATS - len(blocks) + len(wanted), 0)]
        if race.final or race.blocks:
            return []
        model = self._selection.model
        return (
            model.blocks_to_repeat[: 2 if self._sizes.first_test > 2 else 1]
            or model.informative_block()
        )

    def _is_settled(self, test: RaceTest) -> bool:
        """Whether more runs on a small space would be wasted."""
        equal = bool((test.table == test.table[:, :1]).all())
        enough = max(self._state.stream.instances, 10 if equal else PATIENCE)
        return len(test.survivors) == 1 or len(test.table) >= enough

    def _final_step(self, race: Race, test: RaceTest, early: int) -> tuple[list[int], RaceStep]:
        """The last runs go to the best two or more, even if the test has left only one."""
        rivals = test.survivors if len(test.survivors) > 1 else test.order[:2]
        for count in range(len(rivals), 1, -1):
            if (step := self._next_step(race, rivals[:count], early)).blocks:
                return rivals[:count], step
        return test.survivors, RaceStep()

    def _first_test(self, race: Race) -> int:
        """A finalist has no second chance, so it is judged on more blocks."""
        if not race.final or self._state.options.first_test:
            return self._sizes.first_test
        ample = self._budget // (2 * len(self._whole)) if self._whole else 0
        return max(
            self._sizes.first_test, FINAL_FIRST_TEST, min(ample, self._state.stream.instances, 30)
        )

    def _next_step(self, race: Race, alive: Sequence[int], early: int) -> RaceStep:
        """The next step of a race whose first test is `early` blocks away."""
        sizes, state = self._sizes, self._state
        blocks = early if early > 0 else max(sizes.each_test, len(race.blocks) // 10)
        limit = min(race.allowance, self._left)
        if not race.final:
            affordable = int((self._left - sizes.final) / state.options.cost_of(race.effort))
            limit = 0 if state.latest.final else min(race.allowance, affordable)
        runs, repeated = self._least_runs(), self._repeated_blocks(race)
        return next_step(state, race, alive, blocks, runs, limit, repeated)

    def _least_runs(self) -> int:
        """The size of a step. When no further race can open, it alone has to fill the queue."""
        width = self._sizes.width
        return max(width // 8, 0 if self._allowance else width - self._state.unread, 1)

    def _open_race(self) -> PlannedStep | None:
        if not self._allowance:
            return None
        if (unseen := self._unseen_instances()) > 2 * self._sizes.first_test:
            elites = self._selection.elites()
            if opening := self._start(elites, self._allowance, final=False, blocks=unseen):
                return opening
        progress = self._state.spent / self._budget
        room = self._free - self._sizes.final
        if room > 3 * self._allowance and next_effort(
            self._state, self._selection.model, self._budget
        ):
            cost = self._state.options.cost_of(self._state.options.short_effort)
            runs = int(self._allowance * min(SHORT_RACE, 1 / cost))
            if opening := self._start(self._selection.short(runs, progress), runs, final=False):
                return opening
        entrants = self._selection.regular(self._allowance, self._free, progress)
        least = sum(not self._state.run_count(c) for c in entrants.ids) * self._sizes.first_test
        return self._start(entrants, min(max(self._allowance, least), self._free), final=False)

    def _unseen_instances(self) -> int:
        """If configurations cause failures, the elites should try the instances that nobody has."""
        if not (self._reliability and self._reliability.systematic):
            return 0
        return min(self._state.stream.instances, self._budget // 8) - self._state.drawn

    def _open_final_race(self) -> PlannedStep | None:
        state, selection, free = self._state, self._selection, self._left
        if free < 1 + state.latest.final or 2 * state.unread > len(state.planned):
            return None
        if state.latest.settled or any(race.final for race in state.open.values()):
            return None
        if self._whole:
            return self._start(selection.whole_space(self._whole, free), free, final=True)
        if len(state.blocks_of) < 2:
            return self._start(selection.only_race(free), free, final=True)
        if len(selection.model.ranking) < 2:
            return None
        opening = self._start(selection.finalists(free), free, final=True)
        if not opening and state.options.deterministic:  # the finalists have no runs left
            return self._start(selection.challengers(free), free, final=True)
        return opening

    def _start(
        self, entrants: Entrants, allowance: int, *, final: bool, blocks: int = 0
    ) -> PlannedStep | None:
        state, model = self._state, self._selection.model
        race = Race(
            state.latest.number + 1, tuple(entrants.ids), allowance, final, effort=entrants.effort
        )
        repeated = [] if blocks else self._repeated_blocks(race)
        blocks = blocks or self._first_test(race)
        if repeated and not final:  # a race must still meet a new instance
            blocks = max(blocks, 2 * state.options.block_size)
        step = next_step(state, race, race.alive, blocks, self._least_runs(), allowance, repeated)
        if not step.runs:
            return None
        elites = tuple(model.ranking)[:FINALISTS]
        decision = replace(
            self._decision(race, step, model.kernels),
            elites=elites,
            answer=elites[:1] or state.answer or race.alive[:1],
        )
        if not state.decisions:
            notices = messages.opening_notices(state, self._sizes, self._budget, entrants.configs)
            decision = replace(decision, notices=notices)
        return PlannedStep(decision, tuple(entrants.new), step.runs)

    def _decision(
        self, race: Race, step: RaceStep, kernels: dict[str, Any] | None = None
    ) -> Decision:
        """The decision that takes this step. A step without blocks ends its race."""
        state, planned = self._state, len(self._state.planned) + len(step.runs)
        others = [other.until for other in state.open.values() if other.number != race.number]
        awaits = max(min([*others, planned - self._sizes.width + 1]), state.awaited)
        progress = {
            "blocks": [list(block) for block in step.blocks],
            "allowance": race.allowance - len(step.runs),
            "closing": race.final,
            "settled": race.settled,
        }
        return self._unchanged(race, awaits, race=progress, kernels=kernels or {})

    def _unchanged(self, about: Race, awaits: int, **state: Any) -> Decision:
        return Decision(
            race=about.number,
            budget=self._budget,
            answer=self._state.answer,
            alive=about.alive,
            elites=self._state.elites,
            state={"format": STATE_FORMAT, "awaits": awaits, **state},
        )

    def _wait(self) -> Decision:
        state = self._state
        awaits = min((race.until for race in state.open.values()), default=len(state.planned))
        return self._unchanged(state.latest, awaits)

    def _finish(self) -> Decision:
        state = self._state
        if not state.blocks_of:
            raise InputError(f"the budget is {self._budget}. Give at least 1 run.")
        finalists = tuple(self._final_order())
        return replace(
            self._unchanged(state.latest, len(state.planned)),
            answer=finalists[:1],
            alive=finalists,
            elites=finalists,
            finished=messages.reason(state, self._budget, len(finalists)),
        )

    def _default_first(self, order: list[int]) -> list[int]:
        """If it has survived, the default stays the answer unless another is probably better."""
        state, model = self._state, self._selection.model
        default = state.history.find(state.space.default())
        if default is None or default not in order:
            return order
        known = state.run_count(order[0]) == state.run_count(default) == state.stream.length
        if known or model.probability_better(order[0], default) >= BETTER_THAN_DEFAULT:
            return order
        return list(dict.fromkeys([default, *order]))

    def _final_order(self) -> list[int]:
        """The model ranks the survivors, unless their own results say all that the user asks."""
        state, ranking = self._state, self._selection.model.ranking
        if not (race := state.latest).final:
            return list(ranking)[:FINALISTS]
        order = self._test(race, math.inf).order
        met_all = len({block.instance for block in race.blocks}) == state.stream.instances
        if not self._whole and not (state.options.by_mean and met_all):
            order = self._default_first([candidate for candidate in ranking if candidate in order])
        if not self._reliability:
            return order
        # A candidate that works goes before finalists that do not, even if it was dropped.
        faulty, best = self._reliability.faulty, next(iter(ranking))
        order.sort(key=lambda candidate: bool(faulty[candidate] > 0.5))
        if faulty[order[0]] > max(faulty[best], 0.5 if self._whole else SAFE_PROBABILITY):
            return list(dict.fromkeys([best, *order]))
        return order
