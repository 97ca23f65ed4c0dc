"""Which runs of an earlier study count as a new study's own."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from paretune.errors import InputError
from paretune.spaces.space import Config, Space
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import REUSED, TUNE, Run, RunKey
from paretune.tuner.history.schema import to_json
from paretune.tuner.history.scoring import Scorer, is_named, scorer_for
from paretune.tuner.history.status import Status
from paretune.tuner.history.store import Store
from paretune.tuner.options import Options
from paretune.tuner.racing.portfolio.phase import group_races
from paretune.tuner.wording import counted, joined

_LIMITS = {Status.TIMEOUT: "timeout", Status.MEMORY: "memory"}
_KEPT = ("status", "values", "measures", "seconds", "start_time", "end_time", "detail")


def same_target(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """A program may gain or lose parameters, as long as the others keep their switches."""
    before, now = dict(old.get("switches", {})), dict(new.get("switches", {}))
    same_switches = all(before[name] == now[name] for name in before.keys() & now.keys())
    rest = [to_json({**target, "switches": None}) for target in (old, new)]
    return same_switches and rest[0] == rest[1]


def reuse_runs(
    store: Store, space: Space, old: RunHistory, name: str, instances: Mapping[int, int]
) -> list[str]:
    """Copy the valid tuning runs, and return what to tell the user.

    `instances` gives the new id of each old instance that is a training instance now.
    """
    history, runs = store.history, list(old.results(TUNE).values())
    options, old_options = history.options, old.options
    present = {run.key for run in history.runs}
    configs = {key: _in_space(old, key, space) for key in {run.configuration for run in runs}}
    scorer, left_out = scorer_for(history), Counter[str]()
    scorer.misfits(runs)
    for run in runs:  # a front has a score only on its instance's scale
        scorer.add(run)
    obstacle, for_groups = _obstacle(old, history), group_races(old.decisions)
    for run in runs:
        config, effort = configs[run.configuration], run.effort or old_options.full_effort
        if why := obstacle or _why_not(run, effort, old_options, options, scorer):
            left_out[why] += 1
        elif run.race in for_groups:  # such runs would favour the group's winner
            left_out["the run was in a race on one group of a portfolio's instances"] += 1
        elif run.instance not in instances:
            left_out["the instance is not a training instance now, or has changed"] += 1
        elif config is None:
            left_out["the configuration is outside the new space"] += 1
        else:
            configuration = store.configuration(config, REUSED)
            short = None if effort == options.full_effort else effort
            key = RunKey(configuration, instances[run.instance], run.seed, short)
            if key in present:
                left_out["the study has the same run already"] += 1
                continue
            present.add(key)
            store.add_run(TUNE, key, source=REUSED, **{f: getattr(run, f) for f in _KEPT})
    kept = len(runs) - left_out.total()
    notices = [f"Kept {kept:,} of the {counted(len(runs), 'tuning run')} of {name}."]
    notices[0] += "".join(f" {n:,} left out: {why}." for why, n in left_out.most_common())
    if kept and (added := [p for p in space.parameters if p not in old.space.parameters]):
        notices.append(
            f"The old runs did not have {joined(added, 8)}. They count as having used the "
            "default. If the target behaved otherwise then, start again without --reuse."
        )
    return notices


def _obstacle(old: RunHistory, new: RunHistory) -> str | None:
    """Why no run of this study can be kept, if there is a reason."""
    if not same_target(old.facts["target"], new.facts["target"]):
        return "the target is not the same, or is not known to be"
    if "evaluator" in new.facts["target"]:
        return "a target evaluator needs the output of each run"
    before, now = old.options, new.options
    if (
        before.objectives != now.objectives
        and max(map(len, (before.objectives, now.objectives))) > 1
    ):
        return "the objectives are not the same"
    if before.measure == "time" and now.measure not in ("time", "seconds", "cpu_seconds"):
        return "only the running time was stored"
    return None


def _why_not(
    run: Run, effort: float | None, old: Options, new: Options, scorer: Scorer
) -> str | None:
    if effort not in (new.full_effort, new.short_effort or new.full_effort):
        return "the effort is not one that the new study uses"
    if run.status == Status.CAPPED:
        return "capping stopped the run, so its cost is not known"
    if run.status == Status.CUTOFF and old.cutoff != new.cutoff:
        return "the run was stopped at another cutoff"
    if (key := _LIMITS.get(Status(run.status))) and getattr(old, key) != getattr(new, key):
        return f"the run was stopped at another `{key}`"
    if run.status == Status.RESULT and old.measure_names != new.measure_names:
        return "the run failed for its result, which is read differently now"
    if run.status != Status.OK:
        return None
    limits = [(run.seconds, new.timeout), (run.measures.get("memory", 0), new.memory)]
    if old.cutoff != new.cutoff:
        limits += [(run.seconds, new.cutoff), (scorer.score(run), new.cutoff)]
    if any(limit is not None and value > limit for value, limit in limits):
        return "the new limits would have stopped the run"
    timed = new.measure == "time"
    if timed and old.measure != "time" and run.values is not None:
        return 'the run has a cost; use measure = "seconds" to tune its time'
    lacks = any(run.measure(name) is None for name in new.measure_names if is_named(name))
    if lacks or scorer.misfit(run) or (not timed and math.isnan(scorer.score(run))):
        return "the run does not have the new measure"
    return None


def _in_space(old: RunHistory, key: int, space: Space) -> Config | None:
    """The configuration with the defaults of new parameters, if the space allows exactly that."""
    config = old.config(key)
    try:
        completed = space.complete(config)
    except InputError:
        return None
    shared = {name: v for name, v in completed.items() if name in old.facts["space"]["parameters"]}
    return completed if shared == config else None
