"""Reading a table with one instance in each row, as people and spreadsheets save it."""

import math
from collections import Counter
from pathlib import Path

from paretune.errors import InputError
from paretune.textfiles import DATA_LIMIT, read_text
from paretune.tuner.fronts.rows import SAMPLE, Row, split_rows
from paretune.tuner.fronts.table import is_summary
from paretune.tuner.numerals import decimal_mark, is_missing, numeral, to_float

FeatureValues = dict[str, float | None]
_NAME_COLUMNS = ("instance", "instances", "instanceid", "instancename", "name", "file", "filename")
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def read_feature_table(path: Path) -> tuple[dict[str, FeatureValues], list[str]]:
    """The features by the instance's name, and notices about what was left out."""
    text = read_text(path, DATA_LIMIT, unpack=True)
    rows, separator = split_rows(text, str(path), None, _regular_separator(text))
    header, body = _header_and_body([row for row in rows if row.cells], path)
    names = header.cells
    plain = ["".join(filter(str.isalpha, name.lower())) for name in names]
    filled = [k for k in range(len(names)) if any(row.cell(k) for row in body)]
    key = next((plain.index(word) for word in _NAME_COLUMNS if word in plain), filled[0])
    named = [k for k, name in enumerate(names) if k != key and name]
    if twice := [name for name, count in Counter(names[k] for k in named).items() if count > 1]:
        raise InputError(f"{path}: line {header.line}: two columns are {twice[0]!r}. Rename one.")
    texts = [k for k in named if _is_text([row.cell(k) for row in body])]
    columns = [k for k in named if k not in texts]
    if not columns:
        raise InputError(f"{path}: has no column of numbers. Give one for each feature.")
    numerals = ((row.line, t) for row in body for k in columns if (t := numeral(row.cell(k))))
    advice = "Save the table with more decimals, or without marks between thousands."
    mark = decimal_mark(numerals, str(path), points_may_group=separator == ";", advice=advice)
    table: dict[str, FeatureValues] = {}
    for row in body:
        place = f"{path}: line {row.line}"
        values = {names[k]: _value(row.cell(k), mark, f"{place}: {names[k]}") for k in columns}
        if not row.cell(key):
            if any(value is not None for value in values.values()):
                raise InputError(f"{place}: the instance's name is missing. Add it.")
        elif table.setdefault(row.cell(key), values) != values:
            raise InputError(f"{place}: {row.cell(key)!r} has other features above. Keep one row.")
    left_out = [f"{path}: the column {names[k]!r} holds text, and is left out." for k in texts]
    left_out += [
        f"{path}: column {k + 1} has no name, and is left out."
        for k in filled
        if k > key and not names[k]
    ]
    return table, left_out


def _regular_separator(text: str) -> str:
    """The only separator that gives every line the same width, even if few cells are numbers."""
    lines = [line for line in text.split("\n", SAMPLE)[:SAMPLE] if line.strip()]
    counts = {mark: {line.count(mark) for line in lines} for mark in ",;\t"}
    regular = [mark for mark, own in counts.items() if len(own) == 1 and own != {0}]
    return regular[0] if len(regular) == 1 else ""


def _header_and_body(rows: list[Row], path: Path) -> tuple[Row, list[Row]]:
    """The header is the last of the widest rows of names before the first row with a number."""
    first = next((k for k, row in enumerate(rows) if _has_values(row, rows)), len(rows))
    above = [row for row in rows[:first] if len(row.cells) > 1]
    if not above or first == len(rows):
        raise InputError(
            f"{path}: this is not a table of features. Give a header such as "
            "instance,size,density and then one row for each instance."
        )
    header = max(above, key=lambda row: (not row.comment, sum(map(bool, row.cells))))
    body = [r for r in rows if r.line > header.line and not r.comment and r.cells != header.cells]
    while len(body) > 1 and is_summary(body[-1]):
        body.pop()
    width = len(header.cells)
    if all(len(row.cells) > width for row in body) and not any(_is_value(r.cells[0]) for r in body):
        header, width = header._replace(cells=["instance", *header.cells]), width + 1  # from R
    for row in body:
        if len(row.cells) > width:
            raise InputError(
                f"{path}: line {row.line} has {len(row.cells)} values for {width} columns. Put "
                "text that holds the separator in quotes."
            )
    return header, body


def _has_values(row: Row, rows: list[Row]) -> bool:
    """A title with a number in it is narrower than the table's rows."""
    wide = len(row.cells) >= len(rows[len(rows) // 2].cells)
    return wide and not row.comment and any(map(_is_value, row.cells))


def _is_value(cell: str) -> bool:
    return numeral(cell) is not None or cell.lower() in _FLAGS


def _is_text(cells: list[str]) -> bool:
    given = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(_is_value, given)) < len(given)


def _value(cell: str, mark: str, place: str) -> float | None:
    if is_missing(cell):
        return None
    text = numeral(cell)
    value = _FLAGS.get(cell.lower()) if text is None else to_float(text, mark)
    if value is None:
        raise InputError(f"{place} is {cell!r:.60}. Give a number, or leave the cell empty.")
    return value if math.isfinite(value) else None
