"""Keeping apart the fronts of different algorithms or instances that share one table."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from paretune.tuner.fronts.rows import Row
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


def group_columns(rows: list[Row], names: list[str], candidates: Iterable[int]) -> list[int]:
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


def row_groups(rows: list[Row], columns: list[int]) -> dict[int, str]:
    """Each row's group, by its line. An empty cell repeats the one above, as merged cells do."""
    groups, values = {}, [""] * len(columns)
    for row in rows:
        values = [row.cell(column) or above for column, above in zip(columns, values, strict=True)]
        groups[row.line] = unicodedata.normalize("NFKC", ", ".join(values))
    return groups


def split_runs(runs: list[list[Row]], groups: dict[int, str]) -> list[list[Row]]:
    """One run for each group that a run holds, with the runs of a group next to each other."""
    parts: dict[str, dict[int, list[Row]]] = {group: {} for group in groups.values()}
    for number, run in enumerate(runs):
        for row in run:
            parts[groups[row.line]].setdefault(number, []).append(row)
    return [run for of_group in parts.values() for run in of_group.values()]


def merged_columns(
    runs: list[list[Row]], names: list[str], candidates: Iterable[int]
) -> Iterator[tuple[int, list[str]]]:
    """The columns that look like groups but differ within a run, each with its values."""
    rows = [row for run in runs for row in run]
    for column in candidates:
        if all(len({row.cell(column) for row in run} - {""}) < 2 for run in runs):
            continue
        cells = dict.fromkeys(row.cell(column) for row in rows)
        values = [cell for cell in cells if not is_missing(cell)]
        is_label = _REPETITION.fullmatch(names[column]) or not all(map(numeral, values))
        if group_columns(rows, names, [column]) or (is_label and 1 < len(values) < len(rows)):
            yield column, values
