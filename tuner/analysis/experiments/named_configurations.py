"""From the ways in which users name configurations to the configurations."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from paretune.algorithms import registry
from paretune.errors import InputError, did_you_mean
from paretune.spaces.configurations import read_configurations
from paretune.spaces.cube import naming
from paretune.spaces.parameters import Listed
from paretune.spaces.space import Config, Space
from paretune.tuner.analysis.experiments.source import (
    AnalysisSource,
    ResultLike,
    TunedStudy,
    as_study,
    names_study,
)
from paretune.tuner.engine.changes import identity
from paretune.tuner.history.reading import is_study, study_folder

_CHANGES = re.compile(r",(?=[^,=()\[\]]+=)")  # a comma before another name=value


def named_configurations(
    source: AnalysisSource, items: Iterable[tuple[str, Any]]
) -> dict[str, Config]:
    """From named configurations in any form. A file may hold several."""
    named: dict[str, Config] = {}
    for base, item in items:
        configs = _find(source, item)
        for number, config in enumerate(configs, 1):
            name = f"{base} #{number}" if len(configs) > 1 else base
            while name in named:
                name += "'"
            named[name] = config
    return named


def labelled_items(given: Any, source: AnalysisSource | None = None) -> list[tuple[str, Any]]:
    """Each item of a list or a dictionary, or a single item, with its name.

    A text that changes parameters of `source` is its own name.
    """

    def labelled(item: object) -> tuple[str | None, object]:
        label, rest = split_label(item)
        return (
            (str(item), item)
            if source and label and _is_change(source, str(item))
            else (label, rest)
        )

    if isinstance(given, str | os.PathLike | ResultLike) or not isinstance(given, Iterable):
        given = [] if given is None else [given]
    items = given.items() if isinstance(given, Mapping) else map(labelled, given)
    return [
        (str(_label(item, place) if label is None else label), item)
        for place, (label, item) in enumerate(items, 1)
    ]


def is_labelled(item: object) -> bool:
    """Whether this has the form NAME=STUDY, and so is not a scenario."""
    return split_label(item)[0] is not None


def named_studies(given: Any) -> dict[str, TunedStudy]:
    """From a list of tuned studies, or a dictionary of them by name."""
    studies: dict[str, TunedStudy] = {}
    for name, item in labelled_items(given):
        if not names_study(item):
            raise InputError(
                f"{name}: {item!r:.80} is not a study. Name a folder that `tune` made, or name a "
                "scenario first to compare configurations on its target."
            )
        while name in studies:
            name += "'"
        studies[name] = as_study(item)
        if not studies[name].history.decisions:
            raise InputError(f"{name}: nothing has been tuned here. Name a study that `tune` made.")
    if len(studies) < 2:
        raise InputError("a comparison needs two studies. Name both, as in a=STUDY b=STUDY.")
    return studies


def _is_other_study(source: AnalysisSource, item: object) -> bool:
    """A name such as `best` goes before a folder of that name."""
    return not (isinstance(item, str) and item in _names(source)) and names_study(item)


def other_targets(source: AnalysisSource, items: Iterable[tuple[str, Any]]) -> Iterator[str]:
    """A warning for each study among the items that was tuned for another target."""
    for name, item in items:
        if not _is_other_study(source, item):
            continue
        theirs, ours = (
            as_study(item).history.facts["target"],
            identity(source.scenario)["target"],
        )
        # A program's switches follow from its space, which may differ.
        keys = [key for key in ours | theirs if key != "switches"]
        differing = ["code" if k == "hash" else k for k in keys if ours.get(k) != theirs.get(k)]
        if theirs and differing:
            what = "kind" if "kind" in differing else ", ".join(differing)
            yield (
                f"{name} was tuned for another target (they differ in: {what}), but here its "
                "best configuration runs on this scenario's target. To run each winner on its own "
                "target, name no scenario: `paretune compare a=STUDY b=STUDY`."
            )


def ambiguous_labels(source: AnalysisSource, given: Any) -> Iterator[str]:
    """A warning for each NAME=CONFIG that could also be read as a parameter with a value."""
    for item in given if isinstance(given, list | tuple) else ():
        label, rest = split_label(item)
        parameter = source.scenario.space.parameters.get(label or "")
        if (
            isinstance(parameter, Listed)
            and rest in parameter.by_text
            and _is_named(source, str(rest))
        ):
            yield (
                f"{item} is read as the configuration {rest}, with the name {label}. To change the "
                f"parameter {label}, write {_usual_base(source)}+{item}."
            )


def without_selector(source: AnalysisSource, items: Iterable[tuple[str, Any]]) -> Iterator[str]:
    """A warning for each study or solver's setting that would choose by the instance."""
    solver, objectives = source.solver, source.scenario.options.objectives
    for name, item in items:
        if solver and registry.has_selector(solver, item, objectives):
            yield (
                f"{name} is a portfolio, and here its best single configuration runs on every "
                f"instance. `paretune solve --config {item}` chooses one for each run."
            )
        elif _is_other_study(source, item) and as_study(item).history.options.builds_portfolio:
            yield f"{name} has a portfolio, but only its best single configuration is compared."


