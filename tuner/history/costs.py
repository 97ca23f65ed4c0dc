"""The cost table: what racing, analysis and output know about the results of runs."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from paretune.spaces.values import Floats, Mask
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import Block, Run
from paretune.tuner.history.scoring import Scorer, scorer_for
from paretune.tuner.history.status import Status


class Observations(NamedTuple):
    """Runs as columns, with one entry for each run."""

    configuration: NDArray[np.intp]
    block: NDArray[np.intp]  # a position in `CostTable.blocks`
    instance: NDArray[np.intp]
    cost: Floats
    capped: Mask  # the cost of a capped run is only a lower bound
    rejected: Mask


class CostTable:
    """Costs by configuration and block. Lower is better, and a failed run costs +inf.

    A front's cost changes when later runs change its instance's scale.
    """

    def __init__(self, scorer: Scorer, runs: Iterable[Run] = ()) -> None:
        self.scorer = scorer
        #: For each configuration, its run on each block.
        self.runs: dict[int, dict[Block, Run]] = {}
        #: The position of each block, in the order in which the blocks were added.
        self.blocks: dict[Block, int] = {}
        self.has_failures = False
        #: The costs that cannot change, by run id. These are all but the costs of fronts.
        self._fixed_costs: dict[int, float] = {}
        self.add(runs)

    @classmethod
    def of(cls, history: RunHistory, purpose: str) -> "CostTable":
        """The table of a study's runs for one purpose, such as tuning."""
        return cls(scorer_for(history), history.results(purpose).values())

    def add(self, runs: Iterable[Run]) -> None:
        """Add runs that have ended. A retry replaces the earlier attempt."""
        for run in runs:
            self.scorer.add(run)
            self.runs.setdefault(run.configuration, {})[run.block] = run
            self.blocks.setdefault(run.block, len(self.blocks))
            self.has_failures |= run.failed
            if not self.scorer.of_fronts:
                self._fixed_costs[run.id] = self.scorer.cost(run)

    def cost(self, run: Run) -> float:
        fixed = None if self.scorer.of_fronts else self._fixed_costs.get(run.id)
        return self.scorer.cost(run) if fixed is None else fixed

    def matrix(self, configurations: Sequence[int], blocks: Sequence[Block]) -> Floats:
        """The costs with a row for each block and a column for each configuration.

        An entry is NaN if the table has no such run.
        """
        columns = [self.runs.get(key, {}) for key in configurations]
        costs = [self.cost(runs[b]) if b in runs else math.nan for b in blocks for runs in columns]
        return np.array(costs, float).reshape(len(blocks), len(columns))

    def observations(
        self, configurations: Iterable[int] | None = None, effort: float | None = None
    ) -> Observations:
        """The runs at one effort. By default, these are all runs at the full effort."""
        keys = self.runs if configurations is None else configurations
        every = (pair for key in keys for pair in self.runs.get(key, {}).items())
        pairs = [(block, run) for block, run in every if block.effort == effort]
        rows = [(run.configuration, self.blocks[block], run.instance) for block, run in pairs]
        configuration, block, instance = np.array(rows, np.intp).reshape(-1, 3).T
        return Observations(
            configuration,
            block,
            instance,
            cost=np.array([self.cost(run) for _, run in pairs], float),
            capped=np.array([run.status == Status.CAPPED for _, run in pairs], bool),
            rejected=np.array([run.status == Status.REJECTED for _, run in pairs], bool),
        )
