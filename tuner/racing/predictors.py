"""What is known before the runs: the user's priors, earlier studies, and short runs.

Each is a function h(x) that is low where configurations are expected to be good. It enters the
Gaussian process as beta * h(x), with a normal prior on beta. The runs update beta, so a predictor
that they contradict loses its influence.
"""

from collections.abc import Callable, Sequence

import numpy as np

from paretune.spaces.space import Config, Space
from paretune.spaces.values import Floats
from paretune.tuner.racing.gaussian_process import (
    Encoding,
    GaussianProcess,
    Kernel,
    Predictor,
    fit_kernel,
)
from paretune.tuner.statistics.effects import Estimates

WEIGHT, WEIGHT_SPREAD = 0.5, 0.3  # the prior of beta, if h has a standard deviation of 1
_FITS = 3


def standardised(
    name: str, predict: Callable[[Floats], Floats], at: Floats, of: int = 1
) -> Predictor:
    """A predictor with mean 0 and standard deviation 1 at these points, as one `of` several."""
    values = predict(at)
    centre, size = values.mean(), values.std() or np.inf
    return Predictor(name, lambda x: (predict(x) - centre) / size, WEIGHT / of, WEIGHT_SPREAD)


def earlier_study(
    space: Space, encoding: Encoding, scored: Sequence[tuple[Config, float]]
) -> Callable[[Floats], Floats]:
    """A smooth function through the scores that an earlier study's model gave."""
    at = encoding(space.encode([config for config, _ in scored]))
    scores = np.array([score for _, score in scored])
    scores = (scores - scores.mean()) / (scores.std() or 1)
    data = Estimates(scores, np.eye(len(scores)) / 10, 0, 0, 1)
    hyperparameters = encoding.prior_hyperparameters()
    for _ in range(_FITS):
        hyperparameters = fit_kernel(encoding, at, data, hyperparameters)
    process = GaussianProcess(Kernel(encoding, hyperparameters), at, data)
    return lambda points: process.mean(encoding(points))
