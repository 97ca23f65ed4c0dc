"""Turning the fronts of one instance into scores that can be compared. Everything is minimised."""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paretune.errors import InputError, did_you_mean
from paretune.tuner.fronts.icp import Estimate
from paretune.tuner.fronts.measures import MEASURES, Measure, ReferenceData, find_measure
from paretune.tuner.fronts.pareto import (
    MOST_OBJECTIVES,
    Floats,
    is_approximated,
    is_exact_slow,
    nondominated,
    sample_count,
)
from paretune.tuner.fronts.union import FrontUnion
from paretune.tuner.fronts.weights import Rank, as_rank, check_count

SCALES = ("union", "thesis", "none")
_LARGEST_REFERENCE = 100  # a scaled reference beyond this was probably meant in raw units
_LARGEST_VALUE = 1e140  # values are clipped here, so that their squares stay finite


@dataclass(frozen=True, kw_only=True)
class Scoring:
    """How a front becomes a score."""

    measure: str = "hv"
    scale: str = "union"
    #: The user's (low, high) for each objective, mapped to [0, 1]. It overrides `scale`.
    bounds: tuple[tuple[float, float], ...] | None = None
    #: In scaled units, or raw ones if nothing is scaled. One number serves all objectives.
    reference: tuple[float, ...] | None = None
    #: Each objective's importance, 1 first. It limits the weights of ICP and R2.
    rank: Rank | None = None

    def __post_init__(self) -> None:
        measure = find_measure(self.measure)
        object.__setattr__(self, "measure", measure.name)
        if self.scale not in SCALES:
            raise InputError(f"scale {self.scale!r} is unknown. {did_you_mean(self.scale, SCALES)}")
        if self.bounds is not None:
            object.__setattr__(self, "bounds", _as_bounds(self.bounds))
        if self.reference is not None:
            object.__setattr__(self, "reference", as_numbers("reference", self.reference))
        if self.rank is not None:
            object.__setattr__(self, "rank", as_rank(self.rank))
        self._check_combination(measure)

    def _check_combination(self, measure: Measure) -> None:
        if self.rank is not None and not measure.weighted:
            names = ", ".join(name for name, other in MEASURES.items() if other.weighted)
            raise InputError(
                f"rank has no effect on {measure.name}. Remove it, or use one of: {names}."
            )
        if not self.scaled and self.reference is None and measure.name in ("hv", "hyperarea-ratio"):
            raise InputError(
                f"{measure.name} without scaling needs a reference point. "
                "Give reference, a point that is worse than every useful point in each objective."
            )
        if self.scaled and not all(
            self.start < at <= _LARGEST_REFERENCE for at in self.reference or ()
        ):
            raise InputError(
                f"reference is {list(self.reference or ())}, but it is in scaled units, where the "
                f"ideal is {self.start:g} and the nadir {self.start + 1:g}. Choose values above "
                f"the ideal and at most {_LARGEST_REFERENCE}. "
                'For raw units, set scale to "none".'
            )

    @property
    def higher_is_better(self) -> bool:
        return MEASURES[self.measure].higher_is_better

    @property
    def scaled(self) -> bool:
        return self.bounds is not None or self.scale != "none"

    @property
    def start(self) -> float:
        """Where scaling puts the ideal. It puts the nadir 1 higher."""
        return 1.0 if self.scale == "thesis" and self.bounds is None else 0.0

    def check(self, objectives: int) -> None:
        """Refuse settings that do not suit this many objectives."""
        if objectives > MOST_OBJECTIVES:
            raise InputError(
                f"fronts can have at most {MOST_OBJECTIVES} objectives, not {objectives}. "
                "Give one row for each point and one column for each objective."
            )
        if self.bounds is not None:
            check_count("bounds", self.bounds, objectives)
        if self.reference is not None and len(self.reference) > 1:
            check_count("reference", self.reference, objectives)
        if self.rank is not None:
            check_count("rank", self.rank, objectives)


