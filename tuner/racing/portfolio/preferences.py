"""Whether instances prefer different settings, and which of them prefer the same.

A run of configuration x on instance i has the value (see statistics/effects.py)

    v = b(x) . (w + d_i) + block's level + noise,

where b holds a line and a parabola for each number, and an indicator for each value of a choice.
All instances share w. The deviation d_i is estimated from the instances that are like i.
With the block's means removed, instance i contributes A_i = sum b b' and s_i = sum b (v - b . w).
"""

from collections import Counter
from collections.abc import Sequence
from copy import copy

import numpy as np
from scipy import linalg

from paretune.spaces.values import Mask
from paretune.tuner.history.costs import CostTable, Observations
from paretune.tuner.racing.portfolio.selector import FeatureRanks, fit_forest
from paretune.tuner.racing.state import RaceState
from paretune.tuner.statistics.effects import Effects
from paretune.tuner.statistics.rank_tests import Floats, Indices

MOST_CONFIGURATIONS = 600
MOST_COLUMNS = 120  # of b
MOST_INSTANCES = 400
SHUFFLES = 299
RIDGE = 1.0  # the noise's variance over the prior variance of one weight
STEEPEST = 3  # times w; beyond that, w is rather the mean of opposite slopes
SMALLEST_GROUP = 3  # instances
LEAST_GAIN = 0.08  # that a further member must add, as a share of the portfolio's gain
SPLIT_LEVEL = 0.05  # the significance level for splitting a group in two
CLASS_LEVEL = 0.01  # the significance level for saying that classes prefer different settings
CLEAR = 2.5  # standard deviations, by which a group's own best must beat the common best


