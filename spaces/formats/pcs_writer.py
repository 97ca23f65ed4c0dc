"""Writing SMAC's PCS files, in the old dialect and the new."""

import itertools
import math
from contextlib import suppress

from paretune.spaces.conditions import COMPARE
from paretune.spaces.expressions import Call, Expression, Name, one_of
from paretune.spaces.formats.irace_names import renamed
from paretune.spaces.formats.simplification import (
    FEW_VALUES,
    Inexpressible,
    SimplifiedSpace,
    check_count,
    name_and_values,
    values_of,
)
from paretune.spaces.parameters import Listed
from paretune.spaces.space import Space
from paretune.spaces.values import Value

_WORD = r"[A-Za-z0-9_@.:;\\/?$%*+-]+"
_TYPES = {"choice": "categorical", "ordinal": "ordinal", "int": "integer", "real": "real"}


def write_pcs(space: Space, *, old: bool) -> tuple[str, list[str]]:
    """The text of a PCS file, and what it cannot hold."""
    return _PcsWriter(space, old).write()


class _PcsWriter:
    def __init__(self, space: Space, old: bool) -> None:
        self.old = old
        self.simple = SimplifiedSpace(space, dependent_bounds=False, listed_parents=old)
        self.conditions = self.simple.conditions()
        never = self.simple.never_active
        self.parameters = {n: p for n, p in self.simple.parameters.items() if n not in never}
        self.names = renamed(self.parameters, _WORD)
        self.words = {
            name: renamed([str(value) for value in parameter.values], _WORD)
            for name, parameter in self.parameters.items()
            if isinstance(parameter, Listed)
        }

    def write(self) -> tuple[str, list[str]]:
        simple = self.simple
        conditions, rules = list[str](), list[str]()
        for name, cases in self.conditions.items():
            try:
                conditions += [f"{self.names[name]} | {text}" for text in self._condition(cases)]
            except Inexpressible as error:
                simple.note_lost_condition(name, error)
        for text, tree in simple.forbidden:
            try:
                rules += self._rule(tree)
            except Inexpressible as error:
                simple.note_lost_rule(text, error)
        simple.note_lost_options()
        simple.note_lost_types()
        renamings = [
            *self.names.items(),
            *(p for words in self.words.values() for p in words.items()),
        ]
        simple.note_loss(
            "Names or values are changed", (f"{a!r} to {b}" for a, b in renamings if a != b)
        )
        ordinals = (n for n, p in self.parameters.items() if p.kind == "ordinal" and self.old)
        simple.note_loss("Ordinals become choices", ordinals)
        parts = [list(map(self._declaration, self.parameters)), conditions, dict.fromkeys(rules)]
        return "\n\n".join("\n".join(part) for part in parts if part) + "\n", simple.losses

    def _word(self, name: str, value: Value) -> str:
        return self.words[name][str(value)] if name in self.words else str(value)

    def _declaration(self, name: str) -> str:
        parameter, default = self.parameters[name], self._word(name, self.simple.default_of(name))
        start = self.names[name] if self.old else f"{self.names[name]} {_TYPES[parameter.kind]}"
        if isinstance(parameter, Listed):
            return f"{start} {{{', '.join(self.words[name].values())}}} [{default}]"
        flags = "i" if self.old and parameter.kind == "int" else ""
        if parameter.log:
            flags += "l" if self.old else " log"
        return f"{start} [{parameter.low}, {parameter.high}] [{default}]{flags}"

    def _condition(self, cases: list[list[Call]]) -> list[str]:
        if not self.old:
            cases = (
                [single for case in cases for single in _without_in(case)] if cases[1:] else cases
            )
            return [" || ".join(" && ".join(map(self._test, case)) for case in cases)]
        if len(cases) > 1 or any(name_and_values(test)[0] not in self.words for test in cases[0]):
            raise Inexpressible(
                "the old dialect allows only `in` tests on choices, joined by `and`"
            )
        return [self._test(test) for test in cases[0]]

    def _test(self, test: Call) -> str:
        name, values = name_and_values(test)
        words = ", ".join(self._word(name, value) for value in values)
        if self.old or test.operator == "in":
            return f"{self.names[name]} in {{{words}}}"
        return f"{self.names[name]} {test.operator} {words}"

    def _rule(self, tree: Expression) -> list[str]:
        simple = self.simple
        rules = [rule for case in simple.rule_cases(tree) for rule in self._rules(case)]
        # ConfigSpace checks the defaults before it reads the conditions, as if all were active.
        if any(all(w == self._word(n, simple.default_of(n)) for n, w in r) for r in rules):
            with suppress(Inexpressible):
                cases = simple.rule_cases(tree, with_conditions=True)
                rules = [rule for case in cases for rule in self._rules(case)]
        return [f"{{{', '.join(f'{self.names[n]}={w}' for n, w in rule)}}}" for rule in rules]

    def _rules(self, case: list[Call]) -> list[tuple[tuple[str, str], ...]]:
        """The PCS rules for one case. A PCS rule has a single value for each of its parameters."""
        forbidden: dict[str, list[str]] = {}
        for test in case:
            name, values = self._forbidden_values(test)
            words = [self._word(name, value) for value in values]
            forbidden[name] = [word for word in words if word in forbidden.get(name, words)]
        check_count(math.prod(map(len, forbidden.values())))
        return list(itertools.product(*([(n, word) for word in forbidden[n]] for n in forbidden)))

    def _forbidden_values(self, test: Call) -> tuple[str, list[Value]]:
        if isinstance(test.arguments[1], Name):
            raise Inexpressible("it compares two parameters")
        name, values = name_and_values(test)
        if self.old and name not in self.words:
            raise Inexpressible("the old dialect forbids only values of choices")
        if test.operator in ("==", "in"):
            return name, values
        parameter = self.parameters[name]
        if parameter.kind == "real" or (parameter.levels or math.inf) > FEW_VALUES:
            raise Inexpressible("PCS forbids only single values, and this is a range")
        return name, [v for v in values_of(parameter) if COMPARE[test.operator](v, values[0])]


def _without_in(case: list[Call]) -> list[list[Call]]:
    """The case as several cases that test with `==` in place of `in`.

    ConfigSpace misreads an `in` beside `&&` on a line that also has `||`.
    """
    options = [
        [one_of(name, [value]) for value in values] if test.operator == "in" else [test]
        for test in case
        for name, values in [name_and_values(test)]
    ]
    if len(case) == 1 or math.prod(map(len, options)) > FEW_VALUES:
        return [case]
    return [list(chosen) for chosen in itertools.product(*options)]
