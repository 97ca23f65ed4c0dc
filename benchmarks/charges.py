"""Whether counted work is fair: the CPU time that competitive configurations get for it.

python -m benchmarks.charges [flow-shop project-risk ...] [--charges 1]

It exits with 1 if one of them gets 10% more than another on the same instance.
"""

import argparse
import sys

import numpy as np

from paretune.algorithms.registry import find_solver, setting
from paretune.algorithms.solver import CHARGES, Goal
from paretune.instances.catalogue import load

LIMIT = 1.1
PAIR = "makespan", "flowtime"
NO_BEAM = {"makespan_start": "neh", "flowtime_start": "neh"}

#: Each is a setting, and values that go over it.
USUAL = {"published": ("published", {}), "tuned": ("tuned", {})}
FOR_PAIRS = USUAL | {
    "walkers": ("tuned", NO_BEAM),
    "TPLS": ("published", {"algorithm": "tpls"}),
    "PLS": ("published", {"algorithm": "pls"}),
}
FOR_ONE = USUAL | {"insertion": ("published", {"neighbourhood": "insert", "depth": 1})}
FOR_SCHEMES = USUAL | {
    "NSGA-II": ("published", {"algorithm": "nsga2", "population": 100}),
    "annealing": ("published", {"algorithm": "annealing"}),
}
CASES = [
    ("flow-shop", "50x20", PAIR, FOR_PAIRS),
    ("flow-shop", "50x5", PAIR, FOR_PAIRS),
    ("flow-shop", "200x20", PAIR, FOR_PAIRS),
    ("flow-shop", "100x10", PAIR, FOR_PAIRS),
    ("flow-shop", "50x20", ("flowtime",), FOR_ONE),
    ("flow-shop", "100x20", ("makespan",), FOR_ONE),
    ("project-risk", "35", (), FOR_SCHEMES),
    ("drilling", "40x5", (), FOR_SCHEMES),
    ("parallel-machines", "100x5", (), FOR_SCHEMES),
    ("two-stage", "100", (), FOR_SCHEMES),
]


def unit_costs(case, options):
    """Nanoseconds for a unit, by configuration: the fastest of runs that take turns."""
    name, size, objectives, configurations = case
    solver, (instance,) = find_solver(name), load(f"{name}:{size}:700000001")
    objectives = objectives or solver.objectives
    goal = Goal(objectives=objectives, work=options.work, charges=options.charges)
    space, costs = solver.space(objectives), {label: [] for label in configurations}
    for _ in range(options.rounds):
        for label, (base, changes) in configurations.items():
            config = space.complete(changes, setting(solver, base, objectives))
            solved = solver.solve(config, instance, 1, goal)
            costs[label].append(1e9 * solved.cpu_seconds / solved.work)
    return {label: min(some) for label, some in costs.items()}


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("solvers", nargs="*")
    parser.add_argument("--charges", type=int, default=CHARGES)
    parser.add_argument("--work", type=float, default=1e8)
    parser.add_argument("--rounds", type=int, default=5)
    options, ratios = parser.parse_args(), []
    for case in CASES:
        if case[0] in (options.solvers or [case[0]]):
            costs = unit_costs(case, options)
            ratios.append(max(costs.values()) / min(costs.values()))
            figures = ", ".join(f"{label} {cost:.2f}" for label, cost in costs.items())
            print(*case[:2], *case[2], f"| {figures} ns | ratio {ratios[-1]:.2f}", flush=True)
    if not ratios:
        parser.error(f"choose from {', '.join(sorted({case[0] for case in CASES}))}.")
    sys.exit(int(np.max(ratios) >= LIMIT))


if __name__ == "__main__":
    main()
