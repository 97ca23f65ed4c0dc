"""The space of configurations: parameters, their conditions, and forbidden combinations."""

import json
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paretune.errors import InputError, did_you_mean
from paretune.spaces.conditions import can_take
from paretune.spaces.cube import Axis, Cube, naming
from paretune.spaces.defaults import default_code, default_config
from paretune.spaces.narrowing import narrow
from paretune.spaces.parameters import SIZE_IS_LIMITED, UNSET, VALUE_LIMIT, Listed, Parameter
from paretune.spaces.sampling import all_allowed, allowed_points
from paretune.spaces.scales import Scale
from paretune.spaces.tables import parameter_from, table_of
from paretune.spaces.values import Config, Floats, Mask, Value, plain

__all__ = ["Config", "Space", "Value"]

PARAMETER_LIMIT = 5_000


class Space:
    """Named parameters. A plain value is fixed. A rule in `forbidden` excludes what meets it.

    In the arrays of `snap`, `encode` and `decode`, column j is the j-th declared parameter,
    mapped to [0, 1]. A discrete value is mapped to the centre of its part of that interval.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any] | None = None,
        /,
        *,
        forbidden: str | Iterable[str] = (),
        **named: Any,
    ) -> None:
        self.parameters: Mapping[str, Parameter] = MappingProxyType(_checked(parameters, named))
        self.forbidden = _rule_texts(forbidden)
        self.cube = Cube(self.parameters, self.forbidden)
        unset = [name for name, p in self.parameters.items() if p.default is UNSET]
        #: The parameters that are not fixed and were given no default.
        self.guessed_defaults = tuple(name for name in unset if not self.parameters[name].fixed)
        self._default = default_config(self.cube, unset)

    def __repr__(self) -> str:
        rules = f", forbidden={list(self.forbidden)!r}" if self.forbidden else ""
        return f"Space({dict(self.parameters)!r}{rules})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return stored_space, (self.to_tree(),)

    def _key(self) -> str:
        return json.dumps(self.to_tree())

    def default(self) -> Config:
        """The default configuration."""
        return dict(self._default)

    def default_of(self, name: str) -> Value:
        """A parameter's default, even if it is inactive. None if it depends on other values."""
        axis = self.cube.axes[name]
        parameter = axis.parameter
        if name in self._default:
            return plain(self._default[name])
        if axis.bounds:
            return None if parameter.default is UNSET else parameter.default
        with np.errstate(all="ignore"):
            return parameter.value_of(default_code(parameter, parameter.own_scale)[0])

    def parents(self, name: str) -> tuple[str, ...]:
        """The parameters on which this parameter's condition or bounds depend."""
        return self.cube.axes[name].parents

    def parse(self, values: Mapping[str, Any]) -> Config:
        """Convert text from a command line or a table, such as "4", to the parameters' types."""
        self._check_names(values)
        parsed = {}
        for name, value in values.items():
            with naming(f"parameter {name!r}"):
                parsed[name] = self.parameters[name].parse(plain(value))
        return parsed

    def check(self, config: Mapping[str, Any]) -> Config:
        """The configuration in declared order, or an InputError.

        It must be allowed, and must have a value for each active parameter and for no other.
        """
        return self._resolve(config, None)

    def complete(self, values: Mapping[str, Any], base: Mapping[str, Any] | None = None) -> Config:
        """The values, with every other active parameter taken from `base` or the defaults."""
        return self._resolve(values, [base or {}, self._default])

    def allows(self, config: Mapping[str, Any]) -> bool:
        """Whether `check` accepts the configuration."""
        try:
            self.check(config)
        except InputError:
            return False
        return True

    def _resolve(
        self, values: Mapping[str, Any], fallbacks: Sequence[Mapping[str, Any]] | None
    ) -> Config:
        self._check_names(values)

        def choose(axis: Axis, scale: Scale) -> Floats:
            name, parameter = axis.name, axis.parameter
            if axis.bounds and not scale.count[0]:
                return scale.low
            if name in values:
                with naming(f"parameter {name!r}"):
                    return np.array([parameter.code_of(parameter.legal(values[name], scale))])
            if fallbacks is None:
                raise InputError(f"parameter {name!r} is active but has no value. Give it one.")
            for fallback in fallbacks:
                if name in fallback and can_take(parameter, fallback[name]):
                    code = np.array([parameter.code_of(plain(fallback[name]))])
                    return code if scale.low <= code <= scale.high else scale.nearest(code)
            return default_code(parameter, scale)

        rows = self.cube.fill(1, choose)
        config = self.cube.configs(rows.columns, 1)[0]
        for name in values:
            if name not in config:
                when = self.parameters[name].when
                reason = (
                    f"it needs {when}" if when else "its bounds depend on an inactive parameter"
                )
                raise InputError(f"parameter {name!r} is not active here: {reason}. Remove it.")
        if not rows.allowed[0]:
            violation = self.cube.violation_text(rows)
            raise InputError(f"the configuration is not allowed: {violation}. Change a value.")
        return config

    def _check_names(self, values: object) -> None:
        if not isinstance(values, Mapping):
            raise InputError(f"{values!r:.80} is not a configuration. Give names with values.")
        for name in values:
            if name not in self.parameters:
                hint = did_you_mean(name, self.parameters)
                raise InputError(f"there is no parameter {name!r:.80}. {hint}")

    def sample(self, n: int, rng: np.random.Generator | int | None = None) -> list[Config]:
        """Allowed configurations, drawn independently and uniformly on each parameter's scale."""
        known = np.nan_to_num(self.encode([self._default]), nan=0.5)
        return self.decode(allowed_points(self.cube, n, np.random.default_rng(rng), known))

    def enumerate(self, limit: int) -> list[Config] | None:
        """Every allowed configuration, or None if there are more than `limit`."""
        found = all_allowed(self.cube, limit)
        return None if found is None else self.cube.configs(*found)

    def snap(self, units: ArrayLike) -> tuple[Floats, Mask]:
        """The points rounded to legal values, NaN where inactive, and which rows are allowed."""
        rows = self.cube.at(self._points(units))
        return self.cube.units(rows), rows.allowed

    def decode(self, units: ArrayLike) -> list[Config]:
        """The configurations at these points, whether or not they are allowed."""
        points = self._points(units)
        return self.cube.configs(self.cube.at(points).columns, len(points))

    def encode(self, configs: Sequence[Mapping[str, Any]]) -> Floats:
        """The points of these configurations, NaN where a parameter is inactive."""

        def codes(axis: Axis, scale: Scale) -> Floats:
            name, code_of = axis.name, axis.parameter.code_of
            return np.array([code_of(c[name]) if name in c else np.nan for c in configs])

        return self.cube.units(self.cube.fill(len(configs), codes))

    def _points(self, units: ArrayLike) -> Floats:
        points = np.atleast_2d(np.asarray(units, float))
        if points.ndim != 2 or points.shape[1] != len(self.parameters):
            raise ValueError(f"points need {len(self.parameters)} columns, not {points.shape}")
        return points

    def narrowed(
        self, overrides: Mapping[str, Any], forbidden: str | Iterable[str] = ()
    ) -> "Space":
        """This space with some parameters fixed or narrowed, and with more forbidden rules.

        An override's `when` is joined to the old condition with `and`. A default that is no longer
        allowed moves to the nearest one that is.
        """
        if not isinstance(overrides, Mapping):
            raise InputError("`parameters` is not a table. Write [parameters] above the names.")
        rules = (*self.forbidden, *_rule_texts(forbidden))
        parameters, restated = narrow(self.parameters, overrides, rules)
        return Space(parameters, forbidden=restated)

    def to_tree(self) -> dict[str, Any]:
        """The whole space as dictionaries and lists that can be written as JSON or TOML."""
        tables = {name: table_of(parameter) for name, parameter in self.parameters.items()}
        return {"forbidden": list(self.forbidden), "parameters": tables}

    @staticmethod
    def from_tree(tree: Mapping[str, Any], source: object = "") -> "Space":
        """The inverse of `to_tree`. Errors begin with `source`."""
        with naming(source):
            for key in tree:
                if key not in ("parameters", "forbidden"):
                    hint = did_you_mean(key, ["parameters", "forbidden"])
                    raise InputError(f"unknown key {key!r}. {hint}")
            parameters, forbidden = tree.get("parameters", {}), tree.get("forbidden", ())
            if isinstance(parameters, Mapping) and isinstance(parameters.get("forbidden"), list):
                raise InputError("`forbidden` is inside [parameters]. Move it above that line.")
            return Space(parameters, forbidden=forbidden)

    def describe(self) -> dict[str, Any]:
        """What `space show --json` prints."""
        described = [self._describe(name, p) for name, p in self.parameters.items()]
        return {"parameters": described, "forbidden": list(self.forbidden)}

    def _describe(self, name: str, parameter: Parameter) -> dict[str, Any]:
        table = table_of(parameter)
        domain = parameter.values if isinstance(parameter, Listed) else table[parameter.kind]
        return {
            "name": name,
            "type": parameter.kind,
            "domain": list(domain),
            "log": table.get("log", False),
            "when": parameter.when,
            "default": self.default_of(name),
            "default_guessed": name in self.guessed_defaults,
            "fixed": parameter.fixed,
            "parents": list(self.parents(name)),
        } | {key: table.get(key) for key in ("step", "digits", "switch", "prior")}


