"""python -m benchmarks.tuners.workers: what a width does to idle time and to quality."""

import argparse
import functools
import math
import time

import numpy as np
import pandas as pd

from benchmarks.tuners import landscapes
from benchmarks.tuners.ours import space_of
from benchmarks.tuners.summary import FLOOR, interval
from tests.tuner.racing.simulation import Simulation

WIDTH_PER_WORKER = 3


def simulate(name: str, variant: int, budget: int, workers: int, width: int) -> dict[str, float]:
    """Runs last from 1 to 10 seconds, uniformly on a log scale."""
    scenario, rng = landscapes.make(name, variant), np.random.default_rng(variant)
    space, start = space_of(scenario.parameters), time.process_time()
    keys = {"width": width, "seed": variant, "workers": workers}
    run = Simulation(
        space, scenario.run, len(scenario.features), seconds=lambda: 10 ** rng.random(), **keys
    )
    best = run.tune(budget)
    cpu = time.process_time() - start
    return {"busy": run.utilisation, "log": math.log(max(scenario.loss(best), FLOOR)), "cpu": cpu}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=64)
    parser.add_argument("--budget", type=int, default=2000)
    parser.add_argument("--variants", type=int, default=2)
    parser.add_argument("--scenarios", nargs="+", default=landscapes.NAMES)
    parser.add_argument("--widths", nargs="+", type=int, help="default: 1, and the matching one")
    given = parser.parse_args(arguments)
    job = functools.partial(simulate, budget=given.budget, workers=given.workers)
    cases = [(name, 100 + k) for k in range(given.variants) for name in given.scenarios]
    print("| Workers | Budget | Width | Busy | Regret | Over the first row's | CPU, ms a run |")
    print("|---" * 7 + "|")
    first = None
    for width in given.widths or [1, round(WIDTH_PER_WORKER * given.workers)]:
        jobs = pd.DataFrame(job(*case, width=width) for case in cases)
        first = jobs if first is None else first
        ratio = "{:.2f} ({:.2f} to {:.2f})".format(*np.exp(interval(jobs.log - first.log)))
        print(
            f"| {given.workers:,} | {given.budget:,} | {width:,} | {jobs.busy.mean():.0%} "
            f"| {np.exp(jobs.log.mean()):.3f} | {ratio * (jobs is not first)} "
            f"| {1000 * jobs.cpu.mean() / given.budget:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
