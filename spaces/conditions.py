"""Compiling expressions into functions that evaluate many configurations at once.

A column holds a parameter's codes, with NaN where it is inactive. Tests follow Kleene's logic of
three values: false is 0, true is 1, and a test on an inactive parameter is unknown, which is 1/2.
Then `a and b` = min(a, b), `a or b` = max(a, b) and `not a` = 1 - a.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from paretune.errors import InputError, did_you_mean
from paretune.spaces.expressions import (
    COMPARISONS,
    MEMBERSHIPS,
    MIRRORED,
    Call,
    Constant,
    Expression,
    Name,
    call,
    joined,
    names_in,
    one_of,
)
from paretune.spaces.parameters import Listed, Parameter
from paretune.spaces.syntax import spell
from paretune.spaces.values import Floats, Value, identity, is_number, number_in, plain

Columns = Mapping[str, Floats]
Formula = Callable[[Columns], Any]  # an array, or a scalar if no parameter is named
Parameters = Mapping[str, Parameter]
UNKNOWN = 0.5
TABLE_LIMIT = 100_000

COMPARE: dict[str, Callable[[Any, Any], Any]] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
#: For each operator and function: its implementation, and its minimum and maximum argument count.
ARITHMETIC: dict[str, tuple[Callable[..., Any], int, float]] = {
    "+": (np.add, 2, 2),
    "-": (np.subtract, 2, 2),
    "*": (np.multiply, 2, 2),
    "/": (np.divide, 2, 2),
    "//": (np.floor_divide, 2, 2),
    "%": (np.mod, 2, 2),
    "**": (np.power, 2, 2),
    "neg": (np.negative, 1, 1),
    "abs": (np.abs, 1, 1),
    "ceil": (np.ceil, 1, 1),
    "floor": (np.floor, 1, 1),
    "trunc": (np.trunc, 1, 1),
    "round": (lambda x, places=0: np.rint(x * 10.0**places) / 10.0**places, 1, 2),
    "sqrt": (np.sqrt, 1, 1),
    "exp": (np.exp, 1, 1),
    "log": (np.log, 1, 1),
    "float": (np.positive, 1, 1),
    "min": (lambda *numbers: reduce(np.minimum, numbers), 1, math.inf),
    "max": (lambda *numbers: reduce(np.maximum, numbers), 1, math.inf),
}
_LOGIC = ("and", "or", "not", "active", *COMPARISONS, *MEMBERSHIPS)


def check_names(expression: Expression, parameters: Parameters) -> None:
    """Refuse a name that is not a parameter."""
    for name in names_in(expression):
        if name not in parameters:
            if any(isinstance(p, Listed) and p.has(name) for p in parameters.values()):
                raise InputError(f"{name!r} is not a parameter. Put a value in quotes: '{name}'.")
            raise InputError(f"{name!r} is not a parameter. {did_you_mean(name, parameters)}")


def truth(expression: Expression, parameters: Parameters) -> Formula:
    """The function that gives the expression's truth value in each row."""
    match expression:
        case Constant(bool(value)):
            return lambda columns: float(value)
        case Call("and" | "or" as operator, arguments):
            parts = [truth(argument, parameters) for argument in arguments]
            combine = np.minimum if operator == "and" else np.maximum
            return lambda columns: reduce(combine, (part(columns) for part in parts))
        case Call("not", (argument,)):
            part = truth(argument, parameters)
            return lambda columns: 1 - part(columns)
        case Call("active", (Name(name),)):
            return lambda columns: 1.0 - np.isnan(columns[name])
        case Call("not in", arguments):
            return truth(call("not", call("in", *arguments)), parameters)
        case Call("in", (left, right)):
            return _membership(left, members(right), parameters)
        case Call(operator, (left, right)) if operator in COMPARISONS:
            return _comparison(operator, left, right, parameters)
        case Name(name) if (listed := _listed(expression, parameters)) and _boolean(listed):
            return _look_up(name, [bool(value) for value in listed.values], UNKNOWN)
        case Call(operator) if operator not in (*ARITHMETIC, *_LOGIC, "list"):
            raise _no_function(operator)
    raise InputError(f"{spell(expression)} is not true or false. Compare it with a value.")


def number(expression: Expression, parameters: Parameters) -> Formula:
    """The function that gives the expression's numeric value in each row."""
    match expression:
        case Constant(int(value) | float(value)):
            return lambda columns: float(value)
        case Name(name):
            if (listed := _listed(expression, parameters)) is None:
                return lambda columns: columns[name]
            if all(isinstance(value, int | float) for value in listed.values):
                return _look_up(name, listed.values, math.nan)
            raise InputError(
                f"{name!r} has values that are not numbers. "
                "Compare it with `==` or `in`, or make it an ordinal and compare it with a value."
            )
        case Call("float", (Name(name) as inner,)) if listed := _listed(inner, parameters):
            return _look_up(name, [number_in(str(value)) for value in listed.values], math.nan)
        case Call(operator, arguments) if operator in ARITHMETIC:
            function, least, most = ARITHMETIC[operator]
            if not least <= len(arguments) <= most:
                raise InputError(f"{operator}() cannot take {len(arguments)} values. Give {least}.")
            parts = [number(argument, parameters) for argument in arguments]
            return lambda columns: function(*(part(columns) for part in parts))
        case Call(operator) if operator in _LOGIC:
            test = truth(expression, parameters)
            return lambda columns: np.where((found := test(columns)) == UNKNOWN, math.nan, found)
        case Call(operator) if operator != "list":
            raise _no_function(operator)
    raise InputError(f"{spell(expression)} is not a number. Put a number or a parameter there.")


