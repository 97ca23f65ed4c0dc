"""Checks of a configuration before a run. Compiled code does not check its values."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from paretune.errors import InputError
from paretune.spaces.parameters import Choice, Int, Ordinal, Parameter
from paretune.spaces.space import Config

# A parameter whose name has one of these endings takes values from 0 to 1.
_FRACTIONS = (
    *("_share", "_rate", "_return", "_slope"),
    *("theta", "turning_point", "cooling", "adoption", "jitter"),
)
# A parameter whose name has one of these endings may be neither 0 nor its upper limit.
_STRICTLY_INSIDE = ("cooling", "gene_rate", "initial_temperature", "final_temperature", "_scale")


def usable(
    config: Config, parameters: Mapping[str, Parameter], extensible: Iterable[str] = ()
) -> Config:
    """The configuration, checked and with defaults for missing parameters.

    A scenario may have left a parameter out, or widened its range. The `extensible` choices may
    name users' components, so `find_component` checks those.
    """
    for name in sorted(config.keys() & parameters.keys() - set(extensible)):
        if wanted := _unmet(name, parameters[name], config[name]):
            raise InputError(f"parameter {name!r} is {config[name]!r}. The solver needs {wanted}.")
    return {name: parameter.default for name, parameter in parameters.items()} | config


def _unmet(name: str, parameter: Parameter, value: Any) -> str | None:
    """A description of the valid values if this value is invalid, and otherwise None."""
    if isinstance(parameter, Choice):
        known = value in parameter.values
        return None if known else f"one of {', '.join(map(str, parameter.values))}"
    whole = isinstance(value, numbers.Integral) and int(value) < 2**31
    if isinstance(parameter, Ordinal):
        return None if value == "full" or (whole and value >= 0) else "a count from 0, or 'full'"
    if isinstance(parameter, Int):
        least = 0 if parameter.low == 0 else 1
        return None if whole and value >= least else f"a whole number from {least}"
    most = 1.0 if name.endswith(_FRACTIONS) else 1e100
    number = float(value) if isinstance(value, numbers.Real) else -1.0
    if name.endswith(_STRICTLY_INSIDE):
        return None if 1e-100 < number < most else f"a number above 0 and below {most:g}"
    return None if 0 <= number <= most else f"a number from 0 to {most:g}"
