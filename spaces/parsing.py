"""A precedence-climbing parser: the base of the parsers for our conditions, R and PCS."""

import re
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from paretune.errors import InputError
from paretune.spaces.expressions import DEPTH_LIMIT, Expression, call, joined, too_deep

STRING = r""" "(?:[^"\\]++|\\.)*" | '(?:[^'\\]++|\\.)*' """
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
QUOTED_NAME = r"`(?:[^`\\]++|\\.)+`"
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}


class Token(NamedTuple):
    """A piece of text. Its kind is the name of the pattern's group that matched, or `end`."""

    kind: str
    text: str
    start: int


class Parser:
    """Reads tokens on demand. A subclass gives the tokens, the operators and `operand`."""

    tokens: ClassVar[re.Pattern[str]]
    #: For each infix operator: its name in the tree, and how tightly it binds left and right.
    infix: ClassVar[Mapping[str, tuple[str, int, int]]]

    def __init__(self, text: str) -> None:
        self.text = text
        self.depth = 0
        self.token = Token("end", "", 0)

    def whole(self) -> Expression:
        """Parse the whole text as one expression."""
        self.advance()
        expression = self.expression()
        if self.token.kind != "end":
            raise self.unexpected()
        return expression

    def scan(self, position: int) -> Token:
        """The first token from this position on."""
        while found := self.tokens.match(self.text, position):
            if found.lastgroup != "blank":
                return Token(str(found.lastgroup), found[0], position)
            position = found.end()
        rest = self.text[position : position + 1]
        return Token("unknown" if rest else "end", rest, position)

    def advance(self) -> Token:
        """Return the current token, and move to the next."""
        passed = self.token
        self.token = self.scan(passed.start + len(passed.text))
        return passed

    def accept(self, text: str) -> bool:
        """Move to the next token if the current one has this text, and say whether it has."""
        found = self.token.text == text
        if found:
            self.advance()
        return found

    def expect(self, text: str) -> None:
        """Move past this token, which must be the current one."""
        if not self.accept(text):
            raise self.unexpected(f"Add the missing {text!r}.")

    def expression(self, binding: int = 0) -> Expression:
        """An expression whose operators all bind more tightly than `binding`."""
        self.depth += 1
        if self.depth > DEPTH_LIMIT:
            raise too_deep()
        left = self.operand()
        while self.token.text in self.infix and self.infix[self.token.text][1] > binding:
            left = self.operation(left)
        self.depth -= 1
        return left

    def operation(self, left: Expression) -> Expression:
        """The current infix operator, applied to `left` and to what follows."""
        symbol = self.advance().text
        operator, _, binding = self.infix[symbol]
        parts = [left, self.expression(binding)]
        if operator not in ("and", "or"):
            return call(operator, *parts)
        while self.accept(symbol):
            parts.append(self.expression(binding))
        return joined(operator, parts)

    def items(self, closing: str) -> list[Expression]:
        """Parse expressions between commas, and the closing bracket after them."""
        items = []
        while not self.accept(closing):
            items.append(self.item())
            if not self.accept(","):
                self.expect(closing)
                break
        return items

    def item(self) -> Expression:
        """One member of a list, or one argument of a function."""
        return self.expression()

    def operand(self) -> Expression:
        """A value, a name, a call, a bracket or a prefix operator with its argument."""
        raise NotImplementedError

    def unexpected(self, fix: str = "Correct it there.") -> InputError:
        """The error for a token that is not allowed at this place."""
        if self.token.kind == "end":
            return InputError(f"it ends too early. {fix}")
        if self.token.text in ("'", '"', "`"):
            return InputError(f"a {self.token.text} is never closed. Close it.")
        if self.token.text in ("‘", "’", "“", "”"):
            return InputError("it has curly quotes. Replace them with straight ones.")
        return InputError(f"{self.token.text!r:.40} is not expected here. {fix}")


def unquoted(text: str) -> str:
    """A quoted token's content, with backslash escapes undone."""

    def letter(escape: re.Match[str]) -> str:
        code = escape[1]
        return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPES.get(code, code)

    return re.sub(r"\\(u[0-9a-fA-F]{4}|x[0-9a-fA-F]{2}|.)", letter, text[1:-1], flags=re.S)


def quoted(text: str, mark: str) -> str:
    """The inverse of `unquoted`."""
    text = text.replace("\\", "\\\\").replace(mark, "\\" + mark)
    for code, letter in _ESCAPES.items():
        text = text.replace(letter, "\\" + code)
    return mark + text + mark
