"""Writing irace's parameter files."""

import re
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from paretune.errors import InputError
from paretune.spaces.conditions import members
from paretune.spaces.cube import naming
from paretune.spaces.expressions import Call, Constant, Expression, Name, walk
from paretune.spaces.formats.config_tables import aligned
from paretune.spaces.formats.irace_names import irace_names, irace_text
from paretune.spaces.formats.r_values import OPERATORS
from paretune.spaces.formats.simplification import FALSE, TRUE, SimplifiedSpace
from paretune.spaces.parameters import UNSET, Listed, Numeric
from paretune.spaces.parsing import quoted
from paretune.spaces.space import Space
from paretune.spaces.values import Value, decimals, is_number, number_in

_R_NAMES = {ours: theirs for theirs, ours in OPERATORS.items()}
_IN_BOUNDS = ("+", "-", "*", "/", "%", "neg", "min", "max", "round", "floor", "ceil", "trunc")
_LARGEST_INTEGER = 2**31 - 1  # in R
_MOST_DIGITS = 15  # decimal places in irace, and significant digits that R prints


def write_irace(space: Space) -> tuple[str, list[str]]:
    """The text of a parameter file, and what it cannot hold."""
    return _IraceWriter(space).write()


class _IraceWriter:
    def __init__(self, space: Space) -> None:
        self.space, self.simple = space, SimplifiedSpace(space, dependent_bounds=True)
        self.parameters = self.simple.parameters
        self.names = irace_names(self.parameters)
        # irace checks a configurations file column by column. A number whose parameter is
        # declared further down is then still text, and a condition must convert it.
        self._undeclared = set(self.parameters)
        self.reals = {
            n: p for n, p in self.parameters.items() if isinstance(p, Numeric) and p.kind == "real"
        }
        self.digits = max(map(_digits_needed, self.reals.values()), default=0)

    def write(self) -> tuple[str, list[str]]:
        simple, rows = self.simple, []
        for name in self.parameters:
            with naming(f"parameter {name!r}"):
                rows.append(self._row(name))
            self._undeclared.remove(name)
        text = aligned(rows)
        trees = (simple.normal_form(tree) for _, tree in simple.forbidden)
        if rules := [self._test(tree) for tree in trees if tree != FALSE]:
            text += "\n[forbidden]\n" + "".join(f"{rule}\n" for rule in rules)
        if self.reals:
            text += f"\n[global]\ndigits = {self.digits}\n"
            rounded = (name for name, p in self.reals.items() if p.digits != self.digits)
            simple.note_loss(f"Reals are rounded to {self.digits} decimal places", rounded)
        given = self.space.parameters.items()
        simple.note_lost_priors()
        simple.note_loss(
            "Defaults are left out (irace takes them in a configurationsFile)",
            (name for name, p in given if p.default is not UNSET and not p.fixed),
        )
        simple.note_loss(
            "Names are changed", (f"{n} to {r}" for n, r in self.names.items() if n != r)
        )
        simple.note_lost_types()
        return text, simple.losses

    def _row(self, name: str) -> list[str]:
        parameter = self.parameters[name]
        switch = f"--{name} " if parameter.switch is None else parameter.switch
        if re.search('["#\n]', switch):
            raise InputError(f"irace's switches cannot hold {switch!r}. Give it another `switch`.")
        if isinstance(parameter, Listed):
            kind, domain = self._kind(name, parameter), map(_value, parameter.values)
        else:
            kind = f"{parameter.kind[0]},log" if parameter.log else parameter.kind[0]
            domain = map(self._bound, self._bounds(name, parameter))
        when = self.simple.normal_form(self.simple.when[name])
        condition = "" if when == TRUE else f" | {self._test(when)}"
        return [self.names[name], f'"{switch}"', kind, f"({', '.join(domain)}){condition}"]

    def _kind(self, name: str, parameter: Listed) -> str:
        numbers = [n for value in parameter.values if (n := number_in(str(value))) is not None]
        if (
            parameter.kind == "ordinal"
            and len(numbers) == parameter.levels
            and numbers != sorted(numbers)
        ):
            self.simple.losses.append(
                f"The order of {name} is left out, as irace needs its numbers in ascending order."
            )
            return "c"
        return parameter.kind[0]

    def _bounds(self, name: str, parameter: Numeric) -> list[Expression]:
        """Both bounds. A number that irace cannot hold moves into the range, which is reported."""
        given = parameter.low, parameter.high
        bounds = list(self.space.cube.axes[name].bounds or map(Constant, given))
        if parameter.kind == "int":
            reason = f"irace's integers end at {_LARGEST_INTEGER}"
        else:
            reason = f"irace keeps at most {_MOST_DIGITS} digits"
        numbers = []
        for side, old in enumerate(given):
            if isinstance(old, str):
                continue
            new: float
            if parameter.kind == "int":
                new = max(-_LARGEST_INTEGER, min(old, _LARGEST_INTEGER))
            else:
                new = _rounded(old, self.digits, ROUND_FLOOR if side else ROUND_CEILING)
            numbers.append(new)
            if new != old:
                if parameter.log and parameter.kind == "real" and new > 2 * old:
                    raise InputError(f"{reason} after the point. Scale the bound {old} up.")
                bounds[side] = Constant(new)
                self.simple.losses.append(
                    f"The bound {old} of {name} becomes {irace_text(new)}, as {reason}."
                )
        if len(numbers) == 2 and numbers[0] >= numbers[1] and tuple(numbers) != given:
            raise InputError(f"{reason}, which leaves nothing of its range. Scale the parameter.")
        return bounds

    def _bound(self, tree: Expression) -> str:
        for part in walk(tree):
            listed = isinstance(part, Name) and isinstance(self.parameters[part.name], Listed)
            if listed or (isinstance(part, Call) and part.operator not in _IN_BOUNDS):
                raise InputError(
                    "irace's bounds take only ranges without a step, + - * / %, min, max and "
                    "rounding. Simplify the bound."
                )
        # irace evaluates conditions on whole columns, with pmin. In bounds it allows only min.
        text = re.sub(r"(?<![\w.])p(min|max)\(", r"\1(", self._term(tree))
        text = re.sub(r"as\.numeric\(([\w.]+)\)", r"\1", text)
        return text if isinstance(tree, Constant) else f'"{text}"'

    def _test(self, tree: Expression) -> str:
        match tree:
            case Call("and" | "or" as operator, parts):
                texts = (
                    f"({self._test(p)})"
                    if isinstance(p, Call) and p.operator in ("and", "or")
                    else self._test(p)
                    for p in parts
                )
                return (" & " if operator == "and" else " | ").join(texts)
            case Call("active", (Name(name),)):
                return f"!is.na({self.names[name]})"
            case Call("not", (Call("active", (Name(name),)),)):
                return f"is.na({self.names[name]})"
            case Call("==" | "in", (Name(name), right)) if self._is_on_values(name, right):
                values = [quoted(irace_text(value), '"') for value in members(right)]
                one = f"== {values[0]}" if len(values) == 1 else f"%in% c({', '.join(values)})"
                return f"{self.names[name]} {one}"
            case Call("in" | "not in" as operator, (left, right)):
                own, numbers = self._term(left), map(self._term, map(Constant, members(right)))
                test = f"{self._bracketed(left)} %in% c({', '.join(numbers)})"
                return test if operator == "in" else f"(!is.na({own}) & !({test}))"
            case Call(operator, (left, right)):
                return f"{self._term(left)} {operator} {self._term(right)}"
        return "TRUE" if tree == TRUE else "FALSE"

    def _is_on_values(self, name: str, right: Expression) -> bool:
        constant = isinstance(right, Constant) or (
            isinstance(right, Call) and right.operator == "list"
        )
        return constant and isinstance(self.parameters[name], Listed)

    def _term(self, tree: Expression) -> str:
        match tree:
            case Constant(value):
                return irace_text(int(value) if isinstance(value, bool) else value)
            case Name(name):
                parameter = self.parameters[name]
                if isinstance(parameter, Listed) and any(
                    v is True or v is False for v in parameter.values
                ):
                    return f'({self.names[name]} == "True")'
                cast = isinstance(parameter, Listed) or name in self._undeclared
                return f"as.numeric({self.names[name]})" if cast else self.names[name]
            case Call("neg", (inner,)):
                return f"-{self._bracketed(inner)}"
            case Call(operator, parts) if _R_NAMES.get(operator, "").endswith("()"):
                return f"{_R_NAMES[operator][:-1]}{', '.join(map(self._term, parts))})"
            case Call(operator, parts) if operator in _R_NAMES:
                return f" {_R_NAMES[operator]} ".join(map(self._bracketed, parts))
        return f"({self._test(self.simple.normal_form(tree))})"

    def _bracketed(self, tree: Expression) -> str:
        text = self._term(tree)
        return f"({text})" if isinstance(tree, Call) or text.startswith("-") else text


