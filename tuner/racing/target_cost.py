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

FEWEST_INSTANCES = 5  # that must have had a run before a mean over all instances is estimated
FEWEST_REPEATS = 10  # runs beyond the first on an instance, to estimate a configuration's own noise


def has_reached(history: RunHistory, costs: CostTable) -> bool:
    """If the best has run on every training instance, its own runs decide, and else its estimate.

    If only n of N instances have had any run, the estimate must be better than the target by
    t * s * sqrt(1 / n - 1 / N). Here s is the standard deviation of those instances' median costs,
    and t is the quantile of Student's t at the scenario's confidence. In both cases there is also
    a margin for the noise of seeds.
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
    met = _by_instance(own, costs)
    noise = 0.0 if options.deterministic else _noise_margin(met, costs, options.confidence)
    target = sign * options.stop_at - (noise or 0)
    if len(met) == total:
        # The next runs would be repeats, so wait for them, unless tuning has ended by itself.
        has_ended = history.decisions[-1].finished and not history.stopped_by
        return bool(noise is not None or has_ended) and fmean(map(fmean, met)) <= target
    every = (run for runs in costs.runs.values() for run in runs.values() if run.effort is None)
    levels = [median(found) for found in _by_instance(every, costs)]
    # Instances in the user's own order are no random sample.
    if (count := len(levels)) < (min(total, FEWEST_INSTANCES) if options.shuffle else total):
        return False
    if (estimate := EstimatedCosts(history, costs).values.get(best)) is None:
        return False
    quantile = float(special.stdtrit(count - 1, options.confidence))
    margin = quantile * stdev(levels) * math.sqrt(1 / count - 1 / total)
    return sign * estimate + margin <= target


def _noise_margin(met: list[list[float]], costs: CostTable, confidence: float) -> float | None:
    """t * s * sqrt(sum of 1 / n_i) / k, for a mean over k instances with n_i runs each.

    s is the standard deviation between seeds on one instance: the best configuration's own if it
    has enough repeats, and else that of all configurations. The best was selected from many
    configurations, so t has Bonferroni's correction for their number. The result is None if no run
    has been repeated.
    """
    groups = met
    if sum(map(len, met)) - len(met) < FEWEST_REPEATS:
        full = ([r for r in runs.values() if r.effort is None] for runs in costs.runs.values())
        groups = [found for runs in full for found in _by_instance(runs, costs)]
    if not met or not (freedom := sum(map(len, groups)) - len(groups)):
        return None
    spread = math.hypot(*(cost - fmean(found) for found in groups for cost in found))
    error = spread * math.sqrt(sum(1 / len(found) for found in met) / freedom) / len(met)
    return float(special.stdtrit(freedom, 1 - (1 - confidence) / len(costs.runs))) * error


def _by_instance(runs: Iterable[Run], costs: CostTable) -> list[list[float]]:
    found = defaultdict[int, list[float]](list)
    for run in runs:
        if math.isfinite(cost := costs.cost(run)):
            found[run.instance].append(cost)
    return list(found.values())
