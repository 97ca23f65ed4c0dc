"""Operators on an order of the jobs, followed by each job's unit of process A."""

import numpy as np

from paretune.algorithms.budget import RunBudget
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.evolution.parameters import CROSSOVERS
from paretune.algorithms.evolution.rates import Rates, draw_operators
from paretune.algorithms.evolution.schemes import SCHEMES
from paretune.algorithms.evolution.variation import Variation, cross, mutate
from paretune.algorithms.pointers import copy, pointer_to
from paretune.algorithms.random_numbers import Random, below, uniform
from paretune.algorithms.structs import Array, Struct
from paretune.algorithms.two_stage.solver import COMMON_BLOCK
from paretune.instances.two_stage import NOBODY, UNITS, TwoStage
from paretune.spaces.space import Config

_LONGEST_BLOCK = 10  # the paper gives no limit; this one keeps the search for a block linear

_SCAN_WORK = 11.0
_CHILD_WORK = 90.0
_COPY_WORK = 0.8  # for each job
_SAMPLE_WORK = 12.0


class TwoStageOperators(Struct):
    """In the paper's crossover, a unit stays at its position. In the others it follows its job."""

    orders: Variation
    rates: Rates
    unit_share: float  # the share of mutations that move a job to the other unit
    by_block: int  # whether the crossover is the paper's

    def __init__(self, config: Config, shop: TwoStage, budget: RunBudget, random: Random) -> None:
        by_block = config["crossover"] == COMMON_BLOCK and SCHEMES[config["algorithm"]].genetic
        if config["crossover"] == COMMON_BLOCK:
            config = config | {"crossover": CROSSOVERS[0]}  # `Variation` needs one that it knows
        super().__init__(
            orders=Variation(config, shop.jobs, budget, random),
            rates=Rates(config, 2 * shop.jobs, random),
            unit_share=float(config["unit_share"]),
            by_block=by_block,
        )
        self._chains = (
            _chains(shop) if by_block and config["first_population"] == "serial" else None
        )

    def initial(self, count: int) -> Array:
        """Random individuals. In a `serial` population, each follower comes after its leader."""
        jobs, generator = self.orders.length, self.orders.random.generator
        draws = generator.random((2, count, jobs))
        self.orders.budget.work += _SAMPLE_WORK * draws.size
        if self._chains is None:
            orders = draws[0].argsort(axis=1)
        else:
            members, heads = self._chains
            orders = members[draws[0][:, heads].argsort(axis=1, kind="stable")]
        return np.hstack([orders, draws[1] * UNITS]).astype(np.int32)

    def vary(self, parents: Array, mates: Array, children: Array) -> None:
        _vary(self, parents, mates, children)


def _chains(shop: TwoStage) -> tuple[Array, Array]:
    """The jobs, chain by chain, and for each of them the first job of its chain."""
    followers: dict[int, list[int]] = {}
    for job, leader in enumerate(shop.follows.tolist()):
        followers.setdefault(leader, []).append(job)
    listed, waiting = [], [(head, head) for head in followers[NOBODY]]
    while waiting:
        job, head = waiting.pop()
        listed.append((job, head))
        waiting += [(follower, head) for follower in followers.get(job, [])]
    members, heads = np.array(listed).T
    return members, heads


@inner
def _common_block(orders: Variation) -> tuple[int, int, int]:
    """A block of jobs that are adjacent in both parents: its start in each parent, and its size.

    The search begins at a random position, and stops at the first position where such a block
    starts. If several start there, it takes one at random. The size is 0 if there is no block.
    """
    jobs, places, first = orders.length, orders.marks, below(orders.random, orders.length)
    for position in range(jobs):
        places[orders.mate[position]] = position
    for passed in range(jobs):
        start = first + passed - jobs * (first + passed >= jobs)
        low = high = places[orders.child[start]]
        there, size, found, count = 0, 0, 0, 1
        while start + count < jobs and high - low < _LONGEST_BLOCK:
            place = places[orders.child[start + count]]
            low, high, count = min(low, place), max(high, place), count + 1
            if high - low < count <= _LONGEST_BLOCK:
                found += 1
                if below(orders.random, found) == 0:
                    there, size = low, count
        orders.budget.work += _SCAN_WORK * count
        if size:
            return start, there, size
    return 0, 0, 0


@inner
def _cross_by_block(orders: Variation, units: Array) -> None:
    """Figure 7: a common block takes the mate's order, or the reverse of that."""
    start, there, size = _common_block(orders)
    reverse, block = below(orders.random, 2), orders.child[start:]
    for i in range(size):
        orders.spare[i] = units[block[i]]
    for i in range(size):
        block[i] = orders.mate[there + (size - 1 - i if reverse else i)]
        units[block[i]] = orders.spare[i]
    orders.budget.work += _CHILD_WORK + _COPY_WORK * orders.length


@kernel
def _vary(operators: TwoStageOperators, parents: Array, mates: Array, children: Array) -> None:
    orders, rows, pairs = operators.orders, pointer_to(parents), pointer_to(mates)
    jobs, random = orders.length, orders.random
    for i in range(len(children)):
        child, parent = pointer_to(children)[2 * jobs * i :], rows[2 * jobs * pairs[2 * i] :]
        copy(orders.child, parent, jobs)
        copy(child[jobs:], parent[jobs:], jobs)
        crossed, mutations = draw_operators(operators.rates)
        if crossed and jobs > 1:
            copy(orders.mate, rows[2 * jobs * pairs[2 * i + 1] :], jobs)
            if operators.by_block:
                _cross_by_block(orders, child[jobs:])
            else:
                cross(orders)
        for _ in range(mutations):
            if jobs == 1 or uniform(random) < operators.unit_share:
                child[jobs + below(random, jobs)] ^= 1
            else:
                mutate(orders)
        copy(child, orders.child, jobs)
    orders.budget.work += (_CHILD_WORK + _COPY_WORK * jobs) * len(children)
