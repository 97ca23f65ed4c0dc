"""The solver `two-stage`. The defaults are those of Tamura et al., section 5.2."""

from paretune.algorithms.evolution.parameters import CROSSOVERS, MUTATIONS
from paretune.algorithms.evolution.solvers import SolverDefinition, operator_parameters
from paretune.instances.two_stage import PROBLEM
from paretune.spaces.parameters import Choice, Real

COMMON_BLOCK = "common-block"  # the paper's crossover

DEFINITION = SolverDefinition(
    problem=PROBLEM,
    objectives=("makespan", "setups", "variation", "continuity"),
    model="paretune.algorithms.two_stage.model:TwoStageModel",
    parameters={
        **operator_parameters((*CROSSOVERS, COMMON_BLOCK), MUTATIONS),
        # Settings of the first release have another crossover, so this is not active in them.
        "first_population": Choice(
            ["serial", "random"], default="serial", when=f"crossover == '{COMMON_BLOCK}'"
        ),
        "unit_share": Real(0.0, 0.9, default=0.3),
    },
    published={
        "algorithm": "family+annealing",
        "population": 100,
        "families": 25,
        "generations": 1000,
        "crossover": COMMON_BLOCK,
        "crossover_rate": 0.6,
        "mutation": "exchange",
        "gene_rate": 0.001,
    },
    settings={"no-families": {"families": 1}},
    permutes=True,
    tiny="two-stage:4:1",
)
SOLVER = DEFINITION.solver()
