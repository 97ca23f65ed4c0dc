"""The scenarios by name, and which of them are set aside."""

import functools
import random
from importlib.util import find_spec

from benchmarks.tuners.real import (
    compression,
    continuous,
    flow_shop,
    fronts,
    quadratic,
    routing,
    sat,
    surrogates,
)
from benchmarks.tuners.real.base import RealScenario

SCENARIOS: dict[str, type[RealScenario]] = {
    "modcma": continuous.ModularCMA,
    "cadical": sat.Satisfiability,
    "pygmo-cec": continuous.PygmoPortfolio,
    "moead-wfg": fronts.Decomposition,
    "zstd": compression.Compression,
    "cadical-capped": sat.TimedColouring,
    "pygmo-dtlz": fronts.ThreeObjectives,
    "pyvrp": routing.Routing,
    "lcbench": surrogates.NeuralNetworks,
    "differential-evolution": continuous.Evolution,
    "flow-shop": flow_shop.FlowShopFronts,
    "iterated-greedy": flow_shop.GreedyMakespan,
    "osqp": quadratic.QuadraticPrograms,
    "xgboost": surrogates.BoostedTrees,
}
#: The weaknesses of the method were diagnosed on these, so they could not be set aside.
DIAGNOSED = ("modcma", "cadical", "pygmo-cec", "moead-wfg")
#: For judging a finished method, never for designing it. `draw` chose them before any tuning.
SET_ASIDE = ("differential-evolution", "flow-shop", "iterated-greedy", "osqp", "xgboost")
DEVELOPMENT = tuple(name for name in SCENARIOS if name not in SET_ASIDE)


def draw() -> list[str]:
    """A third of the scenarios."""
    eligible = sorted(set(SCENARIOS) - set(DIAGNOSED))
    return sorted(random.Random(14).sample(eligible, round(len(SCENARIOS) / 3)))


def lacking(name: str) -> str | None:
    """What the scenario needs and this machine does not have."""
    packages = SCENARIOS[name].packages
    if "onnxruntime" in packages and not surrogates.FOLDER.exists():
        return str(surrogates.FOLDER)
    return next((f"the module {package}" for package in packages if not find_spec(package)), None)


@functools.cache
def make(name: str) -> RealScenario:
    return SCENARIOS[name]()
