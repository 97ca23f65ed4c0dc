"""Finding solvers by name: built-in ones, those of installed packages, and those of plug-ins."""

import hashlib
import sys
import traceback
from collections.abc import Iterable, Sequence
from importlib import import_module, metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from paretune.algorithms.components import public_config, source_of
from paretune.algorithms.solver import Goal, Objectives, Solver
from paretune.algorithms.tuned import SelectingSetting
from paretune.errors import InputError, did_you_mean
from paretune.spaces.space import Config
from paretune.textfiles import StrPath, read_text

ENTRY_POINTS = "paretune.solvers"
PUBLISHED = "published"

#: The modules that hold our solvers as `SOLVER`. None imports Numba until a run needs it.
_BUILT_IN = {
    "flow-shop": "paretune.algorithms.flow_shop.solver",
    "parallel-machines": "paretune.algorithms.parallel_machines.solver",
    "project-risk": "paretune.algorithms.project_risk.solver",
    "drilling": "paretune.algorithms.drilling.solver",
    "two-stage": "paretune.algorithms.two_stage.solver",
}

_registered: dict[str, Solver] = {}


def register_solver(solver: Solver) -> Solver:
    """Make a solver available by its name to scenarios and to `paretune solve`."""
    if not isinstance(solver, Solver):
        raise InputError(f"register_solver got {solver!r}. Give it a paretune.Solver.")
    old = _registered.get(solver.name, solver)
    if solver.name in _BUILT_IN or old.solve.__module__ != solver.solve.__module__:
        owner = "built in" if solver.name in _BUILT_IN else f"in {source_of(old.solve)}"
        raise InputError(f"There is already a solver {solver.name!r}, {owner}. Rename yours.")
    _registered[solver.name] = solver
    return solver


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def registered_solver(name: str) -> Solver | None:
    """The solver that `register_solver` was given under this name, if any."""
    return _registered.get(name)


def solver_names() -> list[str]:
    """Every name that `find_solver` knows."""
    return sorted({*_BUILT_IN, *_registered, *metadata.entry_points(group=ENTRY_POINTS).names})


def find_solver(name: str) -> Solver:
    """The solver of this name."""
    if name in _BUILT_IN:
        solver: Solver = import_module(_BUILT_IN[name]).SOLVER
        return solver
    if name in _registered:
        return _registered[name]
    for entry in metadata.entry_points(group=ENTRY_POINTS, name=name):
        return _installed(entry)
    raise InputError(f"There is no solver {name!r}. {did_you_mean(name, solver_names())}")


def _installed(entry: metadata.EntryPoint) -> Solver:
    place = f"The solver {entry.name!r} ({entry.value})"
    try:
        solver = entry.load()
    except Exception as error:
        raise InputError(
            f"{place} cannot be imported: {error!r}. Reinstall its package."
        ) from error
    if not isinstance(solver, Solver):
        raise InputError(f"{place} is not a paretune.Solver. Correct its package's entry point.")
    return solver


def load_plugins(paths: Iterable[StrPath]) -> None:
    """Run users' Python files, which add components and solvers. Each runs once in a process."""
    for given in paths:
        path = Path(given).resolve()
        name = f"paretune_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
        if name not in sys.modules:
            _run_plugin(name, path, read_text(given))


def _run_plugin(name: str, path: Path, text: str) -> None:
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, so that files beside it hide no other module
    try:
        exec(compile(text, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(_failure(path, error)) from error


def _failure(path: Path, error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    if isinstance(error, SyntaxError) and not lines:
        return f"{path}, line {error.lineno}: not valid Python: {error.msg}. Correct it there."
    place = f"{path}, line {lines[-1]}" if lines else str(path)
    if isinstance(error, InputError):
        return f"{place}: {str(error).removeprefix(f'{path}: ')}"
    return f"{place}: the plugin stopped with {type(error).__name__}: {error}. Correct it there."


def choose_objectives(solver: Solver, names: Sequence[str] | None = None) -> Objectives:
    """Check the named objectives. Without names, return the solver's default objectives."""
    if names is None:
        return tuple(solver.default_objectives or solver.objectives)
    if not names:
        raise InputError(f"Name at least one objective of {', '.join(solver.objectives)}.")
    for position, name in enumerate(names):
        if name not in solver.objectives:
            hint = did_you_mean(name, solver.objectives)
            raise InputError(f"The solver {solver.name} has no objective {name!r}. {hint}")
        if name in names[:position]:
            raise InputError(f"The objective {name!r} is named twice. Name it once.")
    return tuple(names)


def setting_names(solver: Solver) -> list[str]:
    return [PUBLISHED, *solver.settings]


def setting(solver: Solver, name: str, objectives: Objectives) -> Config:
    """A named configuration: `published`, or one of the solver's own."""
    if name not in setting_names(solver):
        hint = did_you_mean(name, setting_names(solver))
        raise InputError(f"The solver {solver.name} has no setting {name!r}. {hint}")
    space = solver.space(objectives)
    if name == PUBLISHED:
        return space.default()
    return space.complete(public_config(solver.settings[name](objectives), space))


def has_selector(solver: Solver, name: object, objectives: Objectives) -> bool:
    """Whether this names a setting that depends on the instance and the length of the run."""
    found = solver.settings.get(name) if isinstance(name, str) else None
    return isinstance(found, SelectingSetting) and found.selects(objectives)


def selected_setting(solver: Solver, name: str, instance: Any, goal: Goal) -> Config:
    """A named configuration, as it is for this run."""
    found, space = solver.settings.get(name), solver.space(goal.objectives)
    if isinstance(found, SelectingSetting) and found.selects(goal.objectives):
        return space.complete(public_config(found.select(instance, goal), space))
    return setting(solver, name, goal.objectives)
