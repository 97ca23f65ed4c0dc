"""A Gaussian process over configurations: one effect for each parameter, and a smooth rest.

The data are the candidates' estimated scores y, with the covariance C (statistics/effects.py):

    y = m(x) + f(x) + constant + e,    Cov(e) = noise * C + nugget * I

    m(x)     = convexity * sum_j sqrt(a_j) * (4 (x_j - h_j)^2 + const)    over the numbers j
    k(x, x') = sum_j a_j * b_j(x) . b_j(x')  +  amplitude * (1 + r + r^2 / 3) * exp(-r)
    r^2      = 5 * sum_j c_j * |x_j - x'_j|^2

h_j lies halfway between the middle of the range and the default. b_j holds the basis functions of
parameter j: a line, a parabola and four cosines for a number, and one indicator for each value of
a choice. a_j is its main-effect weight and c_j its interaction weight. With d parameters, and
standard normal hyperparameters u, v, u_j and v_j:

    log a_j = u + SHARED * u_j - log(2 d)
    log c_j = v + TIE * SHARED * u_j + OWN * v_j + log(2 / d)

The hyperparameters are set to the mode of their posterior.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from paretune.spaces.space import Space
from paretune.tuner.statistics.effects import Estimates, inverse_of
from paretune.tuner.statistics.rank_tests import Floats

# Priors, for scores of variance about 1. Each hyperparameter is a standard normal deviate.
BOWL, BOWL_SPREAD = 1.0, 0.4  # the mean and the spread of the convexity of a number's effect
SHARED = 1.5  # see log a_j above
TIE, OWN = 0.8, 1.0  # see log c_j above
EVALUATIONS = 15  # of the likelihood in one fit, which starts from the fit before
WAVES = np.arange(3, 7)  # half-periods of the cosines in a number's effect
AMPLITUDE, NOISE, NUGGET, COSINES, CONVEXITY, ADDITIVE, COUPLED = range(7)  # shared hyperparameters


class Features(NamedTuple):
    """Configurations as the kernel reads them, one in each row."""

    coordinates: Floats  # for distances
    basis: Floats  # functions of one parameter each
    bowls: Floats  # for each parameter, the shape that is expected before any run
    predictions: Floats  # one column for each predictor

    def rows(self, index: slice | Sequence[int] | np.ndarray) -> "Features":
        """Some of the configurations."""
        return Features(*(part[index] for part in self))


class Predictor(NamedTuple):
    """A term beta * predict(x) of the model, with a normal prior on beta. See predictors.py."""

    name: str
    predict: Callable[[Floats], Floats]
    weight: float  # the prior mean of beta
    spread: float  # and its standard deviation


class Encoding:
    """Turns points of the unit cube into features. An inactive parameter contributes nothing."""

    def __init__(self, space: Space) -> None:
        free = [(j, p) for j, p in enumerate(space.parameters.values()) if not p.fixed]
        self.numbers = np.array([j for j, p in free if p.kind != "choice"], np.intp)
        choices = [(j, p.levels or 0) for j, p in free if p.kind == "choice"]
        self.columns = np.array([*self.numbers, *(j for j, _ in choices)], np.intp)
        self.size, count = len(free), len(self.numbers)
        cells = [(j, k, n, count + i) for i, (j, n) in enumerate(choices) for k in range(n)]
        self._column, self._level, self._levels, owners = np.array(cells, np.intp).reshape(-1, 4).T
        #: The parameter that each column of `coordinates` and of `basis` belongs to.
        self.coordinate_owners = np.r_[np.arange(count), owners]
        self.basis_owners = np.r_[owners, np.tile(np.arange(count), 2 + len(WAVES))]
        self.cosines = np.arange(len(self.basis_owners)) >= len(owners) + 2 * count
        self.predictors: Sequence[Predictor] = ()
        default = np.nan_to_num(space.encode([space.default()])[0, self.numbers], nan=0.5)
        self._centre = (default - 0.5) / 2  # halfway from the middle to the default

    def prior_hyperparameters(self) -> Floats:
        """Their prior mean: seven shared ones, and two for each parameter."""
        return np.zeros(7 + 2 * self.size)

    def with_predictors(self, predictors: Sequence[Predictor]) -> "Encoding":
        extended = copy(self)
        extended.predictors = predictors
        return extended

    def __call__(self, points: Floats) -> Features:
        """The features of points that hold NaN where a parameter is inactive."""
        on, x = ~np.isnan(points[:, self.numbers]), np.nan_to_num(points[:, self.numbers] - 0.5)
        hot = 0.5 * (np.floor(points[:, self._column] * self._levels) == self._level)
        angles = (np.pi * (x + 0.5)).astype(np.float32)
        cosines = [np.cos(angles * int(k)) * (on * (0.9 / k**2)) for k in WAVES]
        square = (4 * x**2 - 1 / 3) * on
        return Features(
            np.hstack([x, hot]),
            np.hstack([hot, 2 * x, 0.6 * square, *cosines]),
            square - 8 * self._centre * x,
            np.array([p.predict(points) for p in self.predictors])
            .reshape(len(self.predictors), len(points))
            .T,
        )


class Kernel:
    """The covariance and the prior mean, for hyperparameters given in prior standard deviations."""

    def __init__(self, encoding: Encoding, hyperparameters: Floats) -> None:
        self.encoding, d = encoding, max(encoding.size, 1)
        shared, (relevance, coupling) = hyperparameters[:7], hyperparameters[7:].reshape(2, -1)
        self.amplitude = 0.4 * np.exp(1.5 * shared[AMPLITUDE])
        self.noise = 0.3 * np.exp(2.5 * shared[NOISE])
        self.nugget = 0.01 * np.exp(2.0 * shared[NUGGET])  # what a candidate shares with no other
        self.convexity = BOWL + BOWL_SPREAD * shared[CONVEXITY]
        self.effects = np.exp(shared[ADDITIVE] + SHARED * relevance) / (2 * d)
        interactions = np.exp(shared[COUPLED] + TIE * SHARED * relevance + OWN * coupling) * 2 / d
        self.inverse_lengths = np.sqrt(5 * interactions)[encoding.coordinate_owners]
        cosine_weight = np.exp(1.5 * shared[COSINES] * encoding.cosines)
        self.weights = self.effects[encoding.basis_owners] * cosine_weight
        self.depths = np.sqrt(self.effects[: len(encoding.numbers)])
        self.betas = np.array([p.weight for p in encoding.predictors])
        self.beta_variances = np.array([p.spread**2 for p in encoding.predictors])

    def mean(self, a: Features) -> Floats:
        """m(x): a number's effect is expected to be convex, the more so if it is relevant."""
        return np.asarray(self.convexity * (a.bowls @ self.depths) + a.predictions @ self.betas)

    def __call__(self, a: Features, b: Features) -> Floats:
        """The covariance of each of `a` with each of `b`."""
        return np.asarray(self.smooth(a, b)[0] + self.linear(a, b))

    def linear(self, a: Features, b: Features) -> Floats:
        """The part of the main effects and the predictors."""
        covariance: Floats = (a.basis * self.weights) @ b.basis.T
        if len(self.betas):
            covariance += (a.predictions * self.beta_variances) @ b.predictions.T
        return covariance

    def smooth(self, a: Features, b: Features) -> tuple[Floats, Floats]:
        """The Matérn 5/2 part, and -6 times its derivative in r^2."""
        p, q = a.coordinates * self.inverse_lengths, b.coordinates * self.inverse_lengths
        squared = p @ (-2 * q.T)
        squared += (p * p).sum(axis=1)[:, None]
        squared += (q * q).sum(axis=1)
        distance = np.sqrt(np.maximum(squared, 0, out=squared))
        decay = np.exp(np.log(self.amplitude) - distance)
        distance += 1
        distance *= decay
        squared *= decay
        squared /= 3
        squared += distance
        return squared, distance

    def factor(self, prior: Floats, data: Estimates) -> Floats:
        """The Cholesky factor of the covariance of the scores."""
        total = prior + self.noise * data.covariance + 1
        total[np.diag_indices_from(total)] += self.nugget + 1e-7
        return np.asarray(linalg.cholesky(total, lower=True, check_finite=False))


