"""Which parameters mattered, and how exactly they must be set, from a study's tuning runs."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from paretune.spaces.space import Space, Value
from paretune.spaces.values import Floats, Mask
from paretune.tuner.analysis.alignment import Aligned, align
from paretune.tuner.analysis.surrogate import Data, Fitter, Surrogate
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TUNE
from paretune.tuner.statistics.rank_tests import rank_rows

ESTIMATED, TOO_LITTLE_DATA, FIXED = "estimated", "too little data", "fixed"
FEWEST_POINTS = 8  # configurations in which a parameter must have been active
POOR_FIT = 0.4  # of R² on held-out runs
TOLERANCE = 0.02  # of the gap between an average configuration and the best
SURE = 0.8  # the chance of being worse than the best, above which a value may be called so
_TAILS = [0.025, 0.975]
_NEAR = np.array([-0.012, -0.004, 0, 0.004, 0.012])  # the grid is finer around the best
_DRAWS, _FOLDS, _GRID = 200, 4, 41


@dataclass(frozen=True, kw_only=True)
class Effect:
    """Loss against one parameter. Higher is worse, whatever the measure's direction."""

    values: tuple[Value, ...]
    #: How to lay the values out: "linear", "log", "levels", or "position" when the bounds depend
    #: on other parameters and the values run from 0 to 1.
    axis: str
    #: Averaged over the other parameters, with its 95% band; 0 at the lowest.
    loss: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    #: With the others as in the best configuration; 0 at `best`. None if it is inactive there.
    around_best: tuple[float, ...] | None
    best: int | None  # the place in `values` of the best configuration's value
    good: tuple[int, ...]  # the places that are as good as the best; unbroken for numbers


@dataclass(frozen=True, kw_only=True)
class Importance:
    """A parameter's share of the variance of the loss over the whole space."""

    name: str
    status: str
    active_runs: int
    #: With half of each of its interactions, and a 95% interval. None with too little data.
    share: float | None = None
    low: float | None = None
    high: float | None = None
    effect: Effect | None = None

    @property
    def good_text(self) -> str:
        """The values that are as good as the best, in words."""
        if (effect := self.effect) is None:
            return ""
        if len(effect.good) == len(effect.values):
            return "any"
        values = [effect.values[place] for place in effect.good]
        texts = [f"{value:.3g}" if isinstance(value, float) else str(value) for value in values]
        if effect.axis == "levels":
            return ", ".join(map(str, values))
        span = texts[0] if texts[0] == texts[-1] else f"{texts[0]} to {texts[-1]}"
        return f"{span} of its range" if effect.axis == "position" else span


@dataclass(frozen=True, kw_only=True)
class Interaction:
    first: str
    second: str
    share: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Sensitivity:
    parameters: tuple[Importance, ...]  # all of them, the most important first
    interactions: tuple[Interaction, ...] = ()  # the strongest first
    unit: str  # of every loss
    runs: int  # that the model read
    configurations: int
    #: For the mean loss of configurations that were held out. None without a model.
    r_squared: float | None = None
    rank_correlation: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def importance(self) -> dict[str, float | None]:
        return {parameter.name: parameter.share for parameter in self.parameters}


def sensitivity(history: RunHistory) -> Sensitivity:
    """The same record always gives the same figures."""
    with threadpool_limits(1):
        space, aligned = history.space, align(history)
        data = _data(history, space, aligned)
        rows = _unrated(history, space)
        found = Sensitivity(
            parameters=tuple(rows),
            unit=f"log {aligned.measure}" if aligned.logarithmic else aligned.measure,
            runs=int((~np.isnan(aligned.losses)).sum()),
            configurations=len(aligned.configurations),
        )
        columns = [
            column
            for column, row in enumerate(rows)
            if row.status != FIXED and _varies(data.units[:, column])
        ]
        if columns:
            found = _rated(found, history, data, columns)
    ordered = sorted(found.parameters, key=lambda p: (p.status != ESTIMATED, -(p.share or 0)))
    return replace(found, parameters=tuple(ordered), warnings=_warnings(found, aligned, history))


