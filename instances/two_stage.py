"""Two processes with no buffer between them: A has two parallel units, and B has one.

From Tamura, Shibata, Tomiyama and Hatono, "A Meta-Heuristic Satisficing Tradeoff Method for
Solving Multiobjective Combinatorial Optimization Problems", section 5. The paper gives no data.
"""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from paretune.instances.features import ratio, variation
from paretune.instances.generating import RandomStream, parse_name
from paretune.instances.instance_data import Floats, InstanceData, Integers
from paretune.instances.instance_format import InstanceFile, instance_text
from paretune.instances.problem import Problem
from paretune.instances.schedules import SETUP, WORK, Operation, Schedule

NAME = "two-stage"
UNITS = 2
NOBODY = -1

_FAMILIES = 5
_SETUP = 3
_CHAIN_LENGTH = 3
_JOBS_FOR_EACH_CHAIN = 10


@dataclass(frozen=True, eq=False, repr=False)
class TwoStage(InstanceData):
    """A job is a product. It should pass B right after the job that it `follows`, if any."""

    times: Floats  # jobs x (A, B)
    families: Integers
    follows: Integers  # or NOBODY
    setup: float  # of a unit of A, between two families

    def __post_init__(self) -> None:
        self._store("times", (None, 2), "a time of job {}")
        each, last = (self.jobs,), self.jobs - 1
        self._store("families", each, "the family of job {}", whole=True)
        self._store("follows", each, "the job that {} follows", low=NOBODY, high=last, whole=True)
        self._store("setup", (), "the setup time")
        self._in_order("follows", [[job] if job >= 0 else [] for job in self.follows.tolist()])

    @property
    def jobs(self) -> int:
        return len(self.times)

    def schedule(self, solution: dict[str, list[int]]) -> Schedule:
        """A job starts at A so late that it need not wait for B."""
        names, families = [*(f"A{unit}" for unit in range(UNITS)), "B"], self.families.tolist()
        free, last, end, operations = [0.0] * UNITS, dict[int, int](), 0.0, []
        for job in solution["order"]:
            unit, (at_a, at_b) = solution["units"][job], self.times[job].tolist()
            if last.get(unit, families[job]) != families[job]:
                operations.append(
                    Operation(names[unit], job, SETUP, free[unit], free[unit] + self.setup)
                )
                free[unit] += self.setup
            start = max(free[unit], end - at_a)
            free[unit], last[unit], end = start + at_a, families[job], start + at_a + at_b
            operations.append(Operation(names[unit], job, WORK, start, free[unit]))
            operations.append(Operation("B", job, WORK, free[unit], end))
        return Schedule(names, operations, families)


def generate(jobs: int, seed: int) -> TwoStage:
    """A takes about twice as long as B, so that either can be the bottleneck."""
    name = f"{NAME}:{jobs}:{seed}"
    rng = RandomStream(name)
    times = np.c_[rng.integers(jobs, 3, 12), rng.integers(jobs, 2, 6)]
    families = np.array(rng.integers(jobs, 0, _FAMILIES - 1))
    follows, order = np.full(jobs, NOBODY), rng.shuffled(jobs)
    for chain in range(-(-jobs // _JOBS_FOR_EACH_CHAIN)):
        for leader, job in pairwise(order[chain * _CHAIN_LENGTH : (chain + 1) * _CHAIN_LENGTH]):
            follows[job] = leader
    return TwoStage(name, times, families, follows, _SETUP)


def _named(name: str) -> list[TwoStage] | None:
    request = parse_name(name, f"{NAME}:JOBS:SEEDS", f"{NAME}:100:1-10")
    return None if request is None else [generate(request.sizes[0], s) for s in request.seeds]


def _read(path: Path, layout: str | None) -> list[TwoStage]:
    file = InstanceFile(path, NAME, ("jobs", "setup", "table"), layout)
    table = np.array(file.table("table", file.count("jobs"), 4))
    follows = np.where(np.isinf(table[:, 3]), NOBODY, table[:, 3])
    with file.locating("table"):
        return [TwoStage(path.name, table[:, :2], table[:, 2], follows, file.number("setup"))]


def _write(shop: TwoStage) -> str:
    table = np.c_[shop.times, shop.families, np.where(shop.follows < 0, np.inf, shop.follows)]
    return instance_text(
        NAME,
        {"jobs": shop.jobs, "setup": shop.setup},
        {"table  # for each job: time at A, time at B, family, the job that it follows": table},
    )


def _features(shop: TwoStage) -> dict[str, float]:
    at_a, at_b = shop.times.mean(axis=0)
    return {
        "jobs": float(shop.jobs),
        "families": float(len(np.unique(shop.families))),
        "time_variation": variation(shop.times.sum(axis=1)),
        "load_ratio": ratio(at_a / UNITS, at_b),
        "setup_ratio": ratio(shop.setup, at_a),
        "follower_share": float((shop.follows != NOBODY).mean()),
    }


PROBLEM = Problem(name=NAME, named=_named, read=_read, write=_write, features=_features)
