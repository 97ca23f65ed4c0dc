"""What all scenarios on real solvers have in common."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.tuners.scenario import Config, Parameter

Array = NDArray[np.float64]
Measures = dict[str, Any]  # "cost" or "front", and secondary measures by name


def cost_or_front(measures: Measures) -> Any:
    return measures["front"] if "front" in measures else measures["cost"]


class RealScenario:
    """A solver with its space and instances. A run depends only on its arguments.

    Instances are integers: `train` counts from 0, and `test` holds others.
    """

    parameters: Sequence[Parameter]
    packages: Sequence[str] = ()  # the modules that the solver needs
    train: Sequence[int] = range(50)
    test: Sequence[int] = range(1000, 1150)
    test_seeds: Sequence[int] = (1,)
    effort: tuple[float, float] | None = None  # the shortest and the full run
    cutoff: float | None = None  # set if the cost is a running time
    positive = False  # whether SMAC takes the logarithm of `score`

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        """One run. `effort` is None if the solver has no such setting."""
        raise NotImplementedError

    def describe(self, instance: int) -> dict[str, float]:
        """The instance's features, by name."""
        raise NotImplementedError

    def score(self, result: Any, instance: int) -> float:
        """A cost or a front as a number whose mean over instances makes sense."""
        return math.log(result)

    @functools.cached_property
    def features(self) -> list[list[float]]:
        return [[float(value) for value in self.describe(i).values()] for i in self.train]

    def measures(self, config: Config, instance: int, seed: int, effort: Any = None) -> Measures:
        """One run, at full effort unless another is given."""
        if effort is None and self.effort:
            effort = self.effort[1]
        return self.solve(config, instance, seed, effort)

    def result(self, config: Config, instance: int, seed: int) -> Any:
        return cost_or_front(self.measures(config, instance, seed))

    def run(self, config: Config, instance: int, seed: int, effort: Any = None) -> float:
        return self.score(cost_or_front(self.measures(config, instance, seed, effort)), instance)

    def test_loss(self, config: Config, instance: int) -> float:
        seeds = (1000 * seed + instance for seed in self.test_seeds)
        return float(np.mean([self.run(config, instance, seed) for seed in seeds]))

    def test_losses(self, config: Config) -> list[float]:
        return [self.test_loss(config, instance) for instance in self.test]
