"""Each algorithm's mean and standard deviation on each instance, and who is worse than the best."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from paretune.spaces.values import Floats
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.statistics.nested import compare_nested


class InstanceResult(NamedTuple):
    instance: str
    name: str
    mean: float | None  # of the completed runs
    sd: float | None
    failed: int
    best: bool  # the best mean, among those with the fewest failed runs
    p: float | None  # against the best, with Bonferroni's correction for all pairs on the instance
    worse: bool


def instance_results(
    names: Sequence[str], scores: Floats, runs: PairedRuns, confidence: float
) -> Iterator[InstanceResult]:
    """`scores` is algorithms x tunings x instances x seeds. A test's blocks are the seeds."""
    sign, pairs = -1 if runs.higher_is_better else 1, math.comb(len(names), 2)
    for place, instance in enumerate(runs.instances):
        own = scores[:, :, place]
        failed = np.isnan(own).sum(axis=(1, 2)).tolist()
        figures = [_mean_and_deviation(side[~np.isnan(side)]) for side in own]
        keys = [(n, sign * (mean or 0)) for n, (mean, _) in zip(failed, figures, strict=True)]
        lead, costs = keys.index(min(keys)), sign * own[..., None]
        for k, name in enumerate(names):
            tied = failed[k] == failed[lead] and math.isclose(
                keys[k][1], keys[lead][1], rel_tol=1e-12
            )
            p, worse = None, False
            if not tied and own.shape[2] > 1:
                found = compare_nested(costs[lead], costs[k])
                p = None if found.p is None else min(1.0, pairs * found.p)
                worse = p is not None and p < 1 - confidence and found.leaning > 0
            best = tied and figures[k][0] is not None
            yield InstanceResult(instance.name, name, *figures[k], failed[k], best, p, worse)


def _mean_and_deviation(values: Floats) -> tuple[float | None, float | None]:
    if not len(values):
        return None, None
    size = 2.0 ** (math.frexp(np.abs(values).max())[1] - 1)  # so that no square overflows
    shares = values / size
    return size * float(shares.mean()), size * float(shares.std(ddof=1)) if len(
        values
    ) > 1 else None
