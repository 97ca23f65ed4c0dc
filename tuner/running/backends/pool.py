"""Runs in warm worker processes on this machine."""

import selectors
import time
from collections import Counter, deque

from paretune.errors import WorkError
from paretune.tuner.running.backends.launcher import Launcher
from paretune.tuner.running.backends.payload import Notice, NoticePrinter, pack
from paretune.tuner.running.backends.sandbox import Sandbox, SandboxLost
from paretune.tuner.running.run import Job, Outcome, Task

MAX_LOSSES = 5  # how often a supervisor may be lost during one run, or for each worker at its start
LONGEST_WAIT = 0.25  # seconds, because on Windows Ctrl-C does not interrupt a wait


class Pool:
    """Starts workers as they are needed, and gives each one run at a time."""

    def __init__(self, job: Job, workers: int) -> None:
        self.workers = workers
        self._payload = pack(job)
        self._selector = selectors.DefaultSelector()
        self._notices = NoticePrinter()
        self._sandboxes: list[Sandbox] = []
        self._idle: list[Sandbox] = []
        self._running: dict[Sandbox, Task] = {}
        self._waiting: deque[Task] = deque()
        self._losses: Counter[int | None] = Counter()  # by task; None while starting
        self._launcher = Launcher()
        self._start_sandbox()

    @property
    def room(self) -> int:
        return max(0, self.workers - len(self._running) - len(self._waiting))

    def submit(self, task: Task) -> None:
        self._waiting.append(task)
        self._dispatch()

    def collect(self, wait: float) -> list[Outcome]:
        deadline = time.monotonic() + wait
        outcomes: list[Outcome] = []
        while True:
            seconds = min(max(0, deadline - time.monotonic()), LONGEST_WAIT)
            if self._sandboxes:
                for key, _ in self._selector.select(seconds):
                    outcomes += self._receive(key.data)
            else:  # Windows cannot select from nothing
                time.sleep(seconds)
            self._dispatch()
            if outcomes or time.monotonic() >= deadline:
                return outcomes

    def close(self) -> None:
        for sandbox in self._sandboxes:
            sandbox.request_stop()
        while self._sandboxes:
            self._sandboxes.pop().close()
        self._launcher.close()
        self._selector.close()

    def _start_sandbox(self) -> None:
        sandbox = Sandbox(self._payload, self._launcher)
        self._sandboxes.append(sandbox)
        self._selector.register(sandbox, selectors.EVENT_READ, sandbox)

    def _dispatch(self) -> None:
        while self._waiting and self._idle:
            sandbox = self._idle.pop()
            self._running[sandbox] = self._waiting.popleft()
            sandbox.send(self._running[sandbox])
        while len(self._sandboxes) < min(self.workers, len(self._running) + len(self._waiting)):
            self._start_sandbox()

    def _receive(self, sandbox: Sandbox) -> list[Outcome]:
        try:
            message = sandbox.receive()
        except SandboxLost:
            self._remove_lost(sandbox)
            return []
        if isinstance(message, Notice):
            self._notices.show(message)
        elif message is not None:
            self._losses.pop(self._running.pop(sandbox).id, None)
            self._idle.append(sandbox)
            return [message]
        elif sandbox.ready:
            self._losses.pop(None, None)
            self._idle.append(sandbox)
        return []

    def _remove_lost(self, sandbox: Sandbox) -> None:
        """Put a lost supervisor's run back in the queue."""
        self._selector.unregister(sandbox)
        self._sandboxes.remove(sandbox)
        sandbox.close()
        if sandbox in self._idle:
            self._idle.remove(sandbox)
            return
        if task := self._running.pop(sandbox, None):
            self._waiting.appendleft(task)
        key = task.id if task else None
        self._losses[key] += 1
        if self._losses[key] > MAX_LOSSES * (1 if task else self.workers):
            raise WorkError(
                "Worker processes keep being killed, or cannot start. Check this machine's limits "
                "on memory and processes, then run the same command again to resume."
            )
