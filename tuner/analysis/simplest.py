"""The simplest good configuration: few changes from the default, and nearly all of the best's gain.

With b, d and s the mean losses of the best, the default and another configuration, that one keeps
the share 1 - (s - b) / (d - b) of the gain. It is good if it keeps at least 1 - tolerance.

The search starts from the best configuration. Each round undoes every change alone, sorts the
changes by what that loses, and then undoes the first two, the first three, and so on. It goes on
from the good configuration with the fewest changes. The search favours lucky configurations, so it
is stricter than the confirmation on other instances: the share that is lost must be within half of
the tolerance, and a standard error more must be within the whole.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from paretune.spaces.space import Config, Space
from paretune.spaces.values import Floats
from paretune.tuner.analysis.paired_runs import Evaluate, PairedRuns, moved
from paretune.tuner.history.runs import config_key
from paretune.tuner.statistics.paired import FEWEST_BLOCKS, Interval

TOLERANCE = 0.1
CONFIRMED, REFUTED, UNDECIDED, UNTESTED = "confirmed", "refuted", "undecided", "untested"
_MOST_ROUNDS = 4
_BEST, _DEFAULT, _FIRST_OTHER = range(3)  # places among the configurations that are run together


@dataclass(frozen=True)
class Simplest:
    config: Config
    #: Its changes, each with the share of the gain that is lost if it alone is undone.
    changes: dict[str, float | None]
    runs: PairedRuns  # of the best, the default and this one, on the training instances


class Confirmation(NamedTuple):
    outcome: str
    kept: Interval | None  # the share of the gain; None if the best does not beat the default
    unit: str  # in which the gain is measured


def changes_of(space: Space, config: Config) -> list[str]:
    """The parameters that must be given, if all others take their defaults."""
    key = config_key(config)
    rests = {name: {k: v for k, v in config.items() if k != name} for name in config}
    return [name for name, rest in rests.items() if config_key(moved(space, {}, rest) or {}) != key]


def most_configurations(space: Space, best: Config) -> int:
    """At most so many are run in the search. Each round has fewer changes than the one before."""
    count = len(changes_of(space, best))
    rounds = sum(2 * max(count - done, 0) for done in range(_MOST_ROUNDS))
    return min(2**count, 2 + rounds + max(count - _MOST_ROUNDS, 0))


def simplify(space: Space, best: Config, tolerance: float, evaluate: Evaluate) -> Simplest:
    default, current = space.default(), best
    evaluate([best, default])  # first, so that a round of failures is not taken for a broken target

    def lost(configs: list[Config]) -> list[tuple[float, float]]:
        runs = evaluate([best, default, *configs])
        return [_share_lost(runs, _FIRST_OTHER + place) for place in range(len(configs))]

    for done in range(_MOST_ROUNDS + 1):
        changes = {name: current[name] for name in changes_of(space, current)}
        groups = [_undone_together(space, changes, name) for name in changes]
        singles = [_without(space, changes, group) or default for group in groups]
        alone = lost(singles)
        if done == _MOST_ROUNDS:
            break
        undone, nested = set[str](), []
        for place in sorted(range(len(alone)), key=alone.__getitem__):
            undone |= groups[place]
            nested.append(_without(space, changes, undone) or default)
        good = [
            (len(changes_of(space, config)), share, place)
            for place, (config, (share, error)) in enumerate(
                zip(singles + nested, alone + lost(nested), strict=True)
            )
            if share <= tolerance / 2 and share + error <= tolerance
        ]
        if not good or min(good)[0] >= len(changes):
            break
        current = (singles + nested)[min(good)[2]]
    runs = evaluate([best, default, current])
    own, _ = _share_lost(runs, _FIRST_OTHER)
    extra = [share - own if math.isfinite(share - own) else None for share, _ in alone]
    return Simplest(current, dict(zip(changes, extra, strict=True)), runs)


def _without(space: Space, changes: Config, undone: Collection[str]) -> Config | None:
    return moved(space, {}, {name: value for name, value in changes.items() if name not in undone})


def _undone_together(space: Space, changes: Config, name: str) -> set[str]:
    """The change alone or, if a rule forbids that, with one other change or with all."""
    groups = ({name, other} for other in (name, *changes))
    return next((group for group in groups if _without(space, changes, group)), set(changes))


def _share_lost(runs: PairedRuns, place: int) -> tuple[float, float]:
    """The share of the gain that is lost, and its standard error.

    It is infinite if the configuration fails more than the best, or loses where there is no gain.
    """
    behind, gains, _ = _differences(runs, place)
    if runs.failed[place] > runs.failed[_BEST] or not len(behind):
        return math.inf, 0.0
    if not len(gains) or (gain := float(gains.mean())) <= 0:
        return 0.0 if behind.mean() <= 0 else math.inf, 0.0
    share = float(behind.mean()) / gain
    return share, float((behind - share * gains).std()) / math.sqrt(max(len(gains) - 1, 1)) / gain


def _differences(runs: PairedRuns, place: int) -> tuple[Floats, Floats, str]:
    """For each block, how far this configuration and the default are behind the best; and the unit.

    Positive scores count by their logarithms, or a very poor default would make any loss look
    small. The pairs are those that all three completed or, if there are none, that the two did.
    """
    chosen = [_BEST, _DEFAULT, place]
    values, unit, scores = runs.losses[chosen], runs.unit, runs.scores[chosen]
    if not (runs.relative or runs.history.options.by_mean or (scores <= 0).any()):
        values, unit = np.log(scores) * (-1 if runs.higher_is_better else 1), f"log {runs.measure}"
    values = runs.by_block(values)
    done = np.isfinite(values)
    complete = np.asarray(done.all(axis=0))
    used = complete if complete.any() else done[_BEST] & done[_FIRST_OTHER]
    rows = used.any(axis=1)
    best, default, own = np.where(used & done, values, 0).sum(axis=2)[:, rows] / used.sum(1)[rows]
    return own - best, default - best if complete.any() else np.empty(0), unit


def confirm(runs: PairedRuns, tolerance: float) -> Confirmation:
    """From the runs of the best, the default and the simplest configuration on test instances."""
    behind, gains, unit = _differences(runs, _FIRST_OTHER)
    kept = kept_share(behind, gains)
    failed = runs.failed
    if runs.paired(_FIRST_OTHER, _BEST).reliability < 0 or (kept and kept.high < 1 - tolerance):
        return Confirmation(REFUTED, kept, unit)
    same = len(behind) > 0 and not behind.any()
    sure = same or (kept is not None and kept.low >= 1 - tolerance)
    reliable = failed[_FIRST_OTHER] <= failed[_BEST]
    return Confirmation(CONFIRMED if sure and reliable else UNDECIDED, kept, unit)


def kept_share(behind: Floats, gains: Floats) -> Interval | None:
    """1 - mean(behind) / mean(gains), with Fieller's 95% interval.

    That holds each 1 - r for which a t-test does not reject mean(behind - r * gains) = 0. It has no
    limits with few blocks, or if the gain itself is not significant.
    """
    if not (count := len(gains)) or gains.mean() <= 0:
        return None
    means = np.array([behind.mean(), gains.mean()])
    estimate = float(1 - means[0] / means[1])
    if count >= FEWEST_BLOCKS:
        critical = special.stdtrit(count - 1, 0.975)
        (c, b), (_, a) = np.outer(means, means) - critical**2 * np.cov(behind, gains) / count
        if a > 0:
            half = math.sqrt(max(b * b - a * c, 0))
            return Interval(estimate, float(1 - (b + half) / a), float(1 - (b - half) / a))
    return Interval(estimate, -math.inf, math.inf)
