"""The setting `tuned` for two objectives: a few configurations, and which of them a run gets.

The choice depends on the length of the run for its size: work / (jobs ** 2 * machines).
`benchmarks/retune_pairs.py` writes `tuned/pairs.json`. It holds the best single configuration,
the `members` from the shortest runs to the longest, and the `limits` of the length between them.
"""

import bisect
import functools
import math

from paretune.algorithms import tuned
from paretune.algorithms.solver import Goal
from paretune.instances.flow_shop import FlowShop
from paretune.spaces.space import Config

_WORK_PER_SECOND = 1.2e9  # on a processor with AVX2; only the order of magnitude matters
_FEW_JOBS = 4  # for each machine


@functools.cache
def _stored() -> Config:
    return tuned.load(__package__, "pairs")


def best_single() -> Config:
    return dict(_stored()["single"])


def selected(instance: FlowShop, goal: Goal) -> Config:
    """The configuration for this run, with values for the searches of all four objectives."""
    work = min(goal.work or math.inf, (goal.seconds or math.inf) * _WORK_PER_SECOND)
    length = work / (instance.jobs**2 * instance.machines)
    members, place = _stored()["members"], bisect.bisect(_stored()["limits"], length)
    return dict(members[-1 if place > 0 and _beams_help_little(instance, goal) else place])


def _beams_help_little(instance: FlowShop, goal: Goal) -> bool:
    """So it is for makespan against tardiness, with few jobs for each machine.

    This rule is not from the study, which had too few such instances, but from separate runs.
    """
    against_tardiness = "makespan" in goal.objectives and "flowtime" not in goal.objectives
    return against_tardiness and instance.jobs <= _FEW_JOBS * instance.machines
