"""`sensitivity`, `ablation`, `sweep` and `compare`.

Each returns its main table as a DataFrame that also has `.tables`, `.facts` and `.figure()`.
"""

from collections.abc import Mapping
from typing import Any

from paretune.textfiles import StrPath
from paretune.tuner.analysis import sensitivity as model
from paretune.tuner.analysis.factors import Vary
from paretune.tuner.api import python_workers
from paretune.tuner.experiments.experiment import Laboratory, as_result, find_subject
from paretune.tuner.experiments.plans import Sweep, run_ablation, run_comparison
from paretune.tuner.experiments.winners import compare_winners
from paretune.tuner.notices import log_notice
from paretune.tuner.output.answers import sensitivity_findings
from paretune.tuner.output.findings import Findings
from paretune.tuner.output.findings_frame import FindingsFrame, findings_frame
from paretune.tuner.output.result import Result

_RUNNING = ("out", "on", "repeats", "max_instances", "progress", "dry_run")


def sensitivity(study: Result | StrPath) -> FindingsFrame:
    """Each parameter's importance, from the runs that tuning has made. It runs nothing."""
    return _frame(sensitivity_findings(model.sensitivity(as_result(study)._history)))


def ablation(study: Result | StrPath, **keys: Any) -> FindingsFrame:
    """The path from the default to the best configuration, with each step's share of the gain.

    Parameters
    ----------
    study
        A `Result` or a study's folder. The new runs are stored with the study.
    **keys
        `on` ("train" or "test"), `repeats`, `max_instances` and `dry_run`; `workers`, `out`,
        `client`, `scheduler` and `progress` as for `tune`. A study that was loaded from a folder
        takes `scenario` if its file has moved, or `target`, `instances` and `test` if it was made
        from Python.
    """
    return _frame(run_ablation(_laboratory("ablation", as_result(study), keys)))


def sweep(
    source: Any,
    space: Any = None,
    instances: Any = None,
    *,
    design: str = "one-at-a-time",
    vary: Vary = None,
    levels: int | None = None,
    samples: int | None = None,
    around: Any = None,
    **keys: Any,
) -> FindingsFrame:
    """A designed experiment on the parameters.

    Parameters
    ----------
    source, space, instances
        A scenario file, a study, or a target with its space and instances as for `tune`.
    design
        "one-at-a-time", "factorial", "sobol" or "morris".
    vary
        Parameter names, or a dictionary of names with the values to try. By default, all.
    levels, samples
        How many values a number takes; how many Sobol samples or Morris trajectories to draw.
    around
        The other parameters' values, in any form that `compare` takes. By default a study's best
        configuration, or the default one.
    **keys
        As for `ablation`, and any scenario key.
    """
    lab = _laboratory("sweep", source, {"space": space, "instances": instances, **keys})
    plan = Sweep(design=design, vary=vary, levels=levels, samples=samples, around=around)
    return _frame(plan.run(lab))


def compare(
    source: Any = None,
    space: Any = None,
    instances: Any = None,
    *,
    configs: Any = None,
    anytime: int | None = None,
    plot_instance: str | None = None,
    **keys: Any,
) -> FindingsFrame:
    """Rank configurations on the same instances and seeds, and test their differences.

    Parameters
    ----------
    source, space, instances
        A scenario file, a study, or a target with its space and instances as for `tune`.
        Or a dictionary of studies by name, and no `configs`: then each study's best configuration
        runs on that study's own target.
    configs
        A list, or a dictionary by name. Each is a dictionary of values, a file of configurations,
        a study, or "default", "best", "published" or "tuned".
    anytime
        Run a built-in solver at this many limits, each half the last, for hypervolume against time.
    plot_instance
        The name of the instance whose fronts the figures show. By default the first.
    **keys
        As for `ablation`, and any scenario key.
    """
    names_target = any(keys.get(key) for key in ("solver", "python", "command"))
    if isinstance(source, Mapping | list | tuple) or (source is None and not names_target):
        studies, unused = (configs, None) if source is None else (source, configs)
        running = _running(keys)
        repeats = running.pop("repeats", None)
        found = compare_winners(
            studies,
            lambda subject, count: Laboratory(
                subject=subject, purpose="compare", repeats=count, **running
            ),
            repeats=repeats,
            seed=keys.pop("seed", None),
            plot_instance=plot_instance,
            unused={
                "configs": unused,
                "space": space,
                "instances": instances,
                "anytime": anytime,
                **keys,
            },
        )
        return _frame(found)
    lab = _laboratory("compare", source, {"space": space, "instances": instances, **keys})
    return _frame(run_comparison(lab, configs, anytime, plot_instance))


def _laboratory(purpose: str, source: Any, given: Mapping[str, Any]) -> Laboratory:
    keys = dict(given)
    running = _running(keys)
    return Laboratory(subject=find_subject(source, keys), purpose=purpose, **running)


def _running(keys: dict[str, Any]) -> dict[str, Any]:
    """Takes the keys that say where and how much to run out of `keys`."""
    where = keys.pop("workers", 1), keys.pop("client", None), keys.pop("scheduler", None)
    running = {key: keys.pop(key) for key in _RUNNING if key in keys}
    return {"workers": python_workers(*where), **running}


def _frame(findings: Findings) -> FindingsFrame:
    for warning in findings.all_warnings:
        log_notice(warning)
    return findings_frame(findings)
