"""Which parameters matter, and how exactly they must be set, from a study's runs."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from paretune.errors import InputError
from paretune.spaces.space import Config
from paretune.tuner.analysis.effect_curves import (
    EffectCurve,
    effect_curve,
    summarised,
    transect_losses,
    transects,
)
from paretune.tuner.analysis.losses import Losses
from paretune.tuner.analysis.scope import scope_warnings
from paretune.tuner.analysis.sensitivity_model import FEWEST_POINTS, SensitivityModel
from paretune.tuner.history.history import RunHistory

ESTIMATED, TOO_LITTLE_DATA, FIXED = "estimated", "too little data", "fixed"
POOR_FIT = 0.4  # of R² on held-out runs
_MORE_RUNS = "`paretune sensitivity STUDY --runs N` adds runs where they help most."


@dataclass(frozen=True, kw_only=True)
class Importance:
    """A parameter's Shapley share of the variance of the loss over the whole space."""

    name: str
    status: str
    active_runs: int
    #: With a 95% interval, rounded outwards to 0.1%. All three are None with too little data.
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
    best: Config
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


def sensitivity(history: RunHistory, group: str | None = None) -> Sensitivity:
    """Of all training instances, or of one class. The same runs always give the same figures."""
    with threadpool_limits(1):
        model = SensitivityModel(history, group)
        found = Sensitivity(
            parameters=_unrated(history, model),
            best=history.best,
            unit=model.losses.unit,
            runs=int((~np.isnan(model.losses.table)).sum()),
            configurations=len(model.losses.configurations),
        )
        if model.columns:
            found = _rated(found, model)
    ordered = sorted(found.parameters, key=lambda p: (p.status != ESTIMATED, -(p.share or 0)))
    warnings = _warnings(found, model.losses, history)
    return replace(found, parameters=tuple(ordered), warnings=warnings)


def classes_of(history: RunHistory) -> list[str]:
    """The classes of the training instances."""
    groups = list(dict.fromkeys(history.instance(key).group for key in history.train))
    if len(groups) < 2:
        raise InputError(
            "--by-class: the training instances are all of one class. Give the instances in "
            "classes, or leave out --by-class."
        )
    return groups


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


def _rated(found: Sensitivity, model: SensitivityModel) -> Sensitivity:
    rows = list(found.parameters)
    r_squared, rank_correlation = model.held_out_fit()
    shares = model.shares() * (r_squared is not None)
    lines = transects(model.space, model.best, model.columns)
    for line, losses in zip(lines, transect_losses(model, lines), strict=True):
        share, low, high = summarised(shares[line.column])
        low, high = math.floor(1000 * low) / 1000, min(math.ceil(1000 * high) / 1000, 1)
        effect = effect_curve(model, line, losses)
        rows[line.column] = replace(
            rows[line.column], status=ESTIMATED, share=share, low=low, high=high, effect=effect
        )
    interactions = [
        Interaction(rows[first].name, rows[second].name, *summarised(draws))
        for (first, second), draws in model.pair_shares().items()
        if r_squared is not None and np.median(draws) >= 0.005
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
    if rated and len(losses.instances) == found.runs:
        warnings.append("No two configurations ran on the same instance, so none can be compared.")
    elif rated and found.r_squared is None:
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
    if rated:
        warnings += scope_warnings(history.options, found.unit, history)
    if not history.finished:
        warnings.append("Tuning has not ended, so these figures will change.")
    return tuple(warnings)
