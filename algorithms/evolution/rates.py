"""Deciding which operators make a child. The papers use three meanings of a mutation rate.

`mutation_scope` is `gene` if each gene may mutate, `child` if each child may mutate once, and
`uncrossed` if a child comes from a crossover or a mutation but never both, as in Kılıç's thesis.
"""

import math

from paretune.algorithms.compiling import inner
from paretune.algorithms.random_numbers import Random, uniform
from paretune.algorithms.structs import Struct
from paretune.spaces.space import Config

_SCOPES = ("gene", "child", "uncrossed")
_GENE, _CHILD, _UNCROSSED = range(len(_SCOPES))


class Rates(Struct):
    random: Random
    length: int
    scope: int
    crossover: float
    mutation: float
    spacing: float  # the mean of the exponential distribution that gives the gaps between genes

    def __init__(self, config: Config, length: int, random: Random) -> None:
        super().__init__(
            random=random,
            length=length,
            scope=_SCOPES.index(config["mutation_scope"]),
            crossover=float(config["crossover_rate"]),
            mutation=float(config["mutation_rate"]),
            spacing=-1 / math.log1p(-config["gene_rate"]),
        )


@inner
def draw_operators(rates: Rates) -> tuple[bool, int]:
    """Whether the next child comes from a crossover, and how many mutations it gets."""
    draw = uniform(rates.random)
    crossed = draw < rates.crossover
    if rates.scope == _UNCROSSED:
        return crossed, int(not crossed and draw < rates.crossover + rates.mutation)
    if rates.scope == _CHILD:
        return crossed, int(uniform(rates.random) < rates.mutation)
    count, passed = -1, 0
    while passed <= rates.length:
        passed += 1 + int(-rates.spacing * math.log(1 - uniform(rates.random)))
        count += 1
    return crossed, count
