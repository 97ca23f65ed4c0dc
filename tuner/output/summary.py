"""A study's result in plain words, and as the JSON of `tune` and `show`."""

import math
from collections.abc import Sequence
from typing import Any

from paretune.spaces.space import Config
from paretune.tuner.analysis.feasibility import Feasibility
from paretune.tuner.analysis.outlook import outlook
from paretune.tuner.analysis.pareto_set import ParetoSet
from paretune.tuner.analysis.portfolio import Portfolio
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.analysis.verdict import Verdict
from paretune.tuner.history.history import STOP_AT, RunHistory
from paretune.tuner.history.imported import provenance
from paretune.tuner.history.runs import TEST, TUNE
from paretune.tuner.history.status import Status
from paretune.tuner.output.advice import advice_sentences
from paretune.tuner.output.constraints import (
    constraint_cells,
    constraint_sentences,
    constraint_title,
    constraints_json,
    default_is_ruled_out,
)
from paretune.tuner.output.imported_summary import imported_status, imported_test
from paretune.tuner.output.pareto import pareto_cells, pareto_rows, pareto_sentences, pareto_title
from paretune.tuner.output.portfolio import (
    member_cells,
    portfolio_configs,
    rule_sentences,
    selector_json,
    selector_sentences,
    single_sentences,
)
from paretune.tuner.output.study_warnings import study_warnings
from paretune.tuner.racing.messages import is_spent
from paretune.tuner.statistics.paired import FEWEST_BLOCKS, LEVEL, Interval
from paretune.tuner.wording import counted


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
    """`estimated_cost` is in the measure's own unit, and None if no run of it has worked."""
    return [
        {
            "config": log.history.config(key),
            "estimated_cost": log.estimates.get(key),
            "runs": log.run_counts[key],
        }
        for key in configurations
    ]


def _gain_json(verdict: Verdict) -> dict[str, Any]:
    """A figure that the test runs cannot set is None."""
    interval = verdict.interval or Interval(0.0, -math.inf, math.inf)
    figures = {key: v if math.isfinite(v) else None for key, v in interval._asdict().items()}
    return {**figures, "unit": "difference" if verdict.relative else "share"}


def value_text(value: object, digits: int = 6) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def config_text(config: Config) -> str:
    return ", ".join(f"{name}={value_text(value)}" for name, value in config.items())


def warning_lines(warnings: Sequence[str]) -> list[str]:
    return [f"Warning: {warning}" for warning in warnings]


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
            sentences.append(f"It did not show that stop_at = {target:g} is reached.")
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


def member_setting_cells(found: ParetoSet) -> list[tuple[str, ...]]:
    """A header with the members' ids, and a row for each parameter that one of them has."""
    configs = [found.history.config(key) for key in found.members]
    names = [n for n in found.history.facts["space"]["parameters"] if any(n in c for c in configs)]
    rows = [(name, *(value_text(c.get(name, "-"), 3) for c in configs)) for name in names]
    return [("parameter", *map(str, found.members)), *rows]


def _constraint_lines(history: RunHistory) -> list[str]:
    if not (found := Feasibility(history)).constraints:
        return []
    return [f"{constraint_title(found)}:", *aligned(constraint_cells(found))]


def _finalist_lines(log: TuningLog) -> list[str]:
    history = log.history
    if not log.estimates:
        return []
    rows = finalist_cells(log)
    better = "higher" if log.costs.scorer.higher_is_better else "lower"
    title = "Finalists" if history.finished else "Elites"
    return [f"{title}, best first ({better} is better):", *aligned(rows)]


def finalist_cells(log: TuningLog) -> list[tuple[str, ...]]:
    """A header, and a row for each finalist and the default."""
    history = log.history
    names = {key: str(key) for key in history.finalists()}
    if (default := history.find(history.default)) and default in log.run_counts:
        names[default] = f"{default} (the default)"
    rows = [(name, f"{log.run_counts[k]:,}", _estimate_cell(log, k)) for k, name in names.items()]
    return [("configuration", "runs", log.estimate_label), *rows]


def _estimate_cell(log: TuningLog, key: int) -> str:
    """One that lost by its failures is ranked level with the best, which is not its own cost."""
    if key not in log.estimates:
        return "-"
    best = log.history.find(log.history.best) or 0
    failed = sum(run.failed for run in log.results.values() if run.configuration == key)
    if failed and key != best and log.estimates[key] == log.estimates.get(best):
        return f"- ({counted(failed, 'run')} failed)"
    return f"{log.estimates[key]:.6g}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Indented lines, with the cells in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _failure_lines(history: RunHistory) -> list[str]:
    if not (failures := history.failures()):
        return []
    causes = ", ".join(f"{cause}: {count:,}" for cause, count in failures.most_common())
    first = next(run for run in history.calls(TUNE) if run.failed)
    return [
        f"{counted(failures.total(), 'run')} failed and ranked last ({causes}). The first:",
        *(f"  {line}" for line in _shortened(history.describe_failure(first).splitlines())),
    ]


