"""Grouping a front by k-means, with the number of clusters chosen by silhouette.

After Malladi, Puvvula and Nagalla, "Reliable Pareto Solutions for Multiple Objective Scheduling
Problems".
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from paretune.errors import InputError
from paretune.tuner.fronts.pareto import Floats, Indices
from paretune.tuner.fronts.points import Maximise, NondominatedPoints, check_whole

MAX_K = 10
LARGEST_K = 100
SAMPLE = 2000  # a larger front is sampled to choose k and the starting centres
_ROUNDS = 100


@dataclass(frozen=True, kw_only=True)
class Clusters:
    """A representative of each cluster, in rising order. Rows count from 0 in the front given."""

    points: Floats
    rows: Indices
    members: list[Indices]
    #: The mean silhouette width for each k tried.
    silhouettes: dict[int, float]

    @property
    def k(self) -> int:
        return len(self.members)

    @property
    def sizes(self) -> list[int]:
        return [len(rows) for rows in self.members]


def cluster(
    front: ArrayLike,
    k: int | None = None,
    *,
    maximise: Maximise = False,
    among: ArrayLike | None = None,
    max_k: int = MAX_K,
    seed: int = 0,
) -> Clusters:
    """Group the non-dominated points, and represent each group by the point nearest its centre.

    Objectives are scaled to the front's range, also when only the rows `among` are grouped.
    Without `k`, the k from 2 to `max_k` with the largest mean silhouette width is chosen. With
    only one or two points, each is its own cluster.
    """
    candidates = NondominatedPoints.of(front, maximise).among(among)
    check_whole("seed", seed, 0)
    order = np.lexsort(candidates.points.T[::-1])  # the order of the rows must not matter
    scaled, rows = candidates.scaled[order], candidates.rows[order]
    labels, silhouettes = _best_labels(scaled, _choices(k, max_k, len(scaled)), seed)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    representatives = [group[_nearest_to_centre(scaled[group])] for group in groups]
    return Clusters(
        points=candidates.points[order][np.sort(representatives)],
        rows=rows[np.sort(representatives)],
        members=[np.sort(rows[groups[place]]) for place in np.argsort(representatives)],
        silhouettes=silhouettes,
    )


def _choices(k: int | None, max_k: int, points: int) -> range:
    check_whole("max_k", max_k, 2)
    if k is not None:
        check_whole("k", k, 1)
    if (most := max(k or 0, max_k)) > LARGEST_K:
        raise InputError(f"{most} clusters are too many; the limit is {LARGEST_K}.")
    if k is None:
        return range(min(2, points), max(min(2, points), min(max_k, points - 1)) + 1)
    if k > points:
        raise InputError(f"k is {k}, but there are only {points} non-dominated points. Lower it.")
    return range(k, k + 1)


def _best_labels(points: Floats, choices: range, seed: int) -> tuple[Indices, dict[int, float]]:
    from scipy.spatial.distance import cdist

    sample = points[np.sort(np.random.default_rng(seed).permutation(len(points))[:SAMPLE])]
    distances = cdist(sample, sample)
    restarts = 100 if len(sample) <= 200 else 10
    fits = {}
    for k in choices:
        rng = np.random.default_rng([seed, k])  # so that asking for the k chosen repeats the result
        starts = (sample[_kmeans_plus_plus(distances, k, rng)] for _ in range(restarts))
        fits[k] = min((_lloyd(sample, start) for start in starts), key=lambda fit: fit[0])
    silhouettes = {k: silhouette(distances, fit[2]) for k, fit in fits.items() if k > 1}
    best = max(choices, key=lambda k: silhouettes.get(k, 0.0))
    return _lloyd(points, fits[best][1])[2], silhouettes


def _kmeans_plus_plus(distances: Floats, k: int, rng: np.random.Generator) -> list[int]:
    """The first centres. P(row) is proportional to (distance to the nearest chosen row)^2."""
    rows = [int(rng.integers(len(distances)))]
    nearest = distances[rows[0]]
    while len(rows) < k:
        totals = np.cumsum(nearest**2)
        rows.append(int(np.searchsorted(totals, (1 - rng.random()) * totals[-1])))
        nearest = np.minimum(nearest, distances[rows[-1]])
    return rows


def _lloyd(points: Floats, centres: Floats) -> tuple[float, Floats, Indices]:
    """Lloyd's algorithm. Returns the sum of squared distances, the centres and the labels."""
    from scipy.cluster.vq import vq

    for _ in range(_ROUNDS):
        labels, gaps = vq(points, centres, check_finite=False)
        sizes = np.bincount(labels, minlength=len(centres))
        sums = np.array([np.bincount(labels, column, len(centres)) for column in points.T]).T
        # A centre with no points moves to the point that is furthest from its own centre.
        means = sums / np.maximum(sizes, 1)[:, None]
        moved = np.where(sizes[:, None], means, points[gaps.argmax()])
        if np.array_equal(moved, centres):
            break
        centres = moved
    return float(gaps @ gaps), centres, labels


def silhouette(distances: Floats, labels: Indices) -> float:
    """Rousseeuw's mean silhouette width. A point alone in its cluster has a width of 0.

    width = (b - a) / max(a, b), where a is the point's mean distance to the other points of its
    cluster, and b is its smallest mean distance to the points of another cluster.
    """
    own = labels[:, None] == np.unique(labels)
    sizes, totals = own.sum(axis=0), distances @ own
    if len(sizes) < 2:
        return 0.0
    others = own @ sizes - 1
    inside = totals[own] / np.maximum(others, 1)
    outside = np.where(own, np.inf, totals / sizes).min(axis=1)
    widths = (outside - inside) / np.maximum(np.maximum(inside, outside), 1e-300)
    return float(np.where(others > 0, widths, 0).mean())


def _nearest_to_centre(points: Floats) -> int:
    return int(np.linalg.norm(points - points.mean(axis=0), axis=1).round(12).argmin())
