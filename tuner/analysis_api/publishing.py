"""What an analysis adds for a paper, and what it leaves in the study for the study's report."""

import platform
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from paretune.errors import InputError, WorkError
from paretune.tuner.analysis.experiments.setup import RunSetup
from paretune.tuner.analysis.scope import scope_warnings
from paretune.tuner.engine.lock import FolderLock
from paretune.tuner.history.history import Facts, RunHistory
from paretune.tuner.history.store import Store
from paretune.tuner.notices import log_notice
from paretune.tuner.output.analyses.methods import analysis_methods
from paretune.tuner.output.analyses.result import AnalysisResult
from paretune.tuner.output.report import FILE_NAME, keep_current
from paretune.tuner.output.report.findings import finding_tree
from paretune.tuner.running.targets.function import FileFunctionTarget
from paretune.tuner.running.targets.packages import imported_packages
from paretune.tuner.scenario.scenario import Scenario


def published(
    result: AnalysisResult, *setups: RunSetup, names: Iterable[str] = ()
) -> AnalysisResult:
    """The result with its methods. Each tuned study that holds the runs keeps a copy of it.

    With several setups, `names` are those of their studies.
    """
    labels = list(names) or ["The target"]
    tuned = {
        label: history
        for label, setup in zip(labels, setups, strict=True)
        if (history := setup.source.history) and history.decisions
    }
    software = versions([setup.scenario for setup in setups], tuned.values())
    methods = analysis_methods(
        result, tuned, setups[0].scenario.options, setups[0].on_test, software
    )
    result = replace(result, methods=methods)
    if len(setups) == 1:  # a comparison of studies has cautions for each
        options, history = setups[0].scenario.options, setups[0].source.history
        left_out = scope_warnings(options, result.facts["measure"], history)
        result = replace(result, warnings=[*result.warnings, *left_out])
    for setup in setups:
        history, folder = setup.source.history, setup.folder
        if history and history.decisions and folder and folder.absolute() == setup.source.folder:
            _store(result, folder)
    return result


def store_facts(folder: Path, facts_of: Callable[[RunHistory], Facts]) -> RunHistory:
    """Set facts of the study in this folder. They may depend on its history, which is returned."""
    lock = FolderLock(folder)
    try:
        with closing(Store(folder, log_notice)) as store, store.change():
            store.set_facts(**facts_of(store.history))
            return store.history
    finally:
        lock.release()


def _store(result: AnalysisResult, folder: Path) -> None:
    """It replaces the last result with the same title. A failure is only remarked on."""

    def findings(history: RunHistory) -> Facts:
        latest = {result.title: finding_tree(result, history)}
        return {"findings": {**history.facts.get("findings", {}), **latest}}

    try:
        history = store_facts(folder, findings)
    except (InputError, WorkError) as error:
        log_notice(f"This result could not be added to the study's report: {error}")
        return
    if (folder / FILE_NAME).exists():
        keep_current(history, folder, log_notice)


def versions(scenarios: Iterable[Scenario], histories: Iterable[RunHistory]) -> dict[str, str]:
    """Of paretune, and of the packages that it and the Python targets use, as installed now."""
    used = {one["paretune"] for history in histories for one in history.facts["sessions"]}
    found = {
        "paretune": " and ".join(sorted({*used, metadata.version("paretune")})),
        "Python": platform.python_version(),
        **{name: metadata.version(name) for name in ("numpy", "scipy")},
    }
    for scenario in scenarios:
        if scenario.options.sampler not in ("model", "random"):
            found["optuna"] = metadata.version("optuna")
        if isinstance(scenario.target, FileFunctionTarget) and scenario.target.file:
            found = {**found, **imported_packages(scenario.target.file), **found}
    return found
