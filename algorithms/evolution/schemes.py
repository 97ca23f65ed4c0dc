"""The table of search schemes: names, parameters and entry points. They suit any problem.

Building a space from this table needs no compiled code.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from paretune.spaces.parameters import Choice, Int, Parameter, Real
from paretune.spaces.space import Config

if TYPE_CHECKING:
    from paretune.algorithms.archive import Archive
    from paretune.algorithms.evolution.nsga2 import GeneEncoding
    from paretune.algorithms.random_numbers import Random


@dataclass(frozen=True)
class Search:
    """The inputs of a scheme. The scheme leaves its result in the archive."""

    config: Config  # with a value for every parameter
    archive: "Archive"
    random: "Random"
    #: Makes the problem's encoding, with the operators that a configuration chooses.
    encode: Callable[[Config], "GeneEncoding"]

    def count(self, name: str) -> float:
        """How many generations or perturbations to make: infinite if only the budget decides."""
        return float(self.config[name]) if self.config["stop"] == "count" else math.inf


class Scheme(NamedTuple):
    entry: str  # `module:function` in this package; the function takes a `Search`
    parameters: tuple[str, ...] = ()
    genetic: bool = True  # whether it has a population, crossover and rates

    def uses(self, name: str) -> bool:
        return name in self.parameters or (self.genetic and name in _GENETIC)


_GENETIC = ("population", "generations", "stop")
_FAMILY = ("families", "survival", "augmentation")
_ANNEALING = (
    *("directions", "initial_temperature", "final_temperature", "cooling"),
    *("augmentation", "stop", "perturbations"),
)

SCHEMES = {
    "nsga2": Scheme("nsga2_scheme:nsga2"),
    "moga": Scheme("moga:moga", ("elites", "new_weights", "scaling")),
    "mpga": Scheme("mpga:mpga", ("elites", "turning_point")),
    "vega-1": Scheme("vega:by_best", ("ideal_share",)),
    "vega-2": Scheme("vega:by_all", ("ideal_share",)),
    "kilic": Scheme("kilic:kilic", ("elite_share",)),
    "family": Scheme("family:family_elitist", _FAMILY),
    "annealing": Scheme("annealing:anneal", _ANNEALING, genetic=False),
    "family+annealing": Scheme("annealing:after_family", (*_FAMILY, *_ANNEALING, "family_share")),
}

_COUNTED = "stop == 'count'"
_PARAMETERS: dict[str, Parameter] = {
    "population": Int(4, 1000, default=100, log=True),
    "elites": Int(0, 20, default=3),
    "new_weights": Choice(["generation", "pair"], default="generation"),
    "scaling": Choice(["none", "range"], default="none"),
    "turning_point": Real(0.0, 1.0, default=0.4),
    "ideal_share": Real(0.01, 0.8, default=0.2, log=True),
    "elite_share": Real(0.0, 0.95, default=0.8),
    "families": Int(1, 250, default=25, log=True),
    "survival": Choice(["parallel", "tchebycheff"], default="parallel"),
    "family_share": Real(0.02, 0.98, default=0.5),
    "directions": Int(1, 200, default=16, log=True),
    "initial_temperature": Real(0.1, 10_000.0, default=100.0, log=True),
    "final_temperature": Real(0.01, 100.0, default=0.1, log=True),
    "cooling": Real(0.5, 0.99, default=0.9),
    "augmentation": Real(1e-6, 1.0, default=1e-6, log=True),
    "stop": Choice(["budget", "count"], default="budget"),
    "generations": Int(1, 100_000, default=1000, log=True, when=_COUNTED),
    "perturbations": Int(1, 100_000, default=1000, log=True, when=_COUNTED),
}


def among(names: Sequence[str]) -> str:
    """The condition that one of these algorithms is chosen."""
    return f"algorithm == {names[0]!r}" if len(names) == 1 else f"algorithm in {list(names)}"


def only(when: str, parameters: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """The parameters under one more condition."""
    return {
        name: replace(p, when=f"{when} and {p.when}" if p.when else when)
        for name, p in parameters.items()
    }


def scheme_parameters(names: Sequence[str]) -> dict[str, Parameter]:
    """The parameters of these schemes, each active under those that use it."""
    parameters: dict[str, Parameter] = {}
    for name, parameter in _PARAMETERS.items():
        if users := [scheme for scheme in names if SCHEMES[scheme].uses(name)]:
            parameters |= only(among(users), {name: parameter})
    return parameters


def rate_parameters(names: Sequence[str]) -> dict[str, Parameter]:
    """How often the genetic schemes among these cross and mutate: see `rates`."""
    when = among([name for name in names if SCHEMES[name].genetic])
    return {
        "crossover_rate": Real(0.0, 1.0, default=0.6, when=when),
        "mutation_scope": Choice(["gene", "child", "uncrossed"], default="gene", when=when),
        "gene_rate": Real(1e-4, 0.3, default=0.01, log=True, when="mutation_scope == 'gene'"),
        "mutation_rate": Real(0.0, 1.0, default=0.6, when="mutation_scope != 'gene'"),
    }


@functools.cache
def _entry(name: str) -> Callable[[Search], None]:
    from paretune.algorithms.compiling import untimed

    with untimed():
        scheme: Callable[[Search], None] = resolve_name(f"{__package__}.{SCHEMES[name].entry}")
    return scheme


def run_scheme(search: Search) -> None:
    """Run the scheme that the parameter `algorithm` names."""
    _entry(search.config["algorithm"])(search)
