"""From a table with the JSON's keys to one for readers: headers in words, and sensible digits.

The name of a column decides how it is written. `low` and `high` are the interval of the column
before them, and take its format.
"""

from collections.abc import Sequence
from typing import Any

from paretune.tuner.output.analyses.result import ResultTable
from paretune.tuner.output.paper import digits
from paretune.tuner.output.paper.digits import MISSING, NumberFormat
from paretune.tuner.output.runs_table import PARAMETER_PREFIX
from paretune.tuner.output.tables import PrintTable, csv_text

#: Any other column is named by its key, with spaces for underscores.
HEADERS = {
    "F": "F",
    "active_runs": "Runs in which it is active",
    "around_best": "Loss near the best",
    "as_good_as_best": "As good as the best",
    "behind": "Behind the first",
    "df": "Degrees of freedom",
    "eta_squared": "η²",
    "failed": "Failed runs",
    "first_better": "First is better",
    "first_order_margin": "First order ±",
    "high": "Upper limit",
    "low": "Lower limit",
    "mu": "μ",
    "mu_star": "μ*",
    "mu_star_margin": "μ* ±",
    "omega_squared": "ω²",
    "p": "p",
    "p_holm": "p (Holm)",
    "partial_eta_squared": "Partial η²",
    "sd": "Standard deviation",
    "second_better": "Second is better",
    "share": "Share of the gain",
    "sigma": "σ",
    "total_margin": "Total ±",
}
_P_VALUES = {"p", "p_holm"}
_PERCENTAGES = {
    *("share", "importance", "win_ratio", "agreement"),
    *("first_better", "second_better", "equal", "incomparable"),
}
SCORE_COLUMNS = {
    "mean",
    "score",
    "hypervolume",
    "default_mean",
    "training_mean",
    "test_mean",
    "best_mean",
    "worst_mean",
}
VALUE_COLUMNS = {"value", "limit", "default", "lowest", "highest"}
_FAILURES = {"failed", "default_failed"}
_SAME_UNIT = (("rank_sum", "behind"), ("gap", "critical_difference"), ("default_mean", "mean"))
_INTERVAL = ["low", "high"]


def for_print(table: ResultTable) -> PrintTable:
    """An interval becomes one column, and a column of failures is left out if there are none."""
    if table.layout:
        return table.layout
    names, columns = list(table.columns), _columns(table)
    texts = _texts(names, columns, percentages=True)
    header: list[str] = []
    kept: list[list[str]] = []
    numeric: list[bool] = []
    for place, name in enumerate(names):
        values = columns[place]
        if names[place : place + 2] == _INTERVAL:
            header.append(table.headers.get(name, "95% interval"))
            kept.append(list(map(_interval, texts[place], texts[place + 1])))
        elif names[place - 1 : place + 1] == _INTERVAL or (name in _FAILURES and not any(values)):
            continue
        else:
            header.append(_header(table, name))
            kept.append(texts[place])
        numeric.append(_is_numeric(values))
    return PrintTable(table.title, header, list(zip(*kept, strict=True)), numeric, note=table.note)


def readable_csv(table: ResultTable) -> str:
    """The printed headers and digits, with one value in each cell. A percentage is a share."""
    names = list(table.columns)
    rows = zip(*_texts(names, _columns(table), percentages=False), strict=True)
    cells = [["" if cell == MISSING else cell for cell in row] for row in rows]
    return csv_text([_header(table, name) for name in names], cells)


def _header(table: ResultTable, name: str) -> str:
    if name.startswith(PARAMETER_PREFIX):
        return name.removeprefix(PARAMETER_PREFIX)
    return table.headers.get(name) or HEADERS.get(name) or name.replace("_", " ").capitalize()


def _columns(table: ResultTable) -> list[list[Any]]:
    return [
        [row[k].tolist() if hasattr(row[k], "tolist") else row[k] for row in table.rows]
        for k in range(len(table.columns))
    ]


def _texts(names: list[str], columns: list[list[Any]], *, percentages: bool) -> list[list[str]]:
    texts = []
    for place, values in enumerate(columns):
        estimate = place
        while estimate and names[estimate] in _INTERVAL:
            estimate -= 1
        together = columns[estimate]
        if names[estimate + 1 : estimate + 3] == _INTERVAL:
            together = together + columns[estimate + 1] + columns[estimate + 2]
        for group in _SAME_UNIT:
            if names[place] in group and group[0] in names:
                together = [
                    v for name in group if name in names for v in columns[names.index(name)]
                ]
        texts.append(list(map(_format(names[estimate], together, percentages), values)))
    return texts


def _format(name: str, values: Sequence[Any], percentages: bool) -> NumberFormat:
    if name in VALUE_COLUMNS or name.startswith(PARAMETER_PREFIX):
        return digits.value_cell
    if not _is_numeric(values):
        return lambda v: ("yes" if v else "no") if isinstance(v, bool) else digits.value_cell(v)
    if name in _P_VALUES:
        return digits.p_text
    if name in _PERCENTAGES:
        return digits.percent_text if percentages else digits.share_text
    return digits.score_format(values) if name in SCORE_COLUMNS else digits.common_format(values)


def _is_numeric(values: Sequence[Any]) -> bool:
    return all(value is None or digits.is_number(value) for value in values)


def _interval(low: str, high: str) -> str:
    return MISSING if low == high == MISSING else f"[{low}, {high}]"
