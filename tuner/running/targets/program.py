"""Running an external program once, and checking beforehand that it can be run."""

import os
import time
from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from paretune.command_lines import ON_WINDOWS, join_words
from paretune.errors import InputError
from paretune.tuner.history.status import Status
from paretune.tuner.running import memory, processes, system
from paretune.tuner.running.output import OUTPUT_LIMIT, TOO_MUCH_OUTPUT, Tail
from paretune.tuner.running.run import RunFailure
from paretune.tuner.running.suspension import Stopwatch
from paretune.tuner.running.system import find_program as find_program

_SIGKILL = 9
OUTPUT_GRACE = 0.25  # seconds for which a program's children may print after it has ended


@dataclass
class Execution:
    """One call of a program."""

    arguments: Sequence[str]
    directory: Path
    status: int | None = None
    seconds: float = 0.0
    stdout: bytearray = field(default_factory=bytearray)
    # The end of standard output and standard error together.
    tail: Tail = field(default_factory=Tail)

    def failure(self, cause: Status, reason: str = "") -> RunFailure:
        """The reason, then the command to paste, how it ended and its last output."""
        change_folder = ["cd", "/d"] if ON_WINDOWS else ["cd"]
        command = " && ".join(
            map(join_words, ([*change_folder, str(self.directory)], self.arguments))
        )
        lines = [reason, f"Command: {command}"]
        if self.status is not None:
            lines.append(f"It {system.describe_status(self.status)}.")
        detail = self.tail.after("\n".join(lines).lstrip())
        return RunFailure(cause, detail.replace("\r\n", "\n"), self.seconds)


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
        program = system.RunningProgram(arguments, directory)
    except (OSError, ValueError) as error:
        raise execution.failure(Status.ERROR, f"The program could not start: {error}.") from None
    with closing(program):
        try:
            status = execution.status = _follow(program, execution, start, timeout)
        finally:
            memory.note_program_peak(program.peak_bytes)
    if status in ok_status:
        return execution
    number = -status if status < 0 else status - 128  # as a shell reports its child's signal
    if number == _SIGKILL and processes.oom_kills() > oom_kills:
        raise execution.failure(Status.MEMORY, "The system ran out of memory.")
    if number in system.SHUTDOWN_SIGNALS:
        time.sleep(processes.SHUTDOWN_GRACE)
    raise execution.failure(Status.CRASH if system.is_crash(status) else Status.ERROR)


def _follow(
    program: system.RunningProgram, execution: Execution, start: float, timeout: float | None
) -> int:
    """Gather output until the program ends, even if one of its children holds the pipes."""
    pipes = [program.stdout, program.stderr]

    def read(ready: list[int]) -> None:
        for pipe in ready:
            if not (data := os.read(pipe, 2**20)):
                pipes.remove(pipe)
            execution.tail.add(data)
            if pipe == program.stdout:
                execution.stdout.extend(data)
            if execution.tail.size > OUTPUT_LIMIT:
                raise execution.failure(Status.OUTPUT, TOO_MUCH_OUTPUT)

    watch, next_sample = Stopwatch(), 0.0
    while (status := program.poll()) is None:
        elapsed = watch.read()
        if timeout and elapsed > timeout:
            reason = f"The program was stopped at the time-out of {timeout:g} s."
            raise execution.failure(Status.TIMEOUT, reason)
        if elapsed >= next_sample:  # sample often at first, so that a short program is measured too
            program.sample_memory()
            next_sample = elapsed + min(max(0.001, elapsed / 4), 0.1)
        read(program.wait(pipes, next_sample - elapsed))
    execution.seconds = time.perf_counter() - start
    watch = Stopwatch()
    while pipes and (left := OUTPUT_GRACE - watch.read()) > 0:
        read(system.wait_readable(pipes, left))
    return status


def check_program(name: str, directory: Path) -> None:
    """Raise an InputError that has the fix, if the program could not be started."""
    if not directory.is_dir():
        raise InputError(f"{directory}: no such folder, so {name} cannot run in it. Create it.")
    path = find_program(name, directory)
    if path is None and os.path.dirname(name):
        raise InputError(f"{directory / name}: no such program. Check the path, or build it.")
    if path is None:
        fix = f"Write ./{name}." if (directory / name).is_file() else "Install it or give its path."
        raise InputError(f"{name}: no such program on PATH. {fix}")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a program.")
    system.check_executable(path, directory)
