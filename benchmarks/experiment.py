"""python -m benchmarks.experiment: how often an experiment finds a difference between solvers.

`real` runs whole experiments on two equal solvers. `model` draws the test's costs directly.
"""

import argparse
import logging
import math
import random
from functools import partial

import numpy as np
from scipy import stats

import paretune
from paretune.tuner.statistics.nested import compare_nested

LEVEL = 0.05
#: Standard deviations of a tuning, of a solver on an instance, and of the error; and their shape.
MODELS = {
    "only noise": (0, 0, 1, "normal"),
    "tunings vary": (1, 0, 1, "normal"),
    "instances vary": (0, 1, 1, "normal"),
    "both vary": (0.3, 1, 1, "normal"),
    "skewed tunings": (1, 0, 1, "skewed"),
    "a tuning in three fails": (1, 0, 0.1, "two-point"),
}


def solver(config: dict[str, float], instance: int, seed: int, *, copy: int, salt: int) -> float:
    """A rugged function whose optimum moves with the instance.

    The second copy has mirrored parameters and noise of its own. Otherwise a seed would give both
    the same winner, and no test could find a difference.
    """
    values = [1 - value if copy else value for value in config.values()]
    shifts = random.Random(f"{salt} {instance}")
    gaps = [value - 0.75 - shifts.gauss(0, 0.03) for value in values]
    cost = sum(gap**2 + 0.05 * (1 - math.cos(25 * gap)) for gap in gaps)
    noise = random.Random(f"{salt} {copy} {config} {instance} {seed}").gauss(0, 0.02)
    return (1 + instance % 4) * (1 + cost + noise)


def real(experiments: int, seeds: int, budget: int, sampler: str) -> None:
    logging.getLogger("paretune").setLevel(logging.ERROR)
    space = {name: paretune.Real(0, 1, default=0.5) for name in "abc"}
    claims = naive = 0
    for salt in range(experiments):
        found = paretune.experiment(
            {f"copy {k}": {"target": partial(solver, copy=k, salt=salt)} for k in (0, 1)},
            range(salt * seeds, (salt + 1) * seeds),
            space=space,
            instances=range(8),
            test=range(8, 24),
            budget=budget,
            sampler=sampler,
            repeats=1,
        )
        claims += not found.as_good_as_best.all()
        tuned = found.tables["scores"].dropna(subset="tuning_seed")
        means = tuned.pivot_table("loss", "instance", "name")
        naive += stats.wilcoxon(*means.to_numpy().T).pvalue < LEVEL
        print(
            f"{salt + 1} experiments: {claims} claims, {naive} if tunings are ignored", flush=True
        )


def draw(rng: np.random.Generator, model: str, tunings: int, instances: int) -> np.ndarray:
    tuning, instance, error, shape = MODELS[model]
    effects = {
        "normal": rng.normal(size=tunings),
        "skewed": rng.exponential(size=tunings),
        "two-point": rng.random(tunings) < 1 / 3,
    }[shape]
    costs = tuning * effects[:, None] + instance * rng.normal(size=instances)
    return (costs + error * rng.normal(size=(tunings, instances)))[..., None]


def model(draws: int, instances: int) -> None:
    rng, counts = np.random.default_rng(1), (2, 3, 5, 10)
    print(f"| Costs | {' | '.join(f'{count} seeds' for count in counts)} |\n" + "|---" * 5 + "|")
    for name in MODELS:
        rates = []
        for count in counts:
            sides = ([draw(rng, name, count, instances) for _ in "ab"] for _ in range(draws))
            rates.append(np.mean([compare_nested(*both).p < LEVEL for both in sides]))
        print(f"| {name} | {' | '.join(f'{rate:.1%}' for rate in rates)} |", flush=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["real", "model"])
    parser.add_argument("--experiments", type=int, help="default: 200 real ones, or 2,000 draws")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budget", type=int, default=30)
    parser.add_argument("--sampler", default="random", help="`model` takes longer")
    parser.add_argument("--instances", type=int, default=20, help="for model")
    given = parser.parse_args(arguments)
    if given.kind == "real":
        real(given.experiments or 200, given.seeds, given.budget, given.sampler)
    else:
        model(given.experiments or 2000, given.instances)


if __name__ == "__main__":
    main()
