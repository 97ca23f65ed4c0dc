"""One phase of building a portfolio: an ordinary racer, on some of the instances."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from paretune.spaces.space import Space
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.decision import Decision
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import OWN, REUSED, TUNE, Run
from paretune.tuner.options import Options
from paretune.tuner.racing.racer import Racer
from paretune.tuner.racing.stream import BlockStream

SINGLE, GROUP, COMPARISON = "single", "group", "comparison"  # the kinds of phase


@dataclass(frozen=True, kw_only=True)
class PortfolioPhase:
    """JSON values, which the phase's first decision stores."""

    kind: str = SINGLE
    groups: list[list[int]] = field(default_factory=list)  # the instances of each
    members: list[int] = field(default_factory=list)  # the winners of the groups before this one
    rounds: int = 0  # over the groups, after this one
    reserve: int = 0  # runs for the comparison
    single: list[int] = field(default_factory=list)  # the finalists on all instances, best first
    #: The scores that the other groups' runs give to configurations, as [id, score].
    shared: list[list[Any]] = field(default_factory=list)


class PhaseView:
    """The history as the phase's racer sees it. The runs of earlier phases count as reused."""

    def __init__(
        self, history: RunHistory, space: Space, options: Options, phase: PortfolioPhase, first: int
    ) -> None:
        """`first` is the number of decisions before the phase."""
        self.phase, self.first, self._whole = phase, first, history
        earlier = history.decisions[:first]
        self.races_before = max((decision.race for decision in earlier), default=0)
        runs = [run for run in history.runs if _is_planned(run) and (run.decision or 0) <= first]
        self.runs_before = sum(run.source == OWN for run in runs)
        #: What those runs cost of the budget.
        self.spent_before = sum(options.cost_of(run.effort) for run in runs if run.source == OWN)
        instances = phase.groups[len(phase.members)] if phase.kind == GROUP else history.train
        facts = copy(history.facts)
        if first:
            facts["train"], facts["inherited"], facts["prior"] = instances, [], []
            facts["initial"] = [history.config(key) for key in phase.single[:1]]
            facts["priors"] = [[(history.config(key), score) for key, score in phase.shared]]
            seed = int(np.random.SeedSequence([options.seed, first]).generate_state(1)[0])
            own_options = options.model_copy(update={"seed": seed, "block_size": 1})
            wanted = set(instances)
            biased = set() if phase.kind == GROUP or options.deterministic else group_races(earlier)
            runs = [run for run in runs if run.instance in wanted and run.race not in biased]
        reused = [replace(run, source=REUSED, decision=None) for run in runs]
        self._view = RunHistory(
            facts=facts,
            instances=history.instances,
            configurations=history.configurations,
            runs=[] if first and options.deterministic else reused,
        )
        self.racer = Racer(self._view, space, own_options if first else options)
        state = self.racer.state
        if first and options.deterministic:  # each instance keeps its one seed
            classes = {key: history.instance(key).group for key in history.train}
            stream = BlockStream(classes, options, [r.block for r in history.runs if _is_reused(r)])
            known = [stream[k] for k in range(stream.instances)]
            state.stream = BlockStream(state.stream.class_of, own_options, known)
            self._view.runs += reused
        for decision in earlier:  # its fits start from those on all instances
            if kernel := decision.state.get("kernels", {}).get("cost"):
                state.kernels["cost"] = {**kernel, "runs": 0}
        self._runs_seen = 0
        self.update()

    def update(self) -> None:
        """Take in the phase's new decisions and runs."""
        whole, view = self._whole, self._view
        for run in whole.runs[self._runs_seen :]:
            if _is_planned(run) and run.decision and run.decision > self.first:
                view.runs.append(replace(run, decision=run.decision - self.first))
        self._runs_seen = len(whole.runs)
        for decision in whole.decisions[self.first + len(view.decisions) :]:
            own = decision.state["portfolio"]
            inner = replace(
                decision,
                race=decision.race - self.races_before,
                answer=tuple(own["answer"]),
                elites=tuple(own["elites"]),
                state=own.get("racer", decision.state),
            )
            view.decisions.append(inner)
        self.racer.state.update()

    def costs(self, costs: CostTable) -> CostTable:
        """The part of the table that the racer knows of."""
        if not self.first:
            return costs
        blocks_of, part = self.racer.state.blocks_of, copy(costs)
        part.runs = {
            key: {block: run for block, run in runs.items() if block in blocks_of[key]}
            for key, runs in costs.runs.items()
            if key in blocks_of
        }
        part.runs = {key: runs for key, runs in part.runs.items() if runs}
        met = {block for runs in part.runs.values() for block in runs}
        part.blocks = {block: k for k, block in enumerate(b for b in costs.blocks if b in met)}
        part.has_failures &= any(run.failed for runs in part.runs.values() for run in runs.values())
        return part


def group_races(decisions: list[Decision]) -> set[int]:
    """The races on one group of instances. They say nothing fair about all the instances."""
    return {d.race for d in decisions if d.state.get("portfolio", {}).get("kind") == GROUP}


def without_group_races(history: RunHistory, runs: Iterable[Run]) -> list[Run]:
    """The runs from which to learn about all the instances together."""
    biased = group_races(history.decisions)
    return [run for run in runs if run.race not in biased]


def _is_planned(run: Run) -> bool:
    return run.purpose == TUNE and run.attempt == 1


def _is_reused(run: Run) -> bool:
    return run.source == REUSED
