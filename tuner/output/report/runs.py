"""The report's sections on instances, on failures, and on how to make the study again."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import PurePath

from paretune.command_lines import join_words
from paretune.spaces.configurations import format_configurations
from paretune.spaces.formats.toml_format import write_toml
from paretune.tuner.history.history import CALLBACK, RunHistory
from paretune.tuner.history.imported import provenance
from paretune.tuner.history.runs import TUNE, Run
from paretune.tuner.history.status import Status
from paretune.tuner.options import TIMES, Options
from paretune.tuner.output.report.parts import (
    Listing,
    Part,
    Table,
    Text,
    percent,
)
from paretune.tuner.scenario import examples
from paretune.tuner.scenario.study_flags import tune_flags
from paretune.tuner.wording import counted, listed, shortened

_CAUSES = {
    Status.ERROR.value: "an exception, or a program's exit status",
    Status.CRASH.value: "the process died",
    Status.TIMEOUT.value: "it ran past the time-out",
    Status.MEMORY.value: "it went over the memory limit",
    Status.OUTPUT.value: "it printed too much",
    Status.RESULT.value: "NaN, the wrong shape, or no number",
    Status.REJECTED.value: "an irace runner printed Inf",
}


def instances_section(history: RunHistory) -> Iterator[Part]:
    runs = defaultdict[int, list[Run]](list)
    for run in history.runs:  # reused ones too
        if run.purpose == TUNE and run.ended:
            runs[run.instance].append(run)
    train, counts = history.train, [len(made) for made in runs.values()]
    if counts:
        fewest, most = min(counts), max(counts)
        each = (f"{fewest:,} to " if fewest < most else "") + counted(most, "run")
        yield Text(f"Tuning used {counted(len(counts), 'training instance')}, with {each} on each.")
    if unused := [history.instance(key).name for key in train if key not in runs]:
        advice = " They had no part in the choice; a larger budget would reach more of them."
        yield Text(
            f"{len(unused):,} of {counted(len(train), 'training instance')} had no run"
            f"{'' if history.finished else ' yet'}: {listed(unused, 3)}."
            + (advice if history.finished else ""),
            "warning",
        )
    classes = defaultdict[str, list[int]](list)
    for key in train:
        classes[history.instance(key).group].append(key)
    if len(classes) > 1:
        yield Table(
            "Runs for each class",
            ("class", "instances", "unused", "runs"),
            [
                (
                    name,
                    len(keys),
                    sum(k not in runs for k in keys),
                    sum(len(runs.get(k, ())) for k in keys),
                )
                for name, keys in classes.items()
            ],
        )
    yield Table(
        "Runs for each training instance",
        ("instance", "runs", "seeds", "failed", "seconds"),
        [_instance_row(history.instance(key).name, runs.get(key, [])) for key in train],
    )


def _instance_row(name: str, runs: list[Run]) -> tuple[object, ...]:
    seconds = float(f"{sum(run.seconds for run in runs):.3g}")
    return name, len(runs), len({r.seed for r in runs}), sum(r.failed for r in runs), seconds


def failures_section(history: RunHistory) -> Iterator[Part]:
    ended = Counter(run.purpose for run in history.runs if run.ended)
    failed = defaultdict[tuple[str, str], list[Run]](list)
    for run in history.runs:
        if run.failed:
            failed[run.purpose, str(run.status)].append(run)
    slow = sum(run.status == Status.CUTOFF for run in history.calls(TUNE))
    stopped = ""
    if slow:
        stopped = f" {counted(slow, 'tuning run')} reached the cut-off, which is no failure."
    if not failed:
        yield Text(f"No run failed.{stopped}")
        return
    yield Text(f"A failed run ranks last among the runs on its instance and seed.{stopped}")
    groups = sorted(failed.items(), key=lambda item: (item[0][0] != TUNE, -len(item[1])))
    yield Table(
        "Failures by cause",
        ("purpose", "cause", "runs", "share", "configurations", "instances"),
        [
            (
                purpose,
                cause,
                len(runs),
                percent(len(runs) / ended[purpose], 1),
                len({run.configuration for run in runs}),
                len({run.instance for run in runs}),
            )
            for (purpose, cause), runs in groups
        ],
    )
    for (purpose, cause), runs in groups:
        meaning = f": {_CAUSES[cause]}" if cause in _CAUSES else ""
        first = shortened(history.describe_failure(runs[0]), 4000)
        yield Listing(first, f"The first {purpose} run with the cause “{cause}”{meaning}")


def reproduction_section(history: RunHistory) -> Iterator[Part]:
    facts = history.facts
    if imported := provenance(history):
        yield Text("To make the study again, in the log's folder and with the same flags:")
        yield Listing(f"paretune import {join_words([imported.log])} --out again")
        yield Listing(write_toml(history.space), "The space")
        return
    if source := facts.get("source"):
        words = [_scenario_name(source), *tune_flags(history)]
        where = "" if words[0].startswith(examples.PREFIX) else ", in the scenario's folder"
        yield Text(f"To make the study again{where}:")
        yield Listing(f"paretune tune {join_words(words)} --out again")
    else:
        yield Text(
            "To make the study again, call paretune.tune with the same target and instances:"
        )
        yield Listing(f"paretune.tune({', '.join(_python_arguments(history))})")
    yield Text(" ".join(_caveats(history)), "note")
    best = format_configurations([history.best], history.space, "json")
    yield Listing(best, "The best configuration, in full precision")
    if facts.get("text"):
        yield Listing(facts["text"], f"The scenario, {PurePath(facts['source']).name}")
    yield Listing(write_toml(history.space), "The space")
    yield Listing(json.dumps(facts["target"], indent=2), "The target and its fingerprint")
    settings = [
        (key, json.dumps(value)) for key, value in facts["options"].items() if value is not None
    ]
    yield Table("Every setting", ("key", "value"), settings, folded=True)
    yield Table(
        counted(len(facts["sessions"]), "session"),
        ("started", "paretune", "runs before"),
        [(one["started"], one["paretune"], one["runs_before"]) for one in facts["sessions"]],
        folded=True,
    )


def _scenario_name(source: str) -> str:
    """The scenario without its folder, which the readers of a shared report should not see."""
    path = PurePath(source)
    name = path.parent.name
    shipped = name in examples.summaries() and examples.example_folder(name) == path.parent
    return examples.PREFIX + name if shipped else path.name


def _python_arguments(history: RunHistory) -> Iterator[str]:
    options, facts, usual = history.options, history.facts, Options().to_tree()
    if not (options.solver or options.python or options.command):
        yield "target"
    yield from ("space=space", "instances=train")
    if history.test:
        yield 'test="fresh-seeds"' if history.test == history.train else "test=test"
    if options.selects_by_features:
        yield "features=features"
    for key, value in facts["options"].items():
        if key == "seed" or value != usual.get(key):
            yield f"{key}={value!r}"
    if facts.get("initial"):
        yield f"initial={facts['initial']!r}"


def _caveats(history: RunHistory) -> Iterator[str]:
    options = history.options
    timed = options.cutoff or any(name in TIMES for name in options.measure_names)
    if timed or options.seconds or options.limits_time or options.asynchronous:
        yield "This study depends on the clock, so a repetition will not give the same result."
    else:
        yield (
            "If the target's result depends only on its configuration, instance and seed, the "
            "same release gives the same study at any number of workers."
        )
    if history.stopped_by == CALLBACK:
        yield "A callback stopped it, so it needs the same callback again."
    budgets = [step.budget for step in history.decisions if step.finished]
    if options.limits_time or options.stop_at is not None:  # the tuner itself changed the budget
        budgets = []
    if earlier := [f"{b:,}" for b in dict.fromkeys(budgets) if b != history.decisions[-1].budget]:
        yield f"It was extended, so first run it with its earlier budgets: {listed(earlier)}."
    if history.reused:
        yield "It kept runs of an earlier study, so it needs the same --from and --reuse again."
    elif history.facts.get("inherited"):
        yield "It started from an earlier study, which --from must name again."
