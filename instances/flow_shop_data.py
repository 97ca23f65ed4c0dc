"""The permutation flow shop: its data, and Taillard's generator."""

from dataclasses import dataclass

import numpy as np

from paretune.errors import InputError
from paretune.instances.instance_data import InstanceData, Integers
from paretune.instances.schedules import WORK, Operation, Schedule, machine_names

MODULUS, MULTIPLIER = 2**31 - 1, 16807
CELL_LIMIT = 50_000_000  # processing times that one name may stand for


@dataclass(frozen=True, eq=False, repr=False)
class FlowShop(InstanceData):
    """Jobs that visit the machines in one order. `times` is jobs x machines."""

    times: Integers
    due_dates: Integers | None = None
    weights: Integers | None = None

    sizes = ("jobs", "machines")

    def __post_init__(self) -> None:
        times = self._exact("times")
        if times.ndim != 2 or not times.size:
            raise InputError(f"{self.name}: give the times as a table of jobs by machines.")
        for field in "due_dates", "weights":
            if getattr(self, field) is not None and self._exact(field).shape != (self.jobs,):
                raise InputError(f"{self.name}: give {self.jobs} {field}, one for each job.")
        weight = 0 if self.weights is None else self.weights.sum(dtype=float)
        if times.sum(dtype=float) * max(weight, self.jobs) >= 2.0**62:
            raise InputError(f"{self.name}: the objectives would not fit 64 bits. Scale it down.")

    def _exact(self, field: str) -> Integers:
        """Keep a private, read-only copy. `_store` would round large numbers to floats."""
        try:
            given = np.asarray(getattr(self, field))
            whole = given.dtype.kind in "iuf" and np.all(
                (given >= 0) & (given < 2.0**62) & (given == np.floor(given))
            )
        except ValueError:
            whole = False
        if not whole:
            raise InputError(f"{self.name}: the {field} must be whole numbers from 0 to 2**62.")
        stored = np.array(given, np.int64, order="C")
        stored.setflags(write=False)
        object.__setattr__(self, field, stored)
        return stored

    @property
    def jobs(self) -> int:
        """The number of jobs."""
        return int(self.times.shape[0])

    @property
    def machines(self) -> int:
        """The number of machines."""
        return int(self.times.shape[1])

    def schedule(self, order: list[int]) -> Schedule:
        """Each job starts on a machine as soon as both the job and the machine are free."""
        names, free, operations = machine_names(self.machines), [0] * self.machines, []
        for job in order:
            ready = 0
            for machine, time in enumerate(self.times[job].tolist()):
                start = max(ready, free[machine])
                ready = free[machine] = start + time
                operations.append(Operation(names[machine], job, WORK, start, ready))
        return Schedule(names, operations)


def generate(jobs: int, machines: int, seed: int, name: str | None = None) -> FlowShop:
    """An instance by Taillard's generator ("Benchmarks for basic scheduling problems", 1993).

    Times are 1 to 99, and `seed` is his time seed. The stream then goes on to give each job a due
    date, its total time times U(1, 4), and a weight from 1 to 10.

    >>> generate(3, 2, 12345).times.tolist()
    [[10, 4], [83, 2], [94, 6]]
    """
    name = name or f"flow-shop:{jobs}x{machines}:{seed}"
    if min(jobs, machines) < 1 or jobs * machines > CELL_LIMIT:
        raise InputError(f"{name}: give at least 1x1, and at most {CELL_LIMIT:,} times in all.")
    if not 0 < seed < MODULUS:
        raise InputError(f"{name}: the seed is {seed}. Give one from 1 to {MODULUS - 1}.")
    cells = jobs * machines
    states = _stream(seed, cells + 2 * jobs)
    times = _uniform(states[:cells], 1, 99).reshape(machines, jobs).T
    due_dates = times.sum(axis=1) * _uniform(states[cells::2], 100, 400) // 100
    return FlowShop(name, times, due_dates, _uniform(states[cells + 1 :: 2], 1, 10))


def _stream(seed: int, length: int) -> Integers:
    """The states x[i] = seed * 16807 ** (i + 1) mod (2**31 - 1). Each step doubles their number."""
    states = np.array([seed * MULTIPLIER % MODULUS], np.int64)
    while len(states) < length:
        jump = pow(MULTIPLIER, len(states), MODULUS)
        states = np.concatenate([states, states * jump % MODULUS])
    return states[:length]


def _uniform(states: Integers, low: int, high: int) -> Integers:
    return low + states * (high - low + 1) // MODULUS
