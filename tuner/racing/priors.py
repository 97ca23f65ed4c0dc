"""The user's priors on parameters, in the unit cube."""

import numpy as np
from scipy import special

from paretune.spaces.parameters import Listed, Numeric
from paretune.spaces.space import Space
from paretune.spaces.values import Floats
from paretune.tuner.racing.gaussian_process import Predictor
from paretune.tuner.racing.predictors import WEIGHT, WEIGHT_SPREAD

_GRID = (np.arange(200) + 0.5) / 200
_LEAST_WEIGHT = 0.05  # of the largest, so that no value is ruled out


class ParameterPriors:
    """A number's prior has the centre c and the spread s. Listed values have the weights w."""

    def __init__(self, space: Space) -> None:
        self._size = len(space.parameters)
        self._numbers: dict[int, tuple[float, float]] = {}
        self._weights: dict[int, Floats] = {}
        for column, parameter in enumerate(space.parameters.values()):
            if parameter.prior is None or parameter.fixed:
                continue
            if isinstance(parameter, Listed):
                self._weights[column] = np.array(parameter.prior) / max(parameter.prior)
            else:
                self._numbers[column] = _share_of_range(parameter), parameter.prior[1]
        self.columns = [*self._numbers, *self._weights]

    def predictors(self) -> list[Predictor]:
        """One for each parameter, so that a wrong prior does not weaken the others."""
        share = 1 / np.sqrt(max(len(self.columns), 1))
        return [self._predictor(column, share) for column in self.columns]

    def _predictor(self, column: int, share: float) -> Predictor:
        over_range = self._penalty(column, _GRID)
        centre, size = over_range.mean(), over_range.std() or np.inf

        def predict(points: Floats) -> Floats:
            values = points[:, column]
            penalty = (self._penalty(column, np.nan_to_num(values)) - centre) / size
            return np.where(np.isnan(values), 0, penalty)

        return Predictor(f"prior {column}", predict, WEIGHT * share, WEIGHT_SPREAD * share)

    def _penalty(self, column: int, x: Floats) -> Floats:
        """log(1 + ((x - c) / 2 s)^2) for a number, and -log(w) for a listed value."""
        if column in self._numbers:
            centre, spread = self._numbers[column]
            return np.log1p(((x - centre) / (2 * spread)) ** 2)
        weights = self._weights[column]
        places = np.minimum(x * len(weights), len(weights) - 1).astype(int)
        return np.asarray(-np.log(np.maximum(weights[places], _LEAST_WEIGHT)))

    def sample(self, default: Floats, count: int, rng: np.random.Generator) -> Floats:
        """The most likely point, and draws from the priors. Other parameters are uniform."""
        points = rng.random((count, self._size))
        points[0] = np.nan_to_num(default, nan=0.5)
        for column, (centre, spread) in self._numbers.items():
            low, high = special.ndtr([-centre / spread, (1 - centre) / spread])
            drawn = centre + spread * special.ndtri(rng.uniform(low, high, count - 1))
            points[:, column] = np.r_[centre, drawn]
        for column, weights in self._weights.items():
            drawn = rng.choice(len(weights), count - 1, p=weights / weights.sum())
            points[:, column] = (np.r_[np.argmax(weights), drawn] + 0.5) / len(weights)
        return points


def _share_of_range(parameter: Numeric) -> float:
    assert parameter.prior is not None
    numbers = np.array([parameter.low, parameter.high, parameter.prior[0]], float)
    low, high, centre = np.log(numbers) if parameter.log else numbers
    return float((centre - low) / (high - low))
