"""Weights on the objectives that sum to 1 and respect a ranking, spread uniformly."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from paretune.errors import InputError
from paretune.tuner.fronts.pareto import Floats

Rank = tuple[int, ...]  # for each objective; the smallest number is the most important


def as_rank(rank: object) -> Rank:
    """A user's ranking, checked."""
    given = rank.tolist() if isinstance(rank, np.ndarray) else rank
    if not isinstance(given, Sequence) or not given or not all(map(_is_rank, given)):
        raise InputError(
            f"rank is {rank!r}; give one whole number from 1 for each objective, "
            "with 1 for the most important."
        )
    return tuple(int(place) for place in given)


def _is_rank(place: object) -> bool:
    number = isinstance(place, Real) and not isinstance(place, bool)
    return number and 1 <= place < 2**31 and place % 1 == 0  # type: ignore[operator]


def check_count(name: str, values: Sequence[object] | Floats, objectives: int) -> None:
    """Refuse a setting that does not have one entry for each objective."""
    if len(values) != objectives:
        raise InputError(
            f"{name} has {len(values)} {'entry' if len(values) == 1 else 'entries'}, but the "
            f"number of objectives is {objectives}. Give one for each objective."
        )


def kronecker_points(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """Points that fill the unit cube evenly: a Kronecker sequence, shifted at random and folded.

    Each point is uniform, so a mean over them is unbiased, with less error than a random sample.
    Point n is 1 - |2u - 1|, where u_j = (shift_j + n / root^j) mod 1.
    """
    root = 2.0
    for _ in range(64):  # the root of x ** (dimensions + 1) = x + 1 generalises the golden ratio
        root = (1 + root) ** (1 / (dimensions + 1))
    steps = root ** -np.arange(1.0, dimensions + 1)
    units = (rng.random(dimensions) + np.arange(count)[:, None] * steps) % 1
    return np.asarray(1 - np.abs(2 * units - 1))


def simplex_weights(count: int, objectives: int, rng: np.random.Generator) -> Floats:
    """Rows that are uniform among all weights."""
    cuts = np.sort(kronecker_points(count, objectives - 1, rng), axis=1)
    return np.diff(cuts, axis=1, prepend=0.0, append=1.0)


def ranked_weights(
    count: int, rank: Rank, rng: np.random.Generator, *, equal_ties: bool = True
) -> Floats:
    """Rows that are uniform among the weights in which a better rank weighs more.

    Tied objectives weigh the same, or without `equal_ties` come in any order. No draw is rejected,
    so the cost does not grow with the factorial of the number of objectives.
    """
    places = np.array(rank)
    if equal_ties:
        # The region is a simplex. Corner k shares the weight among the k best ranks.
        corners = places <= np.unique(places)[:, None]
        mixes = simplex_weights(count, len(corners), rng)
        return np.asarray(mixes @ (corners / corners.sum(axis=1, keepdims=True)))
    falling = ranked_weights(count, tuple(range(len(rank))), rng)
    order = np.argsort(places + rng.random(falling.shape) / 2, axis=1)
    return np.take_along_axis(falling, np.argsort(order, axis=1), axis=1)


def first_weight_range(rank: Rank | None) -> tuple[float, float]:
    """With two objectives, the lowest and highest weight that the first can have."""
    if rank is None:
        return 0.0, 1.0
    return 0.5 if rank[0] <= rank[1] else 0.0, 0.5 if rank[0] >= rank[1] else 1.0
