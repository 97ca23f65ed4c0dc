"""What differs between a stored study and the scenario that wants to resume it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from paretune.tuner.engine.instance_changes import InstanceComparison
from paretune.tuner.history.record import Record
from paretune.tuner.history.schema import fact_from, to_json
from paretune.tuner.scenario.scenario import Scenario

#: Options that may change on resume, since the runs stored so far keep their meaning.
ADJUSTABLE = (
    "budget",
    "budget_seconds",
    "timeout",
    "memory",
    "retries",
    "give_up_after",
    "width",
    "asynchronous",
    "test_repeats",
    "test_elites",
)
#: Options that steer only the search, and so mean nothing to an analysis.
TUNING_ONLY = (
    "sampler",
    "statistic",
    "first_test",
    "each_test",
    "block_size",
    "shuffle",
    "capping",
)
#: Options that name files. The target's own description covers their contents.
_DESCRIBED_BY_TARGET = ("python", "command", "plugins")


def identity(scenario: Scenario) -> dict[str, Any]:
    """The facts that a study stores about its scenario, as they read back from JSON."""
    target = scenario.target.describe() if scenario.target else {}
    if scenario.evaluator:
        target = {**target, "evaluator": scenario.evaluator.describe()}
    facts = {
        "options": scenario.options.to_tree(),
        "space": scenario.space.to_tree(),
        "default": scenario.space.default(),
        "initial": scenario.initial,
        "target": target,
        "narrowing": scenario.narrowing,
    }
    return {key: fact_from(key, to_json(value)) for key, value in facts.items()}


def with_stored_space(record: Record, scenario: Scenario) -> Scenario:
    """A solver's own space may grow with a release. A study keeps the one that it began with."""
    if scenario.narrowing is None or scenario.narrowing != record.facts.get("narrowing"):
        return scenario
    space = record.space
    initial = [{k: v for k, v in c.items() if k in space.parameters} for c in scenario.initial]
    return replace(scenario, space=space, initial=tuple(initial))


def conflicts(
    record: Record,
    scenario: Scenario,
    instances: InstanceComparison | None = None,
    *,
    guest: bool = False,
) -> list[str]:
    """The changes that would mix runs of two different experiments. A guest does not tune."""
    old, new = record.facts, identity(scenario)
    instances = instances or InstanceComparison(scenario)
    free = (*ADJUSTABLE, *_DESCRIBED_BY_TARGET, *TUNING_ONLY * guest)
    fixed = [key for key in new["options"] if key not in free]
    found = [
        *_space_changes(old["space"], new["space"]),
        *_changed_values(record.options.to_tree(), new["options"], fixed),
        *instances.conflicts(record),
    ]
    if scenario.target and old["target"] and (parts := _differing(old["target"], new["target"])):
        named = ("its code" if part == "hash" else part for part in parts)
        found.append(f"the target has changed ({', '.join(named)})")
    if old["initial"] != new["initial"] and not guest:
        found.append("the initial configurations have changed")
    if guest and record.steps and not instances.has_the_same_test(record, scenario):
        found.append("the test instances are not those of the last `tune`")
    return found


def adjustments(record: Record, scenario: Scenario) -> list[str]:
    old, new = record.options.to_tree(), scenario.options.to_tree()
    return list(_changed_values(old, new, list(ADJUSTABLE)))


def _differing(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [key for key in {**old, **new} if to_json(old.get(key)) != to_json(new.get(key))]


def _changed_values(
    old: Mapping[str, Any], new: Mapping[str, Any], keys: list[str]
) -> Iterator[str]:
    for key in keys:
        if old[key] != new[key]:
            before, now = ("not set" if v is None else to_json(v) for v in (old[key], new[key]))
            yield f"{key} was {before} and is now {now}"


def _space_changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    before, now = old["parameters"], new["parameters"]
    for name in _differing(before, now):
        if name not in before:
            yield f"the space has a new parameter, {name}"
        elif name not in now:
            yield f"the space has lost the parameter {name}"
        else:
            yield (
                f"the space's parameter {name} was {to_json(before[name])} "
                f"and is now {to_json(now[name])}"
            )
    if set(before) == set(now) and list(before) != list(now):
        yield "the space's parameters are in another order"
    for key in _differing(old, new):
        if key != "parameters":
            yield f"the space's `{key}` has changed"
