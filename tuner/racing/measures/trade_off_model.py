"""One model for each measure of a trade-off, and the sets of configurations that they favour.

Scores are mapped back to each measure's mean over the instances. A measure whose means on the
front have one sign gets a logarithmic axis, so that a set is spread by ratios.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from paretune.tuner.fronts.pareto import is_nondominated
from paretune.tuner.history.costs import CostTable
from paretune.tuner.options import TIMES
from paretune.tuner.racing.measures.limits import Limits
from paretune.tuner.racing.measures.mean_curve import MeanCurve, corrected_means
from paretune.tuner.racing.measures.spreading import HypervolumeGrid
from paretune.tuner.racing.model import Model
from paretune.tuner.racing.proposals.acquisition import ModelSearch
from paretune.tuner.racing.proposals.neighbours import Neighbours
from paretune.tuner.racing.state import RaceState
from paretune.tuner.statistics.rank_tests import Floats, Indices

REFERENCE = 0.3  # how far the reference point lies behind the front, as a share of its range
LEAST_GAIN = 0.0005  # of the hypervolume, that a member of the set must add
# Candidates differ by a large factor if their 90% quantile is over this times their 10% quantile.
# Each quantile is taken within a block, and averaged over the blocks.
LARGE_FACTOR = 4.0
LIKELY, SURE = 0.5, 4.0  # differences, in standard errors
WIDTHS = (0.3, 0.2, 0.12, 0.07)  # of the steps in the search for new points
CHILDREN, PARENTS, SPREAD = 100, 12, 40


def measure_model(state: RaceState, costs: CostTable, name: str) -> Model:
    """A trade-off is between means, so instances count as they do in the mean.

    That would hide the differences among small values if the candidates differ by large factors.
    Such a measure keeps the usual model, which works on ratios.
    """
    runs = costs.observations()
    sizes, block = np.abs(runs.cost[finite := np.isfinite(runs.cost)]), runs.block[finite]
    ordered, counts = sizes[np.lexsort((sizes, block))], np.unique(block, return_counts=True)[1]
    starts = counts.cumsum() - counts
    low, high = (
        (ordered[starts + np.rint(share * (counts - 1)).astype(np.intp)] / len(counts)).sum()
        for share in (0.1, 0.9)
    )
    return Model(state, costs, name, by_mean=bool(high / LARGE_FACTOR <= low))


class TradeOffModel:
    """All its values are costs: a maximised measure is negated. Needs a run that has worked."""

    def __init__(
        self, state: RaceState, models: Sequence[Model], tables: Sequence[CostTable], limits: Limits
    ) -> None:
        self._state, self._models, self._tables, self._limits = state, models, tables, limits
        first, runs = models[0], tables[0].runs
        worked = [key for key in first.ranking if not all(r.failed for r in runs[key].values())]
        if reliability := first.reliability:
            worked = [key for key in worked if reliability.faulty[key] <= 0.5] or worked[:1]
        self.candidates: Indices = np.array(sorted(worked), np.intp)
        self._scores = np.column_stack([model.cost_scores(self.candidates) for model in models])
        self._curves = [MeanCurve(*pair) for pair in zip(models, tables, strict=True)]
        #: Candidates x measures.
        self._means = self._in_own_units(self._scores)
        self._violations = limits.violations_of(self.candidates)
        #: The rows of the feasible candidates, or else of the nearest to feasible.
        self._allowed = np.flatnonzero(self._violations == self._violations.min())
        front = self._means[self._allowed][is_nondominated(self._means[self._allowed])]
        self._signs = np.where(np.ptp(np.sign(front), axis=0) == 0, np.sign(front[0]), 0)
        self._floors = np.where(self._signs, np.abs(front).min(axis=0) / 10, 1)
        front = self._on_axes(front)
        span = np.maximum(np.ptp(front, axis=0), 0.1 * self._on_axes(self._means).std(axis=0))
        self._reference = front.max(axis=0) + REFERENCE * span + 1e-9

    def _in_own_units(self, scores: Floats) -> Floats:
        return np.column_stack(
            [f(column) for f, column in zip(self._curves, scores.T, strict=True)]
        )

    def _on_axes(self, means: Floats) -> Floats:
        logs = self._signs * np.log(np.maximum(self._signs * means, self._floors))
        return np.where(self._signs, logs, means)

    def _rows(self, candidates: Sequence[int]) -> Indices:
        return np.flatnonzero(np.isin(self.candidates, candidates))

    def means_of(self, candidate: int) -> Floats:
        return np.asarray(self._means[self._rows([candidate])[0]])

    def correct(self, candidates: Sequence[int]) -> None:
        """Move these candidates' means towards their results on the blocks that they share."""
        if not candidates:
            return
        rows, state = self._rows(candidates), self._state
        ids, blocks = self.candidates[rows].tolist(), list(self._tables[0].blocks)
        for column, costs in enumerate(self._tables):
            table = costs.matrix(ids, blocks)
            if not len(shared := np.flatnonzero(np.isfinite(table).all(axis=1))):
                continue
            instances = np.array([blocks[k].instance for k in shared])
            table = np.array([table[shared[instances == i]].mean(0) for i in np.unique(instances)])
            if len(table) == state.stream.length:  # nothing is left to estimate
                self._means[rows, column] = table.mean(axis=0)
            else:
                curve, scores = self._curves[column], self._scores[rows, column]
                table = curve.on_all_instances(table, instances, scores)
                self._means[rows, column] = corrected_means(self._means[rows, column], table)

    @property
    def allowed(self) -> list[int]:
        """The candidates that seem feasible, or else the nearest to feasible."""
        return [int(key) for key in self.candidates[self._allowed]]

    def best_set(self, size: int, among: Sequence[int] | None = None) -> list[int]:
        """At most `size` candidates with a large hypervolume, in the order of the first measure."""
        rows = self._allowed if among is None else self._rows(among)
        rows = rows[is_nondominated(self._means[rows])]
        places = self._on_axes(self._means[rows])
        grid = HypervolumeGrid(places, self._reference_for(places))
        chosen = rows[grid.improved(grid.greedy(size, LEAST_GAIN, int(np.argmin(places[:, 0]))))]
        return [
            int(self.candidates[row]) for row in sorted(chosen, key=lambda k: self._means[k, 0])
        ]

    def distinct(self, among: Sequence[int], confirmed: Sequence[bool]) -> list[int]:
        """Those of the candidates that probably beat each of the others in some measure.

        A measure counts if fresh runs have `confirmed` its differences, or if the model is sure of
        one. Otherwise its differences may be noise, and the set would grow without reason.
        """
        rows = self._rows(among)
        rows = rows[is_nondominated(self._means[rows])]
        rows = rows[self._greedy(self._on_axes(self._means[rows]), len(rows))]
        beats = np.zeros((len(rows), len(rows)), bool)
        for column, is_confirmed in enumerate(confirmed):
            leads = self._leads(rows, column)
            if is_confirmed or leads.max() > SURE:
                beats |= leads > LIKELY
        kept: list[int] = []
        for k in range(len(rows)):
            if beats[k, kept].all():
                kept = [*(other for other in kept if beats[other, k]), k]
        return [int(key) for key in self.candidates[rows[kept]]]

    def _leads(self, rows: Indices, column: int) -> Floats:
        """By how many standard errors each row is better than each other one, in one measure."""
        state, ids, model = self._state, self.candidates[rows], self._models[column]
        runs = np.array([state.run_count(key) for key in ids.tolist()])
        name = (state.options.measure, *state.options.other_measures)[column]
        exact = name not in (*TIMES, "memory")  # these vary even if the target is deterministic
        unknown = np.maximum(1 - exact * runs / state.stream.length, 0)
        joint = model.covariance(state.points[ids])
        by_model = joint.diagonal()[:, None] + joint.diagonal() - 2 * joint
        own = (model.noise(1) - model.noise(10**9)) * unknown / runs
        nugget = np.minimum(own, model.noise(10**9))
        variance = np.minimum(by_model + nugget[:, None] + nugget, own[:, None] + own)
        scores, means = self._scores[rows, column], self._means[rows, column]
        leads = (scores - scores[:, None]) / np.sqrt(np.maximum(variance, 1e-18))
        leads[own[:, None] + own == 0] = np.inf  # both are known exactly
        return np.where(means - means[:, None] > 1e-12 * np.abs(means), leads, 0)

    def _reference_for(self, front: Floats) -> Floats:
        """The reference point is behind these places too, so that the front can be extended."""
        beyond = front.max(axis=0) + REFERENCE / 3 * np.ptp(front, axis=0)
        return np.asarray(np.maximum(self._reference, beyond))

    def _greedy(self, places: Floats, count: int, given: Floats | None = None) -> list[int]:
        """At least one of the places, even if none adds to the hypervolume."""
        chosen = HypervolumeGrid(places, self._reference_for(places), given).greedy(count)
        return chosen or [int(np.argmin(places.sum(axis=1)))]

    def _forecast(self, points: Floats, optimism: float) -> Floats:
        """The places of points, `optimism` standard deviations better than expected."""
        columns = []
        for model in self._models:
            scores = model.mean(points)
            if optimism:
                joint = model.covariance(np.vstack([points, self._anchors]))
                own, anchors = slice(len(points)), slice(len(points), None)
                variance = joint.diagonal()[own] - 2 * joint[own, anchors].mean(axis=1)
                variance += joint[anchors, anchors].mean()
                scores = scores - optimism * np.sqrt(np.maximum(variance, 0))
            columns.append(scores)
        return self._on_axes(self._in_own_units(np.column_stack(columns)))

    @cached_property
    def _anchors(self) -> Floats:
        """Only differences of scores are known, so uncertainty is relative to these points."""
        return np.asarray(self._state.points[self.best_set(PARENTS)])

    def _extremes(self, near: Neighbours) -> list[Floats]:
        """The optimum of each measure alone."""
        orders = np.argsort(self._scores, axis=0, kind="stable").T
        space, points = self._state.space, self._state.points[self.candidates]
        defaults = self._state.defaults
        return [
            ModelSearch(space, model, near, points[order], defaults).optimum
            for model, order in zip(self._models, orders, strict=True)
        ]

    def propose(self, near: Neighbours, count: int, optimism: float, pending: Floats) -> Floats:
        """Points that may add the most hypervolume, the most promising first."""
        points = np.vstack([self._anchors, near.spread(SPREAD), *self._extremes(near)])
        places, violations = self._forecast(points, optimism), self._limits.violations_at(points)
        for width in WIDTHS:
            front = _front(np.arange(len(points)), places, violations)
            parents = near.rng.permutation(points[front[self._greedy(places[front], PARENTS)]])
            children = near.children(parents, max(CHILDREN, count) // 2, width, width)
            children = np.vstack([children, _recombined(near, parents, width)])
            points = np.vstack([points, children])
            places = np.vstack([places, self._forecast(children, optimism)])
            violations = np.r_[violations, self._limits.violations_at(children)]
        known = self._on_axes(self._means[self._allowed])
        known = np.vstack([known, self._forecast(pending, optimism)]) if len(pending) else known
        known = known[is_nondominated(known)]
        picks, left = list[int](), np.arange(len(self._anchors), len(points))
        while len(picks) < count and len(left):  # one front after the other
            front = _front(left, places, violations)
            chosen = front[
                self._greedy(places[front], count - len(picks), None if picks else known)
            ]
            picks += chosen.tolist()
            left = np.setdiff1d(left, chosen)
        return points[picks]


def _recombined(near: Neighbours, parents: Floats, width: float) -> Floats:
    """Uniform crossover of two parents, and then a change of about two parameters."""
    rng = near.rng
    first, second = parents[rng.integers(len(parents), size=(2, CHILDREN))]
    mixed = np.where((rng.random(first.shape) < 0.3) | np.isnan(first), second, first)
    anew = rng.random(first.shape)
    moved = np.where(rng.random(first.shape) < 0.5, mixed + rng.normal(0, width, first.shape), anew)
    mixed = np.where(rng.random(first.shape) * first.shape[1] < 2, moved, mixed)
    return near.allowed(np.where(np.isnan(mixed), anew, mixed))


def _front(rows: Indices, places: Floats, violations: Floats) -> Indices:
    """Of the rows with the least violation, those that no other dominates."""
    rows = rows[violations[rows] == violations[rows].min()]
    return np.asarray(rows[is_nondominated(places[rows])])