def _data(history: RunHistory, space: Space, aligned: Aligned) -> Data:
    """A row for each configuration; several if the space is so small that most of it was run."""
    count = len(aligned.configurations)
    parts = math.ceil(60 / count) if 0 < count < 60 and space.enumerate(2 * count) else 1
    rows = [
        (place, runs)
        for place, losses in enumerate(aligned.losses)
        for runs in np.array_split(losses[~np.isnan(losses)], parts)
        if len(runs)
    ]
    return Data(
        space.encode([history.config(aligned.configurations[place]) for place, _ in rows]),
        np.array([runs.mean() for _, runs in rows]),
        # More runs remove noise but not the model's own error, so an elite's weight levels off.
        np.array([1 / (0.2 + 1 / len(runs)) for _, runs in rows]),
        aligned.drift[[place for place, _ in rows]],
    )


def _unrated(history: RunHistory, space: Space) -> list[Importance]:
    active = Counter[str]()
    for key, runs in Counter(run.configuration for run in history.calls(TUNE)).items():
        active.update(dict.fromkeys(history.config(key), runs))
    return [
        Importance(name=name, status=FIXED, active_runs=active[name], share=0.0, low=0.0, high=0.0)
        if parameter.fixed
        else Importance(name=name, status=TOO_LITTLE_DATA, active_runs=active[name])
        for name, parameter in space.parameters.items()
    ]


def _varies(units: Floats) -> bool:
    active = units[~np.isnan(units)]
    return len(active) >= FEWEST_POINTS and bool(np.ptp(active))


def _rated(found: Sensitivity, history: RunHistory, data: Data, columns: list[int]) -> Sensitivity:
    space, rows = history.space, list(found.parameters)
    fitter = Fitter(space, data.units, columns)
    model = fitter.fit(data, _DRAWS)
    variances = model.variances()
    shares = variances / np.maximum(variances.sum(axis=0), 1e-300) * bool(np.ptp(data.losses))
    best = space.encode([history.best])
    gap = float((model.level - model.predict(best)).mean())
    tolerance = TOLERANCE * max(gap, float(data.losses.std())) or math.inf
    credit = np.array([fitter.credit(term) for term in model.terms]).T @ shares
    for column, line in zip(columns, _lines(space, best, columns), strict=True):
        share, low, high = _summary(credit[column])
        effect = _effect(model, line, best, tolerance)
        rows[column] = replace(
            rows[column], status=ESTIMATED, share=share, low=low, high=high, effect=effect
        )
    interactions = []
    for term, draws in zip(model.terms, shares, strict=True):
        if len(term.columns) == 2 and np.median(draws) >= 0.005:
            first, second = (rows[column].name for column in term.columns)
            share, low, high = _summary(draws)
            interactions.append(
                Interaction(first=first, second=second, share=share, low=low, high=high)
            )
    r_squared, rank_correlation = _held_out(fitter, data)
    return replace(
        found,
        parameters=tuple(rows),
        interactions=tuple(sorted(interactions, key=lambda pair: -pair.share)[:10]),
        r_squared=r_squared,
        rank_correlation=rank_correlation,
    )


def _summary(draws: Floats) -> tuple[float, float, float]:
    mean, (low, high) = float(draws.mean()), np.quantile(draws, _TAILS).tolist()
    return mean, min(low, mean), max(high, mean)


class _Line(NamedTuple):
    """One parameter's values, and the best configuration with each of them in turn."""

    column: int
    ordered: bool
    grid: Floats
    values: list[Value]
    axis: str
    beside: Floats
    allowed: Mask


def _lines(space: Space, best: Floats, columns: list[int]) -> Iterator[_Line]:
    """A parent takes its children away, and those that it brings count as average."""
    names = list(space.parameters)
    grids = [_grid(space, names[column], best[0, column]) for column in columns]
    sizes = [len(grid) for grid, _, _ in grids]
    points = np.tile(best, (sum(sizes), 1))
    points[range(len(points)), np.repeat(columns, sizes)] = np.hstack([one[0] for one in grids])
    usual = np.nan_to_num(space.encode([space.default()]), nan=0.5)
    snapped, allowed = space.snap(np.where(np.isnan(points), usual, points))
    points[np.isnan(snapped)] = np.nan
    for column, grid, size, end in zip(columns, grids, sizes, np.cumsum(sizes), strict=True):
        own, ordered = slice(end - size, end), space.parameters[names[column]].kind != "choice"
        yield _Line(column, ordered, *grid, points[own], allowed[own])


