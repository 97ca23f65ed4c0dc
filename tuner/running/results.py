"""Turning whatever a target returned into an array of points x objectives."""

import math
import reprlib
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretune.tuner.history.status import Status
from paretune.tuner.running.run import RunFailure

MOST_VALUES = 2_000_000  # in one front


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
        raise _refusal(result, f"Its shape is {points.shape}; return {wanted}.")
    if points.size > MOST_VALUES:
        raise _refusal(result, f"A front holds at most {MOST_VALUES:,} numbers.")
    if not np.isfinite(points).all():
        raise _refusal(result, "Every value must be a finite number, not NaN or infinity.")
    return points


def _as_numbers(result: Any) -> NDArray[np.float64]:
    advice = "Return a number, or a table of numbers with one row for each point."
    if result is None:
        raise _refusal(result, f"Is a `return` missing? {advice}")
    if isinstance(result, Iterator | Set):
        result = list(result)
    try:
        array = np.ma.filled(result, np.nan) if hasattr(result, "_mask") else np.asarray(result)
        if array.dtype.kind in "biufO" and not isinstance(result, Mapping):
            return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise _refusal(result, advice)


def _refusal(result: object, reason: str) -> RunFailure:
    return RunFailure(Status.RESULT, f"The target returned {reprlib.repr(result)}. {reason}")
