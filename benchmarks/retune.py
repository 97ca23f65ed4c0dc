"""Make the built-in solvers' settings `tuned` again from their scenarios, and overwrite them.

python -m benchmarks.retune [drilling flow-shop/makespan ...] [--out FOLDER] [--workers N]

The flow shop's portfolio for two objectives is made by `benchmarks/retune_pairs.py`.
"""

import argparse
import subprocess
import sys
from pathlib import Path

ALGORITHMS = Path(__file__).resolve().parents[1] / "algorithms"


def scenarios() -> dict[str, Path]:
    """By the solver's name, and then the file's if the solver has several."""
    found = {}
    for file in sorted(ALGORITHMS.glob("*/tuned/*.toml")):
        solver = file.parents[1].name.replace("_", "-")
        found[solver if file.stem == solver else f"{solver}/{file.stem}"] = file
    return found


def main() -> None:
    files = scenarios()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(files)}; all by default")
    parser.add_argument("--out", type=Path, default=Path("studies/tuned"), help="for the studies")
    parser.add_argument("--workers", default="1")
    given = parser.parse_args()
    if unknown := set(given.names) - set(files):
        parser.error(f"no scenario {min(unknown)!r}. Choose from {', '.join(files)}.")
    for name in given.names or files:
        scenario, study = files[name], given.out / name
        for arguments in (
            ["tune", scenario, "--out", study, "--workers", given.workers],
            ["export", study, "--format", "json", "--out", scenario.with_suffix(".json")],
        ):
            subprocess.run([sys.executable, "-m", "paretune", *arguments], check=True)


if __name__ == "__main__":
    main()
