"""The runs of `compare --anytime`, which repeats a comparison at several efforts."""

from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import RunKey
from paretune.tuner.options import Options

COMPARE = "compare"


def effort_name(options: Options) -> str:
    """The key that sets the length of a run."""
    return "work" if options.work else "seconds"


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
