"""Vehicle routing with PyVRP."""

import math
from functools import cache
from typing import Any

import numpy as np

from benchmarks.tuners.real.base import Measures, RealScenario
from benchmarks.tuners.real.parameters import flags, native, number
from benchmarks.tuners.scenario import Config

OPERATORS = "Relocate2 Swap11 Swap21 Swap22 SwapTails"  # Relocate1 is always on


class Routing(RealScenario):
    """PyVRP's iterated local search on 40 clients, with capacities and time windows.

    The cost is the distance. Without a feasible solution, each client gets a vehicle of its own.
    The effort counts evaluated moves, and `MOVES_A_SEARCH` more for each local search. A search
    that has begun is finished.
    """

    CLIENTS, MOVES_A_SEARCH = 40, 1000
    packages, effort = ("pyvrp",), (10_000, 50_000)
    parameters = (
        number("num_neighbours", 3, 39, 39, log=True),  # PyVRP's 50 also means all the others
        number("weight_wait_time", 0.0, 1.0, 0.2),
        *flags("on", f"symmetric_proximity exhaustive_on_best {OPERATORS}"),
        number("min_perturbations", 1, 10, 1),
        number("more_perturbations", 1, 40, 24, log=True),
        number("history_length", 1, 1000, 300, log=True),
        number("solutions_between_updates", 1, 500, 500, log=True),
        number("penalty_increase", 1.0, 5.0, 1.5),
        number("penalty_decrease", 0.1, 1.0, 0.9),
        number("target_feasible", 0.1, 0.9, 0.65),
        number("max_penalty", 10.0, 100_000.0, 100_000.0, log=True),
    )

    @staticmethod
    @cache
    def _problem(instance: int) -> tuple[Any, dict[str, float]]:
        """The data and its features. Clients lie around a few centres, and the depot is first."""
        import pyvrp

        rng, count = np.random.default_rng(instance), Routing.CLIENTS
        centres = rng.uniform(0, 1000, (rng.integers(2, 12), 2))
        places = rng.choice(centres, count + 1) + rng.normal(
            0, rng.uniform(40, 200), (count + 1, 2)
        )
        distances = np.linalg.norm(places[:, None] - places, axis=2).round().astype(np.int64)
        demands, capacity = rng.integers(1, 30, count), int(rng.integers(60, 250))
        opens, width = rng.integers(0, 3000, count), int(rng.integers(300, 4000))
        closes = np.maximum(opens, distances[0, 1:]) + width
        clients = [
            pyvrp.Client(k + 1, [demands[k]], tw_early=opens[k], tw_late=closes[k])
            for k in range(count)
        ]
        locations = [pyvrp.Location(x, y) for x, y in places]
        fleet = [pyvrp.VehicleType(count // 2, [capacity])]
        data = pyvrp.ProblemData(
            locations, clients, [pyvrp.Depot(0)], fleet, [distances], [distances]
        )
        return data, {
            "least_vehicles": demands.sum() / capacity,
            "window_width": width,
            "depot_distance": distances[0, 1:].mean(),
            "nearest_distance": np.sort(distances)[:, 1].mean(),
            "mean_distance": distances.mean(),
        }

    def describe(self, instance: int) -> dict[str, float]:
        return self._problem(instance)[1]

    def _separate_trips(self, instance: int) -> float:
        return 2 * self.CLIENTS * float(self.describe(instance)["depot_distance"])

    def score(self, result: Any, instance: int) -> float:
        return math.log(result / self._separate_trips(instance))

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        import pyvrp
        from pyvrp import search

        c, data, moves = native(config), self._problem(instance)[0], 0

        def settings(names: str) -> Config:
            return {name: c[name] for name in names.split()}

        def counted_search(solution: Any, costs: Any, exhaustive: bool) -> Any:
            nonlocal moves
            found = local(solution, costs, exhaustive=exhaustive)
            moves += local.statistics.num_moves + self.MOVES_A_SEARCH
            return found

        rng, least = pyvrp.RandomNumberGenerator(seed=seed), c["min_perturbations"]
        near = search.NeighbourhoodParams(
            **settings("weight_wait_time num_neighbours symmetric_proximity")
        )
        changes = search.PerturbationManager(
            search.PerturbationParams(least, least + c["more_perturbations"])
        )
        local = search.LocalSearch(data, rng, search.compute_neighbours(data, near), changes)
        for name in "Relocate1", *filter(c.get, OPERATORS.split()):
            local.add_operator(getattr(search, name)(data))
        rules = pyvrp.PenaltyParams(
            **settings("solutions_between_updates target_feasible max_penalty"),
            **settings("penalty_increase penalty_decrease"),
        )
        penalties = pyvrp.PenaltyManager(rules.midpoint_penalties(data), rules)
        start = counted_search(
            pyvrp.Solution.make_random(data, rng), penalties.max_cost_evaluator(), True
        )
        options = pyvrp.IteratedLocalSearchParams(**settings("history_length exhaustive_on_best"))
        solver = pyvrp.IteratedLocalSearch(data, penalties, counted_search, start, options)
        best = solver.run(lambda cost: moves >= effort, collect_stats=False).best
        if not best.is_feasible():
            return {"cost": self._separate_trips(instance), "routes": self.CLIENTS, "moves": moves}
        return {"cost": float(best.distance()), "routes": best.num_routes(), "moves": moves}
