"""A mode of a job is a state for each of its risks. Only non-dominated modes count (Table 4-2)."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from paretune.algorithms.project_risk.network import tables_of
from paretune.algorithms.structs import Array
from paretune.instances.project_risk import Project

NOISE = 1e-9  # relative


class Mode(NamedTuple):
    duration: float
    cost: float  # of labour and prevention
    states: tuple[int, ...]


class Modes(NamedTuple):
    """Job j has the modes from `starts[j]` up to `starts[j + 1]`, by rising duration."""

    starts: Array
    durations: Array
    earnings: Array  # the saving for each unit of time that the job's next mode adds; 0 if none
    states: Array  # modes x the most risks of a job
    columns: Array  # by risk: its column in `states`


def _non_dominated(modes: list[Mode]) -> list[Mode]:
    kept: list[Mode] = []
    for mode in sorted(modes):
        if not kept or mode.cost < kept[-1].cost * (1 - NOISE):
            if kept and mode.duration <= kept[-1].duration * (1 + NOISE):
                kept.pop()
            kept.append(mode)
    return kept


@functools.lru_cache(maxsize=256)
def modes_of(project: Project) -> Modes:
    tables, columns = tables_of(project), []
    starts, delays, prices = tables.domains.starts, tables.delays.tolist(), tables.prices.tolist()
    pairs = zip(project.durations.tolist(), project.labour.tolist(), strict=True)
    by_job = [[Mode(duration, duration * labour, ())] for duration, labour in pairs]
    for (job, states), first in zip(project.risks, starts.tolist(), strict=False):
        columns.append(len(by_job[job][0].states))
        by_job[job] = _non_dominated(
            [
                Mode(duration + delays[first + k], cost + prices[first + k], (*chosen, k))
                for duration, cost, chosen in by_job[job]
                for k in range(len(states))
            ]
        )
    flat, width = [mode for modes in by_job for mode in modes], max(columns) + 1
    return Modes(
        np.cumsum([0, *map(len, by_job)]),
        np.array([mode.duration for mode in flat]),
        np.array([earning for modes in by_job for earning in _earnings(modes)]),
        np.array([(*mode.states, *[0] * width)[:width] for mode in flat], np.int32),
        np.array(columns),
    )


def _earnings(modes: list[Mode]) -> list[float]:
    """For each mode: (cost - next mode's cost) / (next mode's duration - duration)."""
    steps = itertools.pairwise(modes)
    return [*((a.cost - b.cost) / (b.duration - a.duration) for a, b in steps), 0.0]
