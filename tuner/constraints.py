"""Limits on measures, such as "seconds <= 60". They are parsed, and never run as code."""

import math
import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations
from typing import Any

_COMPARISONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
_MIRRORED = str.maketrans("<>", "><")
_SYMBOLS = str.maketrans({"≤": "<=", "≥": ">=", "−": "-"})
_NUMBER = re.compile(r"[-+]?([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NAME = re.compile(r"[^\W\d][\w.-]*")
_LONGEST = 200  # characters
MOST_CONSTRAINTS = 10


@dataclass(frozen=True)
class Constraint:
    measure: str
    comparison: str
    limit: float
    of_mean: bool  # whether it binds the mean over instances, and not every run

    @property
    def sign(self) -> int:
        """1 for an upper limit, and -1 for a lower one."""
        return 1 if self.comparison.startswith("<") else -1

    def holds(self, value: Any) -> Any:
        """For a number, or for each number of an array."""
        return _COMPARISONS[self.comparison](value, self.limit)

    def __str__(self) -> str:
        subject = f"mean({self.measure})" if self.of_mean else self.measure
        return f"{subject} {self.comparison} {self.limit:.12g}"


@cache
def parse_constraint(text: str) -> Constraint:
    """Raises ValueError with a sentence that says what to write.

    >>> str(parse_constraint("7 >= mean( routes )"))
    'mean(routes) <= 7'
    """

    def refusal(reason: str) -> ValueError:
        return ValueError(f"constraints: {text!r:.80} {reason}")

    if len(text) > _LONGEST:
        raise refusal(f"has more than {_LONGEST} characters. Use a shorter name.")
    parts = [part.strip() for part in re.split(r"([<>]=?)", text.translate(_SYMBOLS))]
    if len(parts) > 3:
        raise refusal("has several comparisons. Give each as its own entry of the list.")
    if len(parts) < 3:
        raise refusal('has no <=, <, >= or >. Write it like "seconds <= 60".')
    subject, comparison, limit = parts
    if _NUMBER.fullmatch(subject):
        subject, comparison, limit = limit, comparison.translate(_MIRRORED), subject
    if not _NUMBER.fullmatch(limit) or not math.isfinite(float(limit)):
        raise refusal("needs a plain number as its limit, such as 0.5 or 4e9, without a unit.")
    mean = re.fullmatch(r"mean\s*\((.*)\)", subject)
    if not _NAME.fullmatch(measure := mean[1].strip() if mean else subject):
        raise refusal(
            "should name one measure, as NAME for every run or mean(NAME) for the mean. "
            "To limit a formula, let the target return it as a measure."
        )
    return Constraint(measure, comparison, float(limit), bool(mean))


def check_constraints(constraints: Sequence[Constraint]) -> None:
    """Raises ValueError if they are too many, or if no result could meet them all."""
    if len(constraints) > MOST_CONSTRAINTS:
        raise ValueError(f"constraints: has {len(constraints)}. Give at most {MOST_CONSTRAINTS}.")
    for upper, lower in permutations(constraints, 2):
        opposed = upper.measure == lower.measure and upper.sign > lower.sign
        if opposed and not (upper.holds(lower.limit) and lower.holds(upper.limit)):
            raise ValueError(f"constraints: nothing can meet both {lower} and {upper}. Change one.")
