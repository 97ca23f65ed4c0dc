"""New candidates, from the sampler that the user chose."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import zip_longest

import numpy as np

from paretune.spaces.space import Config
from paretune.tuner.racing.entrants import Entrants
from paretune.tuner.racing.model import Model
from paretune.tuner.racing.proposals.acquisition import ModelSearch
from paretune.tuner.racing.proposals.neighbours import Neighbours
from paretune.tuner.racing.proposals.optuna_sampling import ask_optuna
from paretune.tuner.racing.state import RaceState
from paretune.tuner.statistics.rank_tests import Floats

OPTUNA_SHARE = 0.1  # of the default sampler's proposals, in the races that use it
OPTUNA_MOST = 3  # in one race; a TPE proposal costs as much as all the others together
OPTUNA_PARAMETERS = 12  # that its share varies; the others keep the model's best values
OPTUNA_HISTORY = 100  # candidates


class Proposer:
    """Fills the free places of one race, with the sampler that the user chose."""

    def __init__(self, state: RaceState, model: Model, rng: np.random.Generator) -> None:
        self._space, self._state = state.space, state
        # The earlier studies take turns, each with its best first.
        self._prior = [pair for rank in zip_longest(*state.priors) for pair in rank if pair]
        self._sampler, self._model, self._rng = state.options.sampler, model, rng
        self._free = state.encoding.columns
        self._near = Neighbours(state.space, rng)
        if self._sampler == "model":
            draw = partial(state.defaults.draw, weights=model.weights)
            self._near = Neighbours(state.space, rng, draw)
        self._history = [(state.config(c), score) for c, score in model.ranking.items()]
        self._ranked = state.points[list(model.ranking)]

    @cached_property
    def _search(self) -> ModelSearch:
        return ModelSearch(self._space, self._model, self._near, self._ranked, self._state.defaults)

    def add_optimum(self, entrants: Entrants) -> None:
        """Enter the configuration that the model expects to be best, if the model proposes."""
        if self._sampler == "model" and self._model.process:
            entrants.add(self._space.decode(self._search.optimum), "model", again=True)

    def add_spread(self, entrants: Entrants, count: int) -> None:
        """Enter a Latin hypercube."""
        self._add(entrants, self._near.spread(count), "random")

    def fill(self, entrants: Entrants, progress: float) -> None:
        """Fill the race, as far as the space allows. `progress` goes from 0 to 1."""
        if not self._state.blocks_of and self._prior and entrants.room:
            best = [config for config, _ in self._prior[: math.ceil(entrants.room / 3)]]
            entrants.add(best, "prior")
            children = self._near.children(self._space.encode(best), entrants.room // 2, 0.15, 0.2)
            self._add(entrants, children, "prior")
        priors = self._state.parameter_priors
        if not self._state.blocks_of and priors.columns and entrants.room:
            default = self._space.encode([self._space.default()])[0]
            likely = priors.sample(default, math.ceil(entrants.room / 2), self._rng)
            self._add(entrants, self._near.allowed(likely), "prior")
        if len(points := self._model.towards_failures(2 if entrants.room > 3 else 1)):
            self._add(entrants, self._near.allowed(points), "bisection")
        if self._sampler == "model":
            self._fill_by_model(entrants, progress)
        elif self._sampler == "irace":
            self._fill_as_irace(entrants, progress)
        elif self._sampler != "random":
            self._ask_optuna(entrants, entrants.room)
        self._fill_at_random(entrants)

    def _fill_by_model(self, entrants: Entrants, progress: float) -> None:
        self.add_optimum(entrants)
        if self._state.latest.number % 2:  # in every second race
            self._ask_optuna(entrants, min(math.ceil(OPTUNA_SHARE * entrants.room), OPTUNA_MOST))
        if self._model.process is None:
            if branches := self._state.defaults.branches:
                chosen = self._rng.permutation(branches)[: entrants.room // 3]
                self._add(entrants, self._near.allowed(chosen), "branch")
            self.add_spread(entrants, entrants.room)
        elif entrants.room:
            pending = self._state.points[self._model.pending]
            given = np.vstack([self._space.encode(entrants.configs), pending])
            picks = self._search.pick(entrants.room, progress, given)
            self._add(entrants, picks, "model", again=True)

    def _fill_as_irace(self, entrants: Entrants, progress: float) -> None:
        if self._model.process:
            width, flip = 0.4 * 0.15**progress, max(1 - progress, 0.4) ** 2
            children = self._near.children(self._ranked[:4], 3 * entrants.room, width, flip)
            self._add(entrants, children, "irace")

    def _ask_optuna(self, entrants: Entrants, count: int) -> None:
        if not count:
            return
        columns, points = self._free, np.full((count, len(self._space.parameters)), 0.5)
        if self._sampler == "model" and self._model.process:
            columns = self._model.relevant(self._rng, OPTUNA_PARAMETERS)
            points[:] = self._search.filled(self._search.optimum)
        sampler = "tpe" if self._sampler == "model" else self._sampler
        history = _thinned(self._history or self._prior)
        points[:, columns] = ask_optuna(self._space, sampler, history, count, self._rng, columns)
        origin = sampler if isinstance(sampler, str) else type(sampler).__name__
        self._add(entrants, self._near.allowed(points), origin)

    def _fill_at_random(self, entrants: Entrants) -> None:
        if entrants.room:
            entrants.add(self._space.sample(2 * entrants.room + 10, self._rng), "random")
        if entrants.room:  # few configurations are left, so list them
            listed = self._space.enumerate(4 * (len(self._state.blocks_of) + entrants.size)) or []
            entrants.add([listed[k] for k in self._rng.permutation(len(listed))], "random")
        entrants.add((config for config, _ in self._history), "", again=True)

    def _add(self, entrants: Entrants, points: Floats, origin: str, *, again: bool = False) -> None:
        if len(points):
            entrants.add(self._space.decode(points), origin, again=again)


def _thinned(history: Sequence[tuple[Config, float]]) -> list[tuple[Config, float]]:
    """The best of a sorted history and an even share of the rest, the best last."""
    best, rest = history[: OPTUNA_HISTORY // 5], history[OPTUNA_HISTORY // 5 :]
    stride = math.ceil(len(rest) / (OPTUNA_HISTORY - len(best))) or 1
    return [*best, *rest[::stride]][::-1]
