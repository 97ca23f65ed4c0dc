"""`Result.select`: from an instance or its features to a configuration."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from paretune.errors import InputError
from paretune.spaces.space import Config
from paretune.tuner.analysis.portfolio import Portfolio
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import StoredInstance
from paretune.tuner.notices import log_notice
from paretune.tuner.racing.portfolio.choice import choose, known_class

if TYPE_CHECKING:
    from paretune.tuner.scenario.features import FeatureSource


def selected(
    history: RunHistory,
    source: "FeatureSource | None",
    instance: Any,
    features: Mapping[str, Any] | None,
) -> Config:
    """`source` is the scenario's, which a study that was loaded from its folder does not have."""
    if (instance is None) == (features is None):
        raise InputError("select needs an instance, or else features={...}. Give one of them.")
    if not (portfolio := Portfolio(history)).selects:
        return history.best
    if features is not None:
        try:
            key = choose(portfolio.selector, features)
        except (ValueError, TypeError) as error:
            raise InputError(f"features: {error}") from None
        group = features["class"] if "classes" in portfolio.selector else None
    else:
        described = _described(portfolio, source, instance)
        key, group = portfolio.choice_for(described), described.group
    if (
        "classes" in portfolio.selector
        and known_class(str(group), portfolio.selector["classes"]) is None
    ):
        log_notice(f"The class {group!r} was not tuned, so it gets the best single configuration.")
    return history.config(key)


def _described(portfolio: Portfolio, source: "FeatureSource | None", value: Any) -> StoredInstance:
    from paretune.algorithms.registry import find_solver
    from paretune.tuner.scenario.fingerprint import digest, file_digest
    from paretune.tuner.scenario.instance_sets import InstanceFinder, as_given

    history, classes = portfolio.history, portfolio.selector.get("classes")
    solver = history.options.solver
    problem = find_solver(solver).problem if solver else None
    if classes and isinstance(value, str) and value in classes:
        return StoredInstance(name=value, group=value, digest="")
    found = (
        InstanceFinder(Path(), problem).find(value, listed=True) if problem else as_given([value])
    )
    if len(found) != 1:
        raise InputError(f"{value!r:.80} names {len(found)} instances. Give one.")
    one, digests = found[0], {found[0].digest, digest([value])}
    is_file = isinstance(value, str | os.PathLike) and os.path.isfile(value)
    if is_file and not problem:
        digests = {file_digest(Path(value)), one.digest}
    stored = [known for known in history.instances if known.digest in digests]
    if isinstance(value, str) and not is_file:
        stored = stored or [known for known in history.instances if known.name == value]
    if classes:
        folders = Path(value).absolute().parent.as_posix() if is_file and not problem else ""
        groups = {known.group for known in stored}
        group = one.group if problem else known_class(folders, classes)
        if len(groups) == 1:
            group = groups.pop()
        if group is not None:
            return StoredInstance(name=one.name, group=group, digest="")
        raise InputError(
            f'The class of {value!r:.80} is not known. Give features={{"class": NAME}}.'
        )
    if source and not (source.by_name and one.unnamed):  # alone, each would be called #1
        values = source.of(one.name, one.value)
    elif stored and all(known.features == stored[0].features for known in stored):
        return stored[0]
    elif problem and set(own := problem.features(one.value)) == set(portfolio.selector["features"]):
        values = dict(own)
    else:
        raise InputError(
            f"The study does not hold the features of {value!r:.80}. Give features={{...}}."
        )
    return StoredInstance(name=one.name, group="", digest="", features=values)
