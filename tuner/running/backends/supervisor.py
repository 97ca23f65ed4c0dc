"""The process that watches one worker: its time, memory and output, and its death.

A supervisor runs none of the user's code, so it keeps going whatever the target does. It has a
session of its own, which Ctrl-C does not reach, and its standard input is a lifeline: when the
process that owns it ends, for whatever reason, it kills everything below itself. If the supervisor
is killed too, Linux does that for it.
"""

import math
import os
import pickle
import select
import signal
import sys
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection, Pipe

from paretune.tuner.history.status import Status
from paretune.tuner.running import processes, suspension
from paretune.tuner.running.attempt import OUR_FOLDER
from paretune.tuner.running.backends.payload import LoadFailure, Notice, Payload, Ready
from paretune.tuner.running.backends.worker import memory_detail, work
from paretune.tuner.running.group_guard import GroupGuard
from paretune.tuner.running.output import OUTPUT_LIMIT, TOO_MUCH_OUTPUT, Tail
from paretune.tuner.running.run import Outcome, RunFailure, Task

LIFELINE = 0
HEARTBEAT = 0.25  # seconds between looks at the owner
MEMORY_INTERVAL = 0.02
IDLE_LIMIT = 120.0  # seconds without a task, for a supervisor that cannot see its tuner
NEGLIGIBLE_PAUSE = 0.01  # as a share of the run's time so far


class StopRequested(Exception):
    """The supervisor is no longer wanted. Its run in flight is lost, not failed."""


class Suspended(Exception):
    """The run was paused, which falsifies its time and any time limit that the target keeps."""


