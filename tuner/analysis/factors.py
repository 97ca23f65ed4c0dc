"""The parameters that a sweep varies, and the values that it gives them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from paretune.errors import InputError, did_you_mean
from paretune.spaces.cube import naming
from paretune.spaces.parameters import Listed
from paretune.spaces.space import Config, Space, Value
from paretune.spaces.values import Floats, identity, plain
from paretune.tuner.racing.defaults import with_defaults

#: Names, or names with their values. None stands for all parameters, or for evenly spread values.
Vary = str | Iterable[str] | Mapping[str, Any] | None


def chosen(space: Space, vary: Vary) -> dict[str, list[Value] | None]:
    """The parameters to vary, each with the values that the user gave."""
    if vary is None:
        vary = [name for name, parameter in space.parameters.items() if not parameter.fixed]
    names = _listed(vary)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"vary is {vary!r:.80}. Give parameter names, or names with values.")
    given = vary if isinstance(vary, Mapping) else dict.fromkeys(names)
    if not given:
        raise InputError("there is no parameter to vary. Name one that is not fixed.")
    for name in given:
        if name not in space.parameters:
            hint = did_you_mean(name, space.parameters)
            raise InputError(f"vary: there is no parameter {name!r:.80}. {hint}")
        if space.parameters[name].fixed:
            raise InputError(f"vary: {name!r} is fixed. Give it a range in the scenario.")
    return {name: None if v is None else _checked(space, name, v) for name, v in given.items()}


def _listed(values: Any) -> list[Any]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def _checked(space: Space, name: str, given: object) -> list[Value]:
    parameter = space.parameters[name]
    with naming(f"vary: parameter {name!r}"):
        values = [parameter.legal(parameter.parse(plain(value))) for value in _listed(given)]
        if not values:
            raise InputError("the list of values is empty. Give some.")
    return distinct(values)


def distinct(values: Iterable[Value]) -> list[Value]:
    return list({identity(value): value for value in values}.values())


def spread(space: Space, centre: Config, name: str, count: int) -> list[Value]:
    """All of a choice's values, or `count` numbers from bound to bound on the number's scale."""
    parameter = space.parameters[name]
    if isinstance(parameter, Listed):
        return list(parameter.values)
    units = np.linspace(0, 1, count)
    if not parameter.dependent:
        return distinct(map(parameter.value_of, parameter.own_scale.from_unit(units).tolist()))
    if name not in centre:
        raise InputError(f"vary: the bounds of {name!r} depend on other values. List its values.")
    return distinct(config[name] for config in space.decode(points(space, centre, [name], units)))


def points(space: Space, centre: Config, names: list[str], units: Floats) -> Floats:
    """The centre's point of the unit cube, once for each row of `units` for these parameters."""
    base = with_defaults(space, space.encode([centre]))
    rows, order = np.tile(base, (len(units), 1)), list(space.parameters)
    rows[:, [order.index(name) for name in names]] = units.reshape(len(units), len(names))
    return rows
