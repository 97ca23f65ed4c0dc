"""The default configuration: the given defaults, and a guess for each parameter without one."""

from collections.abc import Collection

import numpy as np

from paretune.errors import InputError
from paretune.spaces.cube import Axis, CodedConfigs, Cube, naming
from paretune.spaces.parameters import UNSET, Parameter
from paretune.spaces.sampling import CHAINS, all_allowed, repaired
from paretune.spaces.scales import Scale
from paretune.spaces.values import Config, Floats

SMALL_SPACE = 20_000  # up to this many configurations, all of them are tried
_LINE_POINTS = 1001  # tried between a forbidden default and the allowed value found for it


def default_code(parameter: Parameter, scale: Scale) -> Floats:
    """The code of the default. Without one: the first choice, or the middle of the domain."""
    if parameter.default is UNSET:
        return scale.low if parameter.kind == "choice" else scale.middle()
    code = np.array([parameter.code_of(parameter.default)])
    return np.where((scale.low <= code) & (code <= scale.high), code, scale.nearest(code))


def default_config(cube: Cube, movable: Collection[str]) -> Config:
    """The defaults. If they are forbidden, as few `movable` values as possible change."""

    def choose(axis: Axis, scale: Scale) -> Floats:
        if axis.bounds and axis.name not in movable and scale.count[0]:
            with naming(f"the default of parameter {axis.name!r}"):
                axis.parameter.legal(axis.parameter.default, scale)
        return default_code(axis.parameter, scale)

    wanted = cube.fill(1, choose)
    if wanted.allowed[0]:
        return cube.configs(wanted.columns, 1)[0]
    start = _start(cube, wanted)
    free = np.array([name in movable for name in cube.axes], float)
    options = _allowed_options(cube, start, free)
    if len(options):
        return _nearest(cube, options, start)
    if not len(_allowed_options(cube, start, np.ones_like(free))):
        raise InputError(
            f"no configuration is allowed; for the default, {cube.violation_text(wanted)}. "
            "Loosen the forbidden rules or widen the ranges."
        )
    violation = cube.violation_text(wanted)
    raise InputError(f"the default configuration is not allowed: {violation}. Change a default.")


@np.errstate(all="ignore")
def _start(cube: Cube, wanted: CodedConfigs) -> Floats:
    """The default as a point, with its inactive parameters at their own defaults."""
    start = cube.units(wanted)[0]
    for axis in cube.order:
        if np.isnan(start[axis.column]) and not axis.bounds:
            scale = axis.parameter.own_scale
            start[axis.column] = scale.to_unit(default_code(axis.parameter, scale))[0]
    return np.asarray(np.nan_to_num(start, nan=0.5))


def _allowed_options(cube: Cube, start: Floats, free: Floats) -> Floats:
    """Allowed points that differ from `start` only in the columns where `free` is 1."""
    if (listed := all_allowed(cube, SMALL_SPACE)) is None:
        return repaired(cube, np.tile(start, (CHAINS, 1)), np.random.default_rng(0), free)
    columns, count = listed
    rows = cube.fill(count, lambda axis, scale: columns[axis.name])
    points = cube.units(rows)
    points = np.where(np.isnan(points) | (free == 0), start, points)
    return np.asarray(points[cube.at(points).allowed])


def _nearest(cube: Cube, options: Floats, start: Floats) -> Config:
    """The option with the fewest changes, with each value moved back as far as is allowed."""
    gaps = np.abs(options - start)
    best = options[np.lexsort((gaps.sum(axis=1), (gaps > 1e-12).sum(axis=1)))[:1]]
    for column in np.flatnonzero(best[0] != start):
        trials = np.repeat(best, _LINE_POINTS, axis=0)
        trials[:, column] = np.linspace(start[column], best[0, column], _LINE_POINTS)
        best = trials[cube.at(trials).allowed][:1]
    return cube.configs(cube.at(best).columns, 1)[0]
