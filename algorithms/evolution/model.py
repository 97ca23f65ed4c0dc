"""One run of the schemes on one instance. Each problem has a subclass of `Model`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from paretune.algorithms.archive import Archive
from paretune.algorithms.budget import Budget
from paretune.algorithms.evolution.assignments import Assignments, Odometer, Options
from paretune.algorithms.evolution.pool import Pool, breed
from paretune.algorithms.evolution.schemes import Search, run_scheme
from paretune.algorithms.evolution.solvers import ENUMERATION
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


class _Encoding:
    def __init__(self, operators: Operators, evaluate: Callable[[Array, Array], None]) -> None:
        self.initial, self.vary, self.evaluate = operators.initial, operators.vary, evaluate


class Task(NamedTuple):
    instance: Any
    config: Config  # with a value for every parameter
    picks: Sequence[int]  # the chosen objectives, by their places among the problem's
    goal: Goal
    seed: int


class Model(ABC):
    """A problem as genes, with compiled evaluation."""

    def __init__(self, task: Task) -> None:
        self.instance, self.config, self.note = task.instance, task.config, ""
        self.budget, self.random = Budget(task.goal), Random(task.seed)
        length = self.lay_out(task.picks)
        self.archive = Archive(self.budget, len(task.picks), length, values=float)
        self.search = Search(self.config, self.archive, self.random, self._encode)
        self.budget.work += _SETUP_WORK

    @abstractmethod
    def lay_out(self, picks: Sequence[int]) -> int:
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

    def _encode(self, config: Config) -> _Encoding:
        return _Encoding(self.operators(config), self.evaluate)

    def solved(self) -> Solved:
        work = round(self.budget.work)  # before `solutions`, which may evaluate them again
        return Solved(
            front=self.archive.front(),
            solutions=self.solutions(self.archive.members()),
            work=work,
            cpu_seconds=self.budget.clock(),
            note=f"{self.note} {self.archive.note()}".strip(),
        )


class AssignmentModel(Model):
    """Each gene takes one of its `options`, which `lay_out` sets."""

    options: Options

    def operators(self, config: Config) -> Operators:
        return Assignments(config, self.options, self.budget, self.random)

    def run(self) -> None:
        if self.config["algorithm"] == ENUMERATION:
            self._enumerate()
        else:
            super().run()

    def _enumerate(self) -> None:
        count = self.options.combinations()
        size = f"{count:,}" if count < 10**15 else f"about 1e{math.log10(count):.0f}"
        if count > _ENUMERABLE and self.budget.work_limit == UNLIMITED:
            raise InputError(
                f"{self.instance.name} has {size} solutions, too many to enumerate. "
                "Choose another algorithm."
            )
        later_batches = max(1, (min(count, 2**62) - 1) // _BATCH)
        pool = Pool(self.archive, self.random, _BATCH, later_batches)
        breed(pool, _Encoding(Odometer(self.options, self.budget), self.evaluate), lambda: None)
        if (seen := pool.generation * _BATCH) < count:
            self.note = f"The front is not exact: the run ended after {seen:,} of {size} solutions."

    def keep(self, genes: Array) -> None:
        """Offer solutions that no scheme has bred."""
        genes, points = np.array(genes, np.int32), np.empty((len(genes), self.archive.objectives))
        self.evaluate(genes, points)
        for point, row in zip(points, genes, strict=True):
            self.archive.add(point, row)
