"""The map between a numeric range and the unit interval, for many rows at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paretune.spaces.values import Floats

# Reals keep this many digits, so that a value that a person typed comes back unchanged.
SIGNIFICANT_DIGITS = 12


@dataclass(frozen=True)
class Scale:
    """The values from `low` to `high`. The bounds are arrays, and may differ from row to row.

    A number x maps to (f(x) - f(low)) / (f(high) - f(low)), where f is the logarithm on a log
    scale and the identity otherwise. With a `step`, the values are low + k * step. Each then has
    a cell from half a step below it to half a step above, and the outer cells extend the bounds.
    """

    low: Floats
    high: Floats
    log: bool
    step: float | None
    decimals: int | None

    @cached_property
    def count(self) -> Floats:
        """The number of values: 0 for an empty range, infinite for a continuous one."""
        span = self.high - self.low
        if self.step is None:
            return np.where(span > 0, np.inf, span == 0)
        ends = np.maximum(np.abs(self.low), np.abs(self.high))
        slack = 1e-15 * ends / self.step if self.decimals else 0
        return np.asarray(np.maximum(np.floor(span / self.step + slack) + 1, 0))

    def middle(self) -> Floats:
        """The legal value nearest to the middle, which is geometric on a log scale."""
        centre = (self._transform(self.low) + self._transform(self.high)) / 2
        return self.nearest(np.exp(centre) if self.log else centre)

    def nth(self, index: Floats) -> Floats:
        """The values of the grid at these positions."""
        return self._rounded(self.low + index * (self.step or 0))

    def nearest(self, numbers: Floats) -> Floats:
        """For each number, the nearest legal value."""
        if self.step is None:
            return np.clip(self._rounded(numbers), self.low, self.high)
        return self.nth(np.clip(np.rint((numbers - self.low) / self.step), 0, self.count - 1))

    def from_unit(self, units: Floats) -> Floats:
        """The legal values at these points of the unit interval."""
        start, end = self._ends
        transformed = start + units * (end - start)
        return self.nearest(np.exp(transformed) if self.log else transformed)

    def to_unit(self, numbers: Floats) -> Floats:
        """The points of the unit interval for legal values: the centres of their cells."""
        start, end = self._ends
        left, right = self._cell(numbers)
        share = ((left - start) + (right - start)) / 2 / (end - start)
        return np.where(end == start, 0.5 + 0 * numbers, np.clip(share, 0, 1))

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        last = self.high if self.step is None else self.nth(self.count - 1)
        return self._cell(self.low)[0], self._cell(last)[1]

    def _cell(self, numbers: Floats) -> tuple[Floats, Floats]:
        half = (self.step or 0) / 2
        left = np.maximum(numbers - half, numbers / 2) if self.log else numbers - half
        return self._transform(left), self._transform(numbers + half)

    def _transform(self, numbers: Floats) -> Floats:
        return np.log(numbers) if self.log else numbers

    def _rounded(self, numbers: Floats) -> Floats:
        if self.step is not None:
            return np.round(numbers, self.decimals or 0) + 0.0  # the sum turns -0.0 into 0.0
        size = np.abs(numbers) if self.log else self.high - self.low
        places = SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(np.maximum(size, 1e-280)))
        if self.decimals is not None:
            places = np.minimum(places, self.decimals)
        up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
        rounded: Floats = np.rint(numbers * up / down) * down / up + 0.0
        return np.where(np.isfinite(rounded), rounded, numbers)
