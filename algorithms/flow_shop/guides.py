"""The guide of a beam search: an estimate of the objective that a partial order can reach.

Any weighted sum of the objectives has the form

    sum over jobs j of f[j](C[j]) + makespan weight * makespan,
    f[j](t) = linear[j] * t + late[j] * max(t - due[j], 0)

The sum over jobs is estimated by a relaxation in which positions end at evenly spaced times T[q].
The delay cost D[q] is what the jobs after position q lose if all of them end one unit later. A job
that is not placed after d steps has the price min over q >= d of (f[j](T[q]) + D[q] * mean time),
and idle time costs D[d] for each unit of its mean over the machines. For flow time alone, D[d] is
the number of jobs left, which gives the guide of Libralesso and others.

The makespan is estimated by the largest load plus idle time of a machine. Idle time is also charged
on every machine, most on those with a large load and near the side's start.

The constants were fitted by an evolution strategy on generated instances of 30 to 200 jobs.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from paretune.algorithms.flow_shop.beam_state import BACK, FRONT, Guide
from paretune.algorithms.flow_shop.shop import cost_terms
from paretune.algorithms.structs import Array
from paretune.instances.flow_shop import FlowShop

_INTERVALS = 16  # between the positions of the relaxation
_LAST_TAIL = 1.6  # the last position ends so many mean times for each machine after the bottleneck
_BLUR = 0.2  # of a due date, in units of (sqrt(jobs) + machines) * mean time
_DELAY_SHARE = 0.9  # of the delay cost, in a price
_SIZE_WEIGHT = 0.07  # of the delay cost, for the mean time of each placed job
_SIZE_SLOPE = 0.7  # in that mean, the first machine counts 1 + this, and the last 1 - this
_SPREAD_WEIGHT = 0.07  # of the delay cost, for the standard deviation of a waiting job's times
_LARGEST_IDLE = 1e6  # so that every guide is finite
_BACK_JOBS = 0.7  # for each machine, in a weighted sum in which the makespan dominates


class _MakespanTerms(NamedTuple):
    idle: float  # the weight of idle time at the first step
    decay: float  # which is multiplied by (share of the jobs left) ** decay
    slope: float  # over the machines, as `_SIZE_SLOPE`
    margin: float  # a machine counts (largest load - its load + margin * a job's time) ** -focus
    focus: float
    back: float  # idle time at the back, relative to the front
    size: float  # in a price: the weights of a job's mean time and of their standard deviation
    spread: float


_ALONE = _MakespanTerms(3.2, 0.5, 1.8, 0.2, 1.1, 1.0, 0.3, 1.0)
_IN_A_SUM = _MakespanTerms(6.0, 2.0, 1.4, 0.03, 0.45, 0.12, -0.15, 0.0)


def guide_for(instance: FlowShop, factors: Mapping[str, float], idle: float, slope: float) -> Guide:
    """For the sum of the named objectives times their factors.

    `idle` multiplies the weight of idle time. In the sum over jobs, the first machine's idle time
    counts 1 + `slope` and the last one's 1 - `slope`.
    """
    jobs, machines = instance.times.shape
    unit = 2.0 ** np.frexp(instance.times.mean())[1]  # so that 32-bit floats hold any instance
    times = instance.times / unit
    linear, late, due, makespan = _terms(instance, factors, unit)
    mean, ramp = max(times.mean(), 0.5), np.linspace(1, -1, machines)
    horizon = times.sum(axis=0).max() + _LAST_TAIL * (machines - 1) * mean
    ends = np.linspace(machines * mean, horizon, min(jobs, _INTERVALS) + 1)
    blur = _BLUR * (np.sqrt(jobs) + machines) * mean
    delays, prices = _relaxation(linear, late, ends, due, blur, mean)
    prices += _SPREAD_WEIGHT * delays[:, None] * times.std(axis=1)

    at_back = jobs // 2
    if delays[0] > 0:
        at_back = min(at_back, round(_BACK_JOBS * machines * makespan / (makespan + delays[0])))
    steps = np.arange(1, jobs + 1)
    sides = np.where((steps % 2 == 0) & (steps <= 2 * at_back), BACK, FRONT)
    delay = np.interp(np.cumsum(sides == FRONT), np.linspace(0, jobs, len(ends)), delays)
    delay[-1] = 0
    weights = np.zeros((jobs, 2, machines))
    weights[:, FRONT] = delay[:, None] * (1 + slope * ramp) / machines
    if makespan > 0:
        more_weights, more_prices = _for_makespan(times, mean, _IN_A_SUM if delays[0] else _ALONE)
        weights += makespan * more_weights
        prices += makespan * more_prices
    return Guide(
        times=times,
        linear=linear,
        late=late,
        due=due,
        size=(times * (1 + _SIZE_SLOPE * ramp)).mean(axis=1),
        prices=prices - prices.mean(axis=1, keepdims=True),
        sides=sides,
        ends=horizon - mean * (np.cumsum(sides == BACK) - 1),
        work=_SIZE_WEIGHT * delay,
        bound=np.full(jobs, makespan),
        idle=min(idle, _LARGEST_IDLE) * weights,
    )


def _terms(
    instance: FlowShop, factors: Mapping[str, float], unit: float
) -> tuple[Array, Array, Array, float]:
    """`linear`, `late`, `due` and the makespan's weight. The largest weight becomes 1."""
    linear, late, due = np.zeros((3, instance.jobs))
    linear += factors.get("flowtime", 0.0)
    for name in sorted(factors.keys() - {"makespan", "flowtime"}):
        dates, weights = cost_terms(instance, name)
        late, due = late + factors[name] * weights, dates / unit
    makespan = factors.get("makespan", 0.0)
    largest = max(makespan, (linear + late).max()) or 1.0
    return linear / largest, late / largest, due, makespan / largest


