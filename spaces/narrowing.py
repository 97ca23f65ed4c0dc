"""Narrowing and fixing some parameters of a space without restating the others."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from paretune.errors import InputError, did_you_mean
from paretune.spaces import conditions
from paretune.spaces.conditions import Parameters, can_take
from paretune.spaces.cube import Cube, naming
from paretune.spaces.defaults import default_config
from paretune.spaces.expressions import (
    COMPARISONS,
    Call,
    Constant,
    Expression,
    Name,
    call,
    names_in,
    one_of,
    with_tests,
)
from paretune.spaces.parameters import UNSET, Listed, Numeric, Parameter, changed
from paretune.spaces.syntax import parse, spell
from paretune.spaces.tables import (
    OPTIONS,
    decode_none,
    kind_of,
    parameter_from,
    table_from,
    table_of,
)
from paretune.spaces.values import Value, is_number


def narrow(
    parameters: Parameters, overrides: Mapping[str, Any], forbidden: Sequence[str]
) -> tuple[dict[str, Parameter], list[str]]:
    """The parameters and forbidden rules of the narrower space."""
    wide, narrower, chosen = dict(parameters), dict(parameters), set()
    for name, given in overrides.items():
        if name not in parameters:
            raise InputError(f"there is no parameter {name!r}. {did_you_mean(name, parameters)}")
        with naming(f"parameter {name!r}"):
            table = _as_table(given, parameters[name])
            if "when" in table:
                table["when"] = _both(parameters[name].when, table["when"])
            narrower[name] = _narrowed(parameters[name], table)
        wide[name] = changed(parameters[name], when=narrower[name].when)
        chosen |= {name} if "default" in table else set()
    Cube(wide, forbidden)  # new conditions and rules may name any value of the wide space
    moved = {
        name: changed(p, when=_restated(p.when, parameters, narrower)).checked() if p.when else p
        for name, p in narrower.items()
    }
    rules = [_restated(text, parameters, narrower) for text in forbidden]
    cube = Cube(moved, rules)
    # The defaults of its parents must stay too, or a default that the user gave could be inactive.
    for axis in reversed(cube.order):
        chosen |= {p for p in axis.parents if moved[p].default is not UNSET and axis.name in chosen}
    for name, value in default_config(cube, moved.keys() - chosen).items():
        if moved[name].default is not UNSET:
            moved[name] = changed(moved[name], default=value)
    return moved, rules


def _as_table(given: object, wide: Parameter) -> dict[str, Any]:
    if isinstance(given, list | tuple) and isinstance(wide, Listed):
        items = decode_none(list(given))
        if not can_take(wide, items):
            return table_from({wide.kind: items})
        if items and all(can_take(wide, item) for item in items):
            raise InputError(
                f"{items} could be one value or a list of values. "
                f"Write {{ fixed = {items} }} or {{ {wide.kind} = {items} }}."
            )
        return {"fixed": items}
    if isinstance(given, Numeric | Listed | list | tuple):
        return table_from(table_of(parameter_from(given)))
    return table_from(given)


def _both(old: str | None, new: Any) -> Any:
    return new if old is None or old == new or not isinstance(new, str) else f"({old}) and ({new})"


def _narrowed(wide: Parameter, table: dict[str, Any]) -> Parameter:
    inherited = table_from(table_of(wide))
    inherited.pop("default", None)
    kind = kind_of(table)
    if kind is not None:
        inherited.pop("prior", None)  # it was meant for the whole domain
        same = OPTIONS[kind] if kind == wide.kind else ()
        inherited = {k: v for k, v in inherited.items() if k in (*same, "when", "switch")}
    narrow = _within(parameter_from(inherited | table), wide)
    if narrow.default is UNSET and wide.default is not UNSET:
        narrow = changed(narrow, default=_nearest(narrow, wide, wide.default))
    return narrow.checked()


def _within(narrow: Parameter, wide: Parameter) -> Parameter:
    """The narrow parameter with the wide one's values, or an InputError if it has any other."""
    if isinstance(narrow, Listed):
        values = [wide.legal(wide.parse(value)) for value in narrow.values]
        if narrow.kind == "ordinal":
            values.sort(key=wide.code_of if wide.kind != "choice" else values[:].index)
        default = narrow.default if narrow.default is UNSET else wide.parse(narrow.default)
        return changed(narrow, values=values, default=default)
    if isinstance(wide, Listed):
        if narrow.levels is None or narrow.levels > wide.levels:
            raise InputError(f"it takes only {list(wide.values)}. List some of those.")
        codes = narrow.own_scale.nth(np.arange(narrow.levels, dtype=float))
        common = {"default": narrow.default, "when": narrow.when, "switch": narrow.switch}
        listed = parameter_from({"ordinal": [narrow.value_of(code) for code in codes]})
        return _within(changed(listed, **common), wide)
    _check_range(narrow, wide)
    return narrow


