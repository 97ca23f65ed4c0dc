"""A worker process as its supervisor sees it: starting it, waiting for it and ending it."""

import os
import pickle
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection

from paretune.tuner.history.status import Status
from paretune.tuner.running import processes, system
from paretune.tuner.running.attempt import OUR_FOLDER
from paretune.tuner.running.backends.launcher import python_command, start_method
from paretune.tuner.running.backends.payload import Payload
from paretune.tuner.running.backends.worker import WorkerReply, work
from paretune.tuner.running.output import Tail
from paretune.tuner.running.run import RunFailure

LIFELINE = 0  # standard input
HEARTBEAT = 0.25  # seconds between checks that the owner is still there
_SIGKILL = 9


class StopRequested(Exception):
    """The supervisor is no longer wanted. Its run in flight is lost, not failed."""


class SupervisedWorker:
    """One worker at a time. Every wait raises StopRequested once the supervisor must end."""

    def __init__(self, payload: Payload) -> None:
        self.tree = system.WorkerTree()
        self.tail = Tail()  # of its output
        self._payload = payload
        self.lease = payload.lease if payload.lease and payload.lease.is_visible() else None
        self._connection: Connection
        self._next_beat = 0.0
        self._oom_kills = 0

    @property
    def is_alive(self) -> bool:
        return self.tree.status is None

    def start(self, after_fork: Callable[[], None]) -> None:
        def work_in_fork(connection: Connection) -> None:
            after_fork()
            work(self._payload, connection)

        self.kill()
        self.read_output()
        self.tail, self._oom_kills = Tail(), processes.oom_kills()
        if start_method() == "fork":
            self._connection = self.tree.fork(work_in_fork)
        else:
            self._connection = self.tree.spawn(python_command("worker"))
            self.send(pickle.dumps(self._payload))

    def send(self, message: bytes) -> None:
        with suppress(OSError):  # the next wait notices a dead worker
            self._connection.send_bytes(message)

    def receive(self, seconds: float) -> bytes | None:
        """The worker's next message, if it comes in time."""
        if self.wait(self._connection, seconds):
            try:
                return self._connection.recv_bytes()
            except (EOFError, OSError):
                self.wait(None, min(seconds, 0.01))  # for its exit status
        return None

    def wait(self, peer: Connection | None, seconds: float) -> bool:
        """Whether `peer` has a message. Meanwhile read the worker's output and notice its end."""
        sources = [LIFELINE, self.tree.output, *([peer] if peer else [])]
        ready = self.tree.wait(sources, max(0, min(seconds, HEARTBEAT)))
        if LIFELINE in ready or self.tree.is_shutting_down:
            raise StopRequested
        if time.monotonic() >= self._next_beat:
            self._next_beat = time.monotonic() + HEARTBEAT
            if self._is_abandoned():
                raise StopRequested
            self.tree.guard()
        if self.tree.output in ready:
            self.tail.add(os.read(self.tree.output, 2**20))
        return peer in ready

    def _is_abandoned(self) -> bool:
        """A fork of the owner can keep the lifeline open, but our parent ends with the owner."""
        if self.lease and not self.lease.is_held():
            self.lease.release()
            return True
        return self.tree.has_lost_parent()

    def read_output(self) -> None:
        if system.wait_readable([self.tree.output], 0):
            self.tail.add(os.read(self.tree.output, 2**20))

    def with_output(self, detail: str) -> str:
        """A failure's detail, then the end of the output without our frames of a crash dump."""
        self.read_output()
        ours = (f'  File "{OUR_FOLDER}', '  File "<string>", line 1 in', "Extension modules: ")
        lines = self.tail.after(detail).split("\n")
        return "\n".join(line for line in lines if not line.startswith(ours)).rstrip()

    def run_pids(self) -> list[int]:
        """The processes that count as the run. A worker that only waits for a program does not."""
        spared = self.tree.pid if self._payload.runs_program else None
        return [pid for pid in self.tree.pids() if pid != spared]

    def death(self, seconds: float | None = None) -> RunFailure:
        """Why the worker has ended."""
        status = self.tree.status or 0
        detail = f"The worker process {system.describe_status(status)}."
        if status == -_SIGKILL and processes.oom_kills() > self._oom_kills:
            return RunFailure(Status.MEMORY, f"{detail} The system ran out of memory.", seconds)
        if -status in (_SIGKILL, *system.SHUTDOWN_SIGNALS):
            deadline = time.monotonic() + processes.SHUTDOWN_GRACE
            while (left := deadline - time.monotonic()) > 0:
                self.wait(None, left)
        return RunFailure(Status.CRASH, detail, seconds)

    def stop_program(self) -> WorkerReply | None:
        """End the run's program. The worker stays, and its reply has the command and its output."""
        deadline = time.monotonic() + 2
        while self._payload.runs_program and self.is_alive and time.monotonic() < deadline:
            processes.kill(self.run_pids())
            if (message := self.receive(0.01)) is not None:
                while (pids := self.run_pids()) and time.monotonic() < deadline:
                    processes.kill(pids)
                    self.wait(None, 0.001)
                reply: WorkerReply = pickle.loads(message)
                return reply
        return None

    def allow_exit(self) -> None:
        """Give an idle worker a second to close its files."""
        if self.is_alive:
            self._connection.close()
            deadline = time.monotonic() + 1
            while self.is_alive and time.monotonic() < deadline:
                self.tree.wait([], 0.1)

    def kill(self) -> None:
        if self.tree.pid:
            self.tree.kill()
            self._connection.close()
