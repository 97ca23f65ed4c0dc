"""The kinds of log. A new one is a file with its reader, and a line in `LOG_FORMATS`."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from paretune.errors import InputError
from paretune.textfiles import StrPath
from paretune.tuner.importing.csv_log import read_csv_log
from paretune.tuner.importing.irace_log import read_irace_log
from paretune.tuner.importing.optuna_log import read_optuna_log
from paretune.tuner.importing.smac_log import read_smac_log, run_files
from paretune.tuner.importing.tuner_log import ImportOptions, TunerLog


@dataclass(frozen=True)
class LogFormat:
    name: str
    start: bytes  # a pattern for the first bytes of a file
    suffixes: tuple[str, ...]
    read: Callable[[Path, ImportOptions], TunerLog]
    options: tuple[str, ...] = ()  # the fields of `ImportOptions` that it takes


_R_START = rb"RD[XAB][23]\n|X\n\0\0|\x1f\x8b|BZh[1-9]|\xfd7zXZ"
_SMAC = LogFormat("SMAC's output", rb"\s*\{", (".json",), read_smac_log, ("space", "measure"))
_TABLE = LogFormat(
    "a table of runs", rb"", (".csv", ".tsv"), read_csv_log, ("space", "measure", "maximise")
)
LOG_FORMATS = (
    LogFormat("an irace log", _R_START, (".rdata", ".rda", ".rds"), read_irace_log),
    LogFormat(
        "an Optuna database",
        rb"SQLite format 3\0",
        (".db", ".sqlite", ".sqlite3"),
        read_optuna_log,
        ("space", "measure", "study_name"),
    ),
    _SMAC,
    _TABLE,
)
# What code raises when a log lacks a part, or has a part of another type or size.
_MISSHAPEN = (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)


def log_path(path: StrPath) -> Path:
    """Optuna's users know their database by its address, such as `sqlite:///study.db`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r:.80} is not a path. Name a file or a folder.")
    return Path(os.path.expanduser(re.sub(r"^sqlite:///", "", os.fspath(path))))


def read_log(path: Path, options: ImportOptions) -> TunerLog:
    form = _format_of(path)
    for name, value in vars(options).items():
        if value is not None and name not in form.options:
            flag = "--minimise" if value is False else f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} does not apply to {form.name}. Leave it out.")
    try:
        log = form.read(path, options)
        named = {run.configuration for run in log.runs}.union(log.finalists, *log.elites)
        named |= {key for _, key in log.trajectory}
        if unknown := named - log.configs.keys():
            raise LookupError(f"configuration {min(unknown)}")
        return log
    except InputError:
        raise
    except _MISSHAPEN as error:
        raise InputError(
            f"{path}: it looks like {form.name}, but a part is missing or damaged ({error!r:.80}). "
            "Check that it was copied completely."
        ) from None


def _format_of(path: Path) -> LogFormat:
    """The content decides. A damaged file goes by its suffix, so that its error is specific."""
    if path.is_dir():
        if not run_files(path):
            raise InputError(
                f"{path}: this folder has no runhistory.json. Name SMAC's output folder, or a file."
            )
        return _SMAC
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the file.") from None
    suffixes = [suffix.lower() for suffix in path.suffixes]
    if suffixes[-2:-1] in ([".csv"], [".tsv"]):  # compressed, as R's files are
        return _TABLE
    by_content = [form for form in LOG_FORMATS if form.start and re.match(form.start, start)]
    by_suffix = [form for form in LOG_FORMATS if path.suffix.lower() in form.suffixes]
    return [*by_content, *by_suffix, _TABLE][0]
