"""A project in flat arrays, its critical paths, and its expected cost (equations 4.1 to 4.8)."""

import functools
from typing import NamedTuple

import numpy as np

from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.evolution.assignments import GeneDomains
from paretune.algorithms.evolution.objective_selection import ObjectiveSelection, write_point
from paretune.algorithms.pointers import copy, pointer_to
from paretune.algorithms.structs import Array, Struct
from paretune.instances.project_risk import Project

_RISK_WORK = 3.5
_JOB_WORK = 5.0
_LINK_WORK = 3.0


class Tables(NamedTuple):
    domains: GeneDomains  # the states of each risk
    owners: Array  # by risk: its job
    delays: Array  # by state: the expected time that it adds
    prices: Array  # by state: its own cost, and the labour for that time
    predecessors: GeneDomains  # of each job
    bounds: tuple[float, float]  # of the cost and the makespan


@functools.lru_cache(maxsize=256)
def tables_of(project: Project) -> Tables:
    domains = GeneDomains.of([range(len(risk.states)) for risk in project.risks])
    owners = np.array([risk.job for risk in project.risks])
    jobs = np.repeat(owners, np.diff(domains.starts))
    chances, impacts, costs = np.array([s for risk in project.risks for s in risk.states]).T
    delays = project.durations[jobs] * chances * impacts
    prices = costs + project.labour[jobs] * delays
    time = project.durations.sum() + delays.sum()
    cost = project.durations @ project.labour + prices.sum()
    bounds = cost + (project.overhead + project.penalty) * time, time
    return Tables(domains, owners, delays, prices, GeneDomains.of(project.predecessors), bounds)


class ProjectNetwork(Struct):
    selection: ObjectiveSelection
    jobs: int
    risks: int
    labour: float  # for the durations without any risk
    overhead: float
    penalty: float
    due_date: float
    pass_work: float
    base: Array  # by job: its duration without any risk
    order: Array
    link_starts: Array
    links: Array
    state_starts: Array
    owners: Array
    delays: Array
    prices: Array
    durations: Array  # by job, from `apply_states`
    finishes: Array  # by job, from `forward`
    deadlines: Array  # by job, from `backward`

    def __init__(self, project: Project, selection: ObjectiveSelection) -> None:
        tables = tables_of(project)
        link_starts, links = tables.predecessors
        super().__init__(
            selection=selection,
            jobs=project.jobs,
            risks=len(project.risks),
            labour=float((project.durations * project.labour).sum()),
            overhead=project.overhead,
            penalty=project.penalty,
            due_date=project.due_date,
            pass_work=_JOB_WORK * project.jobs + _LINK_WORK * len(links),
            base=project.durations,
            order=np.array(project.order),
            link_starts=link_starts,
            links=links,
            state_starts=tables.domains.starts,
            owners=tables.owners,
            delays=tables.delays,
            prices=tables.prices,
            **{name: np.zeros(project.jobs) for name in ("durations", "finishes", "deadlines")},
        )


@inner
def apply_states(network: ProjectNetwork, states: Array) -> float:
    """Set the expected durations. Returns the cost of labour and prevention."""
    cost = network.labour
    copy(network.durations, network.base, network.jobs)
    for risk in range(network.risks):
        state = network.state_starts[risk] + states[risk]
        network.durations[network.owners[risk]] += network.delays[state]
        cost += network.prices[state]
    network.selection.budget.work += _RISK_WORK * network.risks
    return cost


@inner
def forward(network: ProjectNetwork) -> float:
    """Set the earliest finishes. Returns the makespan."""
    finishes, makespan = network.finishes, 0.0
    for i in range(network.jobs):
        job, start = network.order[i], 0.0
        for link in range(network.link_starts[job], network.link_starts[job + 1]):
            before = finishes[network.links[link]]
            start = before if before > start else start
        end = finishes[job] = start + network.durations[job]
        makespan = end if end > makespan else makespan
    network.selection.budget.work += network.pass_work
    return makespan


@inner
def backward(network: ProjectNetwork, makespan: float) -> None:
    """Set the latest finishes that keep a makespan."""
    deadlines = network.deadlines
    for job in range(network.jobs):
        deadlines[job] = makespan
    for i in range(network.jobs):
        job = network.order[network.jobs - 1 - i]
        start = deadlines[job] - network.durations[job]
        for link in range(network.link_starts[job], network.link_starts[job + 1]):
            other = network.links[link]
            deadlines[other] = start if start < deadlines[other] else deadlines[other]
    network.selection.budget.work += network.pass_work


@kernel
def evaluate(network: ProjectNetwork, genes: Array, points: Array) -> None:
    values = network.selection.values
    for row in range(len(genes)):
        cost = apply_states(network, pointer_to(genes)[row * network.risks :])
        makespan = forward(network)
        lateness = makespan - network.due_date if makespan > network.due_date else 0.0
        values[0] = cost + network.overhead * makespan + network.penalty * lateness
        values[1] = makespan
        write_point(network.selection, pointer_to(points), row)
