"""A supervisor and its worker, as seen by the process that owns them."""

import os
import pickle
import select
import socket
from contextlib import suppress
from multiprocessing.connection import Pipe

from paretune.errors import InputError, WorkError
from paretune.tuner.running.backends.launcher import Launcher
from paretune.tuner.running.backends.payload import LoadFailure, Notice, Payload, Ready
from paretune.tuner.running.processes import kill_session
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
            self._supervisor, channel = Pipe()
            lifeline, self._lifeline = Pipe(duplex=False)
            with channel, lifeline:
                launcher.launch(channel.fileno(), lifeline.fileno())
        except OSError as error:
            raise WorkError(f"Cannot start a worker process: {error}. Use fewer workers.") from None

    def fileno(self) -> int:
        """Readable when `receive` has something to do."""
        return self._supervisor.fileno()

    def poll(self, wait: float) -> bool:
        poller = select.poll()
        poller.register(self, select.POLLIN)
        return bool(poller.poll(wait * 1000))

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
            if self.pid:  # a supervisor that was killed could not clear up
                kill_session(self.pid)
            raise SandboxLost from None
        if isinstance(message, LoadFailure):
            raise InputError(message.reason)
        if isinstance(message, Ready):
            self.ready = True
            return None
        return message

    def request_stop(self) -> None:
        """Tell the supervisor to end everything. Closing is not enough after a fork."""
        with suppress(OSError):
            self._lifeline.send_bytes(b"")
        with suppress(OSError), socket.socket(fileno=os.dup(self.fileno())) as channel:
            channel.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        """Stop the supervisor, and wait until its processes have gone."""
        self.request_stop()
        with self._supervisor, self._lifeline, suppress(OSError):
            while self.poll(10) and os.read(self.fileno(), 2**20):
                pass
