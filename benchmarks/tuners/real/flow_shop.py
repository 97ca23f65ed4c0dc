"""Our own flow-shop solver, trained on generated instances and tested on Taillard's."""

import math
from typing import Any

import moocore
import numpy as np

from benchmarks.tuners.real.base import Array, Measures, RealScenario
from benchmarks.tuners.real.parameters import parameters_of
from benchmarks.tuners.scenario import Config
from paretune import Goal, Space
from paretune.algorithms.registry import find_solver
from paretune.instances import flow_shop, taillard


def without_beams(space: Space) -> Space:
    """The peers cannot state the conditions of beam search's parameters."""
    starts = {
        name: p.values
        for name, p in space.parameters.items()
        if name.endswith("start") and p.kind == "choice"
    }
    return space.narrowed(
        {name: {"choice": [v for v in values if v != "beam"]} for name, values in starts.items()}
    )


class _FlowShop(RealScenario):
    """The effort is the solver's counted work."""

    train, test, test_seeds = range(40), range(40, 50), range(1, 7)
    effort = (1_000_000, 10_000_000)

    def __init__(
        self, objectives: tuple[str, ...], jobs: int, machines: int, first_test: int, **fixed: Any
    ) -> None:
        self._solver, self._objectives = find_solver("flow-shop"), objectives
        self._space = without_beams(self._solver.space(objectives)).narrowed(fixed)
        self.parameters = parameters_of(self._space)
        self._shops = [flow_shop.generate(jobs, machines, i + 1) for i in self.train]
        self._shops += [taillard.instance(first_test + k) for k in range(len(self.test))]
        self._solver.prepare(self._shops, objectives)

    def _front(self, config: Config, instance: int, seed: int, effort: int) -> Array:
        goal, shop = Goal(objectives=self._objectives, work=effort), self._shops[instance]
        return self._solver.solve(self._space.complete(config), shop, seed, goal).front

    def describe(self, instance: int) -> dict[str, float]:
        times = self._shops[instance].times
        return {
            "greatest_column_sum": times.sum(axis=0).max(),
            "greatest_row_sum": times.sum(axis=1).max(),
            "spread_of_times": times.std(),
        }


class GreedyMakespan(_FlowShop):
    """Iterated greedy for makespan. The loss is its logarithm."""

    def __init__(self) -> None:
        super().__init__(("makespan",), 50, 20, 51, algorithm="ig")

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        return {"cost": float(self._front(config, instance, seed, effort)[0, 0]), "work": effort}

    def score(self, result: Any, instance: int) -> float:
        """In per cent, and above a lower bound, so that six digits tell answers apart."""
        return 100 * math.log(result / self._shops[instance].times.sum(axis=0).max())


class FlowShopFronts(_FlowShop):
    """The flow-shop example's whole space. The loss is minus the hypervolume, on fixed bounds."""

    def __init__(self) -> None:
        super().__init__(("makespan", "flowtime"), 20, 20, 21)
        self._probes = [self._space.default(), *self._space.sample(9, 0)]
        self._bounds: dict[int, tuple[Array, Array]] = {}

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        front = self._front(config, instance, seed, effort)
        return {"front": front, "points": len(front)}

    def score(self, result: Any, instance: int) -> float:
        if instance not in self._bounds:
            points = np.vstack([self.result(config, instance, 0) for config in self._probes])
            self._bounds[instance] = points.min(axis=0), np.ptp(points, axis=0)
        low, span = self._bounds[instance]
        return -moocore.hypervolume((result - low) / span, ref=[1.1, 1.1])
