"""pygmo's optimisers of several objectives. They return fronts."""

from typing import Any

import moocore
import numpy as np

from benchmarks.tuners.real.base import Array, Measures, RealScenario
from benchmarks.tuners.real.parameters import choice, native, number, when
from benchmarks.tuners.scenario import Config


class _PygmoFronts(RealScenario):
    """The loss is the share of a fixed box, from 0 to `_problem`'s corner, left undominated."""

    packages, effort = ("pygmo",), (100, 600)

    def _problem(self, instance: int) -> tuple[Any, Array]:
        raise NotImplementedError

    def _population(self, instance: int, size: int, seed: int) -> Any:
        import pygmo

        return pygmo.population(self._problem(instance)[0], size, seed=seed)

    def _evolve(self, solver: Any, size: int, instance: int, seed: int) -> Measures:
        import pygmo

        found = pygmo.algorithm(solver).evolve(self._population(instance, size, seed))
        front = np.asarray(found.get_f())
        return {"front": front, "points": int(moocore.is_nondominated(front).sum())}

    def score(self, result: Any, instance: int) -> float:
        corner = self._problem(instance)[1]
        return 1 - float(moocore.hypervolume(result / corner, ref=np.ones(len(corner))))

    def describe(self, instance: int) -> dict[str, float]:
        """The number of variables, and what 100 random solutions are like."""
        sample = self._population(instance, 100, 0)
        points = sample.get_f()
        return {
            "variables": sample.problem.get_nx(),
            "loss_of_sample": self.score(points, instance),
            "share_nondominated": moocore.is_nondominated(points).mean(),
            "correlation": np.corrcoef(points.T)[0, -1],
            "spread": points.std(axis=0).mean(),
        }


class Decomposition(_PygmoFronts):
    """pygmo's MOEA/D on WFG 1 to 9, with two objectives and 600 evaluations."""

    train, test = range(45), range(1000, 1153)
    parameters = (
        number("population", 10, 100, 100, log=True),
        choice("weight_generation", "grid low_discrepancy random"),
        choice("decomposition", "tchebycheff weighted bi"),
        number("neighbourhood", 0.05, 0.9, 0.2, log=True),  # as a share of the population
        number("CR", 0.0, 1.0, 1.0),
        number("F", 0.0, 1.0, 0.5),
        number("eta_m", 1.0, 100.0, 20.0, log=True),
        choice("preserve_diversity", "off on", "on"),
        *when(
            "preserve_diversity",
            "on",
            number("realb", 0.0, 1.0, 0.9),
            number("limit", 1, 20, 2, log=True),
        ),
    )

    def _problem(self, instance: int) -> tuple[Any, Array]:
        import pygmo

        k, rest = map(int, 2 * np.random.default_rng(instance).integers(1, (3, 5)))
        return pygmo.wfg(instance % 9 + 1, k + rest, 2, k), np.array([3.0, 5.0])

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        import pygmo

        c = native(config)
        size = c.pop("population")
        c["neighbours"] = max(round(c.pop("neighbourhood") * size), 2)
        c["weight_generation"] = c["weight_generation"].replace("_", " ")
        solver = pygmo.moead(max(effort // size - 1, 0), seed=seed, **c)
        return self._evolve(solver, size, instance, seed)


class ThreeObjectives(_PygmoFronts):
    """NSGA-II or NSPSO on DTLZ 2, 4, 5, 6 and 7, with three objectives and 400 evaluations.

    An instance is a function, its number of variables and a first population.
    """

    effort = (100, 400)
    parameters = (
        choice("algorithm", "nsga2 nspso"),
        number("population", 8, 64, 40, log=True),
        *when(
            "algorithm",
            "nsga2",
            number("cr", 0.0, 0.99, 0.95),
            number("eta_c", 1.0, 99.0, 10.0, log=True),
            number("m", 0.005, 1.0, 0.01, log=True),
            number("eta_m", 1.0, 99.0, 50.0, log=True),
        ),
        *when(
            "algorithm",
            "nspso",
            number("omega", 0.05, 1.0, 0.6),
            number("c1", 0.01, 3.0, 0.01, log=True),
            number("c2", 0.01, 3.0, 0.5, log=True),
            number("chi", 0.1, 1.0, 0.5),
            number("v_coeff", 0.05, 1.0, 0.5),
            number("leader_selection_range", 1, 100, 2, log=True),
            choice("diversity_mechanism", "crowding_distance niche_count max_min"),
        ),
    )

    def _problem(self, instance: int) -> tuple[Any, Array]:
        import pygmo

        function, variables = (2, 4, 5, 6, 7)[instance % 5], 6 + instance // 5 % 10
        corner = {6: [variables - 2.0] * 3, 7: [1.1, 1.1, 20.0]}.get(function, [1.5] * 3)
        return pygmo.dtlz(function, variables, 3, alpha=10), np.array(corner)

    def _population(self, instance: int, size: int, seed: int) -> Any:
        return super()._population(instance, size, instance)

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        import pygmo

        c = dict(config)
        name, size = c.pop("algorithm"), c.pop("population") // 4 * 4
        if name == "nspso":
            c["diversity_mechanism"] = c["diversity_mechanism"].replace("_", " ")
        solver = getattr(pygmo, name)(effort // size - 1, seed=seed, **c)
        return self._evolve(solver, size, instance, seed)
