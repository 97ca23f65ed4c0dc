"""Telling the failures that a configuration causes from crashes that strike at random.

The model: a candidate is *faulty* with a prior probability. A faulty candidate is *affected* on
instance i with probability h_i. A run fails with probability

    b_i + (1 - b_i) * rho    if its candidate is affected on its instance,
    b_i                      otherwise, where b_i is the rate of random crashes.

A permutation test first asks whether failures depend on the configuration at all. If they do, the
parameters are fitted by expectation maximisation. If not, they keep cautious fixed values, so that
only a candidate's own repeated failures count against it.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from paretune.tuner.statistics.effects import Layout
from paretune.tuner.statistics.rank_tests import Floats, Indices

Flags = NDArray[np.bool_]

PERMUTATIONS = 400
THRESHOLDS = 16  # for each parameter, at which the test splits the candidates in two
CAUTIOUS_PRIOR = 0.02  # that a candidate is faulty, while failures look random
CAUTIOUS_PATTERNS = ((0.1, 0.97), (0.35, 0.97), (0.97, 0.97), (0.97, 0.35))  # h and rho
POOLED_RUNS = 10  # the weight of the crash rate of all instances in that of one instance
ITERATIONS = 20
SECOND_LEVEL = 0.01  # the significance level of the test for a second cause of failures
FEWEST_FOR_SECOND_CAUSE = 5  # failed runs that this test needs
ENOUGH_RUNS = 40  # on an instance, to learn whether its failures depend on the configuration


class _Cells(NamedTuple):
    """For each pair of a candidate and an instance that has runs: their number, and failures."""

    candidate: Indices
    instance: Indices
    runs: Floats
    failures: Floats


class FailureModel:
    """Fitted to runs in which candidates, blocks and instances are each numbered from 0.

    `points` has a row for each candidate, and `categorical` says which columns have no order.
    `level` is that of the permutation test; 1 takes the dependence as known.
    """

    def __init__(
        self, failed: Flags, layout: Layout, points: Floats, categorical: Flags, level: float
    ) -> None:
        self._count, self._instances = len(points), int(layout.instance.max()) + 1
        self._runs = runs = np.bincount(layout.instance)
        self._failures = failures = np.bincount(layout.instance, failed)
        elsewhere = (failures.sum() - failures + 0.2) / (runs.sum() - runs + 1)
        #: The instances with significantly more failures than the others have.
        self.unusual: Flags = special.bdtrc(failures - 1, runs, elsewhere) < 0.05
        splits = _splits(points, categorical)
        p_value, risky_side = _test_dependence(failed, layout, splits)
        #: Whether failures depend on the configuration.
        self.systematic = p_value <= level
        # Where every run failed, the instance or the seed may be to blame.
        group = layout.instance if self.systematic else layout.block
        usable = np.bincount(group, ~failed)[group] > 0
        pairs = layout.candidate[usable] * self._instances + layout.instance[usable]
        keys, cell = np.unique(pairs, return_inverse=True)
        self._cells = _Cells(
            *np.divmod(keys, self._instances),
            np.bincount(cell).astype(float),
            np.bincount(cell, failed[usable]).astype(float),
        )
        #: For each instance, how much more often a faulty candidate fails there: h_i * rho.
        self.sensitivity = np.zeros(self._instances)
        #: For each candidate, log P(its runs | faulty) - log P(its runs | not faulty).
        self.evidence = np.zeros(self._count)
        #: For each candidate, the share of runs that it makes fail if it is faulty.
        self.own_rate = np.zeros(self._count)
        #: The candidates with more failures than crashes explain, if failures are systematic.
        self.unexplained = np.zeros(self._count, bool)
        self._crash_rate = np.zeros(len(keys))  # b_i, for each cell
        if self.systematic:
            self._fit(risky_side)
            self._look_for_second_cause(failed, layout, splits, ~risky_side)
        else:
            self._weigh_own_runs()

    def _weigh_own_runs(self) -> None:
        """b_i comes from the other candidates' runs on instance i, shrunk to the rate of all."""
        cells = self._cells
        pooled = (cells.failures.sum() + 0.2) / (cells.runs.sum() + 1)
        failures = self._by_instance(cells.failures)[cells.instance] - cells.failures
        runs = self._by_instance(cells.runs)[cells.instance] - cells.runs
        self._crash_rate = (failures + POOLED_RUNS * pooled) / (runs + POOLED_RUNS)
        logs = [self._log_ratios(self._crash_rate, h, rho)[0] for h, rho in CAUTIOUS_PATTERNS]
        self.evidence = special.logsumexp(logs, axis=0) - np.log(len(logs))
        excess = self._by_candidate(cells.failures - cells.runs * self._crash_rate)
        self.own_rate = excess / np.maximum(self._by_candidate(cells.runs), 1)

    def _fit(self, risky_side: Flags) -> None:
        """Start once from the best split and once from who has failed, and keep the better fit."""
        cells, has_failed = self._cells, self._by_candidate(self._cells.failures) > 0
        starts = np.where(risky_side, 0.9, 0.02), np.where(has_failed, 0.98, 0.1)
        fits = [self._maximise(risky_side.astype(np.intp), start) for start in starts]
        _, b, h, rho = max(fits, key=lambda fit: fit[0])
        self._crash_rate = np.full(len(cells.runs), b)
        self.evidence, affected = self._log_ratios(b, h[cells.instance], rho)
        self.sensitivity = h * rho * (self._failures > 0) * (self._failures < self._runs)
        # A candidate just past an edge fails on the hardest instance alone, which the model takes
        # for a crash. So also ask whether crashes are common enough to explain its failures.
        ordinary = ~self.unusual
        b = min(b, (self._failures[ordinary].sum() + 0.2) / (self._runs[ordinary].sum() + 1))
        failures, runs = (self._by_candidate(x).astype(int) for x in (cells.failures, cells.runs))
        self.unexplained = special.bdtrc(failures - 1, runs, b) < 0.1 * (1 - b) ** 10
        h = h * (self._failures > 0)
        seen = self._by_candidate(affected - h[cells.instance])
        self.own_rate = rho * (h.sum() + seen) / self._instances

    def _look_for_second_cause(
        self, failed: Flags, layout: Layout, splits: Flags, safe_side: Flags
    ) -> None:
        """Repeat the permutation test among the candidates that seem safe.

        The model allows for one cause of failures, so it would count a second as random crashes.
        """
        rest = (safe_side | (self.evidence < 0))[layout.candidate]
        if failed[rest].sum() < FEWEST_FOR_SECOND_CAUSE:
            return
        blocks = np.unique(layout.block[rest], return_inverse=True)[1]
        runs = Layout(layout.candidate[rest], blocks, layout.instance[rest])
        p_value, risky_side = _test_dependence(failed[rest], runs, splits)
        if p_value <= SECOND_LEVEL:
            on_unusual = failed & self.unusual[layout.instance]
            self.unexplained |= risky_side & (np.bincount(layout.candidate, on_unusual) > 0)

    def _maximise(self, side: Indices, faulty: Floats) -> tuple[float, float, Floats, float]:
        """Expectation maximisation, with one b for all instances and a prior for each side.

        Returns the log likelihood, b, h and rho.
        """
        cells = self._cells
        affected = np.where(cells.failures > 0, 0.95, 0.0)  # given that the candidate is faulty
        for _ in range(ITERATIONS):
            weights = faulty[cells.candidate]
            hit = weights * affected
            b = float(((1 - hit) @ cells.failures + 0.2) / ((1 - hit) @ cells.runs + 1))
            pooled = (hit.sum() + 0.5) / (weights.sum() + 1)
            h = (self._by_instance(hit) + pooled / 2) / (self._by_instance(weights) + 0.5)
            h = np.minimum(h, 0.97)
            rho = min(float((hit @ cells.failures + 1) / (hit @ cells.runs + 1)), 0.97)
            prior = ((np.bincount(side, faulty, 2) + 0.5) / (np.bincount(side, None, 2) + 1))[side]
            evidence, affected = self._log_ratios(b, h[cells.instance], rho)
            faulty = special.expit(special.logit(prior) + evidence)
        likelihood = np.logaddexp(np.log1p(-prior), np.log(prior) + evidence).sum()
        likelihood += cells.failures.sum() * special.logit(b) + cells.runs.sum() * np.log1p(-b)
        return float(likelihood), b, h, rho

    def _log_ratios(
        self, b: Floats | float, h: Floats | float, rho: float
    ) -> tuple[Floats, Floats]:
        """Each candidate's evidence, and for each cell P(affected | faulty, the cell's runs)."""
        cells = self._cells
        ratio = cells.failures * np.log((b + (1 - b) * rho) / b)
        ratio += (cells.runs - cells.failures) * np.log1p(-rho)
        mixed = np.logaddexp(np.log1p(-h), np.log(h) + ratio)
        return self._by_candidate(mixed), np.exp(np.log(h) + ratio - mixed)

    def _by_candidate(self, values: Floats) -> Floats:
        return np.bincount(self._cells.candidate, values, self._count).astype(float)

    def _by_instance(self, values: Floats) -> Floats:
        return np.bincount(self._cells.instance, values, self._instances).astype(float)

    def severity(self, accepted: float) -> tuple[Floats, Floats]:
        """Each candidate's t in `failed - b_i = t * s_i + noise`, and the weight sum(s_i^2).

        Here s_i is the sensitivity, so t is about 1 for a faulty candidate and 0 for another.
        """
        cells = self._cells
        s = self.sensitivity[cells.instance] * (1 - self._crash_rate)
        weights = self._by_candidate(s**2 * cells.runs)
        sums = self._by_candidate(s * (cells.failures - cells.runs * self._crash_rate))
        t, full = sums / np.maximum(weights, 1e-12), self.sensitivity.max() ** 2
        if accepted:
            return t, weights
        return np.where(self.unexplained, 1, t), np.maximum(weights, full * self.unexplained)

    def instances_to_explain(self) -> Indices:
        """Instances with unusually many failures, too few runs, and no known cause."""
        runs = self._runs
        wanted = np.flatnonzero(self.unusual & (runs < ENOUGH_RUNS) & (self.sensitivity == 0))
        return wanted[np.argsort(-(self._failures / runs)[wanted], kind="stable")]


