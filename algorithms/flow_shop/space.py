"""What can be tuned in the flow-shop solver. The defaults are the setting of the thesis."""

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from paretune.algorithms.components import KINDS, internal_config, with_components
from paretune.algorithms.evolution.parameters import permutation_parameters
from paretune.algorithms.evolution.schemes import SCHEMES, scheme_parameters
from paretune.algorithms.limits import usable
from paretune.algorithms.simplex import SIMPLEX_STRATEGIES
from paretune.algorithms.solver import Objectives
from paretune.algorithms.weights import STRATEGIES
from paretune.spaces.parameters import Choice, Int, Ordinal, Parameter, Real
from paretune.spaces.space import Config, Space

OBJECTIVES = ("makespan", "flowtime", "tardiness", "weighted-tardiness")
STARTS = ("neh", "slack", "random", "beam")
DESTRUCTION_OPERATORS = ("random", "block")
ACCEPTANCES = ("metropolis", "better", "always")
DEPTHS = (0, 1, 2, 3, 4, "full")
GREEDY_NEIGHBOURHOODS = ("insert", "exchange", "both", "swap")
PARETO_NEIGHBOURHOODS = ("insert", "exchange", "both")
COLLECTIONS = ("results", "iterations", "insertions")
SCALARISATIONS = ("weighted-sum", "tchebycheff")
SHARED_SCHEMES = tuple(name for name in SCHEMES if name != "nsga2")

_ALGORITHMS = ("tp+pls", "tpls", "pls", "walkers", "mosa", "mogls", "nsga2", "scheme")
_OF_SCHEMES = scheme_parameters(SHARED_SCHEMES)
_TUNED = ("elites", "families", "directions")
_COOLING = ("initial_temperature", "final_temperature", "cooling")
#: For the schemes' other parameters. Unscaled, a sum over jobs would outweigh the makespan.
UNTUNED: Config = {name: p.default for name, p in _OF_SCHEMES.items()} | {"scaling": "range"}


class _Published(NamedTuple):
    destruction: int
    temperature: float
    depth: int | str
    neighbourhood: str = "swap"


#: Table 4.1 of Dubois-Lacoste's thesis, which leaves the last pair out. Three or four objectives
#: take the row of their first two.
_TABLE = {
    ("makespan",): _Published(4, 0.4, "full", "insert"),
    ("flowtime",): _Published(5, 0.5, 3),
    ("tardiness",): _Published(6, 0.9, 3),
    ("weighted-tardiness",): _Published(5, 1.2, 2),
    ("makespan", "flowtime"): _Published(5, 6.0, 1),
    ("makespan", "tardiness"): _Published(4, 5.0, 1),
    ("makespan", "weighted-tardiness"): _Published(4, 4.0, 1),
    ("flowtime", "tardiness"): _Published(6, 5.0, 1),
    ("flowtime", "weighted-tardiness"): _Published(6, 3.0, 1),
    ("tardiness", "weighted-tardiness"): _Published(6, 3.0, 1),
}

_TWO_PHASE = "algorithm in ['tpls', 'tp+pls']"
_PARETO = "algorithm in ['pls', 'tp+pls', 'walkers']"
_WEIGHTED = "algorithm in ['tpls', 'tp+pls', 'walkers']"
_WALKERS = "algorithm == 'walkers'"
_MOSA, _MOGLS = "algorithm == 'mosa'", "algorithm == 'mogls'"


def prefix_of(objective: str) -> str:
    """The prefix of the parameters of the iterated greedy that optimises one objective alone."""
    return f"{objective.replace('-', '_')}_"


def published_start(objective: str) -> str:
    return "slack" if "tardiness" in objective else "neh"


