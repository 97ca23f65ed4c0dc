"""Gibbs sampling of a linear model with a spike-and-slab prior on groups of columns.

    y = sum_g X_g w_g + Normal(0, noise)

Group g is absent (w_g = 0), or w_g is Normal(sqrt(s) m_g, s I) with a size s from `_SIZES`. The
groups of one family share the chance of being present, which has a beta prior, and the largest
usual size. Sizes down to 1/16 of that one are equally likely, smaller ones less, and larger ones
are rare. So the parameters with much data show how large an effect one with little data can have.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from paretune.spaces.values import Floats

_SIZES = np.geomspace(1.25e-4, 4.0, 16)  # for a target of variance 1; each is twice the last
_STEPS = np.arange(len(_SIZES)) - np.arange(5, len(_SIZES))[:, None]
_ODDS = 0.2 ** np.maximum(_STEPS, 0) * 0.5 ** np.maximum(-4 - _STEPS, 0)
#: For each largest usual size, the probability of each size.
_CHANCES = _ODDS / _ODDS.sum(axis=1, keepdims=True)
_LEAST_NOISE = 1e-4
_MOST_TOGETHER = 600  # columns in a joint draw, whose time grows with the third power


class Family(NamedTuple):
    name: str
    odds: float  # that a group is present, before any data
    concentration: float  # of the beta prior: as how many groups these odds count


class Group(NamedTuple):
    columns: Floats
    family: Family
    shape: Floats  # m_g


class Posterior(NamedTuple):
    weights: Floats  # draws x columns
    sizes: Floats  # the mean s of each column
    noise: float
    gram: Floats  # X'X


def sample_weights(
    groups: Sequence[Group], target: Floats, freedom: float, draws: int, rng: np.random.Generator
) -> Posterior:
    """`freedom` is the expected sum of the squared errors, over the variance of the noise."""
    chain = _GibbsChain(groups, target, freedom, rng)
    sweeps = [chain.sweep(number) for number in range(9 + draws + draws // 4)]
    weights, sizes, noise = map(np.array, zip(*sweeps[-draws:], strict=True))
    return Posterior(weights, sizes.mean(axis=0), float(noise.mean()), chain.gram)


def _log_cases(absent: Floats, present: Floats, sizes: Floats) -> Floats:
    return np.asarray(np.log(np.column_stack([absent, present[:, None] * sizes])))


class _GibbsChain:
    """It reads only X'X and X'y, so a sweep takes the same time for any number of rows."""

    def __init__(
        self, groups: Sequence[Group], target: Floats, freedom: float, rng: np.random.Generator
    ) -> None:
        design = np.hstack([group.columns for group in groups])
        self.gram: Floats = design.T @ design
        self._moments, self._squares = design.T @ target, float(target @ target)
        self._freedom, self._rng = max(freedom, 1.0), rng
        self._widths = [len(group.shape) for group in groups]
        ends = np.cumsum(self._widths).tolist()
        self._starts = [0, *ends[:-1]]
        self._spans = list(map(slice, self._starts, ends))
        spectra = [np.linalg.eigh(self.gram[span, span]) for span in self._spans]
        self._eigenvalues = np.maximum(np.concatenate([values for values, _ in spectra]), 0)
        self._rotations = [vectors for _, vectors in spectra]
        self._shape = np.concatenate([group.shape for group in groups])
        rotated = np.concatenate(
            [g.shape @ r for g, r in zip(groups, self._rotations, strict=True)]
        )
        self._pulls = rotated / np.sqrt(_SIZES)[:, None]
        families = list(dict.fromkeys(group.family for group in groups))
        self._family = np.array([families.index(group.family) for group in groups])
        self._prior = np.array(
            [[f.concentration * x / (1 + f.odds) for x in (1, f.odds)] for f in families]
        )
        self._cases = np.zeros(len(groups), np.intp)  # 0 if absent, and otherwise 1 + the size
        self._weights, self._noise = np.zeros(design.shape[1]), 0.5

    def sweep(self, number: int) -> tuple[Floats, Floats, float]:
        ratios = 1 + _SIZES[:, None] * (self._eigenvalues / self._noise)
        variances = _SIZES[:, None] / ratios
        own = self._log_priors(learn=number > 3)[self._family].T
        noisy = own + self._rng.gumbel(size=own.shape)
        penalties = np.add.reduceat(np.log(ratios) + self._shape**2, self._starts, axis=1)
        log_odds = (2 * (noisy[1:] - noisy[0]) - penalties).T
        normal = self._rng.standard_normal(len(self._weights))
        for index, span in enumerate(self._spans):
            self._redraw_group(index, variances[:, span], log_odds[index], normal[span])
        sizes = np.repeat(np.r_[0, _SIZES][self._cases], self._widths)
        if number % 2 and sizes.any():
            self._redraw_together(sizes)
        weights = self._weights
        explained = float(weights @ (2 * self._moments - self.gram @ weights))
        squares = max(self._squares - explained, 0.0)
        self._noise = _LEAST_NOISE + (squares + 0.01) / self._rng.chisquare(self._freedom + 1)
        return weights.copy(), sizes, self._noise

    def _log_priors(self, *, learn: bool) -> Floats:
        """Families x cases. The first sweeps do not `learn`, as they lack the large effects."""
        counts = np.zeros((len(self._prior), 1 + len(_SIZES)))
        if not learn:
            return _log_cases(self._prior[:, 0], self._prior[:, 1], _CHANCES.mean(axis=0))
        np.add.at(counts, (self._family, self._cases), 1)
        totals = self._prior + np.c_[counts[:, 0], counts[:, 1:].sum(axis=1)]
        absent, present = self._rng.gamma(totals).T + 1e-300
        likelihood = counts[:, 1:] @ np.log(_CHANCES).T
        largest = (likelihood + self._rng.gumbel(size=likelihood.shape)).argmax(axis=1)
        return _log_cases(absent, present, _CHANCES[largest])

    def _redraw_group(
        self, index: int, variances: Floats, log_odds: Floats, normal: Floats
    ) -> None:
        """Draw one group's size and weights, given all other groups.

        The group's columns are rotated so that X'X = diag(e). With r the residuals without this
        group and z = X'r / noise + m / sqrt(s), size s gives the weights the variances
        v = s / (1 + s e / noise) and the means v z. Twice its log odds against absence are
        sum(v z^2) - m'm - sum(log(1 + s e / noise)) + 2 log(prior odds). `log_odds` holds all but
        the first sum, plus Gumbel noise, so that the largest is a draw.
        """
        span, rotation = self._spans[index], self._rotations[index]
        self._weights[span] = 0
        evidence = (self._moments[span] - self.gram[span].dot(self._weights)).dot(rotation)
        evidence = evidence / self._noise + self._pulls[:, span]
        means = variances * evidence
        odds = (means * evidence).sum(axis=1) + log_odds
        if odds[size := odds.argmax()] > 0:
            self._cases[index] = 1 + size
            self._weights[span] = rotation.dot(means[size] + np.sqrt(variances[size]) * normal)
        else:
            self._cases[index] = 0

    def _redraw_together(self, sizes: Floats) -> None:
        """Racing makes the parameters correlated, so draws of single groups alone mix slowly."""
        present = np.flatnonzero(sizes)
        present = np.sort(present[np.argsort(-sizes[present], kind="stable")[:_MOST_TOGETHER]])
        self._weights[present] = 0
        rows = self.gram[present]
        precision = rows[:, present] / self._noise + np.diag(1 / sizes[present])
        root = cholesky(precision, check_finite=False)
        pull = (self._moments[present] - rows @ self._weights) / self._noise
        pull += self._shape[present] / np.sqrt(sizes[present])
        mean = cho_solve((root, False), pull, check_finite=False)
        normal = self._rng.standard_normal(len(present))
        self._weights[present] = mean + solve_triangular(root, normal, check_finite=False)
