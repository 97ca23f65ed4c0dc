"""The process that watches one worker: its time, memory and output, and its death.

A supervisor runs none of the user's code, so it keeps going whatever the target does. Ctrl-C does
not reach it. Its standard input is a lifeline: when the process that owns it ends, for whatever
reason, it kills everything below itself. If the supervisor is killed too, Linux and Windows do
that for it.
"""

import math
import os
import pickle
import sys
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection

from paretune.tuner.history.status import Status
from paretune.tuner.running import processes, suspension, system
from paretune.tuner.running.backends.payload import LoadFailure, Notice, Payload, Ready
from paretune.tuner.running.backends.supervised_worker import (
    HEARTBEAT,
    StopRequested,
    SupervisedWorker,
)
from paretune.tuner.running.backends.worker import WorkerReply
from paretune.tuner.running.output import OUTPUT_LIMIT, TOO_MUCH_OUTPUT, Tail
from paretune.tuner.running.run import Outcome, RunFailure, Task

#: Seconds between samples of memory under a limit, and wherever the kernel's record of the peak
#: cannot be reset for each run. Otherwise samples serve only to add up several processes.
MEMORY_INTERVAL = 0.02
SAMPLING_SHARE = 0.02  # the share of one core that sampling may use without a memory limit
IDLE_LIMIT = 120.0  # seconds without a task, for a supervisor that cannot see its tuner
NEGLIGIBLE_PAUSE = 0.01  # as a share of the run's time so far


class RunSuspended(Exception):
    """The run was paused, which falsifies its time and any time limit that the target keeps."""


