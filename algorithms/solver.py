"""The interface between a solver and the tuner: a name, a space and a function."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from paretune.errors import InputError
from paretune.instances.problem import Problem
from paretune.spaces.space import Config, Space

Objectives = tuple[str, ...]

#: The work limit of a run that stops by its own criterion, such as a number of generations.
UNLIMITED = 1e18
#: The latest edition of what the built-in solvers charge for their steps.
CHARGES = 2


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What one run minimises, and when it stops: after `work` units or CPU `seconds`."""

    objectives: Objectives
    work: float | None = None
    seconds: float | None = None
    #: The edition of the charges by which work is counted. A study keeps the one it began with.
    charges: int = 1

    def check(self) -> None:
        """Refuse a goal under which a run would never end, or never begin."""
        if self.work is None and self.seconds is None:
            raise InputError("A run needs a limit: give work, such as 2e8, or seconds.")
        for name, limit in ("work", self.work), ("seconds", self.seconds):
            if limit is not None and not 0 < limit < math.inf:
                raise InputError(f"{name} is {limit}. Give a finite number above 0.")


@dataclass(frozen=True, kw_only=True)
class Solved:
    """A run's non-dominated solutions. Row i of `front` holds the objectives of `solutions[i]`."""

    front: NDArray[np.int64] | NDArray[np.float64]
    solutions: Sequence[Any] = ()  # JSON values
    work: int = 0
    cpu_seconds: float = 0.0
    note: str = ""  # what the user should know, such as that an exact method was cut short


class Steering(Protocol):
    """A series of runs on one instance. Each may start from the solutions of earlier ones."""

    def __call__(self, seed: int, *aim: NDArray[np.float64]) -> Solved:
        """Without `aim`, search for a whole front.

        With `aim = (levels, weights)`, minimise max(weights * (point - levels)).
        """


@dataclass(frozen=True, kw_only=True)
class Solver:
    """A tunable solver for one problem."""

    name: str
    problem: Problem
    objectives: Objectives  # all that it can minimise
    #: The space for a choice of objectives. Its defaults are the `published` setting.
    space: Callable[[Objectives], Space]
    #: One run: (configuration, instance, seed, goal).
    solve: Callable[[Config, Any, int, Goal], Solved]
    default_objectives: Objectives = ()  # all of them, if empty
    #: Named settings besides `published`, each as the values that differ from it.
    settings: Mapping[str, Callable[[Objectives], Config]] = field(default_factory=dict)
    #: Refuses instances that cannot be solved for these objectives, then compiles or loads all
    #: that their runs need, so that no run is charged for it.
    prepare: Callable[[Sequence[Any], Objectives], None] = lambda instances, objectives: None
    #: The values under which a run ends by itself, for `solve` without a limit; None if none do.
    unlimited: Config | None = None
    #: (configuration, instance, goal), for `front satisfice`; None if the solver cannot do that.
    steering: Callable[[Config, Any, Goal], Steering] | None = None
