"""Reading irace's parameter files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from paretune.errors import InputError
from paretune.spaces.cube import naming
from paretune.spaces.expressions import names_in
from paretune.spaces.formats.irace_conditions import Translator
from paretune.spaces.formats.r_syntax import RParser
from paretune.spaces.formats.r_values import evaluate
from paretune.spaces.parameters import (
    Bound,
    Choice,
    Int,
    Numeric,
    Ordinal,
    Parameter,
    Real,
    changed,
)
from paretune.spaces.space import Space
from paretune.spaces.values import is_number
from paretune.textfiles import StrPath

DEFAULT_DIGITS = 4
START = re.compile(r'^[ \t]*[^\s"#=]+[ \t]+["“][^"\n]*["”][ \t]*[a-zA-Z]', re.M)
_LINE = re.compile(
    r'(?P<name>[^\s"]+)\s+"(?P<switch>[^"]*)"\s*(?P<type>[^(]*)\((?P<domain>[^|]*)\)\s*'
    r"(?:\|(?P<when>.*))?"
)
_VALUE = re.compile(r'\s*+(?:"([^"]*)"\s*|([^,"]*))(?:,|$)')
_TYPES = ("c", "o", "i", "r", "i,log", "r,log")
Line = tuple[str, str]  # its place, and its text


@dataclass(frozen=True)
class _Declared:
    place: str
    parameter: Parameter  # with its bounds still in R
    when: str | None


def lines_of(text: str, path: StrPath) -> list[Line]:
    """The lines that are not blank once comments are cut, each with its place."""
    cut = (line.partition("#")[0].strip() for line in text.split("\n"))
    return [(f"{path}, line {number}", line) for number, line in enumerate(cut, 1) if line]


def rules_of(text: str, path: StrPath) -> list[Line]:
    """The forbidden rules in R text. A rule goes on inside brackets and after an operator."""
    return [(f"{path}, line {line}", rule) for line, rule in RParser(text).statement_texts()]


def read_irace(
    text: str, path: StrPath, digits: int = DEFAULT_DIGITS, forbidden: Sequence[Line] = ()
) -> Space:
    """The space of a parameter file. `digits` and `forbidden` are a 3.x scenario's."""
    sections = _sections(lines_of(text, path))
    for place, line in sections["[global]"]:
        found = re.fullmatch(r"digits\s*=\s*([0-9]{1,2})", line)
        if not found or not 1 <= int(found[1]) <= 15:
            raise InputError(f"{place}: [global] takes only digits = N, from 1 to 15. Correct it.")
        digits = int(found[1])
    declared: dict[str, _Declared] = {}
    for place, line in sections[""]:
        with naming(place):
            name, parameter, when = _declaration(line, digits)
            if name in declared:
                raise InputError(f"parameter {name!r} is declared twice. Remove one.")
        declared[name] = _Declared(place, parameter, when)
    domains = {name: entry.parameter for name, entry in declared.items()}
    parameters, rules = {}, []
    for name, entry in declared.items():
        with naming(f"{entry.place}: parameter {name!r}"):
            parameters[name] = _translated(entry, Translator(domains, entry.place))
    listed = sections["[forbidden]"]
    statements = RParser("\n".join(line for _, line in listed)).statement_texts()
    for place, line in [*((listed[n - 1][0], rule) for n, rule in statements), *forbidden]:
        with naming(place):
            rules.append(Translator(domains, place).condition(line))
    with naming(path):
        return Space(parameters, forbidden=rules)


def _sections(lines: list[Line]) -> dict[str, list[Line]]:
    sections: dict[str, list[Line]] = {"": [], "[forbidden]": [], "[global]": []}
    current = sections[""]
    for place, line in lines:
        if not line.startswith("["):
            current.append((place, line))
        elif (heading := line.replace(" ", "").lower()) in sections:
            current = sections[heading]
        else:
            raise InputError(
                f"{place}: {line:.80} is not a section. Write [forbidden] or [global]."
            )
    return sections


def _declaration(line: str, digits: int) -> tuple[str, Parameter, str | None]:
    if not (found := _LINE.fullmatch(line)):
        quotes = "Use straight quotes. " if re.search("[“”]", line) else ""
        raise InputError(
            f'{line!r:.80} is not a parameter. {quotes}Write name "switch" type (domain), '
            "then perhaps | condition."
        )
    name, kind, switch = found["name"], "".join(found["type"].split()), found["switch"]
    with naming(f"parameter {name!r}"):
        if kind not in _TYPES:
            raise InputError(f"{kind!r:.40} is not a type. Choose from: {'  '.join(_TYPES)}.")
        parameter: Parameter
        if kind in ("c", "o"):
            parameter = (Choice if kind == "c" else Ordinal)(
                _values(found["domain"]), switch=switch
            )
        else:
            places = digits if kind[0] == "r" else None
            parameter = (Int if kind[0] == "i" else Real)(
                *_bounds(found["domain"]), log="log" in kind, switch=switch, digits=places
            )
            _check_digits(parameter)
        return name, parameter.checked(), found["when"]


def _check_digits(parameter: Numeric) -> None:
    for bound in parameter.low, parameter.high:
        if parameter.digits and is_number(bound) and bound and not round(bound, parameter.digits):
            raise InputError(
                f"the bound {bound} is 0 at digits = {parameter.digits}. "
                "Raise digits in a [global] section."
            )


def _values(domain: str) -> list[str]:
    values, position, domain = [], 0, domain.strip()
    while position < len(domain):
        found = _VALUE.match(domain, position)
        if not found or (found[1] is None and not found[2]):
            raise InputError(
                f"cannot read the values from {domain[position:]!r:.40}. Correct them."
            )
        values.append(found[2].strip() if found[1] is None else found[1])
        position = found.end()
    return values


def _bounds(domain: str) -> tuple[Bound, Bound]:
    """Each bound as a number, or as R text if it names a parameter."""
    depth, commas = 0, []
    for position, letter in enumerate(domain):
        depth += {"(": 1, ")": -1}.get(letter, 0)
        commas += [position] if letter == "," and not depth else []
    if len(commas) != 1:
        raise InputError(f"the domain is ({domain:.80}). Give two bounds, such as (1, 10).")
    return _bound(domain[: commas[0]]), _bound(domain[commas[0] + 1 :])


def _bound(text: str) -> Bound:
    text = text.strip().strip("\"'")
    tree = RParser(text).whole()
    if names_in(tree):
        return text
    values = evaluate(tree, {})
    if len(values) != 1 or not is_number(values[0]):
        raise InputError(f"the bound {text!r:.80} is not a number. Give one.")
    return values[0]


def _translated(entry: _Declared, translator: Translator) -> Parameter:
    parameter = entry.parameter
    if isinstance(parameter, Numeric):
        bounds = parameter.low, parameter.high
        low, high = (translator.bound(b) if isinstance(b, str) else b for b in bounds)
        parameter = changed(parameter, low=low, high=high)
    if entry.when is None:
        return parameter
    with naming(f"in the condition {entry.when.strip()!r:.200}"):
        when = translator.condition(entry.when)
    return changed(parameter, when=None if when == "True" else when)
