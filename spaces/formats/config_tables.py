"""Configurations as tables, one in each row: CSV, and irace's table of words."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from paretune.errors import InputError
from paretune.spaces.cube import naming
from paretune.spaces.formats.irace_names import irace_names, irace_text
from paretune.spaces.formats.table_columns import check_remarks
from paretune.spaces.formats.table_numbers import normalise_numbers
from paretune.spaces.parsing import STRING, quoted, unquoted
from paretune.spaces.space import Space
from paretune.spaces.values import Config, Value, number_in, warn

Cells = list[tuple[int, list[str]]]  # the cells of each row, with its line number
_WORD = re.compile(rf"{STRING} | \#.* | [^\s\#]+", re.X)
_LABELS = ("", ".ID.", ".PARENT.")


def read_csv(text: str, space: Space) -> list[tuple[str, Config]]:
    """The rows of a table with commas, semicolons or tabs, each with its place."""
    tables = {mark: _csv_table(text, mark) for mark in ",;\t"}
    mark = max(tables, key=lambda mark: _header(tables[mark][0], space)[1])
    table, comments = tables[mark]
    rows = _rows(table, space)
    if rows:
        header_line, names = table[_header(table, space)[0]]
        for line, cells in comments:
            # In a first column of remarks, "#1" may be meant as a remark and not as a comment.
            if line > header_line and len(cells) == len(names) and names[0] not in space.parameters:
                warn(f"Line {line} starts with #, so it is skipped as a comment.")
    normalise_numbers(rows, space, usually_point=mark == ",")
    return rows


def _csv_table(text: str, mark: str) -> tuple[Cells, Cells]:
    """The rows that are not blank: those with data, and the comments."""
    reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
    table: Cells = []
    comments: Cells = []
    try:
        for row in reader:
            if any(cell.strip() for cell in row):
                rows = comments if row[0].startswith("#") else table
                rows.append((reader.line_num, [_unescaped(cell) for cell in row]))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check the quotes.") from None
    return table, comments


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") else cell.strip()


def write_csv(configs: Sequence[Config], space: Space) -> str:
    """A header and a row for each configuration; an inactive parameter's cell is empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_escaped, space.parameters))
    for config in configs:
        writer.writerow(_escaped(config[n]) if n in config else "" for n in space.parameters)
    return text.getvalue()


def _escaped(value: Value) -> str:
    """The value as a cell, after an apostrophe if it could be run as a formula or be trimmed."""
    text = str(value)
    risky = text[:1] in "=+-@'#" or text != text.strip()
    return "'" + text if risky and (number_in(text) is None or text != text.strip()) else text


def read_words(text: str, space: Space) -> list[tuple[str, Config]]:
    """The rows of irace's table, each with its place."""
    table: Cells = []
    for number, line in enumerate(text.split("\n"), 1):
        words = [word for word in _WORD.findall(line) if not word.startswith("#")]
        cells = [unquoted(w) if re.fullmatch(STRING, w, re.X) else w for w in words]
        table += [(number, cells)] if cells else []
    ours = {theirs: name for name, theirs in irace_names(space.parameters).items()}
    if table:
        table[0] = table[0][0], [ours.get(cell, cell) for cell in table[0][1]]
    if table[1:] and {len(cells) for _, cells in table[1:]} == {len(table[0][1]) + 1}:
        table[0][1].insert(0, "")  # the first column labels the rows
    rows = _rows(table, space)
    normalise_numbers(rows, space, usually_point=True)
    return rows


def write_words(configs: Sequence[Config], space: Space) -> str:
    """The table that irace takes as `configurationsFile`."""
    names = irace_names(space.parameters)
    rows = [[_word(c[name]) if name in c else "NA" for name in names] for c in configs]
    return aligned([list(names.values()), *rows])


def _word(value: Value) -> str:
    text = irace_text(value)
    return text if re.fullmatch(r"[\w.+-]+", text) else quoted(text, '"')


def aligned(rows: Iterable[Sequence[str]]) -> str:
    """The rows as text in aligned columns. All rows have the same number of words."""
    rows = list(rows)
    widths = [min(max(map(len, column)), 40) for column in zip(*rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)


def _header(table: Cells, space: Space) -> tuple[int, int]:
    """The index of the header, which may follow a title, and how many parameters it names."""
    names = {name.lower() for name in space.parameters}
    counts = [sum(cell.lower() in names for cell in cells) for _, cells in table[:10]] or [0]
    return counts.index(max(counts)), max(counts)


def _rows(table: Cells, space: Space) -> list[tuple[str, Config]]:
    if not table:
        return []
    (line, names), *body = table[_header(table, space)[0] :]
    any_case = {name.lower(): name for name in space.parameters}
    names = [n if n in space.parameters else any_case.get(n.lower(), n) for n in names]
    for column, name in enumerate(names):
        if name not in _LABELS and name not in space.parameters:
            with naming(f"line {line}"):
                check_remarks(name, [c[column] for _, c in body if c[column:]], names, space)
            warn(f"The column {name!r} is not a parameter, so it is ignored as a remark.")
    names = [name if name in space.parameters else "" for name in names]
    for column, name in enumerate(names):
        if name and name in names[:column]:
            raise InputError(f"line {line}: the column {name!r} appears twice. Remove one.")
    rows = []
    for line, cells in body:
        if any(names[len(cells) :]) or any(cells[len(names) :]):
            raise InputError(
                f"line {line}: {len(cells)} values do not match the {len(names)} columns. Give one "
                "for each; for an inactive parameter, write NA."
            )
        pairs = zip(names, cells, strict=False)
        rows.append((f"line {line}", {name: cell for name, cell in pairs if name}))
    return rows
