"""Page's test: a Friedman test against an order that was fixed beforehand."""

import math

import numpy as np
from scipy import special

from paretune.tuner.statistics.rank_tests import Floats, rank_rows


def page_test(table: Floats, expected: Floats) -> float:
    """The one-sided p-value of blocks x candidates rising with `expected`. Cells may be missing.

    In a block with n finite cells, r and e are the centred ranks of its values and of `expected`.
    Then  z = sum(r . e) / sqrt(sum(|r|^2 |e|^2 / (n - 1))),  with both sums over the blocks.
    """
    total = variance = 0.0
    for row in table:
        if (count := int((known := np.isfinite(row)).sum())) > 1:
            ranks = rank_rows(np.array([row[known], expected[known]]))
            own, order = ranks - ranks.mean(axis=1, keepdims=True)
            total += own @ order
            variance += (own @ own) * (order @ order) / (count - 1)
    return float(special.ndtr(-total / math.sqrt(variance))) if variance else 1.0
