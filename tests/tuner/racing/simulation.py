"""The racer without a store or workers around it. Its answers are those of `tune`."""

import heapq
import math

import numpy as np

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import StoredInstance
from paretune.tuner.history.scoring import Scorer
from paretune.tuner.history.status import Status
from paretune.tuner.options import parse_options
from paretune.tuner.racing.racer import Racer, check_options


class Simulation:
    """Runs start in planned order as workers fall free. Decisions take no simulated time.

    `cost(config, instance, seed)` gets the instance's position, and is infinite for a failure.
    """

    def __init__(self, space, cost, instances, *, groups=None, workers=1, seconds=None, **keys):
        facts = {key: keys.pop(key) for key in ("initial", "prior") if key in keys}
        self.space, self.cost, self.options = space, cost, parse_options(keys)
        check_options(self.options)
        self.history = RunHistory(
            facts={"train": list(range(1, instances + 1)), **facts},
            instances=[
                StoredInstance(name=str(k), group=str(groups[k]) if groups else "", digest="")
                for k in range(instances)
            ],
        )
        self.racer = Racer(self.history, space, self.options)
        self.costs = CostTable(Scorer(self.options))
        self.steps, self.results, self._read = [], [], set()
        self._seconds, self._busy = seconds or (lambda: 1.0), 0.0
        self._free_at = [0.0] * workers
        self._ended_by = [0.0]  # when each prefix of the runs has ended

    @property
    def decisions(self):
        return self.history.decisions

    @property
    def configs(self):
        return [row.config for row in self.history.configurations]

    def readable(self, awaited):
        return range(awaited)

    def status(self, cost):
        return Status.OK if math.isfinite(cost) else Status.ERROR

    def step(self, budget):
        awaited = self.racer.awaits()
        new = [place for place in self.readable(awaited) if place not in self._read]
        self._read.update(new)
        self.costs.add(self.history.runs[place] for place in new)
        step = self.racer.decide(self.costs, budget)
        self.add(step, self._ended_by[awaited])
        return step

    def add(self, step, now=0.0):
        self.steps.append(step)
        for run in self.history.add_step(step):
            cost = self.cost(self.history.config(run.configuration), run.instance - 1, run.seed)
            run.status, run.values = self.status(cost), np.array([[cost]])
            self.results.append(cost)
            length = self._seconds()
            heapq.heapreplace(self._free_at, end := max(now, self._free_at[0]) + length)
            self._ended_by.append(max(self._ended_by[-1], end))
            self._busy += length

    def tune(self, budget):
        while not self.step(budget).decision.finished:
            pass
        return self.history.best

    @property
    def utilisation(self):
        """The share of the workers' time that went into runs."""
        return self._busy / (len(self._free_at) * self._ended_by[-1])
