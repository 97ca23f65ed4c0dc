"""Where an analysis gets its runs: a store, workers, and a choice of instances and seeds."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

import numpy as np

from paretune.errors import InputError
from paretune.spaces.cube import naming
from paretune.spaces.space import Config
from paretune.textfiles import StrPath
from paretune.tuner.analysis.efforts import effort_name
from paretune.tuner.analysis.experiments.source import AnalysisSource
from paretune.tuner.analysis.paired_runs import Evaluate, PairedRuns
from paretune.tuner.engine.driver import Driver, Workers
from paretune.tuner.engine.series import Series
from paretune.tuner.history.reading import study_folder
from paretune.tuner.history.requests import seeded_blocks
from paretune.tuner.history.runs import Block, config_key
from paretune.tuner.scenario.scenario import Scenario
from paretune.tuner.wording import counted

MOST_RUNS = 2_000_000


def check_count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r:.80}. Give a whole number from {least} up.")
    return int(value)


@dataclass(frozen=True, kw_only=True)
class RunSetup:
    """Runs every configuration on the same instances with the same seeds."""

    source: AnalysisSource
    purpose: str
    workers: Workers
    driving: Callable[..., AbstractContextManager[Driver]]  # opens a study and shows its progress
    out: StrPath | None = None  # by default the study's own folder, or else memory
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
        return self.source.scenario

    @property
    def folder(self) -> Path | None:
        return self.source.folder if self.out is None else study_folder(self.out)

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
        if not (changed := self.source.changes):
            return []
        return [
            f"The scenario has changed since the study was tuned: {'; '.join(changed[:6])}. "
            "These runs use the scenario as it is now."
        ]

    @contextmanager
    def open(self, announcement: str, configurations: int) -> Iterator[Evaluate]:
        with self.driver(announcement) as driver:
            yield self._evaluator(driver, configurations, None, None)

    def run(
        self,
        announcement: str,
        configs: Mapping[float | None, Sequence[Config]],
        seeds: Mapping[int, list[int]] | None = None,
    ) -> dict[float | None, PairedRuns]:
        """Run the configurations at each effort, where None is the full one.

        `seeds` gives the instances to run, by their places, each with equally many seeds.
        """
        found = {}
        with self.driver(announcement) as driver:
            for effort, some in configs.items():
                if effort:
                    driver.study.notify(f"With {effort_name(self.scenario.options)} = {effort:g}:")
                count = len(set(map(config_key, some)))
                found[effort] = self._evaluator(driver, count, seeds, effort)(some)
        return found

    @contextmanager
    def driver(self, announcement: str) -> Iterator[Driver]:
        with self.driving(
            self.scenario, self.folder, self.workers, progress=self.progress, for_analysis=True
        ) as driver:
            driver.study.notify(announcement)
            yield driver

    def _evaluator(
        self,
        driver: Driver,
        configurations: int,
        seeds: Mapping[int, list[int]] | None,
        effort: float | None,
    ) -> Evaluate:
        history = driver.study.history
        ids, repeats = history.test if self.on_test else history.train, self.seeds
        if seeds is None:
            blocks = seeded_blocks(history, self.purpose, [ids[k] for k in self.places], repeats)
        else:
            blocks = [Block(ids[place], seed) for place in seeds for seed in seeds[place]]
            repeats = len(blocks) // len(seeds)
        blocks = [block._replace(effort=effort) for block in blocks]
        series = Series(driver, self.purpose, blocks, repeats, configurations)
        return lambda configs: PairedRuns.of(history, series.run(configs))


#: Applies the user's flags to a source, with this number of repeats.
SetupFor = Callable[[AnalysisSource, int | None], RunSetup]


def setups_with_repeats(
    sources: Mapping[str, AnalysisSource], setup_for: SetupFor, repeats: int | None
) -> dict[str, RunSetup]:
    """A deterministic target accepts repeats if another target is not deterministic."""
    is_mixed = not all(source.scenario.options.deterministic for source in sources.values())
    setups = {}
    for name, source in sources.items():
        exempt = is_mixed and source.scenario.options.deterministic
        with naming(name):
            setups[name] = setup_for(source, None if exempt else repeats)
    return setups
