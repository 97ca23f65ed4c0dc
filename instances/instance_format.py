"""The file format of every problem except the flow shop: `problem NAME`, values and tables.

A value is a line `key number`. A table is a line `key`, and rows of numbers below it.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from paretune.errors import InputError, did_you_mean
from paretune.instances.instance_data import FieldError
from paretune.textfiles import DATA_LIMIT, read_text

GAP = "-"
_GAPS = (GAP, "–", "—", "inf", "∞")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"(?<=[0-9]),(?=[0-9])")
_THOUSANDS = re.compile(r"(?<![0-9])[1-9][0-9]{0,2},[0-9]{3}(?![0-9])")
_HEADING = re.compile(
    r'^[ \t"]*problem[ \t",;:=]+([a-z][\w-]*)[ \t",;]*(?:#.*)?$', re.IGNORECASE | re.MULTILINE
)
_SEPARATORS = str.maketrans(',;":=−', "     -")


class _NumberRow(NamedTuple):
    line: int
    numbers: list[float]


def declared_problem(text: str) -> str | None:
    """The problem that a file says it holds."""
    found = _HEADING.search(text)
    return _key(found[1]) if found else None


def _key(word: str) -> str:
    return word.lower().replace("_", "-")


class InstanceFile:
    """One file, split into its keys."""

    def __init__(self, path: Path, problem: str, keys: Sequence[str], layout: str | None) -> None:
        self.path, text = path, read_text(path, DATA_LIMIT)
        if layout is not None:
            raise InputError(f"{path}: {problem} files have one layout. Leave {layout!r} out.")
        if not (heading := _HEADING.search(text)):
            raise InputError(f"{path}: no line says `problem {problem}`. Begin the file with it.")
        first = text.count("\n", 0, heading.start()) + 1
        if _key(heading[1]) != problem:
            raise self.error(first, f"the problem is {heading[1]!r:.40}, not {problem}. Check it.")
        self._keys: dict[str, tuple[int, list[_NumberRow]]] = {}
        self._split(enumerate(text.split("\n")[first:], first + 1), keys)

    def error(self, line: int, complaint: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {complaint}")

    def _split(self, lines: Iterable[tuple[int, str]], keys: Sequence[str]) -> None:
        rows = None
        for line, text in lines:
            words = self._words(line, text.partition("#")[0].strip())
            if words and words[0][0].isalpha() and words[0].lower() not in _GAPS:
                key, rows = _key(words.pop(0)), list[_NumberRow]()
                if key not in keys:
                    hint = did_you_mean(key, keys)
                    raise self.error(line, f"{key!r:.40} is neither a number nor a key. {hint}")
                if key in self._keys:
                    raise self.error(line, f"`{key}` is given twice. Remove one.")
                self._keys[key] = line, rows
            if words:
                if rows is None:
                    raise self.error(line, f"these numbers have no key. Begin with `{keys[0]}`.")
                rows.append(_NumberRow(line, [self._number(line, word) for word in words]))

    def _words(self, line: int, text: str) -> list[str]:
        if ";" in text or "\t" in text:  # then a comma is no separator
            if found := _THOUSANDS.search(text):
                raise self.error(line, f"{found[0]} can be read in two ways. Use a point, or none.")
            text = _DECIMAL_COMMA.sub(".", text)
        return text.translate(_SEPARATORS).split()

    def _number(self, line: int, word: str) -> float:
        if word.lower() in _GAPS:
            return math.inf
        if not _NUMBER.fullmatch(word) or math.isinf(float(word)):
            raise self.error(line, f"{word!r:.40} is not a number. Correct it.")
        return float(word)

    def _under(self, key: str) -> tuple[int, list[_NumberRow]]:
        if key not in self._keys:
            raise InputError(f"{self.path}: `{key}` is missing. Check that the file is whole.")
        return self._keys[key]

    def number(self, key: str) -> float:
        line, rows = self._under(key)
        numbers = [number for row in rows for number in row.numbers]
        if len(numbers) != 1:
            raise self.error(line, f"`{key}` has {len(numbers)} numbers. Give one.")
        return numbers[0]

    def count(self, key: str, least: int = 1) -> int:
        number = self.number(key)
        if not number.is_integer() or number < least:
            line = self._under(key)[0]
            raise self.error(line, f"`{key}` is {number:g}. Give a whole number, {least} or more.")
        return int(number)

    def table(self, key: str, height: int, width: int, *, ragged: bool = False) -> list[Any]:
        """`height` rows of `width` numbers. With `ragged`, a row may have more."""
        line, rows = self._under(key)
        for row in rows:
            if len(row.numbers) < width or (len(row.numbers) > width and not ragged):
                wanted = f"at least {width}" if ragged else str(width)
                found = f"this row of `{key}` has {len(row.numbers)} numbers"
                raise self.error(row.line, f"{found}. Give {wanted}.")
        if len(rows) != height:
            found = f"`{key}` has {len(rows)} rows, not {height}"
            raise self.error(line, f"{found}. Check the counts, and that the file is whole.")
        return [row.numbers for row in rows]

    def line_of(self, key: str, row: int) -> int:
        line, rows = self._under(key)
        return rows[row].line if row < len(rows) else line

    @contextmanager
    def locating(self, table: str) -> Iterator[None]:
        """Add the file and line to a `FieldError`. A field without its own key is in `table`."""
        try:
            yield
        except FieldError as error:
            key = _key(error.field) if _key(error.field) in self._keys else table
            raise self.error(self.line_of(key, error.row), error.complaint) from None


def instance_text(
    problem: str, values: Mapping[str, float], tables: Mapping[str, Iterable[Sequence[float]]]
) -> str:
    """The text of an instance file. A table's key may be followed by a comment."""
    lines = [f"problem {problem}", *(f"{key} {_word(value)}" for key, value in values.items())]
    for key, rows in tables.items():
        lines += ["", key, *(" ".join(map(_word, row)) for row in rows)]
    return "\n".join(lines) + "\n"


def _word(number: float) -> str:
    return GAP if number == math.inf else repr(float(number)).removesuffix(".0")
