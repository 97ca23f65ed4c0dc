"""Reading SMAC's PCS files, in the old dialect and the new."""

import re
from typing import ClassVar

from paretune.errors import InputError, did_you_mean
from paretune.spaces.conditions import Parameters, check_names, truth
from paretune.spaces.cube import naming
from paretune.spaces.expressions import COMPARISONS, Constant, Expression, Name, call, joined
from paretune.spaces.formats.irace_reader import lines_of
from paretune.spaces.parameters import Choice, Int, Ordinal, Parameter, Real, changed
from paretune.spaces.parsing import Parser
from paretune.spaces.space import Space, check_parameter_count
from paretune.spaces.syntax import spell
from paretune.spaces.values import number_in
from paretune.textfiles import StrPath

START = re.compile(r"^[ \t]*[^\s#={\[]++[ \t]*+\w*+[ \t]*[{\[][^\n\]}]*[\]}][ \t]*\[", re.M)
_DECLARATION = re.compile(
    r"(?P<name>[^\s{\[]+)\s*(?P<type>[a-zA-Z]*)\s*(?:\{(?P<values>[^}]*)\}|\[(?P<range>[^\]]*)\])"
    r"\s*\[(?P<default>[^\]]*)\]\s*(?P<flags>[a-z ]*)"
)
_LISTS = {"": Choice, "categorical": Choice, "ordinal": Ordinal}
_FLAGS = ("", "i", "l", "il", "li", "log")


def read_pcs(text: str, path: StrPath) -> Space:
    """The space of a PCS file. Listed values are text, as they are in SMAC."""
    parameters: dict[str, Parameter] = {}
    later = []
    for place, line in lines_of(re.sub("[\"']", "", text), path):
        if line.startswith("{") or "|" in line:
            later.append((place, line))
        elif not re.fullmatch(r"[\w ]+:|(?i:conditionals?|forbiddens?)", line):  # a heading
            with naming(place):
                name, parameter = _declaration(line)
                if name in parameters:
                    raise InputError(f"parameter {name!r} is declared twice. Remove one.")
                check_parameter_count(len(parameters) + 1)
            parameters[name] = parameter
    when: dict[str, list[Expression]] = {}
    rules = []
    for place, line in later:
        with naming(place):
            if line.startswith("{"):
                rules.append(spell(_rule(line, parameters)))
            else:
                child, _, condition = (part.strip() for part in line.partition("|"))
                check_names(Name(child), parameters)
                when.setdefault(child, []).append(_PcsParser(condition, parameters).whole())
    for name, parts in when.items():
        parameters[name] = changed(parameters[name], when=spell(joined("and", parts)))
    with naming(path):
        return Space(parameters, forbidden=rules)


def _declaration(line: str) -> tuple[str, Parameter]:
    if not (found := _DECLARATION.fullmatch(line)):
        raise InputError(
            f"{line!r:.80} is not a parameter. Write it like `a categorical {{x, y}} [x]` "
            "or `b real [0.1, 9] [1]`, with the default last."
        )
    kind, flags, default = found["type"].lower(), found["flags"].replace(" ", ""), found["default"]
    with naming(f"parameter {found['name']!r}"):
        kinds = ("real", "integer") if found["values"] is None else ("categorical", "ordinal")
        if kind not in ("", *kinds):
            raise InputError(f"{kind!r} is not a type for this domain. {did_you_mean(kind, kinds)}")
        if flags not in (_FLAGS if found["values"] is None else ("",)):
            raise InputError(f"{flags!r} follows the default. Only a range takes log, l or i.")
        if found["values"] is not None:
            values = [word for value in found["values"].split(",") if (word := value.strip())]
            return found["name"], _LISTS[kind](values, default=default.strip()).checked()
        numbers = [number_in(word) for word in (*found["range"].split(","), default)]
        if len(numbers) != 3 or numbers[0] is None or numbers[1] is None or numbers[2] is None:
            raise InputError("a range needs three numbers. Write [low, high] [default].")
        numeric = Int if kind == "integer" or "i" in flags else Real
        parameter = numeric(numbers[0], numbers[1], default=numbers[2], log="l" in flags)
        return found["name"], parameter.checked()


def _rule(line: str, parameters: Parameters) -> Expression:
    if not line.endswith("}"):
        raise InputError("a forbidden rule lacks its }. Write it like {a=x, b=y}.")
    return _PcsParser(line[1:-1], parameters).whole()


class _PcsParser(Parser):
    """Conditions, and forbidden rules both as `a=x, b=y` and as `(a == x) && (b > 2)`."""

    tokens = re.compile(
        r"""(?P<blank>\s+) | (?P<set>\{[^}]*\}) | (?P<symbol>&&|\|\||[=!<>]=|[=<>(),])
        | (?P<word>(?:[^\s,{}()|&<>=!]|!(?!=)|&(?!&))+)""",
        re.X,
    )
    infix: ClassVar = {"||": ("or", 1, 1), "&&": ("and", 2, 2), ",": ("and", 2, 2)}

    def __init__(self, text: str, parameters: Parameters) -> None:
        super().__init__(text)
        self.parameters = parameters

    def operand(self) -> Expression:
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        name = Name(self._take("word").strip())
        check_names(name, self.parameters)
        parameter = self.parameters[name.name]
        if self.accept("in"):
            words = filter(None, map(str.strip, self._take("set")[1:-1].split(",")))
            test = call("in", name, call("list", *(Constant(parameter.parse(w)) for w in words)))
        elif self.token.text in (*COMPARISONS, "="):
            operator, value = self.advance().text, parameter.parse(self._take("word"))
            own = isinstance(parameter, Choice | Ordinal) and parameter.has(value)
            other = Name(str(value)) if value in self.parameters and not own else Constant(value)
            test = call("==" if operator == "=" else operator, name, other)
        else:
            raise self.unexpected("Write `in {...}`, ==, !=, < or >.")
        truth(test, self.parameters)  # any error then names this line
        return test

    def _take(self, kind: str) -> str:
        if self.token.kind != kind:
            raise self.unexpected("Write it like `a in {x, y}` or `a == x`.")
        return self.advance().text
