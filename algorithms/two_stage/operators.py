"""Operators on an order of the jobs, followed by each job's unit of process A."""

import numpy as np

from paretune.algorithms.budget import RunBudget
from paretune.algorithms.compiling import kernel
from paretune.algorithms.evolution.rates import Rates, draw_operators
from paretune.algorithms.evolution.variation import Variation, cross, mutate
from paretune.algorithms.pointers import copy, pointer_to
from paretune.algorithms.random_numbers import Random, below, uniform
from paretune.algorithms.structs import Array, Struct
from paretune.instances.two_stage import UNITS
from paretune.spaces.space import Config

_CHILD_WORK = 90.0
_COPY_WORK = 0.8  # for each job
_SAMPLE_WORK = 12.0


class TwoStageOperators(Struct):
    """A crossover changes only the order, as in the paper's Figure 7."""

    orders: Variation
    rates: Rates
    unit_share: float  # of the mutations, which move a job to the other unit

    def __init__(self, config: Config, jobs: int, budget: RunBudget, random: Random) -> None:
        super().__init__(
            orders=Variation(config, jobs, budget, random),
            rates=Rates(config, 2 * jobs, random),
            unit_share=float(config["unit_share"]),
        )

    def initial(self, count: int) -> Array:
        jobs, generator = self.orders.length, self.orders.random.generator
        draws = generator.random((2, count, jobs))
        self.orders.budget.work += _SAMPLE_WORK * draws.size
        return np.hstack([draws[0].argsort(axis=1), draws[1] * UNITS]).astype(np.int32)

    def vary(self, parents: Array, mates: Array, children: Array) -> None:
        _vary(self, parents, mates, children)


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
            cross(orders)
        for _ in range(mutations):
            if jobs == 1 or uniform(random) < operators.unit_share:
                child[jobs + below(random, jobs)] ^= 1
            else:
                mutate(orders)
        copy(child, orders.child, jobs)
    orders.budget.work += (_CHILD_WORK + _COPY_WORK * jobs) * len(children)
