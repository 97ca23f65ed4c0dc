"""All the constraints of a scenario together.

A *violation* is the sum of their positive excesses, each in its own scores.
"""

import math
from collections.abc import Sequence
from itertools import count, zip_longest
from typing import Any

import numpy as np

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.runs import Block
from paretune.tuner.racing.measures.constraint_model import (
    AdditiveScale,
    ConstraintModel,
    Judgement,
    value_for,
)
from paretune.tuner.racing.measures.stored import Assessment
from paretune.tuner.racing.measures.tables import MeasureTables
from paretune.tuner.racing.state import Race, RaceState
from paretune.tuner.statistics.rank_tests import Floats, Indices

REPEATED = 6  # instances that the finalists meet with two seeds, which shows the noise
FORECASTS = "forecasts"  # the key in the state of a decision that opens a race


class Limits:
    """Without constraints, nothing has a violation."""

    def __init__(
        self, state: RaceState, costs: CostTable, tables: MeasureTables, candidates: Indices
    ) -> None:
        self._state = state
        #: One for each constraint; None while no run has its measure.
        self._models = [
            ConstraintModel.fit(state, one, tables.of(costs, one.measure), candidates)
            for one in state.options.parsed_constraints
        ]
        self.fitted = [model for model in self._models if model]
        #: The hyperparameters that were fitted anew.
        self.kernels = {name: one for m in self.fitted for name, one in m.kernels.items()}

    def violations_of(self, candidates: Indices) -> Floats:
        total = np.zeros(len(candidates))
        for model in self.fitted:
            total += np.maximum(model.excess_of(candidates), 0) / model.unit
        return total

    def violations_at(self, points: Floats, margin: float = 0) -> Floats:
        """With each limit tightened by `margin` times the noise of one run."""
        total = np.zeros(len(points))
        for model in self.fitted:
            total += np.maximum(model.excess_at(points) + margin * model.run_noise, 0) / model.unit
        return total

    def _judged(self, candidate: int) -> list[Judgement]:
        missing = Judgement(math.inf, None, None)
        return [model.judge(candidate) if model else missing for model in self._models]

    def shortfall(self, candidate: int) -> float:
        """The violation by its own runs. It is 0 if they show that it is feasible."""
        return sum(max(one.excess, 0) for one in self._judged(candidate))

    def assessments(self, candidate: int) -> list[dict[str, Any]]:
        """As a decision stores them."""
        judged = self._judged(candidate)
        return [Assessment(bool(j.excess <= 0), j.estimate, j.bound)._asdict() for j in judged]

    def forecasts(self, candidates: Sequence[int], points: Floats) -> list[dict[str, Any] | None]:
        """What `violations_in_race` needs, so that a race's steps fit no model."""
        return [
            {
                "scale": list(model.scale),
                "unit": model.unit,
                "noise": model.run_noise,
                "excess": dict(
                    zip(map(str, candidates), model.excess_at(points).tolist(), strict=True)
                ),
            }
            if model
            else None
            for model in self._models
        ]

    def final_blocks(self, runs: int) -> list[Block]:
        """For a finalist with so many runs: the hardest instances first, and a few twice."""
        stream, order = self._state.stream, self._hardest_first()
        laps: list[list[Block]] = []
        for start in count(0, stream.instances):
            if start >= min(stream.length, runs + 2 * stream.instances):
                break
            lap = {stream[k].instance: stream[k] for k in range(start, start + stream.instances)}
            laps.append([lap[key] for key in order])
        first = [block for lap in laps[:2] for block in lap[: min(REPEATED, runs // 4)]]
        return list(dict.fromkeys([*first, *(block for lap in laps for block in lap)]))

    def _hardest_first(self) -> list[int]:
        """The constraints take turns. One on the mean wants the instances in their usual order."""
        stream, orders = self._state.stream, []
        places = {key: place for place, key in enumerate(stream.class_of)}
        usual = [stream[k].instance for k in range(stream.instances)]
        for model in self.fitted:
            if not model.constraint.of_mean:
                levels = model.hardness()  # one without a run comes after the hardest few
                levels[np.isnan(levels)] = np.nanquantile(levels, 0.8)
                orders.append(sorted(usual, key=lambda key: -levels[places[key]]))
        if len(orders) < len(self._models):
            orders.append(usual)
        return list(dict.fromkeys(key for keys in zip(*orders, strict=True) for key in keys))


def violations_in_race(
    state: RaceState, race: Race, costs: CostTable, tables: MeasureTables
) -> dict[int, float]:
    """For each candidate: the forecast at the race's start, corrected by the race's own runs."""
    total = np.zeros(len(race.alive))
    earlier = (one.state for one in reversed(state.history.decisions) if one.race == race.number)
    forecasts: list[Any] = next((one[FORECASTS] for one in earlier if FORECASTS in one), [])
    for constraint, forecast in zip_longest(state.options.parsed_constraints, forecasts):
        table = tables.of(costs, constraint.measure)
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


class PenalisedCosts(CostTable):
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
