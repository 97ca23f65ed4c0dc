"""Racing under constraints.

In a race, a candidate that seems infeasible ranks behind the feasible ones on every block. The
final races try configurations close to the limit, on the hardest instances first. The answer is
the best of those whose own runs show that they are feasible.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count, zip_longest

import numpy as np

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.decision import Decision
from paretune.tuner.history.runs import Block
from paretune.tuner.racing.entrants import Entrants
from paretune.tuner.racing.measures.constrained_model import ConstrainedModel
from paretune.tuner.racing.measures.constraint_model import AdditiveScale, Judgement, value_for
from paretune.tuner.racing.measures.planner import MeasuresPlanner, with_state
from paretune.tuner.racing.measures.stored import LIMITS
from paretune.tuner.racing.measures.tables import MeasureTables
from paretune.tuner.racing.proposals.neighbours import Neighbours
from paretune.tuner.racing.race import RaceTest, run_test
from paretune.tuner.racing.selection import FINALISTS, CandidateSelection
from paretune.tuner.racing.sizes import Sizes
from paretune.tuner.racing.state import Race, RaceState
from paretune.tuner.statistics.rank_tests import Floats

REPEATED = 6  # instances that the finalists meet with two seeds, which shows the noise
JUDGED = 12  # candidates, from the best down, among which an answer is sought
SHORTEST_FINAL = 12  # runs
_OPTIMUM = 2  # keeps these random numbers apart from the other proposals'


class ConstrainedSelection(CandidateSelection):
    def __init__(
        self, state: RaceState, costs: CostTable, sizes: Sizes, tables: MeasureTables
    ) -> None:
        super().__init__(state, costs, sizes)
        self._tables = tables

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

    def _test(self, race: Race, first_test: float) -> RaceTest:
        return run_test(self._state, race, _Penalised(self._costs, self._behind(race)), first_test)

    def _behind(self, race: Race) -> dict[int, float]:
        """The violation of each candidate: the model's forecast, corrected by this race's runs."""
        total = np.zeros(len(race.alive))
        earlier = (
            one for one in reversed(self._state.history.decisions) if one.race == race.number
        )
        forecasts = next(
            (one.state["forecasts"] for one in earlier if "forecasts" in one.state), []
        )
        for constraint, forecast in zip_longest(self._state.options.parsed_constraints, forecasts):
            table = self._tables.of(self._costs, constraint.measure)
            values = np.full((len(race.blocks), len(race.alive)), np.nan)
            for column, key in enumerate(race.alive):
                own = table.runs.get(key, {})
                for row, block in enumerate(race.blocks):
                    if block in own:
                        values[row, column] = value_for(constraint, table.scorer, own[block])
            if not np.isfinite(values).any():
                continue
            scale = AdditiveScale.of(constraint, values[np.isfinite(values)])
            if forecast:
                scale = AdditiveScale(*forecast["scale"])
            seen = np.ma.masked_invalid(scale.forward(values) - scale.forward(constraint.limit))
            excess = seen.mean(axis=0)
            if forecast:
                expected = np.array([forecast["excess"][str(key)] for key in race.alive])
                excess = (seen - (seen - expected).mean(axis=1)[:, None]).mean(axis=0)
                excess -= forecast["noise"] / math.sqrt(len(values))
            if not constraint.of_mean:
                excess = np.ma.maximum(excess, seen.max(axis=0))
            total += np.maximum(excess.filled(0), 0) / (forecast["unit"] if forecast else 1)
        return dict(zip(race.alive, total.tolist(), strict=True))

    def _unseen_instances(self) -> int:
        """An instance without a run may be the hardest, so the elites try them halfway through."""
        state = self._state
        if state.spent < 0.4 * self._budget or state.open:
            return super()._unseen_instances()
        return min(state.stream.instances, self._budget // 5) - state.drawn

    def _repeated_blocks(self, race: Race) -> list[Block]:
        """Finalists meet the hardest instances first, and a few of them twice."""
        if not race.final:
            return super()._repeated_blocks(race)
        stream, model = self._state.stream, self._selection.model
        places = {key: place for place, key in enumerate(stream.class_of)}
        usual = [stream[k].instance for k in range(stream.instances)]
        orders = []
        for limit in model.limits:
            if limit and not limit.constraint.of_mean:
                levels = limit.hardness()
                if not np.isnan(levels).all():  # one without a run comes after the hardest few
                    levels[np.isnan(levels)] = np.nanquantile(levels, 0.8)
                orders.append(sorted(usual, key=lambda key: -levels[places[key]]))
        if len(orders) < len(model.limits):
            orders.append(usual)
        order = list(dict.fromkeys(key for keys in zip(*orders, strict=True) for key in keys))
        laps: list[list[Block]] = []
        for start in count(0, stream.instances):
            if start >= min(stream.length, race.allowance + 2 * stream.instances):
                break
            lap = {stream[k].instance: stream[k] for k in range(start, start + stream.instances)}
            laps.append([lap[key] for key in order])
        twice = min(REPEATED, race.allowance // 4)
        first = [block for lap in laps[:2] for block in lap[:twice]]
        failing = model.blocks_to_repeat[:2]
        return list(dict.fromkeys([*first, *failing, *(block for lap in laps for block in lap)]))

    def _final_races(self, free: int) -> Iterator[tuple[Entrants, int]]:
        """Each has one candidate. While none is shown to be feasible, the margin grows."""
        state, model = self._state, self._selection.model
        each = min(max(self._sizes.final // self.FINALISTS, SHORTEST_FINAL), state.stream.length)
        allowance = free if free < 1.5 * each else int(each)
        best, tried = self._order[0], self._finalists
        has_answer = best in tried and self._excess(best) <= 0
        if free >= min(SHORTEST_FINAL, each) and (has_answer or free > allowance):
            entrants = Entrants(state, 1)
            margin = (0.5 if has_answer else 1 + len(tried)) / math.sqrt(allowance)
            self._selection.add_optimum(entrants, margin)
            if entrants.ids:
                yield entrants, allowance
        hopeful = [key for key in model.ranking if key not in tried and not model.violations[key]]
        if not has_answer:
            hopeful = hopeful[: 2 * JUDGED]
            hopeful.sort(key=lambda key: self._excess(key) > 0)
        for key in [*(hopeful[:1] if 2 * free >= each else ()), best, *model.ranking]:
            entrants = Entrants(state, 1)
            entrants.keep([key])
            yield entrants, allowance

    @cached_property
    def _finalists(self) -> set[int]:
        decisions = self._state.history.decisions
        final = (one for one in decisions if one.state.get("race", {}).get("closing"))
        return {key for one in final for key in one.alive}

    def _judged(self, candidate: int) -> list[Judgement]:
        missing = Judgement(math.inf, None, None)
        return [m.judge(candidate) if m else missing for m in self._selection.model.limits]

    def _excess(self, candidate: int) -> float:
        return sum(max(one.excess, 0) for one in self._judged(candidate))

    @cached_property
    def _order(self) -> list[int]:
        """The feasible candidates by cost, finalists first, and then the nearest to feasible."""
        model = self._selection.model
        hopeful = [key for key in model.unconstrained if not model.violations[key]]
        safest = sorted(model.ranking, key=lambda key: -self._state.run_count(key))
        among = {*list(model.ranking)[:JUDGED], *hopeful[:JUDGED], *safest[:JUDGED]}
        among |= self._finalists
        excess = {key: self._excess(key) for key in model.unconstrained if key in among}
        if all(excess.values()):  # those farther from the limit may be feasible
            excess |= {key: self._excess(key) for key in hopeful[:: len(hopeful) // 30 + 1]}
        return sorted(
            (key for key in model.unconstrained if key in excess),
            key=lambda key: (not model.works(key), excess[key], key not in self._finalists),
        )

    def _with_answer(self, decision: Decision) -> Decision:
        model = self._selection.model
        if not model.ranking:
            return decision
        best, limits = self._order[0], model.limits
        rows = [
            {"feasible": bool(one.excess <= 0), "bound": one.bound, "estimate": one.estimate}
            for one in self._judged(best)
        ]
        decision = with_state(replace(decision, answer=(best,)), **{LIMITS: {str(best): rows}})
        if decision.finished:
            feasible = [key for key in self._order[:FINALISTS] if not self._excess(key)]
            return replace(decision, elites=tuple(feasible or [best]))
        points = self._state.space.encode(self._entering.configs)
        forecasts = [
            limit
            and {
                "scale": list(limit.scale),
                "unit": limit.unit,
                "noise": limit.run_noise,
                "excess": dict(
                    zip(map(str, self._entering.ids), limit.excess_at(points).tolist(), strict=True)
                ),
            }
            for limit in limits
        ]
        return with_state(decision, forecasts=forecasts)


class _Penalised(CostTable):
    """The costs of one race, in which a candidate with a violation is behind all without one."""

    def __init__(self, costs: CostTable, violations: dict[int, float]) -> None:
        super().__init__(costs.scorer)
        self._source, self._violations, self.runs = costs, violations, costs.runs

    def matrix(self, configurations: Sequence[int], blocks: Sequence[Block]) -> Floats:
        table = self._source.matrix(configurations, blocks)
        finite = np.isfinite(table)
        violations = np.array([self._violations[key] for key in configurations])
        worst = np.where(finite, np.abs(table), 0).max(axis=1, keepdims=True) + 1
        return np.where(finite & (violations > 0), worst * (1 + violations), table)
