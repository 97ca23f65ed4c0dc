"""The solver `drilling`. The defaults are those of Malladi, Puvvula and Nagalla, section 4."""

from paretune.algorithms.evolution.parameters import ENUMERATION
from paretune.algorithms.evolution.solvers import SolverDefinition, operator_parameters
from paretune.instances.drilling import PROBLEM

DEFINITION = SolverDefinition(
    problem=PROBLEM,
    objectives=("overtime", "mean-finish", "variance", "cost"),
    model="paretune.algorithms.drilling.model:DrillingModel",
    parameters=operator_parameters(),
    methods=(ENUMERATION,),
    published={
        "algorithm": "nsga2",
        "population": 500,
        "generations": 150,
        "crossover_rate": 0.7,
        "gene_rate": 0.03,
    },
    tiny="pwb",
)
SOLVER = DEFINITION.solver()
