"""How many digits a number gets in a printed table."""

import math
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

MISSING = "–"
_MOST_DIGITS = 10
_SMALLEST, _LARGEST = 1e-4, 1e10  # beyond these, a column is written with powers of ten

NumberFormat = Callable[[Any], str]


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def common_format(
    values: Iterable[Any], digits: int = 3, resolution: float | None = None
) -> NumberFormat:
    """One number of decimal places for all: that of `digits` significant digits of the largest.

    There are more if they are needed to show two digits of `resolution`.

    >>> list(map(common_format([0.25, -4.041e-05]), [0.25, -4.041e-05, None]))
    ['0.250', '0.000', '–']
    >>> common_format([1000.01, 1000.04], resolution=0.03)(1000.01)
    '1000.010'
    """
    finite = [float(value) for value in values if is_number(value) and math.isfinite(value)]
    largest = max(map(abs, finite), default=0.0)
    power = _power(largest) if largest else 0
    if resolution and math.isfinite(resolution) and resolution > largest * 10.0**-_MOST_DIGITS:
        digits = max(digits, power - _power(resolution) + 2)
    if largest and not _SMALLEST <= largest < _LARGEST:
        pattern = f"z.{digits - 1}e"
    else:
        whole = all(value.is_integer() for value in finite)
        pattern = f"z.{0 if whole else max(digits - 1 - power, 0)}f"
    return lambda value: MISSING if is_missing(value) else format(value, pattern)


def score_format(values: Iterable[Any]) -> NumberFormat:
    """Four significant digits, or as many as tell the highest from the lowest."""
    finite = [value for value in values if is_number(value) and math.isfinite(value)]
    return common_format(finite, 4, max(finite) - min(finite) if finite else None)


def p_text(p: float | None) -> str:
    """Three decimal places.

    >>> [p_text(p) for p in (0.00004, 0.0312, 0.5)]
    ['<0.001', '0.031', '0.500']
    """
    if p is None or math.isnan(p):
        return MISSING
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def percent_text(share: float | None) -> str:
    return MISSING if is_missing(share) else f"{share:z.1%}"


def share_text(share: float | None) -> str:
    return MISSING if is_missing(share) else f"{share:z.3f}"


def value_cell(value: object) -> str:
    """A parameter's value, or any other cell that is read on its own.

    >>> [value_cell(value) for value in (0.123456, 20000.4, 7, "swap", None)]
    ['0.1235', '20000', '7', 'swap', '–']
    """
    if is_missing(value):
        return MISSING
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < _LARGEST else f"{value:z.4g}"
    return " ".join(str(value).split())


def _power(value: float) -> int:
    return math.floor(math.log10(value))
