"""Identical parallel machines, with release dates and setups between families of jobs.

From Fowler, Kim, Carlyle, Gel and Horng, "Evaluating Solution Sets of A Posteriori Solution
Techniques for Bi-Criteria Combinatorial Optimization Problems", section 4.1.
"""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from paretune.errors import InputError
from paretune.instances.features import ratio, variation
from paretune.instances.generating import RandomStream, parse_name
from paretune.instances.instance_data import LARGEST, Floats, InstanceData, Integers
from paretune.instances.instance_format import InstanceFile, instance_text
from paretune.instances.problem import Problem
from paretune.instances.schedules import SETUP, WORK, Operation, Schedule, machine_names

NAME = "parallel-machines"
MACHINE_LIMIT = 10_000

#: The levels of the four factors of Table 1, in its order.
CLASSES = tuple(map("".join, product("12", "12", "123", "123")))
_HEAVIEST = {"1": 10, "2": 20}
_DUE_FACTORS = {"1": (-1, 2), "2": (-2, 4)}
_MEAN_TIME_AND_SETUPS = {"1": (50, (6, 14)), "2": (30, (18, 42)), "3": (10, (30, 70))}
_LATE_SHARE = {"1": 0.0, "2": 0.5, "3": 1.0}
_FAMILIES = 4
_RELEASE_SPAN = 36  # for each job on a machine: the paper's 720 for 100 jobs on 5


@dataclass(frozen=True, eq=False, repr=False)
class ParallelMachines(InstanceData):
    """`setups[a, b]` is the time that a machine needs between jobs of the families a and b."""

    machines: int
    times: Floats
    releases: Floats
    due_dates: Floats
    weights: Floats
    families: Integers
    setups: Floats

    sizes = ("jobs", "machines")

    def __post_init__(self) -> None:
        self._store("machines", (), "the number of machines", low=1, high=MACHINE_LIMIT, whole=True)
        self._store("times", (None,), "the time of job {}")
        each = (self.jobs,)
        self._store("releases", each, "the release date of job {}")
        self._store("due_dates", each, "the due date of job {}", low=-LARGEST)
        self._store("weights", each, "the weight of job {}")
        count = len(self._shaped("setups", (None, None)))
        self._store("setups", (count, count), "a setup after family {}")
        self._store("families", each, "the family of job {}", high=count - 1, whole=True)

    @property
    def jobs(self) -> int:
        return len(self.times)

    def schedule(self, sequences: list[list[int]]) -> Schedule:
        """Each machine takes its jobs in the given order. A setup waits for the job's release."""
        names, families, operations = machine_names(self.machines), self.families.tolist(), []
        for name, jobs in zip(names, sequences, strict=True):
            end = 0.0
            for place, job in enumerate(jobs):
                start = max(end, self.releases[job])
                if place and (setup := self.setups[families[jobs[place - 1]], families[job]]):
                    operations.append(Operation(name, job, SETUP, start, start + setup))
                    start += setup
                end = start + self.times[job]
                operations.append(Operation(name, job, WORK, start, end))
        return Schedule(names, operations, families)


def generate(jobs: int, machines: int, kind: str, seed: int) -> ParallelMachines:
    """An instance of one of the 36 `CLASSES`."""
    name = f"{NAME}:{jobs}x{machines}:{kind}:{seed}"
    if kind not in CLASSES:
        raise InputError(
            f"{name}: there is no class {kind}. Give all, or four digits from 1111 to 2233: "
            "weights (1-2), due dates (1-2), setups (1-3) and release dates (1-3)."
        )
    rng, (mean, setup_range) = RandomStream(name), _MEAN_TIME_AND_SETUPS[kind[2]]
    times = np.array(rng.integers(jobs, mean - 9, mean + 9), float)
    families = np.array(rng.integers(jobs, 0, _FAMILIES - 1))
    setups = np.reshape(rng.integers(_FAMILIES**2, *setup_range), (_FAMILIES, -1)).astype(float)
    np.fill_diagonal(setups, 0)
    late = np.array(rng.shuffled(jobs)) < _LATE_SHARE[kind[3]] * jobs
    releases = np.where(late, rng.integers(jobs, 0, _RELEASE_SPAN * jobs // machines), 0.0)
    lengths = times + setups.mean(axis=1)[families]
    due_dates = releases + np.floor(lengths * rng.integers(jobs, *_DUE_FACTORS[kind[1]]))
    weights = np.array(rng.integers(jobs, 1, _HEAVIEST[kind[0]]), float)
    return ParallelMachines(name, machines, times, releases, due_dates, weights, families, setups)


def _named(name: str) -> list[ParallelMachines] | None:
    request = parse_name(name, f"{NAME}:JOBSxMACHINES:[CLASS]:SEEDS", f"{NAME}:100x5:2212:1-10")
    if request is None:
        return None
    jobs, machines = request.sizes
    if request.kind is None:
        return [generate(jobs, machines, CLASSES[(s - 1) % len(CLASSES)], s) for s in request.seeds]
    kinds = CLASSES if request.kind == "all" else (request.kind,)
    request.check(len(kinds))
    return [generate(jobs, machines, kind, seed) for kind in kinds for seed in request.seeds]


def _read(path: Path, layout: str | None) -> list[ParallelMachines]:
    file = InstanceFile(path, NAME, ("jobs", "machines", "family-count", "table", "setups"), layout)
    columns = np.array(file.table("table", file.count("jobs"), 5)).T
    count = file.count("family-count")
    setups = np.array(file.table("setups", count, count))
    times, releases, due_dates, weights, families = columns
    with file.locating("table"):
        machines = file.count("machines")
        data = times, releases, due_dates, weights, families, setups
        return [ParallelMachines(path.name, machines, *data)]


def _write(shop: ParallelMachines) -> str:
    columns = shop.times, shop.releases, shop.due_dates, shop.weights, shop.families
    return instance_text(
        NAME,
        {"jobs": shop.jobs, "machines": shop.machines, "family-count": len(shop.setups)},
        {
            "table  # for each job: time, release date, due date, weight, family": np.c_[columns],
            "setups  # from the row's family to the column's": shop.setups,
        },
    )


def _features(shop: ParallelMachines) -> dict[str, float]:
    """The horizon is the mean load of a machine, with a mean setup for each job."""
    time, setup = shop.times.mean(), shop.setups.mean()
    horizon = (time + setup) * shop.jobs / shop.machines
    return {
        "jobs": float(shop.jobs),
        "machines": float(shop.machines),
        "jobs_per_machine": shop.jobs / shop.machines,
        "families": float(len(np.unique(shop.families))),
        "time_variation": variation(shop.times),
        "setup_ratio": ratio(setup, time),
        "release_share": ratio(shop.releases.mean(), horizon),
        "due_date_share": ratio(shop.due_dates.mean(), horizon),
    }


PROBLEM = Problem(name=NAME, named=_named, read=_read, write=_write, features=_features)
