"""What the racer knows between decisions. All of it follows from the run history."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from paretune.spaces.space import Config, Space
from paretune.spaces.values import Floats
from paretune.tuner.history.decision import Decision
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import OWN, REUSED, TUNE, Block, Run
from paretune.tuner.options import Options
from paretune.tuner.racing.defaults import Defaults
from paretune.tuner.racing.gaussian_process import Encoding
from paretune.tuner.racing.predictors import earlier_study
from paretune.tuner.racing.priors import ParameterPriors
from paretune.tuner.racing.stream import BlockStream

FEWEST_PRIOR = 8  # configurations of an earlier study, from which the model learns
STATE_FORMAT = 1  # a decision whose state has another format ends its race, and loses no run


def whole_runs(cost: float) -> int:
    """Short runs cost parts of a run. This rounds up, but not for the rounding errors of a sum."""
    return math.ceil(cost - 1e-6)


@dataclass
class Race:
    """One race, as its latest decision left it."""

    number: int
    alive: tuple[int, ...] = ()
    allowance: int = 0  # the runs that it may still plan
    final: bool = False  # whether it chooses the answer
    settled: bool = False  # whether it has left nothing to find out in a small space
    blocks: list[Block] = field(default_factory=list)  # those that its candidates meet, in order
    until: int = 0  # the runs that must end before its next test
    effort: float | None = None


class RaceState:
    """The planned runs and the open races. A candidate is a configuration with a tuning run."""

    def __init__(self, history: RunHistory, space: Space, options: Options) -> None:
        self.history, self.space, self.options = history, space, options
        classes = {key: history.instance(key).group for key in history.train}
        self.stream = BlockStream(
            classes, options, [r.block for r in history.runs if r.source == REUSED]
        )
        self.encoding = Encoding(space)
        self.parameter_priors = ParameterPriors(space)
        facts = history.facts
        given = [*facts.get("initial", ()), *facts.get("inherited", ())]
        self.initial = [space.complete(config) for config in given]
        #: For each earlier study, its configurations with their scores, best first.
        self.priors = [
            sorted(((c, s) for c, s in scored if space.allows(c)), key=lambda pair: pair[1])
            for scored in (facts.get("prior", []), *facts.get("priors", ()))
            if scored
        ]
        #: Every configuration, if the space has at most so many.
        self.listing = cache(space.enumerate)
        #: For each candidate, the blocks that it has run or will run, as an ordered set.
        self.blocks_of: dict[int, dict[Block, None]] = {}
        self.planned: list[int] = []  # the candidate of each run that decisions have planned
        self.spent = 0.0  # what those runs cost of the budget
        self.run_totals: Counter[float | None] = Counter()  # by effort, whatever their source
        self.awaited = 0  # how many of those runs the next decision reads
        self.drawn = 0  # the blocks that have been taken from the stream
        self.open: dict[int, Race] = {}
        self.latest = Race(0)  # the race with the highest number, open or not
        self.elites: tuple[int, ...] = ()
        self.past_elites: dict[int, None] = {}  # an ordered set
        self.decisions = 0
        self.kernels: dict[str, Any] = {}  # the models' hyperparameters
        self._blocks: set[Block] = set()
        self._run_counts: Counter[tuple[int, float | None]] = Counter()
        self._runs_seen = 0
        self._points = np.full((1, len(space.parameters)), np.nan)
        self.update()

    def update(self) -> None:
        """Take in the decisions and runs that the history has gained."""
        history, planned = self.history, dict[int | None, list[Run]]()
        for run in history.runs[self._runs_seen :]:
            if run.purpose == TUNE and run.attempt == 1:
                planned.setdefault(run.decision, []).append(run)
        self._runs_seen = len(history.runs)
        self._add_runs(planned.get(None, []))
        for decision in history.decisions[self.decisions :]:
            self.decisions += 1
            self._add_runs(planned.get(self.decisions, []))
            self._add_decision(decision)

    def _add_runs(self, runs: list[Run]) -> None:
        for run in runs:
            self.blocks_of.setdefault(run.configuration, {})[run.block] = None
            self._blocks.add(Block(run.instance, run.seed))
            self._run_counts[run.configuration, run.effort] += 1
            self.run_totals[run.effort] += 1
            if run.source == OWN:
                self.planned.append(run.configuration)
                self.spent += self.options.cost_of(run.effort)
        while self.drawn < self.stream.length and self.stream[self.drawn] in self._blocks:
            self.drawn += 1

    def _add_decision(self, decision: Decision) -> None:
        self.elites = decision.elites
        self.past_elites |= dict.fromkeys(self.elites)
        state = decision.state if decision.state.get("format") == STATE_FORMAT else {}
        self.awaited = state.get("awaits", len(self.planned))
        self.kernels |= state.get("kernels", {})
        if not state:
            self.open.clear()
            self.latest = Race(max(self.latest.number, decision.race))
        # A race whose start could not be read is passed over.
        if "race" in state and (decision.race in self.open or decision.race > self.latest.number):
            self._update_race(decision, state["race"])

    def _update_race(self, decision: Decision, step: Mapping[str, Any]) -> None:
        race = self.open.pop(decision.race, None) or Race(decision.race)
        race.alive, race.until = decision.alive, len(self.planned)
        race.allowance, race.final = step["allowance"], step["closing"]
        race.settled = step.get("settled", False)
        if step["blocks"]:
            race.blocks += (Block(*block) for block in step["blocks"])
            race.effort = race.blocks[-1].effort
            self.open[race.number] = race  # last, so that the order is that of `until`
        if race.number >= self.latest.number:
            self.latest = race

    @property
    def unread(self) -> int:
        """The planned runs that the next decision does not wait for."""
        return len(self.planned) - self.awaited

    @property
    def answer(self) -> tuple[int, ...]:
        return self.history.decisions[self.decisions - 1].answer if self.decisions else ()

    def config(self, candidate: int) -> Config:
        return self.history.configurations[candidate - 1].config

    def run_count(self, candidate: int, effort: float | None = None) -> int:
        return self._run_counts[candidate, effort]

    def full_blocks(self, candidate: int) -> list[Block]:
        """The blocks at full effort that a candidate has run or will run."""
        return [block for block in self.blocks_of.get(candidate, ()) if block.effort is None]

    @cached_property
    def defaults(self) -> Defaults:
        return Defaults(self.space)

    @cached_property
    def earlier_studies(self) -> list[Callable[[Floats], Floats]]:
        """The score that each earlier study predicts for points."""
        usable = [scored for scored in self.priors if len(scored) >= FEWEST_PRIOR]
        return [earlier_study(self.space, self.encoding, scored) for scored in usable]

    @property
    def points(self) -> Floats:
        """The configurations in the unit cube. Row k is configuration k, and row 0 is unused."""
        if new := self.history.configurations[len(self._points) - 1 :]:
            encoded = self.space.encode([row.config for row in new])
            self._points = np.vstack([self._points, encoded])
        return self._points
