"""The runs of several configurations on the same instances and seeds, as one table."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from paretune.errors import InputError
from paretune.spaces.space import Config, Space
from paretune.spaces.values import Floats, Mask
from paretune.tuner.analysis.losses import FAR
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import Run, StoredInstance
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.statistics.paired import FEWEST_BLOCKS, Paired, compare_paired, fails_more_often
from paretune.tuner.statistics.rank_tests import rank_rows


@dataclass(frozen=True)
class PairedRuns:
    """Every array is configurations x instances x seeds, and on a scale from just these runs."""

    grid: list[list[list[Run]]]
    instances: list[StoredInstance]
    scores: Floats  # in the measure's own direction; NaN for a failed run
    measure: str
    higher_is_better: bool
    relative: bool  # whether scores on different instances are on like scales
    objectives: tuple[str, ...]  # none for a single cost
    maximised: tuple[bool, ...]
    history: RunHistory = field(repr=False)  # whose options score the runs

    @classmethod
    def of(cls, history: RunHistory, runs: list[list[list[Run]]]) -> "PairedRuns":
        distinct = {run.id: run for rows in runs for row in rows for run in row}
        scorer = scorer_for(history, distinct.values())
        columns = range(scorer.columns or 0) if scorer.of_fronts else ()
        names = history.options.objectives
        return cls(
            grid=runs,
            instances=[history.instance(row[0].instance) for row in runs[0]],
            scores=np.array([[list(map(scorer.score, row)) for row in rows] for rows in runs]),
            measure=scorer.measure,
            higher_is_better=scorer.higher_is_better,
            relative=scorer.relative,
            objectives=tuple(names[column] if names else f"f{column + 1}" for column in columns),
            maximised=scorer.maximised,
            history=history,
        )

    def select(self, places: Sequence[int]) -> "PairedRuns":
        """The configurations at these places, with the scores that they have here."""
        return replace(self, grid=[self.grid[k] for k in places], scores=self.scores[list(places)])

    @property
    def unit(self) -> str:
        """What a loss is measured in."""
        return self.measure if self._sizes is None else f"relative {self.measure}"

    @property
    def failed(self) -> list[int]:
        return list(np.isnan(self.scores).sum(axis=(1, 2)).tolist())

    @cached_property
    def _sizes(self) -> Floats | None:
        """Each instance's mean size, unless differences are more alike without dividing by it."""
        if self.relative or len(self.instances) == 1:
            return None
        done = [part[~np.isnan(part)] for part in self.scores.swapaxes(0, 1)]
        sizes = np.array([(np.abs(part) / max(len(part), 1)).sum() or 1.0 for part in done])
        if sizes.max() < 1.1 * sizes.min():  # or noise would choose the unit
            return None
        spreads = np.array(
            [(p / s).std() if len(p) else 0 for p, s in zip(done, sizes, strict=True)]
        )
        varied = spreads > 1e-12
        if varied.sum() > 1:
            shares, units = np.log(spreads[varied]), np.log(sizes[varied])
            if (shares + units).var() < shares.var():
                return None
        return sizes

    @cached_property
    def losses(self) -> Floats:
        """How far a run is behind its instance's best run, in `unit`; infinite if it failed."""
        failed = np.isnan(self.scores)
        costs = np.where(failed, 0, -self.scores if self.higher_is_better else self.scores)
        if self._sizes is not None:
            costs = costs / self._sizes[:, None]
        costs = np.clip(costs, -FAR, FAR)
        least = np.where(failed, np.inf, costs).min(axis=(0, 2), keepdims=True)
        return np.where(failed, np.inf, costs - least)

    def by_block(self, values: Floats) -> Floats:
        """Configurations x blocks x runs. A block is an instance, or the only instance's seed."""
        return values.swapaxes(1, 2) if len(self.instances) == 1 else values

    def blocks(self, values: Floats) -> Floats:
        """Blocks x configurations: the mean of each block."""
        return np.asarray(self.by_block(values).mean(axis=2).T)

    def paired(self, first: int, second: int) -> Paired:
        """The comparison of the configurations at these two places, in `unit`."""
        losses = self.by_block(self.losses)
        return compare_paired(losses[first], losses[second])

    @cached_property
    def unreliable(self) -> list[bool]:
        """For each configuration, whether it fails more often than one of the others."""
        losses = self.by_block(self.losses)
        return [
            failed > 0 and any(fails_more_often(own, other, len(losses) - 1) for other in losses)
            for own, failed in zip(losses, self.failed, strict=True)
        ]

    @property
    def common(self) -> Mask:
        """The (instance, seed) pairs on which every configuration with any result has one."""
        done = ~np.isnan(self.scores).reshape(len(self.scores), -1)
        return np.asarray(done[done.any(axis=1)].all(axis=0))

    def means(self, values: Floats) -> list[float | None]:
        """Over the runs that all completed, so that failing the hard ones is no advantage.

        A configuration that always failed has no mean, and does not spoil those of the others.
        """
        table = values.reshape(len(values), -1)
        done, common = np.isfinite(table), self.common
        used = done & common if common.any() else done
        return [
            float((row[use] / use.sum()).sum()) if use.any() else None
            for row, use in zip(table, used, strict=True)
        ]

    def responses(self) -> Floats:
        """Blocks x configurations, all finite: losses, or ranks in each block if a run failed."""
        if not any(self.failed):
            return self.blocks(self.losses)
        ranks = rank_rows(self.losses.reshape(len(self.losses), -1).T).T
        return self.blocks(ranks.reshape(self.losses.shape) / len(ranks))


#: Runs the configurations, or finds their runs in the store.
Evaluate = Callable[[Sequence[Config]], PairedRuns]


def paired_p(paired: Paired) -> float | None:
    """The p-value, or None if there are too few blocks for the test to show anything."""
    return paired.p if len(paired.gains) >= FEWEST_BLOCKS or paired.by_failures else None


def gain_cells(paired: Paired) -> tuple[float | None, float | None, float | None]:
    """The typical gain and its limits for a table. A figure that the runs cannot set is None."""
    if paired.interval is None:
        return (0.0, 0.0, 0.0) if len(paired.cost_gains) else (None, None, None)
    estimate, low, high = (value if math.isfinite(value) else None for value in paired.interval)
    return estimate, low, high


def moved(space: Space, base: Config, values: Config) -> Config | None:
    """`base` with these values wherever they are active, or None if that is forbidden."""
    try:
        return space.complete({}, base | values)
    except InputError:
        return None
