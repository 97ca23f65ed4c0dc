"""The file of settings for `tune --cluster`: what to ask of a batch system such as Slurm."""

import datetime
import importlib.util
import inspect
import os
import re
import shlex
import signal
import sys
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from paretune.errors import InputError, did_you_mean
from paretune.textfiles import read_toml
from paretune.tuner.options import memory_bytes

#: The batch systems, and the names of their classes in dask-jobqueue.
SYSTEMS = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "oar": "OARCluster",
    "moab": "MoabCluster",
    "htcondor": "HTCondorCluster",
}
FILE_NAME = "cluster.toml"
LOG_FOLDER = "cluster-logs"
_REQUIRED = {"jobs": "4", "cores": "8", "memory": '"16 GB"'}  # with an example of each
_LISTS = ("job_script_prologue", "job_extra_directives", "job_directives_skip")
_COMMON = (*_REQUIRED, *_LISTS, "interface", "job_interface", "python", "job_name", "log_directory")
_NOT_SETTINGS = ("self", "scheduler", "name", "config_name", "base_class_kwargs")
_NOT_TEXT = {"job_cpu": int, "ncpus": int, "mem": int, "use_stdin": bool}
_ALIASES = {"partition": "queue", "time": "walltime", "maximum_jobs": "jobs", "cpus": "cores"}


@dataclass(frozen=True, kw_only=True)
class JobQueue:
    """A batch system, and the jobs to submit to it."""

    system: str
    cluster_class: Any
    source: Path
    jobs: int  # the most at one time
    cores: int  # of each job; a job makes one run at a time on each core
    interface: str | None  # None: loopback
    job_interface: str | None  # the same network's name where the jobs run
    logs: Path
    job_settings: dict[str, Any]  # further keywords of dask-jobqueue


def require_cluster_extra(module: str, need: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"{need}, which is in the extra paretune[cluster]. "
            "In paretune's folder, run: pip install '.[cluster]'"
        )


def find_job_queue(
    system: object, file: object, scenario: Path | None, study: Path | None
) -> JobQueue | None:
    """From --cluster and --cluster-file. The usual file is here, or else beside the scenario."""
    if system is None:
        if file is not None:
            raise InputError("--cluster-file needs the batch system too. Add --cluster slurm.")
        return None
    if not isinstance(file, str | os.PathLike | None):
        raise InputError(f"cluster_file is {file!r:.80}. Give the path of a TOML file.")
    usual = [Path(FILE_NAME), *([scenario.parent / FILE_NAME] if scenario else [])]
    path = Path(file or next((path for path in usual if path.exists()), usual[0]))
    return read_job_queue(str(system), path, (study or Path()) / LOG_FOLDER)


def read_job_queue(system: str, path: Path, logs: Path) -> JobQueue:
    """`logs` is the folder for the jobs' output, unless the file names another."""
    if system.lower() not in SYSTEMS:
        raise InputError(f"--cluster is {system!r:.80}. {did_you_mean(system, SYSTEMS)}")
    require_cluster_extra("dask_jobqueue", "--cluster needs dask-jobqueue")
    dask_jobqueue = _import_dask_jobqueue()
    if not path.exists():
        example = "".join(f"\n  {key} = {value}" for key, value in _REQUIRED.items())
        raise InputError(f"{path}: no such file. Write the jobs' settings in it, such as{example}")
    cluster_class = getattr(dask_jobqueue, SYSTEMS[system.lower()])
    own = inspect.signature(cluster_class.job_cls.__init__).parameters
    known = [*_COMMON, *(key for key in own if key not in _NOT_SETTINGS)]
    settings = {}
    for key, value in read_toml(path).items():
        if key not in known:
            hint = did_you_mean(_ALIASES.get(key, key), known)
            raise InputError(f"{path}: {key!r:.80} is not a setting for {system}. {hint}")
        try:
            settings[key] = _checked(key, value, system.lower())
        except ValueError as error:
            raise InputError(f"{path}: {key} is {value!r:.80}, but it {error}.") from None
    for key, example in _REQUIRED.items():
        if key not in settings:
            raise InputError(f"{path}: {key} is not set. Add a line such as {key} = {example}")
    if "log_directory" in settings:
        logs = path.parent / Path(settings.pop("log_directory")).expanduser()
    if re.search(r"[^\w./+@:,=-]", str(logs.absolute())):
        raise InputError(
            f"{path}: a job script cannot name the folder {logs.absolute()}. "
            "Set log_directory to a shared folder without spaces or other special characters."
        )
    if "job_interface" in settings and "interface" not in settings:
        raise InputError(f"{path}: job_interface needs `interface`, for this machine. Add it.")
    if "interface" in settings:
        require_cluster_extra("cryptography", "Encrypting the connections needs cryptography")
    return JobQueue(
        system=system.lower(),
        cluster_class=cluster_class,
        source=path,
        jobs=settings.pop("jobs"),
        cores=settings.pop("cores"),
        job_interface=settings.pop("job_interface", settings.get("interface")),
        interface=settings.pop("interface", None),
        logs=logs.absolute(),
        job_settings=settings,
    )


def _import_dask_jobqueue() -> Any:
    """Its import makes Ctrl-C end the program with status 0, as if the study had finished."""
    if "dask_jobqueue" not in sys.modules:
        if threading.current_thread() is not threading.main_thread():
            raise InputError("cluster: to tune in a thread, import dask_jobqueue before it starts.")
        handler = signal.getsignal(signal.SIGINT)
        try:
            importlib.import_module("dask_jobqueue")
        finally:
            signal.signal(signal.SIGINT, handler or signal.SIG_DFL)
    return sys.modules["dask_jobqueue"]


def _checked(key: str, value: Any, system: str) -> Any:
    """The value as dask-jobqueue takes it. A ValueError says what it should be."""
    if key in ("jobs", "cores"):
        if type(value) is not int or not 1 <= value <= 10_000:
            raise ValueError("should be a whole number from 1 to 10,000")
        return value
    if key == "memory":
        return f"{memory_bytes(value)}B"
    if key == "job_extra_directives" and system == "htcondor":
        if not isinstance(value, dict):
            raise ValueError('should be a table, such as { request_gpus = "1" }')
        return value
    if key in _LISTS or key.endswith("_command_extra"):
        return [_line(line) for line in (value if isinstance(value, list) else [value])]
    if key in _NOT_TEXT:
        if type(value) is not _NOT_TEXT[key]:
            raise ValueError(f"should be {'true or false' if key == 'use_stdin' else 'a number'}")
        return value
    if key == "walltime":
        value = value.isoformat() if isinstance(value, datetime.time) else value
        if not isinstance(value, str) or not re.fullmatch(r"(\d+-)?\d+(:\d\d){0,3}", value):
            raise ValueError('should be a time in quotes, such as "04:00:00"')
    if key == "interface" and _line(value) not in psutil.net_if_addrs():
        raise ValueError(f"should be one of this machine's: {', '.join(psutil.net_if_addrs())}")
    if key == "job_interface" and not re.fullmatch(r"[\w.:-]+", _line(value)):
        raise ValueError('should be the name of a network interface, such as "ib0"')
    return shlex.quote(_line(value)) if key == "python" else _line(value)


def _line(value: object) -> str:
    if not isinstance(value, str) or len(value.strip().splitlines()) != 1:
        raise ValueError("should be one line of text in quotes")
    return value.strip()
