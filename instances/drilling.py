"""Lots of printed wiring boards on unrelated drilling machines.

From Malladi, Puvvula and Nagalla, "Reliable Pareto Solutions for Multiple Objective Scheduling
Problems", section 4.
"""

from dataclasses import dataclass
from math import inf
from pathlib import Path

import numpy as np

from paretune.instances.features import ratio, variation
from paretune.instances.generating import RandomStream, parse_name
from paretune.instances.instance_data import Floats, InstanceData
from paretune.instances.instance_format import InstanceFile, instance_text
from paretune.instances.problem import Problem
from paretune.instances.schedules import WORK, Operation, Schedule, machine_names

NAME = "drilling"


@dataclass(frozen=True, eq=False, repr=False)
class Drilling(InstanceData):
    """A job is a lot. The tables are jobs x machines; an infinite time forbids the pair."""

    times: Floats
    costs: Floats
    release_interval: float  # a machine that finishes later works overtime

    sizes = ("jobs", "machines")

    def __post_init__(self) -> None:
        self._store("times", (None, None), "a time of lot {}", gaps=True)
        self._store("costs", self.times.shape, "a cost of lot {}", gaps=True)
        self._store("release_interval", (), "the release interval")
        for lot in np.flatnonzero(~self.allowed.any(axis=1)).tolist():
            raise self._refuse("times", lot, f"no machine takes lot {lot}. Give it a time on one.")
        for lot, machine in np.argwhere(self.allowed & np.isinf(self.costs)).tolist():
            complaint = f"lot {lot} has a time on machine {machine} but no cost. Give it one."
            raise self._refuse("costs", lot, complaint)

    @property
    def jobs(self) -> int:
        return len(self.times)

    @property
    def machines(self) -> int:
        return int(self.times.shape[1])

    @property
    def allowed(self) -> np.typing.NDArray[np.bool_]:
        return np.isfinite(self.times)

    def schedule(self, machines: list[int]) -> Schedule:
        """Each machine drills its lots in the order of their numbers."""
        names, free, operations = machine_names(self.machines), [0.0] * self.machines, []
        for lot, machine in enumerate(machines):
            start, free[machine] = free[machine], free[machine] + self.times[lot, machine]
            operations.append(Operation(names[machine], lot, WORK, start, free[machine]))
        return Schedule(names, operations, deadline=("overtime begins", self.release_interval))


def pwb() -> Drilling:
    """The paper's example (Tables 1 and 2)."""
    times = [
        (inf, inf, 1.1),
        (1.7, 1.5, 0.7),
        (2.4, 2.2, 3.2),
        (1.3, 0.8, 1.8),
        (inf, 3.2, 3.1),
        (3.5, 1.9, 0.4),
    ]
    costs = [(inf, inf, 11), (14, 23, 27), (28, 16, 10), (29, 13, 12), (inf, 25, 24), (13, 10, 11)]
    return Drilling("pwb", np.array(times), np.array(costs), 3)


def generate(jobs: int, machines: int, seed: int) -> Drilling:
    """Times and costs in the ranges of the paper's example, with about a sixth forbidden."""
    name = f"{NAME}:{jobs}x{machines}:{seed}"
    rng, shape = RandomStream(name), (jobs, machines)
    times = np.reshape(rng.integers(jobs * machines, 4, 35), shape) / 10
    costs = np.reshape(rng.integers(jobs * machines, 10, 29), shape)
    allowed = np.reshape(rng.integers(jobs * machines, 0, 5), shape) > 0
    allowed[np.arange(jobs), rng.integers(jobs, 0, machines - 1)] = True
    interval = 13 * jobs // machines / 10
    return Drilling(name, np.where(allowed, times, inf), np.where(allowed, costs, inf), interval)


def _named(name: str) -> list[Drilling] | None:
    if name.strip().lower() == "pwb":
        return [pwb()]
    request = parse_name(name, f"{NAME}:JOBSxMACHINES:SEEDS", f"{NAME}:30x5:1-100, or pwb")
    if request is None:
        return None
    jobs, machines = request.sizes
    return [generate(jobs, machines, seed) for seed in request.seeds]


def _read(path: Path, layout: str | None) -> list[Drilling]:
    file = InstanceFile(
        path, NAME, ("jobs", "machines", "release-interval", "times", "costs"), layout
    )
    shape = file.count("jobs"), file.count("machines")
    times, costs = (np.array(file.table(key, *shape)) for key in ("times", "costs"))
    with file.locating("times"):
        return [Drilling(path.name, times, costs, file.number("release-interval"))]


def _write(shop: Drilling) -> str:
    return instance_text(
        NAME,
        {"jobs": shop.jobs, "machines": shop.machines, "release-interval": shop.release_interval},
        {"times  # a row for each lot, a column for each machine": shop.times, "costs": shop.costs},
    )


def _features(shop: Drilling) -> dict[str, float]:
    """The load is the mean work of a machine if every lot takes its fastest."""
    load = shop.times.min(axis=1).sum() / shop.machines
    return {
        "jobs": float(shop.jobs),
        "machines": float(shop.machines),
        "jobs_per_machine": shop.jobs / shop.machines,
        "time_variation": variation(shop.times[shop.allowed]),
        "cost_variation": variation(shop.costs[shop.allowed]),
        "allowed_share": float(shop.allowed.mean()),
        "due_date_share": ratio(shop.release_interval, load),
    }


PROBLEM = Problem(name=NAME, named=_named, read=_read, write=_write, features=_features)
