"""Listing all allowed configurations, and sampling them even when they are rare."""

import numpy as np

from paretune.spaces.cube import Cube
from paretune.spaces.expressions import Constant, names_in, walk
from paretune.spaces.parameters import Numeric
from paretune.spaces.values import Floats, is_number

ARRAY_LIMIT = 2_000_000  # the most numbers in one array
REJECTION_ROUNDS = 12
REPAIR_STEPS = 600
MIXING_STEPS = 60
CHAINS = 256  # points that a local search moves at the same time


@np.errstate(all="ignore")
def all_allowed(cube: Cube, limit: int) -> tuple[dict[str, Floats], int] | None:
    """The columns and count of all allowed configurations; None if there are over `limit`."""
    columns: dict[str, Floats] = {}
    rows, unchecked = 1, [(rule, set(names_in(rule.tree))) for rule in cube.rules]
    for axis in cube.order:
        active, scale = axis.domain(columns, rows)
        counts = np.where(active, scale.count, 1)
        may_shrink = unchecked or cube.dependent
        if counts.sum() > max(limit, ARRAY_LIMIT // len(cube.order) if may_shrink else 0):
            return None
        source = np.repeat(np.arange(rows), counts.astype(np.intp))
        position = np.arange(len(source)) - (np.cumsum(counts) - counts)[source]
        columns, rows = {name: codes[source] for name, codes in columns.items()}, len(source)
        active, scale = axis.domain(columns, rows)
        codes = scale.low if scale.step is None else scale.nth(position)
        columns[axis.name] = np.where(active, codes, np.nan)
        for rule in [rule for rule, names in unchecked if names <= columns.keys()]:
            kept = ~rule.holds(columns, rows)
            columns, rows = {name: codes[kept] for name, codes in columns.items()}, int(kept.sum())
        unchecked = [(rule, names) for rule, names in unchecked if not names <= columns.keys()]
    return (columns, rows) if rows <= limit else None


def allowed_points(cube: Cube, count: int, rng: np.random.Generator, known: Floats) -> Floats:
    """Allowed points of the cube, by rejection sampling or, if that fails, by a random walk.

    `known` is one allowed point, from which the walk can always start.
    """
    width = len(cube.axes)
    found, size = np.empty((0, width)), count
    for _ in range(REJECTION_ROUNDS):
        if len(found) >= count:
            return found[:count]
        points = rng.random((size, width))
        found = np.vstack([found, points[cube.at(points).allowed]])
        size = min(4 * size + 16, max(count, ARRAY_LIMIT // (8 * width)))
    if len(found) >= count:
        return found[:count]
    starts = np.vstack([found, repaired(cube, rng.random((CHAINS, width)), rng), known])
    chains = starts[np.resize(rng.permutation(len(starts)), count - len(found))]
    return np.vstack([found, _metropolis_walk(cube, chains, rng)])


def repaired(
    cube: Cube, points: Floats, rng: np.random.Generator, movable: Floats | None = None
) -> Floats:
    """The points that a min-conflicts search makes allowed.

    Each step changes some parameters of violated constraints, and is kept unless it violates more.
    `movable` is 1 for each parameter that may move. The search stops once a quarter are allowed.
    """
    involved = cube.involved_parameters() * (1 if movable is None else movable)
    boundaries = _boundary_points(cube)
    points, violations = points.copy(), cube.at(points).violations
    for _ in range(REPAIR_STEPS):
        conflicts = violations.T @ involved
        if violations.any(axis=0).mean() <= 0.75 or not conflicts.any():
            break
        chance = rng.choice([1, 2, 4], (len(points), 1)) / np.maximum(conflicts.sum(1), 1)[:, None]
        jumps = np.where(
            rng.random(points.shape) < 0.25,
            boundaries[
                rng.integers(len(boundaries), size=points.shape), np.arange(points.shape[1])
            ],
            _proposals(points, rng),
        )
        moved = np.where(rng.random(points.shape) < chance * conflicts, jumps, points)
        new_violations = cube.at(moved).violations
        better = new_violations.sum(axis=0) <= violations.sum(axis=0)
        points[better], violations[:, better] = moved[better], new_violations[:, better]
    return points[~violations.any(axis=0)]


def _metropolis_walk(cube: Cube, points: Floats, rng: np.random.Generator) -> Floats:
    """A Metropolis walk, whose stationary distribution is uniform on the allowed set."""
    constrained = cube.involved_parameters().any(axis=0)
    points = np.where(constrained, points, rng.random(points.shape))
    for _ in range(MIXING_STEPS):
        chance = rng.choice([1, 2, 4, constrained.sum()], (len(points), 1)) / max(
            constrained.sum(), 1
        )
        moved = np.where(rng.random(points.shape) < chance, _proposals(points, rng), points)
        allowed = cube.at(moved).allowed
        points[allowed] = moved[allowed]
    return points


def _proposals(points: Floats, rng: np.random.Generator) -> Floats:
    """A symmetric proposal: x' = (x + s * U(-1/2, 1/2)) mod 1, with s = min(10^U(-5, 5), 1).

    So half of the points jump to anywhere, and the others make steps of very different sizes.
    """
    sizes = 10 ** np.minimum(rng.uniform(-5, 5, (len(points), 1)), 0)
    return np.asarray((points + sizes * rng.uniform(-0.5, 0.5, points.shape)) % 1)


@np.errstate(all="ignore")
def _boundary_points(cube: Cube) -> Floats:
    """The ends of each range and the constants in the rules. Small allowed sets often lie there."""
    constants = [p for rule in cube.rules for p in walk(rule.tree) if isinstance(p, Constant)]
    numbers = np.unique([float(part.value) for part in constants if is_number(part.value)])
    points = np.tile(np.resize([0.0, 1.0], (len(numbers) + 2, 1)), len(cube.axes))
    for axis in cube.order:
        if isinstance(axis.parameter, Numeric) and not axis.bounds:
            scale = axis.parameter.own_scale
            points[2:, axis.column] = scale.to_unit(scale.nearest(np.maximum(numbers, scale.low)))
    return points
