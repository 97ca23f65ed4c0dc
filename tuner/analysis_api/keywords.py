"""What the Python functions of all analyses share: their keywords and their result."""

from collections.abc import Mapping
from typing import Any

from paretune.tuner.analysis.experiments.setup import RunSetup
from paretune.tuner.analysis.experiments.source import find_source
from paretune.tuner.api import driving, python_workers
from paretune.tuner.history.reading import study_folder
from paretune.tuner.notices import log_notice
from paretune.tuner.output.analyses.frame import AnalysisFrame, analysis_frame
from paretune.tuner.output.analyses.result import AnalysisResult
from paretune.tuner.running.backends.queue_settings import find_job_queue

_RUNNING = ("out", "on", "repeats", "max_instances", "progress", "dry_run")


def python_setup(purpose: str, source: Any, given: Mapping[str, Any]) -> RunSetup:
    keys = dict(given)
    running = run_keys(keys)
    return RunSetup(source=find_source(source, keys), purpose=purpose, **running)


def run_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """Takes the keys that say where and how much to run out of `keys`."""
    where = keys.pop("workers", 1), keys.pop("client", None), keys.pop("scheduler", None)
    cluster = keys.pop("cluster", None), keys.pop("cluster_file", None)
    out = None if cluster[0] is None else keys.get("out")  # for the jobs' logs
    queue = find_job_queue(*cluster, None, None if out is None else study_folder(out))
    running = {key: keys.pop(key) for key in _RUNNING if key in keys}
    return {"workers": python_workers(*where, queue), "driving": driving, **running}


def as_frame(result: AnalysisResult) -> AnalysisFrame:
    for warning in result.all_warnings:
        log_notice(warning)
    return analysis_frame(result)
