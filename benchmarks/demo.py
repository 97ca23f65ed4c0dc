"""Tune the flow-shop example with several seeds, and test each winner against the thesis.

python -m benchmarks.demo [--seeds 1 2 3 4 5] [--out FOLDER]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time

PARETUNE = [sys.executable, "-m", "paretune"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--out", help="keep the studies in this folder")
    arguments = parser.parse_args()
    subprocess.check_output([*PARETUNE, "check", "example:flow-shop"])  # compiles, off the clock
    print("seed  seconds  tuned  published  wins  p")
    with tempfile.TemporaryDirectory() as scratch:
        for seed in arguments.seeds:
            flags = ["--seed", str(seed), "--out", f"{arguments.out or scratch}/{seed}", "--json"]
            flags += ["--width", "1"]  # so that the result does not depend on the cores
            start = time.monotonic()
            printed = subprocess.check_output(
                [*PARETUNE, "tune", "example:flow-shop", *flags], stderr=subprocess.DEVNULL
            )
            test = json.loads(printed)["test"]
            print(
                f"{seed:4}  {time.monotonic() - start:7.0f}  {test['best']:.3f}  "
                f"{test['default']:9.3f}  {test['wins']:4}  {test['p']:.3f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
