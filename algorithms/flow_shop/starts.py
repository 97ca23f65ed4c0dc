"""The orders in which NEH takes the jobs when it builds a first solution."""

import numpy as np

from paretune.algorithms.compiling import kernel
from paretune.algorithms.flow_shop.run import FlowShopRun
from paretune.algorithms.flow_shop.shop import cost_terms
from paretune.algorithms.flow_shop.space import published_start
from paretune.algorithms.structs import Array

_CALL_WORK = 2e4
_SLACK_CELL_WORK = 0.7


def start_order(run: FlowShopRun, start: str, objective: str) -> Array:
    """`neh`: by falling total time. `slack`: by the SLACK rule, weighted if the objective is.

    `rajendran`: by a rising sum that counts the first of m machines m times, and the last once.
    `beam` gives the objective's published order, for the cases in which no beam search is run.
    """
    start = published_start(objective) if start == "beam" else start
    times = run.instance.times
    run.budget.work += _CALL_WORK + times.size
    if start == "random":
        return run.random.generator.permutation(len(times))
    if start == "neh":
        return np.argsort(-times.sum(axis=1), kind="stable")
    if start == "rajendran":
        return np.argsort(times @ np.arange(times.shape[1], 0.0, -1), kind="stable")
    due_dates, weights = (terms.astype(float) for terms in cost_terms(run.instance, objective))
    order, finished = np.arange(len(times)), np.zeros(times.shape[1], np.int64)
    _dispatch(times, due_dates, weights, order, finished)
    run.budget.work += _SLACK_CELL_WORK * times.size * len(times)
    return order


@kernel
def _dispatch(
    times: Array, due_dates: Array, weights: Array, order: Array, finished: Array
) -> None:
    """Repeatedly append the job with the least slack: its due date minus its completion time.

    A positive slack is divided by the weight and a negative one is multiplied by it, so a larger
    weight always makes a job more urgent.
    """
    for position in range(len(order)):
        chosen, least = position, np.inf
        for candidate in range(position, len(order)):
            job, end = order[candidate], 0
            for machine in range(len(finished)):
                end = max(end, finished[machine]) + times[job, machine]
            slack = due_dates[job] - end
            slack = slack / weights[job] if slack > 0 else slack * weights[job]
            if slack < least:
                chosen, least = candidate, slack
        job, end = order[chosen], 0
        order[chosen], order[position] = order[position], job
        for machine in range(len(finished)):
            end = max(end, finished[machine]) + times[job, machine]
            finished[machine] = end
