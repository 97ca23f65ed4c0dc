"""irace's protocols for a target runner and a target evaluator."""

import math
import os
import re
import shutil
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from paretune.command_lines import split_words
from paretune.errors import InputError, WorkError, did_you_mean
from paretune.spaces.space import Config
from paretune.textfiles import StrPath
from paretune.tuner.history.status import Status
from paretune.tuner.running.batch_systems import STATUS_COMMANDS, wait_for_job
from paretune.tuner.running.run import RunFailure, Task, Timed
from paretune.tuner.running.targets.command import hash_program
from paretune.tuner.running.targets.function import require_shared
from paretune.tuner.running.targets.program import Execution, check_program, run_program
from paretune.tuner.running.targets.template import placeholders, split_command

DEFAULT_CMDLINE = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"
_PLACEHOLDERS = (*placeholders(DEFAULT_CMDLINE), "targetRunner")
# Marks an argument that must not be split with the rest of the line. No text file has NUL.
_WHOLE_WORD = re.compile(r"\0(\d+)\0")
_JOB_ID = re.compile(r"[0-9]+([._@\[][\w.@\[\]-]*)?")  # such as 512, or 512.server for PBS
_BAD_TIME = "The time must be finite and not negative."


@dataclass(frozen=True)
class IraceInstance:
    """An instance as a runner sees it: an id such as `3` or `3t`, and its arguments."""

    id: str
    words: tuple[str, ...]

    def __str__(self) -> str:
        return " ".join(self.words)


