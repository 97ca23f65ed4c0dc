"""The plain values that a parameter can take, and how they are told apart and spelt."""

import math
import re
import warnings
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from paretune.errors import InputError

Value = bool | int | float | str | None
Config = dict[str, Any]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def plain(value: object) -> Value:
    """The value as a built-in type, so that it survives JSON and a command line."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isnan(value):
        raise InputError("nan is not a value. Give a number.")
    if isinstance(value, int) and value.bit_length() > 1000:
        raise InputError("a number has hundreds of digits. Give a smaller one.")
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise InputError(
        f"{value!r:.80} is not a number, a string, a boolean or None. "
        "Give it a name as a string, and look that up in the target."
    )


def is_number(value: object) -> TypeGuard[int | float]:
    """Whether this is an integer or a real. A boolean is neither."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def identity(value: Value) -> tuple[bool, Value]:
    """A key under which 1 equals 1.0 but not True."""
    return isinstance(value, bool), value


def number_in(text: str) -> int | float | None:
    """The decimal number that the text spells, if it spells one."""
    text = text.strip()
    if len(text) > 400 or not _NUMBER.fullmatch(text):
        return None
    return int(text) if text.lstrip("+-").isdigit() and len(text) < 300 else float(text)


def decimals(number: float) -> int:
    """How many decimal places the number's shortest spelling has.

    >>> decimals(0.25), decimals(1e-5), decimals(300.0)
    (2, 5, 0)
    """
    return max(0, -int(Decimal(repr(number)).normalize().as_tuple().exponent))


class SpaceWarning(UserWarning):
    """A space file is legal, but part of it is ignored or may not mean what it seems to."""


def warn(text: str) -> None:
    """Give a SpaceWarning."""
    warnings.warn(text, SpaceWarning, stacklevel=2)


def argument_text(value: object) -> str:
    """A value as a program gets it. A real keeps every digit."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def from_json(config: Mapping[str, Any]) -> Config:
    """A configuration that was stored as JSON, with its lists turned back into tuples.

    >>> from_json({"layers": [8, [4, 2]], "rate": 0.5})
    {'layers': (8, (4, 2)), 'rate': 0.5}
    """
    return {name: _with_tuples(value) for name, value in config.items()}


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
