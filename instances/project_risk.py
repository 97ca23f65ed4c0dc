"""A project whose activities carry risks, which preventive measures reduce at a cost.

From Kılıç, "Multiobjective Genetic Algorithm Approaches to Project Scheduling under Risk" (2003),
section 4.2. The thesis does not publish its instances.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paretune.errors import InputError
from paretune.instances import psplib
from paretune.instances.features import ratio, variation
from paretune.instances.generating import RandomStream, parse_name
from paretune.instances.instance_data import LARGEST, FieldError, Floats, InstanceData
from paretune.instances.instance_format import InstanceFile, instance_text
from paretune.instances.problem import Problem
from paretune.instances.schedules import RISK, WORK, Operation, Schedule
from paretune.textfiles import DATA_LIMIT, read_text

NAME = "project-risk"
DEEP = "deep"  # the class whose measures remove most of a risk, at a high price

_REACH = 8  # how far back a generated activity's predecessors lie
_WAGE = 10  # for each unit of a PSPLIB resource


class State(NamedTuple):
    """One level of prevention. If the risk occurs, it adds `impact` times the duration."""

    probability: float
    impact: float
    cost: float


class Risk(NamedTuple):
    job: int
    states: tuple[State, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Project(InstanceData):
    """A job is an activity. `labour`, `overhead` and `penalty` are costs for a unit of time."""

    durations: Floats
    labour: Floats
    predecessors: tuple[tuple[int, ...], ...]
    risks: tuple[Risk, ...]
    due_date: float
    overhead: float
    penalty: float

    def __post_init__(self) -> None:
        self._store("durations", (None,), "the duration of job {}")
        self._store("labour", (self.jobs,), "the labour cost of job {}")
        for field in "due_date", "overhead", "penalty":
            self._store(field, (), f"the {field.replace('_', ' ')}")
        if len(self.predecessors) != self.jobs:
            raise self._refuse("predecessors", 0, f"give {self.jobs} lists of predecessors.")
        if not len(self.risks):
            raise self._refuse("risks", 0, "there is no risk, so nothing to decide. Add one.")
        links = tuple(
            tuple(sorted({self._job("predecessors", job, other) for other in others}))
            for job, others in enumerate(self.predecessors)
        )
        risks = tuple(self._risk(row, *risk) for row, risk in enumerate(self.risks))
        object.__setattr__(self, "predecessors", links)
        object.__setattr__(self, "risks", risks)
        self._in_order("predecessors", links)

    def _job(self, field: str, row: int, job: float) -> int:
        if not 0 <= job < self.jobs or job != int(job):
            owner = f"{'risk' if field == 'risks' else 'job'} {row}"
            complaint = f"{owner} names job {job:g}. Give one from 0 to {self.jobs - 1}."
            raise self._refuse(field, row, complaint)
        return int(job)

    def _risk(self, row: int, job: float, states: Sequence[Sequence[float]]) -> Risk:
        if {len(state) for state in states} != {len(State._fields)}:
            complaint = f"give risk {row} states, each with a probability, an impact and a cost."
            raise self._refuse("risks", row, complaint)
        for state in states:
            for what, value, high in zip(State._fields, state, (1, LARGEST, LARGEST), strict=True):
                if not 0 <= value <= high:
                    complaint = f"risk {row} has the {what} {value:g}. Give 0 to {high:g}."
                    raise self._refuse("risks", row, complaint)
        return Risk(self._job("risks", row, job), tuple(State(*map(float, s)) for s in states))

    @property
    def jobs(self) -> int:
        return len(self.durations)

    @cached_property
    def order(self) -> tuple[int, ...]:
        """The jobs, each after its predecessors."""
        return self._in_order("predecessors", self.predecessors)

    def expected_durations(self, states: Sequence[int]) -> Floats:
        """Each job's duration, given the state of each risk (equation 4.5)."""
        stretch = np.ones(self.jobs)
        for risk, state in zip(self.risks, states, strict=True):
            stretch[risk.job] += risk.states[state].probability * risk.states[state].impact
        return self.durations * stretch

    def finishes(self, durations: Floats) -> Floats:
        """Each job's earliest finish."""
        ends = durations.tolist()
        for job in self.order:
            ends[job] += max((ends[other] for other in self.predecessors[job]), default=0.0)
        return np.array(ends)

    def schedule(self, states: list[int]) -> Schedule:
        """The expected delay from a job's risks follows its work."""
        durations = self.expected_durations(states)
        names, ends = [f"job {job}" for job in range(self.jobs)], self.finishes(durations)
        operations = []
        for job, name in enumerate(names):
            start = max((ends[other] for other in self.predecessors[job]), default=0.0)
            operations.append(Operation(name, job, WORK, start, start + self.durations[job]))
            if durations[job] > self.durations[job]:
                operations.append(Operation(name, job, RISK, operations[-1].end, ends[job]))
        return Schedule(names, operations, [0] * self.jobs, ("due date", self.due_date))


def generate(jobs: int, seed: int, kind: str | None = None) -> Project:
    """A random network in which each job has up to three predecessors, with random risks."""
    name = f"{NAME}:{jobs}:{kind}:{seed}" if kind else f"{NAME}:{jobs}:{seed}"
    if kind not in (None, DEEP):
        raise InputError(f"{name}: there is no class {kind}. Give {DEEP}, or leave the class out.")
    rng = RandomStream(name)
    durations = rng.integers(jobs, 5, 30)
    labour = [rng.integer(1, 5) * rng.integer(10, 40) for _ in range(jobs)]
    links = [rng.integers(rng.integer(1, 3), job - _REACH, job - 1) for job in range(jobs)]
    predecessors = [[other for other in others if other >= 0] for others in links]
    return _with_risks(name, psplib.Network(durations, labour, predecessors), rng, kind)


