"""Checking a parameter's `prior`, which says where good values probably lie."""

from typing import Any

from paretune.errors import InputError
from paretune.spaces.values import is_number, plain


def _numbers(given: Any) -> tuple[float, ...]:
    """The numbers in a list. The result is empty unless all of its items are finite numbers."""
    items = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(items, list | tuple):
        return ()
    values: list[Any] = [plain(item) for item in items]
    return tuple(map(float, values)) if all(is_number(v) and abs(v) < 1e300 for v in values) else ()


def checked_number_prior(given: object, low: float | str, high: float | str) -> tuple[float, ...]:
    """The prior of a range with these bounds, as (likely value, spread), or an InputError."""
    prior = _numbers(given)
    if len(prior) != 2:
        raise InputError(
            f"`prior` is {given!r:.80}. Give a likely value and its spread, such as [0.3, 0.1]."
        )
    if isinstance(low, str) or isinstance(high, str):
        raise InputError("a prior needs two numbers as bounds. Remove `prior`.")
    if not low <= prior[0] <= high:
        raise InputError(f"the prior's value is {prior[0]:g}. Give one from {low} to {high}.")
    if not 0 < prior[1] <= 1:
        raise InputError(
            f"the prior's spread is {prior[1]:g}. Give it as a share of the range, above 0 and "
            "at most 1."
        )
    return prior


def checked_weights(given: object, count: int) -> tuple[float, ...]:
    """The prior of a list of `count` values, as one weight for each, or an InputError."""
    weights = _numbers(given)
    if len(weights) != count or min(weights) < 0 or not any(weights):
        raise InputError(
            f"`prior` is {given!r:.80}. Give a weight of 0 or more for each of the {count} values, "
            "and at least one above 0."
        )
    return weights