def members(expression: Expression) -> list[Value]:
    """The values on the right of `in`. A single value counts as a list of one."""
    is_list = isinstance(expression, Call) and expression.operator == "list"
    items = expression.arguments if isinstance(expression, Call) and is_list else (expression,)
    if not all(isinstance(item, Constant) for item in items):
        raise InputError("`in` takes a list of values. Write it like ['a', 'b'] or [1, 2].")
    return [item.value for item in items if isinstance(item, Constant)]


def can_take(parameter: Parameter, value: Value) -> bool:
    """Whether the value is in the parameter's domain."""
    try:
        return parameter.legal(value) == plain(value)
    except InputError:
        return False


def tabulated(domains: Mapping[str, Sequence[Value]], holds: Callable[..., bool]) -> Expression:
    """A test that lists every combination of values for which `holds` is true.

    The test is unknown if one of the parameters is inactive.
    """
    if math.prod(len(values) for values in domains.values()) > TABLE_LIMIT:
        raise InputError(f"it has more than {TABLE_LIMIT} combinations of values. Simplify it.")
    *others, last = domains
    cases: list[Expression] = []
    for values in itertools.product(*(domains[name] for name in others)):
        matches = [value for value in domains[last] if holds(*values, value)]
        if matches or not others:
            firsts = [one_of(name, [value]) for name, value in zip(others, values, strict=True)]
            cases.append(joined("and", [*firsts, one_of(last, matches)]))
    unknown_if_inactive = [one_of(name, []) for name in domains] if others else []
    return joined("or", [*cases, *unknown_if_inactive])


def _membership(left: Expression, values: list[Value], parameters: Parameters) -> Formula:
    if isinstance(left, Name):
        _check_values(left.name, values, parameters)
        if listed := _listed(left, parameters):
            wanted = {identity(value) for value in values}
            return _look_up(left.name, [identity(v) in wanted for v in listed.values], UNKNOWN)
    own = number(left, parameters)
    numbers = [number(Constant(value), parameters)({}) for value in values]
    return lambda columns: np.where(
        np.isnan(found := own(columns)), UNKNOWN, np.isin(found, numbers)
    )


def _comparison(
    operator: str, left: Expression, right: Expression, parameters: Parameters
) -> Formula:
    if not isinstance(left, Name) and isinstance(right, Name):
        operator, left, right = MIRRORED[operator], right, left
    if isinstance(left, Name) and isinstance(right, Constant) and operator in ("==", "!="):
        return truth(call("in" if operator == "==" else "not in", left, right), parameters)
    first, second = _sides(operator, left, right, parameters)

    def compare(columns: Columns) -> Any:
        a, b = first(columns), second(columns)
        return np.where(np.isnan(a) | np.isnan(b), UNKNOWN, COMPARE[operator](a, b))

    return compare


def _sides(
    operator: str, left: Expression, right: Expression, parameters: Parameters
) -> tuple[Formula, Formula]:
    """Both sides of a comparison as numbers. The value of an ordinal becomes its position."""
    first, second = _listed(left, parameters), _listed(right, parameters)
    if first is None or not isinstance(left, Name):
        return number(left, parameters), number(right, parameters)
    if first.kind == "ordinal" and isinstance(right, Constant):
        if not first.has(right.value) and all(map(is_number, (right.value, *first.values))):
            return number(left, parameters), number(right, parameters)
        _check_values(left.name, [right.value], parameters)
        position = first.code_of(right.value)
        return (lambda columns: columns[left.name]), (lambda columns: position)
    if second and isinstance(right, Name) and (order := _ranks(operator, first, second)):
        return (
            _look_up(left.name, [order[identity(v)] for v in first.values], math.nan),
            _look_up(right.name, [order[identity(v)] for v in second.values], math.nan),
        )
    return number(left, parameters), number(right, parameters)


def shared_order(first: Parameter, second: Parameter) -> Sequence[Value] | None:
    """The values of the ordinal that lists all values of the other parameter, if there is one."""
    if isinstance(first, Listed) and isinstance(second, Listed):
        for one, other in (first, second), (second, first):
            if one.kind == "ordinal" and all(map(one.has, other.values)):
                return one.values
    return None


def _ranks(operator: str, first: Listed, second: Listed) -> dict[object, int] | None:
    """A rank for each value of both parameters, or None if they must be compared as numbers."""
    tests_equality = operator in ("==", "!=")
    order = [*first.values, *second.values] if tests_equality else shared_order(first, second)
    return {identity(value): rank for rank, value in enumerate(order)} if order else None


def _check_values(name: str, values: Sequence[Value], parameters: Parameters) -> None:
    for value in values:
        try:
            parameters[name].legal(value)
        except InputError as error:
            raise InputError(f"{name!r} can never be {value!r:.80}: {error}") from None


def _look_up(name: str, results: Sequence[Any], inactive: float) -> Formula:
    table = np.array([*results, inactive], float)
    return lambda columns: table[np.fmin(columns[name], len(results)).astype(np.intp)]


def _listed(expression: Expression, parameters: Parameters) -> Listed | None:
    parameter = parameters[expression.name] if isinstance(expression, Name) else None
    return parameter if isinstance(parameter, Listed) else None


def _boolean(parameter: Listed) -> bool:
    return all(isinstance(value, bool) for value in parameter.values)


def _no_function(name: str) -> InputError:
    known = [word for word in (*ARITHMETIC, "active") if word.isalpha() and word != "neg"]
    return InputError(f"there is no function {name!r}. {did_you_mean(name, known)}")
