"""How good each raced configuration is, on one scale, whichever instances it happened to meet.

Races meet different instances, so plain means cannot be compared. Each cost is instead taken as a
configuration's effect plus a block's. Configurations are drawn towards their race's middle, and
each race towards the one before, as random effects are, so that little of a winner's luck counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from paretune.tuner.fronts.pareto import Floats, Indices
from paretune.tuner.history.record import Record, Run, config_key
from paretune.tuner.history.scoring import Scorer

_HUBER = 2.0  # standard deviations, beyond which a residual counts for less
_LEAST_SPREAD = 0.02  # of a run's variance, for that among the configurations of a race
_ROUNDS = 4
_LOOSE = 1e-3  # the weight of a tie that only settles what the runs leave open


@dataclass(frozen=True, kw_only=True)
class Standings:
    """Estimated scores against the default's, in the measure's own direction."""

    #: By configuration id. One whose runs all failed has none.
    values: dict[int, float]
    label: str
    higher_is_better: bool
    is_ratio: bool  # the baseline is then 1, and otherwise 0
    baseline: str


def standings(record: Record, runs: Sequence[Run], scorer: Scorer) -> Standings:
    """From tuning runs, and a scorer that has seen them all."""
    costs = np.array([scorer.cost(run) for run in runs])
    done = [run for run, cost in zip(runs, costs, strict=True) if np.isfinite(cost)]
    costs = costs[np.isfinite(costs)]
    layout = _Layout.of(done)
    sign = -1.0 if scorer.higher_is_better else 1.0
    is_ratio = not scorer.relative and bool((sign * costs > 0).all())
    if is_ratio:
        costs = sign * np.log(sign * costs)
    elif not scorer.relative:
        instance = layout.instance_of[layout.block]
        sizes = np.bincount(instance, abs(costs) / np.bincount(instance)[instance])[instance]
        costs = costs / np.where(sizes > 0, sizes, 1)
    effects = _effects(layout, costs) if done else costs
    default = config_key(record.default)
    at = [k for k, key in enumerate(layout.ids) if config_key(record.config(key)) == default]
    baseline = "default" if at else "first race"
    if done:
        effects = sign * (effects - np.median(effects[at[:1] or layout.race_of == 0]))
    if is_ratio:
        effects, label = np.exp(np.clip(effects, -700, 700)), f"as a multiple of the {baseline}'s"
    else:
        label = f"minus the {baseline}'s"
        if not scorer.relative:
            label += ", divided by its mean size"
    return Standings(
        values=dict(zip(layout.ids, effects.tolist(), strict=True)),
        label=f"{scorer.measure} {label}",
        higher_is_better=scorer.higher_is_better,
        is_ratio=is_ratio,
        baseline=baseline,
    )


@dataclass(frozen=True)
class _Layout:
    """Each run's configuration and block, each block's instance, each configuration's race."""

    ids: list[int]
    config: Indices
    block: Indices
    instance_of: Indices
    race_of: Indices

    @staticmethod
    def of(runs: Sequence[Run]) -> "_Layout":
        rows = [(run.configuration, run.race or 0, run.instance, run.seed) for run in runs]
        table = np.array(rows, dtype=np.int64).reshape(-1, 4)
        ids, first, config = np.unique(table[:, 0], return_index=True, return_inverse=True)
        blocks, block = np.unique(table[:, 2:], axis=0, return_inverse=True)
        instances, races = (
            np.unique(column, return_inverse=True)[1] for column in (blocks[:, 0], table[first, 1])
        )
        return _Layout(ids.tolist(), config, block.ravel(), instances, races)

    def equations(self) -> sparse.csr_array:
        """A row for each run, and one for each tie: of a configuration to its race, of a block to
        its instance, and of a race to the one before.

        The columns are configurations, blocks, races and instances.
        """
        configs, blocks = len(self.race_of), len(self.instance_of)
        races = configs + blocks + np.arange(self.race_of.max() + 1)
        instances = races[-1] + 1 + self.instance_of
        left = np.concatenate([self.config, np.arange(configs + blocks), races[1:]])
        right = np.concatenate([configs + self.block, races[self.race_of], instances, races[:-1]])
        rows = np.arange(len(left))
        signs = np.concatenate([np.ones(len(rows)), np.where(rows < len(self.config), 1.0, -1.0)])
        return sparse.csr_array((signs, (np.tile(rows, 2), np.concatenate([left, right]))))


