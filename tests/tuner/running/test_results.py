from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from paretune.tuner.history.status import Status
from paretune.tuner.running.results import as_points
from paretune.tuner.running.run import RunFailure


@pytest.mark.parametrize(
    ("result", "objectives", "points"),
    [
        (3, 1, [[3]]),
        (2.5, None, [[2.5]]),
        (np.float32(2.5), 1, [[2.5]]),
        (np.array(4), None, [[4]]),
        (Fraction(1, 2), 1, [[0.5]]),
        (Decimal("0.5"), 1, [[0.5]]),
        ([7, 3, 5], 1, [[7], [3], [5]]),
        ((1, 2), 2, [[1, 2]]),
        ((1, 2), None, [[1, 2]]),
        ([(1, 2), (2, 1)], 2, [[1, 2], [2, 1]]),
        ({(1, 2)}, 2, [[1, 2]]),
        (zip([1, 2], [4, 3], strict=True), 2, [[1, 4], [2, 3]]),
        (pd.DataFrame({"a": [1, 2], "b": [4.0, 3.0]}), 2, [[1, 4], [2, 3]]),
        (pd.Series([1, 2], dtype="Int64"), 2, [[1, 2]]),
        (pd.array([1, 2], dtype="Int64"), 2, [[1, 2]]),
    ],
)
def test_results_become_points(result, objectives, points):
    found = as_points(result, objectives)
    assert found.dtype == np.float64
    assert found.tolist() == points


@pytest.mark.parametrize("empty", [[], (), np.empty((0, 3)), pd.DataFrame()])
def test_an_empty_front_is_a_result(empty):
    assert as_points(empty, 3).shape == (0, 3)


@pytest.mark.parametrize(
    ("result", "objectives", "reason"),
    [
        (None, 1, "`return` missing"),
        (float("nan"), 1, "finite"),
        ([[1, float("-inf")]], 2, "finite"),
        ([1, None], 2, "finite"),
        (np.ma.array([1.0, 2.0], mask=[0, 1]), 2, "finite"),
        ([[1, 2, 3]], 2, "rows of 2 numbers"),
        ([1, 2, 3, 4], 2, "rows of 2 numbers"),
        (1.0, 2, "rows of 2 numbers"),
        ([[1, 2]], 1, "one number"),
        (np.zeros((1, 2, 2)), None, "points x objectives"),
        ([[]], None, "shape"),
        ([[1, 2], [3]], 2, "Return a number"),
        ("3", 1, "Return a number"),
        ({"cost": 3}, 1, "Return a number"),
        (1j, 1, "Return a number"),
        (10**400, 1, "Return a number"),
        (np.zeros((1_000_001, 2)), 2, "at most"),
    ],
)
def test_a_bad_result_fails_with_its_reason(result, objectives, reason):
    with pytest.raises(RunFailure, match=reason) as failure:
        as_points(result, objectives)
    assert failure.value.cause is Status.RESULT


def test_a_buffer_that_the_target_reuses_is_copied():
    buffer = np.ones((1, 2))
    points = as_points(buffer, 2)
    buffer[:] = 0
    assert points.tolist() == [[1, 1]]
