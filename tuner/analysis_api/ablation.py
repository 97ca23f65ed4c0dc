"""`ablation`: which of the winner's changes make the gain."""

from dataclasses import replace
from typing import Any

from paretune.errors import InputError
from paretune.textfiles import StrPath
from paretune.tuner.analysis.ablation import ablate, most_configurations
from paretune.tuner.analysis.experiments.setup import RunSetup
from paretune.tuner.analysis.experiments.source import as_study
from paretune.tuner.analysis_api.keywords import as_frame, python_setup
from paretune.tuner.analysis_api.publishing import published
from paretune.tuner.analysis_api.simplest import run_simplest
from paretune.tuner.output.analyses.ablation import ablation_result
from paretune.tuner.output.analyses.frame import AnalysisFrame
from paretune.tuner.output.analyses.result import AnalysisResult
from paretune.tuner.output.analyses.run_tables import plan_result
from paretune.tuner.output.result import Result


def ablation(
    study: Result | StrPath, *, simplest: bool = False, tolerance: float | None = None, **keys: Any
) -> AnalysisFrame:
    """The path from the default to the best configuration, with each step's share of the gain.

    Parameters
    ----------
    study
        A `Result` or a study's folder. The new runs are stored with the study.
    simplest
        In place of the path, find the configuration with the fewest changes that is as good as the
        best. It is in `facts["simplest"]`.
    tolerance
        With `simplest`, the share of the best's gain that it may lose. The default is 0.1.
    **keys
        `on` ("train" or "test"), `repeats`, `max_instances` and `dry_run`; `workers`, `out`,
        `client`, `scheduler` and `progress` as for `tune`. A study that was loaded from a folder
        takes `scenario` if its file has moved, or `target`, `instances` and `test` if it was made
        from Python.
    """
    if not isinstance(simplest, bool):
        raise InputError(f"simplest is {simplest!r:.80}. Give True or False.")
    setup = python_setup("ablation", as_study(study), keys)
    return as_frame(run_ablation(setup, simplest, tolerance))


def run_ablation(setup: RunSetup, simplest: bool, tolerance: float | None) -> AnalysisResult:
    history = setup.source.history
    if history is None or not history.decisions:
        raise InputError("nothing has been tuned here. Name a study that `tune` made.")
    if simplest:
        return run_simplest(setup, history, tolerance)
    if tolerance is not None:
        raise InputError("--tolerance is for --simplest. Add that, or remove the tolerance.")
    count = most_configurations(history.default, history.best)
    statement = f"Up to {setup.statement(count)}"
    if setup.dry_run:
        return replace(plan_result(setup.size(count), statement), cautions=setup.cautions)
    with setup.open(statement, count) as evaluate:
        found = ablate(history.space, history.default, history.best, evaluate)
    warnings = []
    if not history.finished:
        warnings.append("Tuning has not ended, so the path leads to the best so far.")
    if not setup.on_test:
        warnings.append("These are training instances, so the gains look larger than they are.")
    return published(replace(ablation_result(found, warnings), cautions=setup.cautions), setup)
