"""The schedules of a run's solutions, as a table."""

from collections.abc import Iterator, Sequence
from typing import Any

from paretune.errors import InputError
from paretune.instances.instance_data import InstanceData
from paretune.instances.schedules import Operation
from paretune.tuner.output.tables import csv_text


def check_schedulable(instance: Any) -> None:
    if not isinstance(instance, InstanceData):
        raise InputError(
            "Only the built-in problems have schedules. Leave out --gantt and --schedules-csv."
        )


def schedules_csv(instance: InstanceData, solutions: Sequence[Any]) -> str:
    """A row for each operation. Solutions are counted from 1, in the order of the front."""

    def rows() -> Iterator[tuple[Any, ...]]:
        for number, solution in enumerate(solutions, 1):
            for *what, start, end in instance.schedule(solution).operations:
                yield number, *what, _rounded(start), _rounded(end)

    return csv_text(["solution", *Operation._fields], rows())


def _rounded(time: Any) -> float:
    """Round away floating-point noise, and return an integer if the time is whole."""
    rounded = time if isinstance(time, int) else float(f"{time:.13g}")
    return int(rounded) if rounded == int(rounded) else rounded
