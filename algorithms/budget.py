"""The limit of a run, in counted work or in CPU seconds.

Every component adds its cost to `budget.work`. The cost is a formula of the sizes involved and
never uses the clock, so a run that is limited by work gives the same result on every machine. The
formulas are fitted so that a unit takes about the same time in every component.
"""

import math

from paretune.algorithms.compiling import inner, kernel, search_seconds
from paretune.algorithms.solver import Goal
from paretune.algorithms.structs import Callback, Struct, call

# The work between two readings of the clock. A reading calls Python, which also notices Ctrl-C.
_TIMED_INTERVAL = 4e5
_COUNTED_INTERVAL = 2e7


class RunBudget(Struct):
    work: float
    work_limit: float
    seconds_limit: float
    time_used: float  # as a share of the limit, when the clock was last read
    next_reading: float
    interval: float
    clock: Callback  # CPU seconds since the run began
    charges: int  # the edition of the formulas: see `Goal`

    def __init__(self, goal: Goal) -> None:
        goal.check()
        began = search_seconds()
        super().__init__(
            work=0.0,
            work_limit=float(goal.work or math.inf),
            seconds_limit=float(goal.seconds or math.inf),
            time_used=0.0,
            next_reading=0.0,
            interval=_TIMED_INTERVAL if goal.seconds else _COUNTED_INTERVAL,
            clock=lambda: search_seconds() - began,
            charges=goal.charges,
        )

    def used(self) -> float:
        """The share of the budget that is spent. Compiled code calls `progress` instead."""
        return _progress(self)


@inner
def progress(budget: RunBudget) -> float:
    """The share that is spent: max(work / work limit, seconds / time limit). A run ends at 1."""
    if budget.work >= budget.next_reading:
        budget.next_reading = budget.work + budget.interval
        budget.time_used = call(budget.clock) / budget.seconds_limit
    counted = budget.work / budget.work_limit
    return counted if counted > budget.time_used else budget.time_used


@kernel
def _progress(budget: RunBudget) -> float:
    return progress(budget)
