"""Running an external program once, and checking beforehand that it can be run."""

import os
import selectors
import shlex
import shutil
import signal
import subprocess
import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from paretune.errors import InputError
from paretune.tuner.history.status import Status
from paretune.tuner.running import processes
from paretune.tuner.running.group_guard import GroupGuard
from paretune.tuner.running.output import OUTPUT_LIMIT, TOO_MUCH_OUTPUT, Tail
from paretune.tuner.running.run import RunFailure
from paretune.tuner.running.suspension import Stopwatch

OUTPUT_GRACE = 0.25  # seconds for which a program's children may print after it has ended


@dataclass
class Execution:
    """One call of a program."""

    arguments: Sequence[str]
    directory: Path
    status: int | None = None
    seconds: float = 0.0
    stdout: bytearray = field(default_factory=bytearray)
    tail: Tail = field(default_factory=Tail)  # of both streams

    def failure(self, cause: Status, reason: str = "") -> RunFailure:
        """The reason, then the command to paste, how it ended and its last output."""
        command = f"cd {shlex.quote(str(self.directory))} && {shlex.join(self.arguments)}"
        lines = [reason, f"Command: {command}"]
        if self.status is not None:
            lines.append(f"It {processes.describe_status(self.status)}.")
        return RunFailure(cause, self.tail.after("\n".join(lines).lstrip()), self.seconds)


def run_program(
    arguments: Sequence[str],
    directory: Path,
    ok_status: Collection[int] = (0,),
    timeout: float | None = None,
) -> Execution:
    """Run it to its end, with no shell and no input. Anything but success is a RunFailure."""
    execution, oom_kills = Execution(arguments, directory), processes.oom_kills()
    start = time.perf_counter()
    try:
        process = subprocess.Popen(
            arguments,
            cwd=directory,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            process_group=0,
        )
    except (OSError, ValueError) as error:
        raise execution.failure(Status.ERROR, f"The program could not start: {error}.") from None
    guard = GroupGuard()
    with process:
        try:
            guard.add(process.pid)
            _follow(process, execution, start, timeout)
        finally:
            processes.kill_group(process.pid)
            guard.clear()
    status = execution.status = process.returncode
    if status in ok_status:
        return execution
    number = -status if status < 0 else status - 128  # as a shell reports its child's signal
    if number == signal.SIGKILL and processes.oom_kills() > oom_kills:
        raise execution.failure(Status.MEMORY, "The system ran out of memory.")
    if number in processes.SHUTDOWN_SIGNALS:
        time.sleep(processes.SHUTDOWN_GRACE)
    raise execution.failure(Status.CRASH if status < 0 else Status.ERROR)


def _follow(
    process: subprocess.Popen[bytes], execution: Execution, start: float, timeout: float | None
) -> None:
    """Gather output until the program ends, even if something that it started holds the pipes."""
    assert process.stdout
    assert process.stderr
    with selectors.DefaultSelector() as selector, ExitStack() as stack:
        selector.register(process.stdout, selectors.EVENT_READ, execution.stdout)
        selector.register(process.stderr, selectors.EVENT_READ)
        ending = _watch_ending(process, selector, stack)
        watch = Stopwatch()
        while process.poll() is None:
            _gather(selector, execution, 0.002 if ending is None else 0.1, ending)
            if timeout and watch.read() > timeout and process.poll() is None:
                reason = f"The program was stopped at the time-out of {timeout:g} s."
                raise execution.failure(Status.TIMEOUT, reason)
        execution.seconds = time.perf_counter() - start
        if ending is not None:
            selector.unregister(ending)
        watch, left = Stopwatch(), OUTPUT_GRACE
        while selector.get_map() and left > 0:
            _gather(selector, execution, left, None)
            left = OUTPUT_GRACE - watch.read()


def _watch_ending(
    process: subprocess.Popen[bytes], selector: selectors.BaseSelector, stack: ExitStack
) -> int | None:
    """On Linux, a descriptor that becomes readable at the moment when the program ends."""
    with suppress(AttributeError, OSError):
        descriptor = os.pidfd_open(process.pid)
        stack.callback(os.close, descriptor)
        selector.register(descriptor, selectors.EVENT_READ)
        return descriptor
    return None


def _gather(
    selector: selectors.BaseSelector, execution: Execution, wait: float, ending: int | None
) -> None:
    for key, _ in selector.select(wait):
        if key.fd == ending:
            continue
        if not (data := os.read(key.fd, 2**20)):
            selector.unregister(key.fd)
        execution.tail.add(data)
        if key.data is not None:
            key.data.extend(data)
        if execution.tail.size > OUTPUT_LIMIT:
            raise execution.failure(Status.OUTPUT, TOO_MUCH_OUTPUT)


def find_program(name: str, directory: Path) -> Path | None:
    """The file that the first word of a command stands for, when run in `directory`."""
    if "/" in name:
        return directory / name if (directory / name).exists() else None
    path = os.pathsep.join(str(directory / entry) for entry in os.get_exec_path())
    found = shutil.which(name, path=path)
    return Path(found) if found else None


def check_program(name: str, directory: Path) -> None:
    """Raise an InputError that has the fix, if the program could not be started."""
    if not directory.is_dir():
        raise InputError(f"{directory}: no such folder, so {name} cannot run in it. Create it.")
    path = find_program(name, directory)
    if path is None and "/" in name:
        raise InputError(f"{directory / name}: no such program. Check the path, or build it.")
    if path is None:
        fix = f"Write ./{name}." if (directory / name).is_file() else "Install it or give its path."
        raise InputError(f"{name}: no such program on PATH. {fix}")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a program.")
    if not os.access(path, os.X_OK):
        raise InputError(f"{path}: not executable. Run: chmod +x {shlex.quote(str(path))}")
    with suppress(OSError), path.open("rb") as file:
        _check_first_line(file.readline(512), path, directory)


def _check_first_line(line: bytes, path: Path, directory: Path) -> None:
    if line.startswith(b"\xef\xbb\xbf"):
        raise InputError(f"{path}: starts with a byte-order mark. Save it as UTF-8 without one.")
    if not line.startswith(b"#!"):
        if line.isascii() and b"\0" not in line:
            raise InputError(f"{path}: names no interpreter. Add a first line such as #!/bin/sh.")
        return
    if line.endswith(b"\r\n"):
        raise InputError(
            f"{path}: has Windows line ends (CRLF), which break its #! line. "
            f"Save it with LF line ends, or run: dos2unix {shlex.quote(str(path))}"
        )
    words = os.fsdecode(line[2:]).split()
    through_env = len(words) == 2 and words[0].endswith("/env") and not words[1].startswith("-")
    for interpreter in words[: 2 if through_env else 1]:
        if find_program(interpreter, directory) is None:
            raise InputError(
                f"{path}: its #! line names {interpreter}, which is not installed. "
                "Install it, or correct that line."
            )
