"""irace's conditions, translated so that they mean under our rules what they mean under R's.

In R a categorical or ordinal value is text, even beside a number, and `NA %in% set` is false.
"""

from dataclasses import dataclass

from paretune.errors import InputError
from paretune.spaces.conditions import COMPARE, Parameters, check_names, tabulated
from paretune.spaces.expressions import (
    COMPARISONS,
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
from paretune.spaces.formats.r_syntax import RParser
from paretune.spaces.formats.r_values import OPERATORS, Vector, evaluate, r_text
from paretune.spaces.narrowing import without_impossible_values
from paretune.spaces.parameters import Listed
from paretune.spaces.syntax import spell
from paretune.spaces.values import Value, is_number, number_in, warn

_TRUE_WORDS = ("TRUE", "true", "True", "T")
_TESTS = ("and", "or", "not", "%in%", "is.na()", *COMPARISONS)


@dataclass(frozen=True)
class Translator:
    """Turns R text into ours. `place` begins each warning."""

    parameters: Parameters
    place: str

    def condition(self, text: str) -> str:
        """A condition or a forbidden rule."""
        return spell(self._test(RParser(text).whole(), negated=False))

    def bound(self, text: str) -> str:
        """A dependent bound."""
        return spell(self._number(RParser(text).whole()))

    def _test(self, tree: Expression, negated: bool) -> Expression:
        match tree:
            case Call("and" | "or" as operator, parts):
                return joined(operator, (self._test(part, negated) for part in parts))
            case Call("not", (Call("is.na()", arguments),)):
                return self._active(arguments)
            case Call("not", (part,)):
                return call("not", self._test(part, not negated))
            case Call("is.na()", arguments):
                return call("not", self._active(arguments))
            case Call("as.logical()", (Name(text) as name,)) if listed := self._listed(name):
                return one_of(text, [value for value in listed.values if value in _TRUE_WORDS])
            case Call("%in%", (left, right)):
                return self._membership(left, right, negated)
            case Call(operator, (left, right)) if operator in COMPARISONS:
                return self._comparison(operator, left, right)
        if self._is_constant(tree):
            return Constant(bool(self._single(tree)))
        return call("!=", self._number(tree), Constant(0))

    def _active(self, arguments: tuple[Expression, ...]) -> Expression:
        if len(arguments) != 1 or self._is_constant(arguments[0]):
            raise InputError("is.na() takes one parameter. Write it like is.na(a).")
        return joined("and", (call("active", Name(name)) for name in names_in(*arguments)))

    def _membership(self, left: Expression, right: Expression, negated: bool) -> Expression:
        if self._is_constant(left) and not self._is_constant(right):
            parts = (
                right.arguments if isinstance(right, Call) and right.operator == "c()" else [right]
            )
            return joined("or", (self._membership(part, left, negated) for part in parts))
        if not self._is_constant(right):
            raise InputError("`%in%` takes constant values here. Write it like c(1, 2).")
        values = self._values(right)
        test = self._among(left, [value for value in values if value is not None])
        active = [call("active", Name(name)) for name in names_in(test)]
        if None in values:
            return joined("or", [call("not", joined("and", active)), test])
        return joined("and", [*active, test]) if negated else test

    def _among(self, left: Expression, values: Vector) -> Expression:
        if isinstance(left, Name) and (listed := self._listed(left)):
            texts = dict.fromkeys(map(r_text, values))
            if missing := [text for text in texts if not listed.has(text)]:
                warn(
                    f"{self.place}: {left.name} is never {missing[0]!r}. As in irace, its values "
                    "are compared as text, spelt as they are listed."
                )
            return one_of(left.name, filter(listed.has, texts))
        numbers = [Constant(n) for value in values if (n := _as_number(value)) is not None]
        own = self._number(left)
        test = (
            call("==", own, *numbers)
            if len(numbers) == 1
            else call("in", own, call("list", *numbers))
        )
        return without_impossible_values(test, self.parameters)

    def _comparison(self, operator: str, left: Expression, right: Expression) -> Expression:
        if self._is_constant(left) and not self._is_constant(right):
            operator, left, right = MIRRORED[operator], right, left
        if self._is_constant(right) and operator in ("==", "!="):
            match equal := self._among(left, [self._single(right)]):
                case Call("==", sides):
                    return call(operator, *sides)
            return equal if operator == "==" else call("not", equal)
        sides = left, right
        domains = {
            s.name: p.values for s in sides if (p := self._listed(s)) and isinstance(s, Name)
        }
        if len(domains) == 2 and operator in ("==", "!="):
            return call(operator, left, right)
        if len(domains) == 2:
            return tabulated(domains, lambda a, b: _text_compare(operator, a, b))
        if domains and self._is_constant(right):
            return self._text_order(operator, next(iter(domains)), self._single(right))
        if domains and operator not in ("==", "!="):
            raise InputError(
                f"R would order {next(iter(domains))!r} and a number as text. "
                "Write as.numeric() around it."
            )
        if not domains:
            return call(operator, self._number(left), self._number(right))
        ((name, texts),) = domains.items()
        as_r_spells_them = [t for t in texts if r_text(number_in(str(t)) or 0) == t]
        other = self._number(right if left == Name(name) else left)
        same = joined(
            "and", [one_of(name, as_r_spells_them), call("==", call("float", Name(name)), other)]
        )
        return same if operator == "==" else call("not", same)

    def _text_order(self, operator: str, name: str, limit: Value) -> Expression:
        parameter = self.parameters[name]
        values = [str(value) for value in parameter.values] if isinstance(parameter, Listed) else []
        chosen = [value for value in values if _text_compare(operator, value, r_text(limit))]
        numbers, bound = [number_in(value) for value in values], _as_number(limit)
        by_number = None
        if None not in numbers and bound is not None:
            pairs = zip(values, numbers, strict=True)
            by_number = [value for value, number in pairs if COMPARE[operator](number, bound)]
        if chosen != by_number:
            warn(
                f"{self.place}: as in irace, {name} {operator} {r_text(limit)} compares text "
                f"alphabetically, so it holds for {', '.join(chosen) or 'no value'}. "
                "Use %in% or as.numeric() if that is not meant."
            )
        return one_of(name, chosen)

    def _number(self, tree: Expression) -> Expression:
        if self._is_constant(tree):
            if (number := _as_number(value := self._single(tree))) is None:
                raise InputError(f"{r_text(value)!r:.80} is not a finite number. Give one.")
            return Constant(number)
        match tree:
            case Name(name) if self._listed(tree):
                raise InputError(f"{name!r} is text. Compare it, or write as.numeric({name}).")
            case Call("as.numeric()" | "as.integer()" as cast, (inner,)) if self._listed(inner):
                parsed = call("float", inner)
                return parsed if cast == "as.numeric()" else call("trunc", parsed)
            case Call("as.numeric()", (inner,)):
                return self._number(inner)
            case Call(operator, parts) if operator in OPERATORS:
                return call(OPERATORS[operator], *map(self._number, parts))
            case Call(operator) if operator in _TESTS:
                return self._test(tree, negated=True)
            case Call(operator):
                raise InputError(f"`{operator}` needs R, and paretune does not run R. Rewrite it.")
        return tree

    def _is_constant(self, tree: Expression) -> bool:
        names = [n for n in names_in(tree) if n in self.parameters or n not in ("T", "F", "NULL")]
        check_names(call("list", *map(Name, names)), self.parameters)
        return not names

    def _values(self, tree: Expression) -> Vector:
        values = evaluate(tree, {})
        return [
            int(v) if isinstance(v, float) and v.is_integer() and abs(v) < 1e15 else v
            for v in values
        ]

    def _single(self, tree: Expression) -> Value:
        values = self._values(tree)
        if len(values) != 1 or values[0] is None:
            raise InputError("a comparison takes one value. Use %in% for several, is.na() for NA.")
        return values[0]

    def _listed(self, tree: Expression) -> Listed | None:
        parameter = self.parameters.get(tree.name) if isinstance(tree, Name) else None
        return parameter if isinstance(parameter, Listed) else None


def _as_number(value: Value) -> int | float | None:
    number = number_in(value) if isinstance(value, str) else value
    number = int(number) if isinstance(number, bool) else number
    return number if is_number(number) and abs(number) < 1e300 else None


def _text_compare(operator: str, first: str, second: str) -> bool:
    """R orders text as a dictionary does: by letter first, and by case only in a tie."""
    a, b = ((text.casefold(), text.swapcase()) for text in (first, second))
    return bool(COMPARE[operator]((a > b) - (a < b), 0))
