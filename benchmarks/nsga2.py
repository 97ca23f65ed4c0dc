"""Our NSGA-II beside pymoo's, on the same flow shop, operators and number of evaluations.

python -m benchmarks.nsga2 [--seeds 20] [--generations 200] [--instances ta051 ...]

pymoo evaluates whole populations with our own compiled evaluator. Both use linear order crossover,
which is pymoo's `OrderCrossover`, and inversion. Both are scored on their last population.
It exits with 1 if ours is not 30 times as fast, or is behind by over two standard errors.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.optimize import minimize

from paretune.algorithms.evolution.nsga2 import evolve
from paretune.algorithms.flow_shop.encoding import Orders
from paretune.algorithms.flow_shop.run import FlowShopRun, begin
from paretune.algorithms.solver import UNLIMITED, Goal
from paretune.algorithms.structs import Array
from paretune.instances.catalogue import load
from paretune.instances.flow_shop import PROBLEM, FlowShop

POPULATION, CROSSOVER_RATE, MUTATION_RATE = 100, 0.9, 0.6
TARGET = 30


class CountedOrders(Orders):
    evaluations = 0

    def evaluate(self, genes: Array, points: Array) -> None:
        self.evaluations += len(genes)
        super().evaluate(genes, points)


class PymooShop(Problem):  # type: ignore[misc]
    def __init__(self, orders: Orders, jobs: int) -> None:
        super().__init__(n_var=jobs, n_obj=2, xl=0, xu=jobs - 1, vtype=int)
        self.orders = orders

    def _evaluate(self, x: Array, out: dict[str, Any], *others: Any, **named: Any) -> None:
        points = np.empty((len(x), 2), np.int64)
        self.orders.evaluate(np.ascontiguousarray(x, np.int32), points)
        out["F"] = points


Method = Callable[[FlowShopRun, Orders, int, int], Array]


def ours(run: FlowShopRun, orders: Orders, seed: int, generations: int) -> Array:
    return evolve(orders, run.archive, run.random, POPULATION, generations - 1).points[:POPULATION]


def pymoo(
    run: FlowShopRun, orders: Orders, seed: int, generations: int, *, eliminate: bool
) -> Array:
    # `InversionMutation` applies its `prob` twice: to each child, and again inside `_do`.
    algorithm = NSGA2(
        pop_size=POPULATION,
        sampling=PermutationRandomSampling(),
        crossover=OrderCrossover(prob=CROSSOVER_RATE),
        mutation=InversionMutation(prob=MUTATION_RATE**0.5),
        eliminate_duplicates=eliminate,
    )
    problem = PymooShop(orders, run.instance.jobs)
    return np.asarray(minimize(problem, algorithm, ("n_gen", generations), seed=seed).pop.get("F"))


METHODS: dict[str, Method] = {
    "paretune": ours,
    "pymoo": partial(pymoo, eliminate=True),
    "pymoo, keeping duplicates": partial(pymoo, eliminate=False),
}


def timed(method: Method, instance: FlowShop, seed: int, generations: int) -> tuple[Array, float]:
    rates = {"crossover_rate": CROSSOVER_RATE, "mutation_rate": MUTATION_RATE}
    config = {"crossover": "linear-order", "mutation": "inversion", **rates}
    began = time.process_time()
    run = begin(config, instance, seed, Goal(objectives=("makespan", "flowtime"), work=UNLIMITED))
    orders = CountedOrders(run)
    points = method(run, orders, seed, generations)
    seconds = time.process_time() - began
    if orders.evaluations != POPULATION * generations:
        sys.exit(f"A run made {orders.evaluations} evaluations, not {POPULATION * generations}.")
    return points, seconds


def compare(instance: FlowShop, seeds: int, generations: int) -> bool:
    """Hypervolumes are on the range of all the runs' fronts, with the reference at 1.1."""
    fronts: dict[str, list[Array]] = {name: [] for name in METHODS}
    seconds = dict.fromkeys(METHODS, 0.0)
    for method in METHODS.values():
        timed(method, instance, 0, 2)  # to compile and import
    for seed in range(1, seeds + 1):
        for name, method in METHODS.items():
            points, spent = timed(method, instance, seed, generations)
            fronts[name].append(moocore.filter_dominated(points))
            seconds[name] += spent / seeds
    union = np.vstack([front for runs in fronts.values() for front in runs])
    low, extent, means, errors = union.min(axis=0), np.ptp(union, axis=0), {}, {}
    for name, runs in fronts.items():
        volumes = [moocore.hypervolume((front - low) / extent, ref=[1.1, 1.1]) for front in runs]
        means[name], errors[name] = np.mean(volumes), np.std(volumes, ddof=1) / seeds**0.5
        print(
            f"| {instance.name} | {name} | {means[name]:.3f} ± {errors[name]:.3f} "
            f"| {seconds[name]:.3f} | {seconds[name] / seconds['paretune']:.0f} |",
            flush=True,
        )
    return all(
        seconds[name] >= TARGET * seconds["paretune"]
        and means[name] - means["paretune"] <= 2 * np.hypot(errors[name], errors["paretune"])
        for name in list(METHODS)[1:]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--generations", type=int, default=200)
    parser.add_argument("--instances", nargs="+", default=["ta051"])
    flags = parser.parse_args()
    print("| Instance | NSGA-II | Hypervolume | CPU seconds | Times ours |\n|---|---|---|---|---|")
    instances = [instance for name in flags.instances for instance in load(name, PROBLEM)]
    met = [compare(instance, flags.seeds, flags.generations) for instance in instances]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
