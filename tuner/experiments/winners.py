"""`compare a=STUDY b=STUDY`: each study's winner, run on that study's own target.

Each target's runs are stored apart: in its own study, or in its own folder below `out`.
"""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from paretune.errors import InputError, WorkError
from paretune.spaces.cube import naming
from paretune.tuner.analysis.trials import Trials
from paretune.tuner.experiments import fairness
from paretune.tuner.experiments.experiment import Laboratory, Subject, find_subject
from paretune.tuner.experiments.imports import OwnModules
from paretune.tuner.experiments.named_configurations import named_studies
from paretune.tuner.experiments.plans import plotted_place
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.imported import SCENARIO_ADVICE, require_target
from paretune.tuner.history.reading import study_folder
from paretune.tuner.options import parse_options
from paretune.tuner.output import answers
from paretune.tuner.output.findings import Findings
from paretune.tuner.output.result import Result
from paretune.tuner.running.targets.builtin import SolverTarget
from paretune.tuner.scenario.instance_sets import StudyInstance

#: Applies the user's flags to a study, with this number of repeats.
LaboratoryFor = Callable[[Subject, int | None], Laboratory]


@dataclass(frozen=True)
class _Side:
    """One study, with the instances of the comparison by their keys."""

    lab: Laboratory
    history: RunHistory
    places: dict[str, int]

    def instance(self, key: str) -> StudyInstance:
        scenario = self.lab.scenario
        return (scenario.test if self.lab.on_test else scenario.train)[self.places[key]]

    def shares(self, key: str, other: "_Side") -> bool:
        """Whether the other study has this instance too, with the same content."""
        if key not in other.places:
            return False
        ours, theirs = (
            fairness.hidden_contents(side.instance(key), side.lab.scenario.source)
            for side in (self, other)
        )
        return all(theirs.get(part, hashed) == hashed for part, hashed in ours.items())


def compare_winners(
    studies: Any,
    laboratory: LaboratoryFor,
    *,
    repeats: int | None = None,
    seed: int | None = None,
    plot_instance: str | None = None,
    unused: Mapping[str, object],
) -> Findings:
    """`unused` holds the flags that only the form with a scenario takes."""
    for key, value in unused.items():
        if value is not None:
            raise InputError(
                f"{key}: has no effect when each study runs on its own target. "
                "Remove it, or name a scenario first."
            )
    results = named_studies(studies)
    subjects = _subjects(results)
    fairness.check_comparable(subjects)
    sides, cautions = _sides(subjects, laboratory, repeats)
    # The study that asks for the most seeds sets their number, also for a deterministic one.
    lead = max(sides.values(), key=lambda side: (side.lab.seeds, not _deterministic(side.lab)))
    first, *_ = sides.values()
    plan = replace(lead.lab, repeats=repeats)
    place = plotted_place(first.lab, plot_instance)
    statement = plan.statement(len(sides))
    if plan.dry_run:
        return replace(answers.plan_findings(plan.size(len(sides)), statement), cautions=cautions)
    base, ordered = parse_options({"seed": seed}).seed, list(first.places)
    seeds = {ordered[k]: _seeds(base, ordered[k], plan.seeds) for k in first.lab.places}
    parts = [_run(name, side, seeds, statement) for name, side in sides.items()]
    ids = first.history.test if first.lab.on_test else first.history.train
    trials = _joined(first.history, [ids[k] for k in first.lab.places], parts)
    named = {name: side.history.best for name, side in sides.items()}
    confidence = max(subject.scenario.options.confidence for subject in subjects.values())
    found = answers.comparison_findings(named, trials, confidence, place, {}, "", one_target=False)
    summary = [*found.summary, "Each study's best configuration ran on that study's own target."]
    return replace(found, summary=summary, cautions=cautions)


def _deterministic(lab: Laboratory) -> bool:
    return lab.scenario.options.deterministic


