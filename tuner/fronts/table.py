"""Finding the header, the data and the columns of numbers among the rows of a text table."""

import re
from collections import Counter
from dataclasses import dataclass

from paretune.errors import InputError
from paretune.tuner.fronts.rows import BLANKS, SAMPLE, Row
from paretune.tuner.numerals import is_missing, numeral

_SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average):?")
_UNIT = re.compile(r"[(\[].*[)\]]|[-=:+]*")


@dataclass(frozen=True)
class FrontTable:
    """The data rows, in blocks that are separated by blank lines or comments."""

    separator: str
    header: list[str] | None
    titled: bool  # whether anything but comments stands above the data
    width: int
    numeric: list[int]  # the columns that hold numbers, from 0
    blocks: list[list[Row]]
    notes: list[str]

    @property
    def names(self) -> list[str]:
        """A name for each column, which is empty if the header gives none."""
        return [*(self.header or []), *[""] * self.width][: self.width]

    @property
    def rows(self) -> list[Row]:
        return [row for block in self.blocks for row in block]


def find_table(rows: list[Row], separator: str, path: str) -> FrontTable:
    """Everything that is not a title, a header, a comment or a footer is data."""
    filled = [row for row in rows if row.cells and not row.comment]
    sample = [row for row in filled[: 2 * SAMPLE] if any(map(numeral, row.cells))]
    if not sample:
        raise InputError(f"{path}: no numbers found. Write one point on each line.")
    width, numeric = _columns(sample, separator)
    if not numeric:
        raise InputError(f"{path}: no column holds numbers. Write one point on each line.")
    start = _first_data_row(filled, width, numeric)
    above = [row for row in rows[: rows.index(filled[start])] if row.cells]
    counted = width > 2 and all(row.cells[0] == str(k) for k, row in enumerate(filled[start:], 1))
    header = _header(above, width, numeric, separator, counted)
    if header is None and separator == "," and start:
        _check_not_split(filled[start - 1], width, path)
    if header is not None and separator != BLANKS:
        width = max(width, len(header))
    end = len(filled)
    while end > start + 1 and _is_footer(filled[end - 1], width, numeric):
        end -= 1
    skipped = [row for row in filled[:start] if any(map(numeral, row.cells))] + filled[end:]
    notes = [f"line {row.line} is not a point, and is left out." for row in skipped[:10]]
    repeats = [row.cells for row in above if not row.comment]
    blocks: list[list[Row]] = [[]]
    for row in rows[rows.index(filled[start]) : rows.index(filled[end - 1]) + 1]:
        if row.cells and not row.comment and row.cells not in repeats:
            blocks[-1].append(row)
        elif blocks[-1]:
            blocks.append([])
    blocks = [block for block in blocks if block]
    return FrontTable(separator, header, start > 0, width, numeric, blocks, notes)


def column_label(names: list[str], column: int) -> str:
    """A column as messages name it, such as `column 2 (cost)`."""
    return f"column {column + 1}" + (f" ({names[column]})" if names[column] else "")


def _columns(sample: list[Row], separator: str) -> tuple[int, list[int]]:
    """The width of the data, and the columns in which at least half of the values are numbers."""
    widths = Counter(len(row.cells) for row in reversed(sample))
    width = widths.most_common(1)[0][0]
    if separator != BLANKS:  # a last column may be filled in only here and there
        first = next(place for place, row in enumerate(sample) if len(row.cells) == width)
        sample = [row for row in sample[first:] if len(row.cells) >= width]
    else:
        sample = [row for row in sample if len(row.cells) == width]
    numeric = []
    for column in range(width):
        cells = [row.cells[column] for row in sample if row.cells[column]]
        given = [cell for cell in cells if not is_missing(cell)]
        numbers = sum(numeral(cell) is not None for cell in given)
        failed = not given and any(
            cell.lower().lstrip("+-")[:3] in ("nan", "inf") for cell in cells
        )
        if failed or (numbers and 2 * numbers >= len(given)):
            numeric.append(column)
    return width, numeric


def _values(row: Row, numeric: list[int]) -> list[str]:
    return [row.cell(column) for column in numeric]


def _is_word(cell: str) -> bool:
    return not is_missing(cell) and numeral(cell) is None


def _is_text(row: Row, width: int, numeric: list[int]) -> bool:
    """Whether a row is clearly text, and not a point with a typing error."""
    values = _values(row, numeric)
    if not any(map(numeral, values)):
        return any(map(_is_word, values)) or not any(values)
    first = next(cell for cell in row.cells if cell)
    return len(row.cells) != width and _is_word(first) and any(map(_is_word, values))


def _first_data_row(rows: list[Row], width: int, numeric: list[int]) -> int:
    if rows[0].cells == ["", *map(str, range(width - 1))] and len(rows) > 1:
        return 1  # the header that pandas gives to unnamed columns
    start = 0
    for place, row in enumerate(rows[:-1]):
        values = _values(row, numeric)
        is_rule = all(_UNIT.fullmatch(cell) and numeral(cell) is None for cell in values)
        if is_rule or _is_text(row, width, numeric):
            start = place + 1
        elif all(values) and not any(map(_is_word, values)):
            break
    return start


def _header(
    above: list[Row], width: int, numeric: list[int], separator: str, counted: bool
) -> list[str] | None:
    """The nearest row that names the columns, or else a comment that names them.

    `counted` says that the first column numbers the rows.
    """
    for row in sorted(above, key=lambda row: (row.comment, -row.line)):
        cells = row.cells
        if len(cells) == width - 1 and not row.comment and counted:
            cells = ["", *cells]  # R gives no name to its column of row names
        fits = len(cells) == width if separator == BLANKS else len(cells) > numeric[-1]
        if row.comment and any(map(numeral, cells)):
            continue
        if fits and not _holds_units(row, cells, above, numeric):
            return [" ".join(cell.split()) for cell in cells]
    return None


def _holds_units(row: Row, cells: list[str], above: list[Row], numeric: list[int]) -> bool:
    """Whether a row gives units instead of names.

    Such a row is all in brackets, or it has repeated or empty cells and stands directly below a
    row of distinct names.
    """
    if all(_UNIT.fullmatch(cells[column]) for column in numeric):
        return True

    def distinct(names: list[str]) -> bool:
        return len(set(names) - {""}) == len(cells)

    higher = [one.cells for one in above if one.line == row.line - 1 and not one.comment]
    return not distinct(cells) and any(len(one) == len(cells) and distinct(one) for one in higher)


def _check_not_split(row: Row, width: int, path: str) -> None:
    """Refuse a header that is too short, as when unquoted commas cut the numbers in two."""
    if 2 <= len(row.cells) < width and not any(map(numeral, row.cells)):
        raise InputError(
            f"{path}: line {row.line} names {len(row.cells)} columns, but the lines below have "
            f"{width} values. If numbers hold commas, separate the columns with semicolons. If the "
            "line is a title, start it with #."
        )


def is_summary(row: Row) -> bool:
    """Whether a row holds totals or means of the rows above it."""
    return _SUMMARY.fullmatch(next((cell for cell in row.cells if cell), "")) is not None


def _is_footer(row: Row, width: int, numeric: list[int]) -> bool:
    first = next((cell for cell in row.cells if cell), "")
    if is_summary(row):
        return True
    return len(row.cells) != width and first[:1].isalpha() and _is_text(row, width, numeric)
