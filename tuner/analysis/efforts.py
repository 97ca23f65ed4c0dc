"""Quality against effort: a comparison that is repeated with shorter runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from paretune.spaces.values import Floats
from paretune.tuner.analysis.comparison import front_of
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.fronts.anytime import hypervolume_over_time
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import RunKey
from paretune.tuner.options import Options

COMPARE = "compare"

ByEffort = Mapping[float, PairedRuns]


@dataclass(frozen=True)
class EffortCurves:
    measure: str
    higher_is_better: bool
    of_fronts: bool
    efforts: dict[str, list[float]]  # for each name, rising
    scores: dict[str, Floats]  # instances x runs x efforts; NaN for a failed run without a score
    failed: dict[str, list[int]]

    def means(self) -> dict[str, Floats]:
        """Over the instances on which every point with any result has one; else NaN."""
        tables = {name: np.ma.masked_invalid(one).mean(axis=1) for name, one in self.scores.items()}
        missing = np.hstack([np.ma.getmaskarray(table) for table in tables.values()])
        common = ~missing[:, ~missing.all(axis=0)].any(axis=1)
        return {
            name: np.ma.filled(table[common].mean(axis=0), np.nan)
            if common.any()
            else np.full(table.shape[1], np.nan)
            for name, table in tables.items()
        }


def effort_name(options: Options) -> str:
    """The key that sets the length of a run."""
    return "work" if options.work else "seconds" if options.seconds else "effort"


def shorter_efforts(options: Options, count: int) -> list[float]:
    """Half the full effort, a quarter and so on, but nothing below the scenario's shortest."""
    if options.tunes_time or not options.full_effort:
        return []
    efforts = [options.full_effort / 2**halvings for halvings in range(1, count)]
    if options.effort:
        efforts = [max(options.effort[0], options.in_effort_unit(one)) for one in efforts]
    return [float(one) for one in dict.fromkeys(efforts) if one != options.full_effort]


def by_name(names: Sequence[str], by_effort: ByEffort) -> dict[str, ByEffort]:
    """A comparison's runs, split by configuration."""
    return {
        name: {effort: runs.select([place]) for effort, runs in by_effort.items()}
        for place, name in enumerate(names)
    }


def effort_curves(sides: Mapping[str, ByEffort]) -> EffortCurves:
    """A side's configurations are pooled. Fronts have one scale for all efforts of an instance."""
    efforts = {name: sorted(side) for name, side in sides.items()}
    rising = {name: [sides[name][effort] for effort in efforts[name]] for name in sides}
    failed = {name: [sum(runs.failed) for runs in side] for name, side in rising.items()}
    first = next(iter(rising.values()))[-1]
    if not first.objectives:
        scores = {
            name: np.stack([np.hstack(list(runs.scores)) for runs in side], axis=-1)
            for name, side in rising.items()
        }
        return EffortCurves(first.measure, first.higher_is_better, False, efforts, scores, failed)
    parts = []
    for place in range(len(first.instances)):
        traces = {
            name: _traces(efforts[name], side, place, len(first.objectives))
            for name, side in rising.items()
        }
        parts.append(hypervolume_over_time(traces, maximise=first.maximised))
    scores = {name: np.array([part[name].values for part in parts]) for name in sides}
    return EffortCurves("hypervolume", True, True, efforts, scores, failed)


def _traces(
    efforts: Sequence[float], side: Sequence[PairedRuns], instance: int, objectives: int
) -> list[list[tuple[float, Floats]]]:
    """For each configuration and seed, its front at each effort."""
    fronts = [
        [front_of(run, objectives) for rows in runs.grid for run in rows[instance]] for runs in side
    ]
    return [list(zip(efforts, trace, strict=True)) for trace in zip(*fronts, strict=True)]


def stored_efforts(history: RunHistory) -> dict[float, PairedRuns]:
    """By effort, the largest first: the configurations and blocks that ran at every one of them."""
    runs, efforts = history.results(COMPARE), list[float | None]([None])
    common = [key for key in runs if key.effort is None]
    for effort in sorted({key.effort for key in runs if key.effort}, reverse=True):
        if shared := [key for key in common if key._replace(effort=effort) in runs]:
            efforts.append(effort)
            common = shared
    ids, keys = list(dict.fromkeys(key.configuration for key in common)), set(common)
    seeds: dict[int, list[int]] = {}
    for key in common:
        if key.configuration == ids[0] and all(RunKey(other, *key.block) in keys for other in ids):
            seeds.setdefault(key.instance, []).append(key.seed)
    if len(efforts) < 2 or not seeds:
        return {}
    repeats, full = min(map(len, seeds.values())), history.options.full_effort or 0
    return {
        effort or full: PairedRuns.of(
            history,
            [
                [[runs[RunKey(key, at, s, effort)] for s in seeds[at][:repeats]] for at in seeds]
                for key in ids
            ],
        )
        for effort in efforts
    }
