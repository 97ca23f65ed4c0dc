"""`solve`: one run of a solver on one instance, outside any study."""

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from paretune.algorithms import registry
from paretune.algorithms.components import name_notices, public_config
from paretune.algorithms.requirements import require_numba
from paretune.algorithms.solver import CHARGES, UNLIMITED, Goal, Objectives, Solved, Solver
from paretune.errors import InputError, did_you_mean
from paretune.instances.catalogue import load
from paretune.spaces.configurations import read_configurations
from paretune.spaces.space import Config
from paretune.textfiles import StrPath
from paretune.tuner.notices import log_notice

Setting = StrPath | Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Answer(Solved):
    """A run's front and solutions, with the objectives and the configuration that gave them."""

    objectives: Objectives
    config: Config


def solve(
    solver: str | Solver,
    instance: Any,
    *,
    objectives: str | Sequence[str] | None = None,
    config: Setting = registry.PUBLISHED,
    changes: Mapping[str, Any] | None = None,
    seconds: float | None = None,
    work: float | None = None,
    seed: int = 1,
    plugins: StrPath | Iterable[StrPath] = (),
    layout: str | None = None,
) -> Answer:
    """Run a solver once, as the command `paretune solve` does.

    Parameters
    ----------
    solver
        A name such as "flow-shop", or a `Solver`.
    instance
        A file, a name such as "ta051", or an instance as `tune` passes it to a target.
    objectives
        What to minimise. By default the solver's usual ones.
    config, changes
        A setting's name, a file or a dictionary; and values that replace some of its own.
    seconds, work
        The limit: give one. A solver that can end by itself needs neither.
    """
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {seed!r:.80}. Give a whole number from 0 up.")
    registry.load_plugins([plugins] if isinstance(plugins, str | os.PathLike) else plugins)
    found = solver if isinstance(solver, Solver) else registry.find_solver(solver)
    request = SolveRequest.of(found, objectives, config, changes or {}, seconds, work)
    if isinstance(instance, str | os.PathLike):
        instance = one_instance(found, instance, layout)
    return request.run(instance, int(seed))


@dataclass(frozen=True)
class SolveRequest:
    """The checked inputs of a run, except its instance and seed."""

    solver: Solver
    goal: Goal
    config: Config
    #: If the setting has a selector: its name, and the user's changes to what the selector chooses.
    selecting: tuple[str, Config] | None = None

    @classmethod
    def of(
        cls,
        solver: Solver,
        objectives: str | Sequence[str] | None,
        config: Setting,
        changes: Mapping[str, Any],
        seconds: float | None,
        work: float | None,
        dashes: str = "",
    ) -> "SolveRequest":
        """Check the inputs. Error messages put `dashes` before the name of an argument."""
        require_numba(solver)
        for name, limit in ("seconds", seconds), ("work", work):
            if limit is not None and not isinstance(limit, Real):
                raise InputError(f"{name} is {limit!r:.80}. Give a number.")
        ending = solver.unlimited if seconds is None and work is None else None
        if ending is not None:
            work = UNLIMITED
        elif (seconds is None) == (work is None):
            raise InputError(
                f"Give either {dashes}seconds, such as 1, or {dashes}work, such as 2e8."
            )
        names = objectives.replace(",", " ").split() if isinstance(objectives, str) else objectives
        goal = Goal(
            objectives=registry.choose_objectives(solver, names),
            work=work,
            seconds=seconds,
            charges=CHARGES,
        )
        goal.check()
        space = solver.space(goal.objectives)
        for text in name_notices(space):
            log_notice(text)
        ending = public_config(ending or {}, space)
        chosen = _configuration(solver, goal.objectives, config, changes, ending)
        for name, value in ending.items():
            if chosen.get(name, value) != value:
                raise InputError(
                    f"With {name}={chosen[name]}, give {dashes}seconds or {dashes}work."
                )
        if registry.has_selector(solver, config, goal.objectives):
            return cls(solver, goal, chosen, (str(config), space.parse(changes)))
        return cls(solver, goal, chosen)

    def config_for(self, instance: Any) -> Config:
        """The configuration to run on this instance."""
        if self.selecting is None:
            return self.config
        name, changes = self.selecting
        base = registry.selected_setting(self.solver, name, instance, self.goal)
        return self.solver.space(self.goal.objectives).complete(changes, base)

    def run(self, instance: Any, seed: int) -> Answer:
        config, start = self.config_for(instance), time.process_time()
        solved = self.solver.solve(dict(config), instance, seed, self.goal)
        seconds = solved.cpu_seconds or time.process_time() - start
        fields: dict[str, Any] = vars(solved) | {"cpu_seconds": seconds}
        return Answer(**fields, objectives=self.goal.objectives, config=config)


def _configuration(
    solver: Solver,
    objectives: Objectives,
    source: Setting,
    changes: Mapping[str, Any],
    ending: Config,
) -> Config:
    """The configuration to run: `source`, overridden by `ending` and then by the user's changes.

    `ending` holds the values that make a run stop by itself.
    """
    space, settings = solver.space(objectives), registry.setting_names(solver)
    if isinstance(source, Mapping):
        base = space.complete(source, ending)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"config is {source!r:.80}. Give a dictionary, a file or a name.")
    elif source in settings:
        base = registry.setting(solver, str(source), objectives)
    elif Path(source).exists():
        base, *others = read_configurations(source, space)
        if others:
            log_notice(f"{source} holds {1 + len(others)} configurations. Using the first.")
    else:
        hint = did_you_mean(os.fspath(source), settings)
        raise InputError(f"The configuration {source} is neither a file nor a setting. {hint}")
    return space.complete(space.parse(changes), base | ending)


def one_instance(solver: Solver, source: StrPath, layout: str | None) -> Any:
    """The instance in a file or with this name. A source that holds several is refused."""
    instances = load(source, solver.problem, layout)
    if len(instances) != 1:
        fix = f"{source}#1" if Path(source).is_file() else instances[0].name
        raise InputError(f"{source} is {len(instances)} instances. Name one, such as {fix}.")
    return instances[0]
