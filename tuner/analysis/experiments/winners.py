"""`compare a=STUDY b=STUDY`: each study's winner, run on that study's own target.

Each target's runs are stored apart: in its own study, or in its own folder below `out`.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

from paretune.errors import InputError
from paretune.spaces.cube import naming
from paretune.tuner.analysis.experiments import fairness
from paretune.tuner.analysis.experiments.imports import OwnModules
from paretune.tuner.analysis.experiments.joint_test import JointTest, folder_name, on_one_scale
from paretune.tuner.analysis.experiments.setup import SetupFor, setups_with_repeats
from paretune.tuner.analysis.experiments.source import AnalysisSource, TunedStudy, find_source
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.engine.driver import Workers
from paretune.tuner.history.imported import SCENARIO_ADVICE, require_target
from paretune.tuner.history.reading import study_folder
from paretune.tuner.running.targets.builtin import SolverTarget

_INSTANCE_ADVICE = (
    "Give both scenarios the same `test` and run `tune` again on each study, or use --on train if "
    "their training instances are the same."
)


def plan_winners(
    studies: Mapping[str, TunedStudy], setup_for: SetupFor, seed: int, repeats: int | None
) -> JointTest:
    sources = _sources(studies)
    fairness.check_comparable(sources)
    setups = setups_with_repeats(sources, setup_for, repeats)
    for name, setup in setups.items():
        if setup.out is not None:
            setups[name] = replace(setup, out=study_folder(setup.out) / folder_name(name))
    test = JointTest.of(setups, seed, _INSTANCE_ADVICE)
    for one, other in combinations(studies.values(), 2):
        _check_workers(OwnModules.of(one.history), OwnModules.of(other.history), test.first.workers)
    return replace(test, cautions=[*fairness.unfairness(sources), *test.cautions])


def run_winners(test: JointTest, studies: Mapping[str, TunedStudy], statement: str) -> PairedRuns:
    parts = []
    for name, study in studies.items():
        with OwnModules.of(study.history).importable():
            found = test.run(name, f"{statement} Now: {name}.", {None: [study.history.best]})
        parts.append(found[None])
    return on_one_scale(parts)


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


def _check_workers(one: OwnModules, two: OwnModules, workers: Workers) -> None:
    """A cluster's workers outlive a target, and keep the modules that it imported."""
    remote = workers.client is not None or workers.scheduler is not None
    if remote and one.folder != two.folder and (shared := one.names & two.names):
        raise InputError(
            f"two of the targets import their own module {min(shared)!r}, and a cluster's workers "
            "can hold only one of them. Run this comparison with local workers."
        )
