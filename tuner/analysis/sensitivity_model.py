"""The sensitivity model of a study: its runs as data, and the fits to them."""

import math

import numpy as np

from paretune.spaces.values import Floats
from paretune.tuner.analysis.losses import Losses, losses_of
from paretune.tuner.analysis.run_errors import ModelRuns, RunErrors
from paretune.tuner.analysis.surrogate import Surrogate, SurrogateFitter
from paretune.tuner.analysis.terms import Points
from paretune.tuner.history.costs import CostTable, Observations
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TUNE, Run
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.racing.portfolio.phase import without_group_races
from paretune.tuner.statistics.rank_tests import rank_rows

SENSITIVITY = "sensitivity"  # the purpose of the runs that are made for this analysis
FEWEST_POINTS = 8  # configurations in which a parameter must have been active
MARGIN = 0.05  # of the gap between an average configuration and the best
_FOLDS, _DRAWS_PER_FOLD = 4, 16
_REFERENCE_POINTS = 2048
_MOST_AT_ONCE = 2000  # points whose features are in memory
_CHAINS, _DRAWS_PER_CHAIN = 2, 120


class SensitivityModel:
    """The surrogate of a study's full-effort runs, on all classes of instances or on one.

    It is fitted twice with other random numbers, and the draws of both fits give the intervals.
    """

    def __init__(self, history: RunHistory, group: str | None = None, quick: bool = False) -> None:
        """A `quick` model has one short fit, which is enough to plan new runs."""
        self.space = space = history.space
        self.runs = [
            run
            for run in model_runs(history)
            if group in (None, history.instance(run.instance).group)
        ]
        costs = CostTable(scorer_for(history), self.runs)
        self.best_config = history.best
        self.best = space.encode([self.best_config])
        self._history = history
        self._reference = space.encode(space.sample(_REFERENCE_POINTS, 0))
        self.losses = losses_of(costs.observations(), costs.scorer, self._first_estimate)
        #: The fits are to the losses over `size`. The methods below give the losses' own unit.
        self._units, self._data, self.size = _model_data(history, self.losses)
        self.columns = self._rated_columns(self._units)
        self.fits: list[Surrogate] = []
        self.margin = math.inf  # a loss up to this counts as none
        if not self.columns:
            return
        self._fitter = fitter = self._fitter_for(self._units)
        draws = [_DRAWS_PER_CHAIN // 2] if quick else [_DRAWS_PER_CHAIN] * _CHAINS
        self.fits = [fitter.fit(self._data, count) for count in draws]
        spread = self.size * _means(self._data, self._data.losses).std()
        self.margin = MARGIN * max(-float(self.predict(self.best).mean()), spread) or math.inf

    def _rated_columns(self, units: Floats) -> list[int]:
        parameters = enumerate(self.space.parameters.values())
        return [k for k, parameter in parameters if not parameter.fixed and _varies(units[:, k])]

    def _fitter_for(self, units: Floats) -> SurrogateFitter:
        columns = self._rated_columns(units)
        return SurrogateFitter(self.space, units, columns, self.best, self._reference)

    def _first_estimate(self, runs: Observations) -> Floats | None:
        """Each run's cost by the main effects alone, apart from its block's level."""
        ids, point = np.unique(runs.configuration, return_inverse=True)
        units = self.space.encode([self._history.config(key) for key in ids])
        data = ModelRuns(point, runs.block, runs.instance, runs.cost, np.ones(len(point)))
        size = 2 * RunErrors(data).within_blocks(runs.cost).std()
        if not size or not self._rated_columns(units):
            return None
        fitter = self._fitter_for(units)
        fit = fitter.first_fit(data._replace(losses=runs.cost / size))
        return np.asarray(size * fit.predict(fitter.points).mean(axis=1)[point])

    def predict(self, units: Floats) -> Floats:
        """Points x draws: the loss, less its mean over the space."""
        parts = map(Points, np.array_split(units, 1 + len(units) // _MOST_AT_ONCE))
        rows = [np.hstack([fit.predict(part) for fit in self.fits]) for part in parts]
        return self.size * np.vstack(rows)

    def main_effect(self, units: Floats, column: int) -> Floats:
        """Points x draws: the effect of one column, averaged over the others."""
        return self.size * np.hstack([fit.main_effect(units, column) for fit in self.fits])

    def shares(self) -> Floats:
        """Columns x draws."""
        return np.hstack([fit.shares() for fit in self.fits])

    def pair_shares(self) -> dict[tuple[int, int], Floats]:
        """A pair that one of the fits lacks has the share 0 in its draws."""
        own, zeros = [fit.pair_shares() for fit in self.fits], np.zeros(_DRAWS_PER_CHAIN)
        return {key: np.hstack([one.get(key, zeros) for one in own]) for fit in own for key in fit}

    def held_out_fit(self) -> tuple[float | None, float | None]:
        """R² and the rank correlation of the configurations' mean losses.

        Each is predicted by a short fit without its fold, which also gives the blocks' levels.
        """
        data = self._data
        if not np.ptp(data.losses):
            return None, None
        predicted, losses = np.empty(len(data.losses)), data.losses.copy()
        for fold in range(_FOLDS):
            held = data.point % _FOLDS == fold
            fit = self._fitter.fit(data.rows(~held), _DRAWS_PER_FOLD, short=True)
            fitted = fit.predict(self._fitter.points).mean(axis=1)[data.point]
            residuals = (data.losses - fitted) * ~held
            level = residuals.sum() / (~held).sum()
            counts = np.bincount(data.block, ~held)
            levels = (np.bincount(data.block, residuals) + level) / (counts + 1)
            predicted[held] = fitted[held] + level
            losses[held] -= levels[data.block[held]] - level
        predicted, losses = _means(data, predicted), _means(data, losses)
        r_squared = 1 - np.mean((predicted - losses) ** 2) / (losses.var() or 1)
        first, second = rank_rows(np.array([predicted, losses]))
        varied = np.ptp(predicted) and np.ptp(losses)
        return float(r_squared), float(np.corrcoef(first, second)[0, 1]) if varied else 0.0


def model_runs(history: RunHistory) -> list[Run]:
    """The ended runs at full effort, of tuning and of this analysis."""
    runs = history.results(TUNE) | history.results(SENSITIVITY)
    return [run for run in without_group_races(history, runs.values()) if run.effort is None]


def _model_data(history: RunHistory, losses: Losses) -> tuple[Floats, ModelRuns, float]:
    """The points, their runs, and the standard deviation by which the losses were divided.

    A configuration is one point; or several, if the space is so small that most of it was run.
    """
    space, count = history.space, len(losses.configurations)
    parts = math.ceil(60 / count) if 0 < count < 60 and space.enumerate(2 * count) else 1
    seen = ~np.isnan(losses.table)
    rows, blocks = np.nonzero(seen)
    part = (seen.cumsum(axis=1)[rows, blocks] - 1) * parts // seen.sum(axis=1)[rows]
    keys, point = np.unique(rows * parts + part, return_inverse=True)
    units = space.encode([history.config(losses.configurations[key // parts]) for key in keys])
    values = losses.table[rows, blocks]
    size = float(values.std()) if len(values) else 0.0
    values = (values - values.mean()) / size if size else np.zeros(len(values))
    runs = ModelRuns(point, blocks, losses.instances[blocks], values, losses.scales[blocks])
    order = np.argsort(runs.instance, kind="stable")
    return units, ModelRuns._make(column[order] for column in runs), size


def _means(data: ModelRuns, values: Floats) -> Floats:
    return np.asarray(np.bincount(data.point, values) / np.bincount(data.point))


def _varies(units: Floats) -> bool:
    active = units[~np.isnan(units)]
    return len(active) >= FEWEST_POINTS and bool(np.ptp(active))
