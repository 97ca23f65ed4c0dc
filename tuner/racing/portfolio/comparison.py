"""The last phase: the members run on the same blocks, and a selector learns from those runs."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.runs import Block, RunKey
from paretune.tuner.racing.portfolio.selector import (
    FEWEST_INSTANCES,
    feature_matrix,
    train_selector,
)
from paretune.tuner.racing.state import RaceState
from paretune.tuner.statistics.rank_tests import Floats


def comparison_runs(state: RaceState, ids: Sequence[int], limit: int) -> list[RunKey]:
    """The missing runs on as many blocks of the stream as `limit` runs pay for."""
    planned: list[RunKey] = []
    for position in itertools.takewhile(lambda k: k < state.stream.length, itertools.count()):
        block = state.stream[position]
        due = [RunKey(key, *block) for key in ids if block not in state.blocks_of.get(key, ())]
        if len(planned) + len(due) > limit:
            break
        planned += due
    return planned


def compared_selector(
    state: RaceState, costs: CostTable, ids: Sequence[int], most: int
) -> dict[str, Any]:
    """The selector that the comparison's runs support. `ids` begins with the best single one."""
    blocks = [block for block in costs.runs.get(ids[0], ()) if _is_fresh(state, block)]
    table = costs.matrix(ids, blocks)
    usable = ~np.isnan(table).any(axis=1) & np.isfinite(table).any(axis=1)
    if not usable.any():
        return {"single": ids[0], "members": [ids[0]]}
    by_mean = bool(state.options.by_mean or state.options.cutoff)
    gaps = scaled_gaps(table[usable], relative=costs.scorer.relative, by_mean=by_mean)
    rows = defaultdict[int, list[Floats]](list)
    kept = itertools.compress(blocks, np.ravel(usable))
    for block, row in zip(kept, gaps, strict=True):
        rows[block.instance].append(row)
    losses = np.array([np.mean(own, axis=0) for own in rows.values()])
    names, features = feature_matrix([state.history.instance(key).features for key in rows])
    selector = train_selector(names, features, losses, ids, most, state.options.seed)
    if len(losses) < FEWEST_INSTANCES:  # too few to overrule its races on all instances
        selector["single"] = ids[0]
    if "trees" not in selector:
        selector["members"] = [selector["single"]]
    return selector


def _is_fresh(state: RaceState, block: Block) -> bool:
    return block.effort is None and state.stream.position(block) is not None


def scaled_gaps(table: Floats, *, relative: bool, by_mean: bool) -> Floats:
    """The gap to the best on each block, from 0 to 1. A failure is worse than any gap.

    Unless the mean is tuned, a few huge gaps must not hide the others. So a gap becomes a share
    of its block's mean cost, or where that has no meaning, is limited to the gaps' 90th percentile.
    """
    worked = np.where(np.isfinite(table), table, np.nan)
    gaps = worked - np.nanmin(worked, axis=1, keepdims=True)
    if not (by_mean or relative) and np.nanmin(worked) > 0:
        gaps /= np.nanmean(worked, axis=1, keepdims=True)
    elif not by_mean and (gaps > 0).any():
        gaps = np.minimum(gaps, np.quantile(gaps[gaps > 0], 0.9))
    largest = np.nanmax(gaps) or 1.0
    return np.asarray(np.nan_to_num(gaps / largest, nan=2))
