"""`compare a=STUDY b=STUDY`: each study's winner, run on that study's own target.

Each target's runs are stored apart: in its own study, or in its own folder below `out`.
"""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from urllib.parse import quote

import numpy as np

from paretune.errors import InputError, WorkError
from paretune.spaces.cube import naming
from paretune.tuner.analysis.experiments import fairness
from paretune.tuner.analysis.experiments.imports import OwnModules
from paretune.tuner.analysis.experiments.setup import RunSetup
from paretune.tuner.analysis.experiments.source import AnalysisSource, TunedStudy, find_source
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.imported import SCENARIO_ADVICE, require_target
from paretune.tuner.history.reading import study_folder
from paretune.tuner.running.targets.builtin import SolverTarget
from paretune.tuner.scenario.instance_sets import StudyInstance

#: Applies the user's flags to a study, with this number of repeats.
SetupFor = Callable[[AnalysisSource, int | None], RunSetup]


@dataclass(frozen=True)
class Side:
    """One study, with the instances of the comparison by their keys."""

    setup: RunSetup
    history: RunHistory
    places: dict[str, int]

    def instance(self, key: str) -> StudyInstance:
        scenario = self.setup.scenario
        return (scenario.test if self.setup.on_test else scenario.train)[self.places[key]]

    def shares(self, key: str, other: "Side") -> bool:
        """Whether the other study has this instance too, with the same content."""
        if key not in other.places:
            return False
        ours, theirs = (
            fairness.hidden_contents(side.instance(key), side.setup.scenario.source)
            for side in (self, other)
        )
        return all(theirs.get(part, hashed) == hashed for part, hashed in ours.items())


@dataclass(frozen=True)
class Winners:
    """A comparison that is checked and planned. Nothing has run yet."""

    sides: dict[str, Side]
    seed: int
    repeats: int | None
    cautions: list[str]

    @classmethod
    def of(
        cls, studies: Mapping[str, TunedStudy], setup_for: SetupFor, seed: int, repeats: int | None
    ) -> "Winners":
        sources = _sources(studies)
        fairness.check_comparable(sources)
        sides, cautions = _sides(sources, setup_for, repeats)
        return cls(sides, seed, repeats, cautions)

    @property
    def first(self) -> Side:
        return next(iter(self.sides.values()))

    @property
    def setup(self) -> RunSetup:
        """The study that asks for the most seeds sets their number for all."""
        setups = [side.setup for side in self.sides.values()]
        lead = max(
            setups, key=lambda setup: (setup.seeds, not setup.scenario.options.deterministic)
        )
        return replace(lead, repeats=self.repeats)

    def run(self, statement: str) -> PairedRuns:
        first, ordered = self.first, list(self.first.places)
        keys = [ordered[place] for place in first.setup.places]
        seeds = {key: _seeds(self.seed, key, self.setup.seeds) for key in keys}
        parts = [_run(name, side, seeds, statement) for name, side in self.sides.items()]
        ids = first.history.test if first.setup.on_test else first.history.train
        return _joined(first.history, [ids[place] for place in first.setup.places], parts)


def _sources(tuned: Mapping[str, TunedStudy]) -> dict[str, AnalysisSource]:
    """Each study with its target, which must be the one that it was tuned for."""
    sources = {}
    for name, study in tuned.items():
        with naming(name), OwnModules.of(study.history).importable():
            sources[name] = _loaded(study)
    targets = {name: source.scenario.target for name, source in sources.items()}
    solvers = {name: one for name, one in targets.items() if isinstance(one, SolverTarget)}
    for name, source in sources.items():
        if name in solvers and source.scenario is not tuned[name].scenario:
            solvers[name].ignore_plugins([file for one in solvers.values() for file in one.plugins])
        with naming(name), OwnModules.of(tuned[name].history).importable():
            if changed := source.changes:
                raise InputError(
                    f"its scenario has changed since it was tuned: {'; '.join(changed[:6])}. "
                    "Undo the change, or tune it again."
                )
    return sources


