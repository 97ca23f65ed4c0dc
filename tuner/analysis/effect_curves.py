"""The loss against each parameter: on average, and near the best configuration."""

import math
from dataclasses import dataclass, replace

import numpy as np

from paretune.spaces.space import Space, Value
from paretune.spaces.values import Floats, Mask
from paretune.tuner.analysis.sensitivity_model import SensitivityModel
from paretune.tuner.racing.defaults import with_defaults
from paretune.tuner.statistics.paired import Interval

#: A value is as good as the best if its loss is within the margin with this probability.
SURE = 0.95
_TAILS = [0.025, 0.975]
_GRID = 41
_NEAR = np.array([-0.012, -0.004, 0, 0.004, 0.012])  # the grid is finer around the best value


@dataclass(frozen=True, kw_only=True)
class EffectCurve:
    """Loss against one parameter. Higher is worse, whatever the measure's direction."""

    values: tuple[Value, ...]
    #: How to lay the values out: "linear", "log", "levels", or "position" when the bounds depend
    #: on other parameters and the values run from 0 to 1.
    axis: str
    #: Averaged over the other parameters, with its 95% band; 0 at the lowest.
    loss: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    #: The other fields are for a parameter that the best configuration uses. This is the loss
    #: with all other parameters as in the best configuration, and it is 0 at `best`.
    around_best: tuple[float, ...] | None = None
    best: int | None = None  # the place in `values` of the best configuration's value
    good: tuple[int, ...] = ()  # the places that are as good as the best; unbroken for numbers
    all_good: bool = False  # whether those are all the allowed values
    worse: tuple[int, ...] = ()  # the places that surely lose more than the margin
    #: The mean of `around_best` over the other allowed values, if there are any.
    loss_if_changed: Interval | None = None

    @property
    def good_text(self) -> str:
        """The values that are as good as the best, in words."""
        if self.best is None:
            return "not used"
        if len(self.good) == len(self.values):
            return "any"
        values = [self.values[place] for place in self.good]
        texts = [f"{value:.3g}" if isinstance(value, float) else str(value) for value in values]
        if self.axis == "levels":
            return ", ".join(map(str, values))
        span = texts[0] if texts[0] == texts[-1] else f"{texts[0]} to {texts[-1]}"
        return f"{span} of its range" if self.axis == "position" else span


@dataclass(frozen=True)
class Transect:
    """The best configuration with each value of one parameter in turn."""

    column: int
    ordered: bool
    grid: Floats  # the values' places in the unit cube
    values: list[Value]
    axis: str
    points: Floats  # a parameter that a value activates has its default
    allowed: Mask


def transects(space: Space, best: Floats, columns: list[int]) -> list[Transect]:
    """`best` is one row of the unit cube."""
    names = list(space.parameters)
    grids = [_grid(space, names[column], best[0, column]) for column in columns]
    sizes = [len(grid) for grid, _, _ in grids]
    points = np.tile(with_defaults(space, best), (sum(sizes), 1))
    points[range(len(points)), np.repeat(columns, sizes)] = np.hstack([one[0] for one in grids])
    (legal, mask), ends = space.snap(points), np.cumsum(sizes)[:-1]
    snapped, permitted = np.split(legal, ends), np.split(mask, ends)
    return [
        Transect(column, space.parameters[names[column]].kind != "choice", *grid, own, allowed)
        for column, grid, own, allowed in zip(columns, grids, snapped, permitted, strict=True)
    ]


def transect_losses(model: SensitivityModel, lines: list[Transect]) -> list[Floats]:
    """For each line, values x draws: how much worse than the best configuration each point is."""
    draws = model.predict(np.vstack([model.best, *(line.points for line in lines)]))
    return np.split(draws[1:] - draws[0], np.cumsum([len(line.grid) for line in lines])[:-1])


def effect_curve(model: SensitivityModel, line: Transect, losses: Floats) -> EffectCurve:
    """`losses` are the line's `transect_losses`."""
    best, margin = model.best, model.margin
    alone = np.full((len(line.grid), best.shape[1]), np.nan)
    alone[:, line.column] = line.grid
    draws = model.main_effect(alone, line.column)
    draws -= draws.mean(axis=1).min()
    low, high = np.quantile(draws, _TAILS, axis=1).tolist()
    curve = EffectCurve(
        values=tuple(line.values),
        axis=line.axis,
        loss=tuple(draws.mean(axis=1).tolist()),
        low=tuple(low),
        high=tuple(high),
    )
    if np.isnan(best[0, line.column]):
        return curve
    place, draws = int(np.abs(line.grid - best[0, line.column]).argmin()), losses
    chances = (draws <= margin).mean(axis=1)
    within = line.allowed & (chances >= SURE)
    good = np.union1d(np.flatnonzero(within), [place])
    if line.ordered:
        stretches = np.split(good, np.flatnonzero(np.diff(good) > 1) + 1)
        good = next(stretch for stretch in stretches if place in stretch)
    # Each value weighs as much as the part of the range that is nearest to it.
    weights = np.diff(np.r_[0, (line.grid[1:] + line.grid[:-1]) / 2, 1]) * line.allowed
    weights[place] = 0
    return replace(
        curve,
        around_best=tuple(draws.mean(axis=1).tolist()),
        best=place,
        good=tuple(good.tolist()),
        all_good=bool((within == line.allowed).all()),
        worse=tuple(np.flatnonzero(line.allowed & (chances <= 1 - SURE)).tolist()),
        loss_if_changed=summarised(weights @ draws / weights.sum()) if weights.any() else None,
    )


def summarised(draws: Floats) -> Interval:
    """The mean of the draws, and the shortest interval that holds 95% of them."""
    ordered, left_out = np.sort(draws), int(0.05 * (len(draws) + 1)) - 1
    lows, highs = ordered[: left_out + 1], ordered[-left_out - 1 :]
    mean, place = float(draws.mean()), (highs - lows).argmin()
    return Interval(mean, min(float(lows[place]), mean), max(float(highs[place]), mean))


def _grid(space: Space, name: str, best: float) -> tuple[Floats, list[Value], str]:
    """Points along one axis of the cube, their values, and the kind of axis."""
    parameter = space.parameters[name]
    listed, count = parameter.kind in ("choice", "ordinal"), parameter.levels or math.inf
    units = np.linspace(0, 1, _GRID)
    if space.cube.axes[name].bounds:
        units = np.union1d(units, [] if math.isnan(best) else [best])
        return units, units.tolist(), "position"
    scale = parameter.own_scale
    codes = np.arange(count) if listed else scale.from_unit(units)
    if not math.isnan(best):
        codes = np.append(codes, scale.from_unit(np.clip(best + _NEAR, 0, 1)))
    codes = np.unique(codes).astype(float)
    axis = "levels" if listed else "log" if scale.log else "linear"
    return scale.to_unit(codes), [parameter.value_of(code) for code in codes.tolist()], axis
