"""Everything that the decisions so far have planned."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paretune.spaces.space import Config, Space
from paretune.tuner.racing.decision import Block, Costs, Decision, PlannedRun
from paretune.tuner.statistics.rank_tests import Floats, Indices

STATE_FORMAT = 1  # a decision whose state has another format ends its race, and loses no run


@dataclass
class Race:
    """One race, as its latest decision left it."""

    number: int
    alive: tuple[int, ...] = ()
    allowance: int = 0  # the runs that it may still plan
    closing: bool = False  # whether it chooses the answer
    settled: bool = False  # whether it has left nothing to find out in a small space
    blocks: list[int] = field(default_factory=list)  # those that its candidates meet, in order
    until: int = 0  # the runs that must end before its next test


class Ledger:
    """Candidates, blocks, runs and races, numbered as in the decisions."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.configs: list[Config] = []
        self.blocks: list[Block] = []
        self.runs: list[PlannedRun] = []
        self.runs_of: list[dict[int, int]] = []  # for each candidate, its run on each block
        self.open: dict[int, Race] = {}
        self.latest = Race(0)  # the race with the highest number, open or not
        self.elites: tuple[int, ...] = ()
        self.past_elites: dict[int, None] = {}  # a set that keeps its order
        self.best = self.steps = self.awaited = 0
        self.kernels: dict[str, Any] = {}  # the models' hyperparameters
        self._numbers: dict[object, int] = {}
        self._points = np.empty((0, len(space.parameters)))

    def record(self, decision: Decision) -> None:
        """Add what the decision planned."""
        for config, _ in decision.newcomers:
            self._numbers[identity(config)] = len(self.configs)
            self.configs.append(dict(config))
            self.runs_of.append({})
        self.blocks += (Block(*block) for block in decision.blocks)
        for candidate, block in decision.runs:
            self.runs_of[candidate][block] = len(self.runs)
            self.runs.append(PlannedRun(candidate, block))
        self.best, self.elites = decision.best, tuple(decision.elites)
        self.past_elites |= dict.fromkeys(self.elites)
        self.steps += 1
        state = decision.state if decision.state.get("format") == STATE_FORMAT else {}
        self.awaited = state.get("awaits", len(self.runs))
        self.kernels |= state.get("kernels", {})
        if not state:
            self.open.clear()
            self.latest = Race(max(self.latest.number, decision.race))
        if "race" in state and self._follows(decision):
            self._update_race(decision, state["race"])

    def _follows(self, decision: Decision) -> bool:
        """False for the rest of a race whose start could not be read."""
        return decision.race in self.open or decision.race > self.latest.number

    def _update_race(self, decision: Decision, step: dict[str, Any]) -> None:
        race = self.open.pop(decision.race, None) or Race(decision.race)
        race.alive, race.until = tuple(decision.alive), len(self.runs)
        race.allowance, race.closing = step["allowance"], step["closing"]
        race.settled = step.get("settled", False)
        if step["blocks"]:
            race.blocks += step["blocks"]
            self.open[race.number] = race  # last, so that the order is that of `until`
        if race.number >= self.latest.number:
            self.latest = race

    @property
    def unread(self) -> int:
        """The planned runs that the next decision does not wait for."""
        return len(self.runs) - self.awaited

    def number_of(self, config: Config) -> int | None:
        """The candidate that has this configuration, if there is one."""
        return self._numbers.get(identity(config))

    @property
    def points(self) -> Floats:
        """The candidates in the unit cube."""
        if new := self.configs[len(self._points) :]:
            self._points = np.vstack([self._points, self._space.encode(new)])
        return self._points

    def run_table(self, candidates: Sequence[int], blocks: Sequence[int]) -> Indices:
        """The numbers of the runs, blocks by candidates."""
        numbers = [[self.runs_of[c][block] for c in candidates] for block in blocks]
        return np.array(numbers, np.intp).reshape(len(blocks), len(candidates))

    def cost_table(self, candidates: Sequence[int], blocks: Sequence[int], costs: Costs) -> Floats:
        """The costs, blocks by candidates."""
        runs = self.run_table(candidates, blocks)
        return costs.of(runs.ravel()).reshape(runs.shape)


def identity(config: Config) -> frozenset[tuple[str, bool, Any]]:
    """What two equal configurations share. True and 1 are different values."""
    return frozenset((name, isinstance(value, bool), value) for name, value in config.items())
