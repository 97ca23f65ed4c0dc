"""The values that a parameter can take: comparing them, and converting them to and from text."""

import json
import math
import re
import warnings
from collections.abc import Hashable, Iterator, Mapping
from decimal import Decimal
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

from paretune.errors import InputError

Value: TypeAlias = bool | int | float | str | tuple["Value", ...] | None
Config = dict[str, Any]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

TUPLE_DEPTH_LIMIT = 20
TUPLE_SIZE_LIMIT = 10_000

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_CONSTANTS = {"true": "True", "false": "False", "none": "None", "null": "None"}


def plain(value: object) -> Value:
    """The value as a built-in type, which JSON and a command line can hold.

    A list becomes a tuple.
    """
    if isinstance(value, list | tuple):
        _check_tuple_size(value)
        return tuple(map(plain, value))
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isnan(value):
        raise InputError("nan is not a value. Give a number.")
    if isinstance(value, int) and value.bit_length() > 1000:
        raise InputError("a number has hundreds of digits. Give a smaller one.")
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise InputError(
        f"{value!r:.80} is not a number, a string, a boolean, None or a tuple of those. "
        "Give it a name as a string, and look that up in the target."
    )


def _check_tuple_size(value: list[Any] | tuple[Any, ...]) -> None:
    level, size = [value], 0
    for _ in range(TUPLE_DEPTH_LIMIT):
        size += sum(map(len, level))
        if size > TUPLE_SIZE_LIMIT:
            break
        level = [item for items in level for item in items if isinstance(item, list | tuple)]
        if not level:
            return
    raise InputError(
        f"a tuple is past the limit of {TUPLE_SIZE_LIMIT:,} items or {TUPLE_DEPTH_LIMIT} levels. "
        "Give it a name as a string, and look that up in the target."
    )


def scalars_in(value: Value) -> Iterator[Value]:
    """The items of a tuple and of the tuples inside it, or the value itself if it is no tuple."""
    if isinstance(value, tuple):
        for item in value:
            yield from scalars_in(item)
    else:
        yield value


def is_number(value: object) -> TypeGuard[int | float]:
    """Whether this is an integer or a real. A boolean is neither."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def identity(value: Value) -> Hashable:
    """A key under which 1 equals 1.0 but not True, also inside a tuple."""
    if isinstance(value, tuple):
        return "tuple", tuple(map(identity, value))
    return isinstance(value, bool), value


def number_in(text: str) -> int | float | None:
    """The text as a decimal number, or None if it is not one."""
    text = text.strip()
    if len(text) > 400 or not _NUMBER.fullmatch(text):
        return None
    return int(text) if text.lstrip("+-").isdigit() and len(text) < 300 else float(text)


def decimals(number: float) -> int:
    """How many decimal places the number has in its shortest form.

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
    """A value as a program gets it. A real keeps every digit, and a tuple is JSON without spaces.

    >>> argument_text(True), argument_text((8, (0.5, "relu")))
    ('true', '[8,[0.5,"relu"]]')
    """
    if isinstance(value, tuple):
        return json.dumps(value, separators=(",", ":"), ensure_ascii=False)
    return str(value).lower() if isinstance(value, bool) else str(value)


def unquoted_text(value: Value) -> str:
    """A value as text, with a tuple in square brackets and without quotes around its strings.

    >>> unquoted_text((8, ("relu", None)))
    '[8,[relu,None]]'
    """
    return f"[{','.join(map(unquoted_text, value))}]" if isinstance(value, tuple) else str(value)


def tuple_key(text: str) -> Hashable:
    """A key that all ways to write one tuple share, whatever their brackets, quotes and spaces.

    >>> tuple_key("(8.0, 'a', None,)") == tuple_key("[8,a,null]") == tuple_key('8, "a", None')
    True
    """
    text = text.strip().replace("(", "[").replace(")", "]")
    key: list[object] = []
    for part in re.split(r"([\[\],])", text):
        word = part.strip()
        if word in ("", ","):
            continue
        word = word.strip("'\"")
        if (number := number_in(word)) is not None:
            key.append(number)
        else:
            key.append(_CONSTANTS.get(word.lower(), word))
    return tuple(key) if text.startswith("[") else ("[", *key, "]")


def from_json(config: Mapping[str, Any]) -> Config:
    """A configuration that was stored as JSON, with its lists turned back into tuples.

    >>> from_json({"layers": [8, [4, 2]], "rate": 0.5})
    {'layers': (8, (4, 2)), 'rate': 0.5}
    """
    return {name: _with_tuples(value) for name, value in config.items()}


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
