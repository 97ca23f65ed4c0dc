"""The space and the configurations in an irace log."""

import numpy as np

from paretune.errors import InputError
from paretune.spaces.cube import Predicate, naming
from paretune.spaces.formats.irace_conditions import Translator
from paretune.spaces.formats.r_values import r_text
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
from paretune.spaces.parsing import quoted
from paretune.spaces.space import Config, Space, check_parameter_count
from paretune.tuner.importing.log_spaces import (
    declared_or_inferred,
    first_sentence,
    inferred_space,
)
from paretune.tuner.importing.r_objects import NULL, RObject


def space_and_configs(
    results: RObject, rejected: set[int], notes: list[str]
) -> tuple[Space, dict[int, Config]]:
    """Conditions and rules mean what they mean in R. What cannot be translated gets a note."""
    scenario = results.at("scenario")
    declared = results.at("parameters") or scenario.at("parameters")
    names = [name or "" for name in declared.at("names").texts()]
    check_parameter_count(len(names))
    kinds = dict(zip(names, declared.at("types").texts(), strict=True))
    configs = _configs(results.at("allConfigurations"), kinds)
    domains = {}
    for position, name in enumerate(names):
        with naming(f"parameter {name!r}"):
            values = [config[name] for config in configs.values() if name in config]
            domains[name] = _parameter(declared, position, name, _digits(results, name, values))
    translator = Translator(domains, "The log")
    try:
        conditions = declared.at("conditions").by_name()
        parameters = {n: _translated(p, conditions[n], translator) for n, p in domains.items()}
        space = Space(parameters)
    except InputError as error:
        notes.append(f"The log's conditions cannot be translated ({first_sentence(error)}).")
        space, configs = inferred_space(configs, notes, domains)
    else:
        space, configs = declared_or_inferred(space, configs, notes)
    rules = declared.at("forbidden").members() + scenario.at("forbiddenExps").members()
    if kept := _rules(rules, space, configs, rejected, notes):
        space = Space(space.parameters, forbidden=kept)
    return space, configs


def _configs(table: RObject, kinds: dict[str, str | None]) -> dict[int, Config]:
    columns = table.columns()
    configs: dict[int, Config] = {int(key): {} for key in columns[".ID."].numbers()}
    for name, kind in kinds.items():
        column = columns[name]
        values = column.texts() if kind in ("c", "o") else column.numbers().tolist()
        for config, value in zip(configs.values(), values, strict=True):
            if value is not None and value == value:
                config[name] = int(value) if kind == "i" and value == int(value) else value
    return configs


def _digits(results: RObject, name: str, values: list[float | str]) -> int | None:
    """The decimal places of a real, unless a configuration that the user gave has more."""
    own = results.at("scenario", "parameters", ".params", name, "digits")
    stated = (own or results.at("scenario", "digits")).numbers()
    reals = np.array([value for value in values if isinstance(value, float)])
    if len(stated) != 1 or not 0 <= stated[0] <= 15:
        return None
    return int(stated[0]) if np.allclose(reals.round(int(stated[0])), reals, 1e-14, 0) else None


def _parameter(declared: RObject, position: int, name: str, digits: int | None) -> Parameter:
    """The parameter without its condition, and with dependent bounds still in R."""
    kind, switch = (declared.at(key).texts()[position] for key in ("types", "switches"))
    domain = (declared.at("domains") or declared.at("domain")).at(name)
    if kind in ("c", "o"):
        return (Choice if kind == "c" else Ordinal)(domain.texts(), switch=switch).checked()
    scales = declared.at(".params", name, "transform") or declared.at("transform")
    scales = scales.at(name) if scales.members() else scales
    log = (scales.texts() or [""])[position if len(scales) > 1 else 0] == "log"
    low, high = [_bound(end) for end in domain.members()] or domain.numbers().tolist()
    if kind == "i":
        return Int(low, high, log=log, switch=switch).checked()
    return Real(low, high, log=log, switch=switch, digits=digits).checked()


def _bound(end: RObject) -> Bound:
    return float(end.numbers()[0]) if end.kind in ("integer", "double") else r_source(end)


def _translated(parameter: Parameter, condition: RObject, translator: Translator) -> Parameter:
    if isinstance(parameter, Numeric):
        ends = parameter.low, parameter.high
        low, high = (translator.bound(end) if isinstance(end, str) else end for end in ends)
        parameter = changed(parameter, low=low, high=high)
    when = translator.condition(r_source(condition))
    return changed(parameter, when=None if when == "True" else when)


def _rules(
    rules: list[RObject],
    space: Space,
    configs: dict[int, Config],
    rejected: set[int],
    notes: list[str],
) -> list[str]:
    """The user's forbidden rules. irace adds one for each configuration that it rejects."""
    columns = {
        name: np.array([p.code_of(c[name]) if name in c else np.nan for c in configs.values()])
        for name, p in space.parameters.items()
    }
    keys, kept = np.array(list(configs)), []
    for rule in rules:
        source = "a rule without text"
        try:
            # irace keeps the source beside the byte code that it runs.
            stored = rule.attribute("source")
            source = "\n".join(filter(None, stored.texts())) if stored else r_source(rule)
            text = Translator(space.parameters, "The log").condition(source)
            met = set(keys[Predicate.of(text, space.parameters).holds(columns, len(keys))])
        except InputError as error:
            notes.append(f"The forbidden rule {source!r} is left out ({first_sentence(error)}).")
            continue
        if not met:
            kept.append(text)
        elif not met <= rejected:
            notes.append(
                f"The forbidden rule {source!r} is left out, because irace ran against it."
            )
    return kept


def r_source(code: RObject) -> str:
    """R text for a stored expression, with brackets around every operation."""
    if code.kind == "expression" and len(code) == 1:
        return r_source(code.members()[0])
    if code.kind == "symbol":
        return quoted("".join(filter(None, code.texts())), "`")
    if code.kind == "language":
        function, *arguments = code.members()
        name = "".join(filter(None, function.texts())) if function.kind == "symbol" else "function"
        parts = [r_source(argument) for argument in arguments]
        if name[:1].isalpha() or name == "(":
            return f"{name.removesuffix('(')}({', '.join(parts)})"
        return f"({f' {name} '.join(parts)})" if len(parts) > 1 else f"({name}{''.join(parts)})"
    if code.kind == "character":
        values = ["NA" if text is None else quoted(text, '"') for text in code.texts()]
    elif code.kind == "double":
        values = [
            repr(number) if number == number else r_text(None) for number in code.items.tolist()
        ]
    else:
        values = [text or "NA" for text in code.texts()]
    return values[0] if len(values) == 1 else "NULL" if code is NULL else f"c({', '.join(values)})"