def _finite(values: object) -> Floats | None:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind not in "iuf" or array.size == 0 or not np.isfinite(array).all():
        return None
    return array.astype(np.float64)


def as_numbers(name: str, values: object) -> tuple[float, ...]:
    """A user's number or list of numbers, checked."""
    array = _finite(values)
    if array is None or array.ndim > 1:
        raise InputError(f"{name} is {values!r}; give a finite number for each objective.")
    return tuple(np.atleast_1d(array).tolist())


def _as_bounds(bounds: object) -> tuple[tuple[float, float], ...]:
    array = _finite(bounds)
    if array is None or array.shape[1:] != (2,) or (array[:, 0] >= array[:, 1]).any():
        raise InputError(
            f"bounds is {bounds!r}; give a finite [low, high] for each objective, with low below "
            "high, such as [[0, 10], [100, 500]]."
        )
    return tuple((low, high) for low, high in array.tolist())


class FrontScorer:
    """Scores fronts on one instance, on a scale that depends only on the set of fronts added."""

    def __init__(
        self, scoring: Scoring, *, best: Floats | None = None, prefer_exact: bool = False
    ) -> None:
        """`best` replaces the non-dominated union as the reference set.

        With `prefer_exact`, small fronts get the exact hypervolume even with many objectives.
        """
        self._prefer_exact = prefer_exact
        self._most_points = 0
        self._samples: int | None = None
        self._scoring = scoring
        self._measure = MEASURES[scoring.measure]
        self._given_best = best
        self._union: FrontUnion | None = None
        self._data: ReferenceData | None = None
        self._ideal = self._nadir = self._best = np.empty(0)
        self._changed = False
        self._empty_score: float | None = None
        self._version = 0

    def add(self, front: ArrayLike) -> None:
        """Take a front of finite values into account."""
        points = _clean(front)
        if len(points) == 0:
            return
        if self._union is None:
            self._scoring.check(points.shape[1])
            self._union = FrontUnion(points)
        else:
            self._union.add(points)
        self._most_points = max(self._most_points, len(points))
        self._changed = True

    @property
    def version(self) -> int:
        """Changes when the score of an earlier front may have changed."""
        self._update()
        return self._version

    def scale(self) -> dict[str, Any]:
        """The current scale as JSON: `ideal` and `nadir` are raw, `reference` is as measured.

        All three are None until there is a front with a point in it. `approximated` is present,
        and true, if the hypervolume is approximated.
        """
        self._update()
        kind = "bounds" if self._scoring.bounds else self._scoring.scale
        if self._data is None:
            return {"scale": kind, "ideal": None, "nadir": None, "reference": None}
        box = {"ideal": self._ideal, "nadir": self._nadir, "reference": self._data.reference}
        scale = {"scale": kind} | {name: point.tolist() for name, point in box.items()}
        return scale if self._samples is None else scale | {"approximated": True}

    def score(self, front: ArrayLike) -> float:
        """A finite score in the measure's own direction, by which any two fronts can be ranked.

        Where a volume is 0, this is minus the distance from the front to the reference box. An
        empty front scores worse than every other front added.
        """
        points = _clean(front)
        self._update()
        if len(points):
            return self._score(points)
        if self._empty_score is None:
            self._empty_score = self._worst_score()
        return self._empty_score

    def measure(self, front: ArrayLike) -> Estimate | None:
        """The measure as it is published. For an empty front it is 0, or None if undefined."""
        points = _clean(front)
        self._update()
        if len(points) == 0:
            return Estimate(0.0) if self._measure.higher_is_better else None
        if self._measure.ratio and not self._scoring.scaled:
            lowest = np.vstack([points, self._best]).min(axis=0)
            if (lowest <= 0).any():
                raise InputError(
                    f"{self._measure.name} without scaling needs positive, minimised objectives, "
                    f"but objective {np.argmin(lowest) + 1} is not. Scale the fronts, or use "
                    "epsilon-additive."
                )
        return self._estimate(points)

    def _estimate(self, points: Floats) -> Estimate:
        assert self._data is not None, "add a front before scoring it"
        with np.errstate(over="ignore", invalid="ignore"):
            value, error = self._measure(self._scaled(points), self._data)
        return Estimate(_bounded(value), _bounded(error))

    def _score(self, points: Floats) -> float:
        value = self._estimate(points).value
        if value or not self._measure.volume or self._data is None:
            return value
        excess = np.maximum(self._scaled(points) - self._data.reference, 0)
        return 0.0 - float(np.linalg.norm(excess, axis=1).min())

    def _worst_score(self) -> float:
        """A score that is worse than that of every front added, computed from bounds on them."""
        if self._union is None:
            return 0.0
        if self._measure.higher_is_better:
            bound = self._score(self._union.attained[None])
            return 0.0 if bound > 0 else 2 * bound - 1
        diagonal = (self._scaled(self._union.worst) - self._scaled(self._union.ideal)).sum()
        return _bounded(2 * max(self._score(self._union.worst[None]), float(diagonal), 0.5) + 1)

    def _update(self) -> None:
        if not self._changed or self._union is None:
            return
        self._changed = False
        ideal, nadir = self._bounds(self._union)
        best = self._best
        if self._measure.needs_best:
            best = self._union.points() if self._given_best is None else self._given_best
        moved = not (np.array_equal(ideal, self._ideal) and np.array_equal(nadir, self._nadir))
        samples = self._sample_count(max(self._most_points, len(best)), len(ideal))
        if moved or best is not self._best or samples != self._samples:
            self._ideal, self._nadir, self._best, self._samples = ideal, nadir, best, samples
            self._data = self._new_reference_data()
            self._version += 1
        if self._empty_score is not None and (score := self._worst_score()) != self._empty_score:
            self._empty_score = score
            self._version += 1

    def _sample_count(self, points: int, objectives: int) -> int | None:
        """The largest front decides how all are measured, so that their volumes are comparable."""
        always = is_approximated(objectives) and not self._prefer_exact
        if self._measure.volume and (always or is_exact_slow(points, objectives)):
            return sample_count(points, objectives)
        return None

    def _bounds(self, union: FrontUnion) -> tuple[Floats, Floats]:
        if self._scoring.bounds is not None:
            low, high = np.array(self._scoring.bounds).T
            return low, high
        high = union.nadir() if self._scoring.scale == "union" else union.worst
        if self._scoring.scaled:  # an objective with no range gets a range of 1
            high = np.where(high > union.ideal, high, union.ideal + 1)
        return union.ideal, high

    def _new_reference_data(self) -> ReferenceData:
        scoring, ideal = self._scoring, self._scaled(self._ideal)
        usual = (2.0 if scoring.start else 1.1) if scoring.scaled else self._nadir
        return ReferenceData(
            ideal=ideal,
            reference=np.full_like(ideal, scoring.reference or usual),
            origin=np.minimum(ideal, self._scaled(np.zeros_like(ideal))),
            best=self._scaled(self._best) if len(self._best) else self._best,
            scaled=scoring.scaled,
            rank=scoring.rank,
            samples=self._samples,
        )

    def _scaled(self, points: Floats) -> Floats:
        if self._scoring.scaled:
            points = to_unit(points, self._ideal, self._nadir) + self._scoring.start
        return np.clip(points, -_LARGEST_VALUE, _LARGEST_VALUE)


def to_unit(points: Floats, low: Floats, high: Floats) -> Floats:
    """(points - low) / (high - low). A range of 0 counts as a range of 1."""
    half_range = high / 2 - low / 2  # high - low itself could overflow
    with np.errstate(over="ignore"):
        return (points / 2 - low / 2) / np.where(half_range > 0, half_range, 0.5)


def _clean(front: ArrayLike) -> Floats:
    points = np.asarray(front, dtype=np.float64)
    return nondominated(points.reshape(-1, 1) if points.ndim < 2 else points)


def _bounded(value: float) -> float:
    return value if math.isfinite(value) else sys.float_info.max