def _loaded(study: TunedStudy) -> AnalysisSource:
    require_target(study.history, SCENARIO_ADVICE)
    source = study.history.facts.get("source")
    if not (study.scenario and study.scenario.target):
        if source is None:
            raise InputError(
                "its target cannot be loaded again, because the study was made from Python. Call "
                "`paretune.tune` again with the same `out`, which repeats no run, and give its "
                "result to `paretune.compare`."
            )
        if not os.path.isfile(source):
            raise InputError(
                f"its target cannot be loaded again, because its scenario {source} is no longer "
                "there. Put it back, or run `paretune tune NEW_PLACE --out STUDY` once."
            )
    with naming("its target cannot be loaded again"):
        return find_source(study, {})


def _sides(
    sources: Mapping[str, AnalysisSource], setup_for: SetupFor, repeats: int | None
) -> tuple[dict[str, Side], list[str]]:
    """The studies, checked to have the same instances; and what makes the comparison unfair."""
    problem = next((one.solver.problem for one in sources.values() if one.solver), None)
    sides, cautions = {}, list(fairness.unfairness(sources))
    for name, source in sources.items():
        assert source.history
        with naming(name):
            setup = setup_for(source, None if source.scenario.options.deterministic else repeats)
        if setup.out is not None:
            setup = replace(setup, out=_own_folder(study_folder(setup.out), name))
        train = fairness.instance_keys(source.scenario.train, problem)
        keys = fairness.instance_keys(source.scenario.test, problem) if setup.on_test else train
        sides[name] = Side(setup, source.history, {key: k for k, key in enumerate(keys)})
        if seen := len(set(keys) & set(train)):
            cautions.append(
                f"{name} was tuned on {seen} of these {len(keys)} instances, which favours it."
            )
    for (name, side), (other_name, other) in combinations(sides.items(), 2):
        _check_instances(name, side, other_name, other)
        _check_instances(other_name, other, name, side)
        _check_workers(side, other)
    return sides, cautions


def _own_folder(out: Path, name: str) -> Path:
    return out / quote(name, safe="").replace(".", "%2E")


def _check_instances(name: str, side: Side, other_name: str, other: Side) -> None:
    kind = "test" if side.setup.on_test else "training"
    for key in side.places:
        if not side.shares(key, other):
            instance = side.instance(key)
            raise InputError(
                f"{name} and {other_name} have different instances: the {kind} instance "
                f"{instance.name} of {name} is missing in {other_name}, or differs there. "
                "Give both scenarios the same `test` and run `tune` again on each study, or use "
                "--on train if their training instances are the same."
            )


def _check_workers(side: Side, other: Side) -> None:
    """A cluster's workers outlive a target, and keep the modules that it imported."""
    one, two, workers = (
        OwnModules.of(side.history),
        OwnModules.of(other.history),
        side.setup.workers,
    )
    remote = workers.client is not None or workers.scheduler is not None
    if remote and one.folder != two.folder and (shared := one.names & two.names):
        raise InputError(
            f"two of the targets import their own module {min(shared)!r}, and a cluster's workers "
            "can hold only one of them. Run this comparison with local workers."
        )


def _seeds(base: int, key: str, count: int) -> list[int]:
    """They depend on the instance alone, so another order or a further study repeats no run."""
    stream = np.random.SeedSequence([base, *hashlib.sha256(key.encode(errors="replace")).digest()])
    return list((stream.generate_state(count) % (2**31 - 1) + 1).tolist())


def _run(name: str, side: Side, seeds: Mapping[str, list[int]], statement: str) -> PairedRuns:
    chosen = {side.places[key]: values for key, values in seeds.items()}
    announcement = f"{statement} Now: {name}."
    try:
        with (
            OwnModules.of(side.history).importable(),
            side.setup.open(announcement, 1, chosen) as run,
        ):
            return run([side.history.best])
    except (InputError, WorkError) as error:
        raise type(error)(f"{name}: {error}") from None


def _joined(history: RunHistory, instances: list[int], parts: list[PairedRuns]) -> PairedRuns:
    """One table, with fronts on one scale. The copies of the runs get the ids of `history`."""
    numbers = iter(range(sum(part.scores.size for part in parts)))
    grid = [
        [
            [replace(run, id=next(numbers), instance=instance) for run in row]
            for instance, row in zip(instances, part.grid[0], strict=True)
        ]
        for part in parts
    ]
    runs = PairedRuns.of(history, grid)
    if runs.objectives:
        return runs
    # A single cost needs no common scale, and a stopped run counts by its own study's cut-off.
    return replace(runs, scores=np.concatenate([part.scores for part in parts]))
