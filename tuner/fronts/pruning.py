"""Pruning a front by a ranking of its objectives.

After Malladi, Puvvula and Nagalla, "Reliable Pareto Solutions for Multiple Objective Scheduling
Problems".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from paretune.errors import InputError
from paretune.tuner.fronts.icp import supported_points
from paretune.tuner.fronts.pareto import Floats, Indices, blocks, is_nondominated
from paretune.tuner.fronts.points import Maximise, NondominatedPoints, check_whole
from paretune.tuner.fronts.weights import (
    Rank,
    as_rank,
    check_count,
    first_weight_range,
    ranked_weights,
)

SAMPLES = 20_000
MOST_SAMPLES = 1_000_000
_TIE = 1e-12  # weighted sums of values between 0 and 1 that differ by less are equal


@dataclass(frozen=True, kw_only=True)
class Pruned:
    """The points that win, the most frequent first. `rows` count from 0 in the front given."""

    points: Floats
    shares: Floats
    rows: Indices


def prune(
    front: ArrayLike,
    rank: Sequence[int],
    *,
    maximise: Maximise = False,
    among: ArrayLike | None = None,
    equal_ties: bool = True,
    samples: int = SAMPLES,
    seed: int = 0,
) -> Pruned:
    """The points with the best weighted sum under weights that respect `rank`, and how often.

    `rank` gives each objective's place, 1 first. Tied objectives weigh the same, or without
    `equal_ties` come in any order. Objectives are scaled to the front's range, also when only the
    rows `among` compete. Two objectives are exact; more use `samples` weights.

    >>> prune([(0, 10), (2, 4), (10, 0)], rank=[1, 2]).shares.round(6).tolist()
    [0.5, 0.5]
    """
    candidates, places = NondominatedPoints.of(front, maximise).among(among), as_rank(rank)
    check_count("rank", places, candidates.points.shape[1])
    check_whole("samples", samples, 1)
    check_whole("seed", seed, 0)
    if samples > MOST_SAMPLES:
        raise InputError(f"samples is {samples}; choose at most {MOST_SAMPLES}.")
    if equal_ties and len(set(places)) == 1:
        shares = _wins(candidates.scaled, np.full((1, len(places)), 1 / len(places)))
    elif len(places) == 2:
        shares = _exact_shares(candidates.scaled, places if places[0] != places[1] else None)
    else:
        rng = np.random.default_rng(seed)
        weights = ranked_weights(samples, places, rng, equal_ties=equal_ties)
        shares = _wins(candidates.scaled, weights)
    kept = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    return Pruned(points=candidates.points[kept], shares=shares[kept], rows=candidates.rows[kept])


def _exact_shares(scaled: Floats, rank: Rank | None) -> Floats:
    order = np.argsort(scaled[:, 0], kind="stable")
    order = order[is_nondominated(scaled[order])]  # scaling can round two values into one
    hull, knots = supported_points(scaled[order])
    low, high = first_weight_range(rank)
    widths = -np.diff(np.clip(knots, low, high))
    shares = np.zeros(len(scaled))
    shares[order[hull]] = np.where(widths > _TIE, widths / (high - low), 0)
    return shares


def _wins(scaled: Floats, weights: Floats) -> Floats:
    """Each point's share of the weights. Points that tie share the win."""
    wins = np.zeros(len(scaled))
    columns = np.ascontiguousarray(scaled.T)
    for rows in blocks(len(weights), len(scaled)):
        sums = weights[rows] @ columns
        won = np.flatnonzero(sums <= sums.min(axis=1, keepdims=True) + _TIE)
        weight, point = np.divmod(won, len(scaled))
        np.add.at(wins, point, 1 / np.bincount(weight)[weight])
    return wins / len(weights)
