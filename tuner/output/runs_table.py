"""Every call of the target as one row."""

from collections import defaultdict
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from paretune.tuner.analysis.verdict import tested_runs
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TEST, Run
from paretune.tuner.history.scoring import scorer_for

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (
    "purpose",
    "race",
    "configuration",
    "instance",
    "seed",
    "attempt",
    "status",
    "score",
    "seconds",
    "front",
    "detail",
)
ADDED_COLUMNS = ("started", "ended", "effort", "source")  # after the parameters
MEASURE_PREFIX = "measures_"
PARAMETER_PREFIX = "params_"


def run_rows(history: RunHistory) -> list[dict[str, Any]]:
    """A row for each run that has ended, in planned order.

    A front is scored on the scale of all runs with the same purpose and instance.
    """
    ended = [run for run in history.runs if run.ended]
    by_purpose = defaultdict[str, list[Run]](list)
    for run in ended:
        by_purpose[run.purpose].append(run)
    if blocks := tested_runs(history):  # an extended study's earlier winners do not set the scale
        by_purpose[TEST] = list({run.id: run for runs in blocks for run in runs}.values())
    scorers = {purpose: scorer_for(history, runs) for purpose, runs in by_purpose.items()}
    scaled = {purpose: {run.instance for run in runs} for purpose, runs in by_purpose.items()}
    parameters = [
        {PARAMETER_PREFIX + name: value for name, value in row.config.items()}
        for row in history.configurations
    ]
    rows, full_effort = [], history.options.full_effort
    for run in ended:
        scorer = scorers[run.purpose]
        scorable = not scorer.of_fronts or run.instance in scaled[run.purpose]
        front = run.values if (scorer.columns or 1) > 1 else None
        rows.append(
            {
                "purpose": run.purpose,
                "race": run.race,
                "configuration": run.configuration,
                "instance": history.instance(run.instance).name,
                "seed": run.seed,
                "attempt": run.attempt,
                "status": run.status,
                "score": scorer.score(run) if scorable else float("nan"),
                "seconds": run.seconds,
                "front": None if front is None else front.tolist(),
                "detail": run.detail,
                **parameters[run.configuration - 1],
                "started": _time_text(run.start_time),
                "ended": _time_text(run.end_time),
                "effort": run.effort or full_effort,
                "source": run.source,
                MEASURE_PREFIX + "seconds": run.seconds,
                **{MEASURE_PREFIX + name: value for name, value in run.measures.items()},
            }
        )
    return rows


def _time_text(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="microseconds")


def run_columns(history: RunHistory) -> list[str]:
    parameters = [PARAMETER_PREFIX + name for name in history.facts["space"]["parameters"]]
    names = dict.fromkeys(["seconds", *(name for run in history.runs for name in run.measures)])
    return [*COLUMNS, *parameters, *ADDED_COLUMNS, *(MEASURE_PREFIX + name for name in names)]


def runs_frame(history: RunHistory) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(run_rows(history), columns=run_columns(history))
    times = {name: pd.to_datetime(frame[name], utc=True) for name in ("started", "ended")}
    return frame.astype({"race": "Int64"}).assign(**times)
