"""Run tuners on scenarios, and keep one CSV row for each tuning job, so that work can resume."""

import csv
import itertools
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from benchmarks.tuners.scenario import BenchmarkScenario, Config, MeteredTarget

Tuner = Callable[[MeteredTarget, int], Config]
COLUMNS = ["scenario", "variant", "budget", "tuner", "loss", "runs", "tuner_cpu_seconds"]


def measure(
    results: Path,
    make: Callable[[str, int], BenchmarkScenario],
    names: Iterable[str],
    variants: Iterable[int],
    budgets: Iterable[int],
    tuners: Mapping[str, Tuner],
) -> None:
    """Add the rows that `results` lacks. A variant is also the tuner's seed."""
    if not results.exists():
        results.parent.mkdir(parents=True, exist_ok=True)
        results.write_text(",".join(COLUMNS) + "\n")
    done = {tuple(row[:4]) for row in csv.reader(results.read_text().splitlines())}
    for variant, name in itertools.product(variants, names):
        scenario = make(name, variant)
        for budget, tuner in itertools.product(budgets, tuners):
            if (key := (name, str(variant), str(budget), tuner)) in done:
                continue
            target, start = MeteredTarget(scenario, budget), time.process_time()
            best = tuners[tuner](target, variant)
            cpu = target.external_cpu or time.process_time() - start - target.cpu
            row = (*key, f"{scenario.loss(best):.6g}", budget - target.left, f"{cpu:.3f}")
            with results.open("a") as file:
                print(*row, sep=",", file=file)
