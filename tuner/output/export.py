"""A study's best configurations, its runs, or the whole of it, for other programs."""

import json
from collections.abc import Callable
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

from paretune.errors import InputError, did_you_mean
from paretune.spaces.configurations import FORMATS as CONFIGURATION_FORMATS
from paretune.spaces.configurations import format_configurations
from paretune.spaces.formats.config_arguments import write_arguments
from paretune.spaces.space import Config
from paretune.textfiles import StrPath
from paretune.tuner.analysis.pareto_set import ParetoSet
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.history.history import RunHistory
from paretune.tuner.notices import log_notice
from paretune.tuner.output.portfolio import selector_source
from paretune.tuner.output.runs_table import MEASURE_PREFIX, PARAMETER_PREFIX, run_columns, run_rows
from paretune.tuner.output.summary import estimate_rows
from paretune.tuner.output.tables import csv_text


class StudyFormat(NamedTuple):
    """An export that holds more than configurations."""

    #: It gets the study's log and the ids of the configurations that `top` chose, or None for all.
    write: Callable[[TuningLog, list[int] | None], str | bytes]
    suffixes: tuple[str, ...] = ()


def _optuna(log: TuningLog, configurations: list[int] | None) -> bytes:
    from paretune.tuner.output.export_optuna import optuna_database  # Optuna is slow to import

    return optuna_database(
        log, [k for k in configurations or log.run_counts if k in log.run_counts]
    )


def _runs_csv(log: TuningLog, configurations: list[int] | None) -> str:
    """A row for each call. A front is written as JSON, and an inactive parameter is left empty."""
    columns, rows = run_columns(log.history), run_rows(log.history)
    if configurations is not None:
        wanted = set(configurations)
        rows = [row for row in rows if row["configuration"] in wanted]
    for row in rows:
        row["front"] = None if row["front"] is None else json.dumps(row["front"])
    return csv_text(columns, ([row.get(name) for name in columns] for row in rows))


def _selector(log: TuningLog, configurations: list[int] | None) -> str:
    if configurations is not None:
        raise InputError("The format selector holds the whole portfolio. Remove top.")
    return selector_source(log.history)


STUDY_FORMATS = {
    "optuna": StudyFormat(_optuna, (".db",)),
    "runs": StudyFormat(_runs_csv),
    "selector": StudyFormat(_selector),
}
FORMATS = (*CONFIGURATION_FORMATS, *STUDY_FORMATS)


def format_of_file(path: StrPath) -> str | None:
    """The format that the suffix of a file's name stands for, if there is one."""
    suffix = Path(path).suffix.lower()
    names = [name for name, form in CONFIGURATION_FORMATS.items() if suffix in form.suffixes]
    names += [name for name, form in STUDY_FORMATS.items() if suffix in form.suffixes]
    return names[0] if names else None


def exported(
    history: RunHistory,
    format: str,
    top: int | None = None,
    *,
    estimates: bool = False,
    shell: str | None = None,
    simplest: bool = False,
    round: bool = False,
) -> str | bytes:
    """The content of an export: text, or for `optuna` the bytes of a database.

    Without `top`, a format of configurations has the best one, and a format of the study has all.
    """
    if format not in FORMATS:
        raise InputError(f"There is no format {format!r}. {did_you_mean(format, FORMATS)}")
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise InputError(f"top is {top!r}. Give a number of configurations, from 1 up.")
    if shell is not None and (format != "args" or shell not in ("posix", "windows")):
        raise InputError(f"shell is {shell!r}. It can be posix or windows, with the format args.")
    if (simplest or round) and (estimates or format in STUDY_FORMATS):
        raise InputError(
            f"--{'simplest' if simplest else 'round'} is for configurations alone. It cannot be "
            f"used with --estimates, or with the formats {', '.join(STUDY_FORMATS)}."
        )
    if simplest and top is not None:
        raise InputError("--simplest gives one configuration. Remove --top.")
    log = TuningLog(history)
    chosen = None if top is None else log.ranking(top)
    if estimates:
        return _with_estimates(log, format, chosen or history.finalists())
    if format in STUDY_FORMATS:
        return STUDY_FORMATS[format].write(log, chosen)
    configs = [*map(history.config, chosen)] if chosen else [history.best]
    if simplest:
        configs = [_simplest(history)]
    if round:
        configs = _rounded(history, configs)
    if shell == "windows":
        ordered = [{n: c[n] for n in history.space.parameters if n in c} for c in configs]
        return write_arguments(ordered, history.space, windows=True)
    return format_configurations(configs, history.space, format)


def _simplest(history: RunHistory) -> Config:
    from paretune.tuner.output.analyses.simplest import stored_simplest

    config, warnings = stored_simplest(history)
    for warning in warnings:
        log_notice(warning)
    return config


def _rounded(history: RunHistory, exact: list[Config]) -> list[Config]:
    from paretune.tuner.analysis.rounding import rounded

    if (configs := rounded(history, exact)) != exact:
        log_notice("A model of the runs chose the digits. The rounded values were never run.")
    return configs


def _with_estimates(log: TuningLog, format: str, configurations: list[int]) -> str:
    if format not in ("json", "csv"):
        raise InputError(f"The format {format} has no place for estimates. Use json or csv.")
    rows = estimate_rows(log, configurations)
    if (traded := ParetoSet(log.history)).members:
        for key, row in zip(configurations, rows, strict=True):
            row["measures"] = dict(zip(traded.names, traded.estimates[key], strict=True))
    if format == "json":
        return json.dumps(rows, indent=2) + "\n"
    names = list(log.history.facts["space"]["parameters"])
    columns = ["estimated_cost", "runs", *(PARAMETER_PREFIX + name for name in names)]
    if traded.members:
        columns += [MEASURE_PREFIX + name for name in traded.names]
    cells = (
        [
            row["estimated_cost"],
            row["runs"],
            *map(row["config"].get, names),
            *row.get("measures", {}).values(),
        ]
        for row in rows
    )
    return csv_text(columns, cells)
