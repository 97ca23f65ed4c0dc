"""Weight vectors for two-phase local search with three or more objectives."""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

Weights = NDArray[np.float64]

#: The points that the searches have found so far, scaled to equal ranges: first one for each
#: objective alone, then one for each weight vector that the strategy has given.
Results = Callable[[], NDArray[np.float64]]

LATTICE = 12  # divisible by 2, 3 and 4, so that the centre of every face is on it
_LEAST_GAP = 1e-3  # so that equal results still give evenly spread weights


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


def adaptive(objectives: int, rng: np.random.Generator, results: Results) -> Iterator[Weights]:
    """Search where neighbouring weights gave distant results, as the thesis does in the plane.

    The next lattice point maximises a * b. Here a is its distance to the nearest weights that were
    used, and b is the mean distance between the results of its k nearest, for k objectives.
    """
    lattice, corners = rng.permutation(_lattice(objectives)), LATTICE * np.eye(objectives)
    squares = ((lattice[:, None] - corners) ** 2).sum(axis=2)  # to each point's k nearest weights
    nearest, rows = np.tile(np.arange(objectives), (len(lattice), 1)), np.arange(len(lattice))
    one, other = np.triu_indices(objectives, 1)
    for used in itertools.count(objectives):
        points = results()[nearest]
        gaps = np.sqrt(((points[:, one] - points[:, other]) ** 2).sum(axis=2)).mean(axis=1)
        room = np.sqrt(squares.min(axis=1)) * (gaps + _LEAST_GAP)
        chosen = lattice[room.argmax() if room.any() else rng.integers(len(lattice))]
        yield chosen / LATTICE
        distances, farthest = ((lattice - chosen) ** 2).sum(axis=1), squares.argmax(axis=1)
        closer = distances < squares[rows, farthest]
        squares[closer, farthest[closer]], nearest[closer, farthest[closer]] = (
            distances[closer],
            used,
        )


def at_random(objectives: int, rng: np.random.Generator) -> Iterator[Weights]:
    while True:
        yield rng.dirichlet(np.ones(objectives))


SIMPLEX_STRATEGIES: dict[str, Callable[[int, np.random.Generator, Results], Iterator[Weights]]] = {
    "spread": lambda objectives, rng, results: spread(objectives, rng),
    "random": lambda objectives, rng, results: at_random(objectives, rng),
    "adaptive": adaptive,
}
