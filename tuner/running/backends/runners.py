"""Choosing where a job's runs happen."""

from collections.abc import Callable
from typing import Any

from paretune.errors import InputError
from paretune.tuner.notices import log_notice
from paretune.tuner.running.backends.cores import available_cores
from paretune.tuner.running.backends.inline import InlineRunner
from paretune.tuner.running.backends.queue_settings import JobQueue, require_cluster_extra
from paretune.tuner.running.run import Job, Runner


def open_runner(
    job: Job,
    *,
    workers: int | None = None,
    isolate: bool = False,
    client: object | None = None,
    scheduler: str | None = None,
    queue: JobQueue | None = None,
    notify: Callable[[str], None] = log_notice,
) -> Runner:
    """A runner for the job. The caller closes it.

    `workers` is one for each available core if None. One worker means the caller's own process,
    unless `isolate` is set, the job has a limit, or the target is a program. `client` is a Dask
    client or a `concurrent.futures` executor, and `scheduler` is a Dask scheduler's address.
    Dask says how many workers there are; an executor takes `workers` runs at once, or its own size.
    With `queue`, the runner submits its own workers to a batch system.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}; choose 1 or more.")
    if client is not None and scheduler is not None:
        raise InputError("Both a client and a scheduler were given. Give one of them.")
    if queue is not None:
        from paretune.tuner.running.backends.job_queue import QueueRunner

        return QueueRunner(job, queue, notify)
    local = client is None and scheduler is None
    supervised = isolate or job.timeout or job.memory or job.runs_program
    if local and not supervised and workers == 1:
        return InlineRunner(job)
    if local:
        from paretune.tuner.running.backends.pool import Pool

        return Pool(job, workers or available_cores())
    if scheduler is not None or hasattr(client, "scheduler_info"):
        require_cluster_extra("distributed", "A scheduler needs Dask")
        from paretune.tuner.running.backends.cluster import DaskRunner

        return DaskRunner(job, client if scheduler is None else scheduler, notify)
    return _executor_runner(job, client, workers)


def _executor_runner(job: Job, executor: Any, workers: int | None) -> Runner:
    if not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"client is {executor!r:.80}. Give a Dask client or a concurrent.futures executor."
        )
    from paretune.tuner.running.backends.remote import ExecutorRunner

    size = workers or getattr(executor, "_max_workers", None) or available_cores()
    return ExecutorRunner(job, executor, size)