def _splits(points: Floats, categorical: Flags) -> Flags:
    """Ways to split the candidates in two by one parameter, one in each column."""
    columns = [np.zeros((len(points), 1), bool)]
    for column, unordered in zip(points.T, categorical, strict=True):
        active = ~np.isnan(column)
        values, counts = np.unique(column[active], return_counts=True)
        if unordered:
            columns.append(column[:, None] == values[np.argsort(-counts)[: 2 * THRESHOLDS]])
        elif len(values):
            thresholds = values[:: -(-len(values) // THRESHOLDS)]
            columns.append(column[:, None] >= thresholds)
            if not active.all():
                columns.append(column[:, None] < thresholds)
    return np.hstack(columns)


def _test_dependence(failed: Flags, layout: Layout, splits: Flags) -> tuple[float, Flags]:
    """The p-value if failures strike at random, and the failing side of the best split.

    Failures are permuted within each block. With R_c the failures of candidate c less those that
    its blocks lead us to expect, the two statistics are the largest standardised sum of R_c over
    one side of a split, and sum(R_c^2 / (Var R_c + 1/4)).
    """
    rate = (np.bincount(layout.block, failed) / np.bincount(layout.block))[layout.block]
    mixed = np.flatnonzero((rate > 0) & (rate < 1))
    if not len(mixed):
        return 1.0, splits[:, 0]
    mixed = mixed[np.argsort(layout.block[mixed], kind="stable")]
    residuals = np.tile((failed - rate)[mixed, None], 1 + PERMUTATIONS)  # column 0 is the data
    rng = np.random.default_rng(0)
    edges = np.flatnonzero(np.diff(layout.block[mixed], prepend=-1, append=-1))
    for start, end in itertools.pairwise(edges):
        residuals[start:end, 1:] = rng.permuted(residuals[start:end, 1:], axis=0)
    places = (layout.candidate[mixed], np.arange(len(mixed)))
    excess = sparse.csr_array((np.ones(len(mixed)), places), (len(splits), len(mixed))) @ residuals
    sums = splits.T.astype(float) @ excess
    sums /= sums.std(axis=1, keepdims=True) + 1e-6
    statistics = (
        np.abs(sums).max(axis=0),
        (excess**2 / (excess.var(axis=1, keepdims=True) + 0.25)).sum(axis=0),
    )
    p_value = 2 * min(float((values >= values[0] - 1e-9).mean()) for values in statistics)
    best = np.abs(sums[:, 0]).argmax()
    return min(p_value, 1.0), splits[:, best] == (sums[best, 0] > 0)
