"""Portfolios on instances of hidden kinds, whose true costs are known.

python -m benchmarks.portfolios.kinds three same --seeds 1-10 --budget 1500

Of six numbers and a choice, four numbers and the choice have a best value for each kind. A run's
cost is the instance's size times (1 + a weighted distance from those values), with 10% noise. Each
instance's best values lie a little apart from its kind's. Three of ten features follow the kind,
with noise; a twentieth of all values is missing. The modes:

three    three kinds, and portfolio = 4
same     one kind, whose instances differ in size and steepness, and portfolio = 4
classes  three kinds as classes, and portfolio = "classes"
alike    one kind in three classes, and portfolio = "classes"
hint     three kinds as classes, in an ordinary study: does it say that they differ?
no-hint  one kind in three classes of different steepness, in an ordinary study

The gap is from the true best single configuration to each instance's own best, on 300 new ones.
"""

import argparse
import time
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import paretune

NUMBERS, CHOICES = [f"x{k}" for k in range(6)], ["a", "b", "c"]
WEIGHTS = np.array([2, 1.5, 1, 0.5, 2, 0.5])
SPACE = {
    **{name: paretune.Real(0, 1, default=0.5) for name in NUMBERS},
    "method": paretune.Choice(CHOICES, default="a"),
}
PORTFOLIOS = {"three": 4, "same": 4, "classes": "classes", "alike": "classes"}


class KindCase(NamedTuple):
    name: str
    kind: int
    size: float
    steepness: float
    optimum: tuple[float, ...]
    method: str
    features: tuple[float, ...]


def cases(seed: int, count: int, differ: bool, series: int) -> list[KindCase]:
    """Each seed has kinds of its own. `series` tells training instances from new ones."""
    rng = np.random.default_rng(seed)
    optima, methods = rng.uniform(0.1, 0.9, (3, 6)), rng.choice(CHOICES, 3).tolist()
    optima[:, 4:] = optima[0, 4:]
    centres = np.linalg.qr(rng.normal(size=(3, 3)))[0] * 3.5
    rng, found = np.random.default_rng([seed, series]), []
    for number in range(count):
        kind = number % 3
        own = kind if differ else 0
        features = np.r_[centres[kind], np.zeros(7)] + rng.normal(size=10)
        features[rng.random(10) < 0.05] = np.nan
        optimum = tuple((optima[own] + rng.normal(0, 0.03, 6)).tolist())
        size, steepness = float(rng.lognormal(4, 0.5)), 1.0 if differ else 0.6 + 0.4 * kind
        name, values = f"{series}-{number}", tuple(features.tolist())
        found.append(KindCase(name, kind, size, steepness, optimum, methods[own], values))
    return found


def true_cost(config: dict[str, Any], case: KindCase) -> float:
    gaps = np.array([config[name] for name in NUMBERS]) - case.optimum
    distance = WEIGHTS @ np.abs(gaps) ** 1.5 + 0.15 * (config["method"] != case.method)
    return float(case.size * (1 + case.steepness * distance))


def run(config: dict[str, Any], case: KindCase, seed: int) -> float:
    rng = np.random.default_rng([seed, *(int(config[name] * 1e9) for name in NUMBERS)])
    return true_cost(config, case) * float(rng.lognormal(0, 0.1))


def features_of(case: KindCase) -> dict[str, float]:
    return {f"feature{k}": value for k, value in enumerate(case.features)}


def best_single(new: list[KindCase]) -> float:
    """The lowest mean cost of any one configuration. The cost is a sum over the parameters."""
    optima, weights = np.array([c.optimum for c in new]), [c.size * c.steepness for c in new]
    config = {
        name: optimize.minimize_scalar(lambda x, at=at: weights @ np.abs(x - at) ** 1.5).x
        for name, at in zip(NUMBERS, optima.T, strict=True)
    }
    return min(np.mean([true_cost(config | {"method": m}, c) for c in new]) for m in CHOICES)


def measure(mode: str, seed: int, budget: int, count: int) -> dict[str, float]:
    differ = mode in ("three", "classes", "hint")
    train, new = cases(seed, count, differ, 1), cases(seed, 300, differ, 2)
    keys: dict[str, Any] = {"portfolio": PORTFOLIOS.get(mode), "instances": train}
    if by_features := mode in ("three", "same"):
        keys["features"] = features_of
    else:
        keys["instances"] = {str(k): [c for c in train if c.kind == k] for k in range(3)}
    start = time.process_time()
    result = paretune.tune(run, SPACE, budget=budget, seed=seed, report=False, **keys)
    found = {"ms a run": 1000 * (time.process_time() - start) / budget}
    given = [features_of(c) if by_features else {"class": c.kind} for c in new]
    configs = [result.select(features=features) for features in given]
    cost = np.mean([true_cost(config, c) for config, c in zip(configs, new, strict=True)])
    single, virtual = best_single(new), np.mean([c.size for c in new])
    if mode not in PORTFOLIOS:
        found["hint"] = "would prefer other settings" in " ".join(str(result).split())
    elif differ:
        found["gap closed"] = (single - cost) / (single - virtual)
    if not differ:
        found["regret %"] = 100 * (cost / single - 1)
    return found | {"members": len(result.portfolio), "only one": len(result.portfolio) == 1}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("modes", nargs="+", choices=[*PORTFOLIOS, "hint", "no-hint"])
    parser.add_argument("--seeds", default="1-10")
    parser.add_argument("--budget", type=int, default=1500)
    parser.add_argument("--instances", type=int, default=90)
    given = parser.parse_args()
    first, last = map(int, given.seeds.split("-"))
    for mode in given.modes:
        rows = []
        for seed in range(first, last + 1):
            rows.append(measure(mode, seed, given.budget, given.instances))
            print(mode, seed, {k: round(float(v), 3) for k, v in rows[-1].items()}, flush=True)
        for name in rows[0]:
            values = [float(row[name]) for row in rows]
            each = " ".join(f"{value:.2g}" for value in values)
            print(f"{mode}, {name}: mean {np.mean(values):.3g} ({each})", flush=True)


if __name__ == "__main__":
    main()