def fit_kernel(encoding: Encoding, at: Features, data: Estimates, start: Floats) -> Floats:
    """The most probable hyperparameters, or a few steps towards them."""
    found = optimize.minimize(
        negative_log_posterior,
        start,
        (encoding, at, data),
        method="L-BFGS-B",
        jac=True,
        bounds=optimize.Bounds(-4, 4),
        options={"maxfun": EVALUATIONS, "ftol": 1e-4},
    )
    return np.asarray(np.round(found.x, 3))


def negative_log_posterior(
    hyperparameters: Floats, encoding: Encoding, at: Features, data: Estimates
) -> tuple[float, Floats]:
    """The value and its gradient. With K the covariance of the scores and z the hyperparameters:

    2 * value = (y - m)' K^-1 (y - m) + log |K| + residual / noise + freedom * log(noise) + z'z
    """
    kernel = Kernel(encoding, hyperparameters)
    smooth, slope = kernel.smooth(at, at)
    factor = kernel.factor(smooth + kernel.linear(at, at), data)
    inverse, offsets = inverse_of(factor), data.scores - kernel.mean(at)
    alpha = inverse @ offsets
    scaled_residual = data.residual / kernel.noise
    value = (
        offsets @ alpha
        + scaled_residual
        + data.freedom * np.log(kernel.noise)
        + hyperparameters @ hyperparameters
    )
    value = value / 2 + np.log(factor.diagonal()).sum()

    by_covariance = (inverse - np.outer(alpha, alpha)) / 2  # the derivative in K
    slope *= by_covariance
    coordinates = at.coordinates * kernel.inverse_lengths
    by_coordinate = (
        ((slope @ coordinates) * coordinates).sum(axis=0) - slope.sum(axis=1) @ coordinates**2
    ) / 3
    by_basis = ((by_covariance @ at.basis) * at.basis).sum(axis=0) * kernel.weights
    by_bowl = -(alpha @ at.bowls) * kernel.depths
    interactions = np.bincount(encoding.coordinate_owners, by_coordinate, encoding.size)
    effects = np.bincount(encoding.basis_owners, by_basis, encoding.size)
    effects[: len(by_bowl)] += kernel.convexity * by_bowl / 2
    shared = np.empty(7)
    shared[AMPLITUDE] = 1.5 * np.vdot(by_covariance, smooth)
    by_noise = (
        kernel.noise * np.vdot(by_covariance, data.covariance)
        + (data.freedom - scaled_residual) / 2
    )
    shared[NOISE] = 2.5 * by_noise
    shared[NUGGET] = 2.0 * kernel.nugget * by_covariance.trace()
    shared[COSINES] = 1.5 * by_basis[encoding.cosines].sum()
    shared[CONVEXITY] = BOWL_SPREAD * by_bowl.sum()
    shared[ADDITIVE], shared[COUPLED] = effects.sum(), interactions.sum()
    return float(value), np.r_[
        shared, SHARED * (effects + TIE * interactions), OWN * interactions
    ] + hyperparameters


class GaussianProcess:
    """The posterior, given the candidates' scores."""

    def __init__(self, kernel: Kernel, at: Features, data: Estimates) -> None:
        self.kernel, self._at = kernel, at
        self._factor = kernel.factor(kernel(at, at), data)
        self._alpha = linalg.cho_solve((self._factor, True), data.scores - kernel.mean(at))
        #: What each scored candidate adds to `mean`, and shares with no neighbour.
        self.nugget_terms: Floats = kernel.nugget * self._alpha
        #: The posterior mean of each predictor's weight.
        self.betas: Floats = kernel.betas + kernel.beta_variances * (self._alpha @ at.predictions)
        #: The constant that `mean` leaves out.
        self.level = float(self._alpha.sum())

    def mean(self, a: Features) -> Floats:
        """The expected scores."""
        return np.asarray(self.kernel.mean(a) + self.kernel(a, self._at) @ self._alpha)

    def covariance(self, a: Features) -> Floats:
        """The joint covariance of the expected scores."""
        cross = self.kernel(a, self._at).T
        known = linalg.solve_triangular(self._factor, cross, lower=True, check_finite=False)
        return np.asarray(self.kernel(a, a) - known.T @ known)