class Preferences:
    """The model above. `instances` are the ids of those on which configurations were compared."""

    def __init__(self, state: RaceState, costs: CostTable) -> None:
        ids = sorted(costs.runs)
        step = -(-len(ids) // MOST_CONFIGURATIONS) or 1
        ids = sorted({*ids[::step], *state.past_elites} & set(ids))
        efforts = dict.fromkeys((None, state.options.short_effort))
        parts = [costs.observations(ids, effort) for effort in efforts]
        self.instances: Indices = np.zeros(0, np.intp)
        if not (parts := [part for part in parts if np.isfinite(part.cost).any()]):
            return
        runs = Observations(*map(np.concatenate, zip(*parts, strict=True)))
        values = np.concatenate([_values(part, costs.scorer.relative) for part in parts])
        configurations, which = np.unique(runs.configuration, return_inverse=True)
        basis = state.encoding(state.points[configurations]).basis[:, ~state.encoding.cosines]
        self._basis = basis[:, np.argsort(-basis.std(axis=0), kind="stable")[:MOST_COLUMNS]]
        block = np.unique(runs.block, return_inverse=True)[1]
        table = np.column_stack([self._basis[which], values])
        sums, sizes = np.zeros((block.max() + 1, table.shape[1])), np.bincount(block)
        np.add.at(sums, block, table)
        table -= (sums / sizes[:, None])[block]
        if not table[:, -1].any() or not table[:, :-1].any():
            return
        compared = np.bincount(runs.instance, sizes[block] > 1)
        most = np.argsort(-compared, kind="stable")[:MOST_INSTANCES]
        self.instances = np.sort(most[compared[most] > 0])
        rows = [table[runs.instance == key] for key in self.instances]
        self._products = np.array([own.T @ own for own in rows])
        self._freedom = np.bincount(runs.instance, 1 - 1 / sizes[block])[self.instances]
        failed = np.bincount(runs.instance, ~np.isfinite(runs.cost))[self.instances]
        self._failing = failed / np.bincount(runs.instance)[self.instances]
        self._fit_common()

    def _fit_common(self) -> None:
        """w, and what each instance's runs leave of it."""
        products = self._products
        self._a, moments = products[:, :-1, :-1], products[:, :-1, -1]
        self._ridge = RIDGE * np.eye(self._basis.shape[1])
        self._w = np.linalg.solve(self._a.sum(axis=0) + self._ridge, moments.sum(axis=0))
        self._s = moments - self._a @ self._w
        self._squares = products[:, -1, -1] - (moments + self._s) @ self._w

    def _within(self, wanted: Mask) -> "Preferences":
        """The same model, of some of the instances alone."""
        part = copy(self)
        part.instances, part._products = self.instances[wanted], self._products[wanted]
        part._freedom, part._failing = self._freedom[wanted], self._failing[wanted]
        part._fit_common()
        return part

    def _directions(self) -> Floats:
        """For each instance, where its runs point away from w. A steeper w is no such direction."""
        along = self._a @ self._w
        steeper = np.clip(self._s @ self._w / (along @ self._w + 1e-9), -1, STEEPEST - 1)
        scores = self._s - steeper[:, None] * along
        factor = linalg.cholesky(self._a.sum(axis=0) + 5 * self._ridge, lower=True)
        scores = linalg.solve_triangular(factor, scores.T, lower=True).T
        lengths = np.linalg.norm(scores, axis=1, keepdims=True)
        scores /= lengths + np.median(lengths) + 1e-12  # so that no instance decides alone
        if self._failing.any():  # where all candidates fail, they tie and show no preference
            scores = np.column_stack([scores, self._failing])
        return np.asarray(scores - scores.mean(axis=0))

    def p_of_classes(self, labels: Indices, rng: np.random.Generator) -> float:
        """A permutation test of whether the directions depend on these labels."""
        directions = self._directions()
        members = np.equal.outer(np.unique(labels), labels)
        return _permutation_p(members / np.sqrt(members.sum(axis=1))[:, None], directions, rng)

    def p_of_features(self, features: Floats, rng: np.random.Generator) -> float:
        """The same for the best division of the instances by a threshold on one feature."""
        ranks = np.nan_to_num(FeatureRanks(features)(features), nan=-1)
        cuts = np.quantile(ranks, np.arange(1, 6) / 6, axis=0)
        sides = np.vstack([(ranks <= cut).T for cut in cuts] + [(ranks < 0).T])
        sides = np.unique(sides[sides.any(axis=1) & ~sides.all(axis=1)], axis=0).astype(float)
        if not len(sides):
            return 1.0
        sides -= sides.mean(axis=1, keepdims=True)
        sides /= np.linalg.norm(sides, axis=1, keepdims=True)
        return _permutation_p(sides, self._directions(), rng, largest=True)

    def _deviation(self, weights: Floats) -> Floats:
        """d, from the instances with these weights."""
        return np.linalg.solve(np.tensordot(weights, self._a, 1) + self._ridge, weights @ self._s)

    def _misfits(self, deviations: Floats) -> Floats:
        """Instances x deviations: the residual sum of squares."""
        quadratic = ((self._a @ deviations.T) * deviations.T).sum(axis=1)
        return np.asarray(self._squares[:, None] - 2 * self._s @ deviations.T + quadratic)

    def _fitted(self, labels: Indices) -> tuple[Floats, Floats, float]:
        """For each label its instances and its deviation, and the variance of the noise."""
        members = np.equal.outer(np.unique(labels), labels).astype(float)
        deviations = np.array([self._deviation(own) for own in members])
        residual = (self._misfits(deviations) * members.T).sum()
        return members, deviations, max(float(residual) / self._freedom.sum(), 1e-9)

    def gaining(self, labels: Indices) -> list[int]:
        """The labels whose own best configuration is clearly better than the common best."""
        members, deviations, noise = self._fitted(labels)
        predicted = (self._w + deviations) @ self._basis.T
        common, found = int(np.argmin(members.sum(axis=1) @ predicted)), []
        for label, own, row in zip(np.unique(labels).tolist(), members, predicted, strict=True):
            steps = self._basis - self._basis[common]
            precision = np.tensordot(own, self._a, 1) + self._ridge
            variances = noise * (steps * np.linalg.solve(precision, steps.T).T).sum(axis=1)
            if (row[common] - row > CLEAR * np.sqrt(variances) + 1e-9).any():
                found.append(label)
        return found

    def groups(self, ids: Sequence[int], features: Floats, most: int, seed: int) -> Indices:
        """For each of the instances `ids`, a label. Those with one label want the same settings.

        One large difference can hide a smaller one, so each group is also divided on its own.
        """
        keys, known = np.array(ids), self._places(ids)
        labels, alike = self._divided(ids, features, most, seed)
        for label in np.unique(labels):
            own = labels == label
            if len(np.unique(labels)) == most or own[known].sum() < 4 * SMALLEST_GROUP or own.all():
                continue
            part = self._within(own[known])
            rng = np.random.default_rng([seed, label])
            if part.p_of_features(features[known][own[known]], rng) > SPLIT_LEVEL:
                continue
            halves, near = part._divided(keys[own].tolist(), features[own], 2, seed)
            labels[own] = np.where(halves, labels.max() + 1, label)
            alike[np.ix_(own, own[known])] = near
        return self._regrouped(labels[known], alike, known)

    def _places(self, ids: Sequence[int]) -> Indices:
        """Where in `ids` each of `instances` stands."""
        place = {key: row for row, key in enumerate(ids)}
        return np.array([place[key] for key in self.instances.tolist()])

    def _divided(
        self, ids: Sequence[int], features: Floats, most: int, seed: int
    ) -> tuple[Indices, Floats]:
        """For each of `ids`, the member of Hydra's portfolio that serves it, and how like it is
        to each of `instances`: the share of a forest's trees in which the two share a leaf."""
        known, ranks = self._places(ids), FeatureRanks(features)(features)
        leaf = max(SMALLEST_GROUP, len(known) // (3 * most))
        leaves = fit_forest(ranks[known], self._directions(), seed, leaf, 50).apply(ranks)
        alike = np.zeros((len(ids), len(known)))
        for column in leaves.T:
            alike += np.equal.outer(column, column[known]) / leaves.shape[1]
        deviations = np.array([self._deviation(weights) for weights in alike[known]])
        predicted = (self._w + deviations) @ self._basis.T
        labels = predicted[:, hydra_members(predicted, most)].argmin(axis=1)
        alike[known, np.arange(len(known))] = 0
        return self._regrouped(labels, alike, known), alike

    def _regrouped(self, labels: Indices, alike: Floats, known: Indices) -> Indices:
        """Each instance joins the group that its neighbours and its own runs suggest."""
        alike = alike**2 + 1e-9
        for _ in range(4):
            members, deviations, noise = self._fitted(labels)
            shares = alike @ members.T / alike.sum(axis=1, keepdims=True)
            evidence = 2 * np.log(shares + 0.02)
            evidence[known] -= self._misfits(deviations) / (2 * noise)
            sizes = np.bincount(evidence.argmax(axis=1), minlength=len(members))
            evidence[:, sizes < min(SMALLEST_GROUP, sizes.max())] = -np.inf
            every = evidence.argmax(axis=1)
            labels = every[known]
        return np.asarray(every)


def differing_classes(state: RaceState, costs: CostTable) -> list[str]:
    """The classes that these runs show would gain from settings of their own."""
    class_of = state.stream.class_of
    sizes = Counter(class_of.values())
    if max(sizes.values()) < SMALLEST_GROUP:
        return []
    preferences, names = Preferences(state, costs), list(sizes)
    labels = np.array([names.index(class_of[key]) for key in preferences.instances.tolist()])
    if len(set(labels)) < 2:
        return []
    if preferences.p_of_classes(labels, np.random.default_rng(state.options.seed)) > CLASS_LEVEL:
        return []
    return [names[label] for label in preferences.gaining(labels)]


def _values(runs: Observations, relative: bool) -> Floats:
    """The values v of runs at one effort. A failed run ranks last."""
    finite, values = np.isfinite(runs.cost), np.empty(len(runs.cost))
    values[finite] = Effects(runs, relative=relative, by_mean=False).values
    values[~finite] = np.quantile(values[finite], 0.95) + values[finite].std()
    return values


def hydra_members(costs: Floats, most: int) -> list[int]:
    """Columns of instances x configurations, chosen for the mean of each instance's lowest cost.

    Each new member is the one with the largest mean gain over the portfolio so far. Then each
    member is replaced if another would add more to the rest.
    """

    def best_beside(others: list[int]) -> int:
        reached = costs[:, others].min(axis=1, initial=np.inf)
        return int(np.minimum(costs, reached[:, None]).mean(axis=0).argmin())

    members = [best_beside([])]
    single = before = costs[:, members[0]].mean()
    while len(members) < most:
        grown = [*members, best_beside(members)]
        for _ in range(2 * len(grown)):
            grown = [*grown[1:], best_beside(grown[1:])]
        after = costs[:, grown].min(axis=1).mean()
        if before - after <= LEAST_GAIN * (single - after):
            break
        members, before = grown, after
    return members


def _permutation_p(
    contrasts: Floats, directions: Floats, rng: np.random.Generator, *, largest: bool = False
) -> float:
    """The statistic is the sum, or the largest, of the squared lengths of contrast . directions."""

    def statistic(rows: Floats) -> float:
        lengths = ((contrasts @ rows) ** 2).sum(axis=1)
        return float(lengths.max() if largest else lengths.sum())

    seen = statistic(directions) * (1 - 1e-9)
    as_large = sum(statistic(rng.permutation(directions)) >= seen for _ in range(SHUFFLES))
    return (1 + as_large) / (1 + SHUFFLES)
