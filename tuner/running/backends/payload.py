"""A job packed for another process, and what that process can say besides an outcome."""

import io
import os
import pickle
import sys
import types
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle

from paretune.errors import InputError
from paretune.tuner.running.backends.lease import Lease
from paretune.tuner.running.run import Job


@dataclass(frozen=True, kw_only=True)
class Payload:
    """Only a worker opens `job`, so the user's code never runs in a supervisor."""

    job: bytes
    timeout: float | None
    memory: int | None
    runs_program: bool
    keeps_cutoff: bool
    path: tuple[str, ...]
    folder: str
    lease: Lease | None  # set when the tuner does not start the supervisor itself


@dataclass(frozen=True)
class Ready:
    """The target is prepared."""


@dataclass(frozen=True)
class Notice:
    """A line for the user: the supervisor's, or one that the target wrote while being prepared."""

    line: str


@dataclass(frozen=True)
class LoadFailure:
    """The target cannot be loaded or prepared."""

    reason: str


class NoticePrinter:
    """Shows each notice once, however many workers send it."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def show(self, notice: Notice) -> None:
        if notice.line not in self._shown and len(self._shown) < 50:
            self._shown.add(notice.line)
            print(notice.line, file=sys.stderr, flush=True)


def pack(job: Job, lease: Lease | None = None) -> Payload:
    try:
        data = _dumps(job)
    except Exception as error:
        raise InputError(
            f"{_unpicklable_part(job)} cannot be sent to a worker process: {error}. Create "
            "open files, locks and connections inside the target, or use workers=1 without a "
            "time-out or a memory limit."
        ) from None
    return Payload(
        job=data,
        timeout=job.timeout,
        memory=job.memory,
        runs_program=job.runs_program,
        keeps_cutoff=job.keeps_cutoff,
        path=import_path(),
        folder=os.getcwd(),
        lease=lease,
    )


def import_path() -> tuple[str, ...]:
    return tuple(os.path.abspath(entry) for entry in sys.path)


def _unpicklable_part(job: Job) -> str:
    for number, instance in enumerate(job.instances, 1):
        try:
            _dumps(instance)
        except Exception:
            return f"Instance {number}"
    return "The target"


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also sends by value what comes from a module that was loaded by its path."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.by_value: list[types.ModuleType] = []
        self._seen = {"__main__", *cloudpickle.list_registry_pickle_by_value()}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | types.FunctionType) and value.__module__ not in self._seen:
            self._seen.add(value.__module__)
            module = sys.modules.get(value.__module__)
            if (
                module
                and str(getattr(module, "__file__", "")).endswith(".py")
                and _is_not_importable(module)
            ):
                cloudpickle.register_pickle_by_value(module)
                self.by_value.append(module)
        return super().reducer_override(value)


def _is_not_importable(module: types.ModuleType) -> bool:
    """Whether importing the module's name in a new process would miss it."""
    package, _, rest = module.__name__.partition(".")
    for finder in sys.meta_path:
        with suppress(Exception):
            if spec := finder.find_spec(package, None):
                return not rest and spec.has_location and spec.origin != module.__file__
    return True


def _dumps(value: object) -> bytes:
    file = io.BytesIO()
    pickler = _Pickler(file)
    try:
        pickler.dump(value)
    finally:
        for module in pickler.by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()
