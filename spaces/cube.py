"""A space compiled to work on arrays of configurations, with each parameter mapped to [0, 1].

In arrays a value is stored as its code: a number is its own code, and a listed value has its
position in the list. The code of an inactive parameter is NaN.
"""

import graphlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paretune.errors import InputError
from paretune.spaces import conditions
from paretune.spaces.conditions import Columns, Formula, Parameters
from paretune.spaces.expressions import Constant, Expression, names_in
from paretune.spaces.parameters import Numeric, Parameter
from paretune.spaces.scales import Scale
from paretune.spaces.syntax import parse
from paretune.spaces.values import Config, Floats, Mask


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Start the message of any InputError with the place, such as a file, unless it is empty."""
    try:
        yield
    except InputError as error:
        raise (InputError(f"{place}: {error}") if place else error) from None


@dataclass(frozen=True)
class Predicate:
    """A compiled condition or forbidden rule."""

    text: str
    tree: Expression
    truth: Formula

    @classmethod
    def of(cls, text: str, parameters: Parameters) -> "Predicate":
        """Parse and compile the text."""
        tree = parse(text, parameters)
        conditions.check_names(tree, parameters)
        return cls(text, tree, conditions.truth(tree, parameters))

    def holds(self, columns: Columns, rows: int) -> Mask:
        """For each row, whether the predicate is true. An unknown result counts as not true."""
        return np.broadcast_to(self.truth(columns) == 1, rows)


class Axis:
    """One parameter as an axis of the unit cube, with its condition and bounds compiled."""

    def __init__(self, name: str, column: int, parameters: Parameters) -> None:
        self.name, self.column = name, column
        self.parameter: Parameter = parameters[name]
        self.condition: Predicate | None = None
        self.bounds: list[Expression] = []
        self._bounds: list[Formula] = []
        if self.parameter.when is not None:
            with naming(f"in the condition {self.parameter.when!r:.200}"):
                self.condition = Predicate.of(self.parameter.when, parameters)
        if isinstance(self.parameter, Numeric) and self.parameter.dependent:
            for bound in self.parameter.low, self.parameter.high:
                with naming(f"in the bound {bound!r:.200}"):
                    tree = parse(bound, parameters) if isinstance(bound, str) else Constant(bound)
                    conditions.check_names(tree, parameters)
                    self._bounds.append(conditions.number(tree, parameters))
                self.bounds.append(tree)
        self.parents = names_in(*([self.condition.tree] if self.condition else []), *self.bounds)

    def domain(self, columns: Columns, rows: int) -> tuple[Mask, Scale]:
        """In which rows the parameter is active, and its range there, given its parents."""
        active = self.condition.holds(columns, rows) if self.condition else np.ones(rows, bool)
        if not self._bounds or not isinstance(self.parameter, Numeric):
            return active, self.parameter.own_scale
        low, high = (np.broadcast_to(bound(columns), rows) for bound in self._bounds)
        active = active & ~np.isnan(low) & ~np.isnan(high)
        infinite = np.isinf(low) | np.isinf(high)  # a division by zero leaves no range
        return active, self.parameter.scale(np.where(infinite, 1, low), np.where(infinite, 0, high))


@dataclass(frozen=True)
class CodedConfigs:
    """Configurations as one column of codes for each parameter.

    `violations[k, i]` says whether configuration i violates constraint k. The constraints are the
    forbidden rules, followed by one for each dependent range, which must not be empty.
    """

    columns: dict[str, Floats]
    scales: dict[str, Scale]
    violations: Mask

    @property
    def allowed(self) -> Mask:
        """Which configurations violate no constraint."""
        return np.asarray(~self.violations.any(axis=0))


class Cube:
    """The unit cube of a space: an axis for each parameter, and the forbidden rules."""

    def __init__(self, parameters: Parameters, forbidden: Sequence[str]) -> None:
        self.parameters = parameters
        self.axes: dict[str, Axis] = {}
        for column, name in enumerate(parameters):
            with naming(f"parameter {name!r}"):
                self.axes[name] = Axis(name, column, parameters)
        self.order = _parents_first(self.axes)
        self.rules: list[Predicate] = []
        for text in forbidden:
            with naming(f"in the forbidden rule {text!r:.200}"):
                self.rules.append(Predicate.of(text, parameters))
        self.dependent = [axis for axis in self.order if axis.bounds]

    @np.errstate(all="ignore")
    def fill(self, rows: int, choose: Callable[[Axis, Scale], Floats]) -> CodedConfigs:
        """Build configurations by calling `choose` for the codes of each parameter.

        Parents come before their children. A parameter that is inactive in every row is skipped.
        """
        columns: dict[str, Floats] = {}
        scales: dict[str, Scale] = {}
        empty = []
        for axis in self.order:
            active, scale = axis.domain(columns, rows)
            codes = choose(axis, scale) if active.any() else np.nan
            columns[axis.name], scales[axis.name] = np.where(active, codes, np.nan), scale
            if axis.bounds:
                empty.append(active & (scale.count == 0))
        violations = [rule.holds(columns, rows) for rule in self.rules] + empty
        return CodedConfigs(
            columns, scales, np.array(violations, bool).reshape(len(violations), rows)
        )

    def at(self, units: Floats) -> CodedConfigs:
        """The configurations at these points of the unit cube."""
        by_column = np.clip(np.nan_to_num(units.T, nan=0.5), 0, 1, order="C")
        with np.errstate(all="ignore"):
            for _, columns, scale in self._alike:
                by_column[columns] = scale.from_unit(by_column[columns])

        def choose(axis: Axis, scale: Scale) -> Floats:
            given: Floats = by_column[axis.column]
            return scale.from_unit(given) if axis.bounds else given

        return self.fill(len(units), choose)

    @cached_property
    def _alike(self) -> list[tuple[list[str], list[int], Scale]]:
        """Groups of axes that differ only in constant bounds. One call converts a group."""
        groups: dict[tuple[bool, float | None, int | None], list[Axis]] = {}
        for axis in self.axes.values():
            if not axis.bounds:
                own = axis.parameter.own_scale
                groups.setdefault((own.log, own.step, own.decimals), []).append(axis)
        found = []
        for key, axes in groups.items():
            scales = [axis.parameter.own_scale for axis in axes]
            scale = Scale(
                np.array([s.low for s in scales]), np.array([s.high for s in scales]), *key
            )
            found.append(([axis.name for axis in axes], [axis.column for axis in axes], scale))
        return found

    @np.errstate(all="ignore")
    def units(self, rows: CodedConfigs) -> Floats:
        """The points of the unit cube that stand for these rows."""
        units = np.empty((len(self.axes), rows.violations.shape[1]))
        for names, columns, scale in self._alike:
            units[columns] = scale.to_unit(np.array([rows.columns[name] for name in names]))
        for axis in self.dependent:
            units[axis.column] = rows.scales[axis.name].to_unit(rows.columns[axis.name])
        return np.ascontiguousarray(units.T)

    def configs(self, columns: Columns, rows: int) -> list[Config]:
        """The columns as configurations, each with its active parameters in declared order."""
        configs: list[Config] = [{} for _ in range(rows)]
        for name, parameter in self.parameters.items():
            active = np.flatnonzero(~np.isnan(columns[name]))
            for row, code in zip(active.tolist(), columns[name][active].tolist(), strict=True):
                configs[row][name] = parameter.value_of(code)
        return configs

    def involved_parameters(self) -> Floats:
        """A matrix with 1 at [k, j] if constraint k names parameter j or a descendant of it."""
        ancestors = np.eye(len(self.axes), dtype=bool)
        for axis in self.order:
            for parent in axis.parents:
                ancestors[axis.column] |= ancestors[self.axes[parent].column]
        named = [names_in(rule.tree) for rule in self.rules] + [a.parents for a in self.dependent]
        marks = [ancestors[[self.axes[name].column for name in names]].any(0) for names in named]
        return np.array(marks, float).reshape(len(named), len(self.axes))

    def violation_text(self, rows: CodedConfigs) -> str:
        """A phrase for the constraint that most of these configurations violate."""
        index = int(rows.violations.sum(axis=1).argmax())
        if index < len(self.rules):
            return f"the rule {self.rules[index].text!r} forbids it"
        return f"the bounds of {self.dependent[index - len(self.rules)].name!r} leave no value"


def _parents_first(axes: Mapping[str, Axis]) -> list[Axis]:
    try:
        order = graphlib.TopologicalSorter({name: axis.parents for name, axis in axes.items()})
        return [axes[name] for name in order.static_order()]
    except graphlib.CycleError as error:
        cycle = " needs ".join(repr(name) for name in reversed(error.args[1]))
        raise InputError(f"the parameters form a cycle: {cycle}. Remove one link.") from None
