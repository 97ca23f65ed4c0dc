"""Reading fronts from files: moocore's text format, CSV in its dialects, and JSON."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from paretune.errors import InputError, did_you_mean
from paretune.textfiles import DATA_LIMIT, StrPath, check_nesting, read_text
from paretune.tuner.fronts import grouping
from paretune.tuner.fronts.pareto import MOST_OBJECTIVES, Floats
from paretune.tuner.fronts.points import as_points
from paretune.tuner.fronts.rows import BLANKS, Row, split_rows
from paretune.tuner.fronts.table import FrontTable, column_label, find_table
from paretune.tuner.numerals import decimal_mark, is_missing, may_be_thousands, numeral, to_float

Column = str | int  # a name in the header, or a number from 1

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ",", None: None}
_JSON = re.compile(r'\s*+(?:(?:#|//|```).*+\s*+)*(?:\{\s*"|\[\s*[\[\]])')
_RUN = re.compile(r"(?i)(run|set)([ _.-]?(id|no\.?|number))?")
_IDENTIFIER = re.compile(
    r"(?i)#|unnamed: \d+|(.*[ _.-])?id|index|idx|row|n[or]\.?|seed|name|label"
    r"|(sol|solution|point)([ _.-]?(no\.?|number|#))?"
)


@dataclass(frozen=True, kw_only=True)
class FrontFile:
    """The runs in a file, in its own units and directions."""

    fronts: list[Floats]
    objectives: list[str]  # from the header, or f1, f2, ... by the file's columns
    maximise: list[bool]
    named: bool  # whether the file names its objectives
    #: For each row of `points`: its other cells as text, or its solution in JSON, or None.
    labels: list[Any]
    #: What was assumed or left out.
    notes: list[str] = field(default_factory=list)
    #: For each front, its algorithm or instance. Empty unless the file holds several.
    groups: list[str] = field(default_factory=list)
    of_study: bool = False  # whether the labels are the configurations of a trade-off

    @property
    def points(self) -> Floats:
        """All runs in one table."""
        return np.vstack(self.fronts)


def read(
    path: StrPath,
    *,
    columns: Sequence[Column] | None = None,
    maximise: Sequence[Column] = (),
    runs: Column | None = None,
    decimal: str | None = None,
) -> FrontFile:
    """The fronts in a file. Columns go by name, or by their number in the file from 1.

    By default every column of numbers is an objective, unless its name marks an identifier. `runs`
    is the column that identifies the runs, "blank" for blank lines, or "none". `decimal` is "point"
    or "comma", for a file that leaves it open. A column such as `algorithm` also separates
    fronts, unless `runs` is "none". The file may be compressed with gzip, xz or bzip2.
    """
    if decimal not in _MARKS:
        raise InputError(f"decimal is {decimal!r}; choose point or comma.")
    text, name = read_text(path, DATA_LIMIT, unpack=True), str(path)
    if _JSON.match(text):
        return _from_json(text, name, columns, maximise)
    table = find_table(*split_rows(text, name, _MARKS[decimal]), name)
    names, notes = table.names, list(table.notes)
    chosen, run_column = _choose_columns(table, columns, runs, name)
    others = [k for k in range(table.width) if k not in chosen and k != run_column]
    if run_column is None:
        fronts = _runs(table, runs, notes)
    else:
        fronts = _runs_by_column(table.rows, run_column, name)
    groups: list[str] = []
    if runs != "none":
        fronts, groups = grouping.split_by_group(fronts, table.rows, names, others, notes)
    notes += grouping.merging_notes(fronts, names, others)
    data = [row for front in fronts for row in front]
    _check_widths(data, table.width, table.separator, name)
    points = _numbers(data, chosen, table, name, _MARKS[decimal])
    if columns is None:
        notes += _column_notes(data, chosen, others, names)
    if decimal is None:
        notes += _thousands_notes(data, chosen)
    return FrontFile(
        fronts=np.split(points, np.cumsum([len(front) for front in fronts])[:-1]),
        objectives=[names[column] or f"f{column + 1}" for column in chosen],
        maximise=_maximised(maximise, chosen, names, name),
        named=table.header is not None,
        labels=[" ".join(filter(None, (row.cell(k) for k in others))) or None for row in data],
        notes=[f"{name}: {note}" for note in notes],
        groups=groups,
    )


def read_together(paths: Sequence[StrPath], **options: Any) -> list[FrontFile]:
    """Files about the same objectives. Those that name them are put in the same order."""
    files = [read(path, **options) for path in paths]
    model = next((file for file in files if file.named), None) or files[0]
    wanted = [_normalised(name) for name in model.objectives]
    for place, (path, file) in enumerate(zip(paths, files, strict=True)):
        found = [_normalised(name) for name in file.objectives]
        if found and wanted and len(found) != len(wanted):
            raise InputError(
                f"{path}: its objectives are {', '.join(file.objectives)}, but another file has "
                f"{', '.join(model.objectives)}. Choose the same ones with --columns."
            )
        if not file.named or found == wanted:
            continue
        if sorted(found) != sorted(wanted) or len(set(found)) < len(found):
            file.notes.append(
                f"{path}: {', '.join(file.objectives)} are read as {', '.join(model.objectives)}."
            )
            continue
        fronts = [front[:, [found.index(name) for name in wanted]] for front in file.fronts]
        files[place] = replace(
            file, fronts=fronts, objectives=model.objectives, maximise=model.maximise
        )
    return files


def find_column(column: Column, names: list[str], path: str) -> int:
    """The place, from 0, of a column given by its name in any case or by its number from 1."""
    key = " ".join(str(column).split())
    if re.fullmatch(r"-?[0-9]{1,9}", key):
        if not 1 <= int(key) <= len(names):
            raise InputError(f"{path}: there is no column {key}. Choose from 1 to {len(names)}.")
        return int(key) - 1
    known = [name or f"f{place}" for place, name in enumerate(names, 1)]
    places = [place for place, name in enumerate(known) if name == key]
    places = places or [
        place for place, name in enumerate(known) if _normalised(name) == _normalised(key)
    ]
    if len(places) > 1:
        raise InputError(f"{path}: several columns are named {key!r}. Give its number instead.")
    if not places:
        raise InputError(f"{path}: no column is named {key!r}. {did_you_mean(key, known)}")
    return places[0]


def _normalised(name: str) -> str:
    return re.sub(r"[ _-]", "", name.casefold())


def _find_each(columns: Sequence[Column] | Column, names: list[str], path: str) -> list[int]:
    listed = [columns] if isinstance(columns, str | int) else columns
    return [find_column(column, names, path) for column in listed]


def _find_columns(columns: Sequence[Column], names: list[str], path: str) -> list[int]:
    places = _find_each(columns, names, path)
    if not places or len(set(places)) < len(places):
        raise InputError(f"{path}: the columns are {list(columns)}. Name each objective once.")
    return places


def _choose_columns(
    table: FrontTable, columns: Sequence[Column] | None, runs: Column | None, path: str
) -> tuple[list[int], int | None]:
    """The columns of the objectives, and the column that identifies the runs."""
    names = table.names
    chosen = [] if columns is None else _find_columns(columns, names, path)
    if runs is None:
        named = (k for k, name in enumerate(names) if _RUN.fullmatch(name) and k not in chosen)
        run_column = next(named, None)
    else:
        run_column = None if runs in ("blank", "none") else find_column(runs, names, path)
    if chosen:
        return chosen, run_column
    chosen = [column for column in table.numeric if column != run_column]
    if table.header is not None:
        chosen = [k for k in chosen if not _is_identifier(names[k], k)]
    if not 0 < len(chosen) <= MOST_OBJECTIVES:
        raise InputError(
            f"{path}: {len(chosen)} columns look like objectives, but 1 to {MOST_OBJECTIVES} are "
            "needed. Write one point on each line, or choose with --columns."
        )
    return chosen, run_column


def _is_identifier(name: str, column: int) -> bool:
    if not name:
        return column == 0
    return bool(_IDENTIFIER.fullmatch(name) or _RUN.fullmatch(name)) or grouping.is_group_name(name)


def _column_notes(
    rows: list[Row], chosen: list[int], others: list[int], names: list[str]
) -> list[str]:
    notes = ["there is only one objective."] if len(chosen) == 1 else []
    if unused := [k for k in others if names[k] or any(row.cell(k) for row in rows)]:
        listed = ", ".join(column_label(names, column) for column in unused)
        notes.append(f"not taken as objectives: {listed}. Use --columns to choose others.")
    return notes


def _thousands_notes(rows: list[Row], chosen: list[int]) -> list[str]:
    """A note if nothing in the file proves that the point in `12.000` is a decimal mark."""
    first = None
    for text in (numeral(row.cell(column)) or "" for row in rows for column in chosen):
        if "." in text or "," in text:
            if not may_be_thousands(text):
                return []
            first = first or text
    if first is None:
        return []
    return [
        f"{first} is read as the decimal number {float(first):g}. If the point separates "
        "thousands, use --decimal comma. If not, --decimal point removes this notice."
    ]


def _maximised(
    maximise: Sequence[Column], chosen: list[int], names: list[str], path: str
) -> list[bool]:
    places = _find_each(maximise, names, path)
    for place in places:
        if place not in chosen:
            raise InputError(
                f"{path}: {column_label(names, place)} is to be maximised, but is not an "
                f"objective. Choose from {', '.join(column_label(names, k) for k in chosen)}."
            )
    return [column in places for column in chosen]


def _runs(table: FrontTable, runs: Column | None, notes: list[str]) -> list[list[Row]]:
    plain_text = table.separator == BLANKS or (table.separator == "\t" and not table.titled)
    if runs == "blank" or (runs is None and plain_text):
        return table.blocks
    if runs is None and len(table.blocks) > 1:
        notes.append("blank lines in a CSV file are skipped. If they end runs, use --runs blank.")
    return [table.rows]


def _runs_by_column(rows: list[Row], column: int, path: str) -> list[list[Row]]:
    groups: dict[str, list[Row]] = {}
    key = ""
    for row in rows:
        cell = row.cell(column)
        key = numeral(cell) or cell or key  # a spreadsheet's merged cells are filled once
        if is_missing(key):
            raise InputError(
                f"{path}: line {row.line}, column {column + 1}: the run is missing. "
                "Fill it in, or use --runs none."
            )
        groups.setdefault(key, []).append(row)
    return list(groups.values())


def _check_widths(rows: list[Row], width: int, separator: str, path: str) -> None:
    for row in rows:
        extra = row.cells[width:]
        if any(map(numeral, extra)) or (separator == BLANKS and len(row.cells) != width):
            hint = " Quote numbers that hold a comma." if separator == "," else ""
            raise InputError(
                f"{path}: line {row.line} has {len(row.cells)} values, but other lines have "
                f"{width}. Give every point the same columns, and start a comment with #.{hint}"
            )


def _numbers(
    rows: list[Row], chosen: list[int], table: FrontTable, path: str, decimal: str | None
) -> Floats:
    names = table.names
    cells = [(row, column, numeral(row.cell(column))) for row in rows for column in chosen]
    if decimal is None:
        numerals = ((row.line, text) for row, _, text in cells if text)
        decimal = decimal_mark(numerals, path, points_may_group=table.separator == ";")
    values = []
    for row, column, text in cells:
        value = None if text is None else to_float(text, decimal)
        if value is None or not math.isfinite(value):
            cell = row.cell(column)[:60]
            found = f"{cell!r} is not a finite number" if cell else "the value is missing"
            mark = f" with {decimal!r} as the decimal mark" if text and value is None else ""
            raise InputError(
                f"{path}: line {row.line}, {column_label(names, column)}: {found}{mark}. Correct "
                "it, start the line with # to leave it out, or choose other --columns."
            )
        values.append(value)
    return np.array(values).reshape(len(rows), len(chosen))


def _from_json(
    text: str, path: str, columns: Sequence[Column] | None, maximise: Sequence[Column]
) -> FrontFile:
    """A list of points, or what `paretune solve` and `paretune front` print."""
    try:
        tree = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}. Correct it there.") from None
    check_nesting(tree, path)
    tree = tree if isinstance(tree, dict) else {"front": tree}
    if "front" not in tree and "points" not in tree:
        raise InputError(f'{path}: there is no "front". Give it a list of points.')
    points = as_points(tree.get("front", tree.get("points")), f"{path}: the front")
    header, labels = tree.get("objectives"), tree.get("solutions", tree.get("labels"))
    named = isinstance(header, list) and (len(header) == points.shape[1] or len(points) == 0)
    names = [str(name) for name in header or ()] if named else [""] * points.shape[1]
    chosen = list(range(len(names))) if columns is None else _find_columns(columns, names, path)
    labelled = isinstance(labels, list) and len(labels) == len(points)
    return FrontFile(
        fronts=[points.reshape(len(points), len(names))[:, chosen]],
        objectives=[names[column] or f"f{column + 1}" for column in chosen],
        maximise=_maximised(maximise, chosen, names, path),
        named=named,
        labels=list(labels or ()) if labelled else [None] * len(points),
    )
