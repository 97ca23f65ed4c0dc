"""Instances' features, from a table, a function or a built-in problem."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from paretune.errors import InputError, did_you_mean
from paretune.instances.problem import Problem
from paretune.tuner.options import BY_CLASS, Options
from paretune.tuner.racing.portfolio.choice import known_class
from paretune.tuner.racing.portfolio.racer import least_budget
from paretune.tuner.racing.portfolio.selector import FEWEST_INSTANCES
from paretune.tuner.running.attempt import explain
from paretune.tuner.running.output import diverted_stdout
from paretune.tuner.running.targets.function import FileFunctionTarget
from paretune.tuner.scenario.feature_table import FeatureValues, read_feature_table
from paretune.tuner.scenario.instance_sets import StudyInstance
from paretune.tuner.wording import counted

MOST_FEATURES = 2000


class FeatureSource:
    """Gives the features of any instance that the scenario's `features` covers."""

    def __init__(self, given: Any, directory: Path, problem: Problem | None) -> None:
        self.notices: list[str] = []
        self._function: Callable[[Any], object] | None = None
        self._table: Mapping[str, object] = {}
        self._place = "the table"
        if given is None and problem:
            self._function = problem.features
        elif callable(given):
            self._function = given
        elif isinstance(given, str) and _names_function(given, directory):
            with diverted_stdout():
                self._function = FileFunctionTarget(given, directory).named_object()
        elif isinstance(given, str | os.PathLike):
            path = directory / os.path.expanduser(given)
            self._place = str(path)
            self._table, self.notices = read_feature_table(path)
        elif hasattr(given, "columns") and hasattr(given, "iterrows"):
            named = given.set_index("instance") if "instance" in given.columns else given
            if named.index.has_duplicates:
                raise InputError("the table has two rows for one instance. Keep one.")
            self._table = {str(name): row for name, row in named.iterrows()}
        elif isinstance(given, Mapping):
            self._table = {str(name): row for name, row in given.items()}
        else:
            raise InputError(
                'a portfolio needs them. Give features = "features.csv" or "file.py:name", or in '
                f'Python a function or a table by name. Or write portfolio = "{BY_CLASS}".'
            )
        self._by_stem = defaultdict[str, list[str]](list)
        for name in self._table:
            self._by_stem[_path(name).name.partition(".")[0]].append(name)

    @property
    def by_name(self) -> bool:
        """Whether it looks features up in a table, and does not compute them."""
        return self._function is None

    def of(self, name: str, value: Any) -> FeatureValues:
        """The features of the instance with this name, which the target receives as `value`."""
        if self._function is None:
            return _checked(self._table[self._row_name(name, value)], name)
        try:
            with diverted_stdout():
                found = self._function(value)
        except Exception as error:
            raise InputError(f"the function failed on {name}.\n{explain(error)}") from None
        return _checked(found, name)

    def _row_name(self, name: str, value: Any) -> str:
        """A file's row may have more or fewer folders in its name, or lack its extensions."""
        if name in self._table:
            return name
        if isinstance(value, str | os.PathLike):
            own = _path(os.fspath(value))
            rows = self._by_stem.get(own.name.partition(".")[0], [])
            fits = {row: _shared_parts(own, _path(row)) for row in rows}
            best = [row for row in rows if fits[row] == max(fits.values()) > (0, 0)]
            if len(best) > 1:
                raise InputError(
                    f"{self._place} has the rows {best[0]!r} and {best[1]!r}, and either could "
                    f"be {name}. Call its row {name!r}."
                )
            if best:
                return best[0]
        hint = did_you_mean(name, list(self._table))
        raise InputError(
            f"{self._place} has no row for the instance {name}. "
            + (f"{hint} " if hint.startswith("Did") else "")
            + "Add one; its cells may be empty."
        )

    def added_to(self, instances: Sequence[StudyInstance]) -> list[StudyInstance]:
        """The instances with their features. Two different ones must not take the same row."""
        owners: dict[str, StudyInstance] = {}
        for one in () if self._function else instances:
            row = self._row_name(one.name, one.value)
            if (other := owners.setdefault(row, one)).digest != one.digest:
                raise InputError(
                    f"the row {row!r} of {self._place} fits two instances, {other.name} and "
                    f"{one.name}. Give each its own name and row, or give a function."
                )
        return [replace(one, features=self.of(one.name, one.value)) for one in instances]


def portfolio_notices(
    options: Options, train: Sequence[StudyInstance], test: Sequence[StudyInstance]
) -> Iterator[str]:
    """What limits the portfolio. One that cannot be built at all is refused."""
    if options.portfolio == BY_CLASS:
        yield from _class_notices({one.group for one in train}, test, options.run_budget)
    if options.selects_by_features:
        if all(one.features == train[0].features for one in train):
            raise InputError(
                "they are the same for every training instance, so they cannot tell "
                "a selector anything. Give features that differ, or remove `portfolio`."
            )
        if len(train) < FEWEST_INSTANCES:
            yield (
                f"A selector needs at least {FEWEST_INSTANCES} training instances, so this "
                "study will give one configuration."
            )


def _class_notices(
    classes: set[str], test: Sequence[StudyInstance], budget: int | None
) -> Iterator[str]:
    if len(classes) < 2:
        raise InputError(
            "the training instances are all of one class. Put them in folders, or "
            'write train = [{ from = "small", class = "small" }, ...]; in Python, a dictionary.'
        )
    if budget and budget < (least := least_budget(len(classes))):
        raise InputError(
            f"{len(classes):,} classes need a budget of at least {least:,}, and it is {budget:,}. "
            "Raise it, or use fewer classes."
        )
    if other := [one for one in test if known_class(one.group, classes) is None]:
        yield (
            f"For {counted(len(other), 'test instance')} of no training class, such as "
            f"{other[0].name}, the selector will take the best single configuration."
        )


def _names_function(text: str, directory: Path) -> bool:
    name = text.rpartition(":")[2].strip()
    is_name = name.isidentifier() or (".py:" in text and not name.endswith(".csv"))
    return ":" in text and is_name and not os.path.exists(directory / text)


def _path(name: str) -> PurePosixPath:
    return PurePosixPath(name.replace("\\", "/"))


def _shared_parts(own: PurePosixPath, row: PurePosixPath) -> tuple[int, int]:
    """How many parts of the paths agree, from the end; and how much of the file's name."""
    if not f"{own.name}.".startswith(f"{row.name}."):
        return 0, 0
    pairs = zip(reversed(own.parts[:-1]), reversed(row.parts[:-1]), strict=False)
    same = [mine == theirs for mine, theirs in pairs]
    if same and not same[0] and row.parts[-2] != "..":
        return 0, 0
    return 1 + [*same, False].index(False), len(row.name)


def _checked(found: Any, name: str) -> FeatureValues:
    if isinstance(found, list | tuple | np.ndarray) and np.ndim(np.array(found, object)) == 1:
        found = {f"f{number}": value for number, value in enumerate(found, 1)}
    if not hasattr(found, "items"):
        raise InputError(f"for {name} they are {found!r:.60}. Give a dictionary of numbers.")
    values: FeatureValues = {}
    for key, value in found.items():
        if isinstance(value, Real | np.bool_):
            values[str(key)] = float(value) if math.isfinite(value) else None
        elif value is None or type(value).__name__ == "NAType":
            values[str(key)] = None
        else:
            raise InputError(f"{key} of {name} is {value!r:.60}. Give a number, or None.")
    if len(values) > MOST_FEATURES:
        raise InputError(f"{name} has {len(values):,}. The limit is {MOST_FEATURES:,}.")
    return values
