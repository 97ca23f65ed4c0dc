"""Simplifying a space for the formats of other tools, with a record of what that loses.

Conditions and rules are brought into disjunctive normal form: a list of cases, of which one must
hold. Each case is a list of simple tests, which must all hold.
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from paretune.errors import InputError
from paretune.spaces import conditions
from paretune.spaces.cube import Axis
from paretune.spaces.expressions import (
    MIRRORED,
    NEGATED,
    Call,
    Constant,
    Expression,
    Name,
    call,
    joined,
    names_in,
    one_of,
    split,
    walk,
)
from paretune.spaces.parameters import Fixed, Listed, Numeric, Ordinal, Parameter, changed
from paretune.spaces.space import Space
from paretune.spaces.syntax import spell
from paretune.spaces.values import Value

FEW_VALUES = 200  # a range with a step becomes a list up to this length
SHORT_RANGE = 20  # an integer range up to this length can become a list for old PCS
CASE_LIMIT = 5000  # in one condition or rule
TRUE, FALSE = Constant(True), Constant(False)


class Inexpressible(InputError):
    """The format cannot express this condition or rule."""


class SimplifiedSpace:
    """A space whose parameters have no steps, and whose rules have `not` only before `active`.

    In such a rule an unknown test can count as false, which is what the other tools do.
    """

    def __init__(
        self, space: Space, *, dependent_bounds: bool, listed_parents: bool = False
    ) -> None:
        self.space = space
        self.losses: list[str] = []
        self.parameters = {
            name: self._without_step(name, p) for name, p in space.parameters.items()
        }
        self.when = {a.name: a.condition.tree if a.condition else TRUE for a in space.cube.order}
        self.forbidden = [(rule.text, rule.tree) for rule in space.cube.rules]
        for axis in () if dependent_bounds else space.cube.dependent:
            self._widen_dependent_bounds(axis)
        if listed_parents:
            self._ranges_to_lists()
        self.never_active: set[str] = set()
        #: The parameters whose condition could not be written, and their descendants.
        self._lost_conditions: set[str] = set()

    def note_loss(self, what: str, names: Iterable[str]) -> None:
        """Record one loss for all of these parameters, if there are any."""
        if listed := list(names):
            more = f" and {len(listed) - 5} more" if len(listed) > 5 else ""
            self.losses.append(f"{what}: {', '.join(listed[:5])}{more}.")

    def note_lost_options(self) -> None:
        """Record what PCS and ConfigSpace cannot hold: switches, digits and inactive parameters."""
        given = self.space.parameters.items()
        self.note_loss("Switches are left out", (n for n, p in given if p.switch is not None))
        rounded = (n for n, p in given if isinstance(p, Numeric) and p.digits is not None)
        self.note_lost_priors()
        self.note_loss("Rounding to `digits` is left out", rounded)
        self.note_loss("Parameters that are never active are left out", sorted(self.never_active))

    def note_lost_priors(self) -> None:
        given = self.space.parameters.items()
        self.note_loss("Priors are left out", (n for n, p in given if p.prior is not None))

    def note_lost_types(self) -> None:
        """Record that listed values are read back as text."""
        listed = {n: p.values for n, p in self.parameters.items() if isinstance(p, Listed)}
        typed = (n for n, values in listed.items() if not all(isinstance(v, str) for v in values))
        self.note_loss("Listed values become text", typed)

    def default_of(self, name: str) -> Value:
        """A default that lies in the parameter's simplified domain."""
        default, parameter = self.space.default_of(name), self.parameters[name]
        if isinstance(parameter, Numeric) and not conditions.can_take(parameter, default):
            return parameter.low
        return default

    def _without_step(self, name: str, parameter: Parameter) -> Parameter:
        if isinstance(parameter, Listed) or (parameter.step is None and not parameter.fixed):
            return parameter
        if parameter.kind == "int" and parameter.step == 1 and not parameter.fixed:
            return changed(parameter, step=None)
        if (parameter.levels or math.inf) > FEW_VALUES:
            self.losses.append(
                f"The step of {name} is left out: every value in between is allowed."
            )
            return changed(parameter, step=None)
        values = values_of(parameter)
        if parameter.fixed:
            return Fixed(values[0], switch=parameter.switch)
        scale = "step and the log scale" if parameter.log else "step"
        self.losses.append(
            f"The {scale} of {name} cannot be written: its values become an ordinal."
        )
        return Ordinal(values, switch=parameter.switch)

    def _ranges_to_lists(self) -> None:
        """Turn short integer ranges into lists if a condition or a rule uses them."""
        short = {
            name: Ordinal(values_of(p))
            for name in names_in(*self.when.values(), *(tree for _, tree in self.forbidden))
            if (p := self.parameters[name]).kind == "int" and (p.levels or math.inf) <= SHORT_RANGE
        }
        self.parameters |= short
        self.note_loss("Ranges that conditions or rules use become lists", short)

    def _widen_dependent_bounds(self, axis: Axis) -> None:
        """Replace dependent bounds by the widest bounds in a sample, and add forbidden rules."""
        name, cube, rng = axis.name, self.space.cube, np.random.default_rng(0)
        points = rng.random((4000, len(cube.axes)))
        rows = cube.at(np.where(rng.random(points.shape) < 0.7, points.round(), points))
        scale, active = rows.scales[name], ~np.isnan(rows.columns[name])
        low, high = (scale.low[active].min(), scale.high[active].max()) if active.any() else (0, 1)
        wide = changed(
            self.parameters[name], low=low, high=high if high > low else low + 1, default=None
        )
        self.parameters[name] = wide.checked()
        needed = [call("active", Name(parent)) for parent in names_in(*axis.bounds)]
        self.when[name] = joined("and", [self.when[name], *needed])
        for operator, bound in zip("<>", axis.bounds, strict=True):
            if names_in(bound):
                whole = isinstance(bound, Name) and self.parameters[bound.name].kind == "int"
                cut = wide.kind == "int" and not whole and (operator == "<" or low < 0)
                rule = call(operator, Name(name), call("trunc", bound) if cut else bound)
                self.forbidden.append((spell(rule), rule))
        self.losses.append(
            f"The bounds of {name} depend on other parameters: it gets a wider range, and rules."
        )

    def normal_form(self, tree: Expression, holds: bool = True) -> Expression:
        """An expression that is true exactly where the tree has the truth value `holds`.

        It is in negation normal form: `not` appears only before `active`.
        """
        names = names_in(tree)
        asks_active = any(isinstance(p, Call) and p.operator == "active" for p in walk(tree))
        if not names:
            return Constant(bool(conditions.truth(tree, {})({}) == holds))
        all_listed = all(isinstance(self.parameters[name], Listed) for name in names)
        match tree:
            case Call("and" | "or" | "not" as word, parts) if (
                len(names) > 1 or asks_active or not all_listed or self._has_constant_test(tree)
            ):
                if word == "not":
                    return self.normal_form(parts[0], not holds)
                operator = "and" if (word == "and") == holds else "or"
                return simplified(operator, [self.normal_form(part, holds) for part in parts])
            case Call("active"):
                return tree if holds else call("not", tree)
        if all_listed:
            return self._by_enumeration(tree, holds)
        if isinstance(tree, Call):
            operator, (left, right) = tree.operator, tree.arguments
            operator = operator if holds else NEGATED[operator]
            if isinstance(left, Constant) and operator in MIRRORED:
                operator, left, right = MIRRORED[operator], right, left
            return call(operator, left, right)
        return tree

    def _has_constant_test(self, tree: Expression) -> bool:
        if isinstance(tree, Call) and tree.operator in ("and", "or", "not"):
            return any(map(self._has_constant_test, tree.arguments))
        return not names_in(tree)

    def _by_enumeration(self, tree: Expression, holds: bool) -> Expression:
        wide, names = self.space.parameters, names_in(tree)
        truth = conditions.truth(tree, wide)
        domains = [values_of(self.parameters[name]) for name in names]
        check_count(math.prod(map(len, domains[:-1])))
        last = np.array([wide[names[-1]].code_of(value) for value in domains[-1]])
        cases = []
        for values in itertools.product(*domains[:-1]):
            firsts = dict(zip(names, values, strict=False))
            codes = {name: np.array([wide[name].code_of(value)]) for name, value in firsts.items()}
            with np.errstate(all="ignore"):
                found = truth(codes | {names[-1]: last}) == holds
            if matches := list(itertools.compress(domains[-1], found)):
                tests = [one_of(name, [value]) for name, value in firsts.items()]
                cases.append(joined("and", [*tests, one_of(names[-1], matches)]))
        return joined("or", cases)

    def cases(self, tree: Expression) -> list[list[Call]]:
        """The cases of the tree. Each test compares a parameter with values or a parameter."""
        return self._cases(self.normal_form(tree))

    def rule_cases(self, tree: Expression, with_conditions: bool = False) -> list[list[Call]]:
        """The cases of a forbidden rule.

        They include any condition that the format lost. Otherwise they would forbid too much.
        """
        cases = self.cases(tree)
        for axis in reversed(self.space.cube.order):
            if with_conditions or axis.name in self._lost_conditions:
                cases = [
                    [*case, *more]
                    for case in cases
                    for more in (
                        self.cases(self.when[axis.name]) if axis.name in names_in(*case) else [[]]
                    )
                ]
                check_count(len(cases))
        return cases

    def _cases(self, tree: Expression) -> list[list[Call]]:
        match tree:
            case Constant(value):
                return [[]] if value else []
            case Call("or", parts):
                return [case for part in parts for case in self._cases(part)]
            case Call("and", parts):
                factors = [self._cases(part) for part in parts]
                check_count(math.prod(map(len, factors)))
                products = itertools.product(*factors)
                return [list(dict.fromkeys(itertools.chain(*chosen))) for chosen in products]
            case Call("active", (Name(name),)):
                return self.cases(self.when[name])
            case Call("not", (Call("active", (Name(name),)),)):
                return self._cases(self._not_true(self.normal_form(self.when[name])))
            case Call(operator, (Name(name), right)) if not self.never_active & set(names_in(tree)):
                if isinstance(right, Name):
                    return [[tree]]
                if not names_in(right):
                    return self._cases_on_constant(operator, name, right)
        if self.never_active & set(names_in(tree)):
            return []
        raise Inexpressible("it has arithmetic")

    def _not_true(self, tree: Expression) -> Expression:
        """An expression that is true where a tree in negation normal form is false or unknown."""
        match tree:
            case Call("and" | "or" as operator, parts):
                return simplified("or" if operator == "and" else "and", map(self._not_true, parts))
            case Call("active" | "not") | Constant():
                return self.normal_form(tree, holds=False)
        inactive = [call("not", call("active", Name(name))) for name in names_in(tree)]
        return simplified("or", [self.normal_form(tree, holds=False), *inactive])

    def _cases_on_constant(self, operator: str, name: str, right: Expression) -> list[list[Call]]:
        """The cases of a test on a constant, in the forms that ConfigSpace accepts.

        Those are ==, in, < and >, with values from the parameter's domain.
        """
        parameter = self.parameters[name]
        if isinstance(parameter, Listed):
            return [[call(operator, Name(name), right)]]
        if operator in ("in", "not in"):
            single, link = ("==", "or") if operator == "in" else ("!=", "and")
            tests = [call(single, Name(name), Constant(v)) for v in conditions.members(right)]
            if not tests and operator == "not in":
                tests = [call("active", Name(name))]
            return self._cases(joined(link, tests))
        limit = float(conditions.number(right, {})({}))
        signs = {"!=": ["<", ">"], "<=": ["<", "=="], ">=": [">", "=="]}.get(operator, [operator])
        if parameter.kind == "int" and operator in ("<=", ">=") and limit.is_integer():
            signs, limit = signs[:1], limit + (1 if operator == "<=" else -1)
        return [
            case for sign in signs for case in self._cases_in_range(sign, name, parameter, limit)
        ]

    def _cases_in_range(
        self, sign: str, name: str, parameter: Numeric, limit: float
    ) -> list[list[Call]]:
        low, high = float(parameter.low), float(parameter.high)
        if parameter.kind == "int":
            if sign == "==" and not limit.is_integer():
                return []
            limit = float(np.ceil(limit) if sign == "<" else np.floor(limit))
        at_ends = [bool(conditions.COMPARE[sign](end, limit)) for end in (low, high)]
        if all(at_ends):  # ConfigSpace has no test that always holds
            end = Constant(parameter.value_of(low))
            return [[call(">", Name(name), end)], [call("==", Name(name), end)]]
        if not (low <= limit <= high if sign == "==" else any(at_ends)):
            return []
        return [[call(sign, Name(name), Constant(parameter.value_of(limit)))]]

    def conditions(self) -> dict[str, list[list[Call]]]:
        """The cases of each conditional parameter that can be active.

        Call this before `rule_cases`, which needs to know the conditions that were lost.
        """
        found = {}
        for name, tree in self.when.items():
            try:
                cases = self.cases(tree)
                if any(isinstance(test.arguments[1], Name) for case in cases for test in case):
                    raise Inexpressible("it compares two parameters")
            except Inexpressible as error:
                self.note_lost_condition(name, error)
                continue
            if not cases:
                self.never_active.add(name)
            elif all(cases):
                found[name] = cases
        return found

    def note_lost_condition(self, name: str, reason: object) -> None:
        """Record that a parameter is written without its condition."""
        self._lost_conditions.add(name)
        for axis in self.space.cube.order:
            if self._lost_conditions.intersection(axis.parents):
                self._lost_conditions.add(axis.name)
        self.losses.append(
            f"The condition of {name} is left out, as {reason}: it is always active."
        )

    def note_lost_rule(self, text: str, reason: object) -> None:
        """Record that a forbidden rule is not written."""
        self.losses.append(f"The forbidden rule {text!r} is left out, as {reason}.")


def check_count(cases: int) -> None:
    """Raise Inexpressible if a condition or a rule has too many cases to write."""
    if cases > CASE_LIMIT:
        raise Inexpressible("it has too many cases")


def simplified(operator: str, parts: Iterable[Expression]) -> Expression:
    """The parts joined by `and` or by `or`, without repeated or constant parts."""
    neutral, decisive = (TRUE, FALSE) if operator == "and" else (FALSE, TRUE)
    flat = {spell(inner): inner for part in parts for inner in split(operator, part)}.values()
    return decisive if decisive in flat else joined(operator, (p for p in flat if p != neutral))


def values_of(parameter: Parameter) -> list[Value]:
    """All values of a parameter that has finitely many."""
    codes = parameter.own_scale.nth(np.arange(parameter.levels or 0, dtype=float))
    return [parameter.value_of(code) for code in codes]


def name_and_values(test: Call) -> tuple[str, list[Value]]:
    """The parameter's name and the values in a test that compares it with constants."""
    return names_in(test)[0], conditions.members(test.arguments[1])
