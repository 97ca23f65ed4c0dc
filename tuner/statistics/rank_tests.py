"""The tests that drop candidates from a race. Rows are blocks, columns candidates; lower wins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from paretune.errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class FriedmanResult:
    """The outcome of `friedman`."""

    p_value: float
    rank_sums: tuple[float, ...]  # rank 1 is the lowest cost in a block
    survivors: list[int]  # the columns that are not significantly worse than the best
    #: The gap in rank sums that is significant; None for one block or fewer than three columns.
    critical_difference: float | None


def friedman(costs: ArrayLike, confidence: float = 0.95) -> FriedmanResult:
    """Friedman's test on a table of blocks by candidates, and Conover's comparison with the best.

    Two candidates get Wilcoxon's signed-rank test. Give a failed run the cost infinity.

    >>> friedman([[1, 2, 9], [2, 1, 9], [1, 2, 9], [2, 1, 9], [1, 2, 9]]).survivors
    [0, 1]
    """
    check_confidence(confidence)
    table, alpha = _checked_table(costs), 1 - confidence
    ranks = rank_rows(table)
    sums, (blocks, count) = ranks.sum(axis=0), table.shape
    keep, p_value, critical = np.ones(count, bool), 1.0, None
    if count == 2:
        p_value, lean = _signed_rank(_differences(table[:, 0], table[:, 1]))
        keep[int(lean < 0)] = p_value >= alpha
    elif count > 2:
        squares, freedom = float((ranks**2).sum()), (blocks - 1) * (count - 1)
        if (spread := squares - blocks * count * (count + 1) ** 2 / 4) > 0:
            statistic = (count - 1) * ((sums - sums.mean()) ** 2).sum() / spread
            p_value = float(special.chdtrc(count - 1, statistic))
        if freedom:
            variance = 2 * max(blocks * squares - sums @ sums, 0) / freedom
            critical = float(special.stdtrit(freedom, 1 - alpha / 2) * math.sqrt(variance))
            keep = (sums - sums.min() <= critical) | (p_value >= alpha)
    return FriedmanResult(p_value, tuple(sums.tolist()), np.flatnonzero(keep).tolist(), critical)


def signed_rank(differences: ArrayLike) -> float:
    """The two-sided p-value of Wilcoxon's signed-rank test. Differences may be infinite.

    Zeros are left out. As in SciPy, p is exact for up to 13 differences, and for under 50 if there
    are no zeros or ties. Otherwise it is the normal approximation.
    """
    values = np.asarray(differences, float).ravel()
    if np.isnan(values).any():
        raise InputError("a difference is NaN. Give 0 for a pair in which both runs failed.")
    return _signed_rank(values)[0]


def t_test_survivors(table: Floats, confidence: float, correction: str = "") -> list[int]:
    """The columns that paired t-tests cannot tell from the one with the lowest mean.

    A failed run has no cost to average, so failures are compared apart, by a sign test.
    """
    leader = table[:, (best := order_by_mean(table)[0])]
    p = np.array([_worse_than(column, leader) for column in table.T])
    comparisons = max(len(p) - 1, 1)
    if correction == "bonferroni":
        p = p * comparisons
    elif correction == "holm":
        corrected = holm([None if j == best else value for j, value in enumerate(p)])
        p = np.array([1.0 if value is None else value for value in corrected])
    return [int(j) for j in np.flatnonzero(p >= 1 - confidence)]


def order_by_mean(table: Floats) -> Indices:
    """Columns from the fewest failures to the most, and then by mean where none of them failed."""
    failed = np.isinf(table)
    failures, means = failed.sum(axis=0), np.zeros(table.shape[1])
    for count in np.unique(failures):
        alike = failures == count
        rows = table[~failed[:, alike].any(axis=1)][:, alike]
        means[alike] = (rows / max(len(rows), 1)).sum(axis=0)
    return np.lexsort((means, failures))


def order_by_rank(table: Floats) -> Indices:
    """Columns from the lowest rank sum to the highest. Equals keep their order."""
    return np.argsort(rank_rows(table).sum(axis=0), kind="stable")


def rank_rows(table: Floats) -> Floats:
    """Ranks from 1 within each row; ties share their mean rank."""
    order, places = np.argsort(table, axis=1), np.arange(table.shape[1])
    ordered, ranks = np.take_along_axis(table, order, 1), np.empty(table.shape)
    starts, ends = np.ones((2, *table.shape), bool)  # of runs of equal values
    starts[:, 1:] = ends[:, :-1] = ordered[:, 1:] != ordered[:, :-1]
    first = np.maximum.accumulate(np.where(starts, places, 0), axis=1)
    last = np.minimum.accumulate(np.where(ends, places, len(places))[:, ::-1], axis=1)[:, ::-1]
    np.put_along_axis(ranks, order, (first + last) / 2 + 1, 1)
    return ranks


def check_confidence(confidence: object) -> None:
    """Refuse a confidence level that is not strictly between 0 and 1."""
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise InputError(
            f"confidence is {confidence!r:.80}. Give a level between 0 and 1, such as 0.95."
        )


def _checked_table(costs: ArrayLike) -> Floats:
    shape = "Give a table of numbers, with a row for each block and a column for each candidate."
    try:
        table = np.asarray(costs, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the costs are ragged or not numbers. {shape}") from None
    if table.ndim != 2 or not table.size:
        raise InputError(f"the costs have the shape {table.shape}. {shape}")
    if np.isnan(table).any():
        row, column = np.argwhere(np.isnan(table))[0]
        raise InputError(f"the cost in row {row}, column {column} is NaN. Give inf for a failure.")
    return table


def _differences(first: Floats, second: Floats) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(first == second, 0.0, first - second)


def _signed_rank(differences: Floats) -> tuple[float, float]:
    """The p-value, and the sum of the signed ranks."""
    values = differences[differences != 0]
    if not (n := len(values)):
        return 1.0, 0.0
    ranks = rank_rows(np.abs(values)[None])[0]
    lean = float(ranks @ np.sign(values))
    if n <= 13 or (n < 50 and len(np.unique(ranks)) == len(differences)):
        doubled = np.rint(2 * ranks).astype(int)  # tied ranks may end in a half
        ways = np.zeros(n * (n + 1) + 1)  # to reach each sum of doubled ranks
        ways[0] = 1
        for rank in doubled:
            ways[rank:] = ways[rank:] + ways[:-rank]
        p = 2 * ways[: round(ranks.sum() - abs(lean)) + 1].sum() / 2.0**n
    else:
        z = max(abs(lean) - 1, 0) / math.sqrt(ranks @ ranks)
        p = max(math.erfc(z / math.sqrt(2)), 0.5 ** (n - 1))
    return min(float(p), 1.0), lean


def _worse_than(column: Floats, leader: Floats) -> float:
    """The two-sided p-value if the column is behind the leader, or else 1."""
    differences = _differences(column, leader)
    lost, won = int((differences == np.inf).sum()), int((differences == -np.inf).sum())
    p = min(1.0, 2 * special.bdtr(won, lost + won, 0.5)) if lost > won else 1.0
    paired = differences[np.isfinite(differences) & np.isfinite(leader)]
    if len(paired) > 1 and paired.any() and (paired := paired / np.abs(paired).max()).mean() > 0:
        error = paired.std(ddof=1) / math.sqrt(len(paired))
        p = min(p, 2 * special.stdtr(len(paired) - 1, -paired.mean() / error) if error else 0.0)
    return float(p)


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's correction for making all of these tests.

    >>> holm([0.04, None, 0.01, 0.125])
    [0.08, None, 0.03, 0.125]
    """
    tested = sorted((p, place) for place, p in enumerate(p_values) if p is not None)
    corrected, floor = list(p_values), 0.0
    for rank, (p, place) in enumerate(tested):
        corrected[place] = floor = min(1.0, max(floor, (len(tested) - rank) * p))
    return corrected
