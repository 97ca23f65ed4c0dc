"""What all the runs so far, the losers' too, say about every configuration."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.runs import Block
from paretune.tuner.racing.gaussian_process import GaussianProcess, Kernel, Predictor, fit_kernel
from paretune.tuner.racing.predictors import standardised
from paretune.tuner.racing.reliability import Reliability
from paretune.tuner.racing.state import RaceState
from paretune.tuner.statistics.effects import Effects, Estimates, Layout
from paretune.tuner.statistics.interaction import with_interaction
from paretune.tuner.statistics.rank_tests import Floats, Indices, order_by_mean, order_by_rank

MOST_CANDIDATES = 600  # in the model; a fit is cubic in their number
LEVEL = 0.01  # of the test of whether failures depend on the configuration
LEVEL_AGAIN = 0.1  # the same, once it has been significant
FEWEST_INSTANCES = 4  # that are needed to model each instance's own preferences
FEWEST_SPREADS = 8  # instances must have a known spread before one of them is repeated
REFIT_GROWTH = 1.25  # of the runs, before the hyperparameters are fitted again


class Model:
    """A Gaussian process for the cost of the runs that end well, and a model of the failures."""

    def __init__(
        self,
        state: RaceState,
        costs: CostTable,
        name: str = "cost",
        effort: float | None = None,
        *,
        by_mean: bool = False,
    ) -> None:
        """`name` is the key under which decisions store this model's hyperparameters.

        With `by_mean`, instances count as in the mean cost, whatever the scenario's statistic.
        """
        self._state, self._encoding, self._costs = state, state.encoding, costs
        self._effort = effort
        #: The model of the short runs, if the scenario has any.
        self.short: Model | None = None
        if effort is None and (short_effort := state.options.short_effort):
            self.short = Model(state, costs, f"{name} short", short_effort)
        #: The hyperparameters that were fitted anew.
        self.kernels: dict[str, Any] = dict(self.short.kernels) if self.short else {}
        #: The weight that each predictor has earned.
        self.weights: dict[str, float] = {}
        modelled = _modelled(state, effort)
        runs = costs.observations(modelled, effort)
        finite = np.isfinite(runs.cost)
        self.candidates: Indices = np.unique(runs.configuration)
        #: The candidates whose first result is still to come.
        self.pending: Indices = np.setdiff1d(np.array(modelled, np.intp), self.candidates)
        self.process: GaussianProcess | None = None
        self.effects: Effects | None = None
        #: Set once some runs have failed and some have not.
        self.reliability: Reliability | None = None
        self._penalty = 0.0  # for a sure failure: more than any difference in score
        self._nugget_terms = np.zeros(len(state.points))
        eligible = np.setdiff1d(runs.configuration[finite], runs.configuration[runs.capped])
        self._barred = ~np.isin(self.candidates, eligible)
        if not finite.any():
            return
        by_mean = by_mean or state.options.by_mean
        self.effects = Effects(runs, relative=costs.scorer.relative, by_mean=by_mean)
        predictors = self._predictors(state.points[self.effects.configurations])
        self._encoding = state.encoding.with_predictors(predictors)
        self.process = self._fit(name, self.effects.configurations, self.effects.estimates)
        self.weights = {p.name: b for p, b in zip(predictors, self.process.betas, strict=True)}
        self._nugget_terms[self.effects.configurations] = self.process.nugget_terms
        if not finite.all():
            rejected = runs.configuration[runs.rejected]
            level = LEVEL_AGAIN if "failure" in state.kernels else LEVEL
            self.reliability = Reliability(
                ~finite,
                Layout(runs.configuration, runs.block, runs.instance),
                state.points,
                state.encoding,
                accepted=0 if len(rejected) else state.options.max_failure_rate,
                level=1 if len(rejected) else level,  # a rejection is known not to be random
                fit=partial(self._fit, "failure" if effort is None else "failure short"),
            )
            self.reliability.faulty[rejected] = 1
            self._barred |= np.isin(self.candidates, rejected)
            self._penalty = 2 * (float(np.ptp(self.effects.estimates.scores)) + 1)

    def _predictors(self, at: Floats) -> list[Predictor]:
        studies = self._state.earlier_studies
        found = [
            standardised(f"study {number}", predict, at, len(studies))
            for number, predict in enumerate(studies, 1)
        ]
        if self.short and self.short.process:
            return [standardised("short", self.short.mean, at)]  # which holds the others
        return found + self._state.parameter_priors.predictors() + self._state.defaults.predictors()

    def cost_scores(self, configurations: Indices) -> Floats:
        """The expected scores of stored configurations, with no penalty for failures."""
        scores = self._nugget_terms[configurations]
        if self.process:
            scores += self.process.mean(self._encoding(self._state.points[configurations]))
        return scores

    @cached_property
    def _scores(self) -> Floats:
        """Those of `candidates`, with penalties."""
        candidates = self.candidates
        scores = self.cost_scores(candidates)
        if self.reliability:
            scores += self._penalty * self.reliability.risk_of(candidates)
        return (scores + self._barred * (np.ptp(scores) + 1 if len(scores) else 0)).round(9)

    def probability_better(self, first: int, second: int) -> float:
        """The probability that `first` is better than `second`. Having no result is worst."""
        scores = dict(zip(self.candidates.tolist(), self._scores.tolist(), strict=True))
        if self.process is None or first not in scores or second not in scores:
            return float(second not in scores)
        c = self.covariance(self._state.points[[first, second]])
        variance = max(c[0, 0] + c[1, 1] - 2 * c[0, 1], 0) + self.process.kernel.nugget
        return float(special.ndtr((scores[second] - scores[first]) / np.sqrt(variance)))

    @property
    def leader(self) -> int:
        """The candidate with the best score."""
        return int(self.candidates[np.argmin(self._scores)])

    @cached_property
    def blocks_to_repeat(self) -> list[Block]:
        """Earlier blocks on which new candidates should show that they work."""
        if not self.reliability:
            return []
        blocks = list(self._costs.blocks)
        return [blocks[place] for place in self.reliability.blocks_to_repeat(self.leader)]

    def informative_block(self) -> list[Block]:
        """At most one block to run again, of an instance on which candidates differ much.

        An instance whose costs spread s times as much as usual should get s^2 times the runs.
        """
        spreads = self.effects.spreads if self.effects and not self._state.options.by_mean else {}
        if len(spreads) < FEWEST_SPREADS:
            return []
        assert self.effects is not None
        instances, runs = sorted(spreads), np.bincount(self.effects.layout.instance)
        need = np.array([spreads[i] for i in instances]) ** 2 / (runs / np.median(runs) + 0.5)
        racing = [block.instance for race in self._state.open.values() for block in race.blocks]
        need[np.isin(instances, racing)] = 0
        need[self.effects.layout.instance[self.effects.outliers]] = (
            0  # an outlier inflates the spread
        )
        if need.max() < 1:
            return []
        chosen = instances[int(need.argmax())]
        return [block for block in self._costs.blocks if block.instance == chosen][-1:]

    def towards_failures(self, count: int) -> Floats:
        """Points between the leader and faulty candidates that have a lower cost."""
        points, reliability = self._state.points, self.reliability
        if not (self.process and reliability and reliability.systematic):
            return points[:0]
        faulty = reliability.faulty_near(self.leader)
        costs = self.process.mean(self._encoding(points[np.r_[self.leader, faulty]]))
        return reliability.halfway_to(self.leader, faulty[costs[1:] < costs[0]], count)

    def _fit(self, name: str, which: Indices, data: Estimates) -> GaussianProcess:
        state, of_failures = self._state, name.startswith("failure")
        encoding = state.encoding if of_failures else self._encoding
        # Reused runs count as read, and each effort counts its own runs.
        read = state.run_totals[self._effort] - state.unread
        at = encoding(state.points[which])
        stored = state.kernels.get(name, {"runs": 0, "deviates": encoding.prior_hyperparameters()})
        hyperparameters = np.array(stored["deviates"], float)
        if not of_failures and self.effects and self._may_disagree(self.effects):
            plain = at._replace(predictions=at.predictions[:, :0])
            data = with_interaction(
                self.effects, Kernel(state.encoding, hyperparameters)(plain, plain)
            )
        if read >= REFIT_GROWTH * stored["runs"] and data.scores.any():
            hyperparameters = fit_kernel(encoding, at, data, hyperparameters)
            self.kernels[name] = {"runs": read, "deviates": hyperparameters.tolist()}
        kernel = Kernel(encoding, hyperparameters)
        if of_failures or not data.scores.any():
            kernel.convexity = 0  # only costs are expected to be convex
        return GaussianProcess(kernel, at, data)

    def _may_disagree(self, effects: Effects) -> bool:
        varied = bool(effects.estimates.scores.any())
        return varied and self._state.stream.instances >= FEWEST_INSTANCES

    def mean(self, points: Floats) -> Floats:
        """The expected scores, with a penalty in regions that cause failures."""
        if self.process is None:
            return np.zeros(len(points))
        scores = self.process.mean(self._encoding(points))
        if self.reliability:
            scores += self._penalty * self.reliability.risk_at(points)
        return scores

    def relevant(self, rng: np.random.Generator, count: int) -> Indices:
        """The columns of `count` parameters, drawn in proportion to their likely effects."""
        columns = self._encoding.columns
        processes = self.process, self.reliability.process if self.reliability else None
        effects = sum(process.kernel.effects for process in processes if process)
        return np.sort(columns[np.argsort(rng.exponential(size=len(columns)) / effects)[:count]])

    def noise(self, runs: int) -> float:
        """The variance of a candidate's score around `mean`, after so many runs."""
        assert self.process is not None
        return float(self.process.kernel.noise / runs + self.process.kernel.nugget)

    def covariance(self, points: Floats) -> Floats:
        """The joint covariance of the costs' scores."""
        assert self.process is not None
        return self.process.covariance(self._encoding(points))

    @cached_property
    def ranking(self) -> dict[int, float]:
        """The candidates that have a result with their scores, best first.

        One that only ever failed, was capped or was rejected comes after all the others.
        """
        state, scores = self._state, self._scores
        order = np.argsort(scores, kind="stable")
        ranked = self.candidates[order]
        # Nothing is left to estimate about those that a deterministic target ran on every instance.
        complete = np.array(
            [state.run_count(c, self._effort) == state.stream.length for c in ranked], bool
        )
        if self.reliability:
            complete &= self.reliability.faulty[ranked] < 0.5
        if len(places := np.flatnonzero(complete & ~self._barred[order])):
            blocks = [
                state.stream[k]._replace(effort=self._effort) for k in range(state.stream.instances)
            ]
            table = self._costs.matrix(ranked[places].tolist(), blocks)
            places, table = places[ended := ~np.isnan(table).any(axis=0)], table[:, ended]
            exact_order = order_by_mean if state.options.by_mean else order_by_rank
            ranked[places] = ranked[places][exact_order(table)]
        return dict(zip(ranked.tolist(), scores[order].tolist(), strict=True))


def _modelled(state: RaceState, effort: float | None = None) -> list[int]:
    """The elites, the first and the latest candidates, and an even share of the others."""
    ids = sorted(key for key in state.blocks_of if state.run_count(key, effort))
    if len(ids) <= MOST_CANDIDATES:
        return ids
    pending = set(state.planned[state.awaited :]) - set(state.planned[: state.awaited])
    read, half = len(ids) - len(pending), MOST_CANDIDATES // 2
    kept = {*list(state.past_elites)[-MOST_CANDIDATES // 10 :], *state.elites, *state.latest.alive}
    recent = max(read - half, 0)
    older = np.linspace(0, recent, MOST_CANDIDATES * 2 // 5).astype(int).tolist()
    kept &= set(ids)
    return sorted({*kept, *(ids[place] for place in older), *ids[recent : read + half]})
