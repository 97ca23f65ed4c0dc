"""Racing for the trade-off between two or three measures.

A race has a Friedman test for each measure. A candidate is dropped if another one is significantly
better in one measure, and has at least as good a rank sum in all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import takewhile

import numpy as np

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.decision import Decision, PlannedStep
from paretune.tuner.history.runs import RunKey
from paretune.tuner.racing.entrants import Entrants
from paretune.tuner.racing.measures.limits import Limits, PenalisedCosts, violations_in_race
from paretune.tuner.racing.measures.planner import (
    MeasuresPlanner,
    MeasuresSelection,
    is_final,
    with_state,
)
from paretune.tuner.racing.measures.stored import MEANS, stored_for
from paretune.tuner.racing.measures.tables import MeasureTables
from paretune.tuner.racing.measures.trade_off_model import TradeOffModel, measure_model
from paretune.tuner.racing.model import Model
from paretune.tuner.racing.proposals.neighbours import Neighbours
from paretune.tuner.racing.race import RaceTest, run_test
from paretune.tuner.racing.state import Race, RaceState
from paretune.tuner.statistics.rank_tests import Floats, friedman
from paretune.tuner.statistics.trend import page_test

MOST_MEMBERS = 10  # of the answer
FEWEST_RUNS = 4  # of each finalist; a small budget gets fewer finalists instead
FIRST_SHARE = 0.4  # of a race's new places, for the usual search in the first measure alone
OPTIMISM = 1.5, 0.3  # standard deviations in a proposal's favour, at the start and at the end
_EXPECTED = "expected"  # a key in the state of a decision
_PROPOSALS = 3  # keeps these random numbers apart from the other proposals'


def undominated(tables: Sequence[Floats], confidence: float) -> list[int]:
    """The columns that stay in a race, given a table of blocks x candidates for each measure."""
    count = tables[0].shape[1]
    no_worse, better = np.ones((count, count), bool), np.zeros((count, count), bool)
    for table in tables:
        result = friedman(table, confidence)
        sums = np.array(result.rank_sums)
        leads = sums - sums[:, None]  # of the row's candidate over the column's
        no_worse &= leads >= 0
        if len(result.survivors) < count:
            better |= leads > (result.critical_difference or 0)
    return np.flatnonzero(~(no_worse & better).any(axis=0)).tolist()


class TradeOffSelection(MeasuresSelection):
    """`model` is that of the first measure."""

    @cached_property
    def model(self) -> Model:
        return measure_model(self._state, self._costs, "cost")

    @cached_property
    def limits(self) -> Limits:
        limits = Limits(self._state, self._costs, self._tables, self.model.candidates)
        self.model.kernels |= limits.kernels
        return limits

    @cached_property
    def costs(self) -> list[CostTable]:
        """A table for each measure."""
        others = self._state.options.other_measures
        return [self._costs, *(self._tables.of(self._costs, name) for name in others)]

    @cached_property
    def trade_off(self) -> TradeOffModel | None:
        """None until a run has worked."""
        state, models = self._state, [self.model]
        for name, costs in zip(state.options.other_measures, self.costs[1:], strict=True):
            models.append(measure_model(state, costs, f"measure {name}"))
            self.model.kernels |= models[-1].kernels
        if not all(model.process for model in models):
            return None
        return TradeOffModel(state, models, self.costs, self.limits)

    def regular(self, allowance: int, free: int, progress: float) -> Entrants:
        """The member with the most runs links the races. Those with the fewest are checked."""
        if self.trade_off is None:
            return super().regular(allowance, free, progress)
        state = self._state
        entrants = Entrants(state, self._sizes.entrants(allowance))
        members = sorted(self.trade_off.best_set(MOST_MEMBERS), key=state.run_count)
        members = [key for key in members if state.run_count(key) < state.stream.length] or members
        kept = [members[-1], members[len(members) // 2], *members[: entrants.size // 8]]
        kept = kept[: entrants.size // 2]
        entrants.size += sum(state.run_count(key) == state.stream.length for key in set(kept))
        entrants.keep(kept)
        self._add_given(entrants)
        if not state.options.constraints:  # the usual proposals would not keep within them
            others = entrants.room - int(FIRST_SHARE * entrants.room)
            entrants.size -= others
            self._proposer.fill(entrants, progress)
            entrants.size += others
        self.fill(entrants, OPTIMISM[0] + progress * (OPTIMISM[1] - OPTIMISM[0]))
        return entrants

    def fill(self, entrants: Entrants, optimism: float) -> None:
        state = self._state
        rng = np.random.default_rng([state.options.seed, _PROPOSALS, state.decisions])
        if self.trade_off and state.options.sampler == "model" and entrants.room:
            pending = state.points[self.model.pending]
            near = Neighbours(state.space, rng)
            if len(points := self.trade_off.propose(near, entrants.room + 3, optimism, pending)):
                entrants.add(state.space.decode(points), "model", again=True)
        if entrants.room:
            entrants.add(state.space.sample(2 * entrants.room + 10, rng), "random")
            entrants.add(map(state.config, self.model.ranking), "", again=True)


class TradeOffPlanner(MeasuresPlanner):
    FINAL_SHARE, FINALISTS = 0.18, 14

    def __init__(
        self, state: RaceState, costs: CostTable, budget: int, tables: MeasureTables
    ) -> None:
        super().__init__(state, costs, budget, tables)
        self._selection: TradeOffSelection = TradeOffSelection(state, costs, self._sizes, tables)

    @property
    def _limits(self) -> Limits:
        return self._selection.limits

    def _test(self, race: Race, first_test: float) -> RaceTest:
        state = self._state
        test = run_test(state, race, self._costs, first_test)
        if not test.tested or len(test.order) < 2:
            return test
        violations = violations_in_race(state, race, self._costs, self._tables)
        penalised = (PenalisedCosts(costs, violations) for costs in self._selection.costs)
        tables = [costs.matrix(test.order, race.blocks) for costs in penalised]
        ended = ~np.isnan(tables[0]).any(axis=1)
        kept = undominated([table[ended] for table in tables], state.options.confidence)
        return test._replace(survivors=[test.order[k] for k in kept])

    def _final_races(self, free: int) -> Iterator[tuple[Entrants, int]]:
        state, trade_off = self._state, self._selection.trade_off
        size = min(
            self.FINALISTS, free if state.latest.final else max(free // FEWEST_RUNS, min(free, 2))
        )
        entrants = Entrants(state, size)
        entrants.keep(trade_off.best_set(size) if trade_off else self._selection.model.ranking)
        if len(entrants.ids) < size // 2 and trade_off:  # those just behind may prove better
            behind = [key for key in trade_off.allowed if key not in entrants.ids]
            entrants.keep(trade_off.best_set(size // 2, behind) if behind else ())
        yield entrants, free
        if state.options.deterministic:  # the finalists have no runs left
            entrants = Entrants(state, free // state.stream.instances)
            self._selection.fill(entrants, 0)
            if entrants.ids:
                yield entrants, free

    def _with_answer(self, decision: Decision) -> Decision:
        if not (trade_off := self._selection.trade_off):
            return decision
        state = self._state
        if decision.finished:
            among, confirmed = self._finalists(trade_off), self._confirmed()
        else:
            among = trade_off.best_set(2 * MOST_MEMBERS)
            confirmed = [False] * len(self._selection.costs)
        if state.options.constraints:
            among = self._feasible(trade_off, among, thorough=bool(decision.finished))
        answer = tuple(trade_off.best_set(MOST_MEMBERS, trade_off.distinct(among, confirmed)))
        signs = np.array([-1 if c.scorer.higher_is_better else 1 for c in self._selection.costs])
        shown = {*answer, state.history.find(state.space.default())}
        keys = [key for key in trade_off.candidates.tolist() if key in shown]
        means = {str(key): (signs * trade_off.means_of(key)).tolist() for key in keys}
        return with_state(replace(decision, answer=answer, elites=answer), {MEANS: means})

    def _start(
        self, entrants: Entrants, allowance: int, *, final: bool, blocks: int = 0
    ) -> PlannedStep | None:
        """A final race stores what is expected of its candidates, for its runs to confirm."""
        step = super()._start(entrants, allowance, final=final, blocks=blocks)
        if not (step and final and (trade_off := self._selection.trade_off)):
            return step
        known = [key for key in entrants.ids if key in trade_off.candidates]
        expected = {str(key): trade_off.means_of(key).tolist() for key in known}
        return step._replace(decision=with_state(step.decision, {_EXPECTED: expected}))

    @cached_property
    def _final_race(self) -> Decision | None:
        """The start of the largest final race since the last other race."""
        last = takewhile(is_final, reversed(self._state.history.decisions))
        starts = (one for one in last if _EXPECTED in one.state)
        return max(starts, key=lambda one: len(one.alive), default=None)

    def _confirmed(self) -> list[bool]:
        """For each measure, whether the final race's own runs follow the expected order."""
        tables, race = self._selection.costs, self._final_race
        if race is None:
            return [False] * len(tables)
        expected, blocks = stored_for([race], _EXPECTED), list(self._costs.blocks)
        fresh = {run.key for run in self._state.history.runs if run.race == race.race}
        own = np.array([[RunKey(key, *block) in fresh for key in expected] for block in blocks])
        return [
            page_test(
                np.where(own, costs.matrix(list(expected), blocks), np.nan),
                np.array([means[column] for means in expected.values()]),
            )
            < 1 - self._state.options.confidence
            for column, costs in enumerate(tables)
        ]

    def _finalists(self, trade_off: TradeOffModel) -> list[int]:
        """Those of the last large final race, or with all their runs. These correct their means."""
        state, candidates = self._state, trade_off.candidates.tolist()
        complete = [key for key in candidates if state.run_count(key) >= state.stream.length]
        last = [key for key in candidates if self._final_race and key in self._final_race.alive]
        trade_off.correct(last)
        trade_off.correct(complete)
        if (default := state.history.find(state.space.default())) in {*candidates} - {*last}:
            trade_off.correct([default or 0])  # it is shown beside the set
        return sorted({*last, *complete}) or trade_off.allowed

    def _feasible(self, trade_off: TradeOffModel, among: list[int], thorough: bool) -> list[int]:
        """Those that are shown to be feasible, or else the one that is nearest to it."""
        shortfalls = {key: self._limits.shortfall(key) for key in among}
        if thorough and all(shortfalls.values()):
            others = trade_off.allowed[:: len(trade_off.allowed) // 30 + 1]
            shortfalls |= {key: self._limits.shortfall(key) for key in others}
        feasible = [key for key, shortfall in shortfalls.items() if not shortfall]
        return feasible or [min(shortfalls, key=shortfalls.__getitem__)]
