"""What differs between a stored study and the scenario that wants to resume it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, cast

from paretune.algorithms.solver import CHARGES
from paretune.command_lines import join_words
from paretune.tuner.engine.instance_changes import InstanceComparison
from paretune.tuner.engine.reuse import same_target
from paretune.tuner.history.history import Facts, RunHistory
from paretune.tuner.history.imported import provenance
from paretune.tuner.history.schema import fact_from, to_json
from paretune.tuner.options import Options, Role
from paretune.tuner.running.targets.builtin import SolverTarget
from paretune.tuner.scenario.scenario import Scenario
from paretune.tuner.scenario.study_flags import seed_and_budget_flags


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
    """A release may change a solver's space and charges. A study keeps those it began with."""
    if isinstance(scenario.target, SolverTarget):
        charges = min(history.facts.get("target", {}).get("charges", 1), CHARGES)
        scenario = replace(scenario, target=scenario.target.with_charges(charges))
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
    for_analysis: bool = False,
) -> list[str]:
    """The changes that would mix runs of two different experiments. An analysis does not tune."""
    old, new = history.facts, identity(scenario)
    instances = instances or InstanceComparison(scenario)
    free = Options.keys_with(Role.ADJUSTABLE, Role.TARGET_FILE)
    if for_analysis:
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
    if old["initial"] != new["initial"] and not for_analysis:
        found.append("the initial configurations have changed")
    if for_analysis and history.decisions and not instances.has_the_same_test(history, scenario):
        found.append("the test instances are not those of the last `tune`")
    return found


def differences_in_runs(first: RunHistory, second: RunHistory) -> list[str]:
    """What makes the runs of two studies incomparable, apart from their instances."""
    old, new = first.options.to_tree(), second.options.to_tree()
    roles = Role.ADJUSTABLE, Role.TARGET_FILE, Role.TUNING_ONLY
    free = [*Options.keys_with(*roles), "seed", "confidence"]
    found = [
        *_space_changes(first.facts["space"], second.facts["space"]),
        *_changed_values(old, new, [key for key in new if key not in free]),
    ]
    imported = provenance(first) and provenance(second)
    if not imported and _differing(first.facts["target"], second.facts["target"]):
        found.append("the target is not the same")
    if len({one.facts.get("columns") for one in (first, second)} - {None}) > 1:
        found.append("the number of objectives is not the same")
    return found


def restart_command(history: RunHistory, scenario: Scenario, folder: Path) -> str:
    """The command that continues in a new study, for a scenario that cannot resume."""
    names = (Path(f"{folder.absolute() if not folder.name else folder}-{k}") for k in count(2))
    new = next(name for name in names if not name.exists())
    reuse = same_target(history.facts["target"], identity(scenario)["target"])
    flags = ["--out", str(new), "--from", str(folder)]
    if reuse:
        flags.append("--reuse")
    what = "keeps every run that is still valid" if reuse else "learns from this one"
    advice = f"Undo the change to resume it, or start a new study that {what}:\n  "
    if scenario.generated_text:
        return f"{advice}add {join_words(flags)}\nTo tune from the beginning, add only the --out."
    if scenario.source is None:
        keywords = f"out={str(new)!r}, from_study={str(folder)!r}{', reuse=True' if reuse else ''}"
        return f"{advice}{keywords} (on the command line, {join_words(flags)})"
    flags += seed_and_budget_flags(scenario.options)
    return advice + join_words(["paretune", "tune", str(scenario.source), *flags])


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
    # A prior only steers the search, so it may change.
    before, now = (
        {name: {k: v for k, v in table.items() if k != "prior"} for name, table in tables.items()}
        for tables in (old["parameters"], new["parameters"])
    )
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
