"""A running study as a screen of text, for `show --watch`."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime

from paretune.tuner.analysis.outlook import BAND, Leader, leaders
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.analysis.worker_use import worker_use
from paretune.tuner.durations import duration_text
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import OWN, TEST, TUNE
from paretune.tuner.output.advice import advice_sentences
from paretune.tuner.output.text import aligned, config_text
from paretune.tuner.output.text_chart import band_chart
from paretune.tuner.output.wrapping import wrapped
from paretune.tuner.wording import counted, which_is_better

_MOST_ALIVE = 5  # rows
_CHART_ROWS = 7


def watch_lines(history: RunHistory, width: int, now: float, *, chart: bool = True) -> list[str]:
    """No line is longer than `width`, and none holds a control character."""
    log = TuningLog(history)
    parts = (
        [*_status(history, now), *_workers(history), *_failures(history)],
        _progress(log, width, chart),
        _race(log),
    )
    lines = [line for part in parts if part for line in ("", *part)][1:]
    plain = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
    return [line if len(line) <= width else f"{line[: width - 3]}..." for line in plain]


def _status(history: RunHistory, now: float) -> list[str]:
    options, calls = history.options, history.calls(TUNE)
    if history.finished:
        test = [run for run in history.runs if run.purpose == TEST]
        ended = sum(run.ended for run in test)
        parts = [f"Testing: {ended:,} of {counted(len(test), 'run')}"]
    else:
        spent = round(sum(options.cost_of(run.effort) for run in calls))
        total = history.decisions[-1].budget if history.decisions else options.run_budget
        about = "about " if total != options.run_budget else ""
        parts = [f"Tuning: {spent:,}" + (f" of {about}{total:,} runs" if total else " runs")]
        use = worker_use(history)
        if options.stop_after and total != options.run_budget:
            started = datetime.fromisoformat(history.facts["sessions"][-1]["started"]).timestamp()
            left = max(round(started + options.stop_after - now), 0)
            parts = [f"Tuning: {counted(spent, 'run')}", f"at most {duration_text(left)} left"]
        elif total and total > spent and use and use.runs_per_minute:
            runs = (total - spent) * len(calls) / max(spent, 1)
            parts.append(f"about {duration_text(60 * runs / use.runs_per_minute)} left")
    if last := max((run.end_time or 0 for run in history.runs if run.source == OWN), default=0):
        parts.append(f"the last run ended {duration_text(max(round(now - last), 0))} ago")
    return [", ".join(parts)]


def _workers(history: RunHistory) -> list[str]:
    if (use := worker_use(history)) is None:
        return []
    if use.busy is None or not use.workers:
        return [f"Workers: {use.workers:,}" if use.workers else "Workers: none at present"]
    return [
        f"Workers: {use.workers:,}, busy {use.busy:.0%} of the last {duration_text(use.window)}, "
        f"{float(f'{use.runs_per_minute:.3g}'):,.10g} runs a minute"
    ]


def _failures(history: RunHistory) -> list[str]:
    failed = [run for purpose in (TUNE, TEST) for run in history.calls(purpose) if run.failed]
    if not failed:
        return ["Failures: none"]
    causes = Counter(run.status for run in failed).most_common()
    last = max(failed, key=lambda run: (run.end_time or 0, run.id))
    message = "".join(last.detail.strip().splitlines()[-1:])
    return [
        f"Failures: {len(failed):,} ({', '.join(f'{cause}: {n:,}' for cause, n in causes)})",
        f"  The last was configuration {last.configuration} on "
        f"{history.instance(last.instance).name}: {message}",
    ]


def _progress(log: TuningLog, width: int, chart: bool) -> list[str]:
    if len(log.estimates) < 2 or not (found := leaders(log)):
        return []
    history, best = log.history, found[-1]
    better = which_is_better(log.costs.scorer.higher_is_better)
    default = log.estimates.get(history.find(history.default) or 0)
    sentence = (
        f"Best so far: configuration {best.configuration}, {log.estimate_label} "
        f"{best.estimate:.6g} ({BAND:.0%} interval {best.low:.6g} to {best.high:.6g}; {better})."
        f"{'' if default is None else f' The default has {default:.6g}.'}"
    )
    return [
        *wrapped(" ".join([sentence, *advice_sentences(log)]), width).splitlines(),
        f"  {config_text(history.config(best.configuration))}",
        *(_chart(found, len(log.results), width) if chart else ()),
    ]


def _chart(found: Sequence[Leader], runs: int, width: int) -> list[str]:
    steps = [(one.runs, one.low, one.estimate, one.high) for one in found]
    return band_chart(steps, runs, "runs", min(width, 100), _CHART_ROWS)


def _race(log: TuningLog) -> list[str]:
    history = log.history
    if history.finished or not history.decisions:
        return []
    waiting = [run for run in history.runs if run.purpose == TUNE and not run.ended]
    numbers = {run.race for run in waiting} or {history.decisions[-1].race}
    steps = [step for step in history.decisions if step.race in numbers]
    number = min(step.race for step in steps)
    own = [step for step in steps if step.race == number]
    alive, planned = own[-1].alive, sum(run.race == number for run in waiting)
    others = f" Also open: {counted(len(numbers) - 1, 'other race')}." if len(numbers) > 1 else ""
    order = {key: place for place, key in enumerate(log.estimated_costs.scores)}
    rows = [
        (
            str(key),
            f"{log.run_counts[key]:,}",
            f"{log.estimates[key]:.6g}" if key in log.estimates else "-",
            config_text(history.config(key)),
        )
        for key in sorted(alive, key=lambda key: order.get(key, len(order)))[:_MOST_ALIVE]
    ]
    return [
        f"Race {number}: {len(alive):,} of {counted(len(own[0].alive), 'configuration')} alive, "
        f"{counted(planned, 'run')} until its next test.{others}",
        *aligned([("configuration", "runs", "estimate", "parameters"), *rows]),
        *([f"  and {len(alive) - len(rows):,} more"] if len(alive) > len(rows) else ()),
    ]