def _effects(layout: _Layout, costs: Floats) -> Floats:
    """Each configuration's effect, by least squares with Huber's weights."""
    runs, configs, blocks = len(costs), len(layout.race_of), len(layout.instance_of)
    instance = layout.instance_of[layout.block]
    costs = _tamed(layout, costs - _medians(costs, instance)[instance])
    if not costs.any():
        return np.zeros(configs)
    unit = float(np.median(abs(costs[costs != 0])))
    equations = layout.equations()
    ties = equations.shape[0] - runs
    wanted = np.concatenate([np.clip(costs / unit, -1e6, 1e6), np.zeros(ties)])
    weights = np.concatenate([np.ones(runs), np.full(ties, _LOOSE)])
    fit = _solve(equations, wanted, weights, None)
    noise, spread = _deviations(layout, wanted - equations @ fit)
    sizes = np.concatenate(
        [np.full(runs, noise), spread[layout.race_of], np.full(blocks, noise), spread[:-1]]
    )
    for _ in range(_ROUNDS if noise else 0):
        residuals = wanted - equations @ fit
        # An entrant that is clearly bad is tied only loosely to its race.
        behind = np.maximum(_from_median(layout, fit[:configs]) - noise, 0)
        sizes[runs : runs + configs] = np.hypot(spread[layout.race_of], behind)
        excess = abs(residuals) / (_HUBER * sizes)
        fit = _solve(equations, wanted, (noise / sizes) ** 2 / np.maximum(excess, 1), fit)
    return fit[:configs].round(7) * unit  # finer differences are the solver's own


def _tamed(layout: _Layout, costs: Floats) -> Floats:
    """Pull in each run that is far from what medians of its configuration and block foretell."""
    by_config = np.zeros_like(costs)
    for _ in range(_ROUNDS):
        by_block = _medians(costs - by_config, layout.block)[layout.block]
        by_config = _medians(costs - by_block, layout.config)[layout.config]
    usual = by_block + by_config
    fence = 3 * np.quantile(abs(costs - usual), 0.95)
    return np.asarray(np.clip(costs, usual - fence, usual + fence))


def _deviations(layout: _Layout, residuals: Floats) -> tuple[float, Floats]:
    """The standard deviation of a run, and that of the true effects in each race's better half.

    A few bad entrants make most of a race's spread, and must not pass a winner's luck off as real.
    """
    runs, configs = len(layout.config), len(layout.race_of)
    freedom = runs - configs - len(layout.instance_of) + 1
    if freedom < 1:
        return 0.0, np.zeros(layout.race_of.max() + 1)
    errors, counts = abs(residuals[:runs]), np.bincount(layout.config)
    errors = np.minimum(errors, np.quantile(errors, 0.95))
    noise = 1.1 * float(np.sqrt(errors @ errors / freedom))  # makes up for the cut tail
    sizes = np.bincount(layout.race_of)
    chance = np.bincount(layout.race_of, noise**2 / counts) / sizes
    ahead = np.minimum(_from_median(layout, -residuals[runs : runs + configs]), 0)
    seen = np.bincount(layout.race_of, 2 * ahead**2) / np.maximum(sizes - 1, 1)
    return noise, np.sqrt(np.maximum(seen - chance, _LEAST_SPREAD * noise**2))


def _from_median(layout: _Layout, effects: Floats) -> Floats:
    return effects - _medians(effects, layout.race_of)[layout.race_of]


def _solve(
    equations: sparse.csr_array, wanted: Floats, weights: Floats, start: Floats | None
) -> Floats:
    weighted = equations.T @ sparse.diags_array(np.maximum(weights, 1e-8))
    normal = (weighted @ equations).tocsr()
    scaling = sparse.diags_array(1 / normal.diagonal())
    fit, _ = cg(normal, weighted @ wanted, start, rtol=1e-9, maxiter=2000, M=scaling)
    return np.asarray(fit, dtype=np.float64)


def _medians(values: Floats, groups: Indices) -> Floats:
    counts = np.bincount(groups)
    return values[np.lexsort((values, groups))][np.cumsum(counts) - counts + (counts - 1) // 2]
