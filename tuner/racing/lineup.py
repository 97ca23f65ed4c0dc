"""The line-up of a new race: the elites, the user's configurations, and proposals."""

import math
from functools import cached_property

import numpy as np

from paretune.spaces.space import Config
from paretune.tuner.racing.decision import Costs
from paretune.tuner.racing.entrants import Entrants
from paretune.tuner.racing.memory import Memory
from paretune.tuner.racing.model import Model
from paretune.tuner.racing.proposals.proposer import Proposer
from paretune.tuner.racing.sizes import Sizes

ELITES = 2  # that defend their place in the next race
FINALISTS = 4
_PROPOSALS = 1  # keeps these random numbers apart from those of the stream


class Lineup:
    """Serves one decision, and fits the model only if that decision needs it."""

    def __init__(self, memory: Memory, costs: Costs, sizes: Sizes) -> None:
        self._memory, self._costs, self._sizes, self._ledger = memory, costs, sizes, memory.ledger
        deterministic = memory.settings.deterministic
        self._most_blocks = memory.stream.instances if deterministic else math.inf

    @cached_property
    def model(self) -> Model:
        """The model of the runs that have ended."""
        return Model(self._ledger, self._memory.encoding, self._costs, self._memory.settings)

    @cached_property
    def ranking(self) -> dict[int, float]:
        """Candidates with their scores, best first."""
        return self.model.ranking(self._most_blocks)

    @cached_property
    def _proposer(self) -> Proposer:
        rng = np.random.default_rng([self._memory.seed, _PROPOSALS, self._ledger.steps])
        return Proposer(self._memory, self.model, self.ranking, rng)

    def regular(self, allowance: int, free: int, progress: float) -> Entrants:
        """A race of `allowance` runs, or up to `free` if the user's configurations need more."""
        sizes, runs_of = self._sizes, self._ledger.runs_of
        size = sizes.entrants(allowance)
        if not runs_of:
            size = max(size, min(1 + len(self._memory.initial), free // sizes.first_test))
        elites = list(self.ranking)[:ELITES]
        complete = [c for c in elites if len(runs_of[c]) == self._most_blocks]  # they race for free
        entrants = Entrants(self._ledger, size + len(complete), self._most_blocks)
        entrants.keep(complete + [c for c in elites if c not in complete][: size // 2])
        if elites and not self._memory.settings.max_failure_rate:
            self._add_controls(entrants, elites[0])
        self._add_given(entrants)
        self._proposer.fill(entrants, progress)
        return entrants

    def _add_controls(self, entrants: Entrants, leader: int) -> None:
        """If the leader has failed, race configurations unlike it, to see if they fail too."""
        model, ledger = self.model, self._ledger
        if not model.reliability or leader in model.reliability.never_failed or entrants.room < 2:
            return
        if clean := model.reliability.never_failed:
            points = np.nan_to_num(ledger.points, nan=0.5)
            distances = np.abs(points[clean] - points[leader]).sum(axis=1)
            runs = np.array([len(ledger.runs_of[c]) for c in clean])
            control = clean[int(np.argmax(distances * np.sqrt(runs)))]
            entrants.add([ledger.configs[control]], "", again=True)
        if any(map(model.reliability.hardly_ever_works, model.blocks_to_repeat[:1])):
            self._proposer.add_spread(entrants, entrants.room - 1)

    def elites(self) -> Entrants:
        """The elites alone."""
        entrants = Entrants(self._ledger, ELITES, self._most_blocks)
        entrants.keep(self.ranking)
        return entrants

    def only_race(self, free: int) -> Entrants:
        """The race of a budget that pays for just one."""
        size = min(max(free // 2, 1 + len(self._memory.initial), 2), free)
        entrants = Entrants(self._ledger, size, self._most_blocks)
        entrants.keep(range(len(self._ledger.configs)))
        self._add_given(entrants)
        self._proposer.fill(entrants, 0)
        return entrants

    def whole_space(self, configs: list[Config], free: int) -> Entrants:
        """Every configuration of a small space."""
        known = range(len(self._ledger.configs))
        entrants = Entrants(self._ledger, min(len(configs), len(known) + free), self._most_blocks)
        entrants.keep(known)
        self._add_given(entrants)
        entrants.add(configs, "enumeration")
        return entrants

    def finalists(self, free: int) -> Entrants:
        """The best candidates and the model's optimum: as many as can meet the same blocks."""
        ranked, latest, course = list(self.ranking), self._ledger.latest, self._memory.course
        if latest.closing:
            ranked.sort(key=lambda candidate: candidate not in latest.alive)
        for size in range(FINALISTS, 1, -1):
            entrants = Entrants(self._ledger, size, self._most_blocks)
            entrants.keep(ranked[:1])
            if free >= len(self._ledger.runs_of[ranked[0]]):
                self._proposer.add_optimum(entrants)
            entrants.keep(ranked[1:size])
            met = [set(course.blocks_of(c)) for c in entrants.numbers]
            levelling = len(met) * len(set().union(*met)) - sum(map(len, met))
            if (levelling or len(met)) <= free:
                break
        return entrants

    def challengers(self, free: int) -> Entrants:
        """The best candidate, and as many new ones as a deterministic target can run in full."""
        entrants = Entrants(self._ledger, 1 + int(free / self._most_blocks), self._most_blocks)
        entrants.keep(list(self.ranking)[:1])
        self._proposer.fill(entrants, 1)
        return entrants

    def _add_given(self, entrants: Entrants) -> None:
        entrants.add([self._memory.space.default()], "default")
        entrants.add(self._memory.initial, "initial")
