"""What paretune is given before it starts: an earlier study, or priors on the parameters."""

import json
from pathlib import Path
from typing import Any

import numpy as np

import paretune
from benchmarks.tuners.real import results
from benchmarks.tuners.real.base import RealScenario
from paretune.spaces.parameters import Numeric, changed

KINDS = ("widened", "more-instances", "related", "misleading", "good-prior", "wrong-prior")
EARLIER_BUDGET = 500
SPREAD, WEIGHT = 0.15, 4  # of a number's prior, and of the likely value of a choice


def earlier_study(
    kind: str, scenario: RealScenario, space: paretune.Space, target: Any, seed: int, folder: Path
) -> dict[str, Any]:
    """Tune an earlier study in the folder, and return the keywords that start from it.

    - widened: the first number had only the half of its range that holds the default.
    - more-instances: it had a random half of the instances.
    - related: the solver had a third of the effort.
    - misleading: it maximised the loss.
    """
    instances, keys = list(scenario.train), {"seed": 1000 + seed, "out": folder, "report": False}
    if kind == "widened":
        space = _narrowed(space)
    elif kind == "more-instances":
        instances = np.random.default_rng(seed).permutation(instances)[::2].tolist()
    elif kind == "related":
        effort = type(scenario.effort[1])(scenario.effort[1] / 3)

        def target(config: dict, instance: int, seed: int) -> Any:
            measures = scenario.measures(config, instance, seed, effort)
            return measures.get("front", measures.get("cost"))
    else:

        def target(config: dict, instance: int, seed: int) -> float:
            return -scenario.run(config, instance, seed)

    paretune.tune(target, space, instances, EARLIER_BUDGET, **keys)
    return {"from_study": folder, "reuse": kind in KINDS[:2]}


def _narrowed(space: paretune.Space) -> paretune.Space:
    name, p = next((n, p) for n, p in space.parameters.items() if isinstance(p, Numeric))
    middle = p.value_of((p.low * p.high) ** 0.5 if p.log else (p.low + p.high) / 2)
    bounds = [p.low, middle] if space.default_of(name) <= middle else [middle, p.high]
    return space.narrowed({name: {p.kind: bounds}})


def with_priors(kind: str, name: str, space: paretune.Space, seed: int) -> paretune.Space:
    """A good prior lies around the best answer seen, and a wrong one far from it.

    A good prior's centre is itself off, by a normal error of two thirds of its spread.
    """
    rows = results.read([results.REFERENCE])
    rows = rows[(rows.scenario == name) & (rows.label == results.BEST_SEEN)]
    best = json.loads(rows.config.iloc[0])
    rng, parameters = np.random.default_rng(seed), dict(space.parameters)
    units = dict(zip(space.parameters, space.encode([best])[0], strict=True))
    for key, value in best.items():
        p = parameters[key]
        if isinstance(p, Numeric):
            unit = units[key] + (0.5 if units[key] < 0.5 else -0.5) * (kind == "wrong-prior")
            unit = float(np.clip(unit + rng.normal(0, SPREAD / 1.5), 0, 1))
            centre = p.low * (p.high / p.low) ** unit if p.log else p.low + unit * (p.high - p.low)
            prior = [min(max(centre, p.low), p.high), SPREAD]
        else:
            others = [other for other in p.values if other != value]
            likely = others[rng.integers(len(others))] if kind == "wrong-prior" else value
            prior = [WEIGHT if one == likely else 1 for one in p.values]
        parameters[key] = changed(p, prior=prior)
    return paretune.Space(parameters)
