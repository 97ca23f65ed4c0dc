"""A supervisor and its worker, as seen by the process that owns them."""

import pickle
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from paretune.errors import InputError, WorkError
from paretune.tuner.running import system
from paretune.tuner.running.backends.launcher import Launcher, send_stop
from paretune.tuner.running.backends.payload import LoadFailure, Notice, Payload, Ready
from paretune.tuner.running.run import Outcome, Task


class SandboxLost(Exception):
    """The supervisor has gone, which is never the target's doing."""


class Sandbox:
    """Runs one task at a time. Whatever the target does, the task gets an outcome."""

    def __init__(self, payload: Payload, launcher: Launcher) -> None:
        self.pid: int | None = None  # the supervisor's, once it has started
        self.ready = False
        self._payload = payload
        try:
            self._supervisor, self._lifeline = launcher.launch()
        except OSError as error:
            raise WorkError(f"Cannot start a worker process: {error}. Use fewer workers.") from None

    def fileno(self) -> int:
        """Readable when `receive` has something to do."""
        return self._supervisor.fileno()

    def poll(self, wait: float) -> bool:
        """Whether `receive` has something to do, after waiting up to so many seconds."""
        return bool(system.wait_readable([self._supervisor], wait))

    def send(self, task: Task) -> None:
        with suppress(OSError):  # `receive` reports the loss
            self._supervisor.send_bytes(pickle.dumps(task))

    def receive(self) -> Outcome | Notice | None:
        """The next message; None for a step in starting up."""
        try:
            message: Outcome | Notice | Ready | LoadFailure | int = self._supervisor.recv()
            if isinstance(message, int):
                self.pid = message
                self._supervisor.send(self._payload)
                return None
        except (EOFError, OSError):
            if self.pid:  # a supervisor that was killed could not end its processes
                system.kill_session(self.pid)
            raise SandboxLost from None
        if isinstance(message, LoadFailure):
            raise InputError(message.reason)
        if isinstance(message, Ready):
            self.ready = True
            return None
        return message

    def request_stop(self) -> None:
        """Tell the supervisor to end everything, also if it is still waiting for its payload."""
        send_stop(self._lifeline)
        with suppress(OSError), self._socket() as channel:
            channel.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        """Stop the supervisor, and wait until its processes have gone."""
        self.request_stop()
        with self._supervisor, self._lifeline, suppress(OSError), self._socket() as channel:
            while self.poll(10) and channel.recv(2**20):
                pass

    @contextmanager
    def _socket(self) -> Iterator[socket.socket]:
        """The connection's socket, which stays open afterwards."""
        channel = socket.socket(fileno=self.fileno())
        try:
            channel.setblocking(True)
            yield channel
        finally:
            channel.detach()
