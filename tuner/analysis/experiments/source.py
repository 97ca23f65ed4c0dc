"""What an analysis runs: a scenario, from a file, from Python or from a tuned study."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable

from paretune.algorithms import registry
from paretune.algorithms.solver import Solver
from paretune.errors import InputError
from paretune.tuner.engine.changes import conflicts, with_stored_space
from paretune.tuner.engine.instance_changes import InstanceComparison
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.imported import SCENARIO_ADVICE, require_target
from paretune.tuner.history.reading import is_study, read_study, study_folder
from paretune.tuner.options import Options, Role
from paretune.tuner.scenario.assembly import FRESH_SEEDS
from paretune.tuner.scenario.from_python import python_scenario
from paretune.tuner.scenario.scenario import Scenario
from paretune.tuner.scenario.scenario_file import read_scenario


@dataclass(frozen=True)
class AnalysisSource:
    """What is analysed: a scenario, and the study that it came from, if any."""

    scenario: Scenario
    history: RunHistory | None = None
    folder: Path | None = None
    given: Solver | None = None

    @property
    def solver(self) -> Solver | None:
        name = self.scenario.options.solver
        return registry.find_solver(name) if name else self.given

    @property
    def changes(self) -> list[str]:
        """What differs between the scenario now and the one that the study was tuned on."""
        if self.history is None or not self.history.decisions:
            return []
        scenario = with_stored_space(self.history, self.scenario)
        return conflicts(self.history, scenario, InstanceComparison(scenario), for_analysis=True)


@runtime_checkable
class ResultLike(Protocol):
    """The public `Result`, which lies in a higher layer."""

    _history: RunHistory
    _folder: Path | None
    _scenario: Scenario | None


class TunedStudy(NamedTuple):
    history: RunHistory
    folder: Path | None
    scenario: Scenario | None = None  # only if it was tuned in this process


def names_study(item: Any) -> bool:
    return isinstance(item, ResultLike | TunedStudy) or is_study(item)


def as_study(study: object) -> TunedStudy:
    """From a `Result` or a study's folder."""
    if isinstance(study, TunedStudy):
        return study
    if isinstance(study, ResultLike):
        return TunedStudy(study._history, study._folder, study._scenario)
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"{study!r:.80} is not a study. Give a Result or a study's folder.")
    return TunedStudy(read_study(study), study_folder(study).absolute())


def find_source(source: Any, keys: Mapping[str, Any]) -> AnalysisSource:
    """From a study, a scenario file, or the arguments of `tune`. A key that is None is unset."""
    keys = {key: value for key, value in keys.items() if value is not None}
    if names_study(source):
        study = as_study(source)
        return AnalysisSource(_scenario_of(study, keys), study.history, study.folder)
    if source is None and not keys.keys() & {"solver", "python", "command"}:
        raise InputError("there is nothing to run. Give a scenario file, a study or a target.")
    if "scenario" in keys:
        raise InputError("scenario: is only for a study whose scenario file has moved. Remove it.")
    has_instances = "instances" in keys or "train" in keys
    if isinstance(source, os.PathLike) or (isinstance(source, str) and not has_instances):
        if (
            isinstance(source, str)
            and source in registry.solver_names()
            and not Path(source).exists()
        ):
            raise InputError(f"{source} is a solver. Give its instances too, or a scenario file.")
        return AnalysisSource(read_scenario(source, keys))
    space, instances = keys.pop("space", None), keys.pop("instances", None)
    scenario = python_scenario(source, space, instances, keys)
    return AnalysisSource(scenario, given=source if isinstance(source, Solver) else None)


def _scenario_of(study: TunedStudy, keys: dict[str, Any]) -> Scenario:
    history = study.history
    require_target(history, SCENARIO_ADVICE)
    if extra := keys.keys() - {"scenario", "target", "instances", "test"}:
        raise InputError(f"{min(extra)}: a study keeps its own. Remove it, or name a scenario.")
    if not isinstance(keys.get("scenario", ""), str | os.PathLike):
        raise InputError(f"scenario is {keys['scenario']!r:.80}. Give the path of a scenario file.")
    if study.scenario and study.scenario.target and not keys:
        return study.scenario
    options, source = history.options, keys.get("scenario") or history.facts.get("source")
    if source is None or keys.keys() - {"scenario"}:
        return _rebuilt(history, keys)
    if "scenario" not in keys and not os.path.isfile(source):
        raise InputError(
            f"the study's scenario was {source}, which is no longer there. "
            "Name its new place with --scenario FILE, or in Python with scenario=."
        )
    flags = {"seed": options.seed, "budget": options.budget}
    return with_stored_space(history, read_scenario(source, flags))


def _rebuilt(history: RunHistory, keys: Mapping[str, Any]) -> Scenario:
    """A study stores the names of its target and instances, but not the objects."""
    usual = Options().to_tree()
    stored = {
        key: value
        for key, value in history.options.to_tree().items()
        if value != usual[key] and key not in Options.keys_with(Role.TUNING_ONLY)
    }
    needed = ["instances"] if history.test in ([], history.train) else ["instances", "test"]
    if not stored.keys() & {"solver", "python", "command"}:
        needed.insert(0, "target")
    if not keys.keys() >= set(needed):
        raise InputError(
            "this study was made from Python, and holds no target or instances to run. Call the "
            f"function in Python with {', '.join(f'{key}=' for key in needed)} as you gave them "
            "to `tune`."
        )
    stored["test"] = FRESH_SEEDS if history.test == history.train else keys.get("test")
    scenario = python_scenario(keys.get("target"), history.space, keys["instances"], stored)
    return replace(scenario, space=history.space)
