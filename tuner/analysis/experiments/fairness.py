"""Whether the scenarios of two studies can be compared, and what makes that comparison unfair."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from paretune.errors import InputError
from paretune.instances.problem import Problem
from paretune.tuner.analysis.budget import budget_text
from paretune.tuner.analysis.experiments.source import AnalysisSource
from paretune.tuner.analysis.feasibility import Feasibility
from paretune.tuner.history.history import CALLBACK, UNREADABLE
from paretune.tuner.history.scoring import Scorer, is_named, scorer_for
from paretune.tuner.options import Options
from paretune.tuner.running.targets.irace import IraceInstance
from paretune.tuner.scenario.contents import UNCERTAIN, contents
from paretune.tuner.scenario.fingerprint import digest
from paretune.tuner.scenario.instance_sets import InstanceFinder, StudyInstance
from paretune.tuner.wording import counted

_FRONT_KEYS = ("scale", "bounds", "reference", "rank")
_RUN_LIMITS = ("work", "seconds", "timeout", "memory", "cutoff", "penalty", "retries")


def check_comparable(sources: Mapping[str, AnalysisSource]) -> None:
    """Refuse studies whose scores cannot be put on one scale."""
    for name, source in sources.items():
        if source.scenario.evaluator:
            raise InputError(
                f"{name} gets its costs from a target evaluator, which may scale them by the other "
                "runs of the same target. Let its runner print the cost, or leave it out."
            )
    goals = {name: _goal(source) for name, source in sources.items()}
    for aspect in dict.fromkeys(key for goal in goals.values() for key in goal):
        values = {name: goal[aspect] for name, goal in goals.items() if aspect in goal}
        if difference := _difference(values):
            raise InputError(
                f"these cannot be compared, because they differ in {aspect} ({difference}). "
                "All must be tuned for the same objectives, on the same scale."
            )


def _goal(source: AnalysisSource) -> dict[str, Any]:
    """What a scenario measures. Whatever it leaves open, and no run has shown yet, is left out."""
    options = source.scenario.options
    scorer = scorer_for(source.history, []) if source.history else Scorer(options)
    goal: dict[str, Any] = {}
    if scorer.columns is None and not source.history and not is_named(options.measure):
        return goal
    if not is_named(options.measure):
        goal["the number of objectives"] = scorer.columns or 1
        if options.objectives != tuple(f"f{k + 1}" for k in range(len(options.objectives))):
            goal["their objectives"] = ", ".join(options.objectives)
    flags = scorer.maximised if scorer.of_fronts else [scorer.higher_is_better]
    goal["direction"] = ", ".join("maximise" if flag else "minimise" for flag in flags)
    if scorer.of_fronts:
        keys = {f"`{key}`": getattr(options, key) for key in _FRONT_KEYS}
        return {**goal, "their measure": scorer.measure, **keys}
    timed = options.measure in ("time", "seconds") or (options.cutoff and not _is_irace(source))
    if timed or not options.cutoff:  # the cost of an irace runner with a bound may be either
        goal["their measure"] = "running time" if timed else "cost"
    if options.measure in ("cpu_seconds", "memory"):
        goal["their measure"] = options.measure
    elif is_named(options.measure) and not timed:
        goal["`measure`"] = options.measure
    return goal


def _is_irace(source: AnalysisSource) -> bool:
    return isinstance(source.scenario.train[0].value, IraceInstance)


def unfairness(sources: Mapping[str, AnalysisSource]) -> Iterator[str]:
    """A sentence for each limit that is not the same for all."""
    options = {name: source.scenario.options for name, source in sources.items()}
    for key in _RUN_LIMITS:
        if difference := _difference({name: getattr(one, key) for name, one in options.items()}):
            yield f"The comparison may be unfair: the runs have different `{key}` ({difference})."
    efforts = {name: one.effort and one.effort[1] for name, one in options.items()}
    difference = _difference({name: one and f"{one:.10g}" for name, one in efforts.items()})
    if difference and not all(one.work or one.seconds for one in options.values()):
        yield f"The comparison may be unfair: the runs have different `effort` ({difference})."
    tuned = {
        name: one.history.options if one.history else options[name] for name, one in sources.items()
    }
    if difference := _difference({name: budget_text(one) for name, one in tuned.items()}):
        yield f"The comparison may be unfair: tuning had different budgets ({difference})."
    if difference := _difference({name: one.stop_at for name, one in tuned.items()}):
        yield f"The comparison may be unfair: tuning had different `stop_at` ({difference})."
    limits = {
        n: ", ".join(sorted(map(str, o.parsed_constraints))) or "none" for n, o in options.items()
    }
    if difference := _difference(limits):
        yield f"The comparison may be unfair: tuning had different constraints ({difference})."
    for name, history in ((name, one.history) for name, one in sources.items() if one.history):
        if history.finished and Feasibility(history).feasible is False:
            yield f"The winner of {name} is not shown to be feasible. Only costs are compared."
        if history.options.other_measures:
            yield f"{name} is a trade-off, of which only the best in its first measure is compared."
        if history.options.builds_portfolio:
            yield f"{name} has a portfolio, but only its best single configuration is compared."
        if history.reused:
            yield (
                f"The comparison may be unfair: {name} also used "
                f"{counted(history.reused, 'run')} of earlier studies."
            )
        elif history.facts.get("inherited"):
            yield f"The comparison may be unfair: {name} learnt from earlier studies."
        if history.stopped_by == CALLBACK:
            yield f"The comparison may be unfair: a callback stopped the tuning of {name}."
        if not history.finished:
            yield f"Tuning has not ended in {name}, so its best configuration so far is used."


def beyond_one_configuration(options: Options) -> str | None:
    """What the scenario asks for beyond the best configuration in one measure, if anything."""
    asked = {
        "`constraints`": options.constraints,
        "a list as `measure`": options.other_measures,
        "`portfolio`": options.builds_portfolio,
    }
    return next((key for key, given in asked.items() if given), None)


def different_training(sources: Mapping[str, AnalysisSource]) -> Iterator[str]:
    """A sentence for each scenario whose training instances are not those of the first."""
    problem = common_problem(list(sources.values()))
    train = {
        name: dict(zip(instance_keys(one.scenario.train, problem), one.scenario.train, strict=True))
        for name, one in sources.items()
    }
    first, *others = train
    for other in others:
        for one, two in ((first, other), (other, first)):
            if extra := [found for key, found in train[one].items() if key not in train[two]]:
                yield (
                    f"The comparison may be unfair: {two} lacks {len(extra)} of the training "
                    f"instances of {one}, such as {extra[0].name}."
                )


def common_problem(sources: Sequence[AnalysisSource]) -> Problem | None:
    return next((one.solver.problem for one in sources if one.solver), None)


def _difference(values: Mapping[str, object]) -> str:
    """Each study's value, or nothing if they are all equal."""
    if len(set(values.values())) < 2:
        return ""
    return "; ".join(f"{name}: {'not set' if v is None else v}" for name, v in values.items())


