"""A registered solver as a target."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from paretune.algorithms import components, registry
from paretune.algorithms.components import Component, source_of
from paretune.algorithms.solver import Goal, Solver
from paretune.tuner.running.fingerprint import hash_callable, hash_file
from paretune.tuner.running.run import Task
from paretune.tuner.running.targets.function import require_shared


class SolverTarget:
    """A solver, or its name, with the goal of each run and the plug-in files that extend it.

    Workers load the plug-ins themselves. A solver or component that a script or a notebook
    registered is in no such file, so it is sent with the target.

    A task's effort replaces the goal's `work`, or its `seconds` if it has no `work`.
    """

    def __init__(self, name: str | Solver, goal: Goal, plugins: Sequence[str] = ()) -> None:
        self.name = name if isinstance(name, str) else name.name
        self.goal = goal
        self.plugins = [Path(plugin).resolve() for plugin in plugins]
        registered = registry.registered_solver(self.name)
        unlisted = registered if registered and self._is_outside_plugins(registered.solve) else None
        self._given = name if isinstance(name, Solver) else unlisted
        self._components: list[Component] = [
            part
            for part in components.known_components()
            if self._is_outside_plugins(part.function)
        ]
        self._solver: Solver | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solver": None}

    def describe(self) -> dict[str, Any]:
        functions = {f"{part.kind} {part.name}": part.function for part in self._components}
        # A new release of paretune must not look like a changed target.
        if self._given and not self._given.solve.__module__.startswith("paretune."):
            functions["solve"] = self._given.solve
        code = {name: hash_callable(function) for name, function in functions.items()}
        return {
            "kind": "solver",
            "name": self.name,
            "objectives": list(self.goal.objectives),
            "work": self.goal.work,
            "seconds": self.goal.seconds,
            "plugins": [[plugin.name, hash_file(plugin)] for plugin in self.plugins],
            **({"charges": self.goal.charges} if self._has_later_charges() else {}),
            **({"code": code} if code else {}),
        }

    def with_charges(self, charges: int) -> "SolverTarget":
        """The same target, with work counted by this edition of the charges."""
        target = copy.copy(self)
        target.goal = replace(self.goal, charges=charges)
        return target

    def _has_later_charges(self) -> bool:
        """Whether work is counted, by a built-in solver and not as in the first release."""
        built_in = registry.is_built_in(self.name)
        return built_in and self.goal.work is not None and self.goal.charges > 1

    def prepare(self, instances: Sequence[Any]) -> None:
        for plugin in self.plugins:
            require_shared(plugin)
        self._find().prepare(instances, self.goal.objectives)

    def __call__(self, task: Task, instance: Any) -> object:
        goal = self.goal
        if task.effort is not None and goal.work is None:
            goal = replace(goal, seconds=task.effort)
        elif task.effort is not None:
            goal = replace(goal, work=task.effort)
        solved = self._find().solve(dict(task.config), instance, task.seed, goal)
        result = {"front": solved.front, "work": solved.work or None}
        if len(goal.objectives) > 1 and np.ndim(solved.front) == 2:
            result["points"] = len(solved.front)
        return result

    def ignore_plugins(self, plugins: Sequence[Path]) -> None:
        """Leave out the components that another target's plug-in files added to this process."""
        self._components = [
            part for part in self._components if Path(source_of(part.function)) not in plugins
        ]

    def _is_outside_plugins(self, function: Any) -> bool:
        return Path(source_of(function)) not in self.plugins

    def _find(self) -> Solver:
        if self._solver is None:
            registry.load_plugins(self.plugins)
            components.adopt_components(self._components)
            self._solver = self._given or registry.find_solver(self.name)
        return self._solver
