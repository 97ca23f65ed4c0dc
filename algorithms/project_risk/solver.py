"""The solver `project-risk`. The defaults are those of Kılıç's proposed GA (Table 5-1)."""

from paretune.algorithms.evolution.parameters import ENUMERATION
from paretune.algorithms.evolution.schemes import SCHEMES, among
from paretune.algorithms.evolution.solvers import SolverDefinition, operator_parameters
from paretune.instances.project_risk import PROBLEM
from paretune.spaces.parameters import Choice, Real

EXACT = "exact"
HEURISTICS = ("gab", "ccdm", "fs")

LAST_POPULATION = "last-population"

_VEGA = {"population": 500}

DEFINITION = SolverDefinition(
    problem=PROBLEM,
    objectives=("cost", "makespan"),
    model="paretune.algorithms.project_risk.model:ProjectModel",
    parameters={
        **operator_parameters(),
        "improvement": Choice(["none", *HEURISTICS], default="none", when=among(list(SCHEMES))),
        "improvement_share": Real(0.01, 0.9, default=0.1, log=True, when="improvement != 'none'"),
        "result": Choice(
            ["archive", LAST_POPULATION],
            default="archive",
            when=among(["kilic", "vega-1", "vega-2"]),
        ),
        "epsilon": Real(0.0, 10.0, default=0.0, when=among([EXACT])),
    },
    methods=(EXACT, ENUMERATION),
    published={
        "algorithm": "kilic",
        "population": 200,
        "generations": 250,
        "crossover_rate": 0.15,
        "mutation_scope": "uncrossed",
        "mutation_rate": 0.75,
    },
    settings={
        "vega-1": {"algorithm": "vega-1", "crossover_rate": 0.3, "mutation_rate": 0.6, **_VEGA},
        "vega-2": {"algorithm": "vega-2", "crossover_rate": 0.75, "mutation_rate": 0.15, **_VEGA},
    },
    warm_ups=[{"improvement": "gab"}],
    tiny="project-risk:2:1",
)
SOLVER = DEFINITION.solver()
