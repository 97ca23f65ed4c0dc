"""What earlier studies pass on: their runs, or their best configurations and a prior."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

from paretune.errors import InputError
from paretune.spaces.space import Config, Space
from paretune.tuner.engine.instance_changes import InstanceComparison
from paretune.tuner.engine.reuse import reuse_runs
from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.imported import provenance
from paretune.tuner.history.runs import TUNE, StoredInstance
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.history.store import Store
from paretune.tuner.racing.estimated_costs import EstimatedCosts
from paretune.tuner.racing.portfolio.phase import without_group_races
from paretune.tuner.running.targets.irace import IraceInstance
from paretune.tuner.scenario.instance_sets import StudyInstance
from paretune.tuner.wording import joined

STARTS = 4  # configurations that join the first race
MOST_PRIOR = 300  # configurations of each study that the model learns from
_NAMING_TYPES = (str, os.PathLike, IraceInstance)  # a log names such an instance by its text


class Inheritance(NamedTuple):
    #: Reads the earlier studies, by their names. It is called only if the study is new.
    read: Callable[[], Mapping[str, RunHistory]]
    reuse: bool = False


def inherit(
    store: Store,
    space: Space,
    instances: InstanceComparison,
    studies: Mapping[str, RunHistory],
    *,
    reuse: bool,
) -> list[str]:
    """Store what the studies pass on, and return what to tell the user."""
    notices, priors, rankings = list[str](), [], []
    for name, old in studies.items():
        before, held_out = len(store.history.runs), _now_tested(old, instances)
        if imported := provenance(old):
            notices += [f"{name}: {note}" for note in imported.notes]
        if held_out:
            notices.append(
                f"{name} was tuned on {len(held_out):,} of the test instances, such as "
                f"{old.instance(min(held_out)).name}. Its runs there are left out, but they had a "
                "part in which configurations it tried. So the test may be too optimistic."
            )
        if reuse:
            places = instances.places_in(old, instances.train)
            ids = {key: store.history.train[place] for key, place in places.items()}
            notices += reuse_runs(store, space, old, name, ids)
        # The model already reads reused runs, so as a prior they would count twice.
        if 2 * (len(store.history.runs) - before) > len(old.results(TUNE)):
            continue
        ranked, prior = _ranked(old, space, held_out)
        if not ranked:
            notices.append(
                f"Nothing is learnt from {name}, because none of its configurations fits this "
                f"space. Its parameters are {joined(list(old.space.parameters), 8)}."
            )
            continue
        rankings.append(ranked)
        priors.append(prior[:: math.ceil(len(prior) / MOST_PRIOR) or 1])
        notices.append(
            f"Learning from {name}: {len(ranked):,} of its configurations fit this space. Its best "
            "join the first race, and its results guide the search as far as new runs agree."
        )
    starts: list[Config] = []
    for config in (config for rank in zip_longest(*rankings) for config in rank if config):
        if len(starts) < max(STARTS, len(rankings)) and config not in starts:
            starts.append(config)
    store.set_facts(inherited=starts, priors=priors)
    return notices


def _now_tested(old: RunHistory, instances: InstanceComparison) -> set[int]:
    """The ids of the old study's instances that had tuning runs, and are test instances now."""
    if provenance(old):
        old = with_known_instances(old, [*instances.train, *instances.test])
    used = {run.instance for run in old.results(TUNE).values()}
    return used.intersection(instances.places_in(old, instances.test))


def with_known_instances(old: RunHistory, instances: Sequence[StudyInstance]) -> RunHistory:
    """An imported study whose instances have the digests of those with the same name.

    A log has only names. If the files have moved, the end of a path must match.
    """
    digests = {one.name: one.digest for one in reversed(instances)}
    texts = (one for one in reversed(instances) if isinstance(one.value, _NAMING_TYPES))
    digests |= {str(one.value): one.digest for one in texts}

    def matched(stored: StoredInstance) -> StoredInstance:
        parts = " ".join(stored.name.split()).split("/")
        ends = ("/".join(parts[start:]) for start in range(len(parts)))
        digest = next((digests[end] for end in ends if end in digests), stored.digest)
        return replace(stored, digest=digest)

    return replace(old, instances=list(map(matched, old.instances)))


def _ranked(
    old: RunHistory, space: Space, held_out: set[int]
) -> tuple[list[Config], list[tuple[Config, float]]]:
    """A study's configurations in the new space, best first; and those with a score.

    Its runs on the `held_out` instances are left out. Its own choice of the best configuration
    is then ignored too, because those runs had a part in it.
    """
    runs = without_group_races(old, old.results(TUNE).values())
    if held_out:
        runs = [replace(r, decision=None, attempt=1) for r in runs if r.instance not in held_out]
        old = replace(old, decisions=[], runs=runs)
    costs = CostTable(scorer_for(old), runs)
    scores = EstimatedCosts(old, costs).scores
    worst = max(scores.values(), default=0)
    scores |= {key: worst for key in costs.runs if key not in scores}  # they always failed
    ranked = dict.fromkeys([*old.answer, *old.finalists(), *sorted(scores, key=scores.__getitem__)])
    fitted = {key: config for key in ranked if (config := _fit(old.config(key), space))}
    return [*fitted.values()], [(c, scores[key]) for key, c in fitted.items() if key in scores]


def _fit(config: Config, space: Space) -> Config | None:
    """The configuration in the new space, keeping each value that is still allowed."""
    known = {name: value for name, value in config.items() if name in space.parameters}
    known = {name: space.parameters[name].parse(value) for name, value in known.items()}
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
