"""Racing under constraints.

In a race, a candidate that seems infeasible ranks behind the feasible ones on every block. The
final races try configurations close to the limit, on the hardest instances first. The answer is
the best of those whose own runs show that they are feasible.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.decision import Decision
from paretune.tuner.racing.entrants import Entrants
from paretune.tuner.racing.measures.constrained_model import ConstrainedModel
from paretune.tuner.racing.measures.limits import Limits, PenalisedCosts, violations_in_race
from paretune.tuner.racing.measures.planner import MeasuresPlanner, MeasuresSelection, is_final
from paretune.tuner.racing.measures.tables import MeasureTables
from paretune.tuner.racing.proposals.neighbours import Neighbours
from paretune.tuner.racing.race import RaceTest, run_test
from paretune.tuner.racing.selection import FINALISTS
from paretune.tuner.racing.state import Race, RaceState

JUDGED = 12  # candidates, from the best down, among which an answer is sought
SHORTEST_FINAL = 12  # runs
_OPTIMUM = 2  # keeps these random numbers apart from the other proposals'


class ConstrainedSelection(MeasuresSelection):
    @cached_property
    def model(self) -> ConstrainedModel:
        return ConstrainedModel(self._state, self._costs, self._tables)

    def _add_given(self, entrants: Entrants) -> None:
        super()._add_given(entrants)
        self.add_optimum(entrants)

    def add_optimum(self, entrants: Entrants, margin: float = 0) -> None:
        """Enter the model's constrained optimum, if it is new and the model proposes."""
        state = self._state
        if state.options.sampler == "model" and self.model.process:
            rng = np.random.default_rng([state.options.seed, _OPTIMUM, state.decisions])
            point = self.model.optimum(Neighbours(state.space, rng), margin)
            entrants.add(state.space.decode(point), "model")


class ConstrainedPlanner(MeasuresPlanner):
    FINAL_SHARE, FINALISTS = 0.24, 4

    def __init__(
        self, state: RaceState, costs: CostTable, budget: int, tables: MeasureTables
    ) -> None:
        super().__init__(state, costs, budget, tables)
        self._selection: ConstrainedSelection = ConstrainedSelection(
            state, costs, self._sizes, tables
        )

    @property
    def _limits(self) -> Limits:
        return self._selection.model.limits

    def _test(self, race: Race, first_test: float) -> RaceTest:
        violations = violations_in_race(self._state, race, self._costs, self._tables)
        return run_test(self._state, race, PenalisedCosts(self._costs, violations), first_test)

    def _final_races(self, free: int) -> Iterator[tuple[Entrants, int]]:
        """Each has one candidate. While none is shown to be feasible, the margin grows."""
        state, model = self._state, self._selection.model
        each = min(max(self._sizes.final // self.FINALISTS, SHORTEST_FINAL), state.stream.length)
        allowance = free if free < 1.5 * each else int(each)
        best, tried = self._order[0], self._finalists
        has_answer = best in tried and self._limits.shortfall(best) <= 0
        if free >= min(SHORTEST_FINAL, each) and (has_answer or free > allowance):
            entrants = Entrants(state, 1)
            margin = (0.5 if has_answer else 1 + len(tried)) / math.sqrt(allowance)
            self._selection.add_optimum(entrants, margin)
            if entrants.ids:
                yield entrants, allowance
        hopeful = [key for key in model.ranking if key not in tried and not model.violations[key]]
        if not has_answer:
            hopeful = hopeful[: 2 * JUDGED]
            hopeful.sort(key=lambda key: self._limits.shortfall(key) > 0)
        for key in [*(hopeful[:1] if 2 * free >= each else ()), best, *model.ranking]:
            entrants = Entrants(state, 1)
            entrants.keep([key])
            yield entrants, allowance

    @cached_property
    def _finalists(self) -> set[int]:
        final = (
            one for one in self._state.history.decisions if "race" in one.state and is_final(one)
        )
        return {key for one in final for key in one.alive}

    def _is_well_tried(self, candidate: int) -> bool:
        state = self._state
        return candidate in self._finalists or state.run_count(candidate) >= state.stream.length

    @cached_property
    def _order(self) -> list[int]:
        """The feasible candidates by cost, finalists first, and then the nearest to feasible."""
        model = self._selection.model
        hopeful = [key for key in model.unconstrained if not model.violations[key]]
        safest = sorted(model.ranking, key=lambda key: -self._state.run_count(key))
        among = {*list(model.ranking)[:JUDGED], *hopeful[:JUDGED], *safest[:JUDGED]}
        among |= self._finalists
        excess = {key: self._limits.shortfall(key) for key in model.unconstrained if key in among}
        if all(excess.values()):  # those farther from the limit may be feasible
            excess |= {
                key: self._limits.shortfall(key) for key in hopeful[:: len(hopeful) // 30 + 1]
            }
        return sorted(
            (key for key in model.unconstrained if key in excess),
            key=lambda key: (not model.works(key), excess[key], not self._is_well_tried(key)),
        )

    def _with_answer(self, decision: Decision) -> Decision:
        best = self._order[0]
        if decision.finished:
            feasible = [key for key in self._order[:FINALISTS] if not self._limits.shortfall(key)]
            decision = replace(decision, elites=tuple(feasible or [best]))
        return replace(decision, answer=(best,))
