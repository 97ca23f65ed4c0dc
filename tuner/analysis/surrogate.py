"""A Bayesian model of the loss, with a smooth term for each parameter and for some pairs.

    loss(x) = level + sum_i f_i(x_i) + sum_ij f_ij(x_i, x_j) + drift + noise

Each term f = features(x) . w has the mean 0 over the space, and is 0 where one of its parameters
is inactive. So the variance of the loss is the sum of the terms' variances w' Cov(features) w,
as in functional ANOVA. `gibbs.py` has the prior of w, and draws from its posterior.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from paretune.spaces.space import Space
from paretune.spaces.values import Floats, Mask
from paretune.tuner.analysis.gibbs import sample_weights

MOST_PAIRS = 24
_FEWEST_FOR_A_PAIR = 24  # rows in which both are active
_ODDS = 0.5
_REFERENCE_POINTS = 2048
_WAVES = np.arange(1, 11)
_MOST_LEVELS, _MOST_LEVELS_IN_A_PAIR = 100, 8


class ModelData(NamedTuple):
    """What a model is fitted to: a row for each configuration, with its mean loss."""

    units: Floats
    losses: Floats
    weights: Floats  # inversely proportional to the variance of the row's noise
    drift: Floats  # patterns of error that rows share, which are no parameter's effect

    def rows(self, chosen: Mask) -> "ModelData":
        return ModelData(*(part[chosen] for part in self))


@dataclass(frozen=True)
class Basis:
    """The features of one column u of the unit cube.

    A choice has an indicator for each value. A number has Legendre polynomials in 2u - 1: four in
    a pair, and in its own term two, with cos(k pi u) / k^1.5 for k = 1 to 10.
    """

    column: int
    levels: Floats | None  # where a choice's values lie
    fine: bool  # whether it is for the parameter's own term

    def __call__(self, units: Floats) -> Floats:
        unit = np.nan_to_num(units[:, self.column])
        if self.levels is not None:
            return (np.abs(unit[:, None] - self.levels) < 1e-9).astype(float)
        polynomials = legvander(2 * unit - 1, 4)[:, 1:] * [1.0, 1.0, 0.5, 0.4]
        if not self.fine:
            return np.asarray(polynomials)
        return np.hstack([polynomials[:, :2], np.cos(np.pi * unit[:, None] * _WAVES) / _WAVES**1.5])


class Term:
    """The features of one parameter or of a pair, centred and scaled on the reference points."""

    def __init__(self, bases: Sequence[Basis], reference: Floats) -> None:
        self._bases, self.columns = bases, [basis.column for basis in bases]
        on = ~np.isnan(reference[:, self.columns]).any(axis=1)
        active = reference if on.all() else reference[on]
        share = len(active) / len(reference)
        if len(active) < 20:  # a rarely active term is centred on its own range
            active = np.tile(np.linspace(0, 1, 20)[:, None], reference.shape[1])
        values = [basis(active) for basis in bases]
        self._centres = [part.mean(axis=0) for part in values]
        features = self._products(np.ones(len(active)), values)
        covariance = features.T @ features / len(active)
        self.empty = bool(covariance.trace() < 1e-12)
        self._scale = 1.0 if self.empty else covariance.trace() ** -0.5
        self._covariance = covariance * self._scale**2 * share

    def __call__(self, units: Floats) -> Floats:
        sizes = np.where(np.isnan(units[:, self.columns]).any(axis=1), 0.0, self._scale)
        return self._products(sizes, [basis(units) for basis in self._bases])

    def _products(self, sizes: Floats, values: list[Floats]) -> Floats:
        features = sizes[:, None]
        for part, centre in zip(values, self._centres, strict=True):
            features = (features[:, :, None] * (part - centre)[:, None, :]).reshape(len(sizes), -1)
        return np.asarray(features)

    def variance(self, coefficients: Floats) -> Floats:
        """Over the whole space, for each row of coefficients."""
        return np.asarray(((coefficients @ self._covariance) * coefficients).sum(axis=1))


@dataclass(frozen=True, kw_only=True)
class Surrogate:
    """Draws from the posterior. `coefficients[t][draw]` belongs to `terms[t]`."""

    terms: list[Term]
    coefficients: list[Floats]
    level: Floats  # the mean loss over the space
    drift: Floats  # the mean coefficients of the data's patterns of error

    @classmethod
    def mixture(cls, models: Sequence["Surrogate"]) -> "Surrogate":
        """The draws of all these models. A term that one of them lacks is 0 in its draws."""
        own = [dict(zip(model.terms, model.coefficients, strict=True)) for model in models]
        zeros = {term: np.zeros_like(draws) for one in own for term, draws in one.items()}
        return cls(
            terms=list(zeros),
            coefficients=[np.vstack([one.get(t, zeros[t]) for one in own]) for t in zeros],
            level=np.concatenate([model.level for model in models]),
            drift=np.mean([model.drift for model in models], axis=0),
        )

    def predict(self, units: Floats) -> Floats:
        """Points x draws. A parameter that is NaN is inactive, or averaged over."""
        return self.part(units, range(units.shape[1])) + self.level

    def part(self, units: Floats, columns: Iterable[int]) -> Floats:
        """What the terms of these columns add to a prediction."""
        total, wanted = np.zeros((len(units), len(self.level))), set(columns)
        for term, coefficients in zip(self.terms, self.coefficients, strict=True):
            if not wanted.isdisjoint(term.columns) and coefficients.any():
                total += term(units) @ coefficients.T
        return total

    def variances(self) -> Floats:
        """Terms x draws."""
        pairs = zip(self.terms, self.coefficients, strict=True)
        return np.array([term.variance(coefficients) for term, coefficients in pairs])


class SurrogateFitter:
    """Fits surrogates of the given columns, to the data or to parts of it."""

    def __init__(self, space: Space, units: Floats, columns: Sequence[int]) -> None:
        self._rng = np.random.default_rng(0)
        self._reference = space.encode(space.sample(_REFERENCE_POINTS, self._rng))
        self._active = ~np.isnan(self._reference)
        rated = {name: column for column, name in enumerate(space.parameters) if column in columns}
        self._parents = [
            tuple(rated[parent] for parent in space.parents(name) if parent in rated)
            for name in space.parameters
        ]
        choice = [parameter.kind == "choice" for parameter in space.parameters.values()]

        def basis(column: int, fine: bool) -> Basis:
            seen, counts = np.unique(units[:, column], return_counts=True)
            common = seen[np.argsort(-counts, kind="stable")]
            most = _MOST_LEVELS if fine else _MOST_LEVELS_IN_A_PAIR
            return Basis(column, common[~np.isnan(common)][:most] if choice[column] else None, fine)

        self._singles = [Term([basis(column, True)], self._reference) for column in columns]
        self._coarse = [basis(column, False) for column in columns]
        self._pairs: dict[tuple[int, int], Term] = {}

    def fit(self, data: ModelData, draws: int) -> Surrogate:
        """Two short fits come first, to choose the pairs and to estimate each row's noise."""
        terms, weighted = self._singles, data
        features = cache(lambda term: term(data.units))
        for _ in range(2):
            model = self._sample(terms, features, weighted, 12)
            used = list(zip(model.terms, model.coefficients, strict=True))
            fitted = sum((features(t) @ c.mean(axis=0) for t, c in used), model.level.mean())
            residuals = data.losses - fitted - data.drift @ model.drift
            weights = data.weights / _noise(fitted, data.weights * residuals**2)
            weighted = data._replace(weights=weights)
            kept = [t for t, c in used if len(t.columns) == 2 and c.any(axis=1).mean() > 0.3]
            found = self._likely_pairs(data.units, residuals, weights)
            terms = [*self._singles, *list(dict.fromkeys([*kept, *found]))[:MOST_PAIRS]]
        return self._sample(terms, features, weighted, draws)

    def shapley_parts(self, term: Term) -> Floats:
        """Each column's part in a term's variance: its Shapley value, exact for one condition.

        If a term is active with probability p, a share 1 - p of its variance is an interaction
        with its parents, which get half of that. So its own columns keep (1 + p) / 2.
        """
        conditions, waiting = {}, list(term.columns)
        while waiting:
            if parents := self._parents[child := waiting.pop()]:
                reached = self._active[:, parents].any(axis=1).sum()
                conditions[parents] = self._active[:, child].sum() / reached if reached else 1.0
                waiting += parents
        parts, chances = np.zeros(len(self._parents)), np.array(list(conditions.values()))
        kept, portions = np.prod((1 + chances) / 2), (1 - chances) / (1 + chances)
        parts[term.columns] = kept / len(term.columns)
        for parents, portion in zip(conditions, portions, strict=True):
            parts[list(parents)] += (1 - kept) * portion / (portions.sum() or 1) / len(parents)
        return parts

    def _likely_pairs(self, units: Floats, residuals: Floats, weights: Floats) -> list[Term]:
        """The pairs with the largest score statistic (sum w r z)^2 / sum w z^2.

        Here r is a residual, w its weight, and z a product of two features.
        """
        parts = []
        for basis in self._coarse:
            active = ~np.isnan(units[:, [basis.column]])
            features = basis(units) * active
            parts.append((features - features.sum(axis=0) / max(1, active.sum())) * active)
        starts = np.cumsum([0, *(part.shape[1] for part in parts[:-1])])
        features = np.hstack(parts)
        signal = (features.T * (weights * residuals)) @ features
        scores = signal**2 / (((features**2).T * weights) @ features**2 + 1e-9)
        scores = np.maximum.reduceat(np.maximum.reduceat(scores, starts, 0), starts, 1)
        on = 1.0 - np.isnan(units[:, [basis.column for basis in self._coarse]])
        firsts, seconds = np.nonzero(np.triu(on.T @ on >= _FEWEST_FOR_A_PAIR, 1))
        order = np.argsort(-scores[firsts, seconds], kind="stable")[:MOST_PAIRS]
        pairs = list(zip(firsts[order].tolist(), seconds[order].tolist(), strict=True))
        for pair in pairs:
            if pair not in self._pairs:
                self._pairs[pair] = Term([self._coarse[side] for side in pair], self._reference)
        return [self._pairs[pair] for pair in pairs if not self._pairs[pair].empty]

    def _sample(
        self, terms: list[Term], features_of: Callable[[Term], Floats], data: ModelData, draws: int
    ) -> Surrogate:
        losses, weights = data.losses, data.weights / data.weights.mean()
        mean = np.average(losses, weights=weights)
        spread = float(losses.std()) or 1.0
        features = [*map(features_of, terms), data.drift]
        centres = [weights @ part / len(weights) for part in features]
        root = np.sqrt(weights)
        # Pairs get low prior odds, since these were selected from many by the same data.
        odds = [_ODDS if len(t.columns) == 1 else 0.5 / len(self._singles) for t in terms]
        sampled = sample_weights(
            [(part - at) * root[:, None] for part, at in zip(features, centres, strict=True)],
            (losses - mean) / spread * root,
            [*odds, 10.0],
            draws,
            self._rng,
        )
        coefficients = [one * spread for one in sampled]
        level = mean - np.sum([c @ at for c, at in zip(coefficients, centres, strict=True)], axis=0)
        *own, drift = coefficients
        return Surrogate(terms=terms, coefficients=own, level=level, drift=drift.mean(axis=0))


def _noise(fitted: Floats, squares: Floats) -> Floats:
    """The relative variance of each row. Poor configurations usually vary more than good ones."""
    order, noise = np.argsort(fitted, kind="stable"), np.ones(len(fitted))
    for rows in np.array_split(order, np.clip(len(order) // 30, 1, 8)):
        noise[rows] = squares[rows].mean() + 0.2 * squares.mean() + 1e-300
    return np.asarray(noise / noise.mean())
