"""The cheapest states under a limit on the makespan, as a mixed-integer programme for HiGHS.

    minimise    sum(price[s] * x[s]) + overhead * makespan + penalty * lateness
    subject to  sum(x[s] over the states of a risk) = 1
                finish[j] >= finish[predecessor] + duration[j] + sum(delay[s] * x[s] of job j)
                finish[j] <= makespan <= limit
                lateness >= makespan - due date

Each x[s] is 0 or 1. If it may be fractional, a job's cost is the lower convex hull of its modes,
which is CCDM's continuous model.
"""

import ctypes
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from paretune.algorithms.budget import RunBudget
from paretune.algorithms.compiling import untimed
from paretune.algorithms.project_risk.network import tables_of
from paretune.algorithms.structs import Array
from paretune.errors import WorkError
from paretune.instances.project_risk import Project

_OPTIMAL, _INFEASIBLE = 0, 2

_BUILD_WORK = 3e6
_CALL_WORK = 3e6
_RELAXED_WORK = 3e4  # for each variable
_ROOT_WORK = 4e5
_NODE_WORK = 2e4


def time_unit(project: Project) -> float:
    """The unit of time in the programme: 1, unless the durations are very small or very large.

    HiGHS has absolute tolerances of 1e-6 and 1e-7, so the size of the numbers matters.
    """
    longest = float(project.durations.max())
    return 1.0 if longest == 0 or 1 <= longest <= 1e4 else _power_of_two(longest / 32)


def _cost_unit(project: Project, time: float) -> float:
    """The unit of cost in the programme: 1, unless HiGHS could miss a difference or overflow.

    A front keeps 12 digits of the largest possible cost. If that cost is about 1e7 units, every
    difference that a front shows is larger than HiGHS's tolerance.
    """
    tables = tables_of(project)
    largest = tables.bounds[0]
    by_risk = np.split(tables.prices, tables.domains.starts[1:-1])
    steps = np.concatenate([np.diff(np.sort(prices)) for prices in by_risk])
    steps = np.r_[steps, project.overhead * time, project.penalty * time]
    too_fine = largest < 1e7 and ((steps > 1e-12 * largest) & (steps < 1e-2)).any()
    return _power_of_two(largest / 1e7) if too_fine or largest > 1e12 else 1.0


def _power_of_two(number: float) -> float:
    """The next power of two above the number. Dividing by it causes no rounding error."""
    return math.ldexp(1.0, math.frexp(number)[1])


class Programme:
    def __init__(self, project: Project, budget: RunBudget) -> None:
        with untimed():
            from scipy import optimize, sparse

        self._milp, self._project, self._budget = optimize.milp, project, budget
        tables = self._tables = tables_of(project)
        self._starts, self._states = tables.domains.starts, len(tables.delays)
        self._risks = np.repeat(np.arange(len(project.risks)), np.diff(self._starts))
        unit = self._time_unit = time_unit(project)
        rates = project.overhead * unit, project.penalty * unit
        self._costs = np.r_[tables.prices, [0] * project.jobs, rates] / _cost_unit(project, unit)
        rows = self._rows()
        cells = [(k, *cell) for k, (row, _, _) in enumerate(rows) for cell in row.items()]
        where, columns, values = zip(*cells, strict=True)
        matrix = sparse.csc_array((values, (where, columns)), (len(rows), len(self._costs)), float)
        _, lows, highs = zip(*rows, strict=True)
        self._constraints = optimize.LinearConstraint(matrix, lows, highs)
        budget.work += _BUILD_WORK

    def _rows(self) -> list[tuple[dict[int, float], float, float]]:
        """Each constraint's coefficients by variable, and its two bounds."""
        project, first, starts = self._project, self._states, self._starts.tolist()
        makespan, lateness = first + project.jobs, first + project.jobs + 1
        unit = self._time_unit
        delays, durations = self._tables.delays / unit, project.durations / unit
        rows = [({makespan: 1.0, lateness: -1.0}, -math.inf, project.due_date / unit)]
        own = [{first + job: 1.0} for job in range(project.jobs)]
        for risk, start, end in zip(project.risks, starts, starts[1:], strict=False):
            rows.append((dict.fromkeys(range(start, end), 1.0), 1.0, 1.0))
            own[risk.job] |= {state: -delays[state] for state in range(start, end)}
        for job, others in enumerate(project.predecessors):
            for before in [{first + other: -1.0} for other in others] or [{}]:
                rows.append((own[job] | before, durations[job], math.inf))
        for job in sorted(set(range(project.jobs)).difference(*project.predecessors)):
            rows.append(({makespan: 1.0, first + job: -1.0}, 0.0, math.inf))
        return rows

    def cheapest(self, limit: float) -> Array | None:
        """The optimal states, or None if too little budget is left to find them."""
        size = len(self._costs)
        result = self._solve(limit, np.zeros(size), _ROOT_WORK, np.arange(size) < self._states)
        if result is None:
            return None
        states: Array = np.flatnonzero(result.x[: self._states] > 0.5) - self._starts[:-1]
        return states

    def relaxed(self, limit: float, states: Array, fixed: Array) -> Array | None:
        """Each job's duration when the `fixed` risks keep their states and the others may mix."""
        lows, tables = np.zeros(len(self._costs)), self._tables
        lows[(self._starts[:-1] + states)[fixed]] = 1
        result = self._solve(limit, lows, _RELAXED_WORK, None)
        if result is None:
            return None
        delays, jobs = tables.delays * result.x[: self._states], tables.owners[self._risks]
        return self._project.durations + np.bincount(jobs, delays, self._project.jobs)

    def _solve(self, limit: float, lows: Array, work: float, whole: Array | None) -> Any:
        budget, size = self._budget, len(lows)
        price = _CALL_WORK + work * size
        seconds = budget.seconds_limit - budget.clock()
        nodes = (budget.work_limit - budget.work - price) / (_NODE_WORK * size)
        if nodes < 0 or seconds <= 0:
            return None
        limit /= self._time_unit
        highs = np.r_[np.ones(self._states), np.full(self._project.jobs, np.inf), limit, np.inf]
        options = {"mip_rel_gap": 0, "time_limit": seconds, "node_limit": 1 + int(min(nodes, 1e9))}
        with _muted():
            result = self._milp(
                self._costs,
                constraints=self._constraints,
                integrality=whole,
                bounds=(lows, highs),
                options=options,
            )
        if result.status == _INFEASIBLE:
            raise WorkError(
                f"{self._project.name}: HiGHS found no states for a makespan of "
                f"{limit * self._time_unit:g}, though there are some. Choose another algorithm."
            )
        budget.work += price + _NODE_WORK * size * (result.mip_node_count or 0)
        return result if result.status == _OPTIMAL else None


@contextmanager
def _muted() -> Iterator[None]:
    """HiGHS sometimes prints a debugging line from C, which would spoil `--json`."""
    with ExitStack() as stack:
        with suppress(OSError, TypeError):  # no standard output, or no C library by this name
            flush, saved = ctypes.CDLL(None).fflush, os.dup(1)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, 1)
            stack.callback(flush, None)
            flush(None)
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), 1)
        yield
