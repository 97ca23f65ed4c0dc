"""The part of R that irace's files use, parsed into a tree. Nothing is ever executed."""

import re
from collections.abc import Iterator
from typing import ClassVar

from paretune.errors import InputError
from paretune.spaces.expressions import COMPARISONS, Constant, Expression, Name, call
from paretune.spaces.parsing import NUMBER, QUOTED_NAME, STRING, Parser, Token, unquoted
from paretune.spaces.syntax import negative
from paretune.spaces.values import number_in, plain

_WORDS = {"TRUE": True, "FALSE": False, "NA": None}
_CODE = ("function", "if", "for", "while", "repeat")
RESERVED = (*_WORDS, *_CODE, "else", "in", "next", "break", "NULL", "Inf", "NaN")


class RParser(Parser):
    """Operators keep R's names in the tree, but for `and`, `or`, `not` and `neg`."""

    tokens = re.compile(
        rf"""(?P<blank>[^\S\n]+|\#[^\n]*) | (?P<newline>\n) | (?P<string>{STRING})
        | (?P<number>{NUMBER}L?) | (?P<quoted>{QUOTED_NAME}) | (?P<name>(?:[^\W\d]|\.)[\w.]*)
        | (?P<symbol>%[^%\s]*%|\*\*|&&|\|\||<<?-|[=!<>]=|[-+*/^<>()!&|:,;=])""",
        re.X | re.S,
    )
    infix: ClassVar = {
        **dict.fromkeys(("|", "||"), ("or", 1, 1)),
        **dict.fromkeys(("&", "&&"), ("and", 2, 2)),
        **{symbol: (symbol, 4, 4) for symbol in COMPARISONS},
        **{symbol: (symbol, 5, 5) for symbol in "+-"},
        **{symbol: (symbol, 6, 6) for symbol in "*/"},
        **{symbol: (symbol, 7, 7) for symbol in ("%in%", "%%", "%/%")},
        ":": (":", 8, 8),
        **dict.fromkeys(("^", "**"), ("^", 10, 9)),
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.brackets = 0

    def scan(self, position: int) -> Token:
        """A line goes on inside brackets and after an operator."""
        self.brackets += {"(": 1, ")": -1}.get(self.token.text, 0)
        unfinished = self.token.kind == "symbol" and self.token.text not in (")", ";")
        token = super().scan(position)
        while token.kind == "newline" and (self.brackets > 0 or unfinished):
            token = super().scan(token.start + 1)
        return token

    def statements(self) -> Iterator[tuple[int, str | None, Expression]]:
        """Each statement's line, the name that it assigns if any, and its value."""
        self.advance()
        line, counted = 1, 0
        while self.token.kind != "end":
            if self.accept("\n") or self.accept(";"):
                continue
            line += self.text.count("\n", counted, self.token.start)
            counted, name = self.token.start, None
            try:
                value = self.expression()
                if isinstance(value, Name) and any(map(self.accept, ("=", "<-", "<<-"))):
                    name, value = value.name, self.expression()
                if self.token.text not in ("\n", ";", ""):
                    raise self.unexpected("Write name = value, with text in quotes.")
            except InputError as error:
                raise InputError(f"line {line}: {f'{name}: ' if name else ''}{error}") from None
            yield line, name, value

    def statement_texts(self) -> Iterator[tuple[int, str]]:
        """Each statement's first line and its text, without the comment that follows it."""
        self.advance()
        line, counted = 1, 0
        while self.token.kind != "end":
            if self.accept("\n") or self.accept(";"):
                continue
            start = last = self.token
            while self.token.text not in ("\n", ";", ""):
                last = self.advance()
            line += self.text.count("\n", counted, start.start)
            counted = start.start
            yield line, self.text[start.start : last.start + len(last.text)]

    def item(self) -> Expression:
        value = self.expression()
        named = isinstance(value, Name) and self.accept("=")
        return call("=", value, self.expression()) if named else value

    def operand(self) -> Expression:
        kind, text, _ = self.token
        if kind == "number":
            return Constant(plain(number_in(self.advance().text.removesuffix("L"))))
        if kind in ("string", "quoted"):
            return (Constant if kind == "string" else Name)(unquoted(self.advance().text))
        if text in _CODE:
            raise InputError(f"`{text}` needs R, and paretune does not run R. Write a plain value.")
        if kind == "name":
            self.advance()
            if self.accept("("):
                return call(f"{text}()", *self.items(")"))
            return Constant(_WORDS[text]) if text in _WORDS else Name(text)
        if self.accept("!"):
            return call("not", self.expression(3))
        if self.accept("-"):
            return negative(self.expression(9))
        if self.accept("+"):
            return self.expression(9)
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        raise self.unexpected("Put a name or a value there, with text in quotes.")
