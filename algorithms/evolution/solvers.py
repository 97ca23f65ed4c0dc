"""Building a tunable solver from a problem's model and the table of schemes.

Compiled code is imported only when a run needs it.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from paretune.algorithms import tuned
from paretune.algorithms.components import KINDS, internal_config, with_components
from paretune.algorithms.evolution.parameters import ASSIGNMENT_CROSSOVERS, ASSIGNMENT_MUTATIONS
from paretune.algorithms.evolution.schemes import (
    SCHEMES,
    among,
    rate_parameters,
    scheme_parameters,
)
from paretune.algorithms.limits import usable
from paretune.algorithms.solver import Goal, Objectives, Solved, Solver
from paretune.instances.catalogue import load
from paretune.instances.problem import Problem
from paretune.spaces.parameters import Choice, Parameter
from paretune.spaces.space import Config, Space

if TYPE_CHECKING:
    from paretune.algorithms.evolution.annealing import StartSolutions
    from paretune.algorithms.evolution.model import ProblemModel

_WARM_UP: Config = {"stop": "count", "population": 4, "generations": 2, "perturbations": 1}


def operator_parameters(
    crossovers: Sequence[str] = ASSIGNMENT_CROSSOVERS,
    mutations: Sequence[str] = ASSIGNMENT_MUTATIONS,
) -> dict[str, Parameter]:
    genetic = [name for name, scheme in SCHEMES.items() if scheme.genetic]
    return {
        "crossover": Choice(crossovers, default=crossovers[0], when=among(genetic)),
        "mutation": Choice(mutations, default=mutations[0], when=among(list(SCHEMES))),
    }


@dataclass(frozen=True, kw_only=True, eq=False)
class SolverDefinition:
    """The parts of a solver that are specific to one problem."""

    problem: Problem
    objectives: Objectives
    model: str  # `module:class` of its `ProblemModel`
    parameters: Mapping[str, Parameter]  # its operators, and any others of its own
    published: Config  # the paper's values, which become the defaults
    tiny: str  # the name of an instance to compile on
    methods: tuple[str, ...] = ()  # values of `algorithm` that its model runs itself
    settings: Mapping[str, Config] = field(default_factory=dict)
    warm_ups: Sequence[Config] = ()  # configurations that compile any remaining kernels
    permutes: bool = False  # whether it varies permutations, and so accepts users' operators

    def solver(self) -> Solver:
        settings = {name: functools.partial(_same, v) for name, v in self.settings.items()}
        return Solver(
            name=self.problem.name,
            problem=self.problem,
            objectives=self.objectives,
            space=self.space,
            solve=self.solve,
            settings={tuned.TUNED: self._tuned, **settings},
            prepare=self.prepare,
            unlimited={"stop": "count"},
            steering=functools.partial(_AnnealingSteering, self),
        )

    def _tuned(self, objectives: Objectives) -> Config:
        """One setting for any objectives, from the folder of the model."""
        return tuned.load(self.model.rpartition(".")[0], self.problem.name)

    @functools.cached_property
    def _parameters(self) -> dict[str, Parameter]:
        names = list(SCHEMES)
        parameters: dict[str, Parameter] = {"algorithm": Choice([*names, *self.methods])}
        parameters |= {**self.parameters, **rate_parameters(names), **scheme_parameters(names)}
        return parameters | {
            name: replace(parameters[name], default=value) for name, value in self.published.items()
        }

    def space(self, objectives: Objectives) -> Space:
        return Space(with_components(self._parameters) if self.permutes else self._parameters)

    def begin(self, config: Config, instance: Any, seed: int, goal: Goal) -> "ProblemModel":
        """Start the clock. Parameters that the configuration lacks have their defaults."""
        from paretune.algorithms.evolution.model import ModelInput

        if self.permutes:
            config = internal_config(config, self._parameters)
        filled = usable(config, self._parameters, KINDS if self.permutes else ())
        selected = [self.objectives.index(name) for name in goal.objectives]
        model: ProblemModel = resolve_name(self.model)(
            ModelInput(instance, filled, selected, goal, seed)
        )
        return model

    def solve(self, config: Config, instance: Any, seed: int, goal: Goal) -> Solved:
        model = self.begin(config, instance, seed, goal)
        model.run()
        return model.solved()

    def prepare(self, instances: Sequence[Any], objectives: Objectives) -> None:
        """Compile or load every kernel."""
        (tiny,) = load(self.tiny, self.problem)
        algorithms = [{"algorithm": name} for name in (*SCHEMES, *self.methods)]
        for config in *algorithms, *self.warm_ups:
            self.solve(_WARM_UP | config, tiny, 0, Goal(objectives=objectives, work=1e9))


def _same(values: Config, objectives: Objectives) -> Config:
    return dict(values)


class _AnnealingSteering:
    """Tamura's interactive method: find a front, then anneal towards each aspiration level."""

    def __init__(
        self, definition: SolverDefinition, config: Config, instance: Any, goal: Goal
    ) -> None:
        self._begin = functools.partial(definition.begin, config, instance, goal=goal)
        self._found: list[StartSolutions] = []

    def __call__(self, seed: int, *aim: NDArray[np.float64]) -> Solved:
        from paretune.algorithms.evolution.annealing import StartSolutions, anneal_towards

        model = self._begin(seed)
        if aim:
            levels, weights = aim
            known = StartSolutions(*map(np.concatenate, zip(*self._found, strict=True)))
            anneal_towards(model.search, levels, weights, known)
        else:
            model.run()
        self._found.append(StartSolutions(model.archive.front(), model.archive.members()))
        return model.solved()
