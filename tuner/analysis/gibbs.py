"""Gibbs sampling of a linear model with a spike-and-slab prior on groups of columns.

    y = sum_g X_g w_g + Normal(0, noise)

Group g is absent (w_g = 0), or w_g is Normal(0, s I) with a size s from `_SIZES`.
"""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from paretune.spaces.values import Floats

_SIZES = np.geomspace(1e-3, 3.0, 9)  # for a target of variance 1


def sample_weights(
    groups: list[Floats], target: Floats, odds: list[float], draws: int, rng: np.random.Generator
) -> list[Floats]:
    """For each group, draws x columns. `odds` are the prior odds that each group is present."""
    chain = _GibbsChain(groups, target, odds, rng)
    sweeps = [chain.sweep(number) for number in range(10 + draws + draws // 4)]
    return chain.coefficients(sweeps[-draws:])


class _GibbsChain:
    """Each group's columns are rotated so that X'X = diag(e), which makes its update diagonal."""

    def __init__(
        self, groups: list[Floats], target: Floats, odds: list[float], rng: np.random.Generator
    ) -> None:
        self._target, self._rng = target, rng
        spectra = [np.linalg.eigh(group.T @ group) for group in groups]
        self._eigenvalues = np.maximum(np.concatenate([values for values, _ in spectra]), 0)
        ends = np.cumsum([len(values) for values, _ in spectra]).tolist()
        self._starts = [0, *ends[:-1]]
        self._spans = list(map(slice, self._starts, ends))
        self._rotations = [vectors for _, vectors in spectra]
        self._groups = [(g @ r).T.copy() for g, r in zip(groups, self._rotations, strict=True)]
        self._priors = np.log(np.array(odds) / len(_SIZES))
        self._weights = [np.zeros(len(group)) for group in self._groups]
        self._sizes = np.zeros(len(groups))
        self._residuals, self._noise = target.copy(), 0.5

    def sweep(self, number: int) -> list[Floats]:
        ratios = 1 + _SIZES[:, None] * (self._eigenvalues / self._noise)
        variances = _SIZES[:, None] / ratios
        gumbel = self._rng.gumbel(size=(len(_SIZES) + 1, len(self._groups)))
        penalties = np.add.reduceat(np.log(ratios), self._starts, axis=1)
        log_odds = (2 * (self._priors + gumbel[1:] - gumbel[0]) - penalties).T
        for index, span in enumerate(self._spans):
            self._redraw_group(index, variances[:, span], log_odds[index])
        if number % 3 == 2 and self._sizes.any():
            self._redraw_together(np.flatnonzero(self._sizes).tolist())
        squares = float(self._residuals @ self._residuals) + 1e-4 * len(self._target)
        self._noise = squares / self._rng.chisquare(len(self._target))
        return list(self._weights)

    def coefficients(self, sweeps: list[list[Floats]]) -> list[Floats]:
        """Each group's draws, rotated back to its own columns."""
        pairs = zip(self._rotations, zip(*sweeps, strict=True), strict=True)
        return [np.array(draws) @ rotation.T for rotation, draws in pairs]

    def _redraw_group(self, index: int, variances: Floats, log_odds: Floats) -> None:
        """Draw one group's size and weights, given all other groups.

        With r the residuals without this group and z = X'r / noise, size s gives the weights the
        variances v = s / (1 + s e / noise) and the means v z. Twice its log odds against absence
        are sum(v z^2) - sum(log(1 + s e / noise)) + 2 log(prior odds). `log_odds` holds all but
        the first sum, plus Gumbel noise, so that the largest is a draw.
        """
        group, old = self._groups[index], self._weights[index]
        evidence = group.dot(self._residuals)
        if self._sizes[index]:
            evidence += self._eigenvalues[self._spans[index]] * old
        evidence /= self._noise
        odds = variances.dot(evidence * evidence) + log_odds
        if odds[size := odds.argmax()] > 0:
            spread = np.sqrt(variances[size]) * self._rng.standard_normal(len(old))
            new, self._sizes[index] = variances[size] * evidence + spread, _SIZES[size]
        elif self._sizes[index]:
            new, self._sizes[index] = np.zeros(len(old)), 0.0
        else:
            return
        self._residuals -= (new - old).dot(group)
        self._weights[index] = new

    def _redraw_together(self, present: list[int]) -> None:
        """Racing makes the parameters correlated, so draws of single groups alone mix slowly."""
        design = np.vstack([self._groups[index] for index in present])
        widths = [len(self._groups[index]) for index in present]
        prior = np.diag(np.repeat(1 / self._sizes[present], widths))
        root = cholesky(design @ design.T / self._noise + prior, check_finite=False)
        weights = cho_solve((root, False), design @ self._target / self._noise)
        weights += solve_triangular(root, self._rng.standard_normal(len(design)))
        self._residuals = self._target - weights @ design
        for index, part in zip(present, np.split(weights, np.cumsum(widths)[:-1]), strict=True):
            self._weights[index] = part
