"""What planning under constraints and planning for a trade-off have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.decision import Decision, PlannedStep
from paretune.tuner.history.runs import Block
from paretune.tuner.racing.entrants import Entrants
from paretune.tuner.racing.measures.limits import FORECASTS, Limits
from paretune.tuner.racing.measures.stored import LIMITS
from paretune.tuner.racing.measures.tables import MeasureTables
from paretune.tuner.racing.planner import StepPlanner
from paretune.tuner.racing.race import RaceStep, RaceTest
from paretune.tuner.racing.selection import CandidateSelection
from paretune.tuner.racing.sizes import Sizes
from paretune.tuner.racing.state import Race, RaceState

ALL_BLOCKS = 10**9
UNSEEN_FROM = 0.4  # of the budget, after which the elites try the instances without a run


class MeasuresSelection(CandidateSelection):
    """A choice of candidates that can read the table of each measure."""

    def __init__(
        self, state: RaceState, costs: CostTable, sizes: Sizes, tables: MeasureTables
    ) -> None:
        super().__init__(state, costs, sizes)
        self._tables = tables


class MeasuresPlanner(StepPlanner, ABC):
    """Its final races take a larger share of the budget, and each is one step.

    The models choose the answer, and the decision stores what they estimate of it.
    """

    FINAL_SHARE: float
    FINALISTS: int  # in all final races together

    def __init__(
        self, state: RaceState, costs: CostTable, budget: int, tables: MeasureTables
    ) -> None:
        super().__init__(state, costs, budget)
        self._tables, self._whole = tables, None
        final = round(self.FINAL_SHARE * budget)
        if state.options.deterministic:
            final = min(final, self.FINALISTS * state.stream.instances)
        if not self._sizes.exhaustive:
            self._sizes = replace(self._sizes, final=max(final, self._sizes.final))
        self._allowance = self._sizes.allowance(self._free, not state.planned)

    @property
    @abstractmethod
    def _limits(self) -> Limits: ...

    @abstractmethod
    def _final_races(self, free: int) -> Iterator[tuple[Entrants, int]]:
        """Entrants with their allowance. The first that has runs to make is opened."""

    @abstractmethod
    def _with_answer(self, decision: Decision) -> Decision:
        """The decision with its answer, once there is a result."""

    def _unseen_instances(self) -> int:
        """An instance without a run may be the hardest for a constraint."""
        state = self._state
        if not state.options.constraints or state.spent < UNSEEN_FROM * self._budget or state.open:
            return super()._unseen_instances()
        return min(state.stream.instances, self._budget // 5) - state.drawn

    def _repeated_blocks(self, race: Race) -> list[Block]:
        if not (race.final and self._state.options.constraints):
            return super()._repeated_blocks(race)
        failing = self._selection.model.blocks_to_repeat[:2]
        return [*failing, *self._limits.final_blocks(race.allowance // len(race.alive))]

    def _open_final_race(self) -> PlannedStep | None:
        state, free = self._state, self._left
        if free < 1 or state.unread or state.open:
            return None
        if not state.blocks_of:
            return self._start(self._selection.only_race(free), free, final=True)
        openings = (self._start(*race, final=True) for race in self._final_races(free))
        return next(filter(None, openings), None)

    def _first_test(self, race: Race) -> int:
        return ALL_BLOCKS if race.final else super()._first_test(race)

    def _final_step(self, race: Race, test: RaceTest, early: int) -> tuple[list[int], RaceStep]:
        return test.order, RaceStep()

    def _start(
        self, entrants: Entrants, allowance: int, *, final: bool, blocks: int = 0
    ) -> PlannedStep | None:
        if not (step := super()._start(entrants, allowance, final=final, blocks=blocks)):
            return None
        forecasts = self._limits.forecasts(entrants.ids, self._state.space.encode(entrants.configs))
        decision = with_state(self._assessed(step.decision), {FORECASTS: forecasts})
        return step._replace(decision=decision)

    def _advance(self, race: Race) -> PlannedStep:
        step = super()._advance(race)
        return step._replace(decision=replace(step.decision, answer=self._state.answer))

    def _finish(self) -> Decision:
        decision = self._assessed(super()._finish())
        return replace(decision, alive=decision.answer)

    def _assessed(self, decision: Decision) -> Decision:
        if not self._selection.model.ranking:
            return decision
        decision = self._with_answer(decision)
        assessments = {str(key): self._limits.assessments(key) for key in decision.answer}
        return with_state(decision, {LIMITS: assessments, "kernels": self._selection.model.kernels})

    def _final_order(self) -> list[int]:
        return list(self._selection.model.ranking)[:1]


def is_final(decision: Decision) -> bool:
    """False for a step of a race that is not a final one."""
    return bool(decision.state.get("race", {}).get("closing", True))


def with_state(decision: Decision, more: dict[str, Any]) -> Decision:
    return replace(decision, state={**decision.state, **more})
