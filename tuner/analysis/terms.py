"""The terms of the sensitivity model. Each has features with the mean 0 over the space.

The space is represented by reference points, which are drawn uniformly from it. A term is 0 where
one of its parameters is inactive.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.polynomial.legendre import legvander

from paretune.spaces.values import Floats

_POLYNOMIAL_SIZES = [1.0, 1.0, 0.4, 0.3]
_BOWL = [0.0, 1.8, 0.0, 0.5]  # the prior means of a number's first weights, in standard deviations
_MOST_IN_PRODUCTS = 12  # parameters


@dataclass(frozen=True)
class Basis:
    """The features of one column u of the unit cube.

    A choice has an indicator for each value. A number has Legendre polynomials in 2u - 1: four
    without waves, and otherwise two, with cos(k pi u) / k^1.5 for k = 1 to `waves`.
    """

    column: int
    levels: Floats | None  # where a choice's values lie
    waves: int = 0

    def __call__(self, units: Floats) -> Floats:
        unit = np.nan_to_num(units[:, self.column])
        if self.levels is not None:
            return (np.abs(unit[:, None] - self.levels) < 1e-9).astype(float)
        polynomials = legvander(2 * unit - 1, 4)[:, 1:] * _POLYNOMIAL_SIZES
        if not self.waves:
            return np.asarray(polynomials)
        waves = np.arange(1, self.waves + 1)
        cosines = np.cos(np.pi * unit[:, None] * waves) / waves**1.5
        return np.hstack([polynomials[:, :2] * [1.0, 0.5], cosines * np.where(waves > 1, 1, 0.5)])

    def shape(self) -> Floats:
        """The prior mean of the weights. A number's effect is more often convex than concave."""
        if self.levels is not None:
            return np.zeros(len(self.levels))
        return np.concatenate([_BOWL, np.zeros(self.waves - 2)])


class Term:
    """The features of one parameter or of a pair. Where active, their variances sum to 1."""

    def __init__(self, bases: Sequence[Basis], reference: Floats) -> None:
        self._bases, self.columns = bases, [basis.column for basis in bases]
        on = ~np.isnan(reference[:, self.columns]).any(axis=1)
        active = reference if on.all() else reference[on]
        if len(active) < 20:  # a rarely active term is centred on its own range
            active = np.tile(np.linspace(0, 1, 20)[:, None], reference.shape[1])
        values = [basis(active) for basis in bases]
        self._centres = [part.mean(axis=0) for part in values]
        variance = (self._products(np.ones(len(active)), values) ** 2).sum() / len(active)
        self.empty = bool(variance < 1e-12)
        self._scale = 1.0 if self.empty else variance**-0.5

    def __call__(self, units: Floats) -> Floats:
        sizes = np.where(np.isnan(units[:, self.columns]).any(axis=1), 0.0, self._scale)
        return self._products(sizes, [basis(units) for basis in self._bases])

    def _products(self, sizes: Floats, values: list[Floats]) -> Floats:
        features = sizes[:, None]
        for part, centre in zip(values, self._centres, strict=True):
            features = (features[:, :, None] * (part - centre)[:, None, :]).reshape(len(sizes), -1)
        return np.asarray(features)


class Points:
    """Points of the unit cube. Each term's features at them are worked out once."""

    def __init__(self, units: Floats) -> None:
        self.units = units
        self._features: dict[Term, Floats] = {}

    def features(self, term: Term) -> Floats:
        if term not in self._features:
            self._features[term] = term(self.units)
        return self._features[term]


class SharedTerms:
    """Interactions of many parameters, built on a first estimate e_j of each main effect.

    With d_j = max(e_j(x) - e_j(best), 0), and g half of the gap between the average and the best,
    c_j(x) = exp(-sum of d_k / g over k != j) says how near the other parameters are to the best.

    - The local term of parameter j is (c_j - its mean) * features(x_j). It lets the parameter act
      differently near the best configuration, where racing makes most of its runs.
    - The curvature has the features sum_j (c_j - its mean) e_j and sum_{j<k} e_j e_k. It lets all
      effects grow or shrink together as the loss rises.
    - The products are u_j u_k for the numbers with the largest effects, as in a tilted valley.
    """

    def __init__(
        self,
        effects: dict[Term, Floats],
        coarse: Sequence[Term],
        numbers: Sequence[bool],
        best: Points,
        reference: Points,
    ) -> None:
        """`effects` has each parameter's own term with its weights. The lists are in that order."""
        self._effects, self._coarse = effects, coarse
        everywhere, self._at_best = self._main_effects(reference), self._main_effects(best)[0]
        self._variances = variances = everywhere.var(axis=0) + 1e-9
        self._gap = max(np.maximum(-self._at_best, 0).sum(), variances.sum() ** 0.5) / 2
        on = ~np.isnan(reference.units[:, [term.columns[0] for term in coarse]])
        self._mean_nearness = (self._nearness(everywhere) * on).sum(0) / np.maximum(on.sum(0), 1)
        used = [place for place, term in enumerate(coarse) if best.features(term).any()]
        #: The places of the parameters with a local term.
        self.local = used if len(coarse) > 1 else []
        largest = [place for place in np.argsort(-variances).tolist() if numbers[place]]
        #: The places of the two parameters of each product.
        self.products = list(combinations(sorted(largest[:_MOST_IN_PRODUCTS]), 2))
        self._sizes = (variances / variances.sum() + 0.3 / len(coarse)) ** 0.25
        self._curvature_sizes = np.sqrt((self._curvature(everywhere) ** 2).mean(axis=0)) + 1e-9

    @property
    def relevance(self) -> Floats:
        """Each parameter's share in the first estimate."""
        return np.asarray(self._variances / self._variances.sum())

    def __call__(self, points: Points) -> list[Floats]:
        """The features of each local term, then those of the curvature and of the products."""
        effects = self._main_effects(points)
        nearness = self._nearness(effects) - self._mean_nearness
        nearness *= self._sizes
        local = [points.features(self._coarse[j]) * nearness[:, [j]] for j in self.local]
        lines = np.column_stack([points.features(term)[:, 0] for term in self._coarse])
        lines = lines * self._sizes
        firsts, seconds = np.array(self.products, np.intp).reshape(-1, 2).T
        curvature = self._curvature(effects) / self._curvature_sizes
        return [*local, curvature, lines[:, firsts] * lines[:, seconds]]

    def _main_effects(self, points: Points) -> Floats:
        return np.column_stack([points.features(t) @ w for t, w in self._effects.items()])

    def _nearness(self, effects: Floats) -> Floats:
        behind = np.maximum(effects - self._at_best, 0) / self._gap
        return np.asarray(np.exp(behind - behind.sum(axis=1, keepdims=True)))

    def _curvature(self, effects: Floats) -> Floats:
        near = ((self._nearness(effects) - self._mean_nearness) * effects).sum(axis=1)
        return np.column_stack([near, (effects.sum(axis=1) ** 2 - (effects**2).sum(axis=1)) / 2])
