"""Hypervolume against time: how good a solver is whenever it is stopped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paretune.errors import InputError
from paretune.tuner.fronts.measuring import measure
from paretune.tuner.fronts.pareto import Floats
from paretune.tuner.fronts.points import Maximise, as_points
from paretune.tuner.fronts.scoring import as_numbers

Trace = Sequence[tuple[float, ArrayLike]]  # one run: the front that it held at each time


@dataclass(frozen=True, kw_only=True)
class Curve:
    """`values[run, i]` is a run's hypervolume from `times[i]` until the next time."""

    times: Floats
    values: Floats
    scale: dict[str, Any]


def hypervolume_over_time(
    solvers: Mapping[str, Sequence[Trace]], *, maximise: Maximise = False, **scaling: Any
) -> dict[str, Curve]:
    """A curve for each solver, from its runs on one instance, all on one scale.

    A run scores 0 before its first front and keeps its last. Times may be seconds, work or
    iterations, and may differ between runs. `scaling` takes the scale keywords of `measure`.
    """
    if not solvers or not all(len(runs) and all(map(len, runs)) for runs in solvers.values()):
        raise InputError("every solver needs a run, and every run a (time, front) pair. Add them.")
    fronts = [
        as_points(front, f"the front of {name} at {time}")
        for name, runs in solvers.items()
        for run in runs
        for time, front in run
    ]
    results = measure(fronts, "hv", maximise=maximise, **scaling)
    volumes = iter(result["hv"] for result in results)
    curves = {}
    for name, runs in solvers.items():
        clocks = [np.array(as_numbers("time", [time for time, _ in run])) for run in runs]
        times = np.unique(np.concatenate(clocks))
        values = [
            _step_function(clock, np.fromiter(volumes, float, len(clock)), times)
            for clock in clocks
        ]
        curves[name] = Curve(times=times, values=np.array(values), scale=results[0]["scale"]["hv"])
    return curves


def _step_function(clock: Floats, values: Floats, times: Floats) -> Floats:
    """At each of `times`, the value of the latest entry in `clock`, or 0 before the first."""
    order = np.argsort(clock, kind="stable")
    return np.append(0.0, values[order])[np.searchsorted(clock[order], times, side="right")]
