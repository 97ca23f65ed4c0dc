"""Finding a program's result in what it printed, or in the file that it wrote.

Every function raises a ValueError that quotes the line, rather than skip a broken value.
"""

import re
from collections.abc import Iterator, Sequence

from paretune.textfiles import decode
from paretune.tuner.numerals import decimal_mark
from paretune.tuner.running.targets.json_result import (
    checked,
    output_lines,
    parse_file,
    result_object,
)
from paretune.tuner.running.targets.lines import (
    LineKind,
    as_float,
    classify,
    is_value,
    starts_or_ends_with_number,
)

Rows = list[list[float]]
_Lines = Iterator[tuple[str, LineKind, list[str]]]  # each with its kind and its numbers

_COMMENT = re.compile(r"#(?!INF|IND|[QS]NAN|N/A|[A-Z/0]+[!?]).*")  # but 1.#INF and #N/A are values
_COLUMN_NAME = re.compile(r"[^\W\d][\w.-]*")


def last_result(text: bytes, objectives: int, names: Sequence[str] = ()) -> object | None:
    r"""The last line that is one number, block of lines of `objectives` numbers, or JSON result.

    A JSON object that has one of `names`, but no cost or front, needs plain numbers above it.

    >>> last_result(b"1 9\nfinal:\n2 8\n3, 7\nbye\n", 2)
    [[2.0, 8.0], [3.0, 7.0]]
    >>> last_result(b'250\n{"cost": 12.5, "routes": 7}\nbye\n', 1)
    {'cost': 12.5, 'routes': 7}
    """
    lines = ((line, *classify(line, objectives)) for line in output_lines(text))
    named = None  # the last JSON object, if it has no cost or front
    other_values = None  # the line below this one, if it has too few or too many values
    for line, kind, words in lines:
        if tree := result_object(line, objectives, names):
            if named:
                return None  # an earlier object is a report of progress
            if "front" in tree or (objectives == 1 and "cost" in tree):
                return checked(tree, objectives)
            named = tree
        if kind is LineKind.BROKEN:
            raise _not_a_point(line, objectives)
        if kind is LineKind.POINT:
            if objectives == 1:
                return _as_rows([words])
            if other_values:
                raise _not_a_point(other_values, objectives)
            return _block_ending_with(words, lines)
        if kind is not LineKind.BLANK:
            other_values = line if kind is LineKind.OTHER_VALUES else None
    return None


def _block_ending_with(last: list[str], above: _Lines) -> Rows:
    """The points up to the nearest line of text. Blank lines do not end a front."""
    points, objectives = [last], len(last)
    gaps: set[int] = set()  # for each blank line, the number of points below it
    number_above = None  # one number may stand above a front, such as the instance's size
    for line, kind, words in above:
        if line.strip() == str(len(points)):
            break
        if kind is LineKind.TEXT:
            _check_not_between_points(line, above, objectives)
            break
        if kind is LineKind.BLANK:
            gaps.add(len(points))
        elif kind is LineKind.POINT and number_above is None:
            points.append(words)
        elif kind is LineKind.OTHER_VALUES and classify(line, 1)[0] is LineKind.POINT:
            number_above = line
        else:
            raise _not_a_point(number_above or line, objectives)
    rows = _as_rows(points[::-1])
    if len(rows) > 2 and gaps - {len(rows)} == {len(rows) - 1} and not _is_covered(*rows):
        raise ValueError(
            f"A blank line separates {' '.join(points[-1])!r} from the points below it, so it is "
            "unclear whether it is a point. Remove the blank line, or print a line of text such "
            "as 'front:' above the first point."
        )
    return rows


def _check_not_between_points(line: str, above: _Lines, objectives: int) -> None:
    """Refuse a line such as `2.5 ERR` inside a front, but not a count such as `3 points`."""
    words = line.split()
    if len(words) != objectives or classify(words[0], 1)[0] is not LineKind.POINT:
        return
    is_count = words[0].isdigit() and words[-1].rstrip(":").endswith("s")
    kinds = (kind for _, kind, _ in above if kind is not LineKind.BLANK)
    if not is_count and next(kinds, None) is LineKind.POINT:
        raise _not_a_point(line, objectives)


def _is_covered(point: list[float], *others: list[float]) -> bool:
    """Whether one of the others dominates or equals the point."""
    return any(all(a <= b for a, b in zip(other, point, strict=True)) for other in others)


def _not_a_point(line: str, objectives: int) -> ValueError:
    return ValueError(
        f"The line {line.strip()[:100]!r} looks like a part of the result, but it is not "
        f"{wanted_numbers(objectives)}. Print plain numbers with a decimal point. If the line is "
        "no part of the result, start it with a word, or set result_pattern."
    )


def wanted_numbers(objectives: int) -> str:
    return "one number" if objectives == 1 else f"{objectives} numbers"


def _as_rows(points: list[list[str]]) -> Rows:
    """A comma is read as a decimal mark only if that is certain, as in front files."""
    numerals = ((place, word) for place, words in enumerate(points, 1) for word in words)
    decimal_mark(
        numerals,
        "The result",
        points_may_group=False,  # `%.3f` prints 1.234, and programs do not group with points
        place="point",
        advice="Print numbers with a decimal point and without marks between thousands.",
    )
    return [[as_float(word) for word in words] for words in points]


def file_result(data: bytes, objectives: int, names: Sequence[str] = ()) -> object | None:
    r"""The cost or the front in a result file, or None if the file has none.

    >>> file_result(b'{"front": [[1, 9], [2, 7]]}', 2)
    {'front': [[1, 9], [2, 7]]}
    >>> file_result(b'f1;f2\n2,5;8\n\n"3";"7";\n', 2)
    [[2.5, 8.0], [3.0, 7.0]]
    """
    text = file_text(data)
    if (tree := parse_file(text)) is not None:
        return checked(tree, objectives)
    if objectives == 1:
        return last_result(text.encode(), 1, names)
    rows = _table_rows(text, objectives)
    if rows or _is_empty_table(text, objectives):
        return rows
    return last_result(text.encode(), objectives, names)


def file_text(data: bytes) -> str:
    text = decode(data)
    return data.decode(errors="replace") if text is None else text.removeprefix("\ufeff")


def _table_rows(text: str, objectives: int) -> Rows:
    points = []
    for number, line in enumerate(text.splitlines(), 1):
        if line.lstrip().startswith('{"'):
            continue
        cells = _COMMENT.sub("", line).replace('"', "").strip().rstrip(",;")
        kind, words = classify(cells, objectives)
        if kind is LineKind.POINT:
            points.append(words)
        elif kind not in (LineKind.BLANK, LineKind.TEXT) or starts_or_ends_with_number(cells):
            raise ValueError(
                f"Line {number} of the result file is not {objectives} numbers: {line[:100]}\n"
                "Write one point on each line, or set result_pattern."
            )
    return _as_rows(points)


def _is_empty_table(text: str, objectives: int) -> bool:
    """Whether there is nothing, or only a header such as `cost,time` or `f1 f2`."""
    header = text.strip().replace('"', "")
    names = re.split(r"[,;\t]", header)
    if len(names) == 1 and all(name[-1].isdigit() for name in header.split(" ") if name):
        names = header.split(" ")
    are_names = all(_COLUMN_NAME.fullmatch(name) and not is_value(name) for name in names)
    return not text.strip() or (len(names) == objectives and are_names)
