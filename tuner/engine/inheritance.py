"""What a new study learns from an old one: where to start, and where to look."""

from paretune.errors import InputError
from paretune.spaces.space import Config, Space
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import Facts, RunHistory
from paretune.tuner.history.runs import TUNE
from paretune.tuner.racing.estimated_costs import EstimatedCosts

STARTS = 4
MOST_PRIOR = 300


def inherit(old: RunHistory, space: Space) -> Facts:
    """The facts `inherited` and `prior`. No old run is reused: its cost may no longer hold."""
    scores = EstimatedCosts(old, CostTable.of(old, TUNE)).scores
    ranked = dict.fromkeys([*old.finalists(), *sorted(scores, key=scores.__getitem__)])
    fitted = {key: config for key in ranked if (config := _fit(old.config(key), space))}
    starts: list[Config] = []
    for config in fitted.values():
        if len(starts) < STARTS and config not in starts:
            starts.append(config)
    prior = [(config, scores[key]) for key, config in fitted.items() if key in scores]
    return {"inherited": starts, "prior": prior[:: -(-len(prior) // MOST_PRIOR) or 1]}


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