class Supervisor:
    def __init__(self, owner: Connection, payload: Payload) -> None:
        self._owner, self._payload, self._parent = owner, payload, os.getppid()
        self._lease = payload.lease if payload.lease and payload.lease.is_visible() else None
        self._next_beat = 0.0
        self._signals, self._alarm = os.pipe()
        self._output, self._worker_output = os.pipe()
        for descriptor in (self._alarm, self._output):
            os.set_blocking(descriptor, False)
        signal.set_wakeup_fd(self._alarm, warn_on_full_buffer=False)
        for number in (signal.SIGCHLD, *processes.SHUTDOWN_SIGNALS):
            signal.signal(number, lambda *_: None)
        signal.signal(signal.SIGCONT, suspension.note_continuation)
        # Slurm suspends a job with SIGTSTP first, which a session's leader would ignore.
        signal.signal(signal.SIGTSTP, lambda *_: os.kill(os.getpid(), signal.SIGSTOP))
        self._guard = GroupGuard()
        self._worker: Connection
        self._pid = 0
        self._status: int | None = 0  # how the worker ended; None while it lives
        self._tail = Tail()
        self._busy = False
        self._baseline = self._oom_kills = 0

    def serve(self) -> None:
        if not self._start_worker():
            return
        self._owner.send(Ready())
        while True:
            self._owner.send_bytes(self._run(self._next_task()))
            if self._payload.memory and self._is_bloated(self._payload.memory):
                self._end_worker()

    def finish(self) -> None:
        """Let an idle worker close its files, then end everything."""
        if self._status is None and not self._busy:
            self._worker.close()
            deadline = time.monotonic() + 1
            while self._status is None and time.monotonic() < deadline:
                if select.select([self._signals], [], [], 0.1)[0]:
                    os.read(self._signals, 4096)
                self._reap()
        self._end_worker()

    # Waiting

    def _wait(self, peer: Connection | None, seconds: float) -> bool:
        """Whether `peer` has spoken. Meanwhile take in output, and notice deaths and dismissal."""
        watched = [LIFELINE, self._signals, self._output, *([peer.fileno()] if peer else [])]
        ready = select.select(watched, [], [], max(0, min(seconds, HEARTBEAT)))[0]
        if LIFELINE in ready:
            raise StopRequested
        if time.monotonic() >= self._next_beat:
            self._next_beat = time.monotonic() + HEARTBEAT
            if self._is_abandoned():
                raise StopRequested
            self._guard_descendants()
        if self._signals in ready:
            if set(os.read(self._signals, 4096)) & set(processes.SHUTDOWN_SIGNALS):
                raise StopRequested
            self._reap()
        if self._output in ready:
            self._read_output()
        return peer is not None and peer.fileno() in ready

    def _is_abandoned(self) -> bool:
        """A fork of the owner can keep the lifeline open, but the fork server ends with it."""
        if self._lease and not self._lease.is_held():
            self._lease.release()
            return True
        return os.getppid() != self._parent

    def _guard_descendants(self) -> None:
        """Cover the process groups that a run has made, as `timeout` and `setsid` do."""
        if self._pid and sys.platform == "linux":
            groups = processes.groups_of(processes.descendants())
            self._guard.replace((groups | {self._pid}) - {os.getpgrp()})

    def _pause(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._wait(None, left)

    def _read_output(self) -> None:
        with suppress(BlockingIOError):
            self._tail.add(os.read(self._output, 2**20))

    def _reap(self) -> None:
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] == self._pid:
                    self._status = os.waitstatus_to_exitcode(ended[1])

    def _next_task(self) -> bytes:
        remote = self._payload.lease and not self._lease
        deadline = time.monotonic() + (IDLE_LIMIT if remote else math.inf)
        while not self._wait(self._owner, HEARTBEAT):
            if time.monotonic() > deadline:
                raise StopRequested
        return self._owner.recv_bytes()

    def _listen(self, seconds: float) -> bytes | None:
        """The worker's next message, if it comes in time."""
        if self._wait(self._worker, seconds):
            try:
                return self._worker.recv_bytes()
            except (EOFError, OSError):
                self._wait(None, min(seconds, 0.01))  # for its exit status
        return None

    # The worker's life

    def _start_worker(self) -> bool:
        self._end_worker()
        self._read_output()
        self._worker, theirs = Pipe()
        self._tail, self._busy, self._oom_kills = Tail(), True, processes.oom_kills()
        self._pid, self._status = os.fork(), None
        if self._pid == 0:
            self._become_worker(theirs)
        self._guard.add(self._pid)
        theirs.close()
        answer = self._await_preparation()
        self._busy = False
        if isinstance(answer, Ready) and self._payload.memory:
            answer = self._check_headroom(self._payload.memory)
        if isinstance(answer, LoadFailure):
            self._owner.send(answer)
        return isinstance(answer, Ready)

    def _become_worker(self, supervisor: Connection) -> None:
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGCHLD, signal.SIGCONT, signal.SIGTSTP, *processes.SHUTDOWN_SIGNALS):
            signal.signal(number, signal.SIG_DFL)
        self._owner.close()
        self._worker.close()
        for descriptor in (self._signals, self._alarm, self._output):
            os.close(descriptor)
        work(self._payload, supervisor, self._worker_output)
        sys.exit(0)

    def _await_preparation(self) -> Ready | LoadFailure:
        told: set[str] = set()
        while self._status is None:
            message = self._listen(HEARTBEAT)
            if message is not None:
                self._read_output()
            for line in self._tail.lines():
                if line not in told and len(told) < 50:
                    told.add(line)
                    self._owner.send(Notice(line))
            if message is not None:
                answer: Ready | LoadFailure = pickle.loads(message)
                return answer
        return LoadFailure(self._with_output(f"While loading the target: {self._death().detail}"))

    def _check_headroom(self, limit: int) -> Ready | LoadFailure:
        self._baseline = processes.resident_bytes(self._run_processes())
        if self._baseline < limit:
            return Ready()
        return LoadFailure(
            f"The memory limit is {limit / 2**20:,.0f} MB, but Python, the target and the "
            f"instances take {self._baseline / 2**20:,.0f} MB before any run. Raise the limit."
        )

    def _is_bloated(self, limit: int) -> bool:
        """Whether what earlier runs left behind could push the next one over the limit."""
        return processes.resident_bytes(self._run_processes()) > (self._baseline + limit) / 2

    def _run_processes(self) -> list[int]:
        spared = self._pid if self._payload.runs_program else None
        return [pid for pid in processes.descendants() if pid != spared]

    def _end_worker(self) -> None:
        deadline = time.monotonic() + 5  # a process stuck in the kernel may never go
        pids = processes.descendants()
        if self._pid:
            processes.kill_group(self._pid)
            self._worker.close()
        while pids and time.monotonic() < deadline:
            processes.kill(pids)
            time.sleep(0.001)
            self._reap()
            pids = processes.descendants()
        self._guard.clear()
        self._pid, self._status = 0, self._status or 0

    # One run

    def _run(self, message: bytes) -> bytes:
        for _ in range(suspension.MAX_REPEATS):
            with suppress(Suspended):
                return self._attempt(message, may_repeat=True)
            self._owner.send(Notice(suspension.REPEATED))
        return self._attempt(message, may_repeat=False)

    def _attempt(self, message: bytes, *, may_repeat: bool) -> bytes:
        if self._status is not None and not self._start_worker():
            raise StopRequested
        task: Task = pickle.loads(message)
        self._tail, self._busy = Tail(), True
        watch = suspension.Stopwatch()
        with suppress(OSError):  # a dead worker is noticed below
            self._worker.send_bytes(message)
        try:
            reply = self._await_outcome(task, watch, may_repeat)
        except RunFailure as failure:
            seconds = failure.seconds or watch.read()
            detail = self._stop_run(failure.detail)
            outcome = Outcome(id=task.id, cause=failure.cause, detail=detail, seconds=seconds)
        else:
            outcome = pickle.loads(reply)
            if outcome.cause is None:
                self._busy = False
                return reply
            outcome = replace(outcome, detail=self._with_output(outcome.detail))
        if outcome.cause is Status.MEMORY:
            self._end_worker()  # its record of peak memory cannot be reset
        self._busy = False
        return pickle.dumps(outcome)

    def _await_outcome(self, task: Task, watch: suspension.Stopwatch, may_repeat: bool) -> bytes:
        limit, cause = self._time_limit(task)
        memory = self._payload.memory
        next_sample = MEMORY_INTERVAL if memory else math.inf
        elapsed = 0.0
        while True:
            reply = self._listen(min(limit, next_sample) - elapsed)
            elapsed = watch.read()
            was_suspended = watch.paused > NEGLIGIBLE_PAUSE * elapsed
            if was_suspended and may_repeat:
                if reply is None:
                    self._stop_run("")
                self._busy = False
                raise Suspended
            if was_suspended and (reply is not None or elapsed >= limit):
                self._owner.send(Notice(suspension.NOT_REPEATED))
            if reply is not None:
                return reply
            if self._status is not None:
                raise self._death(elapsed)
            if elapsed >= limit:
                name = "cut-off" if cause is Status.CUTOFF else "time-out"
                raise RunFailure(cause, f"The run was stopped at the {name} of {limit:g} s.")
            if self._tail.size > OUTPUT_LIMIT:
                raise RunFailure(Status.OUTPUT, TOO_MUCH_OUTPUT)
            if memory and elapsed >= next_sample:
                self._check_memory(memory)
                next_sample = watch.read() + MEMORY_INTERVAL

    def _time_limit(self, task: Task) -> tuple[float, Status]:
        timeout = self._payload.timeout or math.inf
        if task.cutoff is not None and task.cutoff <= timeout and not self._payload.keeps_cutoff:
            return task.cutoff, Status.CUTOFF
        return timeout, Status.TIMEOUT

    def _check_memory(self, limit: int) -> None:
        pids = self._run_processes()
        if processes.resident_bytes(pids) > limit and (
            len(pids) == 1 or processes.resident_bytes(pids, exact=True) > limit
        ):
            raise RunFailure(Status.MEMORY, memory_detail(limit))

    def _death(self, seconds: float | None = None) -> RunFailure:
        status = self._status or 0
        detail = f"The worker process {processes.describe_status(status)}."
        if status == -signal.SIGKILL and processes.oom_kills() > self._oom_kills:
            return RunFailure(Status.MEMORY, f"{detail} The system ran out of memory.", seconds)
        if -status in (signal.SIGKILL, *processes.SHUTDOWN_SIGNALS):
            self._pause(processes.SHUTDOWN_GRACE)
        return RunFailure(Status.CRASH, detail, seconds)

    def _stop_run(self, reason: str) -> str:
        """End the run's processes. A worker that only waits for a program stays, and reports."""
        deadline = time.monotonic() + 2
        while self._payload.runs_program and self._status is None and time.monotonic() < deadline:
            processes.kill(self._run_processes())
            if (reply := self._listen(0.01)) is not None:
                while (pids := self._run_processes()) and time.monotonic() < deadline:
                    processes.kill(pids)
                    self._wait(None, 0.001)
                return f"{reason}\n{pickle.loads(reply).detail}".rstrip()
        self._end_worker()
        return self._with_output(reason)

    def _with_output(self, detail: str) -> str:
        self._read_output()
        ours = (f'  File "{OUR_FOLDER}', '  File "<string>", line 1 in', "Extension modules: ")
        lines = self._tail.after(detail).split("\n")  # a crash dump lists our frames too
        return "\n".join(line for line in lines if not line.startswith(ours)).rstrip()


def main(descriptor: int) -> None:
    me = os.getpid()
    os.set_inheritable(descriptor, False)
    owner = Connection(descriptor)
    processes.adopt_orphans()
    with suppress(StopRequested, EOFError, ConnectionError):
        owner.send(me)  # asks for the payload
        supervisor = Supervisor(owner, owner.recv())
        try:
            supervisor.serve()
        finally:
            if os.getpid() == me:  # a worker leaves through here as well
                supervisor.finish()
    os._exit(0)
