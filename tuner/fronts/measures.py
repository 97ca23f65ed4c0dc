"""Every measure of a front, by name. A new measure is one function and one line of `MEASURES`.

The error ratio, coverage, generational distance, maximum error, spacing, hyperarea ratio and EHR
follow Kılıç, "Multiobjective Genetic Algorithm Approaches to Project Scheduling under Risk".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from paretune.errors import InputError, did_you_mean
from paretune.tuner.fronts import pareto
from paretune.tuner.fronts.icp import Estimate, icp
from paretune.tuner.fronts.pareto import Floats
from paretune.tuner.fronts.weights import Rank


@dataclass(frozen=True, kw_only=True)
class ReferenceData:
    """What fronts are measured against, in the units in which they are measured."""

    ideal: Floats
    reference: Floats
    origin: Floats  # where the raw zero lies, or the ideal if that is lower
    best: Floats  # the reference set; empty unless the measure needs it
    scaled: bool
    rank: Rank | None = None
    samples: int | None = None  # for an approximated hypervolume; None for the exact one

    @cached_property
    def best_hypervolume(self) -> float:
        return pareto.hypervolume(self.best, self.reference, self.samples)

    @cached_property
    def best_tree(self) -> Any:
        return _tree(self.best)


@dataclass(frozen=True)
class Measure:
    """A function of a non-empty, non-dominated front without repeats."""

    name: str
    function: Callable[[Floats, ReferenceData], float | Estimate]
    higher_is_better: bool = False
    volume: bool = False  # it needs the reference point, and is 0 for a front beyond it
    needs_best: bool = False  # it needs the reference set, `ReferenceData.best`
    weighted: bool = False  # it accepts a ranking of the objectives
    count: bool = False  # its value is a whole number
    ratio: bool = False  # as published, it is for positive values only

    def __call__(self, front: Floats, data: ReferenceData) -> Estimate:
        value = self.function(front, data)
        return value if isinstance(value, Estimate) else Estimate(float(value))


def _tree(points: Floats) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points)


def _hypervolume(front: Floats, data: ReferenceData) -> float:
    return pareto.hypervolume(front, data.reference, data.samples)


def _hyperarea_ratio(front: Floats, data: ReferenceData) -> float:
    """HV(front) / HV(reference set)."""
    return _hypervolume(front, data) / data.best_hypervolume if data.best_hypervolume else 0.0


def _extreme_hyperarea_ratio(front: Floats, data: ReferenceData) -> float:
    """HV(front) / the volume of the box between the origin and the reference point."""
    box = float(np.prod(np.maximum(data.reference - data.origin, 0)))
    return _hypervolume(front, data) / box if box else 0.0


def _multiplicative_epsilon(front: Floats, data: ReferenceData) -> float:
    """Ratios need positive values, so a scaled or non-positive objective is moved to start at 1."""
    start = np.min([data.ideal, front.min(axis=0), data.best.min(axis=0)], axis=0)
    moved = (start <= 0) | data.scaled
    front, best = (np.where(moved, points - start + 1, points) for points in (front, data.best))
    return pareto.multiplicative_epsilon(front, best)


def _distance(name: str, function: Callable[[Floats, Floats], float]) -> Measure:
    """A measure that is a function of the front and the reference set."""
    return Measure(name, lambda front, data: function(front, data.best), needs_best=True)


def _preference(name: str, *, triangular: bool = False, tchebycheff: bool = False) -> Measure:
    def function(front: Floats, data: ReferenceData) -> Estimate:
        ideal = data.ideal if tchebycheff else None
        return icp(front, triangular=triangular, ideal=ideal, rank=data.rank)

    return Measure(name, function, weighted=True)


def _combined_points(front: Floats, data: ReferenceData) -> float:
    """The number of points that no point of the reference set dominates."""
    return int((~pareto.is_dominated(front, data.best)).sum())


def _error_ratio(front: Floats, data: ReferenceData) -> float:
    """The share of points that a point of the reference set dominates."""
    return float(pareto.is_dominated(front, data.best).mean())


def _coverage(front: Floats, data: ReferenceData) -> float:
    """The share of the reference set that the front dominates or equals."""
    return float(pareto.is_covered(data.best, front).mean())


def _generational_distance(front: Floats, data: ReferenceData) -> float:
    """sqrt(sum of d_i^2) / n, where d_i is the distance from point i to the reference set."""
    return float(np.linalg.norm(data.best_tree.query(front)[0]) / len(front))


def _maximum_error(front: Floats, data: ReferenceData) -> float:
    """The largest Euclidean distance from a point to the reference set."""
    return float(data.best_tree.query(front)[0].max())


def _spacing(front: Floats, data: ReferenceData) -> float:
    """The sample standard deviation of each point's Manhattan distance to its nearest neighbour."""
    if len(front) < 2:
        return 0.0
    return float(_tree(front).query(front, k=2, p=1)[0][:, 1].std(ddof=1))


MEASURES = {
    measure.name: measure
    for measure in (
        Measure("hv", _hypervolume, True, volume=True),
        Measure("hyperarea-ratio", _hyperarea_ratio, True, volume=True, needs_best=True),
        Measure("ehr", _extreme_hyperarea_ratio, True, volume=True),
        _distance("epsilon-additive", pareto.additive_epsilon),
        Measure("epsilon-multiplicative", _multiplicative_epsilon, needs_best=True, ratio=True),
        _distance("igd-plus", pareto.igd_plus),
        _preference("r2", tchebycheff=True),
        _preference("icp-uniform"),
        _preference("icp-triangular", triangular=True),
        _preference("icp-tchebycheff", tchebycheff=True),
        _preference("icp-tchebycheff-triangular", triangular=True, tchebycheff=True),
        Measure("points", lambda front, data: len(front), True, count=True),
        Measure("combined-points", _combined_points, True, needs_best=True, count=True),
        Measure("error-ratio", _error_ratio, needs_best=True),
        Measure("coverage", _coverage, True, needs_best=True),
        Measure("gd", _generational_distance, needs_best=True),
        Measure("max-error", _maximum_error, needs_best=True),
        Measure("spacing", _spacing),
    )
}
_OTHER_NAMES = {
    "hypervolume": "hv",
    "epsilon": "epsilon-additive",
    "epsilon-mult": "epsilon-multiplicative",
    "igd+": "igd-plus",
    "icp": "icp-uniform",
    "generational-distance": "gd",
}
MEASURE_NAMES = (*MEASURES, *_OTHER_NAMES)


def find_measure(name: object) -> Measure:
    """The measure of this name, in any case and with `_` for `-`."""
    key = str(name).strip().lower().replace("_", "-")
    if measure := MEASURES.get(_OTHER_NAMES.get(key, key)):
        return measure
    hint = did_you_mean(name, MEASURE_NAMES)
    raise InputError(f"measure {name!r} is unknown. {hint}")
