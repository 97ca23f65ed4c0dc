"""A study's result in plain words, and as the JSON of `tune` and `show`."""

import math
from collections.abc import Sequence
from typing import Any

from paretune.tuner.analysis.feasibility import Feasibility
from paretune.tuner.analysis.outlook import outlook
from paretune.tuner.analysis.pareto_set import ParetoSet
from paretune.tuner.analysis.portfolio import Portfolio
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.analysis.verdict import Verdict
from paretune.tuner.history.endings import is_spent
from paretune.tuner.history.history import STOP_AT, RunHistory
from paretune.tuner.history.imported import provenance
from paretune.tuner.history.runs import TUNE
from paretune.tuner.history.status import Status
from paretune.tuner.output.advice import advice_sentences
from paretune.tuner.output.constraints import (
    constraint_cells,
    constraint_title,
    constraints_json,
)
from paretune.tuner.output.imported_summary import imported_status
from paretune.tuner.output.pareto import (
    member_setting_cells,
    pareto_cells,
    pareto_rows,
    pareto_title,
)
from paretune.tuner.output.portfolio import (
    member_cells,
    portfolio_configs,
    rule_sentences,
    selector_json,
    selector_sentences,
    single_sentences,
)
from paretune.tuner.output.study_warnings import study_warnings
from paretune.tuner.output.text import aligned, value_text, warning_lines
from paretune.tuner.output.verdict import verdict_sentences
from paretune.tuner.statistics.paired import Interval
from paretune.tuner.wording import counted, which_is_better


def summary_json(history: RunHistory, verdict: Verdict | None) -> dict[str, Any]:
    log = TuningLog(history)
    return {
        "warnings": study_warnings(history),
        "best": history.best,
        "finalists": estimate_rows(log, history.finalists()),
        "outlook": (ahead := outlook(log)) and ahead._asdict(),
        **constraints_json(history),
        "pareto": pareto_rows(history),
        "portfolio": portfolio_configs(history),
        "selector": selector_json(history),
        "runs": len(history.calls(TUNE)),
        "reused": history.reused,
        "failed": history.failures().total(),
        "finished": history.finished is not None,
        "test": verdict
        and {
            "best": verdict.best,
            "default": verdict.default,
            "p": verdict.p,
            "direction": "maximise" if verdict.higher_is_better else "minimise",
            "measure": verdict.measure,
            "instances": len(verdict.gains),
            "wins": verdict.wins,
            "losses": verdict.losses,
            "gain": _gain_json(verdict),
        },
    }


def estimate_rows(log: TuningLog, configurations: Sequence[int]) -> list[dict[str, Any]]:
    """A row for each configuration. Its `estimated_cost` is None if all of its runs failed."""
    return [
        {
            "config": log.history.config(key),
            "estimated_cost": log.estimates.get(key),
            "runs": log.run_counts[key],
        }
        for key in configurations
    ]


def _gain_json(verdict: Verdict) -> dict[str, Any]:
    """The typical gain and its interval. A bound that the test runs leave open is None."""
    interval = verdict.interval or Interval(0.0, -math.inf, math.inf)
    figures = {key: v if math.isfinite(v) else None for key, v in interval._asdict().items()}
    return {**figures, "unit": "difference" if verdict.relative else "share"}


def summary_text(history: RunHistory, verdict: Verdict | None) -> str:
    log = TuningLog(history)
    parts = (
        warning_lines(study_warnings(history)),
        status_sentences(history),
        _best_lines(history),
        _pareto_lines(history) or _finalist_lines(log),
        advice_sentences(log),
        _constraint_lines(history),
        _failure_lines(history),
        verdict_sentences(history, verdict),
        _portfolio_lines(history),
    )
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def status_sentences(history: RunHistory) -> list[str]:
    if imported := provenance(history):
        return imported_status(history, imported)
    calls, budget = history.calls(TUNE), history.options.run_budget
    races = max((run.race or 0 for run in calls), default=0)
    spent = (
        f"{counted(len(calls), 'run')}{f' of a budget of {budget:,}' if budget else ''}: "
        f"{counted(len({run.configuration for run in calls}), 'configuration')} in "
        f"{counted(races, 'race')}, on {len({run.instance for run in calls})} of "
        f"{counted(len(history.train), 'training instance')}."
    )
    if history.finished:
        sentences = [f"Tuning has ended after {spent}"]
        used = round(sum(history.options.cost_of(run.effort) for run in calls))
        is_early = budget is None or used < budget or history.stopped_by == STOP_AT
        if is_early and not is_spent(history.finished):
            sentences.append(history.finished)
        if (target := history.options.stop_at) is not None and history.stopped_by != STOP_AT:
            sentences.append(f"Tuning did not show that stop_at = {target:g} is reached.")
    elif history.facts.get("gave_up"):
        sentences = [f"Tuning gave up, as its first runs all failed, after {spent}"]
    else:
        sentences = [f"Tuning has not ended. So far, {spent}"]
    if short := [run for run in calls if run.effort]:
        cost = sum(history.options.cost_of(run.effort) for run in short)
        sentences.append(
            f"{len(short):,} of them were short runs, which cost {cost:,.0f} full ones."
        )
    if reused := history.reused:
        sentences.append(f"It also used {counted(reused, 'run')} of earlier studies, at no cost.")
    if capped := sum(run.status == Status.CAPPED for run in calls):
        sentences.append(f"Capping stopped {counted(capped, 'run')} early.")
    return sentences


