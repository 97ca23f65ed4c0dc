"""The result of `ablation --simplest`, and what the study keeps of it for `export`."""

import json
import math
from typing import Any

from paretune.errors import InputError
from paretune.spaces.space import Config
from paretune.spaces.values import from_json
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.analysis.simplest import (
    CONFIRMED,
    REFUTED,
    UNTESTED,
    Confirmation,
    Simplest,
    changes_of,
)
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import config_key
from paretune.tuner.output.analyses.result import AnalysisResult, ResultTable
from paretune.tuner.output.analyses.run_tables import block_warnings, detail_tables, run_facts
from paretune.tuner.wording import counted

_NAMES = ("best", "default", "simplest")


def simplest_result(
    history: RunHistory,
    found: Simplest,
    tested: PairedRuns | None,
    confirmation: Confirmation,
    tolerance: float,
) -> AnalysisResult:
    space, runs = history.space, tested or found.runs
    configs = [history.best, space.default(), found.config]
    counts = [len(changes_of(space, config)) for config in configs]
    changes = sorted(
        found.changes.items(), key=lambda row: -math.inf if row[1] is None else -row[1]
    )
    means = [one.means(one.scores) if one else [None] * 3 for one in (found.runs, tested)]
    rows = list(zip(_NAMES, counts, *means, runs.failed, strict=True))
    kept, low, high = (x if math.isfinite(x) else None for x in confirmation.kept or [math.nan] * 3)
    summary = [
        f"The simplest good configuration has {counted(counts[2], 'change')} from the default, "
        f"where the best has {counts[0]}. It was chosen on "
        f"{counted(len(found.runs.instances), 'training instance')}."
    ]
    if tested and kept is not None:
        interval = "" if low is None else f" (95% interval {low:z.0%} to {high:z.0%})"
        summary.append(
            f"On {counted(len(tested.instances), 'test instance')} it keeps {kept:z.0%} of the "
            f"best's gain over the default in {confirmation.unit}{interval}."
        )
    doubts = _doubts(confirmation.outcome, tolerance)
    if not doubts:
        summary.append(f"That confirms that it loses at most {tolerance:.0%} of the gain.")
    elif tested and kept is None:
        doubts.append("The best did not beat the default on the test instances, or one failed.")
    if not history.finished:
        doubts.append("Tuning has not ended, so the search began at the best so far.")
    return AnalysisResult(
        tables={
            "changes": ResultTable(
                "Its changes, with the share of the gain that is lost without each",
                ("parameter", "default", "value", "share"),
                [(n, space.default_of(n), found.config[n], share) for n, share in changes],
            ),
            "means": ResultTable(
                f"Mean {runs.measure} ({'higher' if runs.higher_is_better else 'lower'} is better)",
                ("name", "changes", "training_mean", "test_mean", "failed"),
                [rows[1], rows[2], rows[0]],
            ),
            **detail_tables(configs, runs, _NAMES),
        },
        facts={
            **run_facts(runs, configs),
            "simplest": found.config,
            "tolerance": tolerance,
            "confirmation": confirmation.outcome,
            "kept": kept,
            "low": low,
            "high": high,
        },
        summary=summary,
        cautions=doubts if confirmation.outcome == REFUTED else (),
        warnings=[
            *(() if confirmation.outcome == REFUTED else doubts),
            *block_warnings(runs, tested=False),
        ],
        title="The simplest good configuration",
        of_fronts=bool(runs.objectives),
    )


def _doubts(outcome: str, tolerance: float) -> list[str]:
    claim = f"the simplest configuration loses at most {tolerance:.0%} of the gain"
    if outcome == CONFIRMED:
        return []
    if outcome == REFUTED:
        return [
            f"On the test instances, the simplest configuration loses more than {tolerance:.0%} of "
            "the gain, or fails more often than the best. Use the best configuration."
        ]
    if outcome == UNTESTED:
        return [f"There are no test instances to confirm that {claim}."]
    return [f"The test could not confirm that {claim}. More instances or --repeats may decide it."]


def simplest_fact(history: RunHistory, result: AnalysisResult) -> dict[str, Any]:
    """What the study stores."""
    kept = {key: result.facts[key] for key in ("confirmation", "tolerance")}
    configs = {"best": history.best, "config": result.facts["simplest"]}
    return kept | {key: config_key(config) for key, config in configs.items()}


def stored_simplest(history: RunHistory) -> tuple[Config, list[str]]:
    """The configuration, and the warnings that go with it."""
    fact = history.facts.get("simplest")
    if not fact or fact["best"] != config_key(history.best):
        reason = "is that of an earlier best" if fact else "has not been searched for"
        raise InputError(
            f"the simplest configuration {reason}. Run `paretune ablation STUDY --simplest` first, "
            "without --out."
        )
    return from_json(json.loads(fact["config"])), _doubts(fact["confirmation"], fact["tolerance"])
