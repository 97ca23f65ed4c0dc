"""Finding a program's result when it is JSON: one object in its output, or a whole file.

A ValueError says why something that is meant as the result cannot be read.
"""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from paretune.tuner.running.results import values_key
from paretune.tuner.running.targets.lines import COLOUR, lines_backwards

_JSON_START = re.compile(r'\{\s*+["}]|\[\s*+[\[{]|\[[ \t\r]*+\n')
_INDENTED_OBJECT = re.compile(rb'^\{[ \t\r]*+\n(?=[ \t]++")(?:[ \t].*+\n)+\}', re.MULTILINE)


def output_lines(text: bytes | bytearray) -> Iterator[str]:
    """The lines from the last to the first. An indented JSON object counts as one line."""
    if b"\n}" in text:
        text = _INDENTED_OBJECT.sub(lambda found: b"".join(found[0].splitlines()), text)
    return lines_backwards(text)


def last_object(
    text: bytes | bytearray, objectives: int, names: Sequence[str], *, whole_file: bool
) -> dict[str, Any] | None:
    """The last JSON object that holds the cost, the front or one of `names`."""
    if whole_file and isinstance(tree := parse_file(text.decode()), dict):
        return tree
    if b"{" not in text:
        return None
    objects = (result_object(line, objectives, names) for line in output_lines(text))
    return next(filter(None, objects), None)


def result_object(line: str, objectives: int, names: Sequence[str]) -> dict[str, Any] | None:
    """The line's JSON object, if it holds the cost, the front or one of `names`.

    With several objectives a `cost` is not a result, so a line with only that is a log line.

    >>> result_object('{"routes": 7}', 1, ["routes"]), result_object('{"routes": 7}', 1, [])
    ({'routes': 7}, None)
    """
    if "{" not in line:
        return None
    line = COLOUR.sub("", line).removeprefix("\ufeff").strip()
    if not line.startswith("{"):
        return None
    keys = ["front", *names] if objectives > 1 else ["cost", "front", *names]
    try:
        tree: dict[str, Any] = json.loads(line)
    except (ValueError, RecursionError) as error:
        if _has_more_text(error) or not any(f'"{key}"' in line for key in keys):
            return None
        raise ValueError(f"The line {line[:100]!r} is not valid JSON: {error}.") from None
    return tree if any(key in tree for key in keys) else None


def parse_file(text: str) -> Any:
    """The list or object that the whole text is, or None for a table or a log."""
    start = text.lstrip()
    if not start.startswith(("[", "{")):
        return None
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        if _JSON_START.match(start) and not _has_more_text(error):
            raise ValueError(f"The result file is not valid JSON: {error}.") from None
        return None


def checked(tree: Any, objectives: int) -> object:
    """The same JSON value, if its cost or front is made of numbers. `points` can name a front."""
    values = tree
    if isinstance(tree, dict):
        if objectives > 1 and "points" in tree and "front" not in tree:
            tree = tree | {"front": tree["points"]}
        if (key := values_key(tree, objectives)) is None:
            return tree
        values = tree[key]
    rows = values if isinstance(values, list) else [values]
    cells = [cell for row in rows for cell in (row if isinstance(row, list) else [row])]
    only_numbers = all(type(cell) in (int, float) for cell in cells)
    if not only_numbers or (objectives == 1 and len(cells) != 1):
        wanted = "one number" if objectives == 1 else f"a list of points of {objectives} numbers"
        advice = " For a front, set objectives." if only_numbers and len(cells) > 1 else ""
        raise ValueError(f"The JSON result is not {wanted}: {json.dumps(values)[:100]}.{advice}")
    return tree


def _has_more_text(error: Exception) -> bool:
    return isinstance(error, json.JSONDecodeError) and error.msg == "Extra data"