def _shortened(lines: list[str]) -> list[str]:
    return lines if len(lines) <= 12 else [*lines[:5], "...", *lines[-6:]]


def verdict_sentences(history: RunHistory, verdict: Verdict | None) -> list[str]:
    comparison = _comparison_sentences(history, verdict)
    return [*comparison, *constraint_sentences(history), *pareto_sentences(history)]


def _comparison_sentences(history: RunHistory, verdict: Verdict | None) -> list[str]:
    if provenance(history):
        return imported_test(history)
    if not history.test:
        is_irace = history.facts["target"].get("kind") == "irace"
        keys = "testInstancesDir" if is_irace else '`test`, or test = "fresh-seeds"'
        return [
            "There are no test instances, so nothing here shows that it beats the default. "
            f"Add {keys}, and run the same command again."
        ]
    if history.finished and not any(run.purpose == TEST for run in history.runs):
        return ["This study has no test runs. An experiment tests its winners together instead."]
    if verdict is None:
        return ["The comparison with the default on the test instances is still to come."]
    count = len(verdict.gains)
    where = counted(count, "test instance")
    if history.test == history.train:
        where = counted(count, "training instance") + " with fresh seeds"
    direction = "higher" if verdict.higher_is_better else "lower"
    mean = f"Mean {verdict.measure} ({direction} is better)"
    best, default = ("none" if v is None else f"{v:.6g}" for v in (verdict.best, verdict.default))
    if verdict.is_default:
        aim = f" in {verdict.measure}" if history.options.other_measures else ""
        return [
            f"Tuning found nothing better than the default{aim}.",
            f"{mean} on {where}: {best}.",
        ]
    test = "test of the failures" if verdict.paired.by_failures else "signed-rank test"
    sentences = [
        _conclusion(history, verdict, where),
        *_gain_sentences(verdict),
        f"It wins on {verdict.wins}, loses on {verdict.losses} and ties on "
        f"{count - verdict.wins - verdict.losses} ({test}, p = {verdict.p:.2g}).",
        f"{mean}: {best} tuned, {default} default.",
    ]
    if verdict.best_failed or verdict.default_failed:
        sentences.append(
            f"Failed test runs: {verdict.best_failed} tuned, {verdict.default_failed} default. "
            "Costs are compared on the runs that both completed, and failures separately."
        )
    if verdict.best is None and verdict.default is None:
        sentences.append("There is no instance and seed on which both have a result.")
    if count < FEWEST_BLOCKS:
        sentences.append(
            f"No difference can be significant on fewer than {FEWEST_BLOCKS} instances."
        )
    return sentences


def _gain_sentences(verdict: Verdict) -> list[str]:
    if (interval := verdict.interval) is None:
        return []
    differing = int((verdict.paired.cost_gains != 0).sum())
    where = ""
    if differing < len(verdict.gains):
        where = f" on the {counted(differing, 'instance')} where the two differ"
    if math.isinf(interval.estimate):
        return ["Too many runs failed for the size of the difference to be measured."]
    estimate, low, high = (gain_text(verdict, value) for value in interval)
    typical = f"Its typical gain in {verdict.measure}{where} is {estimate}"
    if differing < FEWEST_BLOCKS:
        return [f"{typical}. An interval needs a difference on {FEWEST_BLOCKS} instances."]
    limits = {
        (True, True): f"{low} to {high}",
        (True, False): f"from {low} up, as failed runs leave it open",
        (False, True): f"up to {high}, as failed runs leave it open",
        (False, False): "without limits, because of failed runs",
    }[math.isfinite(interval.low), math.isfinite(interval.high)]
    return [f"{typical} ({1 - LEVEL:.0%} interval {limits})."]


def gain_text(verdict: Verdict, gain: float) -> str:
    """Three significant digits, as a difference of scaled scores or as a percentage."""
    rounded = float(f"{gain if verdict.relative else 100 * gain:.3g}")
    return f"{rounded:zg}{'' if verdict.relative else '%'}".replace("-", "−", gain < 0)


def _conclusion(history: RunHistory, verdict: Verdict, where: str) -> str:
    if history.options.other_measures:
        where += f" and in {verdict.measure} alone"
    if verdict.p >= LEVEL and verdict.paired.reliability < 0:
        return (
            f"On {where}, the tuned configuration fails more often than the default, "
            "so it is not shown to be better."
        )
    if verdict.p >= LEVEL:
        return f"On {where}, the tuned configuration is not significantly better than the default."
    if verdict.leaning > 0:
        return f"On {where}, the tuned configuration beats the default."
    worse = f"On {where}, the tuned configuration is worse than the default"
    if default_is_ruled_out(history):
        return f"{worse}, but the default breaks a constraint."
    return f"{worse}. Keep the default."
