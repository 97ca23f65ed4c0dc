"""A trade-off's configurations in plain words, as JSON, and as a front to choose from."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from paretune.errors import InputError
from paretune.tuner.analysis.pareto_set import ParetoSet
from paretune.tuner.fronts.files import FrontFile
from paretune.tuner.history.history import RunHistory
from paretune.tuner.output.text import configuration_cells
from paretune.tuner.wording import counted, joined, which_is_better


def pareto_rows(history: RunHistory) -> list[dict[str, Any]]:
    """`measures` are estimated training means. `test` is None until the test has ended."""
    found, rows = ParetoSet(history), []
    for place, key in enumerate(found.members):
        measures = dict(zip(found.names, found.estimates[key], strict=True))
        rows.append({"config": history.config(key), "measures": measures, "test": None})
        if (test := found.test) and (means := test.means[place]):
            named = dict(zip(found.names, means, strict=True))
            rows[-1]["test"] = {
                "measures": {name: one.estimate for name, one in named.items()},
                "intervals": {
                    name: [one.low, one.high] if math.isfinite(one.low) else None
                    for name, one in named.items()
                },
                "failed": test.failed[place],
                "dominated": bool(test.dominates[:, place].any()),
            }
    return rows


def pareto_title(found: ParetoSet) -> str:
    aims = [
        f"{name} ({which_is_better(higher)})"
        for name, higher in zip(found.names, found.maximised, strict=True)
    ]
    return f"Trade-off{'' if found.history.finished else ' so far'} between {joined(aims, 3)}"


def pareto_cells(found: ParetoSet) -> list[tuple[str, ...]]:
    """A header, and a row for each member and the default."""
    history, test = found.history, found.test
    default = history.find(history.default) or 0
    header = ["configuration", *(f"training {name}" for name in found.names)]
    rows = [(*header, *(f"test {name}" for name in found.names if test))]
    for place, key in enumerate(dict.fromkeys([*found.members, default])):
        values: list[float | None] = [*found.estimates.get(key, [None] * len(found.names))]
        if test:
            values += [one.estimate for one in test.means[place] or ()] or [None] * len(values)
        name = f"{key} (the default)" if key == default else str(key)
        rows.append(
            (name if key else "the default", *("-" if v is None else f"{v:.5g}" for v in values))
        )
    return rows


def member_setting_cells(found: ParetoSet) -> list[tuple[str, ...]]:
    return configuration_cells(found.history, found.members, "parameter", digits=3)


def pareto_sentences(history: RunHistory) -> list[str]:
    """What the test showed about the set."""
    found = ParetoSet(history)
    sentences, members = [], [str(key) for key in found.members]
    if len(members) == 1 and history.finished:
        sentences.append(
            f"There is no trade-off to show: no configuration is clearly better than {members[0]} "
            "in any measure."
        )
    if not (test := found.test) or not test.instances:
        return sentences
    names, where = [*members, "the default"], counted(test.instances, "instance")
    beaten = [k for k in range(len(members)) if test.dominates[:, k].any() or not test.means[k]]
    if len(members) > 1:
        kept = len(members) - len(beaten)
        share = f"{kept} of the {len(members)}" if beaten else f"all {kept}"
        sentences.append(
            f"In the test on {where}, {share} configurations of the trade-off remain non-dominated."
        )
    for k in beaten:
        if test.means[k]:
            better = [names[j] for j in np.flatnonzero(test.dominates[:, k])]
            sentences.append(f"Configuration {members[k]} is dominated by {joined(better, 11)}.")
    if better := [names[j] for j in np.flatnonzero(test.dominates[:, -1])]:
        sentences.append(f"The default is dominated by {joined(better, 11)}.")
    elif history.find(history.default) not in found.members:
        sentences.append("No configuration of the trade-off is shown to dominate the default.")
    return sentences


def pareto_warnings(history: RunHistory) -> Iterator[str]:
    """Failures of the members after the first, which has a warning of its own."""
    for key in ParetoSet(history).members[1:]:
        runs = [run for run in history.runs if run.configuration == key and run.ended]
        if failed := sum(run.failed for run in runs):
            yield (
                f"Configuration {key} of the trade-off failed in {failed:,} of its "
                f"{counted(len(runs), 'run')}. Its means leave those out."
            )


def pareto_front(history: RunHistory, name: str) -> FrontFile:
    """The members at their training estimates, so that the test plays no part in a choice."""
    found = ParetoSet(history)
    if not found.names:
        raise InputError(
            f"{name}: this study tunes one measure, so it has no trade-off to choose from. Tune "
            'with a list, such as measure = ["cost", "seconds"], or name a file with a front.'
        )
    if not found.members:
        raise InputError(f"{name}: this study has no results yet. Let it tune first.")
    unfinished = [] if history.finished else ["Tuning has not ended, so the set may still change."]
    return FrontFile(
        fronts=[np.array([found.estimates[key] for key in found.members])],
        objectives=found.names,
        maximise=found.maximised,
        named=True,
        labels=[history.config(key) for key in found.members],
        notes=unfinished,
        of_study=True,
    )
