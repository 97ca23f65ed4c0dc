"""`tune` and `import_study`, and the steps of tuning that the command line also uses."""

import inspect
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any

from paretune.algorithms.solver import Solver
from paretune.errors import InputError
from paretune.spaces.space import Space
from paretune.textfiles import StrPath
from paretune.tuner.engine.deadline import Deadline
from paretune.tuner.engine.driver import Driver, Workers
from paretune.tuner.engine.inheritance import Inheritance
from paretune.tuner.engine.stopping import AfterRace, Stopping
from paretune.tuner.engine.study import Study
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.reading import read_study, study_folder
from paretune.tuner.notices import log_notice
from paretune.tuner.output.report import keep_current
from paretune.tuner.output.report.refreshing import ReportRefresher
from paretune.tuner.output.result import Result
from paretune.tuner.output.study_warnings import result_warnings
from paretune.tuner.running.backends.queue_settings import JobQueue, find_job_queue
from paretune.tuner.scenario.from_python import python_scenario
from paretune.tuner.scenario.scenario import Scenario


def tune(
    target: Callable[..., object] | Solver | str | None = None,
    space: Space | Mapping[str, Any] | StrPath | None = None,
    instances: Any = None,
    budget: int | None = None,
    seed: int = 1,
    workers: int | None = 1,
    out: StrPath | None = None,
    *,
    client: object | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
    cluster_file: StrPath | None = None,
    from_study: StrPath | Sequence[StrPath] | None = None,
    reuse: bool = False,
    callback: Callable[[Result], object] | None = None,
    progress: bool | None = None,
    report: bool = True,
    **keys: Any,
) -> Result:
    """Find the configuration of `space` for which `target` does best on `instances`.

    Parameters
    ----------
    target
        `target(config, instance, seed)` returns a cost, or a front as points x objectives. Or
        "file.py:name", or the name of a built-in solver, which has a space of its own.
    instances
        A sequence of anything, a dictionary of such sequences by class, or a text that names a
        folder, a glob or generated instances.
    budget
        The most calls of the target for tuning: 2,000 unless it or a limit of time is given.
    workers
        Processes to run in; None for one on each core. 1 is the caller's own process, unless a
        time-out or a memory limit is set.
    out
        The study's folder. The same call again resumes it. None keeps the study in memory.
    client, scheduler
        A Dask client or any `concurrent.futures` executor; or a Dask scheduler's address.
    cluster, cluster_file
        A batch system to submit workers to, such as "slurm", and the file of the jobs' settings.
    from_study
        An earlier study's folder or another tuner's log, or several, for a new study to learn from.
    reuse
        Count the valid runs of `from_study` as this study's own, at no cost of budget.
    callback
        Called after each race with the `Result` so far. If it returns true, tuning goes to its
        final race and ends.
    progress
        Show progress on standard error. By default only on a terminal or in a notebook.
    report
        Write report.html into `out` when the study ends, and now and then while it runs.
    **keys
        Any scenario key, such as `test`, `objectives`, `timeout` or `initial`.
    """
    started = time.time()
    scenario = python_scenario(target, space, instances, {"budget": budget, "seed": seed, **keys})
    folder = None if out is None else study_folder(out)
    queue = find_job_queue(cluster, cluster_file, None, folder)
    where = python_workers(workers, client, scheduler, queue)
    result = run_scenario(
        scenario,
        folder,
        where,
        inheritance=inheritance_from(from_study, reuse),
        progress=progress,
        report=report,
        callback=after_race(callback, folder),
        started=started,
    )
    for warning in result.warnings:
        log_notice(warning)
    return result


def import_study(
    log: StrPath,
    out: StrPath | None = None,
    *,
    space: StrPath | None = None,
    measure: str | None = None,
    maximise: bool | None = None,
    study_name: str | None = None,
) -> Result:
    """Make a study from another tuner's log. See docs/other-tuners.md.

    Parameters
    ----------
    log
        An irace `.Rdata` file, SMAC's output folder, an Optuna database, or a CSV file of runs.
    out
        The new study's folder. None keeps the study in memory.
    space
        A space file, in place of the log's own space or an inferred one.
    measure, maximise
        The objective or column that decides, and for a CSV file whether higher is better.
    study_name
        The study, in an Optuna database that holds several.
    """
    from paretune.tuner.importing import imported_history

    folder = None if out is None else study_folder(out).absolute()
    history = imported_history.import_log(
        log, folder, space=space, measure=measure, maximise=maximise, study_name=study_name
    )
    return Result(history, folder)


