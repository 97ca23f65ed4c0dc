"""Which parameters matter, and how exactly they must be set, from a study's runs."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from paretune.spaces.values import Floats
from paretune.tuner.analysis.effect_curves import EffectCurve, effect_curve, summarised, transects
from paretune.tuner.analysis.losses import Losses, losses_of
from paretune.tuner.analysis.surrogate import ModelData, Surrogate, SurrogateFitter
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TUNE, Run
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.racing.portfolio.phase import without_group_races
from paretune.tuner.statistics.paired import Interval
from paretune.tuner.statistics.rank_tests import rank_rows

SENSITIVITY = "sensitivity"  # the purpose of the runs that are made for this analysis
ESTIMATED, TOO_LITTLE_DATA, FIXED = "estimated", "too little data", "fixed"
FEWEST_POINTS = 8  # configurations in which a parameter must have been active
POOR_FIT = 0.4  # of R² on held-out runs
MARGIN = 0.05  # of the gap between an average configuration and the best
_FOLDS, _DRAWS_PER_FOLD = 4, 50
_MORE_RUNS = "`paretune sensitivity STUDY --runs N` adds runs where they help most."


@dataclass(frozen=True, kw_only=True)
class Importance:
    """A parameter's Shapley share of the variance of the loss over the whole space."""

    name: str
    status: str
    active_runs: int
    #: With a 95% interval. All three are None with too little data.
    share: float | None = None
    low: float | None = None
    high: float | None = None
    effect: EffectCurve | None = None

    @property
    def good_text(self) -> str:
        return self.effect.good_text if self.effect else ""


@dataclass(frozen=True)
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
    margin: float | None = None  # a value that loses at most this is as good as the best
    warnings: tuple[str, ...] = ()

    @property
    def importance(self) -> dict[str, float | None]:
        return {parameter.name: parameter.share for parameter in self.parameters}

    @property
    def near_best(self) -> list[tuple[Importance, Interval]]:
        """The best configuration's parameters with the loss from changing each, largest first."""
        rows = [(p, p.effect.loss_if_changed) for p in self.parameters if p.effect]
        return sorted(((p, loss) for p, loss in rows if loss), key=lambda row: -row[1].estimate)


class SensitivityModel:
    """The surrogate of a study's full-effort runs, on all classes of instances or on one.

    It is fitted four times, each time without a quarter of the configurations. The four sets of
    draws together give the intervals, so these include how much the fit depends on the data.
    """

    def __init__(self, history: RunHistory, group: str | None = None) -> None:
        self.space = space = history.space
        self.runs = [r for r in model_runs(history) if group in (None, _class_of(history, r))]
        costs = CostTable(scorer_for(history), self.runs)
        self.losses = losses_of(costs.observations(), costs.scorer)
        self.data = data = _model_data(history, self.losses)
        self.columns = [
            column
            for column, parameter in enumerate(space.parameters.values())
            if not parameter.fixed and _varies(data.units[:, column])
        ]
        if not self.columns:
            return
        self.fitter = SurrogateFitter(space, data.units, self.columns)
        self._folds = np.arange(len(data.losses)) % _FOLDS
        self._fits = [
            self.fitter.fit(data.rows(self._folds != fold), _DRAWS_PER_FOLD)
            for fold in range(_FOLDS)
        ]
        self.surrogate = Surrogate.mixture(self._fits)
        self.best = space.encode([history.best])
        gap = float((self.surrogate.level - self.surrogate.predict(self.best)).mean())
        self.margin = MARGIN * max(gap, float(data.losses.std())) or math.inf

    def held_out_fit(self) -> tuple[float | None, float | None]:
        """R² and the rank correlation, with each row predicted by the fit that left it out."""
        data = self.data
        if not np.ptp(data.losses) or not data.losses.var():
            return None, None
        predicted, losses = np.empty(len(data.losses)), data.losses.copy()
        for fold, model in enumerate(self._fits):
            held = self._folds == fold
            drift = data.drift[held] @ model.drift
            # Drift does not count as explained. Its mean cannot be told from the model's level.
            predicted[held] = model.predict(data.units[held]).mean(axis=1) + drift.mean()
            losses[held] -= drift - drift.mean()
        r_squared = 1 - np.mean((predicted - losses) ** 2) / losses.var()
        first, second = rank_rows(np.array([predicted, losses]))
        correlation = np.corrcoef(first, second)[0, 1] if np.ptp(predicted) else 0.0
        return float(r_squared), float(correlation)


