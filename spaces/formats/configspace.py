"""Reading and writing ConfigSpace's JSON and YAML, which have the same structure."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from paretune.errors import InputError, did_you_mean
from paretune.spaces.conditions import shared_order
from paretune.spaces.cube import naming
from paretune.spaces.expressions import (
    Call,
    Constant,
    Expression,
    Name,
    call,
    joined,
    names_in,
    walk,
)
from paretune.spaces.formats.simplification import Inexpressible, SimplifiedSpace, name_and_values
from paretune.spaces.parameters import (
    UNSET,
    Choice,
    Fixed,
    Int,
    Listed,
    Numeric,
    Ordinal,
    Parameter,
    Real,
    changed,
)
from paretune.spaces.space import Space, check_parameter_count
from paretune.spaces.syntax import spell
from paretune.spaces.values import Value, is_number, number_in, plain, warn
from paretune.textfiles import StrPath

_SIGNS = {"LT": "<", "LE": "<=", "EQ": "==", "GT": ">", "GE": ">=", "NEQ": "!="}
_SIGNS |= {"EQUALS": "==", "LESS": "<", "GREATER": ">"}
_CODES = {sign: code for code, sign in reversed(_SIGNS.items())}
_RANGES = [
    f"{prior}_{kind}" for prior in ("uniform", "normal", "beta") for kind in ("float", "int")
]
_TYPES = (*_RANGES, "categorical", "ordinal", "constant", "unparametrized")


def read_configspace(tree: Mapping[str, Any], path: StrPath) -> Space:
    """The space of a serialised ConfigurationSpace."""
    with naming(path):
        parameters: dict[str, Parameter] = {}
        narrowed: dict[str, dict[str, Any]] = {}
        entries = _entries(tree, "hyperparameters")
        check_parameter_count(len(entries))
        for entry in entries:
            name = str(_field(entry, "name"))
            with naming(f"parameter {name!r}"):
                if name in parameters:
                    raise InputError("it is declared twice. Remove one.")
                place = f"{path}: parameter {name!r}"
                parameter = parameters[name] = _parameter(entry, place).checked()
                if isinstance(parameter, Choice):
                    kept, prior = _weighted_values(entry, parameter, place)
                    parameters[name] = changed(parameter, prior=prior)
                    if len(kept) < parameter.levels:
                        weights = changed(parameters[name], values=kept).prior
                        narrowed[name] = {"choice": kept, "prior": weights}
        when: dict[str, list[Expression]] = {}
        for entry in _entries(tree, "conditions"):
            if (child := str(_field(entry, "child"))) not in parameters:
                hint = did_you_mean(child, parameters)
                raise InputError(f"a condition is for {child!r}, which is not a parameter. {hint}")
            when.setdefault(child, []).append(_test(entry))
        for name, parts in when.items():
            parameters[name] = changed(parameters[name], when=spell(joined("and", parts)))
        space = Space(parameters, forbidden=[spell(_test(e)) for e in _entries(tree, "forbiddens")])
        _warn_of_ordinal_relations(space, path)
        return space.narrowed(narrowed) if narrowed else space


def _entries(tree: Mapping[str, Any], key: str) -> list[Mapping[str, Any]]:
    entries = tree.get(key) or []
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"`{key}` is not a list of tables. Correct it.")
    return entries


def _field(entry: Mapping[str, Any], key: str) -> Any:
    if key not in entry:
        raise InputError(f"`{key}` is missing from {entry!r:.120}. Add it.")
    return entry[key]


def _parameter(entry: Mapping[str, Any], place: str) -> Parameter:
    kind, default = _field(entry, "type"), entry.get("default_value", entry.get("default", UNSET))
    if kind not in _TYPES:
        raise InputError(f"{kind!r:.80} is not a type. {did_you_mean(kind, _TYPES)}")
    if kind == "categorical":
        return Choice(_field(entry, "choices"), default=default)
    if kind == "ordinal":
        return Ordinal(_field(entry, "sequence"), default=default)
    if kind not in _RANGES:
        return Fixed(_field(entry, "value"))
    low, high, step, default = (
        number_in(value) if isinstance(value, str) else value  # YAML 1.1 reads 1e-5 as text
        for value in (_field(entry, "lower"), _field(entry, "upper"), entry.get("q"), default)
    )
    if low is None or high is None:
        raise InputError("it needs two bounds. Give `lower` and `upper` as numbers.")
    numeric = Int if kind.endswith("int") else Real
    parameter = numeric(low, high, log=entry.get("log", False), step=step).checked()
    if step is not None and is_number(default) and low <= default <= high:
        default = _default_on_grid(parameter, default, place)
    return changed(parameter, default=default, prior=_prior(kind, entry, parameter, place))


def _prior(
    kind: str, entry: Mapping[str, Any], parameter: Numeric, place: str
) -> tuple[float, float] | None:
    """The mean and the standard deviation of a normal or a beta distribution."""
    if kind.startswith("uniform"):
        return None
    keys = ("mu", "sigma") if kind.startswith("normal") else ("alpha", "beta")
    first, second = (number_in(str(entry.get(key))) for key in keys)
    low, high = float(parameter.low), float(parameter.high)
    if (
        first is None
        or second is None
        or not (0 < second < 1e100 and abs(first) < 1e100)
        or low == high
    ):
        warn(f"{place}: its prior is ignored, as it needs the numbers `{keys[0]}` and `{keys[1]}`.")
        return None
    if kind.startswith("normal"):
        centre = min(max(first, low), high)
        # On a log scale, a step of sigma from the centre is a factor of 1 + sigma / centre.
        spread = (
            math.log1p(second / centre) / math.log(high / low)
            if parameter.log
            else second / (high - low)
        )
        return centre, min(spread, 1)
    total = max(first, 0) + second
    share = max(first, 0) / total
    centre = low * (high / low) ** share if parameter.log else low + share * (high - low)
    return min(max(centre, low), high), max(math.sqrt(share * (1 - share) / (total + 1)), 0.01)


def _default_on_grid(parameter: Numeric, default: float, place: str) -> float:
    """The nearest value to the default. ConfigSpace does not round a default to its step `q`."""
    nearest = parameter.value_of(parameter.own_scale.nearest(np.array([default], float))[0])
    if abs(nearest - default) > 1e-6 * (parameter.step or 1):
        warn(
            f"{place}: the default {default} is not {parameter.low} plus a multiple of "
            f"{parameter.step}, so {nearest} is used."
        )
    return nearest


def _weighted_values(
    entry: Mapping[str, Any], parameter: Choice, place: str
) -> tuple[list[Value], list[float] | None]:
    """The values without those of weight 0, which ConfigSpace never draws; and the prior."""
    weights = entry.get("weights") or entry.get("probabilities")
    if not weights:
        return list(parameter.values), None
    if isinstance(weights, list):
        weights = [number_in(w) if isinstance(w, str) else w for w in weights]
    if (
        not isinstance(weights, list)
        or len(weights) != parameter.levels
        or not all(is_number(weight) and weight >= 0 for weight in weights)
        or not any(weights)
    ):
        raise InputError(
            f"the weights are {weights!r:.80}. Give a number of 0 or more for each choice, "
            "and at least one above 0."
        )
    default = None if parameter.default is UNSET else parameter.code_of(parameter.default)
    kept, dropped = [], []
    for position, (value, weight) in enumerate(zip(parameter.values, weights, strict=True)):
        if weight == 0 and position != default:
            dropped.append(value)
            continue
        kept.append(value)
        if weight == 0:
            warn(f"{place}: {value!r} has weight 0, but it is the default, so it can be chosen.")
    if dropped:
        warn(f"{place}: the values of weight 0 are left out: {', '.join(map(repr, dropped)):.200}.")
    return kept, weights if len(set(weights) - {0}) > 1 else None


def _warn_of_ordinal_relations(space: Space, path: StrPath) -> None:
    """Warn if a rule orders two ordinals differently here and in ConfigSpace."""
    for test in (part for rule in space.cube.rules for part in walk(rule.tree)):
        match test:
            case Call("<" | "<=" | ">" | ">=", (Name(left), Name(right))):
                pair = space.parameters[left], space.parameters[right]
                order = shared_order(*pair)
                if order is not None and not _ascending(order):
                    warn(
                        f"{path}: the rule {spell(test)} compares the positions of the values in "
                        "their list. ConfigSpace compares the values themselves, and text by the "
                        "alphabet, so it forbids other configurations."
                    )


def _ascending(values: Sequence[Any]) -> bool:
    try:
        return list(values) == sorted(values)
    except TypeError:
        return False


def _test(entry: Mapping[str, Any]) -> Expression:
    kind = str(_field(entry, "type"))
    if kind in ("AND", "OR"):
        parts = _entries(entry, "clauses" if "clauses" in entry else "conditions")
        return joined(kind.lower(), map(_test, parts))
    code = str(entry.get("lambda")) if kind == "RELATION" else kind.rpartition("_")[2]
    if code not in (*_SIGNS, "IN"):
        raise InputError(f"{kind!r:.80} is not a type of condition or rule. Correct it.")
    if kind.startswith("RELATION") and code != "IN":
        return call(_SIGNS[code], *(Name(str(_field(entry, side))) for side in ("left", "right")))
    name = Name(str(_field(entry, "parent" if "parent" in entry else "name")))
    if code != "IN":
        return call(_SIGNS[code], name, Constant(plain(_field(entry, "value"))))
    if not isinstance(values := _field(entry, "values"), list):
        raise InputError(f"`values` is {values!r:.80}. Give a list.")
    return call("in", name, call("list", *(Constant(plain(value)) for value in values)))


def write_configspace(space: Space) -> tuple[dict[str, Any], list[str]]:
    """The tree of a ConfigurationSpace, and what it cannot hold."""
    simple = SimplifiedSpace(space, dependent_bounds=False)
    conditions = [_condition(name, cases) for name, cases in simple.conditions().items()]
    rules = []
    for text, tree in simple.forbidden:
        try:
            rules += [
                _joined("AND", "clauses", clauses)
                for case in simple.rule_cases(tree)
                for clauses in _rules(case, simple)
            ]
        except Inexpressible as error:
            simple.note_lost_rule(text, error)
    simple.note_lost_options()
    names = [name for name in simple.parameters if name not in simple.never_active]
    return {
        "name": None,
        "hyperparameters": [_hyperparameter(name, simple) for name in names],
        "conditions": conditions,
        "forbiddens": rules,
        "format_version": 0.4,
    }, simple.losses


def _hyperparameter(name: str, simple: SimplifiedSpace) -> dict[str, Any]:
    parameter = simple.parameters[name]
    entry: dict[str, Any]
    if isinstance(parameter, Fixed):
        return {"type": "constant", "name": name, "value": parameter.value, "meta": None}
    if isinstance(parameter, Numeric):
        kind = "uniform_int" if parameter.kind == "int" else "uniform_float"
        entry = {"lower": parameter.low, "upper": parameter.high, "log": parameter.log}
    elif parameter.kind == "ordinal":
        kind, entry = "ordinal", {"sequence": list(parameter.values)}
    else:
        kind, entry = "categorical", {"choices": list(parameter.values), "weights": None}
    default = simple.default_of(name)
    return {"type": kind, "name": name, **entry, "default_value": default, "meta": None}


def _joined(kind: str, key: str, parts: list[dict[str, Any]], **more: str) -> dict[str, Any]:
    return parts[0] if len(parts) == 1 else {"type": kind, **more, key: parts}


def _condition(child: str, cases: list[list[Call]]) -> dict[str, Any]:
    def test(call: Call) -> dict[str, Any]:
        parent, values = name_and_values(call)
        if call.operator == "in":
            return {"type": "IN", "child": child, "parent": parent, "values": values}
        return {"type": _CODES[call.operator], "child": child, "parent": parent, "value": values[0]}

    alternatives = [_joined("AND", "conditions", list(map(test, c)), child=child) for c in cases]
    return _joined("OR", "conditions", alternatives, child=child)


def _rules(case: list[Call], simple: SimplifiedSpace) -> list[list[dict[str, Any]]]:
    """The clauses of each rule for one case. ConfigSpace has no `!=`, so it becomes `<` or `>`."""
    rules: list[list[dict[str, Any]]] = [[]]
    for test in case:
        signs = ["<", ">"] if test.operator == "!=" else [test.operator]
        clauses = [_clause(call(sign, *test.arguments), simple) for sign in signs]
        rules = [[*rule, clause] for rule in rules for clause in clauses]
    return rules


def _clause(test: Call, simple: SimplifiedSpace) -> dict[str, Any]:
    if isinstance(test.arguments[1], Name):
        names = [name for side in test.arguments for name in names_in(side)]
        if any(isinstance(simple.parameters[name], Listed) for name in names):
            raise Inexpressible("it compares a list of values with a range")
        return {"type": f"RELATION_{_CODES[test.operator]}", "left": names[0], "right": names[1]}
    name, values = name_and_values(test)
    if test.operator == "in":
        return {"type": "IN", "name": name, "values": values}
    kind = "EQUALS" if test.operator == "==" else f"CLAUSE_{_CODES[test.operator]}"
    return {"type": kind, "name": name, "value": values[0]}