def python_workers(
    count: object, client: object | None, scheduler: str | None, queue: JobQueue | None = None
) -> Workers:
    if count is not None and not (isinstance(count, Integral) and int(count) > 0):
        raise InputError(f"workers is {count!r}. Give 1 or more, or None for one on each core.")
    remote = client is not None or scheduler is not None or queue is not None
    chosen = None if count is None or (remote and count == 1) else int(count)
    return Workers(count=chosen, client=client, scheduler=scheduler, queue=queue)


def run_scenario(
    scenario: Scenario,
    folder: Path | None,
    workers: Workers,
    *,
    inheritance: Inheritance | None = None,
    progress: bool | None = None,
    report: bool = True,
    callback: AfterRace | None = None,
    started: float | None = None,
) -> Result:
    """Tune and test. If the folder holds a study already, it is resumed.

    `stop_after` counts from `started`, in seconds since 1970, or else from now.
    """
    started = started or time.time()
    place = folder and folder.absolute()  # the working folder may change later
    with driving(scenario, folder, workers, inheritance=inheritance, progress=progress) as driver:
        for notice in (*scenario.all_notices(), *result_warnings(scenario.options)):
            driver.study.notify(notice)
        deadline = Deadline(driver.study, started, report=bool(report and place))
        with ExitStack() as stack:
            if report and place:
                refresher = ReportRefresher(place, driver.study.notify, deadline.keep_for_report)
                driver.watches.append(stack.enter_context(refresher))
            driver.tune(Stopping(driver.study, deadline, callback))
    if report and place:
        keep_current(driver.study.history, place, log_notice)
    return Result(driver.study.history, place, driver.study.scenario)


@contextmanager
def driving(
    scenario: Scenario,
    folder: Path | None,
    workers: Workers,
    *,
    inheritance: Inheritance | None = None,
    progress: bool | None = None,
    for_analysis: bool = False,
) -> Iterator[Driver]:
    """An open study with its workers and its display of progress."""
    with ExitStack() as stack:
        display = None
        if progress or (progress is None and _is_interactive()):
            from paretune.tuner.output.progress import ProgressDisplay

            display = stack.enter_context(ProgressDisplay())
        notify = display.notify if display else log_notice
        study = stack.enter_context(
            Study(
                scenario, folder, notify=notify, inheritance=inheritance, for_analysis=for_analysis
            )
        )
        yield stack.enter_context(Driver(study, workers, display))


def after_race(callback: object, folder: Path | None) -> AfterRace | None:
    """The user's `callback`, checked, as a function of the history."""
    if callback is None:
        return None
    if not callable(callback) or not _is_function_of_one_value(callback):
        raise InputError(
            f"callback is {callback!r:.80}. Give an ordinary function that takes one argument, "
            "the result so far."
        )
    place = folder and folder.absolute()
    return lambda history: callback(Result(history, place))


def _is_function_of_one_value(function: Callable[..., object]) -> bool:
    """A coroutine or a generator would count as true, and so stop tuning without being run."""
    if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
        return False
    try:
        inspect.signature(function, follow_wrapped=False).bind(None)
    except TypeError:
        return False
    except ValueError:  # some built-in functions have no signature
        pass
    return True


def inheritance_from(sources: object, reuse: object) -> Inheritance | None:
    """What a new study takes from earlier ones, given the arguments `from_study` and `reuse`."""
    paths: list[Any] = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not isinstance(reuse, bool):
        raise InputError(f"reuse is {reuse!r:.80}. Give True or False.")
    if sources is None or not paths:
        if reuse:
            raise InputError("--reuse needs the study whose runs to keep. Add --from (from_study).")
        return None

    def read() -> dict[str, RunHistory]:
        from paretune.tuner.importing.imported_history import history_of_log, is_log

        for path in paths:
            study_folder(path)  # this refuses a value that is not a path
        return {
            os.fspath(path): history_of_log(path) if is_log(path) else read_study(path)
            for path in paths
        }

    return Inheritance(read, reuse)


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
