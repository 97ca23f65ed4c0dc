"""A parameter as a table of TOML or JSON, such as `{ int = [2, 12], default = 4 }`."""

from collections.abc import Mapping
from typing import Any

from paretune.errors import InputError, did_you_mean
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
)
from paretune.spaces.values import TUPLE_DEPTH_LIMIT

#: For each kind, the keys that its table may have besides `when` and `switch`.
OPTIONS = {
    "int": ("default", "log", "step", "prior"),
    "real": ("default", "log", "step", "digits", "prior"),
    "choice": ("default", "prior"),
    "ordinal": ("default", "prior"),
    "fixed": (),
}
_NONE = {"none": True}  # TOML has no null
_SYNONYMS = {"integer": "int", "float": "real", "categorical": "choice", "values": "choice"}
_SYNONYMS |= {"condition": "when", "if": "when", "value": "fixed", "constant": "fixed"}


def parameter_from(given: object) -> Parameter:
    """A checked parameter from a table, a single fixed value or a parameter object."""
    if isinstance(given, Numeric | Listed):
        return given.checked()
    if isinstance(given, list | tuple | range):
        raise InputError(
            "a bare list could be a range or a choice. Write { int = [low, high] }, "
            "{ real = [low, high] } or { choice = [...] }; in Python, Int, Real or Choice. "
            "For one fixed tuple, write { fixed = [...] } or Fixed((...))."
        )
    table = table_from(given)
    kind = kind_of(table)
    if kind is None:
        raise InputError(f"it has no domain. Add one of these keys: {', '.join(OPTIONS)}.")
    domain = table.pop(kind)
    if misplaced := [key for key in table if key not in (*OPTIONS[kind], "when", "switch")]:
        raise InputError(f"`{misplaced[0]}` does not go with `{kind}`. Remove it.")
    if kind == "fixed":
        return Fixed(domain, **table).checked()
    if kind in ("choice", "ordinal"):
        return (Choice if kind == "choice" else Ordinal)(domain, **table).checked()
    if not isinstance(domain, list | tuple) or len(domain) != 2:
        raise InputError(f"`{kind}` is {domain!r:.80}. Give two bounds: {kind} = [low, high].")
    return (Int if kind == "int" else Real)(domain[0], domain[1], **table).checked()


def table_from(given: object) -> dict[str, Any]:
    """The parameter's table with its keys checked, and with `{ none = true }` turned into None."""
    if not isinstance(given, Mapping) or given == _NONE:
        given = {"fixed": given}
    known = [*OPTIONS, *OPTIONS["real"], "when", "switch"]
    for key, value in given.items():
        if key not in known:
            hint = did_you_mean(_SYNONYMS.get(key, key), known)
            if isinstance(value, Mapping):
                hint = "If the parameter's name has a dot, put the name in quotes."
            raise InputError(f"unknown key {key!r}. {hint}")
    return {key: decode_none(value) for key, value in given.items()}


def kind_of(table: Mapping[str, Any]) -> str | None:
    """The key that gives the table's domain, such as `int`, or None if it has none."""
    kinds = [kind for kind in OPTIONS if kind in table]
    if len(kinds) > 1:
        raise InputError(f"it has both `{kinds[0]}` and `{kinds[1]}`. Keep one.")
    return kinds[0] if kinds else None


def table_of(parameter: Parameter) -> dict[str, Any]:
    """The inverse of `parameter_from`."""
    table: dict[str, Any]
    if isinstance(parameter, Fixed):
        table = {"fixed": parameter.value}
    elif isinstance(parameter, Listed):
        table = {parameter.kind: list(parameter.values)}
    else:
        table = {parameter.kind: [parameter.low, parameter.high]}
        options = {"log": parameter.log or None, "step": parameter.step, "digits": parameter.digits}
        table |= {key: value for key, value in options.items() if value is not None}
    if parameter.default is not UNSET and "fixed" not in table:
        table["default"] = parameter.default
    if parameter.prior is not None:
        table["prior"] = list(parameter.prior)
    texts = {"when": parameter.when, "switch": parameter.switch}
    table |= {key: text for key, text in texts.items() if text is not None}
    return {key: _encode_none(value) for key, value in table.items()}


def decode_none(value: Any, depth: int = 0) -> Any:
    """The value with None in place of each `{ none = true }`, also inside lists."""
    if isinstance(value, list) and depth <= TUPLE_DEPTH_LIMIT:  # `plain` refuses deeper ones
        return [decode_none(item, depth + 1) for item in value]
    return None if isinstance(value, dict) and value == _NONE else value


def _encode_none(value: Any) -> Any:
    """The inverse of `decode_none`. Tuples become lists."""
    if isinstance(value, list | tuple):
        return [_encode_none(item) for item in value]
    return dict(_NONE) if value is None else value
