"""Calling a target in this process, and recording its result, its times or its failure."""

import os
import time
import traceback
from dataclasses import replace

from paretune.errors import InputError
from paretune.tuner.history.status import Status
from paretune.tuner.running import system
from paretune.tuner.running.results import read_result
from paretune.tuner.running.run import Job, Outcome, RunFailure, Task, Timed

OUR_FOLDER = os.path.dirname(__file__) + os.sep
DETAIL_LIMIT = 8000  # characters of a traceback


def prepare(job: Job) -> None:
    """Make the target ready, or raise an InputError that says why it cannot be."""
    try:
        job.target.prepare(job.instances)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"The target could not be prepared:\n{explain(error)}") from None


def attempt(job: Job, task: Task) -> Outcome:
    """One run. Only KeyboardInterrupt is raised. The cut-off is applied after the run ends."""
    started, cpu_before = time.time(), system.cpu_seconds()
    outcome = _call(job, task)
    measures = {"cpu_seconds": max(0.0, system.cpu_seconds() - cpu_before), **outcome.measures}
    if task.cutoff is not None and outcome.seconds > task.cutoff and not job.keeps_cutoff:
        detail = f"It ran past the cut-off of {task.cutoff:g} s."
        outcome = replace(outcome, values=None, cause=Status.CUTOFF, detail=detail)
    return replace(outcome, measures=measures, started=started, ended=max(started, time.time()))


def _call(job: Job, task: Task) -> Outcome:
    if job.runs_program:
        task = replace(task, measures=job.measures, needs_values=job.needs_values)
        if not job.keeps_cutoff and task.cutoff is None:
            task = replace(task, cutoff=job.timeout)  # what `{cutoff}` tells the program
    instance = job.instances[task.instance]
    seconds, cause = None, None
    start = time.perf_counter()
    try:
        result = job.target(task, instance)
        seconds = time.perf_counter() - start
        if isinstance(result, Timed):
            cause = Status.CUTOFF if result.cut_off else None
            seconds, result = result.seconds, result.result
        values, measures = read_result(result, job.objectives, job.measures, job.needs_values)
        return Outcome(id=task.id, values=values, cause=cause, seconds=seconds, measures=measures)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        failure = error if isinstance(error, RunFailure) else _as_failure(error)
        seconds = failure.seconds or seconds or time.perf_counter() - start
        detail = failure.detail.encode(errors="backslashreplace").decode()
        return Outcome(id=task.id, cause=failure.cause, detail=detail, seconds=seconds)


def _as_failure(error: BaseException) -> RunFailure:
    cause = Status.MEMORY if isinstance(error, MemoryError) else Status.ERROR
    return RunFailure(cause, explain(error))


def explain(error: BaseException) -> str:
    """An exception's traceback, without the frames that only lead to the user's code."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        frame
        for frame in report.stack
        if not frame.filename.startswith((OUR_FOLDER, "<frozen importlib"))
    ]
    text = "".join(report.format()).rstrip()
    half = DETAIL_LIMIT // 2
    return text if len(text) <= DETAIL_LIMIT else f"{text[:half]}\n...\n{text[-half:]}"