def centre(source: AnalysisSource, given: Any) -> Config:
    """One configuration of the scenario's own space: by default a study's best, or the default."""
    space = source.scenario.space
    with naming("around"):
        configs = _find(source, _usual_base(source) if given is None else given)
        if len(configs) > 1:
            raise InputError(f"{given} holds {len(configs)} configurations. Give a file of one.")
        return space.complete(configs[0])


def split_label(item: object) -> tuple[str | None, object]:
    """`NAME=FILE` gives a name to what follows it."""
    if isinstance(item, str) and not os.path.exists(item):
        label, _, rest = item.partition("=")
        if label and rest:
            return label, rest
    return None, item


def _label(item: object, place: int) -> str:
    if isinstance(item, ResultLike):
        return item._folder.resolve().name if item._folder else "best"
    if not isinstance(item, str | os.PathLike):
        return f"#{place}"
    return study_folder(item).resolve().name if is_study(item) else Path(item).stem


def _find(source: AnalysisSource, item: object) -> list[Config]:
    names = _names(source)
    if isinstance(item, str) and item in names:
        return [names[item]()]
    if isinstance(item, Mapping):
        return _in_a_space(source, lambda space: [space.complete(item)])
    if not isinstance(item, ResultLike | str | os.PathLike):
        raise InputError(
            f"{item!r:.80} is not a configuration. Give a dictionary, a file, a study or a name."
        )
    if isinstance(item, ResultLike) or os.path.isdir(item) or is_study(item):
        study = as_study(item)
        with naming(study.folder or "the study's best configuration"):
            if not study.history.decisions:
                raise InputError("nothing has been tuned here. Name a study that `tune` made.")
            try:
                return _in_a_space(source, lambda space: [space.complete(study.history.best)])
            except InputError as error:
                raise InputError(
                    f"{error} To run each study's winner on its own target, name no scenario: "
                    "`paretune compare a=STUDY b=STUDY`."
                ) from None
    if not os.path.exists(item):
        if "=" in os.fspath(item):
            with naming(item):
                return _changed(source, os.fspath(item))
        hint = did_you_mean(os.fspath(item), names)
        raise InputError(f"{item} is not a file, a study or a configuration's name. {hint}")
    return _in_a_space(source, lambda space: read_configurations(item, space))


def _usual_base(source: AnalysisSource) -> str:
    return "best" if source.history and source.history.decisions else "default"


def _is_named(source: AnalysisSource, text: str) -> bool:
    return text in _names(source) or os.path.exists(text)


def _split_base(source: AnalysisSource, text: str) -> tuple[str, str]:
    """`BASE+name=value` changes BASE, and `name=value` a study's best or else the default."""
    base = text.partition("=")[0].rpartition("+")[0]
    if base and _is_named(source, base):
        return base, text[len(base) + 1 :]
    return _usual_base(source), text


def _is_change(source: AnalysisSource, text: str) -> bool:
    """Whether a text with = changes parameters. Otherwise it is NAME=CONFIG."""
    if _split_base(source, text)[1] != text:
        return True
    name, _, rest = text.partition("=")
    spaces = [source.scenario.space]
    if source.solver:
        spaces.append(source.solver.space(source.scenario.options.objectives))
    value = _CHANGES.split(rest)[0]
    if _is_named(source, rest) or ("=" in value and not _is_value(value, spaces)):
        return False
    # After an unknown name, a value shows that a parameter was meant, and the error can say so.
    return any(name.strip() in space.parameters for space in spaces) or _is_value(value, spaces)


def _is_value(text: str, spaces: Iterable[Space]) -> bool:
    choices = (one for space in spaces for one in space.parameters.values())
    listed = any(isinstance(one, Listed) and text in one.by_text for one in choices)
    return listed or bool(re.fullmatch(r"[-+.0-9eE]+", text))


def _changed(source: AnalysisSource, text: str) -> list[Config]:
    base, changes = _split_base(source, text)
    values: dict[str, str] = {}
    for change in _CHANGES.split(changes):
        name, _, value = (part.strip() for part in change.partition("="))
        if name in values:
            raise InputError(f"it changes {name} twice. Give each configuration on its own.")
        values[name] = value
    configs = _find(source, base)

    def changed(space: Space) -> list[Config]:
        # A base with values outside this space needs the solver's whole space.
        return [space.complete(space.parse(values), space.complete(one)) for one in configs]

    return _in_a_space(source, changed)


def _names(source: AnalysisSource) -> dict[str, Callable[[], Config]]:
    scenario, history, solver = source.scenario, source.history, source.solver
    names: dict[str, Callable[[], Config]] = {"default": scenario.space.default}
    if history:
        names["best"] = names["tuned"] = lambda: history.best
    if solver:
        for name in registry.setting_names(solver):
            names[name] = partial(registry.setting, solver, name, scenario.options.objectives)
    return names


def space_of(source: AnalysisSource, configs: Iterable[Config]) -> Space:
    """The scenario's space, or the solver's whole space if a configuration has other parameters."""
    space = source.scenario.space
    if source.solver and any(config.keys() - space.parameters.keys() for config in configs):
        return source.solver.space(source.scenario.options.objectives)
    return space


def _in_a_space(source: AnalysisSource, read: Callable[[Space], list[Config]]) -> list[Config]:
    """A rival may lie outside the part of a solver's space that the scenario tunes."""
    try:
        return read(source.scenario.space)
    except InputError:
        if (solver := source.solver) is None:
            raise
    return read(solver.space(source.scenario.options.objectives))
