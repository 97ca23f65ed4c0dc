"""What differs between a stored study and the scenario that wants to resume it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, cast

from paretune.tuner.engine.instance_changes import InstanceComparison
from paretune.tuner.history.history import Facts, RunHistory
from paretune.tuner.history.schema import fact_from, to_json
from paretune.tuner.options import Options, Role
from paretune.tuner.scenario.scenario import Scenario


def identity(scenario: Scenario) -> Facts:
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
    return cast(Facts, {key: fact_from(key, to_json(value)) for key, value in facts.items()})


def with_stored_space(history: RunHistory, scenario: Scenario) -> Scenario:
    """A solver's own space may grow with a release. A study keeps the one that it began with."""
    if scenario.narrowing is None or scenario.narrowing != history.facts.get("narrowing"):
        return scenario
    space = history.space
    initial = [{k: v for k, v in c.items() if k in space.parameters} for c in scenario.initial]
    return replace(scenario, space=space, initial=tuple(initial))


def conflicts(
    history: RunHistory,
    scenario: Scenario,
    instances: InstanceComparison | None = None,
    *,
    guest: bool = False,
) -> list[str]:
    """The changes that would mix runs of two different experiments. A guest does not tune."""
    old, new = history.facts, identity(scenario)
    instances = instances or InstanceComparison(scenario)
    free = Options.keys_with(Role.ADJUSTABLE, Role.TARGET_FILE)
    if guest:
        free += Options.keys_with(Role.TUNING_ONLY)
    fixed = [key for key in new["options"] if key not in free]
    found = [
        *_space_changes(old["space"], new["space"]),
        *_changed_values(history.options.to_tree(), new["options"], fixed),
        *instances.conflicts(history),
    ]
    if scenario.target and old["target"] and (parts := _differing(old["target"], new["target"])):
        named = ("its code" if part == "hash" else part for part in parts)
        found.append(f"the target has changed ({', '.join(named)})")
    if old["initial"] != new["initial"] and not guest:
        found.append("the initial configurations have changed")
    if guest and history.decisions and not instances.has_the_same_test(history, scenario):
        found.append("the test instances are not those of the last `tune`")
    return found


def adjustments(history: RunHistory, scenario: Scenario) -> list[str]:
    old, new = history.options.to_tree(), scenario.options.to_tree()
    return list(_changed_values(old, new, Options.keys_with(Role.ADJUSTABLE)))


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
