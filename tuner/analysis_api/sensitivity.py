"""`sensitivity`: which parameters matter."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from paretune.errors import InputError
from paretune.textfiles import StrPath
from paretune.tuner.analysis import sensitivity as model
from paretune.tuner.analysis.experiments.pooling import pooled
from paretune.tuner.analysis.experiments.sensitivity_runs import (
    FEWEST_RUNS,
    add_sensitivity_runs,
    check_sensitivity_setup,
)
from paretune.tuner.analysis.experiments.setup import RunSetup, check_count
from paretune.tuner.analysis.experiments.source import TunedStudy, as_study
from paretune.tuner.analysis.sensitivity_model import SENSITIVITY
from paretune.tuner.analysis_api.keywords import as_frame, python_setup
from paretune.tuner.history.imported import provenance
from paretune.tuner.output.analyses.frame import AnalysisFrame
from paretune.tuner.output.analyses.result import AnalysisResult
from paretune.tuner.output.analyses.sensitivity import sensitivity_result
from paretune.tuner.output.result import Result

_RUN_KEYS = (
    *("workers", "out", "client", "scheduler", "cluster", "cluster_file", "progress"),
    *("scenario", "target", "instances", "test"),
)


def sensitivity(
    study: Result | StrPath | Sequence[Result | StrPath],
    *,
    runs: int | None = None,
    by_class: bool = False,
    **keys: Any,
) -> AnalysisFrame:
    """Each parameter's importance, over the whole space and near the best configuration.

    Parameters
    ----------
    study
        A `Result` or a study's folder. A list of studies of one scenario pools their runs, and
        the best configuration is then that of the first.
    runs
        Make this many runs where the answer is least certain, and store them with the study.
        Those that an earlier call stored count towards the number. Without it, nothing is run.
    by_class
        Add the table `classes`, with the analysis of each class of instances.
    **keys
        Only with `runs`: `workers`, `out`, `client`, `scheduler`, `cluster` and `progress` as for
        `tune`, and `scenario`, or `target`, `instances` and `test`, as for `ablation`.
    """
    for key in keys:
        if key not in _RUN_KEYS:
            raise InputError(f"{key}: is not a keyword of `sensitivity`. Remove it.")
        if runs is None:
            raise InputError(f"{key}: is only for new runs. Remove it, or give `runs`.")
    if not isinstance(by_class, bool):
        raise InputError(f"by_class is {by_class!r:.80}. Give True or False.")
    studies = list(study) if isinstance(study, list | tuple) else [study]
    return as_frame(
        run_sensitivity(studies, runs, by_class, lambda one: python_setup(SENSITIVITY, one, keys))
    )


def run_sensitivity(
    given: Sequence[object],
    runs: int | None,
    by_class: bool,
    setup_of: Callable[[TunedStudy], RunSetup],
) -> AnalysisResult:
    """`setup_of` is called for the first study, and only if there are new runs to make."""
    if not given:
        raise InputError("the list of studies is empty. Give a Result or a study's folder.")
    studies = [as_study(one) for one in given]
    named = {str(s.folder or f"study {k}"): s.history for k, s in enumerate(studies, 1)}
    history = pooled(named)
    groups = model.classes_of(history) if by_class else []
    if runs is not None:
        runs = check_count("runs", runs, FEWEST_RUNS)
        check_sensitivity_setup(setup := setup_of(studies[0]), runs)
        history = add_sensitivity_runs(setup, runs, lambda new: pooled({**named, "new runs": new}))
    classes = {group: model.sensitivity(history, group) for group in groups}
    result = sensitivity_result(model.sensitivity(history), classes, list(named))
    if len(named) > 1 and provenance(history):
        caution = "Imported logs do not identify their target. Pool them only if it was the same."
        return replace(result, cautions=[caution])
    return result
