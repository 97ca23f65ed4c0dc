"""How busy the workers have been lately, from the times of the runs that have ended."""

from typing import NamedTuple

import numpy as np

from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import OWN

LATEST_RUNS = 20  # for each worker
SHORTEST_WINDOW = 60.0  # seconds


class WorkerUse(NamedTuple):
    workers: int  # now
    busy: float | None  # a share of their time, or None while too few runs have ended
    runs_per_minute: float | None
    window: float  # the seconds that both figures are about


def worker_use(history: RunHistory) -> WorkerUse | None:
    """Since the last start or resume; None if it has no workers of paretune's.

    Runs in progress are not stored, so the window ends one long run before the last run's end.
    """
    if not (changes := history.facts["sessions"][-1].get("workers")):
        return None
    since, counts = np.array(changes, float).T
    workers = int(counts[-1])
    own = (run for run in history.runs if run.source == OWN and run.start_time and run.end_time)
    spans = np.array([(run.start_time, run.end_time) for run in own], float).reshape(-1, 2)
    spans = spans[spans[:, 1] >= since[0]]
    if not len(spans):
        return WorkerUse(workers, None, None, 0)
    latest = spans[np.argsort(spans[:, 1])][-LATEST_RUNS * max(workers, 1) :]
    end = latest[-1, 1] - (latest[:, 1] - latest[:, 0]).max() * (counts.max() > 1)
    start = max(min(latest[0, 0], end - SHORTEST_WINDOW), spans[:, 0].min(), since[0])
    available = counts @ np.diff(np.clip([*since, np.inf], start, max(start, end)))
    if available <= 0:
        return WorkerUse(workers, None, None, 0)
    inside = np.diff(spans.clip(start, end)).ravel()
    runs = (inside / np.maximum(np.diff(spans).ravel(), 1e-9)).sum()
    busy = min(inside.sum() / available, 1)
    return WorkerUse(workers, float(busy), float(60 * runs / (end - start)), float(end - start))
