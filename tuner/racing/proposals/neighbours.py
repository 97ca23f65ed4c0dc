"""Points of the unit cube: spread over it, or near others. NaN marks an inactive parameter."""

from collections.abc import Callable

import numpy as np
from scipy import special

from paretune.spaces.space import Space
from paretune.tuner.statistics.rank_tests import Floats, Indices

STEPS = (0.03, 0.1, 0.25)
MOST_LEVELS = 12  # of one choice that are tried at once


class Neighbours:
    """Draws allowed points only, so it may give fewer than were asked for."""

    def __init__(
        self, space: Space, rng: np.random.Generator, draw: Callable[[Floats], Floats] = np.copy
    ) -> None:
        """`draw` turns uniform points into those from which new values are taken."""
        self._space, self.rng, self._draw = space, rng, draw
        parameters = list(space.parameters.values())
        self._choices = np.array([p.kind == "choice" for p in parameters])
        self._levels = np.array([p.levels or np.inf for p in parameters])

    def allowed(self, points: Floats) -> Floats:
        """The distinct allowed ones among the points, rounded to legal values."""
        snapped, allowed = self._space.snap(np.clip(points, 0, 1))
        distinct = {point.tobytes(): point for point in snapped[allowed]}
        return np.array(list(distinct.values())).reshape(-1, points.shape[1])

    def spread(self, count: int) -> Floats:
        """A Latin hypercube."""
        strata = self.rng.permuted(np.tile(np.arange(count), (len(self._levels), 1)), axis=1).T
        return self.allowed(self._draw((strata + self.rng.random(strata.shape)) / max(count, 1)))

    def children(
        self, parents: Floats, count: int, width: float | Floats, flip: float | Floats
    ) -> Floats:
        """Truncated normal steps from parents, the first most often; a choice is drawn anew at
        the rate `flip`."""
        rng, weights = self.rng, np.arange(len(parents), 0, -1)
        base = parents[rng.choice(len(parents), count, p=weights / weights.sum())]
        anew = self._draw(rng.random(base.shape))
        widths = np.maximum(width, 0.35 / self._levels)  # so that a few levels do not freeze
        low, high = special.ndtr(-base / widths), special.ndtr((1 - base) / widths)
        moved = base + widths * special.ndtri(low + (high - low) * rng.random(base.shape))
        chosen = np.where(rng.random(base.shape) < flip, anew, base)
        return self.allowed(np.where(np.isnan(base), anew, np.where(self._choices, chosen, moved)))

    def moves(self, point: Floats, among: Indices) -> tuple[Indices, Floats]:
        """Changes of one active parameter each: its column, and its new value."""
        columns, values = [], []
        for j in among[~np.isnan(point[among])]:
            if self._choices[j] or self._levels[j] <= 2 * len(STEPS):
                levels = int(self._levels[j])
                new = (self.rng.permutation(levels)[:MOST_LEVELS] + 0.5) / levels
            else:
                steps = np.array(STEPS) * self.rng.uniform(0.6, 1.4)
                new = np.clip(np.r_[point[j] + steps, point[j] - steps, self.rng.random()], 0, 1)
            columns += [j] * len(new)
            values += new.tolist()
        return np.array(columns, np.intp), np.array(values)
