"""What a new study learns from an old one: where to start, and where to look."""

from collections import defaultdict
from statistics import fmean
from typing import Any

import numpy as np

from paretune.errors import InputError
from paretune.spaces.space import Config, Space
from paretune.tuner.engine.plan import scorer_for
from paretune.tuner.history.record import TUNE, Record, Run

STARTS = 4
MOST_PRIOR = 300


def inherit(old: Record, space: Space) -> dict[str, Any]:
    """The facts `inherited` and `prior`. No old run is reused: its cost may no longer hold."""
    standing = _standings(old)
    ranked = dict.fromkeys([*old.finalists(), *sorted(standing, key=standing.__getitem__)])
    fitted = {key: config for key in ranked if (config := _fit(old.config(key), space))}
    starts: list[Config] = []
    for config in fitted.values():
        if len(starts) < STARTS and config not in starts:
            starts.append(config)
    prior = [(config, standing[key]) for key, config in fitted.items() if key in standing]
    return {"inherited": starts, "prior": prior[:: -(-len(prior) // MOST_PRIOR) or 1]}


def _standings(old: Record) -> dict[int, float]:
    """Each configuration's mean share of the runs on the same instance that beat it."""
    runs = list(old.results(TUNE).values())
    scorer, by_instance = scorer_for(old, runs), defaultdict[int, list[Run]](list)
    for run in runs:
        by_instance[run.instance].append(run)
    shares = defaultdict[int, list[float]](list)
    for rivals in by_instance.values():
        costs = np.array([scorer.cost(run) for run in rivals])
        order = np.sort(costs)
        places = order.searchsorted(costs, "left") + order.searchsorted(costs, "right")
        for run, place in zip(rivals, places, strict=True):
            shares[run.configuration].append(place / (2 * len(rivals)))
    return {key: fmean(values) for key, values in shares.items()}


def _fit(config: Config, space: Space) -> Config | None:
    """The configuration in the new space, keeping each value that is still allowed."""
    known = {name: value for name, value in config.items() if name in space.parameters}
    try:
        return space.complete(known) if known else None
    except InputError:
        pass
    kept: Config = {}
    for name in [*known, *known]:  # twice, as a child may be declared before its parent
        try:
            space.complete({**kept, name: known[name]})
        except InputError:
            continue
        kept[name] = known[name]
    return space.complete(kept) if kept else None
