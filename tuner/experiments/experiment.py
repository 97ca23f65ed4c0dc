"""Where an analysis gets its runs: a scenario, a store, workers, and a choice of instances."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from paretune.algorithms import registry
from paretune.algorithms.solver import Solver
from paretune.errors import InputError
from paretune.textfiles import StrPath
from paretune.tuner.analysis.trials import Evaluate, Trials
from paretune.tuner.api import driving, python_scenario
from paretune.tuner.engine.changes import conflicts, with_stored_space
from paretune.tuner.engine.driver import Workers
from paretune.tuner.engine.instance_changes import InstanceComparison
from paretune.tuner.engine.series import Series
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.imported import SCENARIO_ADVICE, require_target
from paretune.tuner.history.reading import is_study, study_folder
from paretune.tuner.history.requests import seeded_blocks
from paretune.tuner.history.runs import Block
from paretune.tuner.options import Options, Role
from paretune.tuner.output.result import Result, load_study
from paretune.tuner.scenario.assembly import FRESH_SEEDS
from paretune.tuner.scenario.scenario import Scenario
from paretune.tuner.scenario.scenario_file import read_scenario
from paretune.tuner.wording import counted

MOST_RUNS = 2_000_000


@dataclass(frozen=True)
class Subject:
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
        return conflicts(self.history, scenario, InstanceComparison(scenario), guest=True)


def as_result(study: Result | StrPath) -> Result:
    if not isinstance(study, Result | str | os.PathLike):
        raise InputError(f"{study!r:.80} is not a study. Give a Result or a study's folder.")
    return study if isinstance(study, Result) else load_study(study)


def find_subject(source: Any, keys: Mapping[str, Any]) -> Subject:
    """From a study, a scenario file, or the arguments of `tune`. A key that is None is unset."""
    keys = {key: value for key, value in keys.items() if value is not None}
    if isinstance(source, Result) or is_study(source):
        result = as_result(source)
        return Subject(_scenario_of(result, keys), result._history, result._folder)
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
        return Subject(read_scenario(source, keys))
    space, instances = keys.pop("space", None), keys.pop("instances", None)
    scenario = python_scenario(source, space, instances, keys)
    return Subject(scenario, given=source if isinstance(source, Solver) else None)


def _scenario_of(result: Result, keys: dict[str, Any]) -> Scenario:
    history = result._history
    require_target(history, SCENARIO_ADVICE)
    if extra := keys.keys() - {"scenario", "target", "instances", "test"}:
        raise InputError(f"{min(extra)}: a study keeps its own. Remove it, or name a scenario.")
    if not isinstance(keys.get("scenario", ""), str | os.PathLike):
        raise InputError(f"scenario is {keys['scenario']!r:.80}. Give the path of a scenario file.")
    if result._scenario and result._scenario.target and not keys:
        return result._scenario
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
    needed = ["instances"] + ["test"] * (history.test not in ([], history.train))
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


def check_count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r:.80}. Give a whole number from {least} up.")
    return int(value)


@dataclass(frozen=True, kw_only=True)
class Laboratory:
    """Runs every configuration on the same instances with the same seeds."""

    subject: Subject
    purpose: str
    workers: Workers
    out: StrPath | None = None  # by default the subject's own folder, or else memory
    on: str | None = None
    repeats: int | None = None
    max_instances: int | None = None
    progress: bool | None = None
    dry_run: bool = False

    def __post_init__(self) -> None:
        if self.out is not None and not isinstance(self.out, str | os.PathLike):
            raise InputError(f"out is {self.out!r:.80}. Give the path of a folder.")
        for name in ("progress", "dry_run"):
            if (flag := getattr(self, name)) is not None and not isinstance(flag, int | np.bool_):
                raise InputError(f"{name} is {flag!r:.80}. Give True or False.")
        if not isinstance(self.on, str | None) or self.on not in (None, "train", "test"):
            raise InputError(f"on is {self.on!r:.80}. Give 'train' or 'test'.")
        if self.on == "test" and not self.scenario.test:
            raise InputError("there are no test instances. Add `test`, or run on 'train'.")
        for name in ("repeats", "max_instances"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        if self.scenario.options.deterministic and (self.repeats or 1) > 1:
            raise InputError("repeats: a deterministic target needs only one. Remove it.")

    @property
    def scenario(self) -> Scenario:
        return self.subject.scenario

    @property
    def folder(self) -> Path | None:
        return self.subject.folder if self.out is None else study_folder(self.out)

    @property
    def on_test(self) -> bool:
        """A sweep helps to choose a configuration, so it keeps away from the test instances."""
        if self.on is None:
            return bool(self.scenario.test) and self.purpose != "sweep"
        return self.on == "test"

    @property
    def places(self) -> list[int]:
        count = len(self.scenario.test if self.on_test else self.scenario.train)
        wanted = min(count, self.max_instances or count)
        return [place * count // wanted for place in range(wanted)]

    @property
    def instance_names(self) -> list[str]:
        instances = self.scenario.test if self.on_test else self.scenario.train
        return [instances[place].name for place in self.places]

    @property
    def seeds(self) -> int:
        options = self.scenario.options
        return int(self.repeats or (1 if options.deterministic else options.test_repeats))

    def size(self, configurations: int, limits: int = 1) -> dict[str, int]:
        instances = len(self.places)
        runs = configurations * instances * self.seeds * limits
        if runs > MOST_RUNS and not self.dry_run:
            raise InputError(
                f"that is {runs:,} runs, and the limit is {MOST_RUNS:,}. Ask for less."
            )
        counts = {"configurations": configurations, "instances": instances, "repeats": self.seeds}
        return {"runs": runs, **counts}

    def statement(self, configurations: int, limits: int = 1) -> str:
        kind = "test" if self.on_test else "training"
        return (
            f"{counted(self.size(configurations, limits)['runs'], 'run')}: "
            f"{counted(configurations, 'configuration')} on "
            f"{counted(len(self.places), f'{kind} instance')} with {counted(self.seeds, 'seed')}"
            f"{f', at {limits} limits' if limits > 1 else ''}."
        )

    @property
    def cautions(self) -> list[str]:
        """A changed scenario may run outside the study's folder, but never without a warning."""
        if not (changed := self.subject.changes):
            return []
        return [
            f"The scenario has changed since the study was tuned: {'; '.join(changed[:6])}. "
            "These runs use the scenario as it is now."
        ]

    @contextmanager
    def open(
        self,
        announcement: str,
        configurations: int,
        seeds: Mapping[int, list[int]] | None = None,
        effort: float | None = None,
    ) -> Iterator[Evaluate]:
        """`seeds` gives the instances to run, by their places, each with equally many seeds."""
        scenario, folder = self.scenario, self.folder
        with driving(scenario, folder, self.workers, progress=self.progress, guest=True) as driver:
            driver.study.notify(announcement)
            history = driver.study.history
            ids, repeats = history.test if self.on_test else history.train, self.seeds
            if seeds is None:
                pairs = seeded_blocks(history, self.purpose, [ids[k] for k in self.places], repeats)
            else:
                pairs = [Block(ids[place], seed) for place in seeds for seed in seeds[place]]
                repeats = len(pairs) // len(seeds)
            pairs = [block._replace(effort=effort) for block in pairs]
            series = Series(driver, self.purpose, pairs, repeats, configurations)
            yield lambda configs: Trials.of(history, series.run(configs))
