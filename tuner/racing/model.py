"""What all the runs so far, the losers' too, say about every configuration."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from paretune.tuner.racing.decision import Costs
from paretune.tuner.racing.gaussian_process import Encoding, GaussianProcess, Kernel, fit_kernel
from paretune.tuner.racing.ledger import Ledger
from paretune.tuner.racing.reliability import Reliability
from paretune.tuner.racing.settings import RaceSettings
from paretune.tuner.statistics.effects import Estimates, Layout, estimate_costs
from paretune.tuner.statistics.rank_tests import Floats, Indices, order_by_mean, order_by_rank

REMEMBERED = 600  # candidates; a fit is cubic in their number
LEVEL = 0.01  # of the test of whether failures depend on the configuration
LEVEL_AGAIN = 0.1  # the same, once it has been significant
REFIT_GROWTH = 1.25  # of the runs, before the hyperparameters are fitted again


class Model:
    """A Gaussian process for the cost of the runs that end well, and a model of the failures."""

    def __init__(
        self, ledger: Ledger, encoding: Encoding, costs: Costs, settings: RaceSettings
    ) -> None:
        self._by_mean = by_mean = settings.by_mean
        self._ledger, self._encoding, self._costs = ledger, encoding, costs
        self.kernels: dict[str, Any] = {}  # the hyperparameters that were fitted anew
        rows = [(c, b, run) for c in _remembered(ledger) for b, run in ledger.runs_of[c].items()]
        candidate, block, runs = np.array(rows, np.intp).reshape(-1, 3).T
        instance = np.array([ledger.blocks[b].instance for b in block], np.intp)
        values, capped = costs.of(runs), costs.capped(runs)
        ended, finite = ~np.isnan(values), np.isfinite(values)
        #: The candidates whose first result is still to come.
        self.pending: Indices = np.setdiff1d(candidate, candidate[ended])
        self.candidates: Indices = np.unique(candidate[ended])
        self.process: GaussianProcess | None = None
        #: Set once some runs have failed and some have not.
        self.reliability: Reliability | None = None
        self._penalty = 0.0  # for a sure failure: more than any difference in score
        self._quirks = np.zeros(len(ledger.configs))
        self._barred = ~np.isin(self.candidates, np.setdiff1d(candidate[finite], candidate[capped]))
        if not finite.any():
            return
        layout = Layout.renumbered(candidate[finite], block[finite], instance[finite])
        known = _uncensored(values[finite], capped[finite], layout.block)
        data = estimate_costs(known, layout, relative=costs.relative, by_mean=by_mean)
        self.process = self._fit("cost", scored := np.unique(candidate[finite]), data)
        self._quirks[scored] = self.process.quirks
        if (failed := ~finite[ended]).any():
            rejected = candidate[costs.rejected(runs)]
            level = LEVEL_AGAIN if "failure" in ledger.kernels else LEVEL
            self.reliability = Reliability(
                failed,
                Layout(candidate[ended], block[ended], instance[ended]),
                ledger.points,
                encoding,
                accepted=0 if len(rejected) else settings.max_failure_rate,
                level=1 if len(rejected) else level,  # a rejection is known not to be random
                fit=partial(self._fit, "failure"),
            )
            self.reliability.faulty[rejected] = 1
            self._barred |= np.isin(self.candidates, rejected)
            self._penalty = 2 * (float(np.ptp(data.scores)) + 1)

    @cached_property
    def _scores(self) -> Floats:
        """Those of `candidates`, with penalties."""
        candidates = self.candidates
        scores = self._quirks[candidates]
        if self.process:
            scores += self.process.mean(self._encoding(self._ledger.points[candidates]))
        if self.reliability:
            scores += self._penalty * self.reliability.risk_of(candidates)
        return (scores + self._barred * (np.ptp(scores) + 1 if len(scores) else 0)).round(9)

    @property
    def leader(self) -> int:
        """The candidate with the best score."""
        return int(self.candidates[np.argmin(self._scores)])

    @cached_property
    def blocks_to_repeat(self) -> list[int]:
        """Earlier blocks on which new candidates should show that they work."""
        return self.reliability.blocks_to_repeat(self.leader) if self.reliability else []

    def towards_failures(self, count: int) -> Floats:
        """Points between the leader and faulty candidates that have a lower cost."""
        points, reliability = self._ledger.points, self.reliability
        if not (self.process and reliability and reliability.systematic):
            return points[:0]
        faulty = reliability.faulty_near(self.leader)
        costs = self.process.mean(self._encoding(points[np.r_[self.leader, faulty]]))
        return reliability.halfway_to(self.leader, faulty[costs[1:] < costs[0]], count)

    def _fit(self, name: str, which: Indices, data: Estimates) -> GaussianProcess:
        ledger, encoding = self._ledger, self._encoding
        at, size = encoding(ledger.points[which]), 7 + 2 * encoding.size
        stored = ledger.kernels.get(name, {"runs": 0, "deviates": [0.0] * size})
        deviates = np.array(stored["deviates"], float)
        if ledger.awaited >= REFIT_GROWTH * stored["runs"] and data.scores.any():
            deviates = fit_kernel(encoding, at, data, deviates)
            self.kernels[name] = {"runs": ledger.awaited, "deviates": deviates.tolist()}
        kernel = Kernel(encoding, deviates)
        kernel.convexity *= name == "cost" and data.scores.any()
        return GaussianProcess(kernel, at, data)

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

    def ranking(self, instances: float) -> dict[int, float]:
        """The candidates that have a result with their scores, best first.

        One that only ever failed, was capped or was rejected comes after all the others.
        """
        ledger, candidates = self._ledger, self.candidates
        scores = self._scores
        order = np.argsort(scores, kind="stable")
        ranked = candidates[order]
        # Nothing is left to estimate about those that a deterministic target ran on every instance.
        complete = np.array([len(ledger.runs_of[c]) == instances for c in ranked], bool)
        if self.reliability:
            complete &= self.reliability.faulty[ranked] < 0.5
        if len(places := np.flatnonzero(complete & ~self._barred[order])):
            table = ledger.cost_table(ranked[places].tolist(), range(int(instances)), self._costs)
            places, table = places[ended := ~np.isnan(table).any(axis=0)], table[:, ended]
            ranked[places] = ranked[places][
                (order_by_mean if self._by_mean else order_by_rank)(table)
            ]
        return dict(zip(ranked.tolist(), scores[order].tolist(), strict=True))


def _remembered(ledger: Ledger) -> list[int]:
    """The elites, the latest candidates and an even share of the older ones."""
    count = len(ledger.configs)
    if count <= REMEMBERED:
        return list(range(count))
    read = 1 + max((run.candidate for run in ledger.runs[: ledger.awaited]), default=0)
    kept = {*list(ledger.past_elites)[-REMEMBERED // 10 :], *ledger.elites, *ledger.latest.alive}
    recent = max(read - REMEMBERED // 2, 0)
    older = np.linspace(0, recent, REMEMBERED * 2 // 5).astype(int).tolist()
    return sorted({*kept, *older, *range(recent, min(count, read + REMEMBERED // 2))})


def _uncensored(costs: Floats, capped: np.ndarray, block: Indices) -> Floats:
    """A capped run's cost is only a lower bound, so the model takes it as the block's worst."""
    worst = np.full(block.max() + 1, -np.inf)
    np.maximum.at(worst, block, costs)
    return np.where(capped, worst[block], costs)
