"""A test of several targets on the same instances with the same seeds, on one scale."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, count
from urllib.parse import quote

import numpy as np

from paretune.errors import InputError, WorkError
from paretune.spaces.space import Config
from paretune.tuner.analysis.experiments import fairness
from paretune.tuner.analysis.experiments.setup import RunSetup
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.history.history import RunHistory
from paretune.tuner.scenario.instance_sets import StudyInstance


@dataclass(frozen=True)
class JointTest:
    """It is checked and planned when it is made. Each target's runs are stored apart."""

    setups: dict[str, RunSetup]
    places: dict[str, dict[str, int]]  # each target's instances, by their common keys
    seed: int
    cautions: list[str]

    @classmethod
    def of(cls, setups: Mapping[str, RunSetup], seed: int, advice: str) -> "JointTest":
        """`advice` says what to do if the instances differ."""
        problem = fairness.common_problem([setup.source for setup in setups.values()])
        places, cautions = {}, []
        for name, setup in setups.items():
            train = fairness.instance_keys(setup.scenario.train, problem)
            keys = fairness.instance_keys(setup.scenario.test, problem) if setup.on_test else train
            places[name] = {key: place for place, key in enumerate(keys)}
            if seen := len(set(keys) & set(train)):
                cautions.append(
                    f"{name} was tuned on {seen} of these {len(keys)} instances, which favours it."
                )
        test = cls(dict(setups), places, seed, cautions)
        for name, other in combinations(setups, 2):
            test._check_instances(name, other, advice)
            test._check_instances(other, name, advice)
        return test

    @property
    def first(self) -> RunSetup:
        """Its order of the instances holds for all."""
        return next(iter(self.setups.values()))

    @property
    def lead(self) -> RunSetup:
        """The target that asks for the most seeds sets their number for all."""
        return max(
            self.setups.values(),
            key=lambda setup: (setup.seeds, not setup.scenario.options.deterministic),
        )

    def run(
        self, name: str, announcement: str, configs: Mapping[float | None, Sequence[Config]]
    ) -> dict[float | None, PairedRuns]:
        """Run one target's configurations at each effort, where None is the full one."""
        ordered = list(next(iter(self.places.values())))
        keys = [ordered[place] for place in self.first.places]
        seeds = {self.places[name][key]: _seeds(self.seed, key, self.lead.seeds) for key in keys}
        try:
            return self.setups[name].run(announcement, configs, seeds)
        except (InputError, WorkError) as error:
            raise type(error)(f"{name}: {error}") from None

    def _instance(self, name: str, key: str) -> StudyInstance:
        setup = self.setups[name]
        return (setup.scenario.test if setup.on_test else setup.scenario.train)[
            self.places[name][key]
        ]

    def _has_the_same(self, name: str, other: str, key: str) -> bool:
        """Whether the other target has this instance too, with the same content."""
        if key not in self.places[other]:
            return False
        ours, theirs = (
            fairness.hidden_contents(self._instance(one, key), self.setups[one].scenario.source)
            for one in (name, other)
        )
        return all(theirs.get(part, hashed) == hashed for part, hashed in ours.items())

    def _check_instances(self, name: str, other: str, advice: str) -> None:
        kind = "test" if self.setups[name].on_test else "training"
        for key in self.places[name]:
            if not self._has_the_same(name, other, key):
                raise InputError(
                    f"{name} and {other} have different instances: the {kind} instance "
                    f"{self._instance(name, key).name} of {name} is missing in {other}, or differs "
                    f"there. {advice}"
                )


def folder_name(name: str) -> str:
    """The name, made safe for use as a folder's name."""
    return quote(name, safe="").replace(".", "%2E")


def _seeds(base: int, key: str, repeats: int) -> list[int]:
    """Seeds depend only on the instance, so a new order or a new target repeats no run."""
    stream = np.random.SeedSequence([base, *hashlib.sha256(key.encode(errors="replace")).digest()])
    return list((stream.generate_state(repeats) % (2**31 - 1) + 1).tolist())


def on_one_scale(parts: Sequence[PairedRuns]) -> PairedRuns:
    """The targets' runs as one table. Their copies get the first target's instance ids."""
    numbers, instances = count(), [row[0].instance for row in parts[0].grid[0]]
    grid = [
        [
            [replace(run, id=next(numbers), instance=instance) for run in row]
            for instance, row in zip(instances, rows, strict=True)
        ]
        for part in parts
        for rows in part.grid
    ]
    runs = PairedRuns.of(_with_one_measure(parts[0].history), grid)
    if runs.objectives:
        return runs
    # A single cost needs no common scale, and a stopped run counts by its own target's cut-off.
    return replace(runs, scores=np.concatenate([part.scores for part in parts]))


def _with_one_measure(history: RunHistory) -> RunHistory:
    """Another target need not give the measures of this one's constraints or trade-off."""
    options = history.options
    if not options.uses_several_measures:
        return history
    dropped = set(options.other_measures).difference(options.objectives, ["cost"])
    maximise = [name for name in options.maximise if name not in dropped]
    plain = {"measure": options.measure, "constraints": [], "maximise": maximise}
    return replace(history, facts={**history.facts, "options": history.facts["options"] | plain})
