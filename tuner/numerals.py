"""Reading numbers in the formats that people and spreadsheets use."""

import re
from collections.abc import Iterable

from paretune.errors import InputError

_NUMBER = re.compile(
    r"[-+]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
    r"|\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?"
    r"|\d{1,3}(?:,\d\d)*(?:,\d{3})+(?:\.\d+)?"
    r"|\d{1,3}(?:\.\d{3})+(?:,\d+)?)"
)
_DECORATION = re.compile(r"^([-+]?)[$€£¥] ?| ?[$€£¥%]$|^'|^=\"|\"$")
_BRACKETED = re.compile(r"\((.*)\)|([^-]*\d)-")  # negative numbers in accounting: (5), 5-
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(
    r"(?i)[-+]?(?:nan|inf(?:inity)?|∞)|n\.?/?a\.?|<na>|null|none|nil|missing|[-?.—]*|#[a-z/0]+[!?]?"
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "\u202f": " ", "\u2009": " ", "’": "'"})
_SIGNS |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
_LONGEST = 400


def numeral(cell: str) -> str | None:
    """The number in a cell, without its currency or percent sign; None if there is none."""
    if len(cell) > _LONGEST:
        return None
    if cell.isascii() and _NUMBER.fullmatch(cell) and not cell.endswith(","):
        return cell
    text = cell.translate(_SIGNS).replace("\u200b", "")
    if negative := _BRACKETED.fullmatch(text):
        text = "-" + (negative[1] or negative[2] or "")
    text = _DECORATION.sub(r"\1", text)
    return text if _NUMBER.fullmatch(text) and not text.endswith(",") else None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or marks a missing number as `NaN` and `NA` do."""
    return _MISSING.fullmatch(cell.translate(_SIGNS)) is not None


def may_be_thousands(text: str) -> bool:
    """Whether a numeral such as `1.234` has two readings."""
    return _AMBIGUOUS.fullmatch(text) is not None


def decimal_mark(
    numerals: Iterable[tuple[int, str]],
    path: str,
    *,
    points_may_group: bool,
    place: str = "line",
    advice: str = "Say which with --decimal comma or --decimal point.",
) -> str:
    """The decimal mark of these (line, numeral) pairs. `1,234` alone is refused as ambiguous.

    With `points_may_group`, so is `1.234`. An error message calls the first item of a pair a
    `place`, and ends with the `advice`.
    """
    evidence: dict[str, str] = {}
    ambiguity = None
    for line, text in numerals:
        last = max(text.rfind("."), text.rfind(","))
        if last < 0:
            continue
        mark = text[last]
        if not may_be_thousands(text):
            mark = mark if text.count(mark) == 1 else {".": ",", ",": "."}[mark]
            if mark not in evidence:
                evidence[mark] = f"{text} in {place} {line}"
        elif ambiguity is None and (mark == "," or points_may_group):
            ambiguity = f"{place} {line}: {text}"
    if len(evidence) == 2:
        raise InputError(
            f"{path}: {evidence['.']} has a decimal point, but {evidence[',']} has a decimal "
            "comma. Write all numbers the same way."
        )
    if ambiguity and not evidence:
        raise InputError(
            f"{path}: {ambiguity} could be a number with three decimals or with thousands. {advice}"
        )
    return next(iter(evidence), ".")


def to_float(text: str, decimal: str) -> float | None:
    """A numeral's value, or None if its other mark does not group thousands."""
    group = "," if decimal == "." else "."
    whole, _, fraction = text.partition(decimal)
    if group in text and (group in fraction or not re.search(r"\d[.,]\d{3}$", whole)):
        return None
    plain = text.replace(group, "").replace(decimal, ".").replace(" ", "").replace("'", "")
    try:
        return float(plain.lower().replace("d", "e"))
    except ValueError:
        return None
