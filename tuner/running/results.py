"""Turning whatever a target returned into an array of points x objectives, and named measures."""

import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretune.errors import closest_word
from paretune.tuner.history.status import Status
from paretune.tuner.running.run import RunFailure

#: Measured for every run. A target's own value under one of these names is used instead.
AUTOMATIC_MEASURES = ("seconds", "cpu_seconds", "memory")
MOST_VALUES = 2_000_000  # in one front
MOST_MEASURES = 100  # kept from one result, besides those that the scenario needs
LONGEST_NAME = 100  # characters in the name of a measure that the scenario does not need


def read_result(
    result: object, objectives: int | None, needed: Sequence[str] = (), needs_values: bool = True
) -> tuple[NDArray[np.float64] | None, dict[str, float]]:
    """The cost or front of a result, and its named measures. The arguments are those of `Job`.

    Only what is needed can make the run fail, with a RunFailure.

    >>> read_result({"cost": 3, "solved": True, "status": "optimal"}, objectives=1)
    (array([[3.]]), {'cost': 3.0, 'solved': 1.0})
    """
    named, key, values = {}, None, None
    if isinstance(result, Mapping):
        named, key = dict(result), values_key(result, objectives)
    elif "cost" in needed:
        named = {"cost": result}
    if objectives != 0:
        try:
            if key is None and isinstance(result, Mapping):
                raise _missing('"cost" or "front"', named)
            values = as_points(named[key] if key else result, objectives)
        except RunFailure:
            if needs_values:
                raise
    if values is not None and values.size == 1 and (key == "cost" or "cost" in needed):
        named["cost"] = values.item()
    return values, _measures(named, needed)


def values_key(result: Mapping[Any, object], objectives: int | None) -> str | None:
    """The key of the cost or front. With both, the front counts unless there is one objective."""
    keys = ("cost", "front") if objectives == 1 else ("front", "cost")
    return next((key for key in keys if key in result), None)


def _measures(named: Mapping[Any, object], needed: Sequence[str]) -> dict[str, float]:
    measures: dict[str, float] = {}
    for name, value in named.items():
        usable = isinstance(name, str) and name.isprintable() and 0 < len(name) <= LONGEST_NAME
        kept = usable and (len(measures) < MOST_MEASURES or name in ("cost", *AUTOMATIC_MEASURES))
        if (kept or name in needed) and (number := _finite_number(value)) is not None:
            measures[str.__str__(name)] = number  # plain text, also for a member of an enum
    for name in needed:
        if name not in named:
            raise _missing(f'"{name}"', named, _measure_hint(name))
        if name not in measures:
            reason = f'The measure "{name}" is {reprlib.repr(named[name])}.'
            raise RunFailure(Status.RESULT, f"{reason} It must be one finite number.")
    return measures


def _finite_number(value: Any) -> float | None:
    is_scalar = hasattr(value, "__float__") and getattr(value, "ndim", 0) == 0
    if is_scalar and not isinstance(value, str | bytes | complex) and value is not np.ma.masked:
        with suppress(TypeError, ValueError, OverflowError):
            return number if math.isfinite(number := float(value)) else None
    return None


def _measure_hint(name: str) -> str:
    """Any name may be a key of the result, so a misspelt measure of fronts shows only in a run."""
    from paretune.tuner.fronts.measures import MEASURE_NAMES

    meant = closest_word(name, MEASURE_NAMES)
    return f" Did you mean the measure {meant!r}?" if meant not in (None, name) else ""


def _missing(name: str, named: Mapping[Any, object], hint: str = "") -> RunFailure:
    keys = ", ".join(reprlib.repr(key) for key in islice(named, 30))
    if len(named) > 30:
        keys += f" and {len(named) - 30:,} more"
    found = f"Its keys are {keys}." if named else "It has no named measures."
    advice = "A function returns them in a dictionary, and a program prints one JSON object last."
    return RunFailure(Status.RESULT, f"The result has no {name}.{hint} {found} {advice}")


def as_points(result: object, objectives: int | None) -> NDArray[np.float64]:
    """A cost or a front as a finite array with `objectives` columns, or a RunFailure.

    >>> as_points((3, 4), objectives=2).tolist()
    [[3.0, 4.0]]
    """
    if type(result) is float and objectives in (None, 1) and math.isfinite(result):
        return np.array([[result]])
    points = _as_numbers(result)
    if points.ndim in (1, 2) and len(points) == 0:
        return np.empty((0, objectives or (points.shape[1] if points.ndim == 2 else 0)))
    if points.ndim < 2:
        points = points.reshape((-1, 1) if objectives == 1 else (1, -1))
    if points.ndim > 2 or points.size == 0 or objectives not in (None, points.shape[1]):
        wanted = f"rows of {objectives} numbers" if objectives else "points x objectives"
        wanted = "one number" if objectives == 1 else wanted
        raise _bad_result(result, f"Its shape is {points.shape}; return {wanted}.")
    if points.size > MOST_VALUES:
        raise _bad_result(result, f"A front holds at most {MOST_VALUES:,} numbers.")
    if not np.isfinite(points).all():
        raise _bad_result(result, "Every value must be a finite number, not NaN or infinity.")
    return points


def _as_numbers(result: Any) -> NDArray[np.float64]:
    advice = "Return a number, or a table of numbers with one row for each point."
    if result is None:
        raise _bad_result(result, f"Is a `return` missing? {advice}")
    if isinstance(result, Iterator | Set):
        result = list(result)
    try:
        array = np.ma.filled(result, np.nan) if hasattr(result, "_mask") else np.asarray(result)
        if array.dtype.kind in "biufO" and not isinstance(result, Mapping):
            return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise _bad_result(result, advice)


def _bad_result(result: object, reason: str) -> RunFailure:
    return RunFailure(Status.RESULT, f"The target returned {reprlib.repr(result)}. {reason}")
