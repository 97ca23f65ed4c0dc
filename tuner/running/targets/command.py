"""A program in any language as a target."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from paretune.errors import InputError
from paretune.spaces.values import argument_text
from paretune.textfiles import StrPath
from paretune.tuner.history.status import Status
from paretune.tuner.running.fingerprint import hash_file
from paretune.tuner.running.output import OUTPUT_LIMIT
from paretune.tuner.running.results import AUTOMATIC_MEASURES, read_result
from paretune.tuner.running.run import RunFailure, Task, Timed
from paretune.tuner.running.system import is_executable
from paretune.tuner.running.targets.function import require_shared
from paretune.tuner.running.targets.json_result import last_object
from paretune.tuner.running.targets.local_imports import hash_local_imports
from paretune.tuner.running.targets.pattern import SEARCH_SECONDS, ResultPattern
from paretune.tuner.running.targets.printed import (
    file_result,
    file_text,
    last_result,
    wanted_numbers,
)
from paretune.tuner.running.targets.program import (
    Execution,
    check_program,
    find_program,
    run_program,
)
from paretune.tuner.running.targets.template import Template, placeholders

_INTERPRETER = re.compile(
    r"(python|pypy|perl|ruby|node|julia|lua|php)[\d.]*|(ba|da|z)?sh|Rscript|\{python\}"
)
_LAUNCHERS = ("env", "java", "nice", "taskset", "timeout")
_SCRIPT = re.compile(r".+\.(py|sh|bash|r|jl|pl|rb|js|mjs|lua|php|m|jar|awk|mzn|mod|gms)", re.I)


class CommandTarget:
    """Runs a command in `directory` and reads a result of `objectives` columns.

    `switches` has every parameter's switch, in order. The result is read from standard output, or
    from the file that `{result_file}` stands for: a new path for each run, whose last part is
    `result_file`. With no objectives only the time counts. `effort` says that the scenario sets
    effort; otherwise `{effort}` can only be a parameter.
    """

    runs_program = True

    def __init__(
        self,
        template: str | Sequence[str],
        *,
        directory: StrPath,
        switches: Mapping[str, str],
        objectives: int,
        result_pattern: str | None = None,
        result_file: str | None = None,
        ok_status: Sequence[int] = (0,),
        effort: bool = False,
    ) -> None:
        self.template = Template(template, {"effort": "", **switches} if effort else switches)
        if effort:
            if "effort" not in self.template.names:
                raise InputError(
                    "effort is set, but the command does not pass it on. Add {effort} where the "
                    "program takes the length of its run."
                )
            self.template.switches = dict(switches)
            self.template.names.remove("effort")  # a parameter of that name stays in {options}
        self.template.words[0] = os.path.expanduser(self.template.words[0])
        self.directory = Path(directory).absolute()
        self.objectives, self.ok_status = objectives, tuple(ok_status)
        self.result_pattern, self.result_file = result_pattern, result_file
        self._pattern = ResultPattern(result_pattern, objectives) if result_pattern else None
        if result_file and (os.path.dirname(result_file) or placeholders(result_file)):
            raise InputError(
                f"result_file is {result_file!r}. Give a bare name such as 'front.csv': each run "
                "gets a folder of its own, and {result_file} in the command is the whole path."
            )
        if result_file and "result_file" not in self.template.names:
            raise InputError(
                "result_file is set, but the command does not pass it on. Add {result_file} where "
                "the program takes the path of its output, so that runs never share a file."
            )

    def check(self) -> None:
        """Raise an InputError if the program could not start."""
        program, *arguments = self.template.words
        if not placeholders(program):
            check_program(program, self.directory)
        script = arguments[0] if arguments and _is_interpreter(program) else ""
        missing = _SCRIPT.fullmatch(script) and not (self.directory / script).exists()
        if missing and not placeholders(script):
            raise InputError(f"{self.directory / script}: no such script. Check the path.")

    def omissions(self, instances: int) -> list[str]:
        """Warnings about parameters and instances that the command does not pass on."""
        names, found = self.template.names, []
        unsent = [name for name in self.template.switches if name not in names]
        if unsent and "options" not in names:
            listed = ", ".join(unsent)
            found.append(f"The command has no {{options}}, so the program never gets {listed}.")
        if instances > 1 and "instance" not in names:
            found.append("The command has no {instance}, so the program never gets the instance.")
        return found

    def describe(self) -> dict[str, Any]:
        inside = re.compile(f"{re.escape(str(self.directory))}[/{re.escape(os.sep)}]")
        return {
            "kind": "command",
            "command": [inside.sub("./", word) for word in self.template.words],
            "switches": self.template.switches,
            "files": hash_program(self.template.words, self.directory),
            "result_pattern": self.result_pattern,
            "result_file": self.result_file,
            "ok_status": sorted(self.ok_status),
        }

    def prepare(self, instances: Sequence[Any]) -> None:
        require_shared(self.directory)
        self.check()

    def __call__(self, task: Task, instance: Any) -> Timed:
        values = {"instance": str(instance), "seed": str(task.seed)}
        values |= {"config_id": str(task.config_id), "python": sys.executable}
        if task.effort is not None:
            values["effort"] = argument_text(task.effort)
        if task.cutoff is not None:
            values["cutoff"] = f"{task.cutoff:.6f}".rstrip("0").rstrip(".")
        elif "cutoff" in self.template.names:
            reason = "The command has {cutoff}, but there is none. Set a cutoff or a timeout."
            raise RunFailure(Status.ERROR, reason)
        with self._result_path() as path:
            arguments = self.template.fill(task.config, values | {"result_file": str(path)})
            execution = run_program(arguments, self.directory, self.ok_status)
            return Timed(self._result(execution, path, task), execution.seconds)

    @contextmanager
    def _result_path(self) -> Iterator[Path | None]:
        if "result_file" not in self.template.names:
            yield None
            return
        with tempfile.TemporaryDirectory(prefix="paretune-", ignore_cleanup_errors=True) as folder:
            yield Path(folder, self.result_file or "result.txt")

    def _result(self, execution: Execution, path: Path | None, task: Task) -> object:
        names = [name for name in task.measures if name != "cost"]
        needs_values = bool(self.objectives and task.needs_values) or "cost" in task.measures
        result = None
        try:
            if needs_values or names:
                result = self._read(execution, path, task.cutoff, names, needs_values)
            else:  # nothing in the output is needed, so nothing in it can fail the run
                with suppress(ValueError):
                    result = self._read(execution, path, task.cutoff, AUTOMATIC_MEASURES, False)
            # This checks the result here, where a failure can quote the command and its output.
            values, _ = read_result(result, self.objectives, task.measures, needs_values)
            return result if isinstance(result, dict) or values is None else values
        except (ValueError, RunFailure) as error:
            raise execution.failure(Status.RESULT, str(error)) from None

    def _read(
        self,
        execution: Execution,
        path: Path | None,
        cutoff: float | None,
        names: Sequence[str],
        needs_values: bool,
    ) -> object:
        """The JSON object that has `names`, with the cost or front added if it stands elsewhere."""
        text = execution.stdout if path is None else _read_file(path)
        objectives, named = self.objectives or 1, None
        if names:
            utf8 = text if path is None else file_text(bytes(text)).encode()
            named = last_object(utf8, objectives, names, whole_file=path is not None)
        if not needs_values:
            return named
        result: object
        if self._pattern:
            result = self._pattern.rows(text, _search_seconds(execution, cutoff))
        else:
            read = last_result if path is None else file_result
            result = read(bytes(text), objectives, names)
        if result is None and (named is None or self._pattern):
            raise ValueError(self._nothing_found("result file" if path else "standard output"))
        if named is None or isinstance(result, dict):
            return result
        key = "cost" if objectives == 1 else "front"
        if key in named and not self._pattern:
            return result  # plain numbers follow this object, so it was only a log line
        return named if result is None else named | {key: result}

    def _nothing_found(self, place: str) -> str:
        if self._pattern:
            return f"Nothing in the program's {place} matches {self.result_pattern!r}."
        wanted = wanted_numbers(self.objectives or 1)
        example = '{"front": [[1, 9], [2, 7]]}' if self.objectives > 1 else '{"cost": 12.5}'
        return (
            f"No line of the program's {place} is {wanted} and nothing else. "
            f"Print such a line, or a JSON object such as {example}, or set result_pattern."
        )


def _search_seconds(execution: Execution, cutoff: float | None) -> float:
    """A search must end before the run's time does, or it would count as the program's time-out."""
    if cutoff is None:
        return SEARCH_SECONDS
    return min(SEARCH_SECONDS, max(0.0, cutoff - execution.seconds) / 2)


def _read_file(path: Path) -> bytes:
    if not path.is_file():
        raise ValueError("The program did not write the file that {result_file} named.")
    if path.stat().st_size > OUTPUT_LIMIT:
        raise ValueError(f"The result file is over the limit of {OUTPUT_LIMIT // 2**20} MB.")
    return path.read_bytes()


def hash_program(words: Sequence[str], directory: Path) -> dict[str, str | None]:
    """The hashes of a command's program and scripts, by name.

    Interpreters are left out, since a system update is not a new target, and so are other files,
    since the program may write to them.
    """
    files: dict[str, str | None] = {}
    name = Path(words[0]).name
    program = find_program(words[0], directory)
    if program and not _is_interpreter(name) and name.removesuffix(".exe") not in _LAUNCHERS:
        files |= _hash_script(name, program)
    for word in words[1:]:
        path = directory / word
        if os.path.isfile(path) and (_SCRIPT.fullmatch(word) or is_executable(path)):
            files |= _hash_script(path.name if os.path.isabs(word) else word, path)
    return files


def _is_interpreter(program: str) -> bool:
    return bool(_INTERPRETER.fullmatch(Path(program).name.removesuffix(".exe")))


def _hash_script(name: str, path: Path) -> dict[str, str | None]:
    imported = hash_local_imports(path, path.parent) if path.suffix == ".py" else {}
    return {name: hash_file(path), **imported}
