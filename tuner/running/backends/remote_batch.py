"""What happens inside an executor's or a cluster's worker: a batch of runs, in a sandbox.

The target never runs in the worker itself. So a target that crashes has an outcome, and a batch
that never comes back means that the worker was lost.
"""

import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from paretune.errors import InputError
from paretune.tuner.running.backends.launcher import Launcher
from paretune.tuner.running.backends.payload import LoadFailure, Notice, Payload
from paretune.tuner.running.backends.sandbox import Sandbox, SandboxLost
from paretune.tuner.running.run import Outcome, Task

LONGEST_BATCH = 1.0  # after so many seconds, tasks that have not started go back to the tuner
POLL = 0.1  # seconds


@dataclass(frozen=True)
class RemoteBatch:
    key: str  # the job's id
    payload: Payload | None  # left out when the worker probably has it
    tasks: dict[int, Task]  # by ticket: a number that is new each time a task is sent


@dataclass
class BatchResult:
    """Tasks that have no outcome here were not run, and are sent again."""

    outcomes: dict[int, Outcome] = field(default_factory=dict)  # by ticket
    notices: list[Notice] = field(default_factory=list)
    load_failure: LoadFailure | None = None
    needs_payload: bool = False
    never_started: bool = False  # the sandbox ended before its first message


class _JobSandboxes:
    """One job's payload and sandboxes in this process, which are kept between batches."""

    def __init__(self, payload: Payload) -> None:
        self.payload = payload
        self.idle: list[Sandbox] = []
        self.busy = 0
        self.launcher = Launcher()


_by_job: dict[str, _JobSandboxes] = {}
_lock = threading.Lock()


def run_batch(
    batch: RemoteBatch,
    announce: Callable[[int, Outcome], None] = lambda ticket, outcome: None,
    is_cancelled: Callable[[], bool] = lambda: False,
) -> BatchResult:
    """Run the tasks in turn. `announce` gets each outcome but the last as soon as it exists."""
    result = BatchResult()
    if (sandbox := _acquire(batch)) is None:
        return BatchResult(needs_payload=True)
    reusable = False
    try:
        while not sandbox.ready:
            _receive(sandbox, result, is_cancelled)
        deadline = time.monotonic() + LONGEST_BATCH
        for ticket, task in batch.tasks.items():
            sandbox.send(task)
            while (outcome := _receive(sandbox, result, is_cancelled)) is None:
                pass
            result.outcomes[ticket] = outcome
            if len(result.outcomes) == len(batch.tasks) or time.monotonic() > deadline:
                break
            announce(ticket, outcome)
        reusable = True
    except InputError as error:
        result.load_failure = LoadFailure(str(error))
    except SandboxLost:
        result.never_started = sandbox.pid is None
    finally:
        _release(batch.key, sandbox, reusable)
    return result


def close_sandboxes(key: str) -> None:
    """End the job's sandboxes in this process."""
    with _lock:
        sandboxes = _by_job.pop(key, None)
    if sandboxes:
        for sandbox in sandboxes.idle:
            sandbox.close()
        sandboxes.launcher.close()  # this also stops the sandboxes that are busy


def _receive(
    sandbox: Sandbox, result: BatchResult, is_cancelled: Callable[[], bool]
) -> Outcome | None:
    while not is_cancelled():
        if sandbox.poll(POLL):
            message = sandbox.receive()
            if not isinstance(message, Notice):
                return message
            result.notices.append(message)
    raise SandboxLost


def _acquire(batch: RemoteBatch) -> Sandbox | None:
    with _lock:
        _drop_ended(keep=batch.key)
        if batch.payload is not None:
            _by_job.setdefault(batch.key, _JobSandboxes(batch.payload))
        if (sandboxes := _by_job.get(batch.key)) is None:
            return None
        sandbox = (
            sandboxes.idle.pop()
            if sandboxes.idle
            else Sandbox(sandboxes.payload, sandboxes.launcher)
        )
        sandboxes.busy += 1
        return sandbox


def _release(key: str, sandbox: Sandbox, reusable: bool) -> None:
    with _lock:
        if sandboxes := _by_job.get(key):
            sandboxes.busy -= 1
            if reusable:
                sandboxes.idle.append(sandbox)
                return
    sandbox.close()


def _drop_ended(keep: str) -> None:
    """Forget supervisors that have ended by themselves, and jobs that have none left."""
    for key, sandboxes in list(_by_job.items()):
        for sandbox in [idle for idle in sandboxes.idle if idle.poll(0)]:
            sandboxes.idle.remove(sandbox)
            sandbox.close()
        if key != keep and not sandboxes.idle and not sandboxes.busy:
            _by_job.pop(key).launcher.close()


def _reset_after_fork() -> None:
    """A forked process must not share its parent's sandboxes."""
    global _lock
    _lock = threading.Lock()
    _by_job.clear()


if hasattr(os, "register_at_fork"):  # Windows cannot fork
    os.register_at_fork(after_in_child=_reset_after_fork)
