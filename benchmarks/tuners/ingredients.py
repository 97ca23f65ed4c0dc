"""python -m benchmarks.tuners.ingredients: what each ingredient of the method is worth.

The experiment is a two-level fractional factorial. Each tuning leaves out about half of the
ingredients, as one row of a Hadamard matrix says, so every tuning measures every ingredient.
"""

import argparse
import contextlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from scipy import linalg, stats

from benchmarks.tuners import landscapes
from benchmarks.tuners.ours import space_of
from benchmarks.tuners.real import catalogue, results
from benchmarks.tuners.real.tuning import TuningJob, carry_out
from benchmarks.tuners.summary import FLOOR, OURS, markdown
from tests.tuner.racing.simulation import Simulation

#: For each ingredient, the names inside paretune.tuner whose other values switch it off.
INGREDIENTS: dict[str, dict[str, Any]] = {
    "default-choices": {
        "racing.defaults.Defaults.trust": lambda self, weights: 0,
        "racing.defaults.Defaults.predictors": lambda self: [],
    },
    "interaction": {"racing.model.FEWEST_INSTANCES": math.inf},
    "informative-instances": {"racing.model.FEWEST_SPREADS": math.inf},
    "promising-points": {"racing.proposals.acquisition.PROMISING_SHARE": 0},
    "branches": {"racing.proposals.acquisition.BRANCH_SHARE": 0},
    "convexity": {"racing.gaussian_process.BOWL": 0},
    "optuna": {"racing.proposals.proposer.OPTUNA_SHARE": 0},
}
DESIGN = linalg.hadamard(16)[:, [1, 2, 4, 8, 11, 13, 14]] > 0  # resolution IV
SYNTHETIC = "synthetic"


@contextlib.contextmanager
def only(present: dict[str, bool]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for ingredient in (name for name in INGREDIENTS if not present[name]):
            for name, value in INGREDIENTS[ingredient].items():
                stack.enter_context(mock.patch(f"paretune.tuner.{name}", value))
        yield


def outcome(name: str, seed: int, budget: int) -> float:
    """Gain missed on a real solver, or the logarithm of the regret on a synthetic scenario."""
    if name in landscapes.NAMES:
        scenario = landscapes.make(name, seed)
        given = space_of(scenario.parameters), scenario.run, len(scenario.features)
        return math.log(max(scenario.loss(Simulation(*given, seed=seed).tune(budget)), FLOOR))
    ends = results.read([results.REFERENCE]).set_index(["scenario", "label"]).loss[name]
    best = carry_out(TuningJob(name, OURS, OURS, budget, seed))[0]
    loss = np.mean(catalogue.make(name).test_losses(best))
    return float(
        (loss - ends[results.BEST_SEEN]) / (ends[results.DEFAULT] - ends[results.BEST_SEEN])
    )


def effects(rows: pd.DataFrame) -> list[str]:
    """Each ingredient's change of the outcome with its 95% interval, by least squares."""
    x = pd.concat([rows[list(INGREDIENTS)], pd.get_dummies(rows.scenario)], axis=1).to_numpy(float)
    inverse, freedom = np.linalg.pinv(x.T @ x), len(x) - x.shape[1]
    fitted = inverse @ x.T @ rows.outcome.to_numpy()
    noise = ((rows.outcome - x @ fitted) ** 2).sum() / freedom
    margins = stats.t.ppf(0.975, freedom) * np.sqrt(noise * inverse.diagonal())
    return [f"{b:+.2f} ± {m:.2f}" for b, m in zip(fitted, margins, strict=True)][: len(INGREDIENTS)]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the file of results to add to")
    parser.add_argument("--scenarios", nargs="+", default=["modcma", "cadical", "pygmo-cec"])
    parser.add_argument("--tunings", type=int, default=32, help="of each scenario")
    parser.add_argument("--budget", type=int, default=500)
    given = parser.parse_args(arguments)
    given.out.touch()
    done = {(r["scenario"], r["seed"]) for r in map(json.loads, given.out.read_text().splitlines())}
    names = [n for s in given.scenarios for n in (landscapes.NAMES if s == SYNTHETIC else [s])]
    for number in range(given.tunings):
        for place, name in enumerate(names):
            if (name, seed := 1000 + number) not in done:
                row = DESIGN[(number + 2 * place * (name in landscapes.NAMES)) % len(DESIGN)]
                present = dict(zip(INGREDIENTS, row.tolist(), strict=True))
                with only(present):
                    found = {
                        "scenario": name,
                        "seed": seed,
                        "outcome": outcome(name, seed, given.budget),
                    }
                with given.out.open("a") as file:
                    print(json.dumps(found | present), file=file)
    rows = pd.read_json(given.out, lines=True)
    synthetic = rows.scenario.isin(landscapes.NAMES)
    groups = {**dict(list(rows[~synthetic].groupby("scenario"))), "all real": rows[~synthetic]}
    columns = {
        f"{name} ({len(group)})": effects(group)
        for name, group in (groups | {SYNTHETIC: rows[synthetic]}).items()
        if len(group) > len(INGREDIENTS) + group.scenario.nunique()
    }
    table = zip(INGREDIENTS, *columns.values(), strict=True)
    print(markdown(["Ingredient", *columns], [list(row) for row in table]))


if __name__ == "__main__":
    main()