def _subjects(results: Mapping[str, Result]) -> dict[str, Subject]:
    """Each study with its target, which must be the one that it was tuned for."""
    subjects = {}
    for name, result in results.items():
        with naming(name), OwnModules.of(result._history).importable():
            subjects[name] = _loaded(result)
    targets = {name: subject.scenario.target for name, subject in subjects.items()}
    solvers = {name: one for name, one in targets.items() if isinstance(one, SolverTarget)}
    for name, subject in subjects.items():
        if name in solvers and subject.scenario is not results[name]._scenario:
            solvers[name].ignore_plugins([file for one in solvers.values() for file in one.plugins])
        with naming(name), OwnModules.of(results[name]._history).importable():
            if changed := subject.changes:
                raise InputError(
                    f"its scenario has changed since it was tuned: {'; '.join(changed[:6])}. "
                    "Undo the change, or tune it again."
                )
    return subjects


def _loaded(result: Result) -> Subject:
    require_target(result._history, SCENARIO_ADVICE)
    source = result._history.facts.get("source")
    if not (result._scenario and result._scenario.target):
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
        return find_subject(result, {})


def _sides(
    subjects: Mapping[str, Subject], laboratory: LaboratoryFor, repeats: int | None
) -> tuple[dict[str, _Side], list[str]]:
    """The studies, checked to have the same instances; and what makes the comparison unfair."""
    problem = next((one.solver.problem for one in subjects.values() if one.solver), None)
    sides, cautions = {}, list(fairness.unfairness(subjects))
    for name, subject in subjects.items():
        assert subject.history
        with naming(name):
            lab = laboratory(subject, None if subject.scenario.options.deterministic else repeats)
        if lab.out is not None:
            lab = replace(lab, out=_own_folder(study_folder(lab.out), name))
        train = fairness.instance_keys(subject.scenario.train, problem)
        keys = fairness.instance_keys(subject.scenario.test, problem) if lab.on_test else train
        sides[name] = _Side(lab, subject.history, {key: k for k, key in enumerate(keys)})
        if seen := len(set(keys) & set(train)):
            cautions.append(
                f"{name} was tuned on {seen} of these {len(keys)} instances, which flatters it."
            )
    for (name, side), (other_name, other) in combinations(sides.items(), 2):
        _check_instances(name, side, other_name, other)
        _check_instances(other_name, other, name, side)
        _check_workers(side, other)
    return sides, cautions


def _own_folder(out: Path, name: str) -> Path:
    return out / quote(name, safe="").replace(".", "%2E")


def _check_instances(name: str, side: _Side, other_name: str, other: _Side) -> None:
    kind = "test" if side.lab.on_test else "training"
    for key in side.places:
        if not side.shares(key, other):
            instance = side.instance(key)
            raise InputError(
                f"{name} and {other_name} have different instances: the {kind} instance "
                f"{instance.name} of {name} is missing in {other_name}, or differs there. "
                "Give both scenarios the same `test` and run `tune` again on each study, or use "
                "--on train if their training instances are the same."
            )


def _check_workers(side: _Side, other: _Side) -> None:
    """A cluster's workers outlive a target, and keep the modules that it imported."""
    one, two, workers = OwnModules.of(side.history), OwnModules.of(other.history), side.lab.workers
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


def _run(name: str, side: _Side, seeds: Mapping[str, list[int]], statement: str) -> Trials:
    chosen = {side.places[key]: values for key, values in seeds.items()}
    announcement = f"{statement} Now: {name}."
    try:
        with (
            OwnModules.of(side.history).importable(),
            side.lab.open(announcement, 1, chosen) as run,
        ):
            return run([side.history.best])
    except (InputError, WorkError) as error:
        raise type(error)(f"{name}: {error}") from None


def _joined(history: RunHistory, instances: list[int], parts: list[Trials]) -> Trials:
    """One table, with fronts on one scale. The copies of the runs get the ids of `history`."""
    numbers = iter(range(sum(part.scores.size for part in parts)))
    runs = [
        [
            [replace(run, id=next(numbers), instance=instance) for run in row]
            for instance, row in zip(instances, part.runs[0], strict=True)
        ]
        for part in parts
    ]
    trials = Trials.of(history, runs)
    if trials.objectives:
        return trials
    # A single cost needs no common scale, and a stopped run counts by its own study's cut-off.
    return replace(trials, scores=np.concatenate([part.scores for part in parts]))
