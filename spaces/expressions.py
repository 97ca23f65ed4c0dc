"""The expression tree behind conditions, forbidden rules and dependent bounds."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from paretune.errors import InputError
from paretune.spaces.values import Value

DEPTH_LIMIT = 100
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
MEMBERSHIPS = ("in", "not in")
MIRRORED = {"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
NEGATED = {"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
NEGATED |= {"in": "not in", "not in": "in"}


@dataclass(frozen=True)
class Constant:
    """A number, a string, a boolean, None or a tuple."""

    value: Value


@dataclass(frozen=True)
class Name:
    """A parameter."""

    name: str


@dataclass(frozen=True)
class Call:
    """An operator or a function with its arguments. `neg` is the unary minus, `list` a list."""

    operator: str
    arguments: tuple["Expression", ...]
    depth: int = field(default=1, compare=False, repr=False)


Expression = Constant | Name | Call


def call(operator: str, *arguments: Expression) -> Call:
    """A Call, or an InputError if it is nested too deeply for recursive code."""
    depth = 1 + max((a.depth for a in arguments if isinstance(a, Call)), default=0)
    if depth > DEPTH_LIMIT:
        raise too_deep()
    return Call(operator, arguments, depth)


def too_deep() -> InputError:
    """The error for an expression that is nested too deeply."""
    return InputError(f"nested deeper than the limit of {DEPTH_LIMIT} levels. Simplify it.")


def joined(operator: str, parts: Iterable[Expression]) -> Expression:
    """The parts joined by `and` or by `or`, without nesting that operator in itself."""
    flat = [inner for part in parts for inner in split(operator, part)]
    if not flat:
        return Constant(operator == "and")
    return flat[0] if len(flat) == 1 else call(operator, *flat)


def split(operator: str, expression: Expression) -> tuple[Expression, ...]:
    """The inverse of `joined`."""
    if isinstance(expression, Call) and expression.operator == operator:
        return expression.arguments
    return (expression,)


def one_of(name: str, values: Iterable[Value]) -> Call:
    """`name in values`, or `name == value` if there is one."""
    constants = [Constant(value) for value in values]
    if len(constants) == 1:
        return call("==", Name(name), constants[0])
    return call("in", Name(name), call("list", *constants))


def walk(expression: Expression) -> Iterator[Expression]:
    """The expression and all of its parts, from left to right."""
    yield expression
    if isinstance(expression, Call):
        for argument in expression.arguments:
            yield from walk(argument)


def names_in(*expressions: Expression) -> tuple[str, ...]:
    """The names of the parameters in the expressions, each once."""
    parts = (part for expression in expressions for part in walk(expression))
    return tuple(dict.fromkeys(part.name for part in parts if isinstance(part, Name)))


def with_tests(expression: Expression, rewrite: Callable[[Expression], Expression]) -> Expression:
    """The expression with `rewrite` applied to each test that `and`, `or` and `not` combine."""
    match expression:
        case Call("and" | "or" as operator, parts):
            return joined(operator, (with_tests(part, rewrite) for part in parts))
        case Call("not", (part,)):
            return call("not", with_tests(part, rewrite))
    return rewrite(expression)
