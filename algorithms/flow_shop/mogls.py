"""MOGLS (Arroyo and Armentano, 2005), as Dubois-Lacoste's thesis rebuilds it (4.3.3).

Its generations are those of NSGA-II. What it adds is in the encoding: a constructed first
population, and a local search whose results take the place of some children.
"""

from dataclasses import replace

import numpy as np

from paretune.algorithms.archive import Archive
from paretune.algorithms.budget import progress
from paretune.algorithms.clustering import representatives
from paretune.algorithms.compiling import kernel
from paretune.algorithms.evolution.nsga2 import evolve
from paretune.algorithms.flow_shop import neighbours
from paretune.algorithms.flow_shop.encoding import Orders
from paretune.algorithms.flow_shop.greedy import first_order
from paretune.algorithms.flow_shop.insertions import offer_insertion
from paretune.algorithms.flow_shop.pareto import Pareto
from paretune.algorithms.flow_shop.run import FlowShopRun
from paretune.algorithms.flow_shop.shop import Shop
from paretune.algorithms.pointers import copy
from paretune.algorithms.structs import Array

_OPERATORS = {"crossover": "order", "mutation": "insert", "neighbourhood": "insert"}
_ENUMERATION_SHARE = 0.5  # of the budget; after that, only one partial order is extended

_ENUMERATION_WORK = 1e5
_STAGE_WORK = 4e3
_ROW_WORK = 8e3
_ROUND_WORK = 2.5e4
_MEMBER_WORK = 8.0


def mogls(run: FlowShopRun) -> None:
    run = replace(run, config=run.config | _OPERATORS)
    evolve(_Memetic(run), run.archive, run.random, run.config["population"])


class _Memetic(Orders):
    def __init__(self, run: FlowShopRun) -> None:
        super().__init__(run)
        self._search, self._generation = Pareto(run), 0

    def initial(self, count: int) -> Array:
        run = self._run
        rules = dict.fromkeys(tuple(first_order(run, name).tolist()) for name in run.objectives)
        for jobs in rules:
            for order in partial_enumeration(run, list(jobs), count):
                run.archive.add(run.shop.point_of(order), order)
                run.budget.work += _ROW_WORK
        seeds = run.random.generator.permutation(run.archive.members())[:count]
        run.budget.work += _ROW_WORK * (1 + count // len(seeds))
        return diversified(seeds, count)

    def vary(self, parents: Array, mates: Array, children: Array) -> None:
        super().vary(parents, mates, children)
        self._generation += 1
        if self._generation % self._run.config["search_interval"] == 0:
            self._search_locally()
            archive = self._run.archive
            elites = self._some(archive.slots[: archive.size], len(children))
            children[: len(elites)] = archive.solutions[elites]

    def _search_locally(self) -> None:
        """In each round, explore representative unexplored members. Later rounds move jobs less
        far.
        """
        run, archive, rounds = self._run, self._run.archive, self._run.config["search_rounds"]
        for done in range(rounds):
            run.budget.work += _ROUND_WORK + _MEMBER_WORK * archive.size
            slots = archive.slots[: archive.size]
            ranks = np.flatnonzero(archive.explored[slots] == 0)
            if not len(ranks) or run.budget.used() >= 1:
                return
            ranks = self._some(ranks, run.config["population"])
            points = archive.points[ranks]
            ranks = ranks[representatives(points, run.config["search_paths"], run.budget)]
            archive.explored[slots[ranks]] = 1
            self._search.reach = max(1, run.instance.jobs * (rounds - done) // rounds)
            orders, points = archive.solutions[slots[ranks]], archive.points[ranks]
            for order, point in zip(orders, points, strict=True):
                self._search.explore(order, point)

    def _some(self, items: Array, most: int) -> Array:
        """All of them, or a random sample if there are too many."""
        generator = self._run.random.generator
        return items if len(items) <= most else generator.choice(items, most, replace=False)


def partial_enumeration(run: FlowShopRun, jobs: list[int], most: int) -> Array:
    """NEH that keeps up to `most` non-dominated partial orders, where NEH keeps the best one."""
    width, length = len(run.objectives), len(jobs)
    present, following = (Archive(run.budget, width, length, capacity=most) for _ in range(2))
    present.add(np.zeros(width), np.full(length, length))
    run.budget.work += _ENUMERATION_WORK
    for placed, job in enumerate(jobs):
        if run.budget.used() >= 1:
            order = present.members()[:1]
            order[0, placed:] = jobs[placed:]
            return order
        _extend(run.shop, present, following, placed, job)
        present, following = following, present
    return present.members()


def diversified(seeds: Array, count: int) -> Array:
    """The seeds, then Glover's rearrangements of them: every second job first, every third, ..."""
    places = np.arange(seeds.shape[1])
    steps = range(1, 2 + (count - 1) // len(seeds))
    rows = [seeds[:, np.argsort(-(places % step), kind="stable")] for step in steps]
    return np.concatenate(rows)[:count]


@kernel
def _extend(shop: Shop, present: Archive, following: Archive, length: int, job: int) -> None:
    following.size = 0
    shop.budget.work += _STAGE_WORK
    for rank in range(present.size):
        if rank > 0 and progress(shop.budget) >= _ENUMERATION_SHARE:
            return
        copy(shop.order, present.solutions[present.slots[rank] * shop.jobs :], shop.jobs)
        neighbours.try_insertions(shop, shop.order, length, job)
        for position in range(length + 1):
            offer_insertion(shop, following, shop.order, length, job, position)