def _best_lines(history: RunHistory) -> list[str]:
    title = "Best single configuration" if Portfolio(history).selects else "Best configuration"
    title, default = title + ("" if history.finished else " so far"), history.default
    rows = [
        (name, value_text(value), value_text(default.get(name, "-")))
        for name, value in history.best.items()
    ]
    return [f"{title}:", *aligned([("parameter", "best", "default"), *rows])]


def _portfolio_lines(history: RunHistory) -> list[str]:
    if not (portfolio := Portfolio(history)).selects:
        return single_sentences(portfolio)
    return [
        "Portfolio:",
        *aligned(member_cells(portfolio)),
        "",
        *rule_sentences(portfolio),
        "",
        *selector_sentences(portfolio),
    ]


def _pareto_lines(history: RunHistory) -> list[str]:
    if not (found := ParetoSet(history)).members:
        return []
    tables = aligned(pareto_cells(found)), aligned(member_setting_cells(found))
    return [f"{pareto_title(found)}:", *tables[0], "", "Their parameters:", *tables[1]]


def _constraint_lines(history: RunHistory) -> list[str]:
    if not (found := Feasibility(history)).constraints:
        return []
    return [f"{constraint_title(found)}:", *aligned(constraint_cells(found))]


def _finalist_lines(log: TuningLog) -> list[str]:
    history = log.history
    if not log.estimates:
        return []
    rows = finalist_cells(log)
    better = which_is_better(log.costs.scorer.higher_is_better)
    title = "Finalists" if history.finished else "Elites"
    return [f"{title}, best first ({better}):", *aligned(rows), *finalist_notes(rows[1:])]


def finalist_notes(rows: Sequence[tuple[str, ...]]) -> list[str]:
    """A note for the finalists' table, if two of these rows have the same estimate."""
    shown = [cell for *_, cell in rows if cell.split()[0] != "-"]
    if len(set(shown)) == len(shown):
        return []
    return [
        "Equal estimates may not be a tie. A configuration that lost despite a better estimate "
        "is shown with the estimate of the one that beat it."
    ]


def finalist_cells(log: TuningLog) -> list[tuple[str, ...]]:
    """A header, and a row for each finalist and the default."""
    history = log.history
    names = {key: str(key) for key in history.finalists()}
    if (default := history.find(history.default)) and default in log.run_counts:
        names[default] = f"{default} (the default)"
    rows = [(name, f"{log.run_counts[k]:,}", _estimate_cell(log, k)) for k, name in names.items()]
    return [("configuration", "runs", log.estimate_label), *rows]


def _estimate_cell(log: TuningLog, key: int) -> str:
    """The estimate as text.

    A rival that lost only by its failures has been given the winner's estimate. That is not its own
    cost, so its number of failures is shown instead.
    """
    if key not in log.estimates:
        return "-"
    best = log.history.find(log.history.best) or 0
    failed = sum(run.failed for run in log.results.values() if run.configuration == key)
    if failed and key != best and log.estimates[key] == log.estimates.get(best):
        return f"- ({counted(failed, 'run')} failed)"
    return f"{log.estimates[key]:.6g}"


def _failure_lines(history: RunHistory) -> list[str]:
    if not (failures := history.failures()):
        return []
    causes = ", ".join(f"{cause}: {count:,}" for cause, count in failures.most_common())
    first = next(run for run in history.calls(TUNE) if run.failed)
    return [
        f"{counted(failures.total(), 'run')} failed and ranked last ({causes}). The first:",
        *(f"  {line}" for line in _first_and_last(history.describe_failure(first).splitlines())),
    ]


def _first_and_last(lines: list[str]) -> list[str]:
    return lines if len(lines) <= 12 else [*lines[:5], "...", *lines[-6:]]
