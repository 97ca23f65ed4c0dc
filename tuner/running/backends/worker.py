"""The process in which a target runs. A supervisor starts it, and it may die at any moment."""

import faulthandler
import os
import pickle
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NamedTuple, TextIO

import numpy as np

from paretune.errors import InputError
from paretune.tuner.history.status import Status
from paretune.tuner.running import system
from paretune.tuner.running.attempt import attempt, explain, prepare
from paretune.tuner.running.backends.payload import LoadFailure, Payload
from paretune.tuner.running.memory import PeakMeter
from paretune.tuner.running.output import flush_streams
from paretune.tuner.running.run import Job, Outcome, Task
from paretune.tuner.running.working_folder import restoring_working_folder


class WorkerReply(NamedTuple):
    outcome: Outcome
    peak_bytes: int  # of the run's largest process; 0 if unknown
    cpu_seconds: float  # of the worker's whole life, with its finished children


def main() -> None:
    """Where a spawned worker starts."""
    supervisor = system.parent_connection()
    work(supervisor.recv(), supervisor)


def work(payload: Payload, supervisor: Connection) -> None:
    """Prepare the target, then answer each task until the supervisor closes the connection."""
    _set_up_process(payload)
    try:
        with restoring_working_folder():
            job = _load(payload)
        with restoring_working_folder():
            prepare(job)
    except InputError as error:
        with supervisor:
            supervisor.send(LoadFailure(str(error)))
        return
    flush_streams()
    os.dup2(2, 1)  # while the target is prepared, only its standard error is kept
    supervisor.send(system.cpu_seconds())
    me = os.getpid()
    while True:
        try:
            task = pickle.loads(supervisor.recv_bytes())
        except (EOFError, OSError):
            return
        meter = PeakMeter(job.runs_program)
        with restoring_working_folder():
            outcome = _run(job, task)
        flush_streams()
        if os.getpid() != me:  # the target forked, and both copies returned
            os._exit(0)
        reply = WorkerReply(outcome, meter.read(), system.cpu_seconds())
        supervisor.send_bytes(pickle.dumps(reply))


def _set_up_process(payload: Payload) -> None:
    system.enter_worker()
    with open(os.devnull, "r+b") as nothing:
        for descriptor in (0, 1):
            os.dup2(nothing.fileno(), descriptor)
    sys.stdout, sys.stderr = _text_stream(1), _text_stream(2)
    faulthandler.enable()
    np.random.seed()  # noqa: NPY002 (or each worker would repeat the one that it replaces)
    # Another machine's own packages come before the tuner's.
    path = [*sys.path, *payload.path] if payload.lease else [*payload.path, *sys.path]
    sys.path[:] = dict.fromkeys(path)
    with suppress(OSError):
        os.chdir(payload.folder)


def _text_stream(descriptor: int) -> TextIO:
    """The same encoding and line ends on every system, because the supervisor decodes them."""
    return open(
        descriptor, "w", 1, encoding="utf-8", errors="backslashreplace", newline="\n", closefd=False
    )


def _load(payload: Payload) -> Job:
    try:
        job: Job = pickle.loads(payload.job)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"A worker process could not load the target or its instances:\n{explain(error)}\n"
            "Check that a new Python process can import all that they use."
        ) from None
    return job


def _run(job: Job, task: Task) -> Outcome:
    started = time.time()
    try:
        return attempt(job, task)
    # Only the target can raise KeyboardInterrupt, as Ctrl-C does not reach workers.
    except KeyboardInterrupt as error:
        detail, ended = explain(error), time.time()
        return Outcome(id=task.id, cause=Status.ERROR, detail=detail, started=started, ended=ended)
