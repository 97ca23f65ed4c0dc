"""Measuring users' fronts on one common scale."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paretune.errors import InputError
from paretune.tuner.fronts.icp import Estimate
from paretune.tuner.fronts.measures import Measure, find_measure
from paretune.tuner.fronts.pareto import Floats, nondominated
from paretune.tuner.fronts.points import Maximise, as_fronts, as_points, minimised
from paretune.tuner.fronts.scoring import FrontScorer, Scoring, as_numbers
from paretune.tuner.fronts.weights import check_count


def measure(
    fronts: Iterable[ArrayLike],
    measures: str | Sequence[str] = "hv",
    *,
    maximise: Maximise = False,
    scale: str = "union",
    bounds: Sequence[Sequence[float]] | None = None,
    reference: float | Sequence[float] | None = None,
    scaled_reference: float | Sequence[float] | None = None,
    reference_front: ArrayLike | None = None,
    rank: Sequence[int] | None = None,
) -> list[dict[str, Any]]:
    """One dictionary for each front, keyed by measure, with the scale of each under "scale".

    `bounds`, `reference` and `reference_front` are in the fronts' own units, and a `reference`
    makes the hypervolume raw. A value that is estimated has its 99% error under "error". Where an
    empty front has no value, it is None. If the exact hypervolume of any front would be slow, all
    are approximated, and the measure's scale has "approximated".

    >>> measure([(1, 3), (2, 2), (3, 1)], "hv", reference=(4, 4))[0]["hv"]
    6.0
    """
    chosen = _named(measures)
    best = as_points([] if reference_front is None else reference_front, "the reference front")
    if reference_front is not None and len(best) == 0:
        raise InputError("the reference front is empty. Give it a point, or leave it out.")
    (*runs, best), signs = minimised([*as_fronts(fronts), best], maximise)
    if reference is not None and scaled_reference is not None:
        raise InputError("a reference and a scaled reference are both given. Keep one.")
    if scaled_reference is not None and scale == "none" and bounds is None:
        raise InputError("a scaled reference needs scaling. Give a reference in raw units instead.")
    if rank is not None and not any(each.weighted for each in chosen.values()):
        raise InputError("rank affects only ICP and R2. Remove it, or ask for one of those.")
    common = common_scoring(scale, bounds, signs)
    results: list[dict[str, Any]] = [{} for _ in runs]
    for name, each in chosen.items():
        settings: dict[str, Any] = {"measure": each.name, "rank": rank if each.weighted else None}
        if each.volume and reference is not None:
            settings |= {"scale": "none", "bounds": None, "reference": _raw(reference, signs)}
        elif each.volume:
            settings["reference"] = scaled_reference
        estimates, scale_used = _measure_all(replace(common, **settings), runs, best, signs)
        for result, estimate in zip(results, estimates, strict=True):
            value, error = estimate or (None, 0.0)
            result[name] = int(value or 0) if each.count else value
            result.setdefault("scale", {})[name] = scale_used
            if error:
                result.setdefault("error", {})[name] = error
    return [{key: row[key] for key in (*chosen, "error", "scale") if key in row} for row in results]


def _named(measures: str | Sequence[str]) -> dict[str, Measure]:
    names = measures.split(",") if isinstance(measures, str) else measures
    if not (chosen := {str(name).strip(): find_measure(name) for name in names if name != ""}):
        raise InputError("no measure is named. Ask for one, such as hv.")
    return chosen


def common_scoring(scale: str, bounds: Any, signs: Floats) -> Scoring:
    """A scale, with the user's bounds negated for the maximised objectives."""
    scoring = Scoring(measure="points", scale=scale, bounds=bounds)
    if scoring.bounds is None or len(signs) == 0:
        return scoring
    scoring.check(len(signs))
    return replace(scoring, bounds=np.sort(np.array(scoring.bounds) * signs[:, None]).tolist())


def _raw(reference: object, signs: Floats) -> tuple[float, ...]:
    values = as_numbers("reference", reference)
    if len(signs) == 0:
        return values
    if len(values) > 1:
        check_count("reference", values, len(signs))
    return tuple((np.array(values) * signs).tolist())


def _measure_all(
    scoring: Scoring, runs: list[Floats], best: Floats, signs: Floats
) -> tuple[list[Estimate | None], dict[str, Any]]:
    """Each front's value, and their common scale in the user's directions."""
    scorer = FrontScorer(scoring, best=nondominated(best) if len(best) else None, prefer_exact=True)
    for front in (*runs, best):
        scorer.add(front)
    scale = scorer.scale()
    for key in ("ideal", "nadir") if scoring.scaled else ("ideal", "nadir", "reference"):
        scale[key] = scale[key] and (np.array(scale[key]) * signs + 0.0).tolist()
    if not find_measure(scoring.measure).volume:
        del scale["reference"]
    return [scorer.measure(front) for front in runs], scale
