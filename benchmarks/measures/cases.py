"""The scenarios: a solver with two or more measures, and what is asked of it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.tuners.real import catalogue
from benchmarks.tuners.real.parameters import choice, number
from benchmarks.tuners.scenario import Config
from paretune.tuner.constraints import Constraint, parse_constraint


class Synthetic:
    """Six numbers and a choice, on 20 instances. Lower costs need more of every other measure.

    Each instance has its own size, and weighs the parameters a little differently. Noise is
    uniform, so the worst possible run is known exactly.
    """

    NAMES, MODES = tuple(f"x{k}" for k in range(6)), ("a", "b", "c")
    parameters = (*(number(name, 0.0, 1.0, 0.2) for name in NAMES), choice("mode", "a b c"))
    train, test = range(20), range(20, 60)

    def __init__(self) -> None:
        rng = np.random.default_rng(0)
        self._best = rng.uniform(0.55, 0.9, 6) + rng.normal(0, 0.04, (60, 6))
        self._weights = np.array([3, 2, 1, 1, 0.5, 0.2])
        self._slopes = np.array([1.5, 0.3, 1.2, 0, 0.8, -0.3]) + rng.normal(0, 0.08, (60, 6))
        self._sizes = rng.normal(0, 0.4, 60)

    def values(self, x: Any, mode: int, instances: Any, noise: Sequence[float]) -> dict[str, Any]:
        """`noise` has a number from -1 to 1 for each measure."""
        size, distance = self._sizes[instances], (x - self._best[instances]) ** 2 @ self._weights
        work = self._slopes[instances] @ x + 0.6 * x[0] * x[2] + (0, 0.25, -0.2)[mode]
        return {
            "cost": np.exp(size) * (1 + distance + (0.1, 0, 0.3)[mode]) * (1 + 0.1 * noise[0]),
            "work": np.exp(size + work) * (1 + 0.15 * noise[1]),
            "drift": 4 * x[1] ** 2 + 2 * x[3] + x[0] - 3 + size + noise[2],
            "routes": np.floor(3 + 6 * x[1] + 4 * x[3] + 2 * size + 0.5 * noise[3]),
        }

    def measures(self, config: Config, instance: int, seed: int) -> dict[str, float]:
        noise = np.random.default_rng([instance, seed, *self._place(config)[0].view(np.uint64)])
        found = self.values(*self._place(config), instance, noise.uniform(-1, 1, 4))
        return {name: float(value) for name, value in found.items()}

    def _place(self, config: Config) -> tuple[Any, int]:
        return np.array([config[name] for name in self.NAMES]), self.MODES.index(config["mode"])

    def exact(self, config: Config, instances: Sequence[int], noise: int = 0) -> dict[str, Any]:
        """The expected values or, with a noise of 1, the highest."""
        return self.values(*self._place(config), list(instances), [noise] * 4)


@dataclass(frozen=True)
class Case:
    solver_name: str
    measures: tuple[str, ...]
    constraints: tuple[str, ...] = ()

    @property
    def solver(self) -> Any:
        return _solver(self.solver_name)

    @property
    def limits(self) -> list[Constraint]:
        return [parse_constraint(text) for text in self.constraints]

    def exact(self, config: Config, instances: Sequence[int], noise: int = 0) -> dict[str, Any]:
        """Each measure on each instance. The real solvers here ignore the seed."""
        if isinstance(self.solver, Synthetic):
            return self.solver.exact(config, instances, noise)
        runs = [self.solver.measures(config, instance, 1) for instance in instances]
        return {name: np.array([run[name] for run in runs]) for name in runs[0]}

    def excesses(self, config: Config) -> list[float]:
        """How far the true training mean, or the worst possible run, passes each limit."""
        found = []
        for limit in self.limits:
            values = self.exact(config, self.solver.train, 0 if limit.of_mean else limit.sign)
            beyond = limit.sign * (values[limit.measure] - limit.limit)
            found.append(float(beyond.mean() if limit.of_mean else beyond.max()))
        return found

    def cost(self, config: Config) -> float:
        return float(self.exact(config, self.solver.train)[self.measures[0]].mean())


@functools.cache
def _solver(name: str) -> Any:
    return Synthetic() if name == "synthetic" else catalogue.make(name)


def synthetic_optimum(case: Case) -> float:
    """The least feasible cost, by SLSQP. The limit on whole routes is linear before rounding."""
    solver, best = case.solver, math.inf
    sizes = np.log(solver.values(np.zeros(6), 0, list(solver.train), [0] * 4)["work"])

    def slack(x: Any, mode: str) -> list[float]:
        excesses = case.excesses(_config(x, mode))
        return [
            limit.limit + 0.5 - 1e-6 - (3 + 6 * x[1] + 4 * x[3] + 2 * sizes.max())
            if limit.measure == "routes"
            else -excess
            for limit, excess in zip(case.limits, excesses, strict=True)
        ]

    for mode in solver.MODES:
        found = optimize.minimize(
            lambda x, mode: case.cost(_config(x, mode)),
            np.full(6, 0.2),
            (mode,),
            method="SLSQP",
            bounds=[(0, 1)] * 6,
            constraints={"type": "ineq", "fun": slack, "args": (mode,)},
        )
        best = min(best, found.fun if found.success else math.inf)
    return float(best)


def _config(x: Any, mode: str) -> Config:
    return dict(zip(Synthetic.NAMES, x.tolist(), strict=True)) | {"mode": mode}


CASES = {
    "every-run": Case("synthetic", ("cost",), ("work <= 9",)),
    "mean": Case("synthetic", ("cost",), ("mean(drift) <= -0.5",)),
    "two-limits": Case("synthetic", ("cost",), ("routes <= 9", "mean(work) <= 6")),
    "zstd-size": Case("zstd", ("working_bytes",), ("mean(cost) <= 3000",)),
    "xgboost": Case("xgboost", ("cost", "training_seconds")),
    "zstd": Case("zstd", ("cost", "working_bytes")),
    # The method was developed on these, and on other seeds of the synthetic ones above.
    "lcbench-time": Case("lcbench", ("cost",), ("mean(training_seconds) <= 130",)),
    "lcbench": Case("lcbench", ("cost", "training_seconds")),
    "synthetic": Case("synthetic", ("cost", "work")),
}