class Supervisor:
    def __init__(self, owner: Connection, payload: Payload) -> None:
        self._owner, self._payload = owner, payload
        self._worker = SupervisedWorker(payload)
        self._is_busy = False
        self._idle_bytes = 0  # the memory of a worker that has just started
        self._worker_cpu = 0.0  # its CPU seconds before the present run
        self._peak = 0  # bytes, in the present run
        self._next_record = 0.0  # the time of the next sample that adds up shared memory

    def serve(self) -> None:
        self._start_worker()
        self._owner.send(Ready())
        while True:
            self._owner.send_bytes(pickle.dumps(self._run(self._next_task())))
            if self._payload.memory and self._has_leaked(self._payload.memory):
                self._worker.kill()

    def finish(self) -> None:
        if not self._is_busy:
            self._worker.allow_exit()
        self._worker.kill()

    def _next_task(self) -> bytes:
        is_remote = self._payload.lease and not self._worker.lease
        deadline = time.monotonic() + (IDLE_LIMIT if is_remote else math.inf)
        while not self._worker.wait(self._owner, HEARTBEAT):
            if time.monotonic() > deadline:
                raise StopRequested
        return self._owner.recv_bytes()

    # Starting the worker

    def _start_worker(self) -> None:
        self._is_busy = True
        self._worker.start(after_fork=self._owner.close)
        answer = self._await_preparation()
        self._is_busy = False
        if not isinstance(answer, LoadFailure):
            self._worker_cpu = answer
            if (failure := self._check_headroom()) is None:
                return
            answer = failure
        self._owner.send(answer)
        raise StopRequested

    def _await_preparation(self) -> float | LoadFailure:
        """The worker's CPU seconds so far. Its standard error goes to the user meanwhile."""
        worker, told = self._worker, set[str]()
        while True:
            was_alive = worker.is_alive
            message = worker.receive(HEARTBEAT if was_alive else 0)
            if message is not None:
                worker.read_output()
            for line in worker.tail.lines():
                if line not in told and len(told) < 50:
                    told.add(line)
                    self._owner.send(Notice(line))
            if message is not None:
                answer: float | LoadFailure = pickle.loads(message)
                return answer
            if not was_alive:
                reason = f"While loading the target: {worker.death().detail}"
                return LoadFailure(worker.with_output(reason))

    def _check_headroom(self) -> LoadFailure | None:
        if not (limit := self._payload.memory):
            return None
        self._idle_bytes = processes.resident_bytes(self._worker.run_pids())
        if self._idle_bytes < limit:
            return None
        return LoadFailure(
            f"The memory limit is {limit / 2**20:,.0f} MB, but Python, the target and the "
            f"instances take {self._idle_bytes / 2**20:,.0f} MB before any run. Raise the limit."
        )

    def _has_leaked(self, limit: int) -> bool:
        """Whether what earlier runs left behind could push the next one over the limit."""
        return processes.resident_bytes(self._worker.run_pids()) > (self._idle_bytes + limit) / 2

    # One run

    def _run(self, message: bytes) -> Outcome:
        for _ in range(suspension.MAX_REPEATS):
            with suppress(RunSuspended):
                return self._attempt(message, may_repeat=True)
            self._owner.send(Notice(suspension.REPEATED))
        return self._attempt(message, may_repeat=False)

    def _attempt(self, message: bytes, *, may_repeat: bool) -> Outcome:
        worker = self._worker
        if not worker.is_alive:
            self._start_worker()
        worker.tail, self._is_busy, self._peak = Tail(), True, 0
        cpu_before = self._worker_cpu + worker.tree.reaped_cpu_seconds()
        started, watch = time.time(), suspension.Stopwatch()
        worker.send(message)
        task: Task = pickle.loads(message)
        try:
            outcome = self._accept(self._await_reply(task, watch, may_repeat))
        except RunFailure as failure:
            seconds = failure.seconds or watch.read()
            cpu = max(0.0, worker.tree.cpu_seconds() - cpu_before)
            self._peak = max(self._peak, self._largest_process())
            outcome = Outcome(
                id=task.id,
                cause=failure.cause,
                detail=self._stop_run(failure.detail),
                seconds=seconds,
                measures={"cpu_seconds": cpu},
                started=started,
                ended=started + seconds + watch.paused,
            )
        if outcome.cause is Status.MEMORY:
            worker.kill()  # so that the next run does not start with this run's memory
        self._is_busy = False
        if "memory" in outcome.measures or not self._peak:
            return outcome
        return replace(outcome, measures={**outcome.measures, "memory": float(self._peak)})

    def _accept(self, reply: WorkerReply) -> Outcome:
        """The worker's outcome, unless the run passed the memory limit between two samples."""
        outcome, limit = self._note(reply), self._payload.memory
        if limit and reply.peak_bytes > limit:
            detail = f"{_over_memory_limit(limit)}\n{outcome.detail}".rstrip()
            outcome = replace(outcome, values=None, cause=Status.MEMORY, detail=detail)
        if outcome.cause is None:
            return outcome
        return replace(outcome, detail=self._worker.with_output(outcome.detail))

    def _note(self, reply: WorkerReply) -> Outcome:
        self._worker_cpu, self._peak = reply.cpu_seconds, max(self._peak, reply.peak_bytes)
        return reply.outcome

    def _await_reply(
        self, task: Task, watch: suspension.Stopwatch, may_repeat: bool
    ) -> WorkerReply:
        worker, (limit, cause) = self._worker, self._time_limit(task)
        often = self._payload.memory or sys.platform != "linux"
        interval = next_sample = MEMORY_INTERVAL if often else HEARTBEAT
        elapsed = 0.0
        while True:
            message = worker.receive(min(limit, next_sample) - elapsed)
            reply: WorkerReply | None = None if message is None else pickle.loads(message)
            elapsed = watch.read()
            was_suspended = watch.paused > NEGLIGIBLE_PAUSE * elapsed
            if was_suspended and may_repeat:
                if reply is None:
                    self._stop_run("")
                else:
                    self._note(reply)
                self._is_busy = False
                raise RunSuspended
            if was_suspended and (reply is not None or elapsed >= limit):
                self._owner.send(Notice(suspension.NOT_REPEATED))
            if reply is not None:
                return reply
            if not worker.is_alive:
                raise worker.death(elapsed)
            if elapsed >= limit:
                name = "cut-off" if cause is Status.CUTOFF else "time-out"
                raise RunFailure(cause, f"The run was stopped at the {name} of {limit:g} s.")
            if worker.tail.size > OUTPUT_LIMIT:
                raise RunFailure(Status.OUTPUT, TOO_MUCH_OUTPUT)
            if elapsed >= next_sample:
                start = time.process_time()
                self._sample_memory()
                cost = time.process_time() - start  # macOS must list every process of the machine
                next_sample = watch.read() + max(interval, 10 * cost)

    def _time_limit(self, task: Task) -> tuple[float, Status]:
        timeout = self._payload.timeout or math.inf
        if task.cutoff is not None and task.cutoff <= timeout and not self._payload.keeps_cutoff:
            return task.cutoff, Status.CUTOFF
        return timeout, Status.TIMEOUT

    def _stop_run(self, reason: str) -> str:
        """End the run's processes, and return the failure's detail."""
        if reply := self._worker.stop_program():
            return f"{reason}\n{self._note(reply).detail}".rstrip()
        self._worker.kill()
        return self._worker.with_output(reason)

    # Memory

    def _sample_memory(self) -> None:
        """Update the peak with the sum over the run's processes, and enforce the limit."""
        limit, start = self._payload.memory or math.inf, time.process_time()
        is_due = time.monotonic() >= self._next_record
        if not is_due and not self._payload.memory:
            return
        pids = self._worker.run_pids()
        total = processes.resident_bytes(pids)
        if len(pids) > 1:  # the sum counts shared pages several times, and correcting that is slow
            is_needed = total > limit or (is_due and total > self._peak)
            total = processes.resident_bytes(pids, exact=True) if is_needed else 0
        if is_due:
            self._next_record = time.monotonic() + (time.process_time() - start) / SAMPLING_SHARE
        self._peak = max(self._peak, total)
        if total > limit:
            raise RunFailure(Status.MEMORY, _over_memory_limit(limit))

    def _largest_process(self) -> int:
        """The peak of one process, for a run whose worker cannot report it."""
        peaks = list(map(processes.high_water_bytes, self._worker.run_pids()))
        if not self._payload.runs_program:
            peaks.append(self._worker.tree.final_peak)
        return max(peaks, default=0)


def _over_memory_limit(limit: float) -> str:
    return f"The run used more than the memory limit of {limit / 2**20:,.0f} MB."


def supervise(owner: Connection) -> None:
    """The whole life of a supervisor process."""
    me = os.getpid()
    with suppress(StopRequested, EOFError, ConnectionError):
        owner.send(me)  # asks for the payload
        supervisor = Supervisor(owner, owner.recv())
        try:
            supervisor.serve()
        finally:
            if os.getpid() == me:  # a forked worker leaves through here as well
                supervisor.finish()
    owner.close()  # without this, Windows would discard the last message
    os._exit(0)


def main() -> None:
    """Where a spawned supervisor starts."""
    supervise(system.parent_connection())
