"""Users' own components for the built-in solvers, written in plain Python.

A component is one more choice of the parameter that its kind is named after. Compiled code calls
back into Python for it, so nothing is compiled again.

A later release may give a solver a parameter or a choice whose name a component already uses. The
component then keeps the name, so that its scenarios and configurations keep their meaning. The
solver's own name gets the prefix `builtin_` in the space, and `internal_config` undoes this for a
run.
"""

import inspect
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from paretune.algorithms.solver import Goal
from paretune.errors import InputError, did_you_mean
from paretune.spaces.parameters import Choice, Listed, Parameter, changed
from paretune.spaces.space import Config, Space

Function = TypeVar("Function", bound=Callable[..., Any])

#: What a function of each kind is given, before its own parameters.
KINDS = {
    "weight_strategy": ("step", "steps", "front", "rng"),
    "destruction_operator": ("order", "count", "instance", "rng"),
    "acceptance": ("candidate", "current", "best", "progress", "rng"),
    "crossover": ("first", "second", "rng"),
    "mutation": ("order", "rng"),
}

_BUILT_IN = "builtin_"  # in a space, before a solver's own name that a component also uses
_PLUGIN = "plugin:"  # inside a solver, before the names of components and of their parameters


class WorkCounter(Protocol):
    work: float


@dataclass(frozen=True)
class Component:
    kind: str
    name: str
    function: Callable[..., Any]
    parameters: Mapping[str, Parameter]
    work: float | None  # for each call; None to charge what a built-in component is charged

    def __str__(self) -> str:
        return f"{source_of(self.function)}: the {self.kind} {self.name!r}"

    def bind(
        self, config: Config, budget: WorkCounter, usual_work: float = 0.0
    ) -> Callable[..., Any]:
        """The function with its parameters filled in, which charges each call to the budget.

        `usual_work` is what a built-in component of this kind is charged for one call.
        """
        values = {
            name: config.get(_PLUGIN + name, p.default) for name, p in self.parameters.items()
        }
        work = usual_work if self.work is None else self.work

        def charged(*arguments: object) -> Any:
            budget.work += work
            return self.function(*arguments, **values)

        return charged

    @staticmethod
    def integers(result: Any) -> list[int] | None:
        """What the function returned as a list of whole numbers, or None if it is not that."""
        try:
            items = result.tolist() if isinstance(result, np.ndarray) else result
            return list(map(operator.index, items))
        except TypeError:
            return None

    def wrong_result(self, result: object, wanted: str) -> InputError:
        """The error for a function that returned `result` in place of `wanted`."""
        shown = " ".join(repr(result).split())
        return InputError(f"{self} returned {shown[:200]}. Make it return {wanted}.")


_components: dict[tuple[str, str], Component] = {}


def component(
    kind: str, /, *, name: str | None = None, work: float | None = 2e4, **parameters: Parameter
) -> Callable[[Function], Function]:
    """Add the decorated function to the built-in solvers, as one more choice of `kind`.

    The kinds are `weight_strategy`, `destruction_operator`, `acceptance`, `crossover` and
    `mutation`. Each further keyword is a parameter that is tuned while this choice is taken, and
    is passed to the function by name. Each call is charged `work`, where 2e4 is 10 microseconds.
    With `work=None` it is charged the same as a built-in component of its kind.
    """
    if not isinstance(kind, str) or kind not in KINDS:
        hint = did_you_mean(kind, KINDS)
        raise InputError(f"paretune.component needs a kind first, not {kind!r}. {hint}")

    def register(function: Function) -> Function:
        label = name or getattr(function, "__name__", "")
        new = Component(kind, label, function, parameters, work)
        _check(new)
        _components[kind, label] = new
        return function

    return register


def known_components() -> list[Component]:
    """The components that users have registered in this process."""
    return list(_components.values())


def adopt_components(parts: Iterable[Component]) -> None:
    """Register components from another process, unless their names are already known here."""
    for part in parts:
        _components.setdefault((part.kind, part.name), part)


def source_of(function: Callable[..., Any]) -> str:
    """The file that defines a function, for messages."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    return code.co_filename if code else repr(function)


def _check(new: Component) -> None:
    if not re.fullmatch(r"[\w+.-]+", new.name):
        raise InputError(f"{new} needs a name of letters, digits, - and _. Give name='...'.")
    if new.work is not None and not (isinstance(new.work, int | float) and 0 < new.work < math.inf):
        raise InputError(f"{new} has work={new.work!r}. Give a number above 0.")
    for name, parameter in new.parameters.items():
        if name in KINDS or name == "algorithm":
            raise InputError(f"{new} uses the name {name!r}, as the solvers do. Rename it.")
        if not isinstance(parameter, Parameter):
            raise InputError(
                f"{new} has {name}={parameter!r}. Give an Int, Real, Choice or Ordinal."
            )
    try:
        inspect.signature(new.function).bind(*KINDS[new.kind], **new.parameters)
    except (TypeError, ValueError):
        arguments = ", ".join([*KINDS[new.kind], *new.parameters])
        raise InputError(f"{new} must take the arguments ({arguments}).") from None
    for key, old in _components.items():
        if key == (new.kind, new.name):
            if old.function.__module__ != new.function.__module__:  # a notebook cell may run twice
                raise InputError(f"{new} is also in {source_of(old.function)}. Rename one.")
        elif shared := sorted(old.parameters.keys() & new.parameters.keys()):
            raise InputError(f"{new} and {old.name!r} both have {shared[0]!r}. Rename one.")


def _components_for(parameters: Mapping[str, Parameter]) -> list[Component]:
    """The components whose kind is a choice among these parameters."""
    return [new for new in _components.values() if isinstance(parameters.get(new.kind), Choice)]


def with_components(parameters: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """A solver's parameters, with users' choices added and their own parameters after them."""
    extended, components = dict(parameters), _components_for(parameters)
    for new in components:
        extended = _with_choice(extended, new)
        for name in new.parameters.keys() & parameters.keys():
            extended = _renamed(extended, name)
    for new in components:
        for name, parameter in new.parameters.items():
            when = f"{new.kind} == '{new.name}'"
            if parameter.when:
                when += f" and ({parameter.when})"
            extended[name] = changed(parameter, when=when)
    return extended


def _with_choice(parameters: dict[str, Parameter], new: Component) -> dict[str, Parameter]:
    """Add the component's name to its kind. A built-in choice of that name gets the prefix."""
    choice = parameters[new.kind]
    assert isinstance(choice, Choice)

    def own(value: Any) -> Any:
        return _BUILT_IN + value if value == new.name else value

    def in_comparison(found: re.Match[str]) -> str:
        return found[0].replace(f"'{new.name}'", f"'{own(new.name)}'")

    values = [*map(own, choice.values), new.name]
    extended = parameters | {new.kind: changed(choice, values=values, default=own(choice.default))}
    comparison = rf"\b{new.kind} ([=!]= '[^']*'|(not )?in \[.*?\])"
    return _with_conditions(extended, comparison, in_comparison)


