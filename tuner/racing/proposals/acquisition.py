"""Proposals from the model: its optimum, and the points that an acquisition function chooses."""

import numpy as np
from scipy import linalg

from paretune.spaces.space import Space
from paretune.tuner.racing.defaults import Defaults
from paretune.tuner.racing.model import Model
from paretune.tuner.racing.proposals.neighbours import Neighbours
from paretune.tuner.statistics.rank_tests import Floats

CLIMBS = 3  # rounds of the search for the optimum
CLIMBED = 50  # parameters in each round
SAMPLE = 200  # points to choose from
RIVALS = 120  # neighbours of the optimum that might be better than it
SPREAD = 0.35  # of that sample, as a share of each range
FLIPS = 1.5  # times the spread gives the probability that a choice is drawn again
SHRINK = 0.7  # the spread at the end of tuning over that at the start
BRANCH_SHARE = 0.5  # the share of the first races' places that go to other branches; it falls to 0
OPTIMISM = 3.0  # standard deviations in a branch's favour
PROMISING_SHARE = 1.0  # times the progress gives the share of proposals by confidence bound
PROMISING_OPTIMISM = 1.5  # standard deviations in that confidence bound
RUNS_EACH = 3  # that an entrant is assumed to get


class ModelSearch:
    """Searches the model near the `ranked` candidates."""

    def __init__(
        self, space: Space, model: Model, near: Neighbours, ranked: Floats, defaults: Defaults
    ) -> None:
        self._default = default = defaults.point
        # If the defaults seem good, change fewer choices at once, so that each effect shows.
        self._flips = FLIPS - defaults.trust(model.weights)
        self._space, self._model, self._near, self._ranked = space, model, near, ranked
        # A parameter that a move switches on takes the value of the best candidate that has it.
        first = np.argmax(~np.isnan(ranked), axis=0)
        known = ranked[first, np.arange(ranked.shape[1])]
        self._fallback = np.where(np.isnan(known), default, known)
        self.optimum = ranked[0]
        for _ in range(CLIMBS):
            self.optimum, self._around = self._climb(self.optimum)

    def filled(self, point: Floats) -> Floats:
        """The point, with values for its inactive parameters too."""
        return np.where(np.isnan(point), self._fallback, point)

    def _climb(self, point: Floats) -> tuple[Floats, Floats]:
        """Move one parameter at a time and join the moves that help. Also gives the moves."""
        columns, values = self._near.moves(point, self._model.relevant(self._near.rng, CLIMBED))
        moved = np.tile(self.filled(point), (len(columns) + 1, 1))
        moved[np.arange(1, len(moved)), columns] = values
        around, allowed = self._space.snap(moved)
        means = np.where(allowed, self._model.mean(around), np.inf)
        joined, changed = [moved[0]], set()
        for k in np.argsort(means[1:], kind="stable")[: (means < means[0]).sum()]:
            if columns[k] not in changed:
                changed.add(columns[k])
                joined.append(joined[-1].copy())
                joined[-1][columns[k]] = values[k]
        tried = np.vstack([point, self._near.allowed(np.array(joined))])
        return tried[np.argmin(self._model.mean(tried))], around[allowed]

    def pick(self, count: int, progress: float, given: Floats) -> Floats:
        """Points to race, the most useful first, if the `given` ones will be run anyway."""
        near, rng, size = self._near, self._near.rng, max(SAMPLE, 2 * count)
        # Short steps tell something only once the noise is small beside the differences.
        finest = progress * np.clip(np.log(self._model.noise(1) / 0.3), -2.5, 0)
        spread = SPREAD * SHRINK**progress * np.exp(rng.uniform(finest - 0.5, 0.5, (size, 1)))
        sample = near.children(
            np.vstack([self.optimum, self._ranked[:4]]), size, spread, self._flips * spread
        )
        explorers = int(BRANCH_SHARE * (1 - progress) * count + rng.random())
        promising = int(PROMISING_SHARE * progress * (count - explorers) + rng.random())
        branches = self._in_other_branches(explorers)
        rivals = self._around[rng.permutation(len(self._around))[:RIVALS]]
        points = np.vstack([self.optimum, branches, sample, rivals, self._ranked[:10]])
        acquisition = Acquisition(self._model, points, given)
        places, picks = np.arange(len(points)), list[int]()
        offered = (places > 0) & (places <= len(branches) + len(sample))
        while offered.any() and len(picks) < count + 3:  # some may be in the race already
            if len(picks) < min(explorers, len(branches)):
                value = np.where(
                    places <= len(branches), acquisition.confidence_bound(OPTIMISM), -np.inf
                )
            elif len(picks) < min(explorers, len(branches)) + promising:
                value = acquisition.confidence_bound(PROMISING_OPTIMISM)
            else:
                value = acquisition.information()
            picks.append(int(np.argmax(np.where(offered, value, -np.inf))))
            offered[picks[-1]] = False
            acquisition.assume_run(picks[-1])
        return points[picks]

    def _in_other_branches(self, explorers: int) -> Floats:
        """Points with parameters that the optimum has switched off, which may only need tuning."""
        starts = self._around[(~np.isnan(self._around) & np.isnan(self.optimum)).any(axis=1)]
        if not explorers or not len(starts):
            return self._around[:0]
        starts = starts[self._near.rng.integers(len(starts), size=SAMPLE // 2)]
        # Half of them begin at the branch's defaults, and half at its best candidate so far.
        anew = np.isnan(self.optimum) & (np.arange(len(starts)) % 2 == 0)[:, None]
        return self._near.children(np.where(anew, self._default, starts), len(starts), 0.2, 0.2)


class Acquisition:
    """Values of running each point. Point 0 is the model's optimum.

    For point i, the gap g_i = f_i - f_0 has the mean m_i and the standard deviation s_i.
    """

    def __init__(self, model: Model, points: Floats, given: Floats) -> None:
        count, every = len(points), np.vstack([points, given])
        means, self._covariance = model.mean(every), model.covariance(every)
        self._gaps, self._noise = means[:count] - means[0], model.noise(RUNS_EACH) + 1e-6
        spread = np.maximum(self._spread()[:count], 1e-6)
        # w_i = exp(-(m_i / s_i)^2 / 2) / s_i is the slope of the expected improvement in s_i^2.
        self._weights = np.exp(-((self._gaps / spread) ** 2) / 2) / spread * (spread > 1e-5)
        joint = self._covariance + 1  # the coming blocks have an unknown level
        factor = linalg.cholesky(
            joint[count:, count:] + self._noise * np.eye(len(given)), lower=True
        )
        known = linalg.solve_triangular(factor, joint[count:, :count], lower=True)
        self._covariance = joint[:count, :count] - known.T @ known

    def _spread(self) -> Floats:
        c = self._covariance
        return np.asarray(np.sqrt(np.maximum(c.diagonal() - 2 * c[0] + c[0, 0], 0)))

    def information(self) -> Floats:
        """For each point j, the sum over i of w_i Cov(g_i, f_j)^2 / (Var(f_j) + noise)."""
        c = self._covariance
        return np.asarray(self._weights @ (c - c[0]) ** 2 / (c.diagonal() + self._noise))

    def confidence_bound(self, optimism: float) -> Floats:
        """optimism * s_i - m_i: by how much each point might beat the optimum."""
        return np.asarray(optimism * self._spread() - self._gaps)

    def assume_run(self, point: int) -> None:
        """Remove the uncertainty that racing a point will remove, whatever its result."""
        row = self._covariance[point]
        self._covariance -= np.outer(row, row / (row[point] + self._noise))
