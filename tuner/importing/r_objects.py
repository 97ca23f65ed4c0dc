"""R's objects, as data. A function or byte code keeps only its attributes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paretune.errors import InputError
from paretune.spaces.formats.r_values import r_text
from paretune.spaces.values import Floats

INTEGER_NA = -(2**31)
_NUMERIC = ("logical", "integer", "double")
_CONTAINERS = ("list", "expression", "pairlist", "language", "environment")


@dataclass(eq=False, slots=True, repr=False)
class RObject:
    """`kind` is what R's `typeof` gives.

    `items` is an array for numbers, a list of text (None for NA) for a character vector or a
    symbol, and a list of objects for a container. An environment may contain itself.
    """

    kind: str
    items: Any = ()
    names: Sequence[str | None] = ()
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.items)

    def attribute(self, name: str) -> "RObject":
        return self.attributes.get(name, NULL)

    def members(self) -> list["RObject"]:
        """The objects in a container. Anything else has none."""
        return list(self.items) if self.kind in _CONTAINERS else []

    def by_name(self) -> dict[str, "RObject"]:
        """The named objects in a container, such as the columns of a data frame."""
        pairs = zip(self.names, self.members(), strict=False)
        return {name: member for name, member in pairs if name}

    def at(self, *names: str) -> "RObject":
        """R's `object$first$second`: NULL if a name is absent."""
        found = self
        for name in names:
            found = found.by_name().get(name, NULL)
        return found

    def numbers(self) -> Floats:
        """A numeric or logical vector, with NaN for NA. NULL is an empty vector."""
        if self.kind == "NULL":
            return np.zeros(0)
        if self.kind not in _NUMERIC:
            raise InputError(f"it has an object of type {self.kind} where numbers belong")
        values = np.array(self.items, float)
        if self.kind != "double":
            values[self.items == INTEGER_NA] = np.nan
        return values

    def texts(self) -> list[str | None]:
        """R's `as.character` of a vector or a factor, with None for NA."""
        if self.kind in ("character", "symbol"):
            return list(self.items)
        numbers = self.numbers().tolist()
        if self.attribute("levels").kind == "character":
            levels = dict(enumerate(self.attribute("levels").items, 1))
            return [levels.get(code) for code in numbers]
        convert = bool if self.kind == "logical" else float
        return [None if number != number else r_text(convert(number)) for number in numbers]

    def columns(self) -> dict[str, "RObject"]:
        """The columns of a data frame, or of a matrix that has column names."""
        if self.kind not in _NUMERIC:
            return self.by_name()
        matrix = self.matrix()
        pairs = zip(self.dimension_names(1), matrix.T, strict=False)
        return {name: RObject("double", column) for name, column in pairs if name}

    def matrix(self) -> Floats:
        """A numeric matrix. R stores it column by column."""
        shape = self.attribute("dim").numbers()
        if len(shape) != 2 or not (shape >= 0).all() or shape.prod() != len(self):
            raise InputError("it has a matrix whose size does not match its values")
        return self.numbers().reshape(shape.astype(int), order="F")

    def dimension_names(self, axis: int) -> list[str | None]:
        """The names of a matrix's rows (axis 0) or columns (axis 1)."""
        both = self.attribute("dimnames").members()
        return both[axis].texts() if len(both) == 2 else []


NULL = RObject("NULL")
