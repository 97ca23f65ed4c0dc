"""A study's best configurations, its runs, or the whole of it, for other programs."""

import json
from numbers import Integral

from paretune.errors import InputError, did_you_mean
from paretune.spaces.configurations import format_configurations
from paretune.spaces.formats.config_arguments import write_arguments
from paretune.tuner.analysis.pareto_set import ParetoSet
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.history.history import RunHistory
from paretune.tuner.notices import log_notice
from paretune.tuner.output.portfolio import selector_source
from paretune.tuner.output.runs_table import PARAMETER_PREFIX, run_columns, run_rows
from paretune.tuner.output.summary import estimate_rows
from paretune.tuner.output.tables import csv_text

FORMATS = ("json", "toml", "yaml", "csv", "args", "python", "irace", "optuna", "runs", "selector")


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
    """Text, or for `optuna` a database. Without `top`: the best, or all for `optuna` and `runs`."""
    if format not in FORMATS:
        raise InputError(f"There is no format {format!r}. {did_you_mean(format, FORMATS)}")
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise InputError(f"top is {top!r}. Give a number of configurations, from 1 up.")
    if shell is not None and (format != "args" or shell not in ("posix", "windows")):
        raise InputError(f"shell is {shell!r}. It can be posix or windows, with the format args.")
    if (simplest or round) and (estimates or format in ("optuna", "runs", "selector")):
        raise InputError(
            f"--{'simplest' if simplest else 'round'} is for configurations alone. It cannot be "
            "used with --estimates, or with the formats optuna, runs and selector."
        )
    if simplest and top is not None:
        raise InputError("--simplest gives one configuration. Remove --top.")
    if format == "selector":
        if top is not None or estimates:
            raise InputError("The format selector holds the portfolio. Remove top and estimates.")
        return selector_source(history)
    log = TuningLog(history)
    chosen = None if top is None else log.ranking(top)
    if estimates:
        return _with_estimates(log, format, chosen or history.finalists())
    if format == "runs":
        return _runs_csv(history, chosen)
    if format == "optuna":
        from paretune.tuner.output.export_optuna import optuna_database

        return optuna_database(log, [k for k in chosen or log.run_counts if k in log.run_counts])
    configs = [*map(history.config, chosen)] if chosen else [history.best]
    if simplest:
        from paretune.tuner.output.analyses.simplest import stored_simplest

        config, warnings = stored_simplest(history)
        configs = [config]
        for warning in warnings:
            log_notice(warning)
    if round:
        from paretune.tuner.analysis.rounding import rounded

        exact, configs = configs, rounded(history, configs)
        if configs != exact:
            log_notice("A model of the runs chose the digits. The rounded values were never run.")
    if shell == "windows":
        ordered = [{n: c[n] for n in history.space.parameters if n in c} for c in configs]
        return write_arguments(ordered, history.space, windows=True)
    return format_configurations(configs, history.space, format)


def _with_estimates(log: TuningLog, format: str, configurations: list[int]) -> str:
    rows = estimate_rows(log, configurations)
    if (traded := ParetoSet(log.history)).members:
        for key, row in zip(configurations, rows, strict=True):
            row["measures"] = dict(zip(traded.names, traded.estimates[key], strict=True))
    if format == "json":
        return json.dumps(rows, indent=2) + "\n"
    if format != "csv":
        raise InputError(f"The format {format} has no place for estimates. Use json or csv.")
    names = list(log.history.facts["space"]["parameters"])
    columns = ["estimated_cost", "runs", *(PARAMETER_PREFIX + name for name in names)]
    cells = ([row["estimated_cost"], row["runs"], *map(row["config"].get, names)] for row in rows)
    if traded.members:
        columns += [f"measures_{name}" for name in traded.names]
        cells = (
            one + traded.estimates[key] for one, key in zip([*cells], configurations, strict=True)
        )
    return csv_text(columns, cells)


def _runs_csv(history: RunHistory, configurations: list[int] | None) -> str:
    """A front is JSON, and an inactive parameter is an empty cell."""
    columns, rows = run_columns(history), run_rows(history)
    if configurations is not None:
        wanted = set(configurations)
        rows = [row for row in rows if row["configuration"] in wanted]
    for row in rows:
        row["front"] = None if row["front"] is None else json.dumps(row["front"])
    return csv_text(columns, ([row.get(name) for name in columns] for row in rows))
