"""What a scenario's keys say about a result with a known number of objectives.

The number is often known only from the first result, so `Options` cannot check these keys itself.
"""

import numpy as np

from paretune.errors import InputError, did_you_mean
from paretune.spaces.values import Floats
from paretune.tuner.fronts.scoring import Scoring
from paretune.tuner.options import Options


def objective_signs(options: Options, columns: int) -> Floats:
    """-1 for each maximised objective, and 1 for each minimised one."""
    wanted, names = options.maximise, options.objectives
    if all(isinstance(flag, bool) for flag in wanted):
        if len(wanted) not in (0, 1, columns):
            raise InputError(
                f"maximise: has {len(wanted)} values for {columns} objectives. Give one each."
            )
        return np.where(np.broadcast_to(wanted or False, columns), -1.0, 1.0)
    known = [*names, *filter(None, (options.measure, *options.other_measures))]
    for name in wanted:
        is_single_cost = name == "cost" and columns == 1
        if name not in known and not is_single_cost:
            hint = did_you_mean(name, known) if known else "Name it in `objectives`."
            raise InputError(f"maximise: {name!r} is not an objective or the measure. {hint}")
    flags = [name in wanted for name in names] or [False] * columns
    return np.where(flags if columns > 1 else [flags[0] or "cost" in wanted], -1.0, 1.0)


def front_scoring(options: Options, measure: str, signs: Floats) -> Scoring:
    """How to score fronts whose maximised objectives have been negated.

    The user gives bounds and a raw reference point in the target's own directions, so they are
    negated in the same way.
    """
    bounds, reference = options.bounds, options.reference
    if bounds and len(bounds) == len(signs):
        pairs = zip(bounds, signs, strict=True)
        bounds = tuple((low, high) if sign > 0 else (-high, -low) for (low, high), sign in pairs)
    is_raw = options.scale == "none" and not bounds
    if reference and is_raw and (signs < 0).any() and len(reference) in (1, len(signs)):
        reference = tuple((signs * reference).tolist())
    return Scoring(
        measure=measure, scale=options.scale, bounds=bounds, reference=reference, rank=options.rank
    )


def check_stop_at(options: Options, scoring: Scoring) -> None:
    """Refuse `stop_at` for fronts, unless a front's score is independent of the other fronts."""
    has_fixed_scale = options.bounds or (options.scale == "none" and options.reference)
    if options.stop_at is not None and not (has_fixed_scale and scoring.measure == "hv"):
        raise InputError(
            "stop_at: the score of a front changes as other fronts are found, so it cannot be "
            "a target. Remove it, or tune for the hypervolume with `bounds`."
        )


def check_single_objective(options: Options, measure_of_fronts: str | None) -> None:
    """Refuse the keys that have a meaning only for fronts."""
    keys = {
        "measure": measure_of_fronts,
        "bounds": options.bounds,
        "reference": options.reference,
        "rank": options.rank,
    }
    for key, value in keys.items():
        if value is not None:
            raise InputError(
                f"{key}: {value!r} is for fronts, and the target has one objective. "
                "Remove it, or list two or more `objectives`."
            )
