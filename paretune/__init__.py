"""Automatic algorithm configuration by iterated racing.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command line and worker processes start quickly.
"""

import importlib
import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from paretune.algorithms.components import component as component
    from paretune.algorithms.registry import register_solver as register_solver
    from paretune.algorithms.solver import Goal as Goal
    from paretune.algorithms.solver import Solved as Solved
    from paretune.algorithms.solver import Solver as Solver
    from paretune.errors import InputError as InputError
    from paretune.errors import WorkError as WorkError
    from paretune.instances.problem import Problem as Problem
    from paretune.spaces.formats.registry import load_space as load_space
    from paretune.spaces.parameters import Choice as Choice
    from paretune.spaces.parameters import Fixed as Fixed
    from paretune.spaces.parameters import Int as Int
    from paretune.spaces.parameters import Ordinal as Ordinal
    from paretune.spaces.parameters import Real as Real
    from paretune.spaces.space import Space as Space
    from paretune.tuner.analysis_api.ablation import ablation as ablation
    from paretune.tuner.analysis_api.compare import compare as compare
    from paretune.tuner.analysis_api.experiment import experiment as experiment
    from paretune.tuner.analysis_api.sensitivity import sensitivity as sensitivity
    from paretune.tuner.analysis_api.sweep import sweep as sweep
    from paretune.tuner.api import import_study as import_study
    from paretune.tuner.api import tune as tune
    from paretune.tuner.ask_tell import AskTell as AskTell
    from paretune.tuner.output.result import Result as Result
    from paretune.tuner.output.result import load_study as load_study
    from paretune.tuner.solving import Answer as Answer
    from paretune.tuner.solving import solve as solve
    from paretune.tuner.statistics.rank_tests import friedman as friedman

_HOMES = {
    "Answer": "tuner.solving",
    "AskTell": "tuner.ask_tell",
    "Choice": "spaces.parameters",
    "Fixed": "spaces.parameters",
    "Goal": "algorithms.solver",
    "InputError": "errors",
    "Int": "spaces.parameters",
    "Ordinal": "spaces.parameters",
    "Problem": "instances.problem",
    "Real": "spaces.parameters",
    "Result": "tuner.output.result",
    "Solved": "algorithms.solver",
    "Solver": "algorithms.solver",
    "Space": "spaces.space",
    "WorkError": "errors",
    "ablation": "tuner.analysis_api.ablation",
    "compare": "tuner.analysis_api.compare",
    "component": "algorithms.components",
    "experiment": "tuner.analysis_api.experiment",
    "friedman": "tuner.statistics.rank_tests",
    "import_study": "tuner.api",
    "load_space": "spaces.formats.registry",
    "load_study": "tuner.output.result",
    "register_solver": "algorithms.registry",
    "sensitivity": "tuner.analysis_api.sensitivity",
    "solve": "tuner.solving",
    "sweep": "tuner.analysis_api.sweep",
    "tune": "tuner.api",
}
_MODULES = ("fronts",)

# In a checkout, the subpackages are symbolic links to the folders beside this one. A source
# distribution has no links, and neither has a checkout on Windows, so look in the parent folder.
if not os.path.isdir(os.path.join(__path__[0], "tuner")):
    __path__.append(os.path.dirname(__path__[0]))

__all__ = [*_HOMES, *_MODULES]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # or a checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        if name in _MODULES:
            return importlib.import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
