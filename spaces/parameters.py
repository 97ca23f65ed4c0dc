"""The kinds of parameter. A `Space` checks them, so that each error can name its parameter."""

import enum
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from paretune.errors import InputError, did_you_mean
from paretune.spaces.priors import checked_number_prior, checked_weights
from paretune.spaces.scales import SIGNIFICANT_DIGITS, Scale
from paretune.spaces.values import (
    Floats,
    Value,
    argument_text,
    decimals,
    identity,
    is_number,
    number_in,
    plain,
    scalars_in,
    tuple_key,
    unquoted_text,
)

LARGEST_INTEGER = 2**53  # beyond this, floats skip integers
VALUE_LIMIT = 50_000  # in one list, and in all the choices of a space together
#: False while a stored study's space is read, which may be older than the limits on its size.
SIZE_IS_LIMITED = ContextVar("size_is_limited", default=True)
Bound = int | float | str  # text is an expression over other parameters


class Unset(enum.Enum):
    """Marks a missing default. None cannot do that, because it can be a listed value."""

    UNSET = "unset"


UNSET = Unset.UNSET


@dataclass(frozen=True, kw_only=True, repr=False)
class _Common:
    default: Value | Unset = UNSET
    when: str | None = None
    switch: str | None = None
    #: For a number, a likely value and its spread. For listed values, a weight for each.
    prior: Sequence[float] | None = None

    def __repr__(self) -> str:
        given = [(f, getattr(self, f.name)) for f in fields(self)]
        words = [repr(value) for f, value in given if not f.kw_only]
        words += [f"{f.name}={v!r}" for f, v in given if f.kw_only and v is not f.default]
        return f"{type(self).__name__}({', '.join(words)})"

    def _check_texts(self) -> None:
        for key, text in ("when", self.when), ("switch", self.switch):
            if not isinstance(text, str | None):
                raise InputError(f"`{key}` is {text!r:.80}. Write it as text, in quotes.")


@dataclass(frozen=True, repr=False)
class Numeric(_Common):
    """The base of Int and Real: two inclusive bounds, a scale and a step."""

    kind: ClassVar[str]
    low: Bound
    high: Bound
    _: KW_ONLY
    log: bool = False
    step: int | float | None = None
    digits: int | None = None

    @property
    def dependent(self) -> bool:
        """Whether a bound is an expression over other parameters."""
        return isinstance(self.low, str) or isinstance(self.high, str)

    @cached_property
    def levels(self) -> int | None:
        """The number of values; None if it is infinite or depends on other parameters."""
        count = math.inf if self.dependent else float(self.own_scale.count[0])
        return int(count) if math.isfinite(count) else None

    @property
    def fixed(self) -> bool:
        """Whether there is only one value."""
        return self.levels == 1

    @cached_property
    def own_scale(self) -> Scale:
        """The scale of a parameter whose bounds are both numbers."""
        return self.scale(np.array([self.low], float), np.array([self.high], float))

    def scale(self, low: Floats, high: Floats) -> Scale:
        """The scale for these bounds, which may differ from row to row."""
        if self.kind == "int":
            return Scale(np.trunc(low), np.trunc(high), self.log, self.step or 1, 0)
        if self.step is not None:
            start = self.low if is_number(self.low) else 1e-12
            return Scale(low, high, self.log, self.step, max(decimals(self.step), decimals(start)))
        if self.digits is None:
            return Scale(low, high, self.log, None, None)
        size = max([1, *(abs(bound) for bound in (self.low, self.high) if is_number(bound))])
        per_unit = 10.0**self.digits
        if size * per_unit > 10**SIGNIFICANT_DIGITS:
            return Scale(low, high, self.log, None, self.digits)
        low, high = np.ceil(low * per_unit - 1e-3), np.floor(high * per_unit + 1e-3)
        return Scale(low / per_unit, high / per_unit, self.log, 1 / per_unit, self.digits)

    def checked(self) -> Self:
        """A checked copy whose values have built-in types, or an InputError."""
        self._check_texts()
        low, high = (b if isinstance(b, str) else self._number(b) for b in (self.low, self.high))
        step = None if self.step is None else self._number(self.step)
        clean = replace(self, low=low, high=high, step=step)
        clean._check_options()
        clean._check_bounds()
        if self.prior is not None:
            clean = replace(clean, prior=checked_number_prior(self.prior, low, high))
        if self.default is UNSET or self.default is None:
            return replace(clean, default=UNSET)
        return replace(clean, default=_checked_default(clean, self.default))

    def _check_options(self) -> None:
        if not isinstance(self.log, bool):
            raise InputError(f"`log` is {self.log!r:.80}. Write true or false.")
        if self.step is not None and not self.step >= 1e-100:
            raise InputError(f"`step` is {self.step}. Give a step above 0.")
        if self.digits is None:
            return
        if self.kind == "int" or self.step is not None:
            raise InputError("`digits` is only for a real without a step. Remove it.")
        if type(self.digits) is not int or not 0 <= self.digits <= 15:
            raise InputError(f"`digits` is {self.digits!r:.80}. Give a whole number from 0 to 15.")

    def _check_bounds(self) -> None:
        if isinstance(self.low, str) or isinstance(self.high, str):
            if self.log:
                raise InputError("a log scale needs two numbers as bounds. Remove `log`.")
            return
        if self.low > self.high:
            raise InputError(
                f"the bounds {self.low} and {self.high} are in descending order. Swap them."
            )
        if self.log and self.low <= 0:
            raise InputError(f"a log scale cannot start at {self.low}. Give a bound above 0.")
        if self.levels == 0 or (self.log and self.own_scale.low[0] <= 0):
            raise InputError(f"the bounds do not fit {self.digits} decimal places. Raise `digits`.")

    def _number(self, given: object) -> int | float:
        value = plain(given)
        if not is_number(value) or not abs(value) < 1e300:
            raise InputError(f"{value!r:.80} is not a finite number. Give one.")
        if self.kind == "real":
            return float(value)
        if value != int(value):
            raise InputError(f"{value} is not a whole number. Round it, or use a real parameter.")
        if abs(value) > LARGEST_INTEGER:
            raise InputError(f"{value} is beyond the limit of 2**53. Give a smaller number.")
        return int(value)

    def legal(self, given: object, scale: Scale | None = None) -> int | float:
        """The value in this parameter's own type, or an InputError if it is not in the domain."""
        value = self._number(given)
        if self.digits is not None:
            value = round(value, self.digits)
        if scale is None and self.dependent:
            return value
        scale = scale or self.own_scale
        low, high = self.value_of(scale.low[0]), self.value_of(scale.high[0])
        if not low <= value <= high:
            raise InputError(f"{value} is outside its range. Give a value from {low} to {high}.")
        if self.step is None:
            return value
        nearest = self.value_of(scale.nearest(np.array([value], float))[0])
        if abs(nearest - value) > (1e-6 * self.step if self.kind == "real" else 0):
            raise InputError(
                f"{value} is not {low} plus a multiple of {self.step}. The nearest is {nearest}."
            )
        return nearest

    def parse(self, given: Value) -> Value:
        """The number that this text stands for. Anything else is returned unchanged."""
        number = number_in(given) if isinstance(given, str) else None
        return given if number is None else number

    def code_of(self, value: Any) -> float:
        """The number that stands for a value in arrays: here, the value itself."""
        return float(value)

    def value_of(self, code: float) -> int | float:
        """The inverse of `code_of`."""
        return int(code) if self.kind == "int" else float(code)


