"""Dominance and the indicators that moocore computes, with types. Everything is minimised.

Points are finite arrays of shape (points, objectives). No other module imports moocore.
"""

from collections.abc import Iterator, Sequence

import moocore
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

MOST_OBJECTIVES = 31  # moocore's limit for the hypervolume
_BLOCK_CELLS = 2**19
_MANY_OBJECTIVES = 7
# By the number of objectives: the most points whose exact hypervolume takes under a second.
_MOST_EXACT_POINTS = {4: 20_000, 5: 2_000, 6: 400, 7: 120, 8: 60, 9: 40, 10: 30}
_ALWAYS_EXACT_POINTS = 12
_MOST_SAMPLES = 2**16
_MOST_WORK = 2**31  # samples x points x objectives in one approximation: under a second


def blocks(rows: int, width: int) -> Iterator[slice]:
    """Slices of the rows of a table, each small enough to stay in the processor's cache."""
    step = max(1, _BLOCK_CELLS // max(1, width))
    return (slice(start, start + step) for start in range(0, rows, step))


def is_nondominated(points: Floats, *, keep_repeats: bool = False) -> Mask:
    """Which points no other dominates. Of equal points only one counts, unless `keep_repeats`."""
    if len(points) < 2:
        return np.ones(len(points), dtype=bool)
    return np.asarray(moocore.is_nondominated(_two_columns(points), keep_weakly=keep_repeats), bool)


def nondominated(points: Floats) -> Floats:
    """The distinct non-dominated points, in lexicographic order."""
    if len(points) < 2:
        return points + 0.0
    kept = points[is_nondominated(points)] + 0.0  # adding zero turns -0.0 into 0.0
    return kept[np.lexsort(kept.T[::-1])]


def is_covered(points: Floats, by: Floats) -> Mask:
    """Which points are dominated by, or equal to, a point of `by`."""
    covered = np.zeros(len(points), dtype=bool)
    if len(points) == 0 or len(by) == 0:
        return covered
    if points.shape[1] == 2:
        by = by[np.argsort(by[:, 0], kind="stable")]
        lowest = np.concatenate([[np.inf], np.minimum.accumulate(by[:, 1])])
        return lowest[np.searchsorted(by[:, 0], points[:, 0], side="right")] <= points[:, 1]
    for rows in blocks(len(points), by.size):
        covered[rows] = np.any(np.all(by <= points[rows, None], axis=2), axis=1)
    return covered


def is_dominated(points: Floats, by: Floats) -> Mask:
    """Which points of a non-dominated set are strictly dominated by a point of `by`."""
    return ~is_nondominated(np.vstack([points, by]), keep_repeats=True)[: len(points)]


def is_approximated(objectives: int) -> bool:
    """Whether tuning approximates the hypervolume of every front with this many objectives."""
    return objectives >= _MANY_OBJECTIVES


def is_exact_slow(points: int, objectives: int) -> bool:
    """Whether the exact hypervolume of a front of this size may take more than a second."""
    return objectives > 3 and points > _MOST_EXACT_POINTS.get(objectives, _ALWAYS_EXACT_POINTS)


def sample_count(points: int, objectives: int) -> int:
    """How many directions an approximation samples: a power of two, lower for huge fronts."""
    affordable = max(1, _MOST_WORK // (points * objectives))
    return min(_MOST_SAMPLES, 1 << (affordable.bit_length() - 1))


def hypervolume(points: Floats, reference: Floats, samples: int | None = None) -> float:
    """The volume that the points dominate, up to the reference point; 0 for no points.

    With `samples`, it is approximated from that many fixed directions. The approximation is poor
    if the objectives have different ranges, so it is made in the unit cube:
    HV(points, reference) = prod(sides) * HV((points - ideal) / sides, 1), sides = reference - ideal
    """
    inside = points[(points < reference).all(axis=1)] if len(points) else points
    if len(inside) == 0:
        return 0.0
    if inside.shape[1] == 1:
        return float(reference[0] - inside.min())
    if samples is None:
        return float(moocore.hypervolume(inside, ref=reference))
    ideal = inside.min(axis=0)
    sides = reference - ideal
    share = moocore.hv_approx((inside - ideal) / sides, ref=1, nsamples=samples, method="Rphi-FWE+")
    return float(np.prod(sides) * share)


def additive_epsilon(points: Floats, best: Floats) -> float:
    """max over b in best, min over p in points, max over objectives i of (p_i - b_i)."""
    return float(moocore.epsilon_additive(_two_columns(points), _two_columns(best)))


def multiplicative_epsilon(points: Floats, best: Floats) -> float:
    """max over b in best, min over p in points, max over objectives i of p_i / b_i; all > 0."""
    return float(moocore.epsilon_mult(_two_columns(points), _two_columns(best)))


def igd_plus(points: Floats, best: Floats) -> float:
    """The mean over b in best of: min over p in points of the Euclidean norm of max(p - b, 0)."""
    if points.shape[1] == 1:
        return float(np.maximum(points.min() - best, 0).mean())
    return float(moocore.igd_plus(points, best))


def attainment(fronts: Sequence[Floats], percent: float) -> Floats:
    """The corners of the region that `percent` of the fronts attain. None may be empty."""
    runs = np.repeat(np.arange(len(fronts)), [len(front) for front in fronts])
    corners = moocore.eaf(np.vstack(fronts), runs, percentiles=[percent])
    return nondominated(np.asarray(corners[:, :-1], dtype=np.float64))


def _two_columns(points: Floats) -> Floats:
    """moocore needs two objectives, so a single one is repeated."""
    return np.hstack([points, points]) if points.shape[1] == 1 else points
