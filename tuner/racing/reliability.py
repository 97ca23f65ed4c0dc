"""Which candidates and regions cause failures, and where to test that next."""

from collections.abc import Callable

import numpy as np
from scipy import special

from paretune.tuner.racing.failures import CAUTIOUS_PRIOR, FailureModel, Flags
from paretune.tuner.racing.gaussian_process import Encoding, GaussianProcess
from paretune.tuner.statistics.effects import Estimates, Layout
from paretune.tuner.statistics.rank_tests import Floats, Indices

SAFE_SEVERITY = 0.15  # up to which a region counts as safe; see `FailureModel.severity`
SAFE_PROBABILITY = 0.1  # of being faulty, up to which a candidate counts as safe
NEIGHBOURS = 8  # faulty candidates near the leader, whose failed instances are run again


class Reliability:
    """`points` has a row for every configuration id.

    `accepted` is the share of its runs that a configuration may make fail. `fit` gives a Gaussian
    process for some candidates' scores.
    """

    def __init__(
        self,
        failed: Flags,
        runs: Layout,
        points: Floats,
        encoding: Encoding,
        *,
        accepted: float,
        level: float,
        fit: Callable[[Indices, Estimates], GaussianProcess],
    ) -> None:
        self._failed, self._runs, self._points, self._encoding = failed, runs, points, encoding
        candidates, columns = np.unique(runs.candidate), encoding.columns
        layout = Layout.renumbered(runs.candidate, runs.block, runs.instance)
        categorical = ~np.isin(columns, encoding.numbers)
        model = FailureModel(failed, layout, points[candidates][:, columns], categorical, level)
        self.systematic = model.systematic
        self._to_explain = np.unique(runs.instance)[model.instances_to_explain()].tolist()

        #: Predicts the severity of failures, if they depend on the configuration.
        self.process: GaussianProcess | None = None
        self._tolerated, prior = SAFE_SEVERITY, np.full(len(candidates), CAUTIOUS_PRIOR)
        severity, weights = model.severity(accepted)
        if (known := weights > 0.05 * model.sensitivity.max() ** 2).sum() > 1:
            variances = np.diag(weights[known].mean() / weights[known])
            self.process = fit(
                candidates[known], Estimates(2 * severity[known], variances, 0, 0, 1)
            )
            self._tolerated = max(SAFE_SEVERITY, accepted / model.sensitivity.mean())
            prior = np.clip(self._severity(points[candidates]), prior, 1 - prior)

        faulty = np.maximum(special.expit(special.logit(prior) + model.evidence), model.unexplained)
        too_often = (model.own_rate > accepted) | (accepted == 0)
        #: For each candidate, the probability that it causes more failures than are accepted.
        self.faulty = np.zeros(len(points))
        self.faulty[candidates] = faulty * too_often
        has_failed = np.bincount(layout.candidate, failed) > 0
        on_unusual = np.bincount(layout.candidate, failed & model.unusual[layout.instance]) > 0
        doubtful = on_unusual | (has_failed & (model.evidence > np.log(0.2)))
        #: The candidates whose failures may yet turn out to be their own.
        self.suspects = set(candidates[doubtful & too_often].tolist())
        self.never_failed: list[int] = candidates[~has_failed].tolist()

    def _severity(self, points: Floats) -> Floats:
        """The process is fitted to twice the severity, so that its variance is about 1."""
        if self.process is None:
            return np.zeros(len(points))
        return (self.process.mean(self._encoding(points)) + self.process.level) / 2

    def risk_at(self, points: Floats) -> Floats:
        """0 in safe regions, and about 1 in those that fail."""
        return np.maximum(self._severity(points) - self._tolerated, 0)

    def risk_of(self, candidates: Indices) -> Floats:
        """0 for a candidate that has been shown to work, and about 1 for a faulty one."""
        return np.maximum(self.faulty[candidates] - SAFE_PROBABILITY, 0)

    def faulty_near(self, leader: int) -> Indices:
        """The faulty candidates, the nearest first, in the parameters that cause failures."""
        faulty, points = np.flatnonzero(self.faulty > 0.5), np.nan_to_num(self._points, nan=0.5)
        gaps = np.abs(points[faulty] - points[leader])[:, self._encoding.columns]
        if self.process:
            gaps *= self.process.kernel.effects
        return faulty[np.argsort(gaps.sum(axis=1), kind="stable")]

    def blocks_to_repeat(self, leader: int) -> list[int]:
        """Blocks with failures, on which candidates can show that they work; one per instance.

        Instances with unexplained failures come first. Then comes the instance that fails most
        often, if the leader has not run on it, and then those of the leader's neighbours.
        """
        runs, instances = self._runs, list(self._to_explain)
        counts, failures = np.bincount(runs.instance), np.bincount(runs.instance, self._failed)
        rates = failures / (counts + 2) * (failures < counts)
        hardest, tried = int(rates.argmax()), runs.instance[runs.candidate == leader]
        if self.systematic and rates[hardest] and hardest not in tried:
            instances.append(hardest)
        for candidate in self.faulty_near(leader)[:NEIGHBOURS]:
            instances += runs.instance[self._failed & (runs.candidate == candidate)].tolist()
        return [
            int(runs.block[self._failed & (runs.instance == instance)].max())
            for instance in dict.fromkeys(instances)
        ]

    def hardly_ever_works(self, instance: int) -> bool:
        """Whether too few runs have worked on this instance to tell what it needs."""
        failed = self._failed[self._runs.instance == instance]
        return bool((~failed).sum() < min(4, len(failed) / 3))

    def halfway_to(self, leader: int, faulty: Indices, count: int) -> Floats:
        """Bisection: points halfway from the leader to some of the nearest `faulty` candidates.

        Those outside a failing region are passed over, as a crash may have made them look faulty.
        """
        ends = self._points[faulty]
        ends = ends[(self._severity(ends) > 0.5) | (self.faulty[faulty] == 1)]
        ends = ends[np.unique(np.linspace(0, len(ends) // 3, count).astype(int))[: len(ends)]]
        points, numbers = np.tile(self._points[leader], (len(ends), 1)), self._encoding.numbers
        points[:, numbers] += np.nan_to_num(ends - points)[:, numbers] / 2
        return np.asarray(np.nan_to_num(points, nan=0.5), float)
