"""python -m benchmarks.measures run OUT --cases A,B --tuners A,B --budgets 500 --seeds 1-10
python -m benchmarks.measures summary FILE...

`run` adds a line of JSON for each tuning, and skips those that the file has.
"""

import argparse
import itertools
import json
import time
import warnings
from pathlib import Path
from typing import Any

from benchmarks.measures.cases import CASES
from benchmarks.measures.summary import print_summary
from benchmarks.measures.tuners import TUNERS, Meter


def carry_out(name: str, tuner: str, budget: int, seed: int) -> dict[str, Any]:
    case = CASES[name]
    meter, start = Meter(case, budget), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        configs = TUNERS[tuner](case, meter, seed)
    own = meter.external_cpu or time.process_time() - start - meter.cpu
    row = {"ms_per_run": round(1000 * own / (budget - meter.left), 2), **meter.notes}
    if case.constraints:
        return row | {"cost": case.cost(configs[0]), "excesses": case.excesses(configs[0])}
    tested = (case.exact(config, case.solver.test) for config in configs)
    return row | {"test": [[float(f"{t[m].mean():.6g}") for m in case.measures] for t in tested]}


def read(paths: list[Path]) -> list[dict[str, Any]]:
    return [json.loads(line) for p in paths if p.exists() for line in p.read_text().splitlines()]


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("command", choices=("run", "summary"))
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--cases", default="every-run,mean,two-limits,zstd-size")
    parser.add_argument("--tuners", default="paretune")
    parser.add_argument("--budgets", default="500")
    parser.add_argument("--seeds", default="1-10")
    parser.add_argument("--label", default="", help="for a variant of paretune")
    given = parser.parse_args()
    rows = read(given.files)
    if given.command == "summary":
        return print_summary(rows)
    first, last = map(int, given.seeds.split("-"))
    done = {(row["seed"], row["budget"], row["case"], row["tuner"]) for row in rows}
    carry_out(
        "every-run", "tpe" if "paretune" not in given.tuners else "paretune", 80, 0
    )  # imports
    lists = map(int, given.budgets.split(",")), given.cases.split(","), given.tuners.split(",")
    for seed, budget, case, tuner in itertools.product(range(first, last + 1), *lists):
        if (seed, budget, case, tuner + given.label) not in done:
            row = {"case": case, "tuner": tuner + given.label, "budget": budget, "seed": seed}
            line = json.dumps(row | carry_out(case, tuner, budget, seed))
            with given.files[0].open("a") as file:
                print(line, file=file)
    return None


if __name__ == "__main__":
    main()
