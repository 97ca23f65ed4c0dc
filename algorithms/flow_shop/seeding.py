"""The first solutions of a run: each objective's own search, and beam searches on weighted sums."""

import itertools
from collections.abc import Mapping

import numpy as np

from paretune.algorithms.flow_shop.beam import best_orders
from paretune.algorithms.flow_shop.beam_state import Beam
from paretune.algorithms.flow_shop.greedy import Greedy, first_order
from paretune.algorithms.flow_shop.guides import guide_for
from paretune.algorithms.flow_shop.run import FlowShopRun
from paretune.algorithms.flow_shop.space import prefix_of
from paretune.algorithms.simplex import spread
from paretune.algorithms.structs import Array
from paretune.algorithms.weights import Evaluated

_ORDERS = 4  # that a beam search offers to the archive
_WIDTH = 4  # the widest beam, for each pair of jobs; a wider one rarely finds more

_GUIDE_WORK = 6e5
_GUIDE_JOB_WORK = 1500.0
_ORDER_WORK = 2e4


def optimise(run: FlowShopRun, objective: str, until: float) -> Evaluated:
    """Iterated greedy for one of the run's objectives, from its constructive start."""
    prefix = prefix_of(objective) if len(run.objectives) > 1 else ""
    greedy = Greedy(run, (objective,))
    if run.config[f"{prefix}start"] == "beam" and (used := run.budget.used()) < until:
        end = used + run.config[f"{prefix}beam_share"] * (until - used)
        return greedy.improve(beam_search(run, {objective: 1.0}, end), until)
    return greedy.build(first_order(run, objective), until)


def beam_search(run: FlowShopRun, factors: Mapping[str, float], until: float) -> Array:
    """The best order that a beam search finds for a weighted sum. The archive gets it too."""
    config, jobs = run.config, run.instance.jobs
    guide = guide_for(run.instance, factors, config["beam_idle"], config["beam_slope"])
    run.budget.work += _GUIDE_WORK + _GUIDE_JOB_WORK * jobs
    orders = best_orders(Beam(guide, run.budget, until, _WIDTH * jobs * jobs), _ORDERS)
    for order in orders:
        run.archive.add(run.shop.point_of(order), order)
        run.budget.work += _ORDER_WORK
    best: Array = orders[0]
    return best


def weighted_beams(run: FlowShopRun, until: float) -> None:
    """Run `beams` beam searches, with evenly spread weights on the ranges of the archive."""
    count = run.config["beams"]
    if count == 0:
        return
    series = spread(len(run.objectives), run.random.generator)
    for done, weights in enumerate(itertools.islice(series, count)):
        used = run.budget.used()
        if used >= until:
            return
        factors = weights / np.maximum(np.ptp(run.archive.front(), axis=0), 1)
        end = used + (until - used) / (count - done)
        beam_search(run, dict(zip(run.objectives, factors.tolist(), strict=True)), end)
