"""From the ways in which users name configurations to the configurations."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from paretune.algorithms import registry
from paretune.errors import InputError, did_you_mean
from paretune.spaces.configurations import read_configurations
from paretune.spaces.cube import naming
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


def labelled_items(given: Any) -> list[tuple[str, Any]]:
    """Each item of a list or a dictionary, or a single item, with its name."""
    if isinstance(given, str | os.PathLike | ResultLike) or not isinstance(given, Iterable):
        given = [] if given is None else [given]
    items = given.items() if isinstance(given, Mapping) else (_labelled(one) for one in given)
    return [
        (str(_label(item, place) if label is None else label), item)
        for place, (label, item) in enumerate(items, 1)
    ]


def is_labelled(item: object) -> bool:
    """Whether this has the form NAME=STUDY, and so is not a scenario."""
    return _labelled(item)[0] is not None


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


def other_targets(source: AnalysisSource, items: Iterable[tuple[str, Any]]) -> Iterator[str]:
    """A warning for each study among the items that was tuned for another target."""
    for name, item in items:
        if isinstance(item, str) and item in _names(source):
            continue
        if not names_study(item):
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


def centre(source: AnalysisSource, given: Any) -> Config:
    """One configuration of the scenario's own space: by default a study's best, or the default."""
    space = source.scenario.space
    with naming("around"):
        configs = _find(
            source, ("best" if source.history else "default") if given is None else given
        )
        if len(configs) > 1:
            raise InputError(f"{given} holds {len(configs)} configurations. Give a file of one.")
        return space.complete(configs[0])


def _labelled(item: object) -> tuple[str | None, object]:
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
        hint = did_you_mean(os.fspath(item), names)
        raise InputError(f"{item} is not a file, a study or a configuration's name. {hint}")
    return _in_a_space(source, lambda space: read_configurations(item, space))


def _names(source: AnalysisSource) -> dict[str, Callable[[], Config]]:
    scenario, history, solver = source.scenario, source.history, source.solver
    names: dict[str, Callable[[], Config]] = {"default": scenario.space.default}
    if history:
        names["best"] = names["tuned"] = lambda: history.best
    if solver:
        for name in registry.setting_names(solver):
            names[name] = partial(registry.setting, solver, name, scenario.options.objectives)
    return names


def _in_a_space(source: AnalysisSource, read: Callable[[Space], list[Config]]) -> list[Config]:
    """A rival may lie outside the part of a solver's space that the scenario tunes."""
    try:
        return read(source.scenario.space)
    except InputError:
        if (solver := source.solver) is None:
            raise
    return read(solver.space(source.scenario.options.objectives))
