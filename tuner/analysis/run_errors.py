"""How runs deviate from the sensitivity model, and the transformation that makes that independent.

For configuration c on block b of instance i:

    loss = scale_i * (model(x_c) + slopes_i . z(x_c) + error_c + noise) + level_b

- `level_b` is free, so only differences within a block count.
- `slopes_i` are random, with a variance t that is estimated. An instance can thus prefer other
  values than the rest do, and a few instances cannot settle a parameter's effect.
- `error_c` is what the model cannot represent. If it is a share r of a run's variance, each of a
  configuration's n runs counts as 1 / (1 + (n - 1) r) of a run.
- The variance of the noise depends on the fitted loss. Poor configurations usually vary more.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from paretune.spaces.values import Floats, Mask
from paretune.tuner.statistics.effects import shrunk
from paretune.tuner.statistics.rank_tests import Indices

_FIRST_CORRELATION, _LEAST_CORRELATION = 0.2, 0.05  # r, before and after it is estimated
_SLOPE_VARIANCES = np.geomspace(1e-3, 10, 13)  # the possible t, in variances of the noise


class ModelRuns(NamedTuple):
    """What a model is fitted to. There is one entry for each run, in the order of the instances."""

    point: Indices  # the row of its configuration among the points of the unit cube
    block: Indices
    instance: Indices
    losses: Floats
    scales: Floats  # of its instance's costs, by which the loss has been divided

    def rows(self, chosen: Mask) -> "ModelRuns":
        return ModelRuns._make(part[chosen] for part in self)


class RunErrors:
    """After `whiten`, the errors have one variance and no correlation."""

    def __init__(self, runs: ModelRuns, fitted: Floats | None = None) -> None:
        """`fitted` has the loss of each run by an earlier fit."""
        self.runs = runs
        self._block = np.unique(runs.block, return_inverse=True)[1]
        self._slopes: list[tuple[slice, Floats, Floats]] = []
        self._variances = np.ones(len(runs.losses))
        self._curve = np.zeros(1), np.ones(1)
        self.correlation = _FIRST_CORRELATION
        self._weigh()
        if fitted is not None:
            self._estimate_noise(fitted)
            self._estimate_scales(fitted)
            self._estimate_noise(fitted)

    def _weigh(self) -> None:
        point, block = self.runs.point, self._block
        self._counts = 1 / (1 + (np.bincount(point)[point] - 1) * self.correlation)
        self.weights: Floats = self._counts / self._variances
        self._shares = self.weights / np.bincount(block, self.weights)[block]
        self._block_means = sparse.csr_array((self._shares, (block, np.arange(len(block)))))
        #: The expected sum of squares of the whitened errors, over the variance of the noise.
        self.freedom = float(self._counts @ (1 - self._shares))

    def within_blocks(self, values: Floats) -> Floats:
        """Each run's values less their weighted mean in its block."""
        return np.asarray(values - (self._block_means @ values)[self._block])

    def whiten(self, values: Floats) -> Floats:
        """Runs x columns."""
        values = self.within_blocks(values) * np.sqrt(self.weights)[:, None]
        for rows, directions, shrinkage in self._slopes:
            values[rows] -= (directions * shrinkage) @ (directions.T @ values[rows])
        return values

    def variance_at(self, fitted: Floats) -> Floats:
        """The variance of a run with this fitted loss, over that of the whitened errors."""
        return np.asarray(np.interp(fitted, *self._curve))

    def model_error(self, fitted: Floats) -> float:
        """The mean variance of `error_c` at these losses, over that of the whitened errors."""
        return (self.correlation - _LEAST_CORRELATION) * float(self.variance_at(fitted).mean())

    def _estimate_noise(self, fitted: Floats) -> None:
        residuals, free = self.within_blocks(self.runs.losses - fitted), 1 - self._shares
        typical = residuals @ residuals / max(free.sum(), 1) + 1e-12
        bins = np.array_split(np.argsort(fitted, kind="stable"), np.clip(len(free) // 50, 1, 10))
        sizes = [(residuals[b] @ residuals[b] / typical + 3) / (free[b].sum() + 3) for b in bins]
        self._curve = np.array([fitted[b].mean() for b in bins]), np.array(sizes) + 0.05
        self._variances = self.variance_at(fitted)
        # r is the mean product of two residuals of one configuration, over their mean square.
        standard, point = residuals / np.sqrt(self._variances), self.runs.point
        counts, squares = np.bincount(point), np.bincount(point, standard**2)
        products = (np.bincount(point, standard) ** 2 - squares)[counts > 1]
        if (total := squares[counts > 1].sum()) > 0:
            found = (products / (counts[counts > 1] - 1)).sum() / total
            self.correlation = float(np.clip(found + _LEAST_CORRELATION, _LEAST_CORRELATION, 1))
        self._weigh()

    def _estimate_scales(self, fitted: Floats) -> None:
        """scale^2 = an instance's sum of squares within blocks, over what the fit expects."""
        runs = self.runs
        instance = np.unique(runs.instance, return_inverse=True)[1]
        seen, explained = self.within_blocks(runs.losses), self.within_blocks(fitted)
        free = self._counts * (1 - self._shares)
        noise = self.weights @ (seen - explained) ** 2 / max(self.freedom, 1)
        squares = np.bincount(instance, self.weights * seen**2)
        expected = np.bincount(instance, self.weights * explained**2 + noise * free)
        freedom = np.bincount(instance, 1 - self._shares)
        known = (squares > 1e-9 * expected) & (expected > 0) & (freedom > 0.5)
        if known.sum() < 2:
            return
        logs = np.zeros(len(known))
        logs[known] = shrunk(np.log(squares[known] / expected[known]) / 2, 1 / freedom[known])
        factors, each = np.exp(logs)[instance], 1 / np.bincount(instance)[instance]
        factors *= (each @ runs.scales) / (each @ (runs.scales * factors))
        self.runs = runs._replace(losses=runs.losses / factors)

    def allow_slopes(self, features: Floats, fitted: Floats) -> None:
        """Estimate t for these features z of the runs, and include the slopes in `whiten`.

        On one instance let Z = U diag(s) V' and p = U' residuals. Then the log likelihood of t is
        -(sum log(1 + t s^2) + freedom * log(|residuals|^2 - sum p^2 t s^2 / (1 + t s^2))) / 2.
        """
        ends = [0, *(np.flatnonzero(np.diff(self.runs.instance)) + 1).tolist(), len(fitted)]
        if len(ends) < 3:
            return
        residuals = self.whiten((self.runs.losses - fitted)[:, None])[:, 0]
        features = self.whiten(features * np.sqrt(self._variances)[:, None])
        spans = [slice(*pair) for pair in pairwise(ends)]
        parts = [(rows, *np.linalg.svd(features[rows], full_matrices=False)[:2]) for rows in spans]
        squares = np.concatenate([(u.T @ residuals[rows]) ** 2 for rows, u, _ in parts])
        ratios = 1 + _SLOPE_VARIANCES[:, None] * np.concatenate([s**2 for *_, s in parts])
        rest = np.maximum(residuals @ residuals - (1 - 1 / ratios) @ squares, 1e-12)
        likelihood = -(np.log(ratios).sum(axis=1) + self.freedom * np.log(rest)) / 2
        variance = np.average(_SLOPE_VARIANCES, weights=np.exp(likelihood - likelihood.max()))
        self._slopes = [(rows, u, 1 - (1 + variance * s**2) ** -0.5) for rows, u, s in parts]
