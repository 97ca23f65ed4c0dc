"""One run of a search scheme on one instance. Each problem has a subclass of `ProblemModel`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from paretune.algorithms.archive import Archive
from paretune.algorithms.budget import RunBudget
from paretune.algorithms.evolution.assignments import Assignments, Enumerator, GeneDomains
from paretune.algorithms.evolution.parameters import ENUMERATION
from paretune.algorithms.evolution.population import Population, run_generations
from paretune.algorithms.evolution.schemes import Search, run_scheme
from paretune.algorithms.random_numbers import Random
from paretune.algorithms.solver import UNLIMITED, Goal, Solved
from paretune.algorithms.structs import Array
from paretune.errors import InputError
from paretune.spaces.space import Config

_SETUP_WORK = 6e5
_BATCH = 128
_ENUMERABLE = 10**9


class Operators(Protocol):
    def initial(self, count: int) -> Array: ...

    def vary(self, parents: Array, mates: Array, children: Array) -> None: ...


class _ModelEncoding:
    def __init__(self, operators: Operators, evaluate: Callable[[Array, Array], None]) -> None:
        self.initial, self.vary, self.evaluate = operators.initial, operators.vary, evaluate


class ModelInput(NamedTuple):
    instance: Any
    config: Config  # with a value for every parameter
    selected: Sequence[int]  # the indices of the run's objectives among the problem's
    goal: Goal
    seed: int


class ProblemModel(ABC):
    """A problem's encoding as genes, with a compiled evaluation."""

    def __init__(self, given: ModelInput) -> None:
        self.instance, self.config, self.note = given.instance, given.config, ""
        self.budget, self.random = RunBudget(given.goal), Random(given.seed)
        length = self.set_up(given.selected)
        self.archive = Archive(self.budget, len(given.selected), length, values=float)
        self.search = Search(self.config, self.archive, self.random, self._encode)
        self.budget.work += _SETUP_WORK

    @abstractmethod
    def set_up(self, selected: Sequence[int]) -> int:
        """Prepare for `evaluate`, and return the number of genes."""

    @abstractmethod
    def operators(self, config: Config) -> Operators:
        """Sampling, crossover and mutation."""

    @abstractmethod
    def evaluate(self, genes: Array, points: Array) -> None:
        """Write the chosen objectives of each row of genes, and charge the work."""

    def solutions(self, genes: Array) -> list[Any]:
        """Rows of genes as JSON values."""
        rows: list[Any] = genes.tolist()
        return rows

    def run(self) -> None:
        """Fill the archive."""
        run_scheme(self.search)

    def _encode(self, config: Config) -> _ModelEncoding:
        return _ModelEncoding(self.operators(config), self.evaluate)

    def solved(self) -> Solved:
        work = round(self.budget.work)  # before `solutions`, which may evaluate them again
        return Solved(
            front=self.archive.front(),
            solutions=self.solutions(self.archive.members()),
            work=work,
            cpu_seconds=self.budget.clock(),
            note=f"{self.note} {self.archive.note()}".strip(),
        )


class AssignmentModel(ProblemModel):
    """A model in which each gene takes a value from its domain. `set_up` sets `domains`."""

    domains: GeneDomains

    def operators(self, config: Config) -> Operators:
        return Assignments(config, self.domains, self.budget, self.random)

    def run(self) -> None:
        if self.config["algorithm"] == ENUMERATION:
            self._enumerate()
        else:
            super().run()

    def _enumerate(self) -> None:
        count = self.domains.combinations()
        size = f"{count:,}" if count < 10**15 else f"about 1e{math.log10(count):.0f}"
        if count > _ENUMERABLE and self.budget.work_limit == UNLIMITED:
            raise InputError(
                f"{self.instance.name} has {size} solutions, too many to enumerate. "
                "Choose another algorithm."
            )
        later_batches = max(1, (min(count, 2**62) - 1) // _BATCH)
        population = Population(self.archive, self.random, _BATCH, later_batches)
        run_generations(
            population,
            _ModelEncoding(Enumerator(self.domains, self.budget), self.evaluate),
            lambda: None,
        )
        if (seen := population.generation * _BATCH) < count:
            self.note = f"The front is not exact: the run ended after {seen:,} of {size} solutions."

    def keep(self, genes: Array) -> None:
        """Evaluate solutions that did not come from a scheme, and offer them to the archive."""
        genes, points = np.array(genes, np.int32), np.empty((len(genes), self.archive.objectives))
        self.evaluate(genes, points)
        for point, row in zip(points, genes, strict=True):
            self.archive.add(point, row)
