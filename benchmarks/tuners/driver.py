"""The racer without a study around it, on simulated workers. Its answers are those of `tune`."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from paretune.spaces.space import Config
from paretune.tuner.history.decision import Decision
from paretune.tuner.racing.racer import Racer


@dataclass
class Simulation:
    """Runs start in planned order as workers fall free. Decisions take no simulated time."""

    racer: Racer
    cost: Callable[[Config, int, int], float]
    workers: int = 1
    seconds: Callable[[], float] = lambda: 1.0
    relative: bool = False
    decisions: list[Decision] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.results: list[float] = []
        self._free_at = [0.0] * self.workers
        self.ended_by = [0.0]  # when each prefix of the runs has ended
        self._busy = 0.0

    def of(self, runs: Sequence[int]) -> np.ndarray:
        awaited = self.racer.awaits()
        return np.array([self.results[run] if run < awaited else np.nan for run in runs], float)

    def capped(self, runs: Sequence[int]) -> np.ndarray:
        return np.zeros(len(runs), bool)

    def rejected(self, runs: Sequence[int]) -> np.ndarray:
        return np.zeros(len(runs), bool)

    def step(self, budget: int) -> Decision:
        ledger, now = self.racer.ledger, self.ended_by[self.racer.awaits()]
        decision = self.racer.decide(self, budget)
        self.racer.record(decision)
        self.decisions.append(decision)
        for candidate, block in decision.runs:
            self.results.append(self.cost(ledger.configs[candidate], *ledger.blocks[block]))
            length = self.seconds()
            heapq.heapreplace(self._free_at, end := max(now, self._free_at[0]) + length)
            self.ended_by.append(max(self.ended_by[-1], end))
            self._busy += length
        return decision

    def tune(self, budget: int) -> Config:
        while not (decision := self.step(budget)).finished:
            pass
        return self.racer.ledger.configs[decision.best]

    @property
    def utilisation(self) -> float:
        """The share of the workers' time that went into runs."""
        return self._busy / (self.workers * self.ended_by[-1])
