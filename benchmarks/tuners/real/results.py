"""The files of results: a CSV row for each finished tuning."""

import csv
import fcntl
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.tuners.real import catalogue
from benchmarks.tuners.scenario import Config, default

STORED = Path(__file__).with_name("results.csv")  # of the peers, and of released versions
REFERENCE = Path(__file__).with_name("reference.csv")  # the two ends of the scale of gain missed
DEFAULT, BEST_SEEN = "default", "best-seen"  # the labels in REFERENCE
KEY = ["scenario", "label", "budget", "seed"]
NUMBERS = ["loss", "runs", "spent", "tuner_ms_per_run", "cpu_seconds"]
TEXTS = ["options", "config", "test_losses"]
COLUMNS = [*KEY, *NUMBERS, *TEXTS]


def read(paths: Iterable[Path]) -> pd.DataFrame:
    """The rows of the files that exist. Of two rows for one tuning, the later one counts."""
    rows = []
    for path in filter(Path.exists, paths):
        with path.open(newline="") as file:
            fcntl.flock(file, fcntl.LOCK_SH)
            reader = csv.DictReader(file)
            if reader.fieldnames not in (None, COLUMNS):
                raise SystemExit(f"{path} is not a file of this benchmark. Name another.")
            for row in reader:
                if None in row or None in row.values():
                    raise SystemExit(f"{path}, line {reader.line_num} is damaged. Delete it.")
                rows.append(row | {name: float(row[name] or "nan") for name in NUMBERS})
    kinds = {"budget": int, "seed": int} | dict.fromkeys(NUMBERS, float)
    return pd.DataFrame(rows, columns=COLUMNS).astype(kinds).drop_duplicates(KEY, keep="last")


def append(path: Path, row: Mapping[str, Any]) -> None:
    """Several commands may add to one file at the same time."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", newline="") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        if not path.stat().st_size:
            writer.writeheader()
        writer.writerow({k: v for k, v in row.items() if not (k in NUMBERS and math.isnan(v))})


def instance_losses(text: str) -> np.ndarray:
    return np.array(text.split(), dtype=float)


class Judge:
    """Runs answers on the test instances, unless a stored row has the same answer."""

    def __init__(self, rows: pd.DataFrame) -> None:
        tested = rows[rows.test_losses != ""]
        self._known = {(r.scenario, r.config): (r.loss, r.test_losses) for r in tested.itertuples()}
        self._defaults = {r.scenario: r for r in tested.itertuples() if r.label == DEFAULT}

    def verdict(self, name: str, config: Config) -> dict[str, Any]:
        """The columns that describe an answer."""
        key = name, json.dumps(config, sort_keys=True)
        if key not in self._known:
            losses = catalogue.make(name).test_losses(config)
            self._known[key] = float(np.mean(losses)), " ".join(f"{x:.6g}" for x in losses)
        loss, text = self._known[key]
        return {"config": key[1], "loss": loss, "test_losses": text}

    def check_unchanged(self, name: str) -> None:
        """Stop if the default no longer gives its stored losses on the first test instances."""
        if not (row := self._defaults.pop(name, None)):
            return
        scenario, config = catalogue.make(name), default(catalogue.make(name).parameters)
        now = [scenario.test_loss(config, instance) for instance in scenario.test[:5]]
        if not np.allclose(now, instance_losses(row.test_losses)[:5], rtol=1e-4, atol=1e-5):
            raise SystemExit(
                f"The solver of {name} has changed, so its stored results no longer hold. Install "
                f"the versions in requirements.txt, or delete its rows in {REFERENCE} and in the "
                "files of results."
            )