def _value(value: Value) -> str:
    text = irace_text(value)
    if re.search('["#|\n]', text):
        raise InputError(f"irace's values cannot hold {text!r}. Give the value another name.")
    return text if re.fullmatch(r"[\w.+-]+", text) else f'"{text}"'


def _digits_needed(parameter: Numeric) -> int:
    """Decimal places for the exact bounds if irace can hold them, and for a fine enough search."""
    bounds = [bound for bound in (parameter.low, parameter.high) if is_number(bound)]
    short = [b for b in bounds if _rounded(b, _MOST_DIGITS, ROUND_FLOOR) == b]
    exact = max(map(decimals, short), default=0)
    if parameter.digits is not None:
        return max(parameter.digits, exact, 1)
    width = bounds[1] - bounds[0] if len(bounds) == 2 else 1
    finest = bounds[0] if parameter.log else width
    extra = 3 if short == bounds else 6  # so that rounding moves a bound very little
    return max(4, exact, min(_MOST_DIGITS, decimals(float(f"{finest:.0e}")) + extra))


def _rounded(number: float, places: int, direction: str) -> float:
    """The number with at most so many decimal places, and at most 15 significant digits."""
    exact = Decimal(repr(number))
    places = min(places, _MOST_DIGITS - 1 - exact.adjusted())
    return float(exact.quantize(Decimal(1).scaleb(-places), direction)) + 0.0
