"""Parsing and printing conditions, which look like Python. They are never executed."""

import re
from collections.abc import Container
from typing import ClassVar

from paretune.errors import InputError
from paretune.spaces.expressions import (
    COMPARISONS,
    MEMBERSHIPS,
    Call,
    Constant,
    Expression,
    Name,
    call,
    joined,
)
from paretune.spaces.parsing import NUMBER, QUOTED_NAME, STRING, Parser, Token, quoted, unquoted
from paretune.spaces.values import is_number, number_in, plain

_WORDS = {"True": True, "False": False, "None": None, "true": True, "false": False}
_KEYWORDS = ("and", "or", "not", "in", "is")
_NAME = r"[^\W\d][\w.]*"
_HYPHENATED = re.compile(r"[\w.]+(?:-[\w.]+){1,20}")
_BRACKETS = {"[": "]", "{": "}"}
_OTHER_LANGUAGES = {
    "=": "==",
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
    "!": "not",
    "^": "**",
}
_OTHER_LANGUAGES |= {"%in%": "in [...]", "AND": "and", "OR": "or"}
_PRECEDENCE = {"or": 1, "and": 2, "not": 3, **dict.fromkeys((*COMPARISONS, *MEMBERSHIPS), 4)}
_PRECEDENCE |= {"+": 5, "-": 5, "*": 6, "/": 6, "//": 6, "%": 6, "neg": 7, "**": 8}


def parse(text: str, names: Container[str] = ()) -> Expression:
    """The tree of a condition. A name in `names` needs no backticks for its hyphens."""
    return _ConditionParser(text, names).whole()


class _ConditionParser(Parser):
    tokens = re.compile(
        rf"""(?P<blank>\s+) | (?P<string>{STRING}) | (?P<number>{NUMBER})
        | (?P<quoted>{QUOTED_NAME}) | (?P<name>{_NAME})
        | (?P<symbol>%in%|\*\*|//|&&|\|\||[=!<>]=|[-+*/%<>()\[\]{{}},])""",
        re.X | re.S,
    )
    infix: ClassVar = {
        symbol: (symbol, precedence, precedence)
        for symbol, precedence in _PRECEDENCE.items()
        if symbol != "neg"
    } | {"**": ("**", 8, 6), "not": ("not in", 4, 4), "is": ("==", 4, 4)}

    def __init__(self, text: str, names: Container[str]) -> None:
        super().__init__(text)
        self.names = names

    def scan(self, position: int) -> Token:
        token = super().scan(position)
        found = _HYPHENATED.match(self.text, token.start) if token.kind == "name" else None
        name = found[0] if found else ""
        while "-" in name and name not in self.names:
            name = name.rpartition("-")[0]
        return token._replace(text=name) if "-" in name else token

    def operation(self, left: Expression) -> Expression:
        tests: list[Expression] = []
        while self.token.text in self.infix and self.infix[self.token.text][1] == 4:
            operator, right = self._comparison(), self.expression(4)
            if operator in MEMBERSHIPS and isinstance(right, Call) and right.operator == "list":
                right = call("list", *map(_as_value, right.arguments))
            elif operator in COMPARISONS:
                right = _as_value(right)
            tests.append(call(operator, _as_value(left), right))
            left = right
        return joined("and", tests) if tests else super().operation(left)

    def _comparison(self) -> str:
        symbol = self.advance().text
        if symbol == "not":
            self.expect("in")
        return "!=" if symbol == "is" and self.accept("not") else self.infix[symbol][0]

    def operand(self) -> Expression:
        kind, text, _ = self.token
        if kind == "number":
            return Constant(plain(number_in(self.advance().text)))
        if kind in ("string", "quoted"):
            return (Constant if kind == "string" else Name)(unquoted(self.advance().text))
        if kind == "name" and text not in _KEYWORDS:
            self.advance()
            if self.accept("("):
                return self._function(text)
            return Constant(_WORDS[text]) if text in _WORDS else Name(text)
        if self.accept("not"):
            return call("not", self.expression(3))
        if self.accept("-"):
            return negative(self.expression(7))
        if self.accept("+"):
            return self.expression(7)
        if text in _BRACKETS:
            return call("list", *self.items(_BRACKETS[self.advance().text]))
        if self.accept("("):
            return self._parenthesised()
        raise self.unexpected("Put a name or a value there.")

    def _parenthesised(self) -> Expression:
        """What follows an opening parenthesis. As in Python, a comma makes it a tuple."""
        if self.accept(")"):
            return call("list")
        first = self.expression()
        if self.accept(","):
            return call("list", first, *self.items(")"))
        self.expect(")")
        return first

    def _function(self, name: str) -> Expression:
        if name in ("neg", "list"):  # internal operators, which users cannot call
            raise InputError(f"there is no function {name!r}. Remove it.")
        return call(name, *self.items(")"))

    def unexpected(self, fix: str = "Correct it there.") -> InputError:
        ours = _OTHER_LANGUAGES.get(self.token.text)
        return super().unexpected(f"Write `{ours}`." if ours else fix)


def _as_value(expression: Expression) -> Expression:
    """A list of constants as one constant, a tuple. Any other expression is returned unchanged."""
    if isinstance(expression, Call) and expression.operator == "list":
        items = [_as_value(item) for item in expression.arguments]
        values = [item.value for item in items if isinstance(item, Constant)]
        if len(values) == len(items):
            return Constant(tuple(values))
    return expression


def negative(expression: Expression) -> Expression:
    """The expression with its sign changed. A number stays a constant."""
    if isinstance(expression, Constant) and is_number(expression.value):
        return Constant(-expression.value)
    return call("neg", expression)


def spell(expression: Expression, precedence: int = 0) -> str:
    """The expression as text, in brackets unless its operator ranks above `precedence`."""
    match expression:
        case Constant(str(text)):
            return quoted(text, "'")
        case Constant(tuple(items)):
            inside = ", ".join(spell(Constant(item)) for item in items)
            return f"({inside},)" if len(items) == 1 else f"({inside})"
        case Constant(value):
            return f"({value})" if precedence >= 8 and str(value).startswith("-") else str(value)
        case Name(name):
            bare = re.fullmatch(_NAME, name) and name not in (*_WORDS, *_KEYWORDS)
            return name if bare else quoted(name, "`")
        case Call(operator, arguments) if operator not in _PRECEDENCE:
            inside = ", ".join(spell(argument) for argument in arguments)
            return f"[{inside}]" if operator == "list" else f"{operator}({inside})"
    text = _spell_operator(expression)
    return text if _PRECEDENCE[expression.operator] > precedence else f"({text})"


def _spell_operator(expression: Call) -> str:
    operator, (first, *rest) = expression.operator, expression.arguments
    own = _PRECEDENCE[operator]
    if not rest:
        return "-" + spell(first, own) if operator == "neg" else "not " + spell(first, 4)
    if operator == "or":  # brackets around each `and` are not needed, but are easier to read
        own = _PRECEDENCE["and"]
    left = spell(first, own - 1 if own in (5, 6) else own)
    return f" {operator} ".join([left, *(spell(part, own) for part in rest)])
