"""Parallel machines as genes: each job's machine. A dispatching rule orders each machine's jobs.

The rule is ATCS (apparent tardiness cost with setups). It takes the released job with the largest

    log(weight / time) - max(slack, 0) / (k1 * mean time) - setup / (k2 * mean setup)

Setup avoidance is the same rule with a very large factor on the setup. With `rule = "either"`, one
more gene for each machine chooses between the two.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.evolution.assignments import GeneDomains
from paretune.algorithms.evolution.model import AssignmentModel
from paretune.algorithms.evolution.objective_selection import ObjectiveSelection, write_point
from paretune.algorithms.parallel_machines.solver import RULES
from paretune.algorithms.pointers import pointer_to
from paretune.algorithms.structs import Array, Struct
from paretune.instances.parallel_machines import ParallelMachines
from paretune.spaces.space import Config

_OVERWHELMING = 1e8
_TINY = 1e-30  # stands in for a time or a weight of 0

_JOB_WORK = 52.0
_INDEX_WORK = 3.5
_SETUP_WORK = 300.0  # for each job


class Dispatcher(Struct):
    selection: ObjectiveSelection
    jobs: int
    machines: int
    family_count: int  # also the row of `setups` that a machine's first job uses
    rule: int  # the dispatching rule, or -1 if a gene chooses each machine's rule
    slack_price: float
    setup_prices: Array  # by rule
    times: Array
    releases: Array
    due_dates: Array
    weights: Array
    families: Array
    setups: Array
    urgencies: Array
    latest_starts: Array
    by_release: Array
    queue: Array  # the jobs by machine, sorted by release date; `_dispatch` sorts them by start
    ends: Array  # of each machine's part of the queue

    def __init__(
        self, shop: ParallelMachines, config: Config, selection: ObjectiveSelection
    ) -> None:
        count, rule = len(shop.setups), config["rule"]
        mean_time, mean_setup = shop.times.mean() or 1.0, shop.setups.mean() or 1.0
        super().__init__(
            selection=selection,
            jobs=shop.jobs,
            machines=shop.machines,
            family_count=count,
            rule=RULES.index(rule) if rule in RULES else -1,
            slack_price=1 / (config["slack_scale"] * mean_time),
            setup_prices=np.array([1 / config["setup_scale"], _OVERWHELMING]) / mean_setup,
            times=shop.times,
            releases=shop.releases,
            due_dates=shop.due_dates,
            weights=shop.weights,
            families=shop.families,
            setups=np.vstack([shop.setups, np.zeros(count)]),
            urgencies=np.log((shop.weights + _TINY) / (shop.times + _TINY)),
            latest_starts=shop.due_dates - shop.times,
            by_release=np.argsort(shop.releases, kind="stable"),
            queue=np.zeros(shop.jobs, np.int64),
            ends=np.zeros(shop.machines, np.int64),
        )


class MachinesModel(AssignmentModel):
    instance: ParallelMachines

    def set_up(self, selected: Sequence[int]) -> int:
        shop = self.instance
        rules = [range(len(RULES))] * shop.machines if self.config["rule"] == "either" else []
        self.domains = GeneDomains.of([range(shop.machines)] * shop.jobs + rules)
        horizon = shop.releases.max() + shop.times.sum() + shop.jobs * shop.setups.max()
        bounds = horizon, (horizon - min(shop.due_dates.min(), 0)) * shop.weights.sum()
        self._dispatcher = Dispatcher(
            shop, self.config, ObjectiveSelection(selected, bounds, self.budget)
        )
        self.budget.work += _SETUP_WORK * shop.jobs
        return shop.jobs + len(rules)

    def evaluate(self, genes: Array, points: Array) -> None:
        _evaluate(self._dispatcher, genes, points)

    def solutions(self, genes: Array) -> list[Any]:
        """For each machine, its jobs in order."""
        point, solutions = np.empty((1, self.archive.objectives)), []
        for row in range(len(genes)):
            self.evaluate(genes[row : row + 1], point)
            queue, ends = self._dispatcher.queue.tolist(), self._dispatcher.ends.tolist()
            solutions.append([queue[a:b] for a, b in zip([0, *ends], ends, strict=False)])
        return solutions


@inner
def _fill_queue(shop: Dispatcher, chosen: Array) -> None:
    """A counting sort by machine."""
    ends, start = shop.ends, 0
    for machine in range(shop.machines):
        ends[machine] = 0
    for job in range(shop.jobs):
        ends[chosen[job]] += 1
    for machine in range(shop.machines):
        start, ends[machine] = start + ends[machine], start
    for i in range(shop.jobs):
        job = shop.by_release[i]
        shop.queue[ends[chosen[job]]] = job
        ends[chosen[job]] += 1


@inner
def _dispatch(shop: Dispatcher, start: int, end: int, setup_price: float) -> None:
    """Order one machine's jobs, and add them to the objectives. It idles only if none is ready."""
    queue, values, slack_price = shop.queue, shop.selection.values, shop.slack_price
    time, family, released, looked_at = 0.0, shop.family_count, start, 0
    for place in range(start, end):
        if released == place and shop.releases[queue[place]] > time:
            time = shop.releases[queue[place]]
        while released < end and shop.releases[queue[released]] <= time:
            released += 1
        setups, best, highest = shop.setups[family * shop.family_count :], place, -math.inf
        for i in range(place, released):
            job = queue[i]
            slack = shop.latest_starts[job] - time
            index = shop.urgencies[job] - slack_price * (slack if slack > 0 else 0.0)
            index -= setup_price * setups[shop.families[job]]
            best, highest = i if index > highest else best, index if index > highest else highest
        looked_at += released - place
        job = queue[best]
        queue[best], queue[place], family = queue[place], job, shop.families[job]
        time += setups[family] + shop.times[job]
        lateness = time - shop.due_dates[job]
        values[1] += shop.weights[job] * (lateness if lateness > 0 else 0.0)
    values[0] = time if time > values[0] else values[0]
    shop.selection.budget.work += _INDEX_WORK * looked_at


@kernel
def _evaluate(shop: Dispatcher, genes: Array, points: Array) -> None:
    values = shop.selection.values
    for row in range(len(genes)):
        chosen, start = pointer_to(genes)[row * genes.shape[1] :], 0
        _fill_queue(shop, chosen)
        values[0] = values[1] = 0.0
        for machine in range(shop.machines):
            rule = chosen[shop.jobs + machine] if shop.rule < 0 else shop.rule
            _dispatch(shop, start, shop.ends[machine], shop.setup_prices[rule])
            start = shop.ends[machine]
        write_point(shop.selection, pointer_to(points), row)
    shop.selection.budget.work += _JOB_WORK * (shop.jobs + shop.machines) * len(genes)
