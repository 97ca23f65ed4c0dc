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

LONGEST_BATCH = 1.0  # seconds, after which the tasks not yet begun go back to the tuner
POLL = 0.1  # seconds


@dataclass(frozen=True)
class Batch:
    key: str  # names the job
    payload: Payload | None  # left out when the worker probably has it
    tasks: dict[int, Task]  # by ticket, which unlike a task's id is never used again


@dataclass
class Report:
    """Tasks that have no outcome here were not run, and are sent again."""

    outcomes: dict[int, Outcome] = field(default_factory=dict)  # by ticket
    notices: list[Notice] = field(default_factory=list)
    refusal: LoadFailure | None = None
    needs_payload: bool = False
    never_started: bool = False  # the sandbox ended before it said a word


class _Lodging:
    """One job's payload and sandboxes in this process, which stay warm between batches."""

    def __init__(self, payload: Payload) -> None:
        self.payload = payload
        self.idle: list[Sandbox] = []
        self.busy = 0
        self.launcher = Launcher()


_lodgings: dict[str, _Lodging] = {}
_lock = threading.Lock()


def run_batch(
    batch: Batch,
    announce: Callable[[int, Outcome], None] = lambda ticket, outcome: None,
    is_cancelled: Callable[[], bool] = lambda: False,
) -> Report:
    """Run the tasks in turn. `announce` hears of each outcome but the last as soon as it exists."""
    report = Report()
    if (sandbox := _check_out(batch)) is None:
        return Report(needs_payload=True)
    reusable = False
    try:
        while not sandbox.ready:
            _hear(sandbox, report, is_cancelled)
        deadline = time.monotonic() + LONGEST_BATCH
        for ticket, task in batch.tasks.items():
            sandbox.send(task)
            while (outcome := _hear(sandbox, report, is_cancelled)) is None:
                pass
            report.outcomes[ticket] = outcome
            if len(report.outcomes) == len(batch.tasks) or time.monotonic() > deadline:
                break
            announce(ticket, outcome)
        reusable = True
    except InputError as error:
        report.refusal = LoadFailure(str(error))
    except SandboxLost:
        report.never_started = sandbox.pid is None
    finally:
        _check_in(batch.key, sandbox, reusable)
    return report


def leave(key: str) -> None:
    """End the job's sandboxes in this process."""
    with _lock:
        lodging = _lodgings.pop(key, None)
    if lodging:
        for sandbox in lodging.idle:
            sandbox.close()
        lodging.launcher.close()  # which dismisses the busy ones


def _hear(sandbox: Sandbox, report: Report, is_cancelled: Callable[[], bool]) -> Outcome | None:
    while not is_cancelled():
        if sandbox.poll(POLL):
            message = sandbox.receive()
            if not isinstance(message, Notice):
                return message
            report.notices.append(message)
    raise SandboxLost


def _check_out(batch: Batch) -> Sandbox | None:
    with _lock:
        _sweep(keep=batch.key)
        if batch.payload is not None:
            _lodgings.setdefault(batch.key, _Lodging(batch.payload))
        if (lodging := _lodgings.get(batch.key)) is None:
            return None
        sandbox = lodging.idle.pop() if lodging.idle else Sandbox(lodging.payload, lodging.launcher)
        lodging.busy += 1
        return sandbox


def _check_in(key: str, sandbox: Sandbox, reusable: bool) -> None:
    with _lock:
        if lodging := _lodgings.get(key):
            lodging.busy -= 1
            if reusable:
                lodging.idle.append(sandbox)
                return
    sandbox.close()


def _sweep(keep: str) -> None:
    """Forget supervisors that have ended by themselves, and jobs that have none left."""
    for key, lodging in list(_lodgings.items()):
        for sandbox in [idle for idle in lodging.idle if idle.poll(0)]:
            lodging.idle.remove(sandbox)
            sandbox.close()
        if key != keep and not lodging.idle and not lodging.busy:
            _lodgings.pop(key).launcher.close()


def _start_afresh() -> None:
    """A forked process must not share its parent's sandboxes."""
    global _lock
    _lock = threading.Lock()
    _lodgings.clear()


if hasattr(os, "register_at_fork"):  # Windows cannot fork
    os.register_at_fork(after_in_child=_start_afresh)
