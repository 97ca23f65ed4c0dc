"""Choosing the candidates of a new race: the elites, the user's configurations, and proposals."""

from functools import cached_property

import numpy as np

from paretune.spaces.space import Config
from paretune.tuner.history.costs import CostTable
from paretune.tuner.racing.entrants import Entrants
from paretune.tuner.racing.model import Model
from paretune.tuner.racing.proposals.proposer import Proposer
from paretune.tuner.racing.sizes import Sizes
from paretune.tuner.racing.state import RaceState

ELITES = 2  # that take part in the next race
FINALISTS = 4
FINAL_FIRST_TEST = 5  # blocks before the first test of the final race, at least
_PROPOSALS = 1  # keeps these random numbers apart from those of the stream


class CandidateSelection:
    """Serves one decision, and fits the model only if that decision needs it."""

    def __init__(self, state: RaceState, costs: CostTable, sizes: Sizes) -> None:
        self._state, self._costs, self._sizes = state, costs, sizes

    @cached_property
    def model(self) -> Model:
        """The model of the runs that have ended."""
        return Model(self._state, self._costs)

    @cached_property
    def _proposer(self) -> Proposer:
        return self._proposer_for(self.model)

    def _proposer_for(self, model: Model) -> Proposer:
        rng = np.random.default_rng([self._state.options.seed, _PROPOSALS, self._state.decisions])
        return Proposer(self._state, model, rng)

    def short(self, allowance: int, progress: float) -> Entrants:
        """A race of short runs, which their own model steers."""
        state, model = self._state, self.model.short
        assert model is not None
        entrants = Entrants(state, self._sizes.entrants(allowance), state.options.short_effort)
        entrants.keep([*list(model.ranking)[:ELITES], *list(self.model.ranking)[:1]])
        self._add_given(entrants)
        self._proposer_for(model).fill(entrants, progress)
        return entrants

    def regular(self, allowance: int, free: int, progress: float) -> Entrants:
        """A race of `allowance` runs, or up to `free` if the user's configurations need more."""
        sizes, state = self._sizes, self._state
        size = sizes.entrants(allowance)
        if not state.planned or not state.run_totals[None]:
            size = max(size, min(1 + len(state.initial), free // sizes.first_test))
        elites = list(self.model.ranking)[:ELITES]
        # One that a deterministic target has run on every instance costs no runs.
        complete = [c for c in elites if state.run_count(c) == state.stream.length]
        entrants = Entrants(state, size + len(complete))
        entrants.keep(complete + [c for c in elites if c not in complete][: size // 2])
        if elites and not state.options.max_failure_rate:
            self._add_controls(entrants, elites[0])
        self._add_given(entrants)
        if self.model.short:  # the best on short runs are promoted
            promoted = [c for c in self.model.short.ranking if not state.run_count(c)]
            entrants.keep(promoted[: 2 if self.model.process else None])
        self._proposer.fill(entrants, progress)
        return entrants

    def _add_controls(self, entrants: Entrants, leader: int) -> None:
        """If the leader has failed, race configurations unlike it, to see if they fail too."""
        reliability, state = self.model.reliability, self._state
        if not reliability or leader in reliability.never_failed or entrants.room < 2:
            return
        if clean := reliability.never_failed:
            points = np.nan_to_num(state.points, nan=0.5)
            distances = np.abs(points[clean] - points[leader]).sum(axis=1)
            runs = np.array([state.run_count(c) for c in clean])
            control = clean[int(np.argmax(distances * np.sqrt(runs)))]
            entrants.add([state.config(control)], "", again=True)
        if any(reliability.hardly_ever_works(b.instance) for b in self.model.blocks_to_repeat[:1]):
            self._proposer.add_spread(entrants, entrants.room - 1)

    def elites(self) -> Entrants:
        """The elites alone."""
        entrants = Entrants(self._state, ELITES)
        entrants.keep(self.model.ranking)
        return entrants

    def only_race(self, free: int) -> Entrants:
        """The race of a budget that pays for just one."""
        entrants = Entrants(self._state, min(max(free // 2, 1 + len(self._state.initial), 2), free))
        entrants.keep(self._state.blocks_of)
        self._add_given(entrants)
        self._proposer.fill(entrants, 0)
        return entrants

    def whole_space(self, configs: list[Config], free: int) -> Entrants:
        """Every configuration of a small space."""
        known = self._state.blocks_of
        entrants = Entrants(self._state, min(len(configs), len(known) + free))
        entrants.keep(known)
        self._add_given(entrants)
        entrants.add(configs, "enumeration")
        return entrants

    def finalists(self, free: int) -> Entrants:
        """The best candidates and the model's optimum: as many as can meet the same blocks."""
        state, ranked = self._state, list(self.model.ranking)
        if state.latest.final:
            ranked.sort(key=lambda candidate: candidate not in state.latest.alive)
        for size in range(FINALISTS, 1, -1):
            entrants = Entrants(state, size)
            entrants.keep(ranked[:1])
            if free >= state.run_count(ranked[0]):
                self._proposer.add_optimum(entrants)
            entrants.keep(ranked[1:size])
            met = [set(state.full_blocks(c)) for c in entrants.ids]
            missing = len(met) * len(set().union(*met)) - sum(map(len, met))
            if (missing or len(met)) <= free:
                break
        # The default joins them if that leaves enough runs for a first test. It would beat those
        # whose failures the user accepts, because a test ranks a failed run last.
        default = state.history.find(state.space.default())
        accepted = state.options.max_failure_rate and self._costs.has_failures
        if default in ranked and not accepted and free >= FINAL_FIRST_TEST * len(entrants.ids):
            entrants.size = len(entrants.ids) + (default not in entrants.ids)
            entrants.keep([default])
        return entrants

    def challengers(self, free: int) -> Entrants:
        """The best candidate, and as many new ones as a deterministic target can run in full."""
        entrants = Entrants(self._state, 1 + free // self._state.stream.instances)
        entrants.keep(list(self.model.ranking)[:1])
        self._proposer.fill(entrants, 1)
        return entrants

    def _add_given(self, entrants: Entrants) -> None:
        entrants.add([self._state.space.default()], "default")
        entrants.add(self._state.initial, "initial")