@dataclass(frozen=True, kw_only=True)
class IraceRunner:
    """A scenario's `targetRunner`. It gets its bound as an argument, and must stop in time."""

    runner: StrPath
    directory: StrPath  # execDir
    switches: Mapping[str, str]  # of every parameter, in the order of the parameter file
    cmdline: str = DEFAULT_CMDLINE  # targetCmdline
    launcher: str | None = None  # targetRunnerLauncher
    bound_max: float | None = None  # boundMax
    bound_digits: int = 0  # boundDigits
    bound_as_timeout: bool = True  # boundAsTimeout
    min_time: float = 0.01  # minMeasurableTime
    needs_time: bool = False  # maxTime is set
    has_evaluator: bool = False  # then it prints its time, or nothing
    batch_system: str | None = None  # batchmode: then it submits a job, and prints the job's id
    submit_timeout: float | None = None

    runs_program = True
    keeps_cutoff = True

    def check(self) -> None:
        """Raise an InputError if the runner could not start."""
        split_command(self.cmdline, "targetCmdline")
        used = placeholders(self.cmdline)
        for name in used:
            if name not in _PLACEHOLDERS:
                hint = did_you_mean(name, _PLACEHOLDERS)
                raise InputError(f"targetCmdline has the unknown placeholder {{{name}}}. {hint}")
        for name in ("seed", "instance", "targetRunnerArgs"):
            if name not in used:
                raise InputError(f"targetCmdline lacks {{{name}}}. Add it.")
        check_program(self.launcher or str(self.runner), Path(self.directory))
        if self.launcher and not Path(self.directory, self.runner).is_file():
            raise InputError(f"{self.runner}: no such file. Check targetRunner.")
        if self.batch_system and not shutil.which(
            status := STATUS_COMMANDS[self.batch_system].words[0]
        ):
            raise InputError(
                f"batchmode = {self.batch_system} needs {status}, which is not on PATH. "
                "Tune on a machine that can submit jobs."
            )

    def describe(self) -> dict[str, Any]:
        runner = os.path.join(self.directory, self.runner) if self.launcher else str(self.runner)
        return {
            "kind": "irace",
            "command": self.cmdline,
            "launcher": self.launcher and Path(self.launcher).name,
            "switches": dict(self.switches),
            "files": hash_program([runner], Path(self.directory)),
            "bound": self.bound_max or None,
        }

    def prepare(self, instances: Sequence[Any]) -> None:
        require_shared(Path(self.directory))
        self.check()

    def __call__(self, task: Task, instance: IraceInstance) -> Timed:
        if task.effort is not None:
            raise RunFailure(Status.ERROR, "An irace target runner cannot take effort. Remove it.")
        if self.batch_system:
            return self._run_as_job(self.batch_system, self.arguments(task, instance))
        bound = self._bound(task.cutoff)
        execution = run_program(self.arguments(task, instance), Path(self.directory))
        numbers = _printed_numbers(execution)
        if self.has_evaluator:
            if numbers is None or len(numbers) > 1:
                reason = "The runner must print its time, or nothing."
                raise execution.failure(Status.RESULT, reason)
            return Timed(None, self._seconds(execution, numbers))
        if numbers and len(numbers) <= 2 and math.isinf(numbers[0]):
            if numbers[1:] and 0 <= numbers[1] < math.inf:
                execution.seconds = max(numbers[1], self.min_time)
            reason = "The runner printed Inf, which rejects this configuration."
            raise execution.failure(Status.REJECTED, reason)
        if not numbers or not 1 + self.needs_time <= len(numbers) <= 2:
            wanted = "`cost time`" if self.needs_time else "`cost` or `cost time`"
            raise execution.failure(Status.RESULT, f"The runner must print only {wanted}.")
        cost, times = numbers[0], numbers[1:]
        if task.cutoff is None or bound is None:
            return Timed(cost, self._seconds(execution, times))
        # Capping needs a time. If the runner prints one number, that is both its cost and its time.
        times = times or [min(max(cost, 0), bound)]
        return Timed(cost, self._seconds(execution, times), cut_off=times[0] >= bound)

    def _run_as_job(self, system: str, arguments: list[str]) -> Timed:
        """The run's time includes the wait in the queue, unless the evaluator prints another."""
        start = time.monotonic()
        execution = run_program(arguments, Path(self.directory), timeout=self.submit_timeout)
        if not (job := _JOB_ID.fullmatch(execution.stdout.decode(errors="replace").strip())):
            reason = "With batchmode, the runner must submit a job and print only its id."
            raise execution.failure(Status.RESULT, reason)
        if error := wait_for_job(system, job[0]):
            raise execution.failure(Status.ERROR, f"The state of job {job[0]} is unknown: {error}")
        return Timed(None, time.monotonic() - start)

    def capped_cost(self, cost: float, seconds: float, cutoff: float, best: float) -> float | None:
        """The cost of a run that stopped at `cutoff`, if capping has made its true cost unknown.

        That is so when bound <= cost < boundMax. With boundAsTimeout the run then costs boundMax.
        Without it, the printed cost stays, and is a lower bound only if it is the run's time.
        It is also so when best < boundMax <= cost, where `best` is the lowest cost on the same
        instance and seed: the cost is then the runner's own penalty for reaching the bound.
        The run might have ended in time, so it counts as its bound and not as a time-out.
        None means that the printed cost is the run's true cost.
        """
        bound = self._bound(cutoff)
        if bound is None or self.bound_max is None or bound >= self.bound_max or cost < bound:
            return None
        if cost >= self.bound_max:
            return bound if best < self.bound_max else None
        if self.bound_as_timeout:
            return self.bound_max
        return cost if cost <= seconds + self.min_time else None

    def arguments(self, task: Task, instance: IraceInstance) -> list[str]:
        """The words that a shell would make of irace's line, but a path stays one word."""
        whole = [str(self.runner), *instance.words]
        marks = [f"\0{position}\0" for position in range(len(whole))]
        bound = self._bound(task.cutoff)
        texts = {
            "targetRunner": marks[0],
            "configurationID": str(task.config_id),
            "instanceID": instance.id,
            "seed": str(task.seed),
            "instance": " ".join(marks[1:]),
            "bound": "" if bound is None else format_value(bound),
            "targetRunnerArgs": self._options(task.config),
        }
        line = self.cmdline
        if not (self.launcher and "{targetRunner}" in line):
            line = "{targetRunner} " + line
        line = re.sub(r"\{(\w+)\}", lambda field: texts.get(field[1], field[0]), line)
        try:
            words = split_words(line)
        except ValueError:
            reason = f"These arguments have a quote that is not closed: {texts['targetRunnerArgs']}"
            raise RunFailure(Status.ERROR, reason) from None
        words = [_WHOLE_WORD.sub(lambda mark: whole[int(mark[1])], word) for word in words]
        return [self.launcher, *words] if self.launcher else words

    def _options(self, config: Config) -> str:
        active = [name for name in self.switches if name in config]
        return " ".join(self.switches[name] + format_value(config[name]) for name in active)

    def _bound(self, cutoff: float | None) -> float | None:
        if not self.bound_max or cutoff is None:
            return self.bound_max or None
        scale = 10.0**self.bound_digits
        return min(self.bound_max, max(1, math.ceil(round(cutoff * scale, 9))) / scale)

    def _seconds(self, execution: Execution, printed: list[float]) -> float:
        if not printed:
            return execution.seconds
        if not 0 <= printed[0] < math.inf:
            raise execution.failure(Status.RESULT, _BAD_TIME)
        return max(printed[0], self.min_time)


