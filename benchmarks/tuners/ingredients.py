"""python -m benchmarks.tuners.ingredients: how regret moves when one ingredient changes."""

import argparse
import contextlib
import math
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.tuners import landscapes
from benchmarks.tuners.ours import space_of
from benchmarks.tuners.summary import FLOOR, interval
from tests.tuner.racing.simulation import Simulation

#: A setting, or a name inside paretune.tuner.racing, and its other value.
CHANGES: dict[str, tuple[str, Any]] = {
    "random": ("sampler", "random"),
    "irace": ("sampler", "irace"),
    "tpe": ("sampler", "tpe"),
    "greedy": (
        "proposals.acquisition.Acquisition.information",
        lambda self: self.confidence_bound(1.0),
    ),
    "no-branches": ("proposals.acquisition.BRANCH_SHARE", 0),
    "no-bowl": ("gaussian_process.BOWL", 0),
    "no-optuna": ("proposals.proposer.OPTUNA_SHARE", 0),
    "late-test": ("first_test", 5),
}


def log_regrets(variants: int, budget: int, name: str = "width", value: Any = 1) -> pd.Series:
    inside, logs = "." in name, []
    keys = {} if inside else {name: value}
    with mock.patch(f"paretune.tuner.racing.{name}", value) if inside else contextlib.nullcontext():
        for variant in range(variants):
            for scenario in (landscapes.make(kind, variant) for kind in landscapes.NAMES):
                given = space_of(scenario.parameters), scenario.run, len(scenario.features)
                best = Simulation(*given, seed=variant, **keys).tune(budget)
                logs.append(math.log(max(scenario.loss(best), FLOOR)))
    return pd.Series(logs)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--changes", nargs="+", choices=list(CHANGES), default=list(CHANGES))
    parser.add_argument("--variants", type=int, default=2)
    parser.add_argument("--budget", type=int, default=400)
    given = parser.parse_args(arguments)
    usual = log_regrets(given.variants, given.budget)
    for change in given.changes:
        gaps = log_regrets(given.variants, given.budget, *CHANGES[change]) - usual
        print(
            "| {} | {:.2f} ({:.2f} to {:.2f}) |".format(change, *np.exp(interval(gaps))), flush=True
        )


if __name__ == "__main__":
    main()
