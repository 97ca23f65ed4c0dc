"""The path from the default to the tuned configuration, the most useful change first."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from paretune.spaces.space import Config, Space
from paretune.tuner.analysis.paired_runs import Evaluate, PairedRuns, moved, paired_p
from paretune.tuner.history.runs import config_key
from paretune.tuner.statistics.paired import holm

_MOST_COMBINATIONS = 2000


class Step(NamedTuple):
    step: int
    parameter: str  # several, if a rule forbids changing them one at a time
    change: str  # with the children that it switches on
    mean: float | None
    gain: float | None  # the fall in loss
    share: float | None  # of the whole path's gain
    p: float | None  # against the step before
    p_holm: float | None
    failed: int


@dataclass(frozen=True)
class Ablation:
    steps: list[Step]
    configs: list[Config]
    runs: PairedRuns
    gain: float | None


def most_configurations(start: Config, end: Config) -> int:
    """How many configurations the search runs, if no rule forbids any."""
    changes = len(_differing(start, end))
    return 1 + changes * (changes + 1) // 2


def ablate(space: Space, start: Config, end: Config, evaluate: Evaluate) -> Ablation:
    """Each round tries every remaining change, and keeps the best."""
    evaluate([start, end])  # first, so that a round of failures is not taken for a broken target
    path, changed = [start], []
    while _differing(path[-1], end):
        moves = list(_moves(space, path[-1], end))
        names, config = moves[_best(evaluate([config for _, config in moves]))]
        path.append(config)
        changed.append(names)
    return _measured(path, changed, evaluate(path))


def _best(runs: PairedRuns) -> int:
    """The place of the lowest mean loss, among the configurations that do not fail more often.

    Two means are compared on the runs that both completed, so a random crash decides nothing.
    """
    losses, failed = runs.losses, runs.failed
    places = [place for place, unreliable in enumerate(runs.unreliable) if not unreliable]
    best = places[0]
    for place in places[1:]:
        both = np.isfinite(losses[place]) & np.isfinite(losses[best])
        if both.any():
            better = losses[place][both].mean() < losses[best][both].mean()
        else:
            better = failed[place] < failed[best]
        if better:
            best = place
    return best


def _differing(config: Config, end: Config) -> list[str]:
    """The other differences are children, which come and go with these."""
    return [
        name
        for name in end
        if name in config and config_key({name: config[name]}) != config_key({name: end[name]})
    ]


def _moves(space: Space, config: Config, end: Config) -> Iterator[tuple[tuple[str, ...], Config]]:
    """The smallest groups of changes that are allowed. New children take their tuned values."""
    remaining = _differing(config, end)
    for size in range(1, len(remaining)):
        if math.comb(len(remaining), size) > _MOST_COMBINATIONS:
            break
        found = False
        for names in combinations(remaining, size):
            wanted = {name: end[name] for name in names}
            new = moved(space, end | config, wanted)
            if new is not None and not _differing(new, wanted):
                found = True
                yield names, new
        if found:
            return
    yield tuple(remaining), end


def _measured(path: list[Config], changed: list[tuple[str, ...]], runs: PairedRuns) -> Ablation:
    means, losses = runs.means(runs.scores), runs.means(runs.losses)
    first, last = losses[0], losses[-1]
    total = None if first is None or last is None else first - last
    p_values = [paired_p(runs.paired(place, place - 1)) for place in range(1, len(path))]
    corrected = holm(p_values)
    steps = [Step(0, "", "default", means[0], None, None, None, None, runs.failed[0])]
    before, useful = first, total is not None and total > 1e-12
    for number, names in enumerate(changed, 1):
        loss = losses[number]
        gain = None if before is None or loss is None else before - loss
        before = before if loss is None else loss  # a step that fails passes its gain on
        steps.append(
            Step(
                step=number,
                parameter=", ".join(names),
                change=_change(path[number - 1], path[number]),
                mean=means[number],
                gain=gain,
                share=gain / total if useful and total and gain is not None else None,
                p=p_values[number - 1],
                p_holm=corrected[number - 1],
                failed=runs.failed[number],
            )
        )
    return Ablation(steps, path, runs, total)


def _change(old: Config, new: Config) -> str:
    def text(value: object) -> str:
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    changes = [f"{name}: {text(old[name])} to {text(new[name])}" for name in _differing(old, new)]
    children = [f"{name}={text(value)}" for name, value in new.items() if name not in old]
    return ", ".join(changes) + (f" (with {', '.join(children)})" if children else "")