@dataclass(frozen=True, kw_only=True)
class IraceEvaluator:
    """A scenario's `targetEvaluator`, which gives costs after all runs on an instance end."""

    evaluator: StrPath
    directory: StrPath  # execDir
    timeout: float | None = None
    min_time: float = 0.01  # minMeasurableTime

    def check(self) -> None:
        check_program(str(self.evaluator), Path(self.directory))

    def describe(self) -> dict[str, Any]:
        return {"files": hash_program([str(self.evaluator)], Path(self.directory))}

    def evaluate(
        self, config_id: int, instance: IraceInstance, seed: int, alive_ids: Sequence[int]
    ) -> tuple[float, float | None]:
        """The cost, and the run's time if it is printed. A broken evaluator is a WorkError.

        A cost of `inf` rejects the configuration.
        """
        words = (self.evaluator, config_id, instance.id, seed, *instance.words, len(alive_ids))
        arguments = [str(word) for word in (*words, *alive_ids)]
        try:
            execution = run_program(arguments, Path(self.directory), timeout=self.timeout)
            numbers = _printed_numbers(execution)
            if not numbers or len(numbers) > 2:
                raise execution.failure(Status.RESULT, "It must print only `cost` or `cost time`.")
            seconds = numbers[1] if numbers[1:] and 0 <= numbers[1] < math.inf else None
            if numbers[1:] and seconds is None and math.isfinite(numbers[0]):
                raise execution.failure(Status.RESULT, _BAD_TIME)
        except RunFailure as failure:
            raise WorkError(f"The target evaluator failed.\n{failure.detail}") from None
        cost = math.inf if math.isinf(numbers[0]) else numbers[0]
        return cost, None if seconds is None else max(seconds, self.min_time)


def format_value(value: object) -> str:
    """A value as irace writes it: a real in fixed notation, with up to 15 significant digits.

    >>> [format_value(value) for value in (1e-10, 2.0, 0.1 + 0.2, 100000, "1.50")]
    ['0.0000000001', '2', '0.3', '100000', '1.50']
    """
    if isinstance(value, float):
        return np.format_float_positional(value + 0.0, precision=15, fractional=False, trim="-")
    return str(value).upper() if isinstance(value, bool) else str(value)


def _printed_numbers(execution: Execution) -> list[float] | None:
    """The first few words of standard output, or None unless they are all numbers."""
    try:
        words = [word.decode().lower() for word in execution.stdout.split(None, 3)[:3]]
        numbers = [float.fromhex(word) if "0x" in word else float(word) for word in words]
    except (ValueError, OverflowError):
        return None
    return None if any(map(math.isnan, numbers)) else numbers