def _renamed(parameters: dict[str, Parameter], name: str) -> dict[str, Parameter]:
    """Give a built-in parameter the prefix, also in the conditions that mention it."""
    renamed = {_BUILT_IN + key if key == name else key: p for key, p in parameters.items()}
    text_or_name = r"'[^']*'|\w+"
    return _with_conditions(
        renamed, text_or_name, lambda found: _BUILT_IN + name if found[0] == name else found[0]
    )


def _with_conditions(
    parameters: dict[str, Parameter], pattern: str, replacement: Callable[[re.Match[str]], str]
) -> dict[str, Parameter]:
    """Replace a pattern in the conditions of built-in parameters."""
    result = dict(parameters)
    for name, parameter in parameters.items():
        if (
            parameter.when
            and (when := re.sub(pattern, replacement, parameter.when)) != parameter.when
        ):
            result[name] = changed(parameter, when=when)
    return result


def internal_config(config: Config, parameters: Mapping[str, Parameter]) -> Config:
    """A configuration of `with_components(parameters)`, in the solver's own names.

    Components and their parameters get a prefix, so that the solver never reads them as its own.
    """
    result = dict(config)
    for new in _components_for(parameters):
        if config.get(new.kind) == new.name:
            result[new.kind] = _PLUGIN + new.name
        elif config.get(new.kind) == _BUILT_IN + new.name:
            result[new.kind] = new.name
        for name in new.parameters:
            if name in result:
                result[_PLUGIN + name] = result.pop(name)
            if _BUILT_IN + name in result:
                result[name] = result.pop(_BUILT_IN + name)
    return result


def public_config(config: Config, space: Space) -> Config:
    """A solver's own values, such as a tuned setting, under the names that its space has."""
    result = dict(config)
    for new in _components_for(space.parameters):
        if config.get(new.kind) == new.name and _offers(space, new.kind, _BUILT_IN + new.name):
            result[new.kind] = _BUILT_IN + new.name
        for name in new.parameters.keys() & config.keys():
            if _BUILT_IN + name in space.parameters:
                result[_BUILT_IN + name] = result.pop(name)
    return result


def _offers(space: Space, kind: str, value: str) -> bool:
    choice = space.parameters[kind]
    return isinstance(choice, Listed) and value in choice.values


def name_notices(space: Space) -> list[str]:
    """A sentence for each built-in name that a component has taken in a solver's whole space."""
    notices = []
    for new in _components_for(space.parameters):
        taken = [name for name in new.parameters if _BUILT_IN + name in space.parameters]
        if _offers(space, new.kind, _BUILT_IN + new.name):
            taken.append(new.name)
        notices += [
            f"{new} uses the name {name!r}, as the solver does. Here {name!r} means the "
            f"component's, and the solver's own is called {_BUILT_IN + name!r}."
            for name in taken
        ]
    return notices


def fairness_notices(space: Space, goal: Goal) -> list[str]:
    """A sentence for each component of a study that does not compete on equal terms."""
    notices = []
    for new in _components_for(space.parameters):
        if not _offers(space, new.kind, new.name):
            continue
        if goal.seconds:
            notices.append(
                f"{new} runs in Python, so under a limit in seconds it can lose to a built-in "
                "one that does the same. To compare the ideas alone, limit the runs by work."
            )
        elif new.work is not None:
            notices.append(
                f"{new} is charged work={new.work:g} for each call, which is not what a built-in "
                "one is charged, so it can win or lose for that reason alone. To charge them "
                "equally, give it work=None."
            )
    return notices


def find_component(kind: str, config: Config, built_in: Iterable[str]) -> Component | None:
    """The component that an `internal_config` chooses, or None if it chooses a built-in one."""
    if config[kind] in built_in:
        return None
    name = str(config[kind]).removeprefix(_PLUGIN)
    if (kind, name) not in _components:
        known = [*built_in, *(other for key, other in _components if key == kind)]
        raise InputError(
            f"{kind} is {name!r}, which is not known here. {did_you_mean(name, known)} "
            "If it is your own, load its file as a plugin."
        )
    return _components[kind, name]
