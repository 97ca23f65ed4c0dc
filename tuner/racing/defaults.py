"""What the defaults and the conditions of a space suggest before any run.

A solver's authors chose its defaults, so a random change of a choice more often harms than helps.
That does not hold for a choice between branches: a value that switches on other parameters may
only need tuning, and the more parameters it has, the more candidates it needs.
"""

import numpy as np

from paretune.spaces.space import Space
from paretune.spaces.values import Floats
from paretune.tuner.racing.gaussian_process import Predictor

NAME = "defaults"
TRUST = 0.6  # the share of the draws of a choice that is reserved for its default
WEIGHT, WEIGHT_SPREAD = 0.3, 0.25  # the prior of the predictor's weight
MOST_BRANCHES = 500  # the most values that are tried at each level of nested conditions


def with_defaults(space: Space, point: Floats) -> Floats:
    """A point of the unit cube, with each inactive parameter at its default."""
    return np.where(np.isnan(point), [_default_unit(space, n) for n in space.parameters], point)


def _default_unit(space: Space, name: str) -> float:
    if space.cube.axes[name].bounds:
        return 0.5
    parameter = space.parameters[name]
    code = parameter.code_of(space.default_of(name))
    return float(parameter.own_scale.to_unit(np.array([code], float))[0])


class Defaults:
    """The default of every parameter, whether it is active or not, in the unit cube."""

    def __init__(self, space: Space) -> None:
        parameters = space.parameters.values()
        self._space, self._levels = space, np.array([p.levels or 0 for p in parameters])
        self.point = with_defaults(space, space.encode([space.default()])[0])
        #: The default with one choice changed so that other parameters become active.
        self.branches: list[Floats] = []
        choices = {j: p for j, p in enumerate(parameters) if p.kind == "choice" and not p.fixed}
        self._sizes = {j: np.ones(self._levels[j]) for j in choices}
        names, branching = list(space.parameters), self._measure_branches()
        unknown = set(space.guessed_defaults)
        given = [j for j, p in choices.items() if names[j] not in unknown and p.prior is None]
        self._trusted = np.array([j for j in given if j not in branching], np.intp)

    def _measure_branches(self) -> set[int]:
        """Count the parameters that each value switches on.

        Returns the choices in which a value other than the default switches on a parameter.
        """
        space, branching = self._space, set()
        parents = {parent for name in space.parameters for parent in space.parents(name)}
        waiting = [j for j, name in enumerate(space.parameters) if name in parents]
        waiting, bases = [j for j in waiting if j in self._sizes], self.point[None]
        while len(bases) and waiting:
            active, tried = ~np.isnan(space.snap(bases)[0]), dict[int, Floats]()
            for j in waiting:
                room = MOST_BRANCHES - sum(map(len, tried.values()))
                if active[:, j].any() and self._levels[j] <= room:
                    tried[j] = np.tile(bases[np.argmax(active[:, j])], (self._levels[j], 1))
                    tried[j][:, j] = (np.arange(self._levels[j]) + 0.5) / self._levels[j]
            if not tried:
                break
            found, rows = [], iter(~np.isnan(space.snap(np.vstack(list(tried.values())))[0]))
            for j, points in tried.items():
                on = np.array([next(rows) for _ in points])
                self._sizes[j] += (on & ~on.all(axis=0)).sum(axis=1)
                if (new := (on & ~on[self._level(j)]).any(axis=1)).any():
                    branching.add(j)
                    found += list(points[new])
            self.branches = self.branches or found
            waiting, bases = [j for j in waiting if j not in tried], np.array(found)
        return branching

    def _level(self, column: int) -> int:
        return int(self.point[column] * self._levels[column])

    def predictors(self) -> list[Predictor]:
        """h(x) = 2 (number of changed choices - a third of the active ones) / sqrt(choices)."""

        def changes(points: Floats) -> Floats:
            gaps = np.abs(points[:, self._trusted] - self.point[self._trusted])
            counts = (gaps > 1e-9).sum(axis=1) - np.isfinite(gaps).sum(axis=1) / 3
            return np.asarray(2 * counts / np.sqrt(len(self._trusted)))

        return [Predictor(NAME, changes, WEIGHT, WEIGHT_SPREAD)] if len(self._trusted) else []

    def trust(self, weights: dict[str, float]) -> float:
        """The defaults' learnt weight as a share of its prior mean, limited to [0, 1]."""
        return float(np.clip(weights.get(NAME, WEIGHT) / WEIGHT, 0, 1)) * bool(len(self._trusted))

    def draw(self, uniform: Floats, weights: dict[str, float]) -> Floats:
        """Uniform points, with choices drawn so that defaults and large branches are likelier."""
        points, trusted = uniform.copy(), set(self._trusted.tolist())
        trust = TRUST * self.trust(weights)
        for j, sizes in self._sizes.items():
            shares = sizes / sizes.sum()
            if j in trusted:
                shares = (1 - trust) * shares + trust * (np.arange(len(sizes)) == self._level(j))
            drawn = np.searchsorted(np.cumsum(shares)[:-1], uniform[:, j])
            points[:, j] = (drawn + 0.5) / len(sizes)
        return points
