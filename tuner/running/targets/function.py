"""Targets that are Python functions of (config, instance, seed)."""

import ast
import importlib
import importlib.machinery
import importlib.util
import inspect
import os
import socket
import sys
import types
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from paretune.errors import InputError, did_you_mean
from paretune.textfiles import StrPath, read_text
from paretune.tuner.running.attempt import explain
from paretune.tuner.running.fingerprint import hash_bytes, hash_callable, hash_file
from paretune.tuner.running.output import diverted_stdout
from paretune.tuner.running.run import Task
from paretune.tuner.running.targets.local_imports import hash_local_imports, import_from
from paretune.tuner.running.working_folder import restoring_working_folder

Function = Callable[..., object]


class FunctionTarget:
    """A callable that the user passes: a function, lambda, closure, partial or object.

    `effort` says that the scenario sets effort, so the function must take that keyword.
    """

    def __init__(self, function: Function, *, effort: bool = False) -> None:
        self.function, self.effort = function, effort

    def check(self) -> None:
        _check_signature(self.function, "The target", self.effort)

    def describe(self) -> dict[str, Any]:
        named = getattr(self.function, "func", self.function)
        name = getattr(named, "__name__", type(named).__name__)
        return {"kind": "function", "name": name, "hash": hash_callable(self.function)}

    def prepare(self, instances: Sequence[Any]) -> None:
        self.check()

    def __call__(self, task: Task, instance: Any) -> object:
        return _call(self.function, task, instance)


class FileFunctionTarget:
    """A function named as `model.py:run` or `package.module:run`, relative to `directory`.

    A file is read once, so editing it does not change a study that is running.
    """

    def __init__(self, reference: str, directory: StrPath, *, effort: bool = False) -> None:
        self.effort = effort
        place, _, self.name = (part.strip() for part in reference.rpartition(":"))
        if not place or not all(part.isidentifier() for part in self.name.split(".")):
            raise InputError(
                f"python = {reference!r} does not name a function. "
                'Write "model.py:run" or "package.module:run".'
            )
        self.place, self.directory = place, Path(directory).absolute()
        is_file = place.endswith(".py") or "/" in place
        self.file = self.directory / os.path.expanduser(place) if is_file else None
        self._folder = self.file.parent if self.file else self.directory
        self._source: bytes | None = None
        self._function: Function | None = None

    def __getstate__(self) -> dict[str, Any]:
        source = self._read(self.file) if self.file else None
        return vars(self) | {"_source": source, "_function": None}

    def check(self) -> None:
        """Import the function here, so that any mistake shows before the first run."""
        with diverted_stdout():
            self._load()

    def describe(self) -> dict[str, Any]:
        found: str | None
        if file := self.file:
            name, found = file.name, hash_bytes(self._read(file))
        else:
            with diverted_stdout():
                origin = getattr(self._import(), "__file__", None)
            file = Path(origin) if origin else None
            name, found = self.place, hash_file(file) if file else None
        imported = hash_local_imports(file, self._folder) if file else {}
        return {"kind": "python", "name": f"{name}:{self.name}", "hash": found, **imported}

    def prepare(self, instances: Sequence[Any]) -> None:
        if self.file and self._source is not None:
            require_shared(self.file)
        import_from(self._folder)  # another target may have been loaded since `check`
        self._load()

    def __call__(self, task: Task, instance: Any) -> object:
        return _call(self._load(), task, instance)

    def _read(self, file: Path) -> bytes:
        if self._source is None:
            if not file.exists():
                others = sorted(other.name for other in file.parent.glob("*.py"))
                hint = did_you_mean(file.name, others) if others else "Check the path."
                raise InputError(f"{file}: no such file. {hint}")
            self._source = read_text(file).encode()
        return self._source

    def _load(self) -> Function:
        if self._function is None:
            found = self.named_object()
            _check_signature(found, f"{self.place}:{self.name}", self.effort)
            self._function = found
        return self._function

    def named_object(self) -> Any:
        """What the reference names, whatever its arguments are."""
        found: Any = self._import()
        for part in self.name.split("."):
            if not hasattr(found, part):
                names = [name for name in dir(found) if not name.startswith("_")]
                hint = did_you_mean(part, [n for n in names if callable(getattr(found, n))])
                raise InputError(f"{self.file or self.place}: has no {part!r}. {hint}")
            found = getattr(found, part)
        return found

    def _import(self) -> types.ModuleType:
        import_from(self._folder)
        source = self._read(self.file).decode() if self.file else ""
        try:
            with restoring_working_folder():
                if self.file:
                    return _execute(self.file, source)
                return importlib.import_module(self.place)
        except SyntaxError as error:
            place = f"{error.filename}, line {error.lineno}"
            raise InputError(f"{place}: {error.msg}. Correct it there.") from None
        except (Exception, SystemExit) as error:
            hint = ""
            if isinstance(error, SystemExit):
                hint = "\nPut the script's own work under `if __name__ == '__main__':`."
            elif isinstance(error, ModuleNotFoundError):
                hint = f"\nInstall it for {sys.executable}, or put it in {self._folder}."
            place = str(self.file or self.place)
            raise InputError(f"{place}: importing it failed.\n{explain(error)}{hint}") from None


def require_shared(path: Path) -> None:
    """Refuse, on a worker, a file that only the tuner's machine has."""
    if not path.exists():
        raise InputError(
            f"{path}: a worker on {socket.gethostname()} cannot find it. Keep it on a file system "
            "that the tuner and all workers share, under the same path."
        )


def _execute(file: Path, source: str) -> types.ModuleType:
    """Run a file as a module, under its own name unless another module has that."""
    name = file.stem
    taken = name in sys.modules and getattr(sys.modules[name], "__file__", None) != str(file)
    if taken or not name.isidentifier():
        name = f"_paretune_target_{hash_bytes(bytes(file))}"
    loader = importlib.machinery.SourceFileLoader(name, str(file))
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        exec(compile(ast.parse(source, file), file, "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _call(function: Function, task: Task, instance: Any) -> object:
    keywords = {} if task.effort is None else {"effort": task.effort}
    return function(dict(task.config), instance, task.seed, **keywords)


def _check_signature(function: Any, label: str, effort: bool) -> None:
    keywords = {"effort": None} if effort else {}
    wanted = f"Write it as `def run({', '.join(['config', 'instance', 'seed', *keywords])})`."
    if not callable(function):
        raise InputError(f"{label} is of type {type(function).__name__}, not a function. {wanted}")
    if inspect.iscoroutinefunction(function):
        raise InputError(f"{label} is async. {wanted} It can call asyncio.run.")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return  # native code often has no signature
    try:
        signature.bind(None, None, None, **keywords)
    except TypeError:
        given = "three arguments"
        if effort:
            given += " and the keyword `effort`, because the scenario sets effort"
        elif "effort" in signature.parameters:
            wanted = "Set effort in the scenario, or give that argument a default."
        raise InputError(
            f"{label} takes {signature}, but is called with {given}. {wanted}"
        ) from None
