"""Putting a study's tuning runs on one scale, free of each instance's level and size.

A race shows later instances only to good configurations, so an instance's own mean and spread
are biased. Levels and sizes come instead from the configurations that two blocks share.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from paretune.spaces.values import Floats, Mask
from paretune.tuner.fronts.measures import find_measure
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TUNE, Run
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.history.status import Status

MOST_CONFIGURATIONS, MOST_BLOCKS, MOST_RUNS = 1500, 300, 12_000
FAR = 1e100  # costs are cut here, so that their squares stay finite
_RIDGE = 1e-6
_MOST_DRIFTS = 24
_BEYOND = 0.25


@dataclass(frozen=True, kw_only=True)
class Aligned:
    """`losses[i, j]` is configuration i on block j: lower is better, and NaN where it never ran."""

    configurations: list[int]
    losses: Floats
    #: Configurations x k: the likeliest patterns of error in their means, for noise of size 1.
    drift: Floats
    measure: str
    logarithmic: bool
    failed: int


def align(history: RunHistory) -> Aligned:
    """Losses in the units of a typical instance. A failed run counts as the worst one seen."""
    runs = _chosen(history)
    scorer = scorer_for(history, runs)
    ids = sorted({run.configuration for run in runs})
    blocks = sorted({(run.instance, run.seed) for run in runs})
    row, column = ({key: place for place, key in enumerate(keys)} for keys in (ids, blocks))
    costs = np.full((len(ids), len(blocks)), np.nan)
    capped = np.zeros(costs.shape, bool)
    for run in runs:
        cell = row[run.configuration], column[run.instance, run.seed]
        costs[cell], capped[cell] = scorer.cost(run), run.status == Status.CAPPED
    failed = np.isinf(costs) | _penalties(costs)
    costs = np.where(failed, np.nan, np.clip(costs, -FAR, FAR))
    if scorer.relative and not (measure := find_measure(scorer.measure)).count:
        costs = _tamed(costs, measure.volume)
    exact = ~np.isnan(costs) & ~capped
    failed &= exact.any(axis=0)  # where nobody succeeded, a failure tells nobody apart
    losses, logarithmic = np.full(costs.shape, np.nan), False
    if exact.any():
        instances = None if scorer.relative else np.array([key for key, _ in blocks])
        losses, logarithmic = _best_scale(costs, exact, instances)
        losses = _filled(_fenced(losses, exact), exact, failed)
    kept = ~np.isnan(losses).all(axis=1)
    return Aligned(
        configurations=[key for key, keep in zip(ids, kept, strict=True) if keep],
        losses=losses[kept],
        drift=_drift(~np.isnan(losses[kept])),
        measure=scorer.measure,
        logarithmic=logarithmic,
        failed=int(failed.sum()),
    )


def _chosen(history: RunHistory) -> list[Run]:
    """All tuning runs or, of a large study, the fullest blocks of a spread of configurations."""
    runs = list(history.results(TUNE).values())
    counts = Counter(run.configuration for run in runs)
    if len(counts) > MOST_CONFIGURATIONS:
        ids, third = sorted(counts), MOST_CONFIGURATIONS // 3
        spread = np.linspace(third, len(ids) - 1, 2 * third - 100).astype(int)
        links = [key for key, _ in counts.most_common(100)]  # elites join the blocks of all races
        kept = {*ids[:third], *(ids[place] for place in spread), *links}
        runs = [run for run in runs if run.configuration in kept]
    blocks, total = set(), 0
    for block, size in Counter((run.instance, run.seed) for run in runs).most_common(MOST_BLOCKS):
        if total < MOST_RUNS:
            blocks.add(block)
            total += size
    return [run for run in runs if (run.instance, run.seed) in blocks]


def _penalties(costs: Floats) -> Mask:
    """Costs such as 1e9 that stand for "no result": far above all others, also in their block."""
    sizes = np.unique(np.abs(costs[np.isfinite(costs) & (costs != 0)]))
    jumps = sizes[1:][(sizes[1:] / 1e5 > sizes[:-1]) & (sizes[1:] >= 1e6)]
    least = jumps[0] if len(jumps) else np.inf
    return np.asarray((costs >= least) & (costs < least).any(axis=0))


def _tamed(costs: Floats, volume: bool) -> Floats:
    """A poor front can lie any distance from the good ones, which set the scale. It counts little.

    A front with no volume has its distance as its cost; that is drawn in to at most `_BEYOND`.
    """
    if volume:
        return np.where(costs > 0, _BEYOND * costs / (1 + np.abs(costs)), costs)
    behind = costs - np.where(np.isnan(costs), np.inf, costs).min(axis=0)
    return np.where(behind > 1, costs - behind + 1 + np.log(np.maximum(behind, 1)), costs)


def _best_scale(
    costs: Floats, exact: Mask, instances: NDArray[np.intp] | None
) -> tuple[Floats, bool]:
    """Costs with a long tail, as running times have, are taken as logarithms."""
    plain = _levelled(costs, exact, instances)
    if instances is None or not (costs[~np.isnan(costs)] > 0).all():
        return plain, False
    ratios = costs / np.exp(_log_levels(costs, exact))
    low, middle, high = np.quantile(_opening(ratios, exact), [0.05, 0.5, 0.95])
    if high > 3 * low and high - middle > 2 * (middle - low):
        return _levelled(np.log(costs), exact, None), True
    return plain, False


def _log_levels(costs: Floats, exact: Mask) -> Floats:
    """The logarithm of each block's geometric level; all 0 unless the costs have one sign."""
    if (costs[exact] > 0).all() or (costs[exact] < 0).all():
        return _block_effects(np.log(np.abs(np.where(exact, costs, 1.0))), exact)
    return np.zeros(costs.shape[1])