def _relaxation(
    linear: Array, late: Array, ends: Array, due: Array, blur: float, mean: float
) -> tuple[Array, Array]:
    """The delay costs by position, and the prices by position and job.

    The end of a position is uncertain by ± `blur`. From the last position back, each takes the jobs
    that lose least by a delay there.
    """
    count, jobs, lateness = len(ends), len(due), ends[:, None] - due
    chance = np.clip(lateness / (2 * blur) + 0.5, 0, 1)  # of being late
    costs = linear * ends[:, None]
    costs += late * (chance * chance * blur + np.maximum(lateness - blur, 0))
    losses = linear + late * (chance[1:] + chance[:-1]) / 2
    sizes, delays = np.diff(np.arange(count) * jobs // (count - 1)), np.zeros(count)
    for interval in reversed(range(count - 1)):
        chosen = np.argsort(losses[interval], kind="stable")[: sizes[interval]]
        delays[interval] = delays[interval + 1] + losses[interval, chosen].sum()
        losses[:, chosen] = np.inf
    costs += _DELAY_SHARE * mean * delays[:, None]
    return delays, np.minimum.accumulate(costs[::-1])[::-1]


def _for_makespan(times: Array, mean: float, terms: _MakespanTerms) -> tuple[Array, Array]:
    """The weights of idle time and the prices, for a makespan of weight 1."""
    (jobs, machines), loads = times.shape, times.sum(axis=0)
    shares = (loads.max() - loads + terms.margin * machines * mean) ** -terms.focus
    by_side = np.array([shares, terms.back * shares[::-1]]) / shares.sum()
    by_side *= np.maximum(1 + terms.slope * np.linspace(1, -1, machines), 0)
    by_step = terms.idle * (np.arange(jobs - 1, -1, -1) / jobs) ** terms.decay
    by_job = terms.size * times.mean(axis=1) + terms.spread * times.std(axis=1)
    by_position = np.linspace(1, 0, min(jobs, _INTERVALS) + 1) ** terms.decay
    return by_step[:, None, None] * by_side, by_position[:, None] * by_job
