"""The sentences that say why tuning has ended.

A study stores such a sentence as the fact `finished`, and later code recognises it by its first
words. So these words must never change.
"""

BUDGET_SPENT = "The budget is spent"
BUDGET_NEARLY_SPENT = "Used"  # as in "Used 399 of 400 runs."
#: The engine ends tuning with this sentence, and there is then no final decision.
SECONDS_SPENT = "The budget of seconds is spent."
TIME_UP = "It used the time of stop_after,"


def is_spent(ending: str) -> bool:
    """Whether tuning ended only because its budget of runs was used up."""
    return ending.startswith((BUDGET_SPENT, BUDGET_NEARLY_SPENT))


def is_time_up(ending: str | None) -> bool:
    """Whether `stop_after` ended tuning before its final race had ended."""
    return ending is not None and ending.startswith(TIME_UP)