def instance_keys(instances: Sequence[StudyInstance], problem: Problem | None) -> list[str]:
    """A key for each instance, which is the same for every kind of target.

    A function, an irace runner and a built-in solver each get the same file in another form.
    `problem` is that of a built-in solver in the comparison, which knows a file by its data.
    Instances that are listed twice are numbered, so all keys differ.
    """
    keys, seen = [], dict[str, int]()
    for instance in instances:
        content = _content(instance, problem)
        seen[content] = seen.get(content, 0) + 1
        keys.append(f"{content} {seen[content]}")
    return keys


def hidden_contents(instance: StudyInstance, source: Path | None) -> dict[str, str]:
    """Reliable hashes of the parts that an instance's key misses, such as private attributes."""
    if not instance.as_given:
        return {}
    parts = contents(instance.value, (source.parent if source else Path()).absolute())
    return {
        part: hashed
        for part, hashed in parts.items()
        if hashed != UNREADABLE and not hashed.startswith(UNCERTAIN)
    }


def _content(instance: StudyInstance, problem: Problem | None) -> str:
    value = instance.value
    if isinstance(value, IraceInstance):
        if len(value.words) > 1:
            return instance.digest
        value = value.words[0]
        if not os.path.isfile(value) and instance.digest != digest([value]):
            return instance.digest  # a file that is named relative to the runner's folder
    if isinstance(value, str | os.PathLike) and os.path.isfile(value):
        if problem:
            with suppress(InputError):
                found = InstanceFinder(Path.cwd(), problem).find(value)
                return " ".join(one.digest for one in found)
        return digest(value) if isinstance(instance.value, IraceInstance) else instance.digest
    return f"text {value}" if isinstance(value, str | int | float) else instance.digest
