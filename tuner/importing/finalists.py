"""Choosing the best configurations of a log that names none."""

import math
from collections import defaultdict
from statistics import fmean

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TUNE, Block
from paretune.tuner.history.status import Status
from paretune.tuner.statistics.effects import Effects

FINALISTS = 5
MOST_ESTIMATED = 1000  # the time of the estimate is cubic in the number of configurations
STANDARD_ERRORS = 2


def estimated_finalists(history: RunHistory) -> tuple[int, ...]:
    """The lowest values of  effect + 2 * sqrt(noise / runs),  so that luck in few runs loses.

    Configurations that were rejected or never ended a full run come after the others. So do those
    that failed in a larger share of their runs than the log as a whole.
    """
    costs = CostTable.of(history, TUNE)
    effects = Effects(costs.observations(_contenders(costs)), relative=False, by_mean=False)
    estimates = effects.estimates
    scores = dict(zip(effects.configurations.tolist(), estimates.scores.tolist(), strict=True))
    noise = estimates.residual / max(estimates.freedom, 1)
    usual = history.failures().total() / len(history.calls(TUNE))

    def rank(key: int) -> tuple[bool, bool, bool, float]:
        runs = costs.runs[key].values()
        return (
            any(run.status == Status.REJECTED for run in runs),
            not any(r.effort is None and r.status in (Status.OK, Status.CUTOFF) for r in runs),
            sum(run.failed for run in runs) / len(runs) > usual,
            round(scores[key] + STANDARD_ERRORS * math.sqrt(noise / len(runs)), 9),
        )

    return tuple(sorted(scores, key=rank)[:FINALISTS])


def _contenders(costs: CostTable) -> list[int]:
    """Those with the most runs, and those with the best mean rank within their blocks."""
    blocks = defaultdict[Block, list[tuple[float, int]]](list)
    for key, runs in costs.runs.items():
        for block, run in runs.items():
            blocks[block].append((costs.cost(run), key))
    ranks = defaultdict[int, list[float]](list)
    for entries in blocks.values():
        for position, (_, key) in enumerate(sorted(entries)):
            ranks[key].append((position + 0.5) / len(entries))
    by_rank = sorted(ranks, key=lambda key: fmean(ranks[key]))
    by_runs = sorted(by_rank, key=lambda key: -len(ranks[key]))
    return sorted({*by_rank[: MOST_ESTIMATED // 2], *by_runs[: MOST_ESTIMATED // 2]})
