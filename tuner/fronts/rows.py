"""Splitting a text table into rows of cells, whatever separates them."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from paretune.errors import InputError
from paretune.tuner.numerals import is_missing, numeral

BLANKS = " "
SAMPLE = 500  # the lines from which the layout is detected
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_QUOTED = re.compile(r'"[^"]*"')


class Row(NamedTuple):
    """A line's cells, without empty ones at its end. A blank line has none."""

    line: int
    cells: list[str]
    comment: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def split_rows(
    text: str, path: str, decimal: str | None, separator: str = ""
) -> tuple[list[Row], str]:
    """The rows, and the separator: the one given, or else the one found."""
    lines = ["" if line.startswith("```") else line for line in text.split("\n")]
    if hint := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0]):  # a spreadsheet's own hint
        separator, lines[0] = hint[1], ""
    else:
        separator = separator or _find_separator(lines, decimal)
    # If every line of numbers starts with #, the sign is part of a label and not a comment.
    comments = any(not _is_comment(line) and _has_number(line, separator) for line in lines)
    comment_rows = {
        number: Row(number, _cells(line.lstrip("# \t"), separator), comment=True)
        for number, line in enumerate(lines, 1)
        if comments and "#" in line and _is_comment(line)
    }
    kept = ["" if number in comment_rows else line for number, line in enumerate(lines, 1)]
    if separator == BLANKS:
        rows = [Row(number, _cells(line, BLANKS)) for number, line in enumerate(kept, 1)]
    else:
        rows = _delimited_rows(kept, separator, path)
    return [comment_rows.get(row.line, row) for row in rows], separator


def _delimited_rows(lines: list[str], separator: str, path: str) -> list[Row]:
    rows, line = [], 1
    reader = csv.reader(
        (f"{text}\n" for text in [*lines, ""]), delimiter=separator, skipinitialspace=True
    )
    try:
        for cells in reader:
            if reader.line_num > len(lines) and cells:
                raise csv.Error("a quote is never closed")
            rows.append(Row(line, _trimmed(cells)))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: line {line}: {error}. Check the quotes there.") from None
    return rows


def _is_comment(line: str) -> bool:
    text = line.lstrip()
    return text.startswith("#") and not re.match(r"#(N/A|[A-Z/0]+[!?])", text)


def _has_number(line: str, separator: str) -> bool:
    return any(numeral(cell) for cell in _cells(line, separator))


def _cells(line: str, separator: str) -> list[str]:
    if separator != BLANKS:
        try:
            return _trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
        except csv.Error:
            return [line]
    if '"' in line:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    return (re.split(r"\s#\s", line)[0] if "#" in line else line).rstrip(",; \t").split()


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_separator(lines: list[str], decimal: str | None) -> str:
    filled = [line for line in lines[: 20 * SAMPLE] if re.search(r"\d", line)]
    sample = ([line for line in filled if not _is_comment(line)] or filled)[:SAMPLE]
    if sample and _is_comma_separated(sample[len(sample) // 2], lines[: 20 * SAMPLE]):
        return ","
    for separator in ";|\t":
        using = sum(separator in _QUOTED.sub("q", line).strip() for line in sample)
        if 2 * using >= len(sample) > 0 and _count_numbers(sample, separator)[0]:
            return BLANKS if separator == "\t" and _tabs_only_align(sample) else separator
    if decimal == "," and not any('"' in line for line in sample):
        return BLANKS
    by_comma, by_blanks = _count_numbers(sample, ","), _count_numbers(sample, BLANKS)
    has_commas = 2 * sum("," in line for line in sample) >= len(sample) > 0
    return "," if has_commas and by_comma[1] >= by_blanks[1] else BLANKS


def _is_comma_separated(line: str, lines: list[str]) -> bool:
    """Whether commas separate the columns, though a label holds a list such as `3;1;2` or `3 1 2`.

    They do if only the comma gives the line as many cells as the header, or if the line starts
    with numbers that are separated by commas.
    """
    start = re.split(r"[;|\s]", line.strip())[0]
    is_list = numeral(start) is None and _count_numbers([start], ",")[0] >= 2
    if is_list and ("." in start or not re.search(r"[;|\t]", line)):
        return True
    above = (text for text in lines[: lines.index(line)] if not _has_number(text, ","))
    header = next(filter(str.strip, reversed([*above])), "")
    fitting = [s for s in ",;|\t" if len(_cells(header, s)) == len(_cells(line, s)) > 1]
    return fitting == [","] and _count_numbers([line], ",")[0] >= 2


def _count_numbers(lines: list[str], separator: str) -> tuple[int, int]:
    """The count of numeric cells, and that count minus the count of text cells."""
    cells = [cell for line in lines for cell in _cells(line, separator) if not is_missing(cell)]
    numbers = sum(numeral(cell) is not None for cell in cells)
    return numbers, 2 * numbers - len(cells)


def _tabs_only_align(lines: list[str]) -> bool:
    """Whether tabs serve to line up the columns, so that several may stand for one separator."""
    return _misaligned_lines(lines, BLANKS) < _misaligned_lines(lines, "\t")


def _misaligned_lines(lines: list[str], separator: str) -> int:
    """How many lines of numbers have them in other columns than most lines do."""
    shapes = Counter(
        tuple(column for column, cell in enumerate(_cells(line, separator)) if numeral(cell))
        for line in lines
        if all(map(numeral, line.split()))
    )
    return shapes.total() - max((count for shape, count in shapes.items() if shape), default=0)
