"""python -m benchmarks.tuners synthetic: run the missing jobs, then print the tables.

The comparison on real solvers is `python -m benchmarks.tuners.real`.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from benchmarks.tuners import landscapes, summary
from benchmarks.tuners.measure import measure
from benchmarks.tuners.ours import paretune
from benchmarks.tuners.outside import installed
from benchmarks.tuners.peers import PEERS

FIRST_HELD_OUT = 100  # variants from here to 199 are for reporting, never for development
TUNERS = {summary.OURS: paretune, **PEERS}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["synthetic"])
    parser.add_argument(
        "--tuners", nargs="*", choices=list(TUNERS), help="default: those installed"
    )
    parser.add_argument("--budgets", nargs="+", type=int, default=[500])
    parser.add_argument("--variants", type=int, default=2)
    parser.add_argument("--scenarios", nargs="+")
    parser.add_argument("--results", type=Path, default=Path(".benchmarks/tuners.csv"))
    parser.add_argument("--plot", type=Path, help="where to draw regret against runs")
    given = parser.parse_args(arguments)
    names, budgets = given.scenarios or landscapes.NAMES, given.budgets
    chosen = filter(installed, TUNERS) if given.tuners is None else given.tuners
    tuners = {name: TUNERS[name] for name in (summary.OURS, *chosen)}
    variants = range(FIRST_HELD_OUT, FIRST_HELD_OUT + given.variants)
    with warnings.catch_warnings(action="ignore"):
        measure(given.results, landscapes.make, names, variants, budgets, tuners)

    rows = pd.read_csv(given.results)
    rows = rows[rows.scenario.isin(names) & rows.variant.isin(variants)]
    print(summary.synthetic_tables(rows, budgets))
    if {(summary.OURS, 400), ("irace", 2000)} <= set(zip(rows.tuner, rows.budget, strict=True)):
        print(f"\n{summary.head_start(rows, 400, 2000)}")
    if given.plot:
        summary.draw(rows, given.plot)
    print("\n▽ significantly worse than paretune, ▲ significantly better (signed ranks, p < 0.05)")


if __name__ == "__main__":
    main()
