"""Printing answers, notices, JSON and tables. Users' text is never read as markup."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]


def say(text: str = "") -> None:
    """Print a part of a command's answer, on standard output."""
    print(text)


def notice(text: str) -> None:
    """Print a remark that is not part of the answer, on standard error."""
    print(text, file=sys.stderr)


def print_json(value: object) -> None:
    """Strict JSON: arrays become lists, and a number that is not finite becomes null."""
    print(json.dumps(_plain(value), allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns, with numbers on the right. No cell is cut, whatever the terminal's width."""
    values = [[_plain(value) for value in row] for row in rows]
    lines = [list(header), *([_cell(value) for value in row] for row in values)]
    for column in range(len(header)):
        width = max(len(line[column]) for line in lines)
        numeric = all(isinstance(row[column], int | float | None) for row in values)
        for line in lines:
            line[column] = line[column].rjust(width) if numeric else line[column].ljust(width)
    for line in lines:
        print("  ".join(line).rstrip())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
    return "" if value is None else str(value)
