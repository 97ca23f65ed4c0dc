"""What the runs say about one constraint, in the measure's own unit.

A value v becomes u = sign * log(v + shift), or u = sign * v where logarithms do not suit. The
sign makes every limit an upper one. Then u = g(configuration) + level(instance) + noise, and a
Gaussian process fits g. Instances keep their levels, so the hardest ones stay visible.

An *excess* is the amount by which a configuration's bound (bounds.py) passes the limit, on the
scale of u. It is at most 0 if the configuration is feasible.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from paretune.tuner.constraints import Constraint
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.runs import Run
from paretune.tuner.history.scoring import Scorer
from paretune.tuner.options import TIMES
from paretune.tuner.racing.gaussian_process import GaussianProcess, Kernel, fit_kernel
from paretune.tuner.racing.measures.bounds import Instances, simulate
from paretune.tuner.racing.model import REFIT_GROWTH
from paretune.tuner.racing.state import RaceState
from paretune.tuner.statistics.effects import Estimates, Layout, least_squares
from paretune.tuner.statistics.rank_tests import Floats, Indices

OWN_RUNS = 6  # from which a configuration is judged by its own runs
ANCHORS = 3  # such configurations near the limit, which calibrate the model
NEAREST_RUNS = 30  # that stand in for an anchor until there is one
FEWEST_FOR_A_SCALE = 10  # the degrees of freedom that are needed to test the scale
SCALE_THRESHOLD = 6.0  # the likelihood-ratio statistic above which no logarithm is taken
FEWEST_ROUNDED = 5  # different whole values, from which a measure counts as a rounded number
CLOCK_NOISE = 0.1  # the standard deviation of a time, as a share of it, if no run is repeated
_TINY = 1e-9


class AdditiveScale(NamedTuple):
    """From a measure's values to u, and back."""

    sign: int
    shift: float | None  # None for no logarithm

    @staticmethod
    def of(constraint: Constraint, values: Floats) -> "AdditiveScale":
        """A log-normal mean would misjudge a rate of success, or any measure with zeros."""
        like_a_rate = constraint.of_mean and (constraint.sign < 0 or not values.all())
        if like_a_rate or constraint.limit < 0 or (values < 0).any():
            return AdditiveScale(constraint.sign, None)
        typical = float(np.median(values[values > 0])) if values.any() else 1.0
        share = 0.001 if values.all() else 0.1
        return AdditiveScale(constraint.sign, share * constraint.limit or typical)

    def forward(self, values: Any) -> Any:
        if self.shift is None:
            return self.sign * values
        return self.sign * np.log(np.maximum(values, 0) + self.shift)

    def back(self, u: Any) -> Any:
        if self.shift is None:
            return self.sign * u
        return np.exp(np.minimum(self.sign * u, 700)) - self.shift

    def mean(self, expected: Floats, noise: Floats) -> Floats:
        """u of the mean value of each row. With logarithms, noise raises the mean."""
        if self.shift is None:
            return np.asarray(expected.mean(axis=1))
        logs = special.logsumexp(self.sign * expected + noise / 2, axis=1)
        return np.asarray(self.sign * (logs - math.log(expected.shape[1])))


def _fitted_scale(
    constraint: Constraint, values: Floats, layout: Layout
) -> tuple[AdditiveScale, Estimates]:
    """The scale, and the configurations' effects on it. Logarithms are used unless the runs
    clearly fit the measure's own scale better (Box and Cox, 1964).

    On each scale, let S be the sum of squares that configurations and blocks leave unexplained,
    with f degrees of freedom. With G the geometric mean of v + shift, twice the log likelihood
    ratio for the own scale is  f * log(G^2 S_log / S_own).
    """
    scale = AdditiveScale.of(constraint, values)
    u = scale.forward(values)
    fit = least_squares(u, layout)
    if scale.shift is None or fit.freedom < FEWEST_FOR_A_SCALE or np.abs(values).max() > 1e100:
        return scale, fit
    own = AdditiveScale(constraint.sign, None)
    own_fit = least_squares(own.forward(values), layout)
    stretch = np.exp(scale.sign * u.mean()) * fit.unit / own_fit.unit
    ratio = (stretch**2 * fit.residual + _TINY) / (own_fit.residual + _TINY)
    return (own, own_fit) if fit.freedom * math.log(ratio) > SCALE_THRESHOLD else (scale, fit)


