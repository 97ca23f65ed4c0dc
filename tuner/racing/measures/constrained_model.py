"""The model of the cost, with a penalty for passing a limit.

    mean(x) = cost's score(x) + multiplier * violation(x)

The multiplier is twice the least one at which no candidate that is clearly infeasible beats the
best feasible one.
"""

from functools import cached_property

import numpy as np

from paretune.tuner.history.costs import CostTable
from paretune.tuner.racing.measures.limits import Limits
from paretune.tuner.racing.measures.tables import MeasureTables
from paretune.tuner.racing.model import Model
from paretune.tuner.racing.proposals.neighbours import Neighbours
from paretune.tuner.racing.state import RaceState
from paretune.tuner.statistics.rank_tests import Floats

CLEARLY = 0.1  # the violation from which a candidate sets the multiplier
MULTIPLIERS = 1.0, 20.0  # the least and the greatest
WIDTHS = (0.2, 0.1, 0.05, 0.03, 0.015, 0.007)  # of the steps in the search for the optimum
CHILDREN, PARENTS = 100, 6


class ConstrainedModel(Model):
    def __init__(self, state: RaceState, costs: CostTable, tables: MeasureTables) -> None:
        super().__init__(state, costs)
        self.limits = Limits(state, costs, tables, self.candidates)
        self.kernels |= self.limits.kernels

    @cached_property
    def unconstrained(self) -> dict[int, float]:
        """The candidates by cost and failures alone, best first."""
        # super().ranking would cache its value under the name of this class's own ranking.
        return dict(vars(Model)["ranking"].func(self))

    @cached_property
    def violations(self) -> dict[int, float]:
        ids = np.array(list(self.unconstrained), np.intp)
        return dict(zip(ids.tolist(), self.limits.violations_of(ids).tolist(), strict=True))

    @cached_property
    def _multiplier(self) -> float:
        scores = np.array(list(self.unconstrained.values()))
        violations = np.array(list(self.violations.values()))
        if violations.all():
            return MULTIPLIERS[1]
        gains = (scores[violations == 0].min() - scores) / np.maximum(violations, CLEARLY)
        return float(np.clip(2 * gains.max(), *MULTIPLIERS))

    @cached_property
    def ranking(self) -> dict[int, float]:
        scores = {
            key: round(score + self._multiplier * self.violations[key], 9)
            for key, score in self.unconstrained.items()
        }
        return dict(sorted(scores.items(), key=lambda pair: (not self.works(pair[0]), pair[1])))

    def works(self, candidate: int) -> bool:
        """False if it only ever failed, or probably causes failures."""
        if self.reliability and self.reliability.faulty[candidate] > 0.5:
            return False
        return not all(run.failed for run in self._costs.runs[candidate].values())

    def mean(self, points: Floats) -> Floats:
        return super().mean(points) + self._multiplier * self.limits.violations_at(points)

    def covariance(self, points: Floats) -> Floats:
        """A constraint counts at the points where it may bind: its penalty's expected slope."""
        total = super().covariance(points)
        for model in self.limits.fitted:
            own = model.covariance(points)
            near = model.excess_at(points) / model.unit / np.sqrt(own.diagonal() + 1e-9)
            slopes = min(self._multiplier, 4) * np.clip(0.5 + near / 4, 0, 0.5)
            total = total + own * np.outer(slopes, slopes)
        return total

    def optimum(self, near: Neighbours, margin: float = 0) -> Floats:
        """The best point that keeps `margin` times a run's noise away from each limit.

        The steps change all parameters at once, since no single change follows a limit.
        """
        parents = self._state.points[list(self.ranking)[:PARENTS]]
        for width in WIDTHS:
            points = np.vstack([parents, near.children(parents, CHILDREN, width, width)])
            penalties = 5 * self._multiplier * self.limits.violations_at(points, margin)
            parents = points[np.argsort(super().mean(points) + penalties, kind="stable")[:PARENTS]]
        return np.asarray(parents[0])
