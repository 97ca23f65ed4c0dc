"""The runs that the sensitivity model reads, as losses on an instance of the mean scale.

`Effects` takes out each instance's level and scale. This module adds what only a variance needs:
a value for failed runs, and a limit for outliers.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from paretune.spaces.values import Floats, Mask
from paretune.tuner.fronts.measures import find_measure
from paretune.tuner.history.costs import Observations
from paretune.tuner.history.scoring import Scorer
from paretune.tuner.statistics.effects import Effects, Layout
from paretune.tuner.statistics.rank_tests import Indices

MOST_CONFIGURATIONS, MOST_BLOCKS, MOST_RUNS = 1500, 300, 12_000
FAR = 1e100  # costs are cut here, so that their squares stay finite
_NO_TAIL = 1e9  # so that `Effects` compresses no gap
_SCALE_PASSES = 3
_WITHOUT_VOLUME = 0.25  # the highest cost of a front that has no volume

#: A model's estimate of each run's cost, apart from its block's level; or None without a model.
FirstEstimate = Callable[[Observations], Floats | None]


@dataclass(frozen=True, kw_only=True)
class Losses:
    """`table[i, j]` is configuration i on block j. Lower is better, and NaN means no run."""

    configurations: list[int]
    table: Floats
    instances: Indices  # of each block
    scales: Floats  # for each block, how large differences are on its instance
    unit: str
    failed: int
    capped: int


def losses_of(runs: Observations, scorer: Scorer, estimate: FirstEstimate) -> Losses:
    """A failed run counts as the worst loss plus one standard deviation."""
    runs = runs._replace(block=_shared_blocks(runs))
    runs = subset(runs, _within_limits(runs))
    failed = np.isinf(runs.cost) | _penalties(runs)
    # A failure says nothing about a configuration if every run of its block failed.
    informative = np.isin(runs.block, runs.block[~failed])
    runs, failed = subset(runs, informative), failed[informative]
    losses, sizes, logarithmic = np.zeros(len(failed)), np.ones(len(failed)), False
    if len(failed):
        worked = subset(runs, ~failed)
        losses[~failed], sizes[~failed], logarithmic = _on_one_scale(worked, scorer, estimate)
        losses[failed] = losses[~failed].max() + (losses[~failed].std() or 1.0)
    ids, rows = np.unique(runs.configuration, return_inverse=True)
    blocks, columns = np.unique(runs.block, return_inverse=True)
    table = np.full((len(ids), len(blocks)), np.nan)
    table[rows, columns] = losses
    instances, scales = np.zeros(len(blocks), np.intp), np.ones(len(blocks))
    instances[columns], scales[columns[~failed]] = runs.instance, sizes[~failed]
    return Losses(
        configurations=ids.tolist(),
        table=table,
        instances=instances,
        scales=scales,
        unit=f"log {scorer.measure}" if logarithmic else scorer.measure,
        failed=int(failed.sum()),
        capped=int(runs.capped.sum()),
    )


def subset(runs: Observations, chosen: Mask) -> Observations:
    return Observations._make(column[chosen] for column in runs)


def _shared_blocks(runs: Observations) -> Indices:
    """A run that shares its seed with no other is compared with such runs on its instance."""
    alone, blocks = np.bincount(runs.block)[runs.block] == 1, runs.block.copy()
    _, first, instance = np.unique(runs.instance[alone], return_index=True, return_inverse=True)
    blocks[alone] = runs.block[alone][first][instance]
    return blocks


def _within_limits(runs: Observations) -> Mask:
    """All runs or, of a large study, the fullest blocks of a spread of configurations."""
    ids, counts = np.unique(runs.configuration, return_counts=True)
    if len(ids) > MOST_CONFIGURATIONS:
        third = MOST_CONFIGURATIONS // 3
        spread = np.linspace(third, len(ids) - 1, 2 * third - 100).astype(int)
        elites = np.argsort(-counts, kind="stable")[:100]  # they link the blocks of all races
        ids = ids[np.r_[:third, spread, elites]]
    kept = np.isin(runs.configuration, ids)
    sizes = np.bincount(runs.block[kept])
    blocks = np.argsort(-sizes, kind="stable")[:MOST_BLOCKS]
    return kept & np.isin(runs.block, blocks[sizes[blocks].cumsum() - sizes[blocks] < MOST_RUNS])


def _penalties(runs: Observations) -> Mask:
    """Costs such as 1e9 that stand for "no result": far above all others, also in their block."""
    sizes = np.unique(np.abs(runs.cost[np.isfinite(runs.cost) & (runs.cost != 0)]))
    jumps = sizes[1:][(sizes[1:] / 1e5 > sizes[:-1]) & (sizes[1:] >= 1e6)]
    high = runs.cost >= (jumps[0] if len(jumps) else np.inf)
    return high & np.isin(runs.block, runs.block[~high])


def _on_one_scale(
    runs: Observations, scorer: Scorer, estimate: FirstEstimate
) -> tuple[Floats, Floats, bool]:
    """Each run's loss, its instance's scale, and whether losses are logarithms.

    Only costs with a long tail stay logarithms.
    """
    costs = np.clip(runs.cost, -FAR, FAR)
    if scorer.relative and not (measure := find_measure(scorer.measure)).count:
        costs = _front_costs(costs, runs.block, measure.volume)
    runs = runs._replace(cost=costs)
    effects = Effects(runs, relative=scorer.relative, by_mean=False, tail=_NO_TAIL)
    logarithmic, layout = effects.logarithmic, effects.layout
    sign = -1 if costs.max() < 0 else 1  # a maximised measure has negative costs
    given = sign * np.log(sign * costs) if logarithmic else costs
    # A race shows later instances only to good configurations, whose gaps are small. Each pass
    # removes more of the bias that this causes in the scales.
    for _ in range(0 if logarithmic or scorer.relative else _SCALE_PASSES):
        rescaled = runs._replace(cost=effects.values)
        effects = Effects(rescaled, relative=True, by_mean=False, tail=_NO_TAIL)
    # Only a few lucky elites link one race's blocks to the next, so the errors of `Effects` in the
    # levels add up. A model of the parameters links all blocks.
    scores = estimate(runs._replace(cost=effects.values))
    if scores is None:
        scores = effects.estimates.scores[layout.candidate] * effects.estimates.unit
    levels = _block_means(effects.values - scores, layout.block)
    scales = _scales(given, effects.values, layout)
    losses = (effects.values - levels) * scales.mean()
    early = _early_runs(layout.candidate)
    if logarithmic:
        low, middle, high = np.exp(np.quantile(losses[early], [0.05, 0.5, 0.95]))
        if not (logarithmic := bool(high > 3 * low and high - middle > 2 * (middle - low))):
            scales = np.exp(sign * _group_means(given - losses, layout.instance))
            losses = sign * np.exp(np.minimum(sign * losses, 50)) * scales.mean()
    low, high = np.quantile(losses[early], [0.1, 0.9])
    if high - low > 1e-4 * losses.std():  # one extreme run must not be the whole variance
        losses = np.minimum(losses, high + 3 * (high - low))
    return losses, scales[layout.instance], logarithmic


def _front_costs(costs: Floats, block: Indices, volume: bool) -> Floats:
    """A poor front can be at any distance from the good ones, so that distance counts little."""
    if volume:  # a front without volume has its distance as its cost
        return np.where(costs > 0, _WITHOUT_VOLUME * costs / (1 + np.abs(costs)), costs)
    best = np.full(block.max() + 1, np.inf)
    np.minimum.at(best, block, costs)
    behind = costs - best[block]
    return np.where(behind > 1, best[block] + 1 + np.log(np.maximum(behind, 1)), costs)


def _group_means(values: Floats, group: Indices) -> Floats:
    return np.asarray(np.bincount(group, values) / np.bincount(group))


def _block_means(values: Floats, block: Indices) -> Floats:
    return np.asarray(_group_means(values, block)[block])


def _scales(costs: Floats, values: Floats, layout: Layout) -> Floats:
    """For each instance, the cost that a value of 1 stands for."""
    cost_spread, value_spread = (
        np.bincount(layout.instance, np.abs(one - _block_means(one, layout.block)))
        for one in (costs, values)
    )
    varied = (cost_spread > 0) & (value_spread > 0)
    scales = np.ones(len(varied))
    if varied.any():
        scales[varied] = cost_spread[varied] / value_spread[varied]
        scales[~varied] = np.median(scales[varied])
    return scales


def _early_runs(candidate: Indices) -> Indices:
    """Up to three runs of each early configuration. These are spread over the whole space."""
    count = min(max(30, candidate.max() // 5), candidate.max() + 1)
    return np.concatenate([np.flatnonzero(candidate == one)[:3] for one in range(count)])
