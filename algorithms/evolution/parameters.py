"""What can be tuned in evolution. Building a space needs no compiled code."""

from paretune.spaces.parameters import Choice, Int, Parameter, Real

CROSSOVERS = ("two-point", "one-point", "position", "order", "pmx", "linear-order")
MUTATIONS = ("insert", "exchange", "swap", "inversion")
ASSIGNMENT_CROSSOVERS = ("one-point", "two-point", "uniform")
ASSIGNMENT_MUTATIONS = ("reset", "exchange", "both")
ENUMERATION = "enumeration"  # a value of `algorithm`


def permutation_parameters(when: str) -> dict[str, Parameter]:
    """The population and the operators on permutations, all under one condition."""
    return {
        "population": Int(4, 400, default=100, log=True, when=when),
        "crossover": Choice(CROSSOVERS, default="two-point", when=when),
        "crossover_rate": Real(0.0, 1.0, default=0.9, when=when),
        "mutation": Choice(MUTATIONS, default="insert", when=when),
        "mutation_rate": Real(0.0, 1.0, default=0.6, when=when),
    }
