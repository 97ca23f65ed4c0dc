"""The process in which a target runs. It is forked from a supervisor, and may die at any moment."""

import faulthandler
import io
import os
import pickle
import resource
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

import numpy as np

from paretune.errors import InputError
from paretune.tuner.history.status import Status
from paretune.tuner.running import processes
from paretune.tuner.running.attempt import attempt, explain, prepare
from paretune.tuner.running.backends.payload import LoadFailure, Payload, Ready
from paretune.tuner.running.output import flush_streams
from paretune.tuner.running.run import Job, Outcome, Task
from paretune.tuner.running.working_folder import restoring_working_folder


def work(payload: Payload, supervisor: Connection, output: int) -> None:
    """Prepare the target, then answer each task with an outcome until the supervisor hangs up."""
    _settle(payload, output)
    try:
        with restoring_working_folder():
            job = _open(payload)
        with restoring_working_folder():
            prepare(job)
    except InputError as error:
        supervisor.send(LoadFailure(str(error)))
        return
    flush_streams()
    os.dup2(2, 1)  # while preparing, only standard error is heard
    supervisor.send(Ready())
    me, baseline = os.getpid(), _peak_bytes()
    while True:
        try:
            task = pickle.loads(supervisor.recv_bytes())
        except (EOFError, OSError):
            return
        with restoring_working_folder():
            outcome = _run(job, task, baseline)
        flush_streams()
        if os.getpid() != me:  # the target forked, and both copies returned
            os._exit(0)
        supervisor.send_bytes(pickle.dumps(outcome))


def memory_detail(limit: int) -> str:
    return f"The run used more than the memory limit of {limit / 2**20:,.0f} MB."


def _settle(payload: Payload, output: int) -> None:
    os.setpgid(0, 0)
    processes.die_with_parent()
    nothing = os.open(os.devnull, os.O_RDWR)
    for source, descriptor in ((nothing, 0), (nothing, 1), (output, 2)):
        os.dup2(source, descriptor)
    os.close(nothing)
    os.close(output)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")
    faulthandler.enable()
    np.random.seed()  # noqa: NPY002 (or each worker would repeat the one that it replaces)
    # Another machine's own packages come before the tuner's.
    path = [*sys.path, *payload.path] if payload.lease else [*payload.path, *sys.path]
    sys.path[:] = dict.fromkeys(path)
    with suppress(OSError):
        os.chdir(payload.folder)


def _open(payload: Payload) -> Job:
    try:
        job: Job = pickle.loads(payload.job)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"A worker process could not load the target or its instances:\n{explain(error)}\n"
            "Check that a new Python process can import all that they use."
        ) from None
    return job


def _run(job: Job, task: Task, baseline: int) -> Outcome:
    try:
        outcome = attempt(job, task)
    except KeyboardInterrupt as error:  # the target's own: Ctrl-C does not reach this process
        return Outcome(id=task.id, cause=Status.ERROR, detail=explain(error))
    if job.memory and _peak_bytes() > max(job.memory, baseline * 5 // 4):  # between two samples
        detail = f"{memory_detail(job.memory)}\n{outcome.detail}".rstrip()
        return Outcome(id=task.id, cause=Status.MEMORY, detail=detail, seconds=outcome.seconds)
    return outcome


def _peak_bytes() -> int:
    """The most memory that this process, or any one finished child, has ever held."""
    runs = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * max(resource.getrusage(who).ru_maxrss for who in runs)
