"""Separating the fronts of different algorithms or instances that share one table."""

import re
import unicodedata
from collections.abc import Iterable

from paretune.tuner.fronts.rows import Row
from paretune.tuner.fronts.table import column_label
from paretune.tuner.numerals import is_missing, numeral

_SUFFIX = r"s?([ _.-]?(name|id|no\.?|number|label))?"
_ALGORITHM = re.compile(rf"(?i)(alg(o|orithm|orithmus)?|solver|optimi[sz]er|moea){_SUFFIX}")
_OTHER_GROUP = re.compile(
    r"(?i)(method|approach|(meta)?heuristic|variant|config(uration)?|instance|problem|dataset)"
    + _SUFFIX
)
_REPETITION = re.compile(rf"(?i)(seed|trial|rep(licate|lication|etition)?){_SUFFIX}")


def is_group_name(name: str) -> bool:
    """Whether a column of this name says which algorithm or instance a point belongs to."""
    return bool(_ALGORITHM.fullmatch(name) or _OTHER_GROUP.fullmatch(name))


def _group_columns(rows: list[Row], names: list[str], candidates: Iterable[int]) -> list[int]:
    """The columns that hold several algorithms or instances.

    A column such as `method` with a different value in every row only names the points.
    """
    found = []
    for column in candidates:
        if is_group_name(names[column]):
            count = len({row.cell(column) for row in rows} - {""})
            if count > 1 and (count < len(rows) or _ALGORITHM.fullmatch(names[column])):
                found.append(column)
    return found


def split_by_group(
    runs: list[list[Row]], rows: list[Row], names: list[str], others: list[int], notes: list[str]
) -> tuple[list[list[Row]], list[str]]:
    """The runs of each algorithm or instance, group by group, and the name of each run's group."""
    if not (columns := _group_columns(rows, names, others)):
        return runs, []
    groups, values = {}, [""] * len(columns)
    for row in rows:  # an empty cell repeats the one above, as a spreadsheet's merged cells do
        values = [row.cell(column) or above for column, above in zip(columns, values, strict=True)]
        groups[row.line] = unicodedata.normalize("NFKC", ", ".join(values))
    parts: dict[str, dict[int, list[Row]]] = {group: {} for group in groups.values()}
    for number, run in enumerate(runs):
        for row in run:
            parts[groups[row.line]].setdefault(number, []).append(row)
    listed = " and ".join(column_label(names, column) for column in columns)
    found = [repr(group[:40]) for group in parts]
    shown = ", ".join(found[:20]) + (", ..." if len(found) > 20 else "")
    notes.append(f"each value of {listed} has its own fronts: {shown}.")
    runs = [run for of_group in parts.values() for run in of_group.values()]
    return runs, [groups[run[0].line] for run in runs]


def merging_notes(runs: list[list[Row]], names: list[str], others: list[int]) -> list[str]:
    """A note for each column that looks like a group, but has several values within a run."""
    rows, notes = [row for run in runs for row in run], []
    for column in others:
        if all(len({row.cell(column) for row in run} - {""}) < 2 for run in runs):
            continue
        cells = dict.fromkeys(row.cell(column) for row in rows)
        values = [cell for cell in cells if not is_missing(cell)]
        is_label = _REPETITION.fullmatch(names[column]) or not all(map(numeral, values))
        if _group_columns(rows, names, [column]) or (is_label and 1 < len(values) < len(rows)):
            shown = values or list(cells)  # a column may hold only words such as `none` and `NA`
            notes.append(
                f"points with different values in {column_label(names, column)}, such as "
                f"{shown[0][:40]!r} and {shown[-1][:40]!r}, are merged into one front. If they "
                "come from different algorithms or runs, give each its own file."
            )
    return notes
