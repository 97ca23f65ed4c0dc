"""The flow-shop kernels and solvers beside scalar C, on the same work in the same run.

python benchmarks/kernels.py            speed as a multiple of the baseline's
python benchmarks/kernels.py --wide     also 64-bit sums and times
python benchmarks/kernels.py --avx2     the same, with both compilers kept to AVX2
python benchmarks/kernels.py quality    makespans of ta051 to ta060: 2 s each, against C given 8
python benchmarks/kernels.py work       CPU time for a unit of work, over random configurations

It needs gcc, and exits with 1 if a target is missed.
"""

import argparse
import functools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paretune.algorithms.compiling import kernel
from paretune.algorithms.flow_shop import neighbours
from paretune.algorithms.flow_shop.greedy import Greedy, best_position, first_order
from paretune.algorithms.flow_shop.pareto import Pareto
from paretune.algorithms.flow_shop.run import begin
from paretune.algorithms.flow_shop.solver import SOLVER
from paretune.algorithms.flow_shop.two_phase import two_phase_search
from paretune.algorithms.permutations import move
from paretune.algorithms.random_numbers import below, shuffle
from paretune.algorithms.solver import Goal
from paretune.algorithms.vectors import REGISTER_BITS
from paretune.instances import taillard
from paretune.instances.flow_shop import FlowShop, generate

PAIR = "makespan", "flowtime"
AVX2 = "x86-64-v3"
TIME_SEEDS = (1539989115, 691823909, 655816003, 1315102446, 1949668355)  # of ta051 to ta060, for C
TIME_SEEDS += (1923497586, 1805594913, 1861070898, 715643788, 464843328)


class KernelCase(NamedTuple):
    jobs: int
    machines: int
    seed: int
    scale: int = 1
    c_types: tuple[str, ...] = ()
    share: float = 1.0  # of the targets

    def __str__(self):
        return f"{self.jobs}x{self.machines}" + (f" x{self.scale:.0e}" if self.scale > 1 else "")

    def instance(self):
        plain = generate(self.jobs, self.machines, self.seed)
        return FlowShop("", plain.times * self.scale, plain.due_dates * self.scale, plain.weights)


CASES = [
    KernelCase(50, 20, 1539989115),
    KernelCase(100, 20, 450926852),
    KernelCase(50, 20, 1539989115, 100, share=0.5),
    KernelCase(100, 20, 450926852, 100, share=0.5),
    KernelCase(50, 60, 1539989115, share=0.5),
    KernelCase(100, 40, 450926852, share=0.5),
]
WIDE_CASES = [
    KernelCase(jobs, 20, seed, scale, c_types, share=0.5)
    for scale, c_types in [(10**5, ("SUM",)), (10**8, ("SUM", "TIME"))]
    for jobs, seed in [(50, 1539989115), (100, 450926852)]
]


@kernel
def reinsert(descent, units):
    order, jobs, total = descent.order, descent.shop.jobs, 0
    for _ in range(units):
        move(order, below(descent.random, jobs), jobs - 1)
        job, order[jobs - 1] = order[jobs - 1], jobs
        position = best_position(descent, jobs - 1, job)
        order[jobs - 1] = job
        move(order, jobs - 1, position)
        total += descent.point[0] + position
    return total


@kernel
def try_neighbourhoods(descent, units, checking):
    """With `checking`, the sum of both objectives over the distinct neighbours."""
    shop, order, jobs, total = descent.shop, descent.order, descent.shop.jobs, 0
    for _ in range(units):
        shuffle(descent.random, order, jobs)
        neighbours.gather(shop, order, jobs)
        for first in range(0, jobs, shop.chunk):
            neighbours.try_moves(shop, order, first, 0, shop.jobs)
            for at in range((jobs + 1) * shop.chunk * checking):
                gap, position = at // shop.chunk, first + at % shop.chunk
                if position < jobs and abs(gap - position) > 1:
                    total += shop.values[at] + shop.values[shop.plane + at]
        neighbours.clear(shop, neighbours.PREFIX)
        for position in range(jobs - 1):
            neighbours.try_exchanges(shop, order, position)
            for at in range(1, (jobs - 1 - position) * checking):
                total += shop.values[at] + shop.values[shop.plane + at]
            neighbours.extend_prefix(shop, order, position)
    return total