class Int(Numeric):
    """A whole number from `low` to `high`. A bound may be an expression, such as `"ants / 2"`."""

    kind = "int"


class Real(Numeric):
    """A real number from `low` to `high`, rounded to `digits` decimal places if that is given."""

    kind = "real"


@dataclass(frozen=True, repr=False)
class Listed(_Common):
    """The base of Choice and Ordinal: a list of values."""

    kind: ClassVar[str]
    values: Sequence[Value]

    @property
    def levels(self) -> int:
        """The number of values."""
        return len(self.values)

    @property
    def fixed(self) -> bool:
        """Whether there is only one value."""
        return self.levels == 1

    @cached_property
    def own_scale(self) -> Scale:
        """The scale of the values' positions."""
        return Scale(np.zeros(1), np.array([self.levels - 1.0]), False, 1, 0)

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {identity(value): position for position, value in enumerate(self.values)}

    @cached_property
    def by_text(self) -> dict[str, Value]:
        """Each value under its text, as `str` gives it."""
        return {str(value): value for value in self.values}

    @cached_property
    def _tuples(self) -> dict[Hashable, Value]:
        return {key: v for v in self.values if isinstance(v, tuple) for key in _tuple_keys(v)}

    def checked(self) -> "Listed":
        """A checked copy whose values have built-in types, or an InputError."""
        self._check_texts()
        values = _checked_values(self.values)
        kind = Ordinal if self.kind == "ordinal" else Choice
        prior = None if self.prior is None else checked_weights(self.prior, len(values))
        clean = kind(values, when=self.when, switch=self.switch, prior=prior)
        if len(values) == 1 and kind is Choice:
            if self.default is not UNSET and self.default is not None:
                _checked_default(clean, self.default)
            return Fixed(values[0], when=self.when, switch=self.switch)
        if self.default is UNSET or (self.default is None and None not in values):
            return clean
        return replace(clean, default=_checked_default(clean, self.default))

    def has(self, value: Value) -> bool:
        """Whether the value is listed."""
        return identity(value) in self._positions

    def legal(self, given: object, scale: Scale | None = None) -> Value:
        """The value as it is listed, or an InputError."""
        value = plain(given)
        if self.has(value):
            return self.values[self._positions[identity(value)]]
        meant = self.parse(value)
        hint = f"Write {meant!r}." if self.has(meant) else did_you_mean(value, self.values)
        raise InputError(f"{value!r:.80} is not one of its values. {hint}")

    def parse(self, given: Value) -> Value:
        """The listed value that this text stands for. Anything else is returned unchanged."""
        if self.has(given):
            return given
        text = str(given)
        if text in self.by_text:
            return self.by_text[text]
        if self._tuples and ("," in text or text.lstrip().startswith(("[", "("))):
            return self._tuples.get(tuple_key(text), given)
        number, word = number_in(text), text.strip().lower()
        matchers: list[Callable[[Value], bool]] = [
            lambda v: number is not None and number_in(str(v)) == number,
            lambda v: str(v).lower() == word and word in ("true", "false", "none"),
            lambda v: v is None and word == "null",
        ]
        for matches in matchers:
            if found := [value for value in self.values if matches(value)]:
                return found[0]
        return given

    def code_of(self, value: Any) -> float:
        """The number that stands for a value in arrays: its position."""
        return float(self._positions[identity(value)])

    def value_of(self, code: float) -> Value:
        """The inverse of `code_of`."""
        return self.values[int(code)]


