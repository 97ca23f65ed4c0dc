"""Two-phase local search (Paquete and Stützle, 2003), with iterated greedy in both phases."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from paretune.algorithms.components import find_component
from paretune.algorithms.flow_shop.greedy import Greedy, first_order
from paretune.algorithms.flow_shop.run import FlowShopRun
from paretune.algorithms.flow_shop.seeding import optimise, weighted_beams
from paretune.algorithms.simplex import SIMPLEX_STRATEGIES
from paretune.algorithms.structs import Array
from paretune.algorithms.weights import STRATEGIES, Evaluated, Pair, Phase, follow

_STEP_WORK = 2e4  # of choosing a weight, in Python
_SIMPLEX_WORK = 6e4  # of choosing weights and a start among three or more objectives
_ADAPTIVE_WORK = 1.5e5  # of choosing adaptive weights among three or more objectives
_RESULT_WORK = 1500.0  # for each earlier result
_VALUE_WORK = 25.0  # for each value of the archive that NumPy looks through


def published_share(jobs: int) -> float:
    """The share of a TP+PLS run that goes to TPLS in Table 4.5 of Dubois-Lacoste's thesis."""
    return float(np.interp(jobs, [20, 50, 100], [0.75, 0.9, 0.5]))


def two_phase_search(run: FlowShopRun, share: float) -> None:
    """Spend this share of the budget: first on each objective alone, then on scalarisations."""
    search = _TwoPhase(run, share)
    if len(run.objectives) == 2:
        _in_the_plane(run, search)
    else:
        _on_the_simplex(run, search)


class _TwoPhase:
    """The state of a two-phase search. The constructor runs the first phase."""

    def __init__(self, run: FlowShopRun, share: float) -> None:
        self._run, self._share, alone = run, share, run.config["first_phase"]
        self.steps, self._before = run.config["scalarisations"], len(run.objectives) * alone
        self._step_share = share / (self.steps + self._before)
        alone *= 1 - run.config["beams_share"] if run.config["beams"] else 1
        self.ends = [
            optimise(run, name, k * alone * self._step_share)
            for k, name in enumerate(run.objectives, 1)
        ]
        weighted_beams(run, self._before * self._step_share)
        self._seeds = (run.archive.front(), run.archive.members()) if run.config["beams"] else None
        self._greedy = Greedy(run, run.objectives)
        self.scale = self._greedy.descent.scale
        self.scale.include(np.array([end.point for end in self.ends]))

    def solve(self, weights: ArrayLike, start: Evaluated | None, step: int) -> Evaluated | None:
        """One step of the second phase, or None if its share of the budget is spent."""
        run, scale, archive = self._run, self.scale, self._run.archive
        run.budget.work += _STEP_WORK
        if run.budget.used() >= self._share:
            return None
        scale.weights[:] = weights
        until = (self._before + step + 1) * self._step_share
        if start is None:
            heaviest = run.objectives[scale.weights.argmax()]
            found = self._greedy.build(first_order(run, heaviest), until)
        else:
            found = self._greedy.improve(self._better_start(start), until)
        if not scale.dynamic:
            plane = archive.objectives == 2
            scale.include(archive.points[[0, archive.size - 1]] if plane else archive.front())
        return found

    def _better_start(self, start: Evaluated) -> Array:
        """The strategy's start, unless the beam searches found a better one for these weights."""
        if self._seeds is None:
            return np.asarray(start.solution)
        points, orders = self._seeds
        best = self.scale.best_among(np.vstack([start.point, points]), self.scale.weights)
        self._run.budget.work += _SIMPLEX_WORK
        return np.asarray(orders[best - 1] if best else start.solution)


def _in_the_plane(run: FlowShopRun, search: _TwoPhase) -> None:
    config, archive, scale = run.config, run.archive, search.scale

    def ranges() -> Pair:
        wide, high = scale.ranges().tolist()
        return wide, high

    def ideal() -> Pair:
        left, bottom = scale.lows[-1].tolist()
        return left, bottom

    def front() -> list[Evaluated]:
        return list(map(Evaluated, map(tuple, archive.front().tolist()), archive.members()))

    phase = Phase(
        ends=search.ends,
        steps=search.steps,
        theta=config["theta"],
        rng=run.random.generator,
        search=lambda weight, start, step: search.solve((weight, 1 - weight), start, step),
        ranges=ranges,
        front=front,
        ideal=ideal if scale.tchebycheff else None,
    )
    if users := find_component("weight_strategy", config, STRATEGIES):
        follow(phase, users, config, run.budget)
    else:
        STRATEGIES[config["weight_strategy"]](phase)


def _on_the_simplex(run: FlowShopRun, search: _TwoPhase) -> None:
    """Each search starts from the archive's best for its weights."""
    archive, strategy = run.archive, SIMPLEX_STRATEGIES[run.config["simplex_strategy"]]
    results = [end.point for end in search.ends]

    def scaled_results() -> Array:
        run.budget.work += _ADAPTIVE_WORK + _RESULT_WORK * len(results)
        scaled: Array = np.array(results) / np.maximum(np.ptp(results, axis=0), 1)
        return scaled

    series = strategy(archive.objectives, run.random.generator, scaled_results)
    for step, weights in enumerate(itertools.islice(series, search.steps)):
        points = archive.front()
        run.budget.work += _SIMPLEX_WORK + _VALUE_WORK * points.size
        best = search.scale.best_among(points, weights)
        start = Evaluated(tuple(points[best]), archive.solutions[archive.slots[best]])
        if (found := search.solve(weights, start, step)) is None:
            return
        results.append(found.point)