def published_greedy(instance, objectives):
    """The solver's own iterated greedy, on the baseline's random numbers."""
    run = begin({}, instance, 0, Goal(objectives=objectives, work=1e18))
    run.random.state = 1
    greedy = Greedy(run, objectives)
    greedy.descent.order[: instance.jobs] = range(instance.jobs)
    return run, greedy


# Each of these returns the checksum that C must match, and a function that does so many units.


def insertion(instance, objectives):
    descent = published_greedy(instance, objectives)[1].descent
    return reinsert(descent, 200), lambda units: reinsert(descent, units)


def neighbourhood(instance, objectives):
    descent = published_greedy(instance, objectives)[1].descent
    return try_neighbourhoods(descent, 1, 1), lambda units: try_neighbourhoods(descent, units, 0)


def iteration(instance, objectives):
    run, greedy = published_greedy(instance, objectives)
    greedy.build(first_order(run, objectives[0]), until=1.0, iterations=30)
    checksum = int(greedy.current_point[-1]) + (run.random.state >> 32) % 2**32
    order = greedy.current[: instance.jobs].copy()
    return checksum, lambda units: greedy.improve(order, until=1.0, iterations=units)


def exploration(instance, objectives):
    """A neighbourhood as PLS meets it after TPLS. C, which keeps no archive, does less."""
    run = begin({}, instance, 0, Goal(objectives=objectives, work=1e18))
    two_phase_search(run, share=4e-11)
    search, archive = Pareto(run), run.archive

    def explore(units):
        for unit in range(units):
            rank = unit * 7 % archive.size
            search.explore(archive.solutions[archive.slots[rank]], archive.points[rank])

    explore(1)
    return neighbourhood(instance, objectives)[0], explore


#: Name: the baseline's mode, our side, its objectives, and the target ratio.
MEASURES = {
    "insertion, makespan": ("cmax", insertion, ("makespan",), 3),
    "insertion, flow time": ("flow", insertion, ("flowtime",), 15),
    "insertion, weighted tardiness": ("tard", insertion, ("weighted-tardiness",), 15),
    "neighbourhood, with flow time": ("nbh", neighbourhood, PAIR, 20),
    "neighbourhood, with tardiness": (
        "nbh_tard",
        neighbourhood,
        (PAIR[0], "weighted-tardiness"),
        20,
    ),
    "PLS step, archive included": ("nbh", exploration, PAIR, 20),
    "IG iteration, makespan": ("ig", iteration, ("makespan",), 12),
    "IG iteration, flow time": ("ig_flow", iteration, ("flowtime",), 12),
    "IG iteration, weighted sum": ("ig_pair", iteration, PAIR, 12),
}


@functools.cache
def build_baseline(folder, scale, c_types):
    program, source = (
        Path(folder, f"baseline{scale}"),
        Path(__file__).with_name("scalar_baseline.c"),
    )
    flags = ["-O3", f"-march={os.environ.get('NUMBA_CPU_NAME', 'native')}", "-ffp-contract=off"]
    flags += [f"-DSCALE={scale}", *(f"-D{name}=int64_t" for name in c_types)]
    subprocess.run(["gcc", *flags, "-o", program, source, "-lm"], check=True)
    return program


def run_baseline(folder, case, mode, seconds):
    command = build_baseline(folder, case.scale, case.c_types), mode, *case[:3], seconds
    return json.loads(subprocess.check_output(list(map(str, command))))


def speed_ratio(folder, case, measure, rounds):
    """The median over alternations of C's time over ours, for the same units."""
    mode, prepare, objectives, _ = MEASURES[measure]
    ratios = []
    for _ in range(rounds):
        checksum, work = prepare(case.instance(), objectives)
        baseline = run_baseline(folder, case, mode, 0.1)
        if baseline["checksum"] != checksum:
            sys.exit(f"{measure}, {case}: our checksum is {checksum}, and C gives {baseline}.")
        start = time.process_time()
        work(baseline["units"])
        ratios.append(baseline["cpu_seconds"] / (time.process_time() - start))
    return statistics.median(ratios)


