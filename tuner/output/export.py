"""A study's best configurations, its runs, or the whole of it, for other programs."""

import json
from numbers import Integral

from paretune.errors import InputError, did_you_mean
from paretune.spaces.configurations import format_configurations
from paretune.tuner.history.record import Record, config_key
from paretune.tuner.output.history import History
from paretune.tuner.output.runs_table import run_columns, run_rows
from paretune.tuner.output.tables import csv_text

FORMATS = ("json", "toml", "yaml", "csv", "args", "python", "irace", "optuna", "runs")


def exported(record: Record, format: str, top: int | None = None) -> str | bytes:
    """Text, or for `optuna` a database. Without `top`: the best, or all for `optuna` and `runs`."""
    if format not in FORMATS:
        raise InputError(f"There is no format {format!r}. {did_you_mean(format, FORMATS)}")
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise InputError(f"top is {top!r}. Give a number of configurations, from 1 up.")
    history = History(record)
    chosen = None if top is None else history.ranking(top)
    if format == "runs":
        return _runs_csv(record, chosen)
    if format == "optuna":
        from paretune.tuner.output.export_optuna import optuna_database

        return optuna_database(
            history, [k for k in chosen or history.run_counts if k in history.run_counts]
        )
    configs = [*map(record.config, chosen)] if chosen else [record.best]
    return format_configurations(configs, record.space, format)


def _runs_csv(record: Record, configurations: list[int] | None) -> str:
    """A front is JSON, and an inactive parameter is an empty cell."""
    columns, rows = run_columns(record), run_rows(record)
    if configurations is not None:
        wanted = {config_key(record.config(key)) for key in configurations}
        keys = range(1, len(record.configurations) + 1)
        kept = {key for key in keys if config_key(record.config(key)) in wanted}
        rows = [row for row in rows if row["configuration"] in kept]
    for row in rows:
        row["front"] = None if row["front"] is None else json.dumps(row["front"])
    return csv_text(columns, ([row.get(name) for name in columns] for row in rows))
