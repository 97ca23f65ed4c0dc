"""Whether the tuned configuration beats the default on the test instances."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.requests import requests_for_test
from paretune.tuner.history.runs import TEST, Block, Run, RunKey
from paretune.tuner.history.scoring import Scorer, scorer_for
from paretune.tuner.statistics.paired import Interval, Paired, compare_paired


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A paired comparison of the best configuration with the default."""

    measure: str
    higher_is_better: bool
    relative: bool  # whether a gain is a difference of scores, or a share of the larger one
    best: float | None  # mean scores; None without a run that can be compared
    default: float | None
    best_failed: int
    default_failed: int
    is_default: bool  # tuning chose the default itself
    #: One for each instance, by its id; positive where the best wins, infinite by a failure.
    gains: dict[int, float]
    paired: Paired  # the best is its first side

    @property
    def p(self) -> float:
        return self.paired.p

    @property
    def wins(self) -> int:
        return self.paired.wins

    @property
    def losses(self) -> int:
        return self.paired.losses

    @property
    def leaning(self) -> int:
        """1 if the comparison favours the best, and -1 if it favours the default."""
        return self.paired.leaning

    @property
    def interval(self) -> Interval | None:
        """The typical gain where the two differ, or None if they never do."""
        return self.paired.interval


def tested_runs(history: RunHistory) -> list[tuple[Run, ...]] | None:
    """For each test block, the runs of the tested finalists and then the default's.

    None until tuning and the whole test have ended.
    """
    if not history.finished or not history.test:
        return None
    results, blocks = history.results(TEST), defaultdict[Block, list[Run]](list)
    for config, block in requests_for_test(history):
        if (run := results.get(RunKey(history.find(config) or 0, *block))) is None:
            return None
        blocks[block].append(run)
    return [tuple(runs) for runs in blocks.values()]


def tested_scorer(history: RunHistory, blocks: Sequence[Sequence[Run]]) -> Scorer:
    """The test's scales. An extended study's earlier winners have no part in them."""
    return scorer_for(history, {run.id: run for runs in blocks for run in runs}.values())


def verdict(history: RunHistory) -> Verdict | None:
    if (blocks := tested_runs(history)) is None:
        return None
    return paired_verdict(tested_scorer(history, blocks), [(runs[0], runs[-1]) for runs in blocks])


def paired_verdict(scorer: Scorer, pairs: Sequence[tuple[Run, Run]]) -> Verdict:
    """The first run of each pair against the second."""
    by_instance = defaultdict[int, list[list[float]]](list)
    for pair in pairs:
        by_instance[pair[0].instance].append([scorer.cost(run) for run in pair])
    costs = np.array(list(by_instance.values()))  # instances x seeds x sides
    paired = compare_paired(costs[..., 0], costs[..., 1], as_share=not scorer.relative)
    scores = np.array([[scorer.score(run) for run in pair] for pair in pairs])
    best, default = _means(scores)
    return Verdict(
        measure=scorer.measure,
        higher_is_better=scorer.higher_is_better,
        relative=scorer.relative,
        best=best,
        default=default,
        best_failed=paired.failed[0],
        default_failed=paired.failed[1],
        is_default=pairs[0][0] is pairs[0][1],
        gains=dict(zip(by_instance, paired.gains.tolist(), strict=True)),
        paired=paired,
    )


def _means(scores: np.ndarray) -> list[float | None]:
    """Over the blocks that both completed, so that failing the hard ones flatters nobody.

    A side that always failed has no mean, and does not spoil the other's.
    """
    done = ~np.isnan(scores)
    common = done[:, done.any(axis=0)].all(axis=1)
    columns = [column[~np.isnan(column)] for column in scores[common].T]
    return [float((column / len(column)).sum()) if len(column) else None for column in columns]