def value_for(constraint: Constraint, scorer: Scorer, run: Run) -> float:
    """NaN for a failed run, unless it has broken an upper limit on its seconds."""
    if run.failed:
        slow = constraint.measure == "seconds" and constraint.sign > 0
        return run.seconds if slow and not constraint.holds(run.seconds) else math.nan
    value = run.measure(constraint.measure)
    return scorer.score(run) if value is None else value


class ConstraintModel:
    """Use `fit`, which gives None while no run has the measure."""

    def __init__(
        self, state: RaceState, constraint: Constraint, runs: Sequence[Run], values: Floats
    ) -> None:
        self._state, self.constraint, self._values = state, constraint, values
        places = {key: place for place, key in enumerate(state.stream.class_of)}
        self._ids = np.array([run.configuration for run in runs], np.intp)
        self._where = np.array([places[run.instance] for run in runs], np.intp)
        self._seeds = np.array([run.seed for run in runs], np.intp)
        blocks = self._where.astype(np.int64) * 2**32 + self._seeds % 2**32
        self._layout = Layout.renumbered(self._ids, blocks, self._where)
        self.scale, data = _fitted_scale(constraint, values, self._layout)
        self._u: Floats = self.scale.forward(values)
        self._limit = float(self.scale.forward(self._continuous_limit()))
        #: The hyperparameters that were fitted anew.
        self.kernels: dict[str, Any] = {}
        known = np.unique(self._ids)
        self._process = self._fit(known, data)
        #: A score of 1, on the scale of u.
        self.unit = data.unit
        self._nugget_terms = np.zeros(len(state.points))
        self._nugget_terms[known] = self.unit * self._process.nugget_terms
        self._effects = self._effect(state.points[known]) + self._nugget_terms[known]
        self._residuals = self._u - self._effects[self._layout.candidate]
        self._own: dict[int, tuple[float, float]] = {}
        # The first pass finds the limit, and the second one weighs the runs near it most.
        self._weights = np.ones(len(runs))
        self._weights = self._nearness(self._pooled_offset())[self._layout.candidate]
        self._offset = self._anchored_offset(known)

    @staticmethod
    def fit(
        state: RaceState, constraint: Constraint, costs: CostTable, candidates: Indices
    ) -> "ConstraintModel | None":
        runs = [run for key in candidates.tolist() for run in costs.runs[key].values()]
        runs = [run for run in runs if run.instance in state.stream.class_of]
        values = np.array([value_for(constraint, costs.scorer, run) for run in runs])
        if not len(kept := np.flatnonzero(np.isfinite(values))):
            return None
        return ConstraintModel(state, constraint, [runs[k] for k in kept], values[kept])

    def _continuous_limit(self) -> float:
        """For whole values, halfway between the last one that is allowed and the next."""
        constraint, values = self.constraint, self._values
        if constraint.of_mean or (values != values.round()).any():
            return constraint.limit
        nearest = round(constraint.limit)
        return nearest + constraint.sign * (0.5 if constraint.holds(nearest) else -0.5)

    def _fit(self, known: Indices, data: Estimates) -> GaussianProcess:
        state, name = self._state, f"constraint {self.constraint}"
        at = state.encoding(state.points[known])
        stored = state.kernels.get(
            name, {"runs": 0, "deviates": state.encoding.prior_hyperparameters()}
        )
        hyperparameters, read = np.array(stored["deviates"], float), state.awaited
        if read >= REFIT_GROWTH * stored["runs"] and data.scores.any():
            hyperparameters = fit_kernel(state.encoding, at, data, hyperparameters)
            self.kernels[name] = {"runs": read, "deviates": hyperparameters.tolist()}
        kernel = Kernel(state.encoding, hyperparameters)
        if not data.scores.any():
            kernel.convexity = 0
        return GaussianProcess(kernel, at, data)

    def _effect(self, points: Floats) -> Floats:
        return self.unit * self._process.mean(self._state.encoding(points))

    def _nearness(self, offset: float) -> Floats:
        """For each configuration, a weight that falls with its distance from the limit."""
        distances = np.abs(self._effects + offset - self._limit)
        width = np.quantile(distances, 0.3) + _TINY
        return np.asarray(1 / (1 + (distances / width) ** 2) + 1e-3)

    def _instances(self, without: int = 0) -> Instances:
        count, weights = self._state.stream.instances, self._weights * (self._ids != without)
        with np.errstate(invalid="ignore"):
            totals = np.bincount(self._where, weights * self._residuals, count)
            levels = totals / np.bincount(self._where, weights, count)
        first = np.unique(self._layout.block, return_index=True)[1]
        seeds = np.bincount(self._where[first], minlength=count).astype(float)
        if self._state.options.deterministic:
            return Instances(levels, seeds, self._clock_noise, 1e6)
        cell = np.unique(self._ids * count + self._where, return_inverse=True)[1]
        sizes = np.bincount(cell)[cell]
        deviations = self._u - np.bincount(cell, self._u)[cell] / sizes
        weights = np.where(self._ids == without, 1, self._weights)
        if not (total := float(weights @ (1 - 1 / sizes))):
            return Instances(levels, seeds, 0, 0, self._rounding)
        noise = float(weights @ deviations**2) / total
        freedom = total**2 / float(weights**2 @ (1 - 1 / sizes))  # Satterthwaite's
        if self.constraint.of_mean and len(values := np.unique(self._u)) == 2:
            # The repeats of a yes-or-no measure often agree by chance. Add one that differs.
            noise = (freedom * noise + np.ptp(values) ** 2 / 2) / (freedom + 1)
        return Instances(levels, seeds, noise, freedom, self._rounding)

    @property
    def _clock_noise(self) -> float:
        """A deterministic target repeats no run, so the variance of its times is an assumption."""
        if self.constraint.measure not in TIMES:
            return 0.0
        assumed = float(self.scale.forward((1 + CLOCK_NOISE) * self.constraint.limit)) - self._limit
        return min(abs(assumed), self.run_noise) ** 2

    @cached_property
    def _rounding(self) -> float:
        """The variance of rounding at the limit: step^2 / 12, on the scale of u.

        It is 0 for a measure with few values, which is more likely a count of rare events.
        """
        values, limit = self._values, self._continuous_limit()
        if (values != values.round()).any() or len(np.unique(values)) < FEWEST_ROUNDED:
            return 0.0
        return float(np.ptp(self.scale.forward(limit + np.array([-0.5, 0.5])))) ** 2 / 12

    def _bound(self, where: Indices, u: Floats, known: Instances) -> tuple[float, float]:
        """The bound at the scenario's confidence, and the median."""
        confidence = self._state.options.confidence
        draws = min(
            max(round(20 / (1 - confidence)), 200), max(2_000_000 // len(known.levels), 200)
        )
        mean = self.scale.mean if self.constraint.of_mean else None
        drawn = simulate(where, u, known, min(draws, 20_000), mean)
        bound, median = np.quantile(drawn, [confidence, 0.5])
        return float(bound), float(median)

    def _pooled_offset(self) -> float:
        """The bound less g, from the residuals of the runs nearest to the limit."""
        order = np.argsort(-self._weights, kind="stable")
        near = order[: max(NEAREST_RUNS, int((self._weights == self._weights.max()).sum()))]
        return self._bound(self._where[near], self._residuals[near], self._instances())[0]

    def _anchored_offset(self, known: Indices) -> float:
        runs = np.bincount(self._layout.candidate)
        nearness = np.bincount(self._layout.candidate, self._weights) / runs
        weights = np.minimum(runs, 50) ** 2 * nearness * (runs >= self._enough_runs)
        anchors = [k for k in np.argsort(-weights, kind="stable")[:ANCHORS] if weights[k]]
        if not anchors:
            return self._pooled_offset()
        offsets = [self._own_bound(int(known[k]))[0] - self._effects[k] for k in anchors]
        return float(np.average(offsets, weights=weights[anchors]))

    @property
    def _enough_runs(self) -> float:
        return min(OWN_RUNS, self._state.stream.length)

    def _own_bound(self, candidate: int) -> tuple[float, float]:
        if candidate not in self._own:
            where, u = self._where[own := self._ids == candidate], self._u[own]
            if len(u) >= self._enough_runs and not np.ptp(u):
                self._own[candidate] = self._bound_of_equal_values(float(u[0]), len(u)), float(u[0])
            else:
                self._own[candidate] = self._bound(where, u, self._instances(candidate))
        return self._own[candidate]

    def _bound_of_equal_values(self, u: float, runs: int) -> float:
        """After n equal values, others may still have the share 1 - (1 - confidence)^(1 / n).

        They are taken to be the worst value of any configuration that has given this one too.
        """
        if not self.constraint.of_mean or runs >= self._state.stream.length:
            return u
        worst = self._u[np.isin(self._ids, self._ids[self._u == u])].max()
        share = 1 - (1 - self._state.options.confidence) ** (1 / runs)
        value = self.scale.back(u)
        return float(self.scale.forward(value + share * (self.scale.back(worst) - value)))

    def excess_at(self, points: Floats) -> Floats:
        """What is expected once a configuration has had many runs."""
        return self._effect(points) + self._offset - self._limit

    def excess_of(self, candidates: Indices) -> Floats:
        """The same for stored configurations. One run beyond a limit on runs makes it positive."""
        excess = self.excess_at(self._state.points[candidates]) + self._nugget_terms[candidates]
        return np.maximum(excess, self._broken[candidates])

    @cached_property
    def _broken(self) -> Floats:
        """For each configuration, the excess that its runs prove, or else -inf."""
        proven = np.full(len(self._state.points), -np.inf)
        if not self.constraint.of_mean:
            bad = ~self.constraint.holds(self._values)
            np.maximum.at(proven, self._ids[bad], np.maximum(self._u[bad] - self._limit, _TINY))
        return proven

    def covariance(self, points: Floats) -> Floats:
        """The covariance of the excesses, in scores."""
        return self._process.covariance(self._state.encoding(points))

    @property
    def run_noise(self) -> float:
        """The standard deviation of one run around g, on the scale of u."""
        return self.unit * math.sqrt(self._process.kernel.noise)

    def judge(self, candidate: int) -> "Judgement":
        """Whether a candidate is feasible at the scenario's confidence."""
        own, constraint = self._ids == candidate, self.constraint
        if not (runs := int(own.sum())):
            return Judgement(math.inf, None, None)
        if runs >= self._enough_runs:
            bound, median = self._own_bound(candidate)
        else:
            median = float(self.excess_of(np.array([candidate]))[0]) + self._limit
            kernel, z = self._process.kernel, special.ndtri(self._state.options.confidence)
            bound = median + z * self.unit * math.sqrt(kernel.noise / runs + kernel.nugget)
        counts = np.bincount(self._where[own], minlength=self._state.stream.instances)
        seen = None
        if not constraint.of_mean:
            seen = constraint.sign * float((constraint.sign * self._values[own]).max())
        elif counts.all():
            seen = float(np.mean(np.bincount(self._where[own], self._values[own]) / counts))
        excess, shown = bound - self._limit, float(self.scale.back(bound))
        if seen is not None and not constraint.holds(seen):
            excess = max(excess, float(self.scale.forward(seen)) - self._limit, 2 * _TINY)
            shown = constraint.sign * max(constraint.sign * shown, constraint.sign * seen)
        elif abs(excess) < _TINY:  # exactly at the limit, but for rounding
            excess, shown = 0, constraint.limit
        if not constraint.of_mean and self._continuous_limit() != constraint.limit:
            shown = float(round(shown))
        return Judgement(excess / self.unit, shown, float(self.scale.back(median)))

    def hardness(self) -> Floats:
        """The level of each training instance, or NaN if nothing has run on it."""
        return self._instances().levels


class Judgement(NamedTuple):
    excess: float  # in scores; at most 0 if it is feasible
    bound: float | None  # in the measure's unit; None if no run has the measure
    estimate: float | None  # of the mean, or of the worst run
