"""Choosing representative points by clustering with the centroid method (Morse, 1980)."""

import math

import numpy as np

from paretune.algorithms.budget import RunBudget
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.structs import Array, Struct

_SETUP_WORK = 9e4
_PAIR_WORK = 4.0


class CentroidClusters(Struct):
    """The state of the clustering. A cluster is identified by the index of one of its points."""

    budget: RunBudget
    count: int
    width: int
    centroids: Array
    sizes: Array  # 0 once it has been merged into another
    labels: Array  # by point
    nearest: Array
    distances: Array  # squared, to the nearest

    def __init__(self, points: Array, budget: RunBudget) -> None:
        count, width = points.shape
        super().__init__(
            budget=budget,
            count=count,
            width=width,
            centroids=points.copy(),
            sizes=np.ones(count),
            labels=np.arange(count),
            nearest=np.zeros(count, np.int64),
            distances=np.zeros(count),
        )


def representatives(points: Array, wanted: int, budget: RunBudget) -> Array:
    """For each of `wanted` clusters, the row nearest to its centroid.

    Distances are Euclidean, after each objective is scaled to [0, 1].
    """
    if len(points) <= wanted:
        return np.arange(len(points))
    low = points.min(axis=0)
    scaled = (points - low) / np.maximum(points.max(axis=0) - low, 1e-300)
    clusters = CentroidClusters(scaled, budget)
    _merge_down(clusters, wanted)
    budget.work += _SETUP_WORK
    off_centre = ((scaled - clusters.centroids[clusters.labels]) ** 2).sum(axis=1)
    rows = np.argsort(off_centre, kind="stable")
    return rows[np.unique(clusters.labels[rows], return_index=True)[1]]


@inner
def _find_nearest(clusters: CentroidClusters, one: int) -> None:
    centroids, width, nearest, least = clusters.centroids, clusters.width, one, math.inf
    for other in range(clusters.count):
        distance = 0.0
        for k in range(width):
            gap = centroids[one * width + k] - centroids[other * width + k]
            distance += gap * gap
        if distance < least and other != one and clusters.sizes[other] > 0:
            nearest, least = other, distance
    clusters.nearest[one], clusters.distances[one] = nearest, least
    clusters.budget.work += _PAIR_WORK * width * clusters.count


@kernel
def _merge_down(clusters: CentroidClusters, wanted: int) -> None:
    """Merge the two closest clusters until `wanted` remain.

    Of any two clusters, the one that changed last has compared itself with the other. So the
    smallest entry of `distances` is the smallest distance of all.
    """
    centroids, sizes, width = clusters.centroids, clusters.sizes, clusters.width
    for one in range(clusters.count):
        _find_nearest(clusters, one)
    for _ in range(clusters.count - wanted):
        kept = 0
        for one in range(clusters.count):
            if clusters.distances[one] < clusters.distances[kept]:
                kept = one
        gone = clusters.nearest[kept]
        share = sizes[gone] / (sizes[kept] + sizes[gone])
        for at in range(kept * width, (kept + 1) * width):
            centroids[at] += share * (centroids[at + (gone - kept) * width] - centroids[at])
        sizes[kept], sizes[gone], clusters.distances[gone] = sizes[kept] + sizes[gone], 0, math.inf
        for one in range(clusters.count):
            if clusters.labels[one] == gone:
                clusters.labels[one] = kept
            near = clusters.nearest[one]
            if sizes[one] > 0 and (near == gone or near == kept):  # noqa: SIM109
                _find_nearest(clusters, one)
        clusters.budget.work += 2 * _PAIR_WORK * clusters.count