def sensitivity(history: RunHistory, group: str | None = None) -> Sensitivity:
    """Of all training instances, or of one class. The same runs always give the same figures."""
    with threadpool_limits(1):
        model = SensitivityModel(history, group)
        found = Sensitivity(
            parameters=_unrated(history, model),
            unit=model.losses.unit,
            runs=int((~np.isnan(model.losses.table)).sum()),
            configurations=len(model.losses.configurations),
        )
        if model.columns:
            found = _rated(found, model)
    ordered = sorted(found.parameters, key=lambda p: (p.status != ESTIMATED, -(p.share or 0)))
    warnings = _warnings(found, model.losses, history)
    return replace(found, parameters=tuple(ordered), warnings=warnings)


def model_runs(history: RunHistory) -> list[Run]:
    """The ended runs at full effort, of tuning and of this analysis."""
    runs = history.results(TUNE) | history.results(SENSITIVITY)
    return [run for run in without_group_races(history, runs.values()) if run.effort is None]


def _class_of(history: RunHistory, run: Run) -> str:
    return history.instance(run.instance).group


def _model_data(history: RunHistory, losses: Losses) -> ModelData:
    """A row for each configuration; several if the space is so small that most of it was run."""
    space, count = history.space, len(losses.configurations)
    parts = math.ceil(60 / count) if 0 < count < 60 and space.enumerate(2 * count) else 1
    rows = [
        (place, runs)
        for place, row in enumerate(losses.table)
        for runs in np.array_split(row[~np.isnan(row)], parts)
        if len(runs)
    ]
    return ModelData(
        space.encode([history.config(losses.configurations[place]) for place, _ in rows]),
        np.array([runs.mean() for _, runs in rows]),
        # More runs remove noise but not the model's own error, so an elite's weight levels off.
        np.array([1 / (0.2 + 1 / len(runs)) for _, runs in rows]),
        losses.drift[[place for place, _ in rows]],
    )


def _unrated(history: RunHistory, model: SensitivityModel) -> tuple[Importance, ...]:
    active = Counter[str]()
    for key, runs in Counter(run.configuration for run in model.runs).items():
        active.update(dict.fromkeys(history.config(key), runs))
    return tuple(
        Importance(name=name, status=FIXED, active_runs=active[name], share=0.0, low=0.0, high=0.0)
        if parameter.fixed
        else Importance(name=name, status=TOO_LITTLE_DATA, active_runs=active[name])
        for name, parameter in model.space.parameters.items()
    )


def _varies(units: Floats) -> bool:
    active = units[~np.isnan(units)]
    return len(active) >= FEWEST_POINTS and bool(np.ptp(active))


def _rated(found: Sensitivity, model: SensitivityModel) -> Sensitivity:
    rows, surrogate = list(found.parameters), model.surrogate
    r_squared, rank_correlation = model.held_out_fit()
    variances = surrogate.variances()
    if r_squared is None:
        variances[:] = 0
    of_terms = variances / np.maximum(variances.sum(axis=0), 1e-300)
    shares = np.array([model.fitter.shapley_parts(term) for term in surrogate.terms]).T @ of_terms
    for line in transects(model.space, model.best, model.columns):
        share, low, high = summarised(shares[line.column])
        effect = effect_curve(surrogate, line, model.best, model.margin)
        rows[line.column] = replace(
            rows[line.column], status=ESTIMATED, share=share, low=low, high=high, effect=effect
        )
    interactions = [
        Interaction(rows[term.columns[0]].name, rows[term.columns[1]].name, *summarised(draws))
        for term, draws in zip(surrogate.terms, of_terms, strict=True)
        if len(term.columns) == 2 and np.median(draws) >= 0.005
    ]
    return replace(
        found,
        parameters=tuple(rows),
        interactions=tuple(sorted(interactions, key=lambda pair: -pair.share)[:10]),
        r_squared=r_squared,
        rank_correlation=rank_correlation,
        margin=None if r_squared is None else model.margin,
    )


def _warnings(found: Sensitivity, losses: Losses, history: RunHistory) -> tuple[str, ...]:
    unknown = [row.name for row in found.parameters if row.status == TOO_LITTLE_DATA]
    rated = any(row.status == ESTIMATED for row in found.parameters)
    warnings = []
    if unknown and not rated:
        warnings.append(
            "There is too little data to rate any parameter: too few configurations have a result. "
            + _MORE_RUNS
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
            f"figures are only a rough guide. {_MORE_RUNS}"
        )
    if rated and losses.failed > 0.05 * found.runs:
        warnings.append(
            f"{losses.failed / found.runs:.0%} of the runs failed and count as the worst, so a "
            "parameter may matter because it causes failures."
        )
    if rated and losses.capped > 0.05 * found.runs:
        warnings.append(
            f"{losses.capped / found.runs:.0%} of the runs were capped, so poor values may be "
            f"worse than they look here. {_MORE_RUNS}"
        )
    if not history.finished:
        warnings.append("Tuning has not ended, so these figures will change.")
    return tuple(warnings)