def _greedy(objectives: Objectives, when: str, prefix: str = "") -> dict[str, Parameter]:
    published = _TABLE[tuple(sorted(objectives, key=OBJECTIVES.index))[:2]]
    warm = f"({_TWO_PHASE if len(objectives) > 1 else when}) and acceptance == 'metropolis'"
    moves = "ig_neighbourhood" if len(objectives) > 1 else "neighbourhood"
    parameters: dict[str, Parameter] = {
        "destruction": Int(1, 12, default=published.destruction, when=when),
        "temperature": Real(0.01, 100.0, default=published.temperature, log=True, when=warm),
        "depth": Ordinal(DEPTHS, default=published.depth, when=when),
        moves: Choice(GREEDY_NEIGHBOURHOODS, default=published.neighbourhood, when=when),
    }
    if len(objectives) == 1:
        first = published_start(objectives[0])
        starts = [start for start in STARTS if start != "slack" or start == first]
        parameters["start"] = Choice(starts, default=first, when=when)
        parameters["beam_share"] = Real(0.02, 1.0, default=0.5, when=f"{prefix}start == 'beam'")
    return {prefix + name: parameter for name, parameter in parameters.items()}


def _greedy_rules(when: str) -> dict[str, Parameter]:
    """Shared by every iterated greedy of a run."""
    return {
        "destruction_operator": Choice(DESTRUCTION_OPERATORS, default="random", when=when),
        "acceptance": Choice(ACCEPTANCES, default="metropolis", when=when),
    }


def _beams(objectives: Objectives) -> dict[str, Parameter]:
    """They are active only if a search starts from a beam, so older settings never have them."""
    prefixes = map(prefix_of, objectives) if len(objectives) > 1 else [""]
    when = " or ".join(f"{prefix}start == 'beam'" for prefix in prefixes)
    parameters: dict[str, Parameter] = {
        "beam_idle": Real(0.2, 5.0, default=1.0, log=True, when=when),
        "beam_slope": Real(0.0, 1.0, default=0.4, when=when),
    }
    if len(objectives) > 1:
        parameters["beams"] = Int(0, 11, default=0, when=when)
        parameters["beams_share"] = Real(0.05, 0.95, default=0.5, when="beams > 0")
        parameters["walk_return"] = Real(0.0, 1.0, default=0.0, when=f"{_WALKERS} and ({when})")
    return parameters


def _weights(objectives: Objectives) -> dict[str, Parameter]:
    if len(objectives) > 2:
        strategies = list(SIMPLEX_STRATEGIES)
        return {"simplex_strategy": Choice(strategies, default="spread", when=_TWO_PHASE)}
    return {
        "weight_strategy": Choice(list(STRATEGIES), default="adaptive-focus", when=_TWO_PHASE),
        "theta": Real(0.0, 1.0, default=0.25, when="weight_strategy == 'adaptive-focus'"),
    }


def _two_phase() -> dict[str, Parameter]:
    return {
        "scalarisation": Choice(SCALARISATIONS, default="weighted-sum", when=_TWO_PHASE),
        "scalarisations": Int(1, 200, default=12, log=True, when=_TWO_PHASE),
        "first_phase": Real(0.1, 30.0, default=1.5, log=True, when=_TWO_PHASE),
        "normalisation": Choice(["seen", "front"], default="seen", when=_TWO_PHASE),
        "collect": Choice(COLLECTIONS, default="results", when=_WEIGHTED),
        "cw_step": Choice([False, True], default=False, when="algorithm == 'tpls'"),
        "cw_share": Real(0.002, 0.5, default=0.05, log=True, when="cw_step == true"),
        "split": Choice(["by-size", "share"], default="by-size", when="algorithm == 'tp+pls'"),
        "tpls_share": Real(0.05, 0.99, default=0.9, when="split == 'share'"),
    }


def _pareto(objectives: Objectives) -> dict[str, Parameter]:
    exploring = f"{_PARETO} or cw_step == true"
    seeded = f"{_WALKERS} or seeding == 'ig'"
    selections = ["random", "gap"] if len(objectives) == 2 else ["random"]
    return {
        "neighbourhood": Choice(PARETO_NEIGHBOURHOODS, default="both", when=exploring),
        "selection": Choice(selections, default="random", when=_PARETO),
        "seeding": Choice(["ig", "neh", "random"], default="ig", when="algorithm == 'pls'"),
        "converged": Choice(["go-on", "stop"], default="go-on", when="algorithm == 'pls'"),
        "seeding_share": Real(0.002, 0.95, default=0.2, log=True, when=seeded),
    }


