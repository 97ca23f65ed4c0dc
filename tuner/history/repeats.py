"""Repeating a few reused runs, to see whether the target still gives their results."""

import numpy as np

from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.requests import Request
from paretune.tuner.history.runs import REUSED, Run
from paretune.tuner.history.status import Status
from paretune.tuner.options import TIMES
from paretune.tuner.wording import counted

REPEAT = "repeat"  # the purpose of a run that repeats a reused run
REPEATS = 3  # of runs that worked, and as many of runs that failed
TIME_FACTOR, TIME_SLACK = 2.0, 0.1  # two times agree if longer <= FACTOR * shorter + SLACK seconds
#: Failures that may come from a missing file, library or licence, and so go away.
_FIXABLE = (Status.ERROR, Status.CRASH, Status.RESULT)


def requests_for_repeats(history: RunHistory) -> list[Request]:
    """Some reused runs that worked and some that failed, spread evenly over the old tuning."""
    chosen: list[Run] = []
    for statuses in (Status.OK,), _FIXABLE:
        if runs := [run for run in history.runs if run.source == REUSED and run.status in statuses]:
            places = np.unique(np.linspace(0, len(runs) - 1, REPEATS).astype(int))
            chosen += (runs[place] for place in places)
    return [Request(history.config(run.configuration), run.block) for run in chosen]


def disagreement(history: RunHistory) -> str | None:
    """A warning if a repeated run gave a different result from its first one, or else None."""
    repeats = history.results(REPEAT)
    pairs = [
        (run, repeats[run.key])
        for run in history.runs
        if run.source == REUSED and run.key in repeats
    ]
    worked = [(old, new) for old, new in pairs if not old.failed]
    if differing := [old for old, new in worked if not _agree(history, old, new)]:
        return (
            f"{len(differing)} of the {counted(len(worked), 'reused run')} that were repeated gave "
            f"another result, first on the instance {history.instance(differing[0].instance).name}"
            ". If the target follows its seed, then its data or libraries have changed, and the "
            "old runs mislead the tuning. In that case, start a new study with --from and without "
            "--reuse."
        )
    if fixed := [old for old, new in pairs if old.failed and not new.failed]:
        return (
            f"{len(fixed)} of the {counted(len(pairs) - len(worked), 'reused failure')} that were "
            "repeated did not fail again. If their cause has been fixed, the old failures keep "
            "the tuning away from configurations that now work. In that case, start a new study "
            "without --from."
        )
    return None


def _agree(history: RunHistory, old: Run, new: Run) -> bool:
    options = history.options
    if new.failed:
        return False
    timed = options.tunes_time
    times = [name for name in options.measure_names if name in TIMES]
    for name in [*times, options.measure] if timed else times:
        low, high = sorted(_time(run, name) for run in (old, new))
        if high > TIME_FACTOR * low + TIME_SLACK:
            return False
    if timed:
        return True
    names = [name for name in options.measure_names if name not in (*TIMES, "memory")]
    before, now = (
        np.r_[[run.measures.get(name, 0) for name in names], np.sort(_values(run), axis=None)]
        for run in (old, new)
    )
    return before.shape == now.shape and bool(np.allclose(before, now, rtol=1e-9, atol=0))


def _values(run: Run) -> np.ndarray:
    return np.empty(0) if run.values is None else run.values


def _time(run: Run, measure: str | None) -> float:
    if (named := run.measure(measure or "cost")) is not None:
        return named
    return run.seconds
