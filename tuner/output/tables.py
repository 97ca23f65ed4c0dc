"""Tables as CSV, Markdown and LaTeX. A cell's text stays text in each of them."""

import csv
import io
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from paretune.tuner.output.latex import escaped, escaped_number

Rows = Iterable[Sequence[Any]]

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r\n])")
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&~$]")
_HEADER_WIDTH = 12  # letters in a line of a LaTeX header, unless the column is wider anyway


@dataclass(frozen=True)
class PrintTable:
    """A table for readers: its headers are words, and its numbers are rounded already."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]  # for each column
    bold: Sequence[tuple[int, int]] = ()  # rows and columns
    note: str = ""  # the rest of its caption


def csv_text(header: Sequence[str], rows: Rows) -> str:
    """Numbers keep every digit, and None and NaN are empty.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.

    >>> csv_text(["a", "b"], [["=1+1", -2.5]])
    "a,b\\n'=1+1,-2.5\\n"
    """
    lines = []
    for row in (header, *rows):
        line = io.StringIO()
        csv.writer(line).writerow(map(_csv_cell, row))  # its own line end makes it quote \r and \n
        lines.append(line.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)


def _csv_cell(value: object) -> object:
    if (value := _plain(value)) is None or isinstance(value, int | float):
        return value
    text = str(value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def markdown_text(table: PrintTable) -> str:
    def escape(text: str) -> str:
        return _MARKDOWN.sub(r"\\\g<0>", " ".join(text.split()))

    body = [[escape(cell) for cell in row] for row in table.rows]
    for row, column in table.bold:
        body[row][column] = f"**{body[row][column]}**"
    rule = ["---:" if right else "---" for right in table.numeric]
    return "".join(f"| {' | '.join(line)} |\n" for line in (map(escape, table.header), rule, *body))


def latex_text(table: PrintTable) -> str:
    """A `tabular` that needs no package."""
    columns = ["r" if right else "l" for right in table.numeric]
    escapes = [escaped_number if right else escaped for right in table.numeric]
    body = [[escape(cell) for escape, cell in zip(escapes, row, strict=True)] for row in table.rows]
    for row, column in table.bold:
        body[row][column] = f"\\textbf{{{body[row][column]}}}"
    head = []
    for place, title in enumerate(table.header):
        width = max([_HEADER_WIDTH, *(len(row[place]) for row in table.rows)])
        lines = textwrap.wrap(title, width, break_long_words=False, break_on_hyphens=False)
        text = "\\\\".join(map(escaped, lines))
        stacked = f"\\begin{{tabular}}[b]{{@{{}}{columns[place]}@{{}}}}{text}\\end{{tabular}}"
        head.append(stacked if len(lines) > 1 else text)
    first, *rest = (" & ".join(line) + " \\\\\n" for line in (head, *body))
    return (
        f"\\begin{{tabular}}{{{''.join(columns)}}}\n\\hline\n{first}\\hline\n"
        f"{''.join(rest)}\\hline\n\\end{{tabular}}\n"
    )


def _plain(value: Any) -> object:
    value = value.tolist() if hasattr(value, "tolist") else value
    return None if isinstance(value, float) and math.isnan(value) else value
