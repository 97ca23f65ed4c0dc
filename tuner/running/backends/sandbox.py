"""A keeper and its worker, as seen by the process that owns them."""

import os
import pickle
import select
import socket
from contextlib import suppress
from multiprocessing.connection import Pipe

from paretune.errors import InputError, WorkError
from paretune.tuner.running.backends.fork_server import Hatchery
from paretune.tuner.running.backends.payload import Notice, Parcel, Ready, Refusal
from paretune.tuner.running.processes import kill_session
from paretune.tuner.running.run import Outcome, Task


class SandboxLost(Exception):
    """The keeper has gone, which is never the target's doing."""


class Sandbox:
    """Runs one task at a time. Whatever the target does, the task gets an outcome."""

    def __init__(self, parcel: Parcel, hatchery: Hatchery) -> None:
        self.pid: int | None = None  # the keeper's, once it has started
        self.ready = False
        self._parcel = parcel
        try:
            self._keeper, channel = Pipe()
            lifeline, self._lifeline = Pipe(duplex=False)
            with channel, lifeline:
                hatchery.hatch(channel.fileno(), lifeline.fileno())
        except OSError as error:
            raise WorkError(f"Cannot start a worker process: {error}. Use fewer workers.") from None

    def fileno(self) -> int:
        """Readable when `receive` has something to do."""
        return self._keeper.fileno()

    def has_spoken(self, wait: float) -> bool:
        poller = select.poll()
        poller.register(self, select.POLLIN)
        return bool(poller.poll(wait * 1000))

    def send(self, task: Task) -> None:
        with suppress(OSError):  # `receive` reports the loss
            self._keeper.send_bytes(pickle.dumps(task))

    def receive(self) -> Outcome | Notice | None:
        """The next message; None for a step in starting up."""
        try:
            message: Outcome | Notice | Ready | Refusal | int = self._keeper.recv()
            if isinstance(message, int):
                self.pid = message
                self._keeper.send(self._parcel)
                return None
        except (EOFError, OSError):
            if self.pid:  # a keeper that was killed could not clear up
                kill_session(self.pid)
            raise SandboxLost from None
        if isinstance(message, Refusal):
            raise InputError(message.reason)
        if isinstance(message, Ready):
            self.ready = True
            return None
        return message

    def dismiss(self) -> None:
        """Tell the keeper to end everything. Closing would not do, if this process has forked."""
        with suppress(OSError):
            self._lifeline.send_bytes(b"")
        with suppress(OSError), socket.socket(fileno=os.dup(self.fileno())) as channel:
            channel.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        """Dismiss the keeper, and wait until its processes have gone."""
        self.dismiss()
        with self._keeper, self._lifeline, suppress(OSError):
            while self.has_spoken(10) and os.read(self.fileno(), 2**20):
                pass