def _effect(model: Surrogate, line: _Line, best: Floats, tolerance: float) -> Effect:
    column, grid = line.column, line.grid
    active = not np.isnan(best[0, column])
    alone = np.full((len(grid), best.shape[1]), np.nan)
    alone[:, column] = grid
    draws = model.part(alone, [column])
    draws -= draws.mean(axis=1).min()
    loss, (low, high) = draws.mean(axis=1), np.quantile(draws, _TAILS, axis=1)
    place, allowed = int(loss.argmin()), np.ones(len(grid), bool)
    if active:
        place = int(np.abs(grid - best[0, column]).argmin())
        switched = np.flatnonzero((np.isnan(line.beside) != np.isnan(best)).any(axis=0))
        draws, allowed = model.part(line.beside, [column, *switched]), line.allowed
    draws = draws - draws[place]
    around = draws.mean(axis=1)
    worse = (around > tolerance) & ((draws > 0).mean(axis=1) >= SURE)
    good = np.union1d(np.flatnonzero(allowed & ~worse), [place])
    return Effect(
        values=tuple(line.values),
        axis=line.axis,
        loss=tuple(loss.tolist()),
        low=tuple(low.tolist()),
        high=tuple(high.tolist()),
        around_best=tuple(around.tolist()) if active else None,
        best=place if active else None,
        good=tuple((_stretch(good, place) if line.ordered else good).tolist()),
    )


def _grid(space: Space, name: str, best: float) -> tuple[Floats, list[Value], str]:
    """Points along one axis of the cube, the best value among them, and what they stand for."""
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


def _stretch(places: NDArray[np.intp], inside: int) -> NDArray[np.intp]:
    stretches = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    return next(stretch for stretch in stretches if inside in stretch)


def _held_out(fitter: Fitter, data: Data) -> tuple[float | None, float | None]:
    """Each row is predicted by a model that was made without it, choice of pairs included."""
    if not np.ptp(data.losses) or not data.losses.var():
        return None, None
    folds = np.arange(len(data.losses)) % _FOLDS
    predicted, losses = np.empty(len(folds)), data.losses.copy()
    for fold in range(_FOLDS):
        held = folds == fold
        model = fitter.fit(data.rows(~held), 20)
        predicted[held] = model.predict(data.units[held]).mean(axis=1)
        drift = data.drift[held] @ model.drift
        # Drift is not the model's merit, and its average cannot be told from the model's level.
        predicted[held] += drift.mean()
        losses[held] -= drift - drift.mean()
    r_squared = 1 - np.mean((predicted - losses) ** 2) / losses.var()
    first, second = rank_rows(np.array([predicted, losses]))
    correlation = np.corrcoef(first, second)[0, 1] if np.ptp(predicted) else 0.0
    return float(r_squared), float(correlation)


def _warnings(found: Sensitivity, aligned: Aligned, history: RunHistory) -> tuple[str, ...]:
    unknown = [row.name for row in found.parameters if row.status == TOO_LITTLE_DATA]
    rated = any(row.status == ESTIMATED for row in found.parameters)
    warnings = []
    if unknown and not rated:
        warnings.append(
            "There is too little data to rate any parameter: too few configurations have a result. "
            "Tune with a larger budget, or use `paretune sweep`."
        )
    elif unknown:
        warnings.append(
            f"Too little data for {', '.join(unknown)}: each was active in fewer than "
            f"{FEWEST_POINTS} configurations, or never varied. That does not mean it has no effect."
        )
    if rated and found.r_squared is None:
        warnings.append("Every configuration scored the same, so no parameter shows an effect.")
    if found.r_squared is not None and found.r_squared < POOR_FIT:
        warnings.append(
            f"The model predicts held-out runs poorly (R² = {found.r_squared:.2f}), so these "
            "figures are rough at best. Tune with a larger budget, or use `paretune sweep`."
        )
    if rated and aligned.failed > 0.05 * found.runs:
        warnings.append(
            f"{aligned.failed / found.runs:.0%} of the runs failed and count as the worst, so a "
            "parameter may matter because it causes failures."
        )
    if not history.finished:
        warnings.append("Tuning has not ended, so these figures will change.")
    return tuple(warnings)
