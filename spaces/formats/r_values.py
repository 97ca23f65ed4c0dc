"""The values of constant R expressions. Every value is a vector; None is NA."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path

import numpy as np

from paretune.errors import InputError
from paretune.spaces.conditions import ARITHMETIC
from paretune.spaces.expressions import Call, Constant, Expression, Name
from paretune.spaces.formats.r_strings import TEXT_LIMIT, text_functions
from paretune.spaces.values import Value, number_in

Vector = list[Value]
LENGTH_LIMIT = 1_000_000  # values in a vector; its text may be a hundred times as long
#: R's arithmetic, under our names.
OPERATORS = {"^": "**", "%%": "%", "%/%": "//", "ceiling()": "ceil", "as.integer()": "trunc"}
OPERATORS |= {symbol: symbol for symbol in ("+", "-", "*", "/", "neg")}
OPERATORS |= {f"{name}()": name for name in ("min", "max", "round", "floor", "trunc", "abs")}
OPERATORS |= {"pmin()": "min", "pmax()": "max"}
OPERATORS |= {"sqrt()": "sqrt", "exp()": "exp", "log()": "log", "as.numeric()": "float"}
_SEPARATORS = {"paste()": " ", "paste0()": "", "file.path()": "/"}
_BUILT_IN: dict[str, Vector] = {"T": [True], "F": [False], "NULL": [], "Inf": [math.inf]}


def evaluate(
    expression: Expression, variables: Mapping[str, Vector], folder: Path | None = None
) -> Vector:
    """The value of an expression over constants and `variables`.

    With `folder`, the working directory, R's functions on text and paths are available too.
    """
    if isinstance(expression, Constant):
        return [expression.value]
    if isinstance(expression, Name):
        if expression.name not in variables and expression.name not in _BUILT_IN:
            raise InputError(f"{expression.name!r} is not defined. Put text in quotes.")
        return variables.get(expression.name, _BUILT_IN.get(expression.name, []))
    operator = expression.operator
    functions = text_functions(folder) if folder else {}
    if operator not in (*functions, *OPERATORS, *_SEPARATORS, *_FUNCTIONS):
        raise InputError(f"`{operator}` needs R, and paretune does not run R. Write a plain value.")
    given, named = [], {}
    for argument in expression.arguments:
        match argument:
            case Call("=", (Name(key), value)):
                named[key] = evaluate(value, variables, folder)
            case _:
                given.append(evaluate(argument, variables, folder))
    _check_length(sum(map(len, given)))
    if operator in functions:
        return _applied(operator, functions[operator], given, named)
    options = {key: "".join(map(r_text, vector)) for key, vector in named.items()}
    separator = options.pop("sep", options.pop("fsep", _SEPARATORS.get(operator, "")))
    if options.keys() - {"collapse"} or (options and operator not in _SEPARATORS):
        raise InputError(f"{operator} cannot take `{next(iter(options))}` here. Remove it.")
    if operator in _SEPARATORS:
        return _pasted(given, separator, options.get("collapse"))
    return _FUNCTIONS[operator](given) if operator in _FUNCTIONS else _computed(operator, given)


def r_text(value: Value) -> str:
    """The value as R's `as.character` spells it.

    >>> r_text(100000), r_text(123456), r_text(0.0001), r_text(2.0), r_text(True)
    ('1e+05', '123456', '1e-04', '2', 'TRUE')
    """
    if isinstance(value, bool) or value is None:
        return "NA" if value is None else str(value).upper()
    if isinstance(value, str | tuple):
        return str(value)
    if not math.isfinite(value):
        return str(value).title()
    exact = Decimal(f"{value:.15g}").normalize()
    fixed, scientific = f"{exact:f}", f"{value:.{len(exact.as_tuple().digits) - 1}e}"
    return fixed if len(fixed) <= len(scientific) else scientific


def _applied(
    operator: str, function: Callable[..., str], given: list[Vector], named: dict[str, Vector]
) -> Vector:
    """Call a function on text once for each position. As in R, shorter vectors are repeated."""
    signature, ordered = inspect.signature(function), list(given)
    named = {key.replace(".", "_"): vector for key, vector in named.items()}
    # R matches the named arguments first, and the others take the places that are left.
    for position, name in enumerate(signature.parameters):
        if name in named and position <= len(ordered):
            ordered.insert(position, named.pop(name))
    try:
        signature.bind(*ordered, **named)
    except TypeError as error:
        raise InputError(f"{operator} cannot be called so ({error}). Correct it.") from None
    lengths = [len(vector) for vector in (*ordered, *named.values())]
    results, size = Vector(), 0
    for k in range(max(lengths, default=1) if all(lengths) else 0):
        texts = [_short(r_text(vector[k % len(vector)])) for vector in ordered]
        options = {key: _short(r_text(vector[k % len(vector)])) for key, vector in named.items()}
        results.append(text := _short(function(*texts, **options)))
        size += len(text)
        _check_length(size // 100)
    return results


def _short(text: str) -> str:
    if len(text) > TEXT_LIMIT:
        raise InputError(f"a text is past the limit of {TEXT_LIMIT:,} characters. Shorten it.")
    return text


def _pasted(given: list[Vector], separator: str, collapse: str | None) -> Vector:
    texts = [[r_text(value) for value in vector] for vector in given if vector]
    length = max(map(len, texts), default=0)
    width = sum(max(map(len, vector)) + len(separator) for vector in texts) + len(collapse or "")
    _check_length(length * max(width, 100) // 100)
    pasted = [separator.join(vector[k % len(vector)] for vector in texts) for k in range(length)]
    return [*pasted] if collapse is None else [collapse.join(pasted)]


@np.errstate(all="ignore")
def _computed(operator: str, given: list[Vector]) -> Vector:
    function, least, most = ARITHMETIC[OPERATORS[operator]]
    numbers = [np.array([_number(value) for value in vector], float) for vector in given]
    if operator in ("min()", "max()") and numbers:
        numbers = list(np.concatenate(numbers)[:, None])
    if not least <= len(numbers) <= most or not all(map(len, numbers)):
        raise InputError(f"`{operator}` has the wrong number of values. Give {least}.")
    length = max(map(len, numbers))
    results = function(*(np.resize(vector, length) for vector in numbers)).tolist()
    return [None if math.isnan(result) else result for result in results]


def _number(value: Value) -> float:
    number = number_in(value) if isinstance(value, str) else value
    if number is None or isinstance(number, tuple):
        raise InputError(f"{r_text(value)!r:.80} is not a number. Give one.")
    return float(number)


def _sequence(given: list[Vector]) -> Vector:
    if len(given) != 2 or not all(len(vector) == 1 for vector in given):
        raise InputError("a sequence needs two numbers. Write it like 1:10.")
    first, last = (_number(vector[0]) for vector in given)
    _check_length(abs(last - first))
    step = 1 if last >= first else -1
    return [first + step * k for k in range(int(abs(last - first) + 1e-10) + 1)]


def _check_length(length: float) -> None:
    if not length <= LENGTH_LIMIT:
        raise InputError(f"a value is past the limit of {LENGTH_LIMIT:,} items. Shorten it.")


_FUNCTIONS: dict[str, Callable[[list[Vector]], Vector]] = {
    "c()": lambda given: [value for vector in given for value in vector],
    ":": _sequence,
    "seq()": _sequence,
    "as.character()": lambda given: [r_text(value) for vector in given for value in vector],
    "path.expand()": lambda given: [os.path.expanduser(r_text(v)) for one in given for v in one],
}
