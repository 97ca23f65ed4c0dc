"""The runs of several studies of one scenario, as one history."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from paretune.errors import InputError
from paretune.tuner.engine.changes import differences_in_runs
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TEST
from paretune.tuner.racing.portfolio.phase import without_group_races


def pooled(studies: Mapping[str, RunHistory]) -> RunHistory:
    """The first study, with the others' runs on training instances. Its best stays the best."""
    (first_name, first), *others = studies.items()
    if not others:
        return first
    merged, ids = first.snapshot(), _training_instances(first)
    for name, history in others:
        own = _training_instances(history)
        differences = differences_in_runs(first, history)
        if own.keys() != ids.keys():
            differences.append("the training instances are not the same")
        if differences:
            raise InputError(
                f"{name} cannot be pooled with {first_name}, because it is a study of another "
                f"scenario: {'; '.join(differences[:6])}. Analyse each study alone."
            )
        _add_runs(merged, history, {own[key]: ids[key] for key in ids})
        if history.decisions and not history.finished:
            merged.facts["finished"] = None
    return merged


def _training_instances(history: RunHistory) -> dict[tuple[str, int], int]:
    """Their ids by their contents. An instance that is listed twice is numbered."""
    seen, ids = Counter[str](), {}
    for key in history.train:
        seen[digest := history.instance(key).digest] += 1
        ids[digest, seen[digest]] = key
    return ids


def _add_runs(merged: RunHistory, history: RunHistory, instances: Mapping[int, int]) -> None:
    keys = []
    for row in history.configurations:
        if (key := merged.find(row.config)) is None:
            merged.configurations.append(row)
        keys.append(key or len(merged.configurations))
    for run in without_group_races(history, history.runs):
        if run.ended and run.purpose != TEST and run.instance in instances:
            merged.runs.append(
                replace(
                    run,
                    id=len(merged.runs) + 1,
                    configuration=keys[run.configuration - 1],
                    instance=instances[run.instance],
                    decision=None,
                    race=None,
                )
            )