def _walkers() -> dict[str, Parameter]:
    warm = f"{_WALKERS} and acceptance == 'metropolis'"
    return {
        "walkers": Int(2, 32, default=8, log=True, when=_WALKERS),
        "turn": Int(2, 200, default=20, log=True, when=_WALKERS),
        "adoption": Real(0.002, 1.0, default=0.1, log=True, when=_WALKERS),
        "walk_jitter": Real(0.0, 1.0, default=0.6, when=_WALKERS),
        "walk_temperature": Real(0.1, 10.0, default=0.7, log=True, when=warm),
        "walk_cooling": Real(0.03, 0.99, default=0.5, log=True, when=warm),
        "walk_share": Real(0.5, 1.0, default=0.97, when=_WALKERS),
    }


def _rivals() -> dict[str, Parameter]:
    """The thesis does not give the values of MOSA and MOGLS, so these defaults are ours."""
    return {
        "epoch": Int(1, 100, default=1, log=True, when=_MOSA),
        "search_interval": Int(1, 200, default=10, log=True, when=_MOGLS),
        "search_paths": Int(1, 30, default=6, log=True, when=_MOGLS),
        "search_rounds": Int(1, 50, default=12, log=True, when=_MOGLS),
    }


def _among(schemes: Iterable[str]) -> str:
    return f"scheme in {list(schemes)}"


def _schemes() -> dict[str, Parameter]:
    """The schemes share one value of `algorithm`, so a race samples them rarely unless they win."""
    parameters: dict[str, Parameter] = {
        "scheme": Choice(SHARED_SCHEMES, default="moga", when="algorithm == 'scheme'")
    }
    for name in *_TUNED, *_COOLING:
        when = _among(scheme for scheme in SHARED_SCHEMES if SCHEMES[scheme].uses(name))
        when = f"{_MOSA} or {when}" if name in _COOLING else when
        parameters[name] = replace(_OF_SCHEMES[name], when=when)
    return parameters


def _genetic(several: bool) -> dict[str, Parameter]:
    """MOGLS has its own operators and first population. Annealing only mutates."""
    crossing = mutating = breeding = "algorithm == 'nsga2'"
    if several:
        crossing += f" or {_among(name for name in SHARED_SCHEMES if SCHEMES[name].genetic)}"
        mutating, breeding = "algorithm in ['nsga2', 'scheme']", f"{_MOGLS} or {crossing}"
    parameters = permutation_parameters(breeding)
    return parameters | {
        "crossover": replace(parameters["crossover"], when=crossing),
        "mutation": replace(parameters["mutation"], when=mutating),
        "first_population": Choice(["random", "neh"], default="random", when=mutating),
    }


def _several(objectives: Objectives) -> dict[str, Parameter]:
    parameters: dict[str, Parameter] = {"algorithm": Choice(_ALGORITHMS, default="tp+pls")}
    parameters |= _greedy(objectives, _WEIGHTED) | _weights(objectives) | _two_phase()
    seeded = f"{_WEIGHTED} or seeding == 'ig'"
    parameters |= _pareto(objectives) | _greedy_rules(seeded)
    for objective in objectives:
        parameters |= _greedy((objective,), seeded, prefix_of(objective))
    return parameters | _walkers() | _rivals() | _schemes()


@functools.cache
def _parameters(objectives: Objectives) -> dict[str, Parameter]:
    if len(objectives) == 1:
        parameters: dict[str, Parameter] = {"algorithm": Choice(["ig", "nsga2"], default="ig")}
        parameters |= _greedy(objectives, "algorithm == 'ig'") | _greedy_rules("algorithm == 'ig'")
    else:
        parameters = _several(objectives)
    return parameters | _beams(objectives) | _genetic(len(objectives) > 1)


def space(objectives: Objectives) -> Space:
    """The space for these objectives, with the components that users have added so far."""
    return Space(with_components(_parameters(tuple(objectives))))


def filled(config: Config, objectives: Objectives) -> Config:
    """A usable value for every parameter."""
    parameters = _parameters(tuple(objectives))
    return usable(internal_config(config, parameters), parameters, KINDS)