def stored_space(tree: Mapping[str, Any]) -> Space:
    """The space of a stored study. It may be older than the limits on size, so they are lifted."""
    before = SIZE_IS_LIMITED.set(False)
    try:
        return Space.from_tree(tree)
    finally:
        SIZE_IS_LIMITED.reset(before)


def check_parameter_count(count: int) -> None:
    """Refuse a space with more parameters than can be tuned."""
    if count > PARAMETER_LIMIT and SIZE_IS_LIMITED.get():
        raise InputError(
            f"the space has more than the limit of {PARAMETER_LIMIT:,} parameters. "
            "Leave out those that need no tuning."
        )


def _checked(given: Mapping[str, Any] | None, named: Mapping[str, Any]) -> dict[str, Parameter]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"the parameters are {given!r:.80}. Give a table of names.")
    check_parameter_count(len(given or {}) + len(named))
    parameters, choices = {}, 0
    for name, parameter in [*(given or {}).items(), *named.items()]:
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"{name!r:.80} cannot name a parameter. Use one line of text.")
        if name in parameters:
            raise InputError(f"parameter {name!r} is given twice. Remove one.")
        with naming(f"parameter {name!r}"):
            parameters[name] = parameter_from(parameter)
        if parameters[name].kind == "choice" and not parameters[name].fixed:
            choices += parameters[name].levels or 0
        if choices > VALUE_LIMIT and SIZE_IS_LIMITED.get():
            raise InputError(
                f"with parameter {name!r}, the choices together have more than the limit of "
                f"{VALUE_LIMIT:,} values. Use ranges or ordinals for values that have an order."
            )
    if not parameters:
        raise InputError("the space has no parameters. Add one, in a file under [parameters].")
    return parameters


def _rule_texts(given: object) -> tuple[str, ...]:
    listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    rules = tuple(given) if listed and isinstance(given, Iterable) else (given,)
    for rule in rules:
        if not isinstance(rule, str):
            raise InputError(f'a forbidden rule is {rule!r:.80}. Write it as text: "a > b".')
    return tuple(map(str, rules))
