"""Weight vectors for two-phase local search with three or more objectives."""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

Weights = NDArray[np.float64]

LATTICE = 12  # divisible by 2, 3 and 4, so that the centre of every face is on it


@functools.cache
def _lattice(objectives: int) -> NDArray[np.int64]:
    """All vectors of non-negative integers whose sum is `LATTICE`."""
    cuts = np.array(
        list(itertools.combinations_with_replacement(range(LATTICE + 1), objectives - 1))
    )
    return np.diff(cuts, prepend=0, append=LATTICE).astype(np.int64)


def spread(objectives: int, rng: np.random.Generator) -> Iterator[Weights]:
    """Lattice points, each farthest from the corners and from all earlier points.

    So the first n weights are evenly spread, for any n.
    """
    lattice = rng.permutation(_lattice(objectives))
    while True:
        room = (lattice**2).sum(axis=1) + LATTICE**2 - 2 * LATTICE * lattice.max(axis=1)
        while room.any():
            chosen = lattice[room.argmax()]
            room = np.minimum(room, ((lattice - chosen) ** 2).sum(axis=1))
            yield chosen / LATTICE


def at_random(objectives: int, rng: np.random.Generator) -> Iterator[Weights]:
    while True:
        yield rng.dirichlet(np.ones(objectives))


SIMPLEX_STRATEGIES: dict[str, Callable[[int, np.random.Generator], Iterator[Weights]]] = {
    "spread": spread,
    "random": at_random,
}
