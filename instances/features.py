"""What the features of several problems share. See `Problem.features`."""

import numpy as np
from numpy.typing import ArrayLike


def ratio(numerator: float, denominator: float) -> float:
    """The quotient, or 0 if the denominator is 0, so that a feature is always finite."""
    return float(numerator / denominator) if denominator else 0.0


def variation(values: ArrayLike) -> float:
    """The coefficient of variation: the standard deviation over the mean."""
    numbers = np.asarray(values, float)
    return ratio(numbers.std(), numbers.mean())