def _opening(values: Floats, exact: Mask) -> Floats:
    """The runs of the earliest configurations, which the race had not yet steered."""
    rows = np.flatnonzero(exact.any(axis=1))
    rows = rows[: max(30, len(rows) // 5)]
    first_few = exact[rows] & (exact[rows].cumsum(axis=1) <= 3)
    return np.asarray(values[rows][first_few])


def _levelled(costs: Floats, exact: Mask, instances: NDArray[np.intp] | None) -> Floats:
    lowest = np.where(exact, costs, np.inf).min(axis=0)
    values = costs - np.where(exact.any(axis=0), lowest, np.nan)
    if instances is not None:
        values = values / _sizes(values, exact, instances, _log_levels(costs, exact))
    return np.asarray(values - _block_effects(values, exact))


def _sizes(values: Floats, exact: Mask, instances: NDArray[np.intp], levels: Floats) -> Floats:
    """For each block, its instance's spread of costs relative to a typical instance's.

    A few elites show little of a size, so sizes are drawn towards a power of the instance's level,
    as far as the pairs of blocks agree with that.
    """
    member = (instances[:, None] == np.unique(instances)).astype(float)
    runs = exact.sum(axis=0) @ member + _RIDGE
    levels = (levels * exact.sum(axis=0)) @ member / runs
    ratios, precisions = _spread_ratios(values, exact)
    weights = member.T @ precisions @ member
    ratios = member.T @ (precisions * ratios) @ member / np.maximum(weights, 1e-300)
    np.fill_diagonal(weights, 0)
    gaps = levels[:, None] - levels
    power = np.clip((weights * ratios * gaps).sum() / ((weights * gaps**2).sum() + _RIDGE), 0, 2)
    rest = ratios - power * gaps
    excess = (weights * rest**2).sum() - (weights > 0).sum()
    spread = max(excess / (2 * weights.sum() + _RIDGE), 1e-4)
    weights /= np.sqrt(max(1, (weights > 0).sum() / len(weights) / 2))  # the pairs share runs
    system = np.diag(weights.sum(axis=1) + 1 / spread) - weights
    sizes = power * levels + np.linalg.solve(system, (weights * rest).sum(axis=1))
    return np.asarray(member @ np.exp(sizes - np.average(sizes, weights=runs)))


def _spread_ratios(values: Floats, exact: Mask) -> tuple[Floats, Floats]:
    """For two blocks, the log ratio of their shared configurations' spreads, and its precision."""
    seen, values = exact.astype(float), np.where(exact, values, 0.0)
    reach = np.where(values.max(axis=0) > 0, values.max(axis=0), 1.0)
    shared, unit = np.maximum(seen.T @ seen, 1), values / reach
    sums = unit.T @ seen  # [a, b]: in block a, over the configurations that also ran b
    squares = (unit**2).T @ seen - sums**2 / shared
    usable = (squares > 1e-12) & (squares.T > 1e-12)
    squares = np.where(usable, squares, 1.0)
    explained = np.maximum(unit.T @ unit - sums * sums.T / shared, 0) ** 2 / (squares * squares.T)
    unexplained = (np.maximum(1 - explained, 0) * (shared - 1) + 2) / (shared + 1)
    logs = np.log(squares) / 2 + np.log(reach)[:, None]
    return logs - logs.T, usable * np.maximum(shared - 2, 0.25) / unexplained


def _block_system(exact: Mask) -> tuple[Floats, Floats]:
    """Least squares for value = configuration + block, with the configurations eliminated.

    Also each block's share in each configuration's mean.
    """
    seen = exact.astype(float)
    shares = seen / (seen.sum(axis=1, keepdims=True) + _RIDGE)
    return np.diag(seen.sum(axis=0) + ~exact.any(axis=0)) - seen.T @ shares, shares


def _block_effects(values: Floats, exact: Mask) -> Floats:
    (system, shares), values = _block_system(exact), np.where(exact, values, 0.0)
    return np.asarray(np.linalg.solve(system, values.sum(axis=0) - shares.T @ values.sum(axis=1)))


def _drift(seen: Mask) -> Floats:
    """A few elites join each race's blocks to the last one's, so their levels drift with noise."""
    system, shares = _block_system(seen)
    strengths, patterns = np.linalg.eigh(system)
    drift = (shares @ patterns / np.sqrt(strengths + 0.02))[:, :_MOST_DRIFTS]
    return np.asarray(drift - drift[:1])  # the first race is the origin, as any would do


def _fenced(losses: Floats, exact: Mask) -> Floats:
    """One absurd run must not be the whole of the variance."""
    low, high = np.quantile(_opening(losses, exact), [0.1, 0.9])
    spread = high - low
    return np.minimum(losses, high + 3 * spread) if spread > 1e-4 * np.nanstd(losses) else losses


def _filled(losses: Floats, exact: Mask, failed: Mask) -> Floats:
    """A capped run counts as the mean of the runs that were slower than its cap."""
    known, losses = np.sort(losses[exact]), losses.copy()
    tails = np.append(np.cumsum(known[::-1])[::-1] / np.arange(len(known), 0, -1), -np.inf)
    capped = ~exact & ~np.isnan(losses)
    losses[capped] = np.maximum(losses[capped], tails[known.searchsorted(losses[capped])])
    losses[failed] = np.nanmax(losses) + (known.std() or 1.0)
    return losses
