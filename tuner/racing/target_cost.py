"""Whether the best configuration's mean cost is as good as `stop_at`."""

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean, median, stdev

from scipy import special

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import Run
from paretune.tuner.history.status import Status
from paretune.tuner.racing.estimated_costs import EstimatedCosts
from paretune.tuner.racing.measures.stored import LIMITS

FEWEST_INSTANCES = 5  # from which the mean over more is judged


def has_reached(history: RunHistory, costs: CostTable) -> bool:
    """If the best has run on every training instance, its own runs decide, and else its estimate.

    If only n of N instances have had any run, the estimate must be better than the target by
    t * s * sqrt(1 / n - 1 / N). Here s is the standard deviation of those instances' median costs,
    and t is the quantile of Student's t at the scenario's confidence.
    """
    options, best = history.options, history.decisions[-1].best
    if options.stop_at is None:
        return False
    limits = history.decisions[-1].state.get(LIMITS, {}).get(str(best))
    if options.constraints and not (limits and all(limit["feasible"] for limit in limits)):
        return False
    own = [run for block, run in costs.runs.get(best, {}).items() if block.effort is None]
    if not own or any(run.status == Status.CAPPED for run in own):
        return False
    if fmean(run.failed for run in own) > options.max_failure_rate:
        return False
    sign, total = -1 if costs.scorer.higher_is_better else 1, len(history.train)
    if len(met := _by_instance(own, costs)) == total:
        return fmean(map(fmean, met)) <= sign * options.stop_at
    every = (run for runs in costs.runs.values() for run in runs.values() if run.effort is None)
    levels = [median(found) for found in _by_instance(every, costs)]
    # Instances in the user's own order are no random sample.
    if (count := len(levels)) < (min(total, FEWEST_INSTANCES) if options.shuffle else total):
        return False
    if (estimate := EstimatedCosts(history, costs).values.get(best)) is None:
        return False
    quantile = float(special.stdtrit(count - 1, options.confidence))
    margin = quantile * stdev(levels) * math.sqrt(1 / count - 1 / total)
    return sign * estimate + margin <= sign * options.stop_at


def _by_instance(runs: Iterable[Run], costs: CostTable) -> list[list[float]]:
    found = defaultdict[int, list[float]](list)
    for run in runs:
        if math.isfinite(cost := costs.cost(run)):
            found[run.instance].append(cost)
    return list(found.values())
