"""Runs on Dask workers that the tuner itself submits as jobs, to Slurm or a similar system.

dask-jobqueue writes the job scripts and starts the scheduler. Its own scaling is not used, because
it does not replace a job that ends before its worker connects, and only logs a refused job.
"""

import importlib.util
import itertools
import logging
import math
import shlex
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from paretune.errors import InputError, WorkError
from paretune.tuner.interrupts import uninterrupted
from paretune.tuner.running.backends.cluster import DaskRunner
from paretune.tuner.running.backends.queue_settings import JobQueue
from paretune.tuner.running.batch_systems import job_state
from paretune.tuner.running.run import Job, Outcome

LOOPBACK = "127.0.0.1"
MOST_ROUNDS = 4  # how often in a row all jobs may end without finishing a run
SUBMISSIONS_AT_ONCE = 10  # submitting is slow, so outcomes are stored between submissions
QUESTION_SECONDS = 15  # between two queries of the batch system about waiting jobs
SUBMIT_SECONDS = 60  # how long the batch system may take to accept a job
RETRY_SECONDS = 60  # the pause after the batch system has refused a job


class QueueRunner(DaskRunner):
    """Submits as many jobs as the waiting runs need, and replaces those that end."""

    def __init__(self, job: Job, queue: JobQueue, notify: Callable[[str], None]) -> None:
        self._queue = queue
        self._jobs: dict[str, Any] = {}  # by the name of the job's worker
        self._connected: set[str] = set()
        self._without_runs: set[str] = set()  # the jobs submitted since the last finished run
        self._asked: dict[str, float] = {}  # when the batch system was last asked about each job
        self._numbers = itertools.count(1)
        self._has_submitted = False
        self._next_submission = self._next_question = self._rounds_without_runs = 0.0
        with ExitStack() as undo:
            self._cluster = undo.enter_context(_start_scheduler(queue))
            super().__init__(job, self._cluster, notify)
            undo.pop_all()
        if queue.interface is None:
            notify(
                f"{queue.source} names no `interface`, so only jobs on this machine can connect. "
                'For other machines, name the network to them, such as interface = "ib0".'
            )

    @property
    def most_workers(self) -> int:
        return self._queue.jobs * self._queue.cores

    def collect(self, wait: float) -> list[Outcome]:
        if outcomes := super().collect(wait):
            self._rounds_without_runs = 0
            self._without_runs.clear()
        return outcomes

    def _scale(self, runs: int) -> None:
        self._forget_ended_jobs()
        missing = min(self._queue.jobs, math.ceil(runs / self._queue.cores)) - len(self._jobs)
        for _ in range(min(missing, SUBMISSIONS_AT_ONCE)):
            if time.monotonic() >= self._next_submission:
                self._submit_job()

    def _submit_job(self) -> None:
        name = f"{self._key[:17]}-{next(self._numbers)}"
        options = dict(self._cluster.new_spec["options"])
        on_exit = shlex.join(["trap", shlex.join(["touch", str(self._end_file(name))]), "EXIT"])
        options["job_script_prologue"] = [on_exit, *options.get("job_script_prologue", ())]
        job = self._cluster.job_cls(self._cluster.scheduler_address, name=name, **options)
        self._jobs[name] = job  # before it starts, so that Ctrl-C cancels it
        self._without_runs.add(name)
        try:
            with uninterrupted():  # a job can be cancelled only once its id is known
                self._cluster.sync(job.start, callback_timeout=SUBMIT_SECONDS)
        except (RuntimeError, OSError, ValueError) as error:
            del self._jobs[name]
            reason = str(error).rpartition("stderr:")[2].strip() or "it gave no answer"
            refusal = f"The job could not be submitted with {job.submit_command}: {reason}"
            if not self._has_submitted:
                raise WorkError(
                    f"{refusal}\nCheck {self._queue.source}, and that this machine can submit jobs."
                ) from None
            self._next_submission = time.monotonic() + RETRY_SECONDS
            self._notify(f"{refusal}\nIt is tried again in {RETRY_SECONDS} s.")
        self._has_submitted = True

    def _end_file(self, name: str) -> Path:
        """A job's script makes this file as it ends."""
        return self._queue.logs / f".{name}.ended"

    def _forget_ended_jobs(self) -> None:
        present = {worker.name for worker in list(self._cluster.scheduler.workers.values())}
        self._connected |= present
        absent = self._jobs.keys() - present
        ended = [n for n in absent if n in self._connected or self._end_file(n).exists()]
        ended += self._left_the_queue(absent.difference(ended))
        fruitless = self._without_runs.intersection(ended)
        self._rounds_without_runs += len(fruitless) / max(len(self._jobs), 1)
        for name in ended:
            self._cancel(name)
        if ended and self._rounds_without_runs >= MOST_ROUNDS:
            cause = (
                "A run may need more than the jobs' walltime or memory"
                if self._connected.issuperset(ended)
                else "Their workers did not connect, perhaps for a wrong `interface` or prologue"
            )
            raise WorkError(
                f"The jobs keep ending without finishing a run. {cause}. See their output in "
                f"{self._queue.logs}, correct {self._queue.source}, and run the same command again."
            )

    def _left_the_queue(self, names: set[str]) -> list[str]:
        """A job that is cancelled while it waits leaves no file, so the batch system is asked.

        It is asked about one job at a time, and rarely, because other users share it.
        """
        now, ended = time.monotonic(), []
        self._asked = {name: self._asked.get(name, now) for name in names}
        if now >= self._next_question:
            self._next_question = now + QUESTION_SECONDS
            for name in sorted(names, key=self._asked.__getitem__):
                if now - self._asked[name] < QUESTION_SECONDS:
                    break
                self._asked[name] = now
                if not job_state(self._queue.system, self._jobs[name].job_id).ended:
                    break
                ended.append(name)
        return ended

    def _cancel(self, name: str) -> None:
        with suppress(OSError):
            self._cluster.sync(self._jobs.pop(name).close)

    def _advice_without_workers(self) -> str:
        numbers = ", ".join(str(job.job_id) for job in list(self._jobs.values())[:5]) or "none"
        return (
            f"Its jobs ({numbers}) may still be in the queue. "
            f"The output of jobs that have started is in {self._queue.logs}."
        )

    def close(self) -> None:
        with ExitStack() as steps:  # in reverse order, and each even if another fails
            steps.callback(self._remove_end_files)
            steps.callback(self._cluster.close)
            for name in self._jobs:
                steps.callback(self._cancel, name)
            super().close()

    def _remove_end_files(self) -> None:
        for file in self._queue.logs.glob(self._end_file(f"{self._key[:17]}-*").name):
            file.unlink(missing_ok=True)


def _start_scheduler(queue: JobQueue) -> Any:
    """A cluster without jobs. Dask would open its status pages on every interface."""
    status_pages = f"{LOOPBACK}:0"
    scheduler = {"dashboard": False, "dashboard_address": status_pages, "allowed_failures": 0}
    worker = ["--no-dashboard", "--dashboard-address", status_pages, "--memory-limit", "0"]
    if queue.interface is None:
        scheduler["host"] = LOOPBACK
        worker += ["--host", LOOPBACK]
    else:
        scheduler["interface"] = queue.interface
    queue.logs.mkdir(parents=True, exist_ok=True)
    try:
        return queue.cluster_class(
            cores=queue.cores,
            processes=1,  # each of its threads makes its runs in a process of its own
            nanny=False,
            interface=queue.job_interface or "",  # None would take one from Dask's own settings
            security=True if importlib.util.find_spec("cryptography") else None,
            shared_temp_directory=str(queue.logs),
            log_directory=str(queue.logs),
            scheduler_options=scheduler,
            worker_extra_args=worker,
            silence_logs=logging.CRITICAL,
            **{"job_name": "paretune", **queue.job_settings},
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{queue.source}: the cluster cannot start. {error}") from None
