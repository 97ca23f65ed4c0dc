"""Selecting the run's objectives from all of a problem's objectives, and rounding them.

Sums that are mathematically equal can differ in their last bits, and would add false points to a
front. So a value is rounded to 12 significant digits of its objective's upper bound.
"""

import math
from collections.abc import Sequence

import numpy as np

from paretune.algorithms.budget import RunBudget
from paretune.algorithms.compiling import inner
from paretune.algorithms.structs import Array, Struct

_DIGITS = 12
_ROUNDING_OFFSET = 0.4937  # not 0.5, where noise would decide how a decimal like 0.125 is rounded
_VALUE_WORK = 10.0


class ObjectiveSelection(Struct):
    budget: RunBudget
    count: int
    selected: Array
    scales: Array
    values: Array  # the input: all objectives, in the problem's order

    def __init__(self, selected: Sequence[int], bounds: Sequence[float], budget: RunBudget) -> None:
        places = [_DIGITS - math.ceil(math.log10(bounds[index] or 1)) for index in selected]
        super().__init__(
            budget=budget,
            count=len(selected),
            selected=np.array(selected, np.int64),
            scales=np.array([10.0 ** min(max(digits, 0), 22) for digits in places]),
            values=np.zeros(len(bounds)),
        )


@inner
def write_point(selection: ObjectiveSelection, points: Array, row: int) -> None:
    """Write the selected objectives, rounded, to a row of `points`."""
    for k in range(selection.count):
        value, scale = selection.values[selection.selected[k]], selection.scales[k]
        points[row * selection.count + k] = np.floor(value * scale + _ROUNDING_OFFSET) / scale
    selection.budget.work += _VALUE_WORK * selection.count