def _check_range(narrow: Numeric, wide: Numeric) -> None:
    if narrow.kind == "real" and wide.kind == "int":
        raise InputError("it takes only whole numbers. Write `int` in place of `real`.")
    for own, old in (narrow.low, wide.low), (narrow.high, wide.high):
        if own != old and (isinstance(own, str) or isinstance(old, str)):
            raise InputError("a bound that depends on another parameter cannot change. Keep it.")
        if own != old and is_number(wide.low) and float(own) < wide.low:
            wide.legal(own)
        if own != old and is_number(wide.high) and float(own) > wide.high:
            wide.legal(own)
    if wide.step is not None and not narrow.dependent:
        scale = narrow.own_scale
        for code in scale.nearest(scale.nth(np.arange(2.0))):
            wide.legal(narrow.value_of(code))


def _nearest(narrow: Parameter, wide: Parameter, default: Value) -> Value:
    if can_take(narrow, default):
        return default
    if isinstance(narrow, Numeric):
        return narrow.value_of(narrow.own_scale.nearest(np.array([wide.code_of(default)]))[0])
    if wide.kind == "choice":
        return narrow.values[0]
    return min(narrow.values, key=lambda value: abs(wide.code_of(value) - wide.code_of(default)))


def _restated(text: str, wide: Parameters, narrow: Parameters) -> str:
    """The condition rewritten for the narrow space: the same meaning, without removed values."""
    tree = parse(text, wide)
    restated = with_tests(tree, lambda test: _restated_test(test, wide, narrow))
    return text if restated == tree else spell(restated)


def _restated_test(test: Expression, wide: Parameters, narrow: Parameters) -> Expression:
    if all(narrow[name] is wide[name] for name in names_in(test)):
        return test
    match test:
        case Call(operator, sides) if operator in COMPARISONS[2:]:
            listed = {name: p for name in names_in(test) if isinstance(p := narrow[name], Listed)}
            ordered = any(p.kind == "ordinal" for n in listed for p in (wide[n], narrow[n]))
            simple = not any(isinstance(side, Call) for side in sides)
            if ordered and simple and len(listed) == len(names_in(test)):
                return _by_values(test, wide, listed)
    return without_impossible_values(test, narrow)


def _by_values(test: Expression, wide: Parameters, narrow: Mapping[str, Listed]) -> Expression:
    truth = conditions.truth(test, wide)

    def holds(*values: Value) -> bool:
        pairs = zip(narrow, values, strict=True)
        return bool(truth({n: np.array([wide[n].code_of(v)]) for n, v in pairs}) == 1)

    return conditions.tabulated({name: p.values for name, p in narrow.items()}, holds)


def without_impossible_values(test: Expression, parameters: Parameters) -> Expression:
    """A test with `==` or `in`, without the values that its parameter cannot take."""
    match test:
        case Call("==" | "!=" as operator, (Constant() as value, Name() as name)):
            return without_impossible_values(call(operator, name, value), parameters)
        case Call("==" | "!=" as operator, (Name(name_), Constant() as right)) | Call(
            "in" | "not in" as operator, (Name(name_), right)
        ):
            values = conditions.members(right)
            possible = [value for value in values if can_take(parameters[name_], value)]
            if len(possible) < len(values):
                kept = one_of(name_, possible)
                return kept if operator in ("==", "in") else call("not", kept)
    return test
