"""A Bayesian model of the loss, as a sum of terms that are linear in their weights.

    model(x) = sum_j f_j(x_j) + sum_jk f_jk(x_j, x_k) + terms that many parameters share

Each term has the mean 0 over the space, as in functional ANOVA. `terms.py` has their features,
`run_errors.py` the errors of runs, and `gibbs.py` the prior of the weights and the sampler.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from paretune.spaces.space import Space
from paretune.spaces.values import Floats
from paretune.tuner.analysis.gibbs import Family, Group, Posterior, sample_weights
from paretune.tuner.analysis.run_errors import ModelRuns, RunErrors
from paretune.tuner.analysis.shares import Conditions, variance_forms
from paretune.tuner.analysis.terms import Basis, Points, SharedTerms, Term

MOST_PAIRS = 16
_FEWEST_FOR_A_PAIR = 16  # configurations in which both are active
_MOST_LEVELS, _MOST_LEVELS_IN_A_PAIR = 100, 8
_FIRST_DRAWS = 10
_MAIN, _LOCAL = Family("main", 9.0, 10.0), Family("local", 0.5, 5.0)
_SHARED = Family("shared", 3.0, 1e3)


class SurrogateFitter:
    """Fits models of the given columns to runs of the configurations at `units`."""

    def __init__(
        self, space: Space, units: Floats, columns: list[int], best: Floats, reference: Floats
    ) -> None:
        """The `reference` points are a uniform sample of the space."""
        self._rng = np.random.default_rng(0)
        self.reference, self.points, self._best = Points(reference), Points(units), Points(best)
        self.conditions = Conditions(space, columns, reference)
        choice = [parameter.kind == "choice" for parameter in space.parameters.values()]
        self._numbers = [not choice[column] for column in columns]

        def basis(column: int, most: int, waves: int) -> Basis:
            seen, counts = np.unique(units[:, column], return_counts=True)
            common = seen[np.argsort(-counts, kind="stable")]
            levels = common[~np.isnan(common)][:most]
            return Basis(column, levels if choice[column] else None, waves)

        waves = int(np.clip(200 // len(columns), 2, 10))
        fine = [basis(column, _MOST_LEVELS, waves) for column in columns]
        self.singles = [Term([one], reference) for one in fine]
        self._shapes = [one.shape() for one in fine]
        self._bases = [basis(column, _MOST_LEVELS_IN_A_PAIR, 0) for column in columns]
        self._coarse = [Term([one], reference) for one in self._bases]
        self._pairs: dict[tuple[int, int], Term] = {}

    def first_fit(self, runs: ModelRuns) -> "Surrogate":
        """A short fit of the main effects alone."""
        return self._sample([], None, RunErrors(runs), _FIRST_DRAWS)

    def fit(self, runs: ModelRuns, draws: int, *, short: bool = False) -> "Surrogate":
        """Two fits, or one if `short`, come first to choose the pairs and estimate the errors."""
        model = self.first_fit(runs)
        for count in [draws] if short else [_FIRST_DRAWS, draws]:
            fitted = model.predict(self.points).mean(axis=1)[runs.point]
            given = self._coarse, self._numbers, self._best, self.reference
            shared = SharedTerms(model.main_effects(), *given)
            errors = RunErrors(runs, fitted)
            errors.allow_slopes(self._slope_features(shared, fitted, runs), fitted)
            pairs = [*model.present_pairs(), *self._likely_pairs(errors, fitted)]
            model = self._sample(list(dict.fromkeys(pairs))[:MOST_PAIRS], shared, errors, count)
        return model

    def _slope_features(self, shared: SharedTerms, fitted: Floats, runs: ModelRuns) -> Floats:
        """The ways in which instances can differ. They differ most in the relevant parameters."""
        sizes = np.sqrt(shared.relevance) + 0.1
        sizes = np.sqrt(sizes / sizes.sum())
        parts = [
            self.points.features(term)[:, : 2 if number else None] * size
            for term, number, size in zip(self._coarse, self._numbers, sizes, strict=True)
        ]
        return np.column_stack([np.hstack(parts)[runs.point], fitted / (2 * fitted.std() or 1)])

    def _likely_pairs(self, errors: RunErrors, fitted: Floats) -> list[Term]:
        """The pairs with the largest score statistic (sum w r z)^2 / sum w z^2.

        Here r is a residual, w its weight, and z a product of two features.
        """
        runs, count = errors.runs, len(self.points.units)
        residuals = errors.weights * errors.within_blocks(runs.losses - fitted)
        sums, weights = (np.bincount(runs.point, x, count) for x in (residuals, errors.weights))
        columns = [basis.column for basis in self._bases]
        on = (~np.isnan(self.points.units[:, columns]) & (weights > 0)[:, None]).astype(float)
        parts = []
        for term, active in zip(self._coarse, on.T, strict=True):
            features = self.points.features(term)
            centre = (weights * active) @ features / (weights @ active or 1)
            parts.append((features - centre) * active[:, None])
        starts = np.cumsum([0, *(part.shape[1] for part in parts[:-1])])
        features = np.hstack(parts)
        signal = (features.T * sums) @ features
        scores = signal**2 / (((features**2).T * weights) @ features**2 + 1e-9)
        scores = np.maximum.reduceat(np.maximum.reduceat(scores, starts, 0), starts, 1)
        firsts, seconds = np.nonzero(np.triu(on.T @ on >= _FEWEST_FOR_A_PAIR, 1))
        order = np.argsort(-scores[firsts, seconds], kind="stable")[:MOST_PAIRS]
        pairs = list(zip(firsts[order].tolist(), seconds[order].tolist(), strict=True))
        for pair in pairs:
            if pair not in self._pairs:
                self._pairs[pair] = Term([self._bases[k] for k in pair], self.reference.units)
        return [self._pairs[pair] for pair in pairs if not self._pairs[pair].empty]

    def _sample(
        self, pairs: list[Term], shared: SharedTerms | None, errors: RunErrors, draws: int
    ) -> "Surrogate":
        terms, runs = [*self.singles, *pairs], errors.runs
        groups = _groups(terms, shared, self.points)
        # Pairs get low prior odds, since these were selected from many by the same data.
        pair = Family("pair", 1 / len(self.singles), 1e3)
        families = [_MAIN] * len(self.singles) + [pair] * len(pairs)
        if shared:
            families += [_LOCAL] * len(shared.local) + [_SHARED] * 2
        widths = [group.shape[1] for group in groups]
        whitened = errors.whiten(np.column_stack([np.hstack(groups)[runs.point], runs.losses]))
        *parts, target = np.split(whitened, np.cumsum(widths), axis=1)
        shapes = self._shapes + [np.zeros(width) for width in widths[len(self.singles) :]]
        given = [Group(*one) for one in zip(parts, families, shapes, strict=True) if one[0].size]
        posterior = sample_weights(given, target[:, 0], errors.freedom, draws, self._rng)
        return Surrogate(self, terms, shared, widths, posterior, errors)


def _groups(terms: Sequence[Term], shared: SharedTerms | None, points: Points) -> list[Floats]:
    return [*map(points.features, terms), *(shared(points) if shared else ())]


def _normalised(columns: Floats) -> Floats:
    return np.asarray(columns / np.maximum(columns.sum(axis=0), 1e-300))


class Surrogate:
    """Draws from the posterior of one fit."""

    def __init__(
        self,
        fitter: SurrogateFitter,
        terms: list[Term],
        shared: SharedTerms | None,
        widths: list[int],
        posterior: Posterior,
        errors: RunErrors,
    ) -> None:
        self._fitter, self._terms, self._shared = fitter, terms, shared
        self.posterior, self.errors = posterior, errors
        self._owners = np.repeat(np.arange(len(widths)), widths)  # the term of each feature
        parts = np.split(posterior.weights, np.cumsum(widths)[:-1], axis=1)
        self._weights = dict(zip(terms, parts, strict=False))

    def features(self, points: Points) -> Floats:
        return np.hstack(_groups(self._terms, self._shared, points))

    def predict(self, points: Points) -> Floats:
        """Points x draws: the loss, less its mean over the space."""
        return np.asarray(self.features(points) @ self.posterior.weights.T)

    def main_effect(self, units: Floats, column: int) -> Floats:
        """Points x draws: the effect of one column, averaged over the others."""
        term = next(term for term in self._fitter.singles if term.columns == [column])
        return np.asarray(term(units) @ self._weights[term].T)

    def main_effects(self) -> dict[Term, Floats]:
        """Each parameter's own term, with its mean weights."""
        return {term: self._weights[term].mean(axis=0) for term in self._fitter.singles}

    def present_pairs(self) -> list[Term]:
        pairs = self._terms[len(self._fitter.singles) :]
        return [term for term in pairs if self._weights[term].any(axis=1).mean() > 0.3]

    def shares(self) -> Floats:
        """Columns of the space x draws.

        What the model cannot represent also belongs to some parameters. Each draw divides that
        variance at random, by a Dirichlet distribution whose mean is the draw's own shares.
        """
        variances = np.maximum(self._parts.T @ self._variances, 0)
        fitted = self.predict(self._fitter.reference).mean(axis=1)
        rest = self.posterior.noise * self.errors.model_error(fitted)
        parts = np.random.default_rng(0).gamma(_normalised(variances))
        return _normalised(variances + rest * _normalised(parts))

    def pair_shares(self) -> dict[tuple[int, int], Floats]:
        """The draws of the share of each pair that has a term or a product of its own."""
        shares = _normalised(self._variances)
        found: dict[tuple[int, int], Floats] = {}
        for columns, share in zip(self._columns, shares, strict=True):
            if len(columns) == 2:
                key = columns[0], columns[1]
                found[key] = found.get(key, 0) + share
        return {key: np.maximum(share, 0) for key, share in found.items()}

    def share_gradients(self, draw: int) -> Floats:
        """Columns of the space x weights: how the shares change with the weights of one draw."""
        weights, form = self.posterior.weights[draw], self._form
        slopes = self._parts.T * (form @ weights) + (self._parts.T * weights) @ form
        total = max(float(weights @ form @ weights), 1e-9)
        shares = self._parts.T @ self._variances[:, [draw]] / total
        return np.asarray((slopes - shares * slopes.sum(axis=0)) / total)

    @cached_property
    def _form(self) -> Floats:
        main = self._owners < len(self._fitter.singles)
        return variance_forms(self.features(self._fitter.reference), self._owners, main)

    @cached_property
    def _variances(self) -> Floats:
        """Features x draws."""
        weights = self.posterior.weights.T
        return np.asarray(weights * (self._form @ weights))

    @cached_property
    def _columns(self) -> list[list[int]]:
        """For each feature, its parameters. A local term names only its own, and curvature none."""
        assert self._shared
        own = [term.columns[0] for term in self._fitter.singles]
        named = [term.columns for term in self._terms] + [[own[j]] for j in self._shared.local]
        columns = [[*named, []][owner] for owner in self._owners if owner <= len(named)]
        return columns + [[own[j], own[k]] for j, k in self._shared.products]

    @cached_property
    def _parts(self) -> Floats:
        """Features x columns of the space: each parameter's share of a feature's variance.

        A local term is half its parameter's, and half that of the others by their relevance v.
        In the curvature, each pair has a part v_j v_k.
        """
        assert self._shared
        split, relevance = self._fitter.conditions.parts, self._shared.relevance
        singles = np.array([split(term.columns) for term in self._fitter.singles])
        places = {term.columns[0]: place for place, term in enumerate(self._fitter.singles)}
        rows: dict[tuple[int, ...], Floats] = {}
        owned = zip(self._owners.tolist(), self._columns, strict=True)
        keys: list[tuple[int, ...]] = [(k, *columns) for k, columns in owned]
        for owner, *columns in dict.fromkeys(keys):
            if owner < len(self._terms) or len(columns) == 2:
                row = split(columns)
            elif columns:
                others = relevance * (np.arange(len(relevance)) != places[columns[0]])
                row = (split(columns) + others @ singles / others.sum()) / 2
            else:
                paired = relevance * (1 - relevance) + 1e-12
                row = paired @ singles / paired.sum()
            rows[owner, *columns] = row
        return np.array([rows[key] for key in keys])
