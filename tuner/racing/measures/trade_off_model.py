"""One model for each measure of a trade-off, and the sets of configurations that they favour.

Scores are mapped back to each measure's mean over the instances. A measure whose means on the
front are positive and span more than a factor of ten is spread on a logarithmic axis.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import optimize, special

from paretune.tuner.fronts.pareto import is_nondominated
from paretune.tuner.history.costs import CostTable
from paretune.tuner.racing.model import Model
from paretune.tuner.racing.proposals.neighbours import Neighbours
from paretune.tuner.racing.state import RaceState
from paretune.tuner.statistics.rank_tests import Floats, Indices

GRID = 25  # scores at which a measure's mean is computed; the others are interpolated
WIDE = 10  # the ratio of the largest mean to the smallest, from which an axis is logarithmic
REFERENCE = 0.1  # how far the reference point lies behind the front, as a share of its range
LEAST_GAIN = 0.001  # of the hypervolume, that a member of the set must add
CELLS = {2: 400, 3: 40}  # along each axis but the last, on which hypervolumes are summed
WIDTHS = (0.3, 0.15, 0.07)  # of the steps in the search for new points
CHILDREN, PARENTS, SPREAD = 100, 12, 40


class TradeOffModel:
    """All its values are costs: a maximised measure is negated. Needs a run that has worked."""

    def __init__(self, state: RaceState, models: Sequence[Model], costs: CostTable) -> None:
        self._state, self._models, first = state, models, models[0]
        worked = [k for k in first.ranking if not all(r.failed for r in costs.runs[k].values())]
        if reliability := first.reliability:
            worked = [key for key in worked if reliability.faulty[key] <= 0.5] or worked[:1]
        self.candidates: Indices = np.array(sorted(worked), np.intp)
        self._scores = np.column_stack([model.cost_scores(self.candidates) for model in models])
        self._curves = [_curve(model) for model in models]
        #: Candidates x measures.
        self.means = self._in_own_units(self._scores)
        front = self.means[is_nondominated(self.means)]
        low, high = np.abs(front).min(axis=0), np.abs(front).max(axis=0)
        one_sign = (front > 0).all(axis=0) | (front < 0).all(axis=0)
        self._logarithmic, self._signs = one_sign & (high > WIDE * low), np.sign(front[0])
        self._floors = np.where(self._logarithmic, low / WIDE, 1)
        self._places = self._on_axes(self.means)
        front = self._on_axes(front)
        span = np.maximum(np.ptp(front, axis=0), 0.1 * self._places.std(axis=0) + 1e-12)
        self._reference = front.max(axis=0) + REFERENCE * span

    def _in_own_units(self, scores: Floats) -> Floats:
        pairs = zip(scores.T, self._curves, strict=True)
        return np.column_stack([np.interp(column, *curve) for column, curve in pairs])

    def _on_axes(self, means: Floats) -> Floats:
        logs = self._signs * np.log(np.maximum(self._signs * means, self._floors))
        return np.where(self._logarithmic, logs, means)

    def means_of(self, candidate: int) -> Floats:
        return np.asarray(self.means[np.searchsorted(self.candidates, candidate)])

    def best_set(self, size: int, least_runs: int = 0, *, distinct: bool = False) -> list[int]:
        """At most `size` candidates with a large hypervolume, in the order of the first measure.

        With `distinct`, each is better than every other in some measure, at the confidence.
        """
        runs = np.array([self._state.run_count(key) for key in self.candidates.tolist()])
        rows = np.flatnonzero(runs >= min(least_runs, runs.max()))
        rows = rows[is_nondominated(self._places[rows])]
        if distinct:
            rows = self._distinct(rows[self._greedy(self._places[rows], 3 * size)], runs)
        places = self._places[rows]
        chosen = self._greedy(places, size, least_gain=LEAST_GAIN, extremes=True)
        return self.candidates[rows[sorted(chosen, key=lambda k: places[k, 0])]].tolist()  # type: ignore[no-any-return]

    def _distinct(self, rows: Indices, runs: Indices) -> Indices:
        """Those of `rows`, taken in their order, that are not just as good as an earlier one."""
        z = special.ndtri(max(self._state.options.confidence, 0.5))
        points = self._state.points[self.candidates[rows]]
        unknown = 1 - runs[rows] / self._state.stream.length
        beats = np.zeros((len(rows), len(rows)), bool)  # whether i beats j in some measure
        for model, scores in zip(self._models, self._scores[rows].T, strict=True):
            joint = model.covariance(points)
            by_model = joint.diagonal()[:, None] + joint.diagonal() - 2 * joint
            per_run = model.noise(1) - model.noise(10**9)
            own = per_run * unknown / runs[rows]
            nugget = np.minimum(own, model.noise(10**9))
            variance = np.minimum(by_model + nugget[:, None] + nugget, own[:, None] + own)
            beats |= scores - scores[:, None] > z * np.sqrt(np.maximum(variance, 0)) + 1e-9
        kept: list[int] = []
        for k in range(len(rows)):
            if beats[k, kept].all():
                kept = [*(other for other in kept if beats[other, k]), k]
        return rows[kept]

    def _greedy(
        self,
        places: Floats,
        count: int,
        given: Floats | None = None,
        least_gain: float = 0,
        *,
        extremes: bool = False,
    ) -> list[int]:
        """Rows of `places`, each adding the most hypervolume to the earlier ones and `given`."""
        every = places if given is None else np.vstack([places, given])
        cells = CELLS[places.shape[1]]
        ends = zip(every.min(axis=0)[:-1], self._reference[:-1], strict=True)
        edges = [np.linspace(min(low, high - 1e-12), high, cells + 1) for low, high in ends]
        # How far each point reaches below the reference in the last measure, over each cell.
        depths = np.maximum(self._reference[-1] - every[:, -1], 0)[:, None]
        for axis, edge in enumerate(edges):
            covered = np.clip((edge[1:] - every[:, axis, None]) / (edge[1] - edge[0]), 0, 1)
            depths = (depths[:, :, None] * covered[:, None, :]).reshape(len(every), -1)
        reached = depths[len(places) :].max(axis=0, initial=0)
        depths, chosen = depths[: len(places)], list[int]()
        if extremes:  # `best` is the member that is best in the first measure
            chosen.append(int(np.argmin(places[:, 0])))
            reached = np.maximum(reached, depths[chosen[0]])
        while len(chosen) < count:
            gains = np.maximum(depths - reached, 0).sum(axis=1)
            if gains[best := int(np.argmax(gains))] <= least_gain * reached.sum():
                break
            chosen.append(best)
            reached = np.maximum(reached, depths[best])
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
        """Scores are only known relative to each other, so their uncertainty is measured so."""
        return np.asarray(self._state.points[self.best_set(PARENTS)])

    def propose(self, near: Neighbours, count: int, optimism: float, pending: Floats) -> Floats:
        """Points that may add the most hypervolume, the most promising first."""
        points = np.vstack([self._anchors, near.spread(SPREAD)])
        places = self._forecast(points, optimism)
        for width in WIDTHS:
            front = np.flatnonzero(is_nondominated(places))
            parents = near.rng.permutation(points[front[self._greedy(places[front], PARENTS)]])
            children = near.children(parents, max(CHILDREN, count), width, width)
            points = np.vstack([points, children])
            places = np.vstack([places, self._forecast(children, optimism)])
        points, places = points[len(self._anchors) :], places[len(self._anchors) :]
        known = self._places[is_nondominated(self._places)]
        if len(pending):
            known = np.vstack([known, self._forecast(pending, optimism)])
        picks, left = list[int](), np.arange(len(points))
        while len(picks) < count and len(left):  # one front after the other
            front = left[is_nondominated(places[left])]
            chosen = front[
                self._greedy(places[front], count - len(picks), None if picks else known)
            ]
            picks += chosen.tolist()
            left = np.setdiff1d(left, chosen)
        return points[picks]


def _curve(model: Model) -> tuple[Floats, Floats]:
    """Rising scores, and the mean cost that belongs to each."""
    assert model.effects is not None
    own = model.cost_scores(model.effects.configurations)
    spread = np.quantile(own, np.linspace(0, 1, GRID))
    grid = np.unique(np.r_[own.min() - np.array([1, 0.5, 0.2]), spread, own.max() + 1])
    means = np.clip(model.effects.mean_costs(grid, own), -1e150, 1e150)
    return grid, np.asarray(optimize.isotonic_regression(means).x)