def speed(folder, options):
    cases = CASES[: options.cases] + WIDE_CASES * options.wide
    allowance, met = 1.0 if REGISTER_BITS == 512 else 0.8, True
    print(f"{REGISTER_BITS}-bit registers. Speed as a multiple of C; * marks a missed target.")
    print(f"{'':30} target" + "".join(f"{case!s:>15}" for case in cases))
    for measure, (*_, target) in MEASURES.items():
        if options.only in measure:
            line = f"{measure:30} {target * allowance:6.1f}"
            for case in cases:
                ratio = speed_ratio(folder, case, measure, options.rounds)
                missed = ratio < target * allowance * case.share
                line += f"{ratio:14.1f}{'*' if missed else ' '}"
                met &= not missed
            print(line, flush=True)
    return met


def quality(folder, options):
    excess = []
    for number in range(51, 61):
        instance, goal = taillard.instance(number), Goal(objectives=("makespan",), seconds=2)
        case, best = (
            KernelCase(50, 20, TIME_SEEDS[number - 51]),
            taillard.best_known_makespan(instance.name),
        )
        assert (case.instance().times == instance.times).all()
        ours = SOLVER.solve({}, instance, options.seed, goal).front.item()
        baseline = run_baseline(folder, case, "ig", 8)["best"]
        excess.append([100 * (value / best - 1) for value in (ours, baseline)])
        print(
            f"ta0{number}: best known {best}, ours in 2 s {ours}, C in 8 s {baseline}", flush=True
        )
    ours, baseline = np.mean(excess, axis=0)
    print(f"Above the best known: ours {ours:.2f}% (target 0.5%), C {baseline:.2f}%")
    return ours <= min(0.5, baseline)


def work_costs(folder, options):
    print(
        "Nanoseconds for a unit of work. Each configuration counts with its fastest of five runs."
    )
    print(f"{'':46}  runs   least     5%  median    95%   most")
    rng, spreads = np.random.default_rng(options.seed), []
    for case, objectives in [
        (CASES[0], PAIR),
        (CASES[0], ("flowtime", "weighted-tardiness")),
        (CASES[0], ("makespan",)),
        (CASES[0], ("tardiness",)),
        (KernelCase(20, 5, 873654221), PAIR),
        (CASES[1], PAIR),
        (CASES[2], PAIR),
    ]:
        instance, goal, costs = case.instance(), Goal(objectives=objectives, work=4e7), {}
        configs = SOLVER.space(objectives).sample(10 * options.rounds, rng)
        passes = [[SOLVER.solve(config, instance, 1, goal) for config in configs] for _ in range(5)]
        for config, *runs in zip(configs, *passes, strict=True):
            cost = min(1e9 * run.cpu_seconds / run.work for run in runs)
            costs.setdefault(config["algorithm"], []).append(cost)
        costs["all"] = [cost for some in costs.values() for cost in some]
        print(f"{case} {','.join(objectives)}")
        for algorithm, some in sorted(costs.items()):
            figures = "".join(f"{x:7.2f}" for x in np.percentile(some, [0, 5, 50, 95, 100]))
            print(f"{algorithm:>46} {len(some):5} {figures}", flush=True)
        spreads.append(np.percentile(costs["all"], 95) / np.percentile(costs["all"], 5))
    print(f"On one instance, the 95th percentile is at most {max(spreads):.2f} times the 5th.")
    return max(spreads) < 2


def main():
    modes = {"speed": speed, "quality": quality, "work": work_costs}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("mode", nargs="?", choices=modes, default="speed")
    parser.add_argument("--avx2", action="store_true")
    parser.add_argument("--wide", action="store_true")
    parser.add_argument("--only", default="", help="the measures whose name holds this text")
    parser.add_argument("--cases", type=int, help="only so many of the first instances")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.avx2 and os.environ.get("NUMBA_CPU_NAME") != AVX2:  # Numba reads it on import
        restricted = os.environ | {"NUMBA_CPU_NAME": AVX2, "NUMBA_CPU_FEATURES": ""}
        os.execve(sys.executable, [sys.executable, *sys.argv], restricted)
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(0 if modes[options.mode](folder, options) else 1)


if __name__ == "__main__":
    main()