class Choice(Listed):
    """One of several values that have no order."""

    kind = "choice"


class Ordinal(Listed):
    """One of several values, listed from the least to the greatest."""

    kind = "ordinal"


class Fixed(Choice):
    """A value that is passed to the target and never tuned."""

    def __init__(self, value: Value, *, when: str | None = None, switch: str | None = None) -> None:
        super().__init__((value,), default=value, when=when, switch=switch)

    def __repr__(self) -> str:
        given = {"when": self.when, "switch": self.switch}
        words = "".join(f", {key}={text!r}" for key, text in given.items() if text is not None)
        return f"Fixed({self.value!r}{words})"

    @property
    def value(self) -> Value:
        """The only value."""
        return self.values[0]


Parameter = Numeric | Listed


def changed(parameter: Parameter, **changes: Any) -> Parameter:
    """A copy of the parameter with some fields replaced. A prior's weights follow their values."""
    if isinstance(parameter, Fixed):
        parameter = Choice(parameter.values, when=parameter.when, switch=parameter.switch)
    if isinstance(parameter, Listed) and parameter.prior and "values" in changes:
        weights = dict(zip(map(identity, parameter.values), parameter.prior, strict=True))
        moved = [weights.get(identity(value)) for value in changes["values"]]
        if None not in moved:
            changes.setdefault("prior", moved)
        elif len(moved) != len(weights):  # otherwise the values were only converted, as "1" to 1
            changes.setdefault("prior", None)
    return replace(parameter, **changes)


def _checked_default(parameter: Parameter, default: object) -> Value:
    try:
        return parameter.legal(default)
    except InputError as error:
        raise InputError(f"the default {error}") from None


def _checked_values(given: object) -> tuple[Value, ...]:
    is_no_list = isinstance(given, str | bytes | Mapping | set | frozenset)
    if is_no_list or not isinstance(given, Iterable):
        raise InputError(f"the values are {given!r:.80}. Give them as a list.")
    limited = SIZE_IS_LIMITED.get()
    items = list(itertools.islice(given, VALUE_LIMIT + 1 if limited else None))
    if limited and len(items) > VALUE_LIMIT:
        raise InputError(
            f"it lists more than the limit of {VALUE_LIMIT:,} values. Use an integer range for "
            "numbers, or split the list into several parameters."
        )
    values = tuple(map(plain, items))
    if not values:
        raise InputError("there are no values. List at least one.")
    seen: dict[Hashable, Value] = {}
    for value in values:
        for item in scalars_in(value):
            if isinstance(item, float) and math.isinf(item):
                raise InputError(f'{item} cannot be stored as a number. List it as text: "{item}".')
        keys = {identity(value), str(value)}  # a command line has only the text
        if isinstance(value, tuple):
            keys |= {("equal", value), argument_text(value), unquoted_text(value)}
            keys |= _tuple_keys(value)
        for key in keys & seen.keys():
            if isinstance(value, tuple) and repr(seen[key]) != repr(value):
                raise InputError(
                    f"{seen[key]!r:.80} and {value!r:.80} are equal or look the same as text. "
                    "Remove one."
                )
            raise InputError(f"{value!r:.80} is listed twice. Remove one.")
        seen.update(dict.fromkeys(keys, value))
    return values


def _tuple_keys(value: Value) -> set[Hashable]:
    """The keys of the ways in which paretune writes a tuple. They differ only in escapes."""
    return {tuple_key(write(value)) for write in (str, argument_text, unquoted_text)}
