"""The selector alone, on the ten official folds of ASlib scenarios.

python -m benchmarks.portfolios.aslib FOLDER/ASP-POTASSCO FOLDER/SAT11-HAND --seeds 1-10

The scenarios come from github.com/coseal/aslib_data. The selector sees the default feature steps
and each algorithm's PAR10. Gap closed = (single best - selector) / (single best - virtual best), in
mean PAR10. The single best is that of all the instances, as in ASlib's tables.

With the features' time charged, it is added to the run's time and counts towards the cutoff. An
instance that a feature step solves costs only the features' time. A fall-back needs no features.
"""

import argparse
import csv
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from paretune.tuner.racing.portfolio.choice import choose
from paretune.tuner.racing.portfolio.selector import train_selector


def read_arff(path: Path) -> pd.DataFrame:
    lines = [line.strip() for line in path.read_text().splitlines()]
    start = [line.lower() for line in lines].index("@data")
    names = [line.split()[1].strip("'") for line in lines if line.lower().startswith("@attribute")]
    rows = csv.reader(line for line in lines[start + 1 :] if line and not line.startswith("%"))
    return pd.DataFrame(rows, columns=names).set_index(names[0])


def numbers(table: pd.DataFrame) -> pd.DataFrame:
    return table.apply(pd.to_numeric, errors="coerce")


class AslibScenario:
    def __init__(self, folder: Path) -> None:
        about = yaml.safe_load((folder / "description.txt").read_text())
        self.cutoff, steps = float(about["algorithm_cutoff_time"]), about["default_steps"]
        runs = read_arff(folder / "algorithm_runs.arff")
        seconds = pd.to_numeric(runs.iloc[:, 2], errors="coerce")
        runs["par10"] = seconds.where(runs["runstatus"] == "ok", 10 * self.cutoff)
        table = runs.pivot(columns="algorithm", values="par10")
        self.par10 = table.to_numpy()
        self.names = [name for step in steps for name in about["feature_steps"][step]["provides"]]

        def rows(name: str) -> pd.DataFrame:
            return read_arff(folder / name).loc[table.index]

        self.features = numbers(rows("feature_values.arff")[self.names]).to_numpy(float)
        self.folds = rows("cv.arff")["fold"].astype(float).to_numpy()
        self.feature_seconds, self.presolved = np.zeros(len(table)), np.zeros(len(table), bool)
        if (folder / "feature_costs.arff").exists():
            self.presolved = (rows("feature_runstatus.arff")[steps] == "presolved").values.any(
                axis=1
            )
            self.feature_seconds = numbers(rows("feature_costs.arff")[steps]).sum(axis=1).values


def measure(scenario: AslibScenario, seed: int) -> dict[str, float]:
    par10, names = scenario.par10, scenario.names
    ids = list(range(par10.shape[1]))
    chosen, selects = np.zeros(len(par10), int), np.zeros(len(par10), bool)
    for fold in np.unique(scenario.folds):
        held = scenario.folds == fold
        selector = train_selector(
            names, scenario.features[~held], par10[~held], ids, len(ids), seed
        )
        rows = scenario.features[held].tolist()
        chosen[held] = [choose(selector, dict(zip(names, row, strict=True))) for row in rows]
        selects[held] = "trees" in selector
    free = par10[np.arange(len(par10)), chosen]
    seconds = scenario.feature_seconds + np.where(scenario.presolved, 0, free)
    charged = np.where(seconds <= scenario.cutoff, seconds, 10 * scenario.cutoff)
    single, virtual = par10.mean(axis=0).min(), par10.min(axis=1).mean()
    return {
        "single best": single,
        "virtual best": virtual,
        "gap closed": (single - free.mean()) / (single - virtual),
        "charged": (single - np.where(selects, charged, free).mean()) / (single - virtual),
        "share with a selector": selects.mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--seeds", default="1-10")
    given = parser.parse_args()
    first, last = map(int, given.seeds.split("-"))
    for folder in given.folders:
        scenario, rows = AslibScenario(folder), []
        for seed in range(first, last + 1):
            rows.append(measure(scenario, seed))
            print(
                folder.name, seed, {k: round(float(v), 3) for k, v in rows[-1].items()}, flush=True
            )
        print(pd.DataFrame(rows).agg(["mean", "min", "max"]).round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
