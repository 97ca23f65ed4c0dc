import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage

from paretune.algorithms.budget import RunBudget
from paretune.algorithms.clustering import representatives
from paretune.algorithms.solver import Goal


def budget():
    return RunBudget(Goal(objectives=(), work=1e9))


@pytest.mark.parametrize("seed", range(12))
def test_one_point_stands_for_each_of_scipys_centroid_clusters(seed):
    count, wanted = 40, 1 + seed
    points = np.random.default_rng(seed).integers(0, 10**6, (count, 2 + seed % 3))
    points[:, 0] *= 1000
    scaled = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    clusters = {row: [row] for row in range(count)}
    for new, (one, other, *_) in enumerate(linkage(scaled, "centroid")[: count - wanted], count):
        clusters[new] = clusters.pop(int(one)) + clusters.pop(int(other))
    chosen = set(representatives(points, wanted, budget()).tolist())
    for rows in clusters.values():
        (row,) = chosen.intersection(rows)
        distances = np.linalg.norm(scaled - scaled[rows].mean(axis=0), axis=1)
        assert distances[row] == pytest.approx(distances[rows].min())


def test_equal_points_and_too_few():
    assert len(set(representatives(np.ones((9, 2), int), 4, budget()))) == 4
    assert representatives(np.eye(3), 5, budget()).tolist() == [0, 1, 2]
