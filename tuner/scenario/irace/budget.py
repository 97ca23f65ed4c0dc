"""The budget of an irace scenario, in runs or in seconds."""

import math
from typing import Any

from paretune.spaces.parameters import Listed
from paretune.spaces.space import Space
from paretune.spaces.values import warn
from paretune.tuner.options import DEFAULT_BUDGET
from paretune.tuner.scenario.irace.options import IraceOptions

NO_BUDGET = "maxExperiments is not set:"


def budget_keys(given: IraceOptions, space: Space) -> dict[str, Any]:
    """Our `budget` or `budget_seconds`."""
    runs, seconds = given.count("maxExperiments"), given.number("maxTime")
    least = given.count("minExperiments")
    if runs and seconds:
        raise given.error("maxTime", "and maxExperiments are both set. Keep one.")
    if seconds:
        if least:
            warn("minExperiments is ignored, because maxTime gives the budget.")
        _warn_of_a_large_bound(given, seconds)
        return {"budget_seconds": seconds}
    if least:
        needed = _smallest_budget(given, space)
        runs = max(least, runs or 0, needed)
        if runs != least:
            warn(
                f"The scenario's budget is {runs} runs: the largest of minExperiments, "
                f"maxExperiments and the {needed} runs that irace needs for this scenario."
            )
    elif not runs:
        flag = "--max-experiments" if given.is_command else "--budget"
        warn(f"{NO_BUDGET} the budget is {DEFAULT_BUDGET} runs, or {flag}.")
    return {"budget": runs or None}


def _blocks_before_first_test(given: IraceOptions) -> int:
    return (given.count("blockSize", 1) or 1) * (given.count("firstTest", 1) or 5)


def _smallest_budget(given: IraceOptions, space: Space) -> int:
    """The fewest runs that irace accepts: (survivors + 1) * races * runs per configuration.

    For d tunable parameters, races = survivors = floor(2 + log2 d) unless the scenario sets them.
    """
    fixed = sum(isinstance(p, Listed) and len(p.values) == 1 for p in space.parameters.values())
    usual = math.floor(2 + math.log2(max(len(space.parameters) - fixed, 1)))
    races, survivors = given.count("nbIterations") or usual, given.count("minNbSurvival") or usual
    block = given.count("blockSize", 1) or 1
    each_test = block * (given.count("eachTest", 1) or 1)
    new_instances = given.count("elitistNewInstances")
    new_instances = block * (1 if new_instances is None else new_instances)
    step = max(each_test, new_instances)
    each = max(given.count("mu") or 5, _blocks_before_first_test(given))
    if given.flag("elitist") is False:
        each += 5 * each_test
    elif races <= 5:
        each += each_test + (races - 1) * step
    else:
        each += each_test + (races - 5) * new_instances + 5 * step
    return (survivors + 1) * races * each


def _warn_of_a_large_bound(given: IraceOptions, seconds: float) -> None:
    """irace lowers boundMax if its first two configurations could use over 5% of maxTime."""
    bound, share = given.number("boundMax"), given.number("budgetEstimation") or 0.05
    if bound and 2 * _blocks_before_first_test(given) * bound > share * seconds:
        warn(
            f"maxTime pays for only {int(seconds / bound)} runs that take the whole boundMax. "
            f"irace would lower boundMax; paretune keeps it at {bound:g}."
        )
