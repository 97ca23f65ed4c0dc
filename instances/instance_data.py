"""The base class of built-in instances: checked, read-only arrays and equality by content."""

import graphlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from paretune.errors import InputError
from paretune.instances.schedules import Schedule

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

LARGEST = 1e12


class FieldError(InputError):
    """A wrong value. A reader turns `field` and `row` into a line of its file."""

    def __init__(self, name: str, field: str, row: int, complaint: str) -> None:
        super().__init__(f"{name}: {complaint}")
        self.name, self.field, self.row, self.complaint = name, field, row, complaint

    def __reduce__(self) -> tuple[Any, ...]:
        return FieldError, (self.name, self.field, self.row, self.complaint)


@dataclass(frozen=True, eq=False, repr=False)
class InstanceData(ABC):
    """An instance whose fields are checked once, and never change."""

    name: str
    sizes: ClassVar[tuple[str, ...]] = ("jobs",)

    def describe(self) -> dict[str, Any]:
        """All of the data as JSON values."""
        keys = ["name", *self.sizes, *(field.name for field in fields(self))]
        return {key: _plain(getattr(self, key)) for key in keys}

    @abstractmethod
    def schedule(self, solution: Any) -> Schedule:
        """The start and end of every operation in a solution that the problem's solver returned."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.describe() == other.describe()

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{getattr(self, size)} {size}" for size in self.sizes)
        return f"<{type(self).__name__} {self.name}: {sizes}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def _refuse(self, field: str, row: int, complaint: str) -> FieldError:
        return FieldError(self.name, field, row, complaint)

    def _store(
        self,
        field: str,
        shape: tuple[int | None, ...],
        what: str,
        *,
        low: float = 0,
        high: float = LARGEST,
        whole: bool = False,
        gaps: bool = False,
    ) -> None:
        """Check a field and store a read-only copy. `what` names one value, with `{}` for its row.

        None in `shape` allows any size above 0. With `gaps`, None and infinity mean a missing
        value.
        """
        values = self._shaped(field, shape)
        absent = (np.isnan(values) | (values == np.inf)) & gaps
        fine = (low <= values) & (values <= high) & ((values == np.floor(values)) | (not whole))
        if (wrong := np.atleast_1d(~(fine | absent))).any():
            row, value = int(np.nonzero(wrong)[0][0]), np.atleast_1d(values)[wrong][0]
            noun = "whole number" if whole else "number"
            wanted = f"a {noun} from {low:g} to {high:g}"
            raise self._refuse(field, row, f"{what.format(row)} is {value:g}. Give {wanted}.")
        stored = np.where(absent, np.inf, values).astype(np.int64 if whole else float, order="C")
        stored.setflags(write=False)
        object.__setattr__(self, field, stored if shape else stored.item())

    def _shaped(self, field: str, shape: tuple[int | None, ...]) -> Floats:
        try:
            values = np.asarray(getattr(self, field), float)
            sizes = zip(shape, values.shape, strict=True)
            if values.size and all(wanted in (None, size) for wanted, size in sizes):
                return values
        except (TypeError, ValueError, OverflowError):
            pass
        form = " x ".join(str(size or "some") for size in shape) + " numbers"
        raise self._refuse(field, 0, f"give {field} as {form if shape else 'one number'}.")

    def _in_order(self, field: str, predecessors: Sequence[Iterable[int]]) -> tuple[int, ...]:
        """The jobs in topological order: each comes after its predecessors."""
        try:
            return tuple(graphlib.TopologicalSorter(dict(enumerate(predecessors))).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1]
            path = " -> ".join(map(str, cycle))
            complaint = f"the jobs {path:.200} form a cycle. Remove one of these links."
            raise self._refuse(field, cycle[0], complaint) from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype.kind == "i" else _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return None if value == np.inf else int(value) if value.is_integer() else value
    return value
