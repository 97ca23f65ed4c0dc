"""The flow shop for evolutionary algorithms: permutations, evaluated one in each lane."""

from paretune.algorithms.compiling import kernel
from paretune.algorithms.evolution.variation import Variation
from paretune.algorithms.flow_shop import neighbours, tiles
from paretune.algorithms.flow_shop.neighbours import RUNNING
from paretune.algorithms.flow_shop.run import FlowShopRun
from paretune.algorithms.flow_shop.seeding import optimise
from paretune.algorithms.flow_shop.shop import Shop
from paretune.algorithms.pointers import pointer_to
from paretune.algorithms.structs import Array
from paretune.algorithms.vectors import lanes_of

_SETUP_WORK = 2e5
_ROWS_FOR_ONE = 3.5  # a single row costs as much as this many in a tile


class Orders:
    """The `GeneEncoding` of the flow shop: a row of genes is an order of the jobs."""

    def __init__(self, run: FlowShopRun, *, distinct: bool = True) -> None:
        """With `distinct`, a child that copies a member of the population is drawn again."""
        self._run, size = run, run.config["population"] if distinct else 0
        self._variation = Variation(run.config, run.instance.jobs, run.budget, run.random, size)
        run.budget.work += _SETUP_WORK

    def initial(self, count: int) -> Array:
        genes, run = self._variation.sample(count), self._run
        if run.config["first_population"] == "neh":
            for row, objective in zip(genes, run.objectives, strict=False):
                row[:] = optimise(run, objective, until=0.0).solution
        return genes

    def vary(self, parents: Array, mates: Array, children: Array) -> None:
        self._variation.vary(parents, mates, children)

    def evaluate(self, genes: Array, points: Array) -> None:
        _evaluate_all(self._run.shop, genes, points)


@kernel
def _evaluate_all(shop: Shop, genes: Array, points: Array) -> None:
    jobs, lanes, total, picked = shop.jobs, lanes_of(shop.values), len(genes), shop.picked
    for first in range(0, total, lanes):
        count, rows = min(lanes, total - first), pointer_to(genes)[first * jobs :]
        neighbours.clear(shop, RUNNING)
        for position in range(jobs):
            for lane in range(count):
                picked[lane] = rows[lane * jobs + position]
            neighbours.gather(shop, picked, count)
            tiles.own_row(shop, picked, 0, RUNNING, RUNNING, 0, 0)
        neighbours.record(shop, 0)
        for lane in range(count):
            neighbours.read_point(
                shop, lane, pointer_to(points)[(first + lane) * shop.objectives :]
            )
    chunks = (total - 1) // shop.chunk + 1
    row_work = neighbours.gather_work(shop, total) + _ROWS_FOR_ONE * shop.row_work * chunks
    shop.budget.work += row_work * jobs