def _with_risks(
    name: str, network: psplib.Network, rng: RandomStream, kind: str | None = None
) -> Project:
    """The due date lies halfway between the shortest and the longest expected makespan."""
    durations, labour = np.array(network.durations, float), np.array(network.use, float)
    states = _deep_states if kind == DEEP else _states
    risks = tuple(
        Risk(job, states(durations[job] * max(labour[job], _WAGE), rng))
        for job in np.flatnonzero(durations).tolist()
        for _ in range(rng.integer(1, 3))
    )
    links, overhead = tuple(map(tuple, network.predecessors)), round(labour.mean() / 2)
    project = Project(name, durations, labour, links, risks, 0, overhead, overhead)
    ends = [project.finishes(project.expected_durations([s] * len(risks))).max() for s in (0, -1)]
    return replace(project, due_date=round(round(sum(ends), 6) / 2))


def _states(labour_cost: float, rng: RandomStream) -> tuple[State, ...]:
    """Each measure takes tenths off the risk, for 0.5 to 6 times the labour that it saves."""
    chance, impact, cost = rng.integer(4, 9), rng.integer(4, 9), 0
    states = [State(chance / 10, impact / 10, 0)]
    for _ in range(rng.integer(1, 3)):
        before, cut = chance * impact, rng.integer(1, 2)
        chance, impact = (chance - cut, impact) if chance > impact else (chance, impact - cut)
        cost += round(labour_cost * (before - chance * impact) * rng.integer(5, 60) / 1000)
        states.append(State(chance / 10, impact / 10, cost))
    return tuple(states)


def _deep_states(labour_cost: float, rng: RandomStream) -> tuple[State, ...]:
    """Each measure cuts both chance and impact, for 1 to 15 times the labour that it saves."""
    chance, impact, cost = rng.integer(6, 9), rng.integer(6, 9), 0
    states = [State(chance / 10, impact / 10, 0)]
    for _ in range(rng.integer(2, 3)):
        before = chance * impact
        chance, impact = (max(level - rng.integer(1, 3), 1) for level in (chance, impact))
        if chance * impact < before:
            cost += round(labour_cost * (before - chance * impact) * rng.integer(10, 150) / 1000)
            states.append(State(chance / 10, impact / 10, cost))
    return tuple(states)


def _named(name: str) -> list[Project] | None:
    request = parse_name(name, f"{NAME}:JOBS:[CLASS]:SEEDS", f"{NAME}:25:1-20")
    if request is None:
        return None
    return [generate(request.sizes[0], seed, request.kind) for seed in request.seeds]


def _read(path: Path, layout: str | None) -> list[Project]:
    if layout is None and psplib.holds_network(text := read_text(path, DATA_LIMIT)):
        network = psplib.read_network(path, text)
        network = network._replace(use=[_WAGE * units for units in network.use])
        try:
            return [_with_risks(path.name, network, RandomStream(repr(tuple(network))))]
        except FieldError as error:
            raise FieldError(str(path), error.field, error.row, error.complaint) from None
    keys = "jobs", "risk-count", "due-date", "overhead", "penalty", "table", "risks"
    file = InstanceFile(path, NAME, keys, layout)
    rows = file.table("table", file.count("jobs"), 2, ragged=True)
    durations, labour = np.array([row[:2] for row in rows]).T
    links, risks = tuple(tuple(row[2:]) for row in rows), _read_risks(file)
    due_date, overhead, penalty = map(file.number, ("due-date", "overhead", "penalty"))
    with file.locating("table"):
        return [Project(path.name, durations, labour, links, risks, due_date, overhead, penalty)]


def _read_risks(file: InstanceFile) -> tuple[Risk, ...]:
    risks = []
    rows = file.table("risks", file.count("risk-count"), 5, ragged=True)
    for row, (job, count, *numbers) in enumerate(rows):
        if len(numbers) != 3 * count or len(numbers) % 3:
            raise file.error(
                file.line_of("risks", row),
                f"{count:g} states have {len(numbers)} numbers. "
                "Give each a probability, an impact and a cost.",
            )
        risks.append(Risk(job, tuple(map(State, numbers[::3], numbers[1::3], numbers[2::3]))))
    return tuple(risks)


def _write(project: Project) -> str:
    values = {"jobs": project.jobs, "risk-count": len(project.risks), "due-date": project.due_date}
    jobs = zip(project.durations, project.labour, project.predecessors, strict=True)
    return instance_text(
        NAME,
        values | {"overhead": project.overhead, "penalty": project.penalty},
        {
            "table  # for each job: duration, labour cost for a unit of time, predecessors": [
                (duration, labour, *others) for duration, labour, others in jobs
            ],
            "risks  # job, number of states, then each state's probability, impact and cost": [
                (job, len(states), *sum(states, ())) for job, states in project.risks
            ],
        },
    )


def _features(project: Project) -> dict[str, float]:
    """The horizon is the expected makespan with every risk in its first state."""
    durations = project.expected_durations([0] * len(project.risks))
    horizon = project.finishes(durations).max()
    return {
        "jobs": float(project.jobs),
        "risks": float(len(project.risks)),
        "states_per_risk": sum(len(risk.states) for risk in project.risks) / len(project.risks),
        "links_per_job": sum(map(len, project.predecessors)) / project.jobs,
        "critical_share": ratio(horizon, durations.sum()),
        "time_variation": variation(project.durations),
        "due_date_share": ratio(project.due_date, horizon),
    }


PROBLEM = Problem(name=NAME, named=_named, read=_read, write=_write, features=_features)
