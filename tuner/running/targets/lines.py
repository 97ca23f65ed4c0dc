"""Classifying the lines that a program prints: points, broken values and ordinary text."""

import re
from collections.abc import Iterator
from enum import Enum, auto

from paretune.tuner.numerals import is_missing, numeral

COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_LONGEST_LINE = 10_000
_DECIMAL = r"(?:\d++\.?+\d*+|\.\d++)(?:[ed][-+]?\d++)?"
_NUMBER = re.compile(rf"[-+]?(?:{_DECIMAL}|inf(?:inity)?|nan)", re.IGNORECASE | re.ASCII)
_SEPARATOR = re.compile(r"\s*+[,;]\s*+|\s++")
_SEMICOLON = re.compile(r"\s*+;\s*+|\s++")
_BLANK_BETWEEN_VALUES = re.compile(r"[^\s,]\s++[^\s,]")
_COMMA_BETWEEN_DIGITS = re.compile(r"\d,\d")
# Brackets, quotes, R's `[1]`, the end of `nan(ind)`, and a type's name as in `np.float64(2.5)`.
_WRAPPING = re.compile(
    r"""(?i)^\[1\] |(?<=nan)\(\w*+\)|\b(?:np\.\w++|tensor|array|decimal|some)\("""
    r"""|(?:dtype|device|grad_fn|requires_grad)=[\w.:<>']++|[][(){}"'\0]"""
)
_NO_VALUE = re.compile(
    r"""(?ix) [-+]?[qs]?nan(?:[qs%]|\d\d)? | [-+]?1[.,]\#\w+ | na_\w+_ | <nil>
    | undef(?:ined)? | nothing | (?:numeric|integer)\(?0\)? | [-?]
    | \*{1,30}  # Fortran's number that is too wide for its field; more are a separating line"""
)
_MALFORMED_NUMBER = re.compile(
    r"(?i)[-+−–]?(?:0x[\da-f.]++p[-+]?\d++"
    r"|\.?\d(?>(?:[-+\d._/*]|[ed][-+]?\d)*)(?:[a-z]++[-+.]?|%)?)"
)
_LOG_NUMBER = re.compile(
    r"""(?ix) \d{4}[-/]\d\d?[-/]\d\d? | \d\d?[-/.]\d\d?[-/.]\d{4}  # a date
    | \d++% | 100\.0++% | (\d++)/\1  # progress
    | [\d.]++(?:[mnu]?s|secs?|seconds|m|min|h|[kmg]i?b)  # time or memory"""
)


class LineKind(Enum):
    """What a line is, for a given number of objectives."""

    BLANK = auto()
    POINT = auto()  # one number for each objective, and nothing else
    BROKEN = auto()  # meant as a point, but not readable
    OTHER_VALUES = auto()  # too few or too many values, such as a printed solution
    TEXT = auto()


def classify(line: str, objectives: int) -> tuple[LineKind, list[str]]:
    """A line's kind, and for a point its numbers as they are written.

    >>> [classify(line, 1)[0].name for line in ("12.5", "12,5", "NA", "3 1 2", "done in 2 s")]
    ['POINT', 'BROKEN', 'BROKEN', 'OTHER_VALUES', 'TEXT']
    """
    if len(line) > _LONGEST_LINE:
        return LineKind.TEXT, []
    line = COLOUR.sub("", line).removeprefix("\ufeff").strip()
    if not line:
        return LineKind.BLANK, []
    words = _words(line)
    mixed = _has_decimal_commas_and_blanks(line)
    if len(words) == objectives and not mixed and all(map(_is_number, words)):
        return LineKind.POINT, words
    return _kind_of_other_line(line, objectives), []


def is_value(word: str) -> bool:
    """Whether a word is a number, a malformed number, or a sign that a number is missing."""
    if _is_number(word) or _NO_VALUE.fullmatch(word):
        return True
    if _LOG_NUMBER.fullmatch(word) or not word.strip("-?.—"):
        return False
    return bool(_MALFORMED_NUMBER.fullmatch(word) or is_missing(word) or numeral(word))


def starts_or_ends_with_number(line: str) -> bool:
    words = _words(line.strip())
    return _is_number(words[0]) or _is_number(words[-1])


def as_float(word: str) -> float:
    """The value of a point's number, which may have a decimal comma or Fortran's `1D+03`."""
    return float(word.lower().replace("d", "e").replace(",", "."))


def lines_backwards(text: bytes | bytearray) -> Iterator[str]:
    """The lines from the last to the first, without splitting all of a long output at once."""
    end = len(text)
    while end > 0:
        start = text.rfind(b"\n", 0, max(0, end - 2**16)) + 1
        for line in reversed(bytes(text[start:end]).splitlines()):
            yield line.decode(errors="replace")
        end = start


def _is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word.replace(",", ".")) is not None


def _words(line: str) -> list[str]:
    """Between semicolons, a comma is part of a number."""
    return (_SEMICOLON if ";" in line else _SEPARATOR).split(line)


def _has_decimal_commas_and_blanks(line: str) -> bool:
    """Whether a line is like `2,5 7`, which is two numbers in some locales."""
    has_decimal_comma = ";" not in line and _COMMA_BETWEEN_DIGITS.search(line)
    return bool(has_decimal_comma and _BLANK_BETWEEN_VALUES.search(line))


def _kind_of_other_line(line: str, objectives: int) -> LineKind:
    bare = _WRAPPING.sub("", line).strip(",; \t")
    words = _words(bare)
    if ";" not in bare and _NO_VALUE.fullmatch(bare):
        return LineKind.BROKEN
    if not all(map(is_value, words)):
        starts_as_point = len(words) > objectives > 1 and all(map(_is_number, words[:objectives]))
        return LineKind.OTHER_VALUES if starts_as_point else LineKind.TEXT
    if len(words) == objectives or (len(words) == 1 and not _is_number(bare)):
        return LineKind.BROKEN
    if objectives == 1:  # `12,5`, `1 234.5` and `nan nan` are broken, but `3 1 2` is not
        is_broken = numeral(bare) or all(word[:1].isalpha() for word in words)
        return LineKind.BROKEN if is_broken else LineKind.OTHER_VALUES
    may_be_split = _COMMA_BETWEEN_DIGITS.search(bare) and objectives < len(words) <= 2 * objectives
    if may_be_split or (len(bare.split()) == objectives and _has_decimal_commas_and_blanks(bare)):
        return LineKind.BROKEN
    return LineKind.OTHER_VALUES
