"""The solver `parallel-machines`. The defaults are those of Fowler et al., section 4.2."""

from paretune.algorithms.evolution.solvers import SolverDefinition, operator_parameters
from paretune.instances.parallel_machines import PROBLEM
from paretune.spaces.parameters import Choice, Real

RULES = ("atcs", "setup-avoidance")

DEFINITION = SolverDefinition(
    problem=PROBLEM,
    objectives=("makespan", "weighted-tardiness"),
    model="paretune.algorithms.parallel_machines.model:MachinesModel",
    parameters={
        "rule": Choice(["either", *RULES], default="either"),
        "slack_scale": Real(0.1, 20.0, default=2.0, log=True),
        "setup_scale": Real(0.02, 10.0, default=1.0, log=True, when="rule != 'setup-avoidance'"),
        **operator_parameters(),
    },
    published={
        "algorithm": "mpga",
        "population": 20,
        "generations": 5000,
        "turning_point": 2000 / 5000,
        "elites": 3,
        "crossover_rate": 0.6,
        "gene_rate": 0.01,
    },
    settings={"moga": {"algorithm": "moga"}},
    tiny="parallel-machines:4x2:1",
)
SOLVER = DEFINITION.solver()
