"""Every call of the target as one row."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

from paretune.tuner.analysis.verdict import tested_runs
from paretune.tuner.engine.plan import scorer_for
from paretune.tuner.history.record import TEST, Record, Run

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
PARAMETER_PREFIX = "params_"


def run_rows(record: Record) -> list[dict[str, Any]]:
    """In planned order. Fronts are scored on a scale from all runs of their purpose."""
    ended, by_purpose = [run for run in record.runs if run.ended], defaultdict[str, list[Run]](list)
    for run in ended:
        by_purpose[run.purpose].append(run)
    if blocks := tested_runs(record):  # an extended study's earlier winners do not set the scale
        by_purpose[TEST] = list({run.id: run for runs in blocks for run in runs}.values())
    scorers = {purpose: scorer_for(record, runs) for purpose, runs in by_purpose.items()}
    scaled = {purpose: {run.instance for run in runs} for purpose, runs in by_purpose.items()}
    parameters = [
        {PARAMETER_PREFIX + name: value for name, value in row.config.items()}
        for row in record.configurations
    ]
    rows = []
    for run in ended:
        scorer = scorers[run.purpose]
        scorable = not scorer.of_fronts or run.instance in scaled[run.purpose]
        front = run.values if scorer.of_fronts else None
        rows.append(
            {
                "purpose": run.purpose,
                "race": run.race,
                "configuration": run.configuration,
                "instance": record.instance(run.instance).name,
                "seed": run.seed,
                "attempt": run.attempt,
                "status": run.status,
                "score": scorer.score(run) if scorable else float("nan"),
                "seconds": run.seconds,
                "front": None if front is None else front.tolist(),
                "detail": run.detail,
                **parameters[run.configuration - 1],
            }
        )
    return rows


def run_columns(record: Record) -> list[str]:
    return [*COLUMNS, *(PARAMETER_PREFIX + name for name in record.facts["space"]["parameters"])]


def runs_frame(record: Record) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(run_rows(record), columns=run_columns(record)).astype({"race": "Int64"})
