"""Reasons to distrust a study's result, as sentences. They are derived from the stored runs."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from paretune.tuner.fronts.measures import find_measure
from paretune.tuner.fronts.pareto import is_approximated, is_exact_slow
from paretune.tuner.history.endings import is_time_up
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.imported import provenance
from paretune.tuner.history.overlap import tested_training_instances
from paretune.tuner.history.repeats import disagreement
from paretune.tuner.history.runs import TEST, TUNE, Block, Run
from paretune.tuner.history.scoring import is_named, scorer_for
from paretune.tuner.history.status import Status
from paretune.tuner.options import Options
from paretune.tuner.output.constraints import constraint_warnings
from paretune.tuner.output.pareto import pareto_warnings
from paretune.tuner.output.portfolio import portfolio_warnings
from paretune.tuner.wording import counted, joined

_MOST_NAMES = 20


def study_warnings(history: RunHistory) -> list[str]:
    """Every warning about a study, finished or not. The warnings about its answer come first."""
    tuning = history.calls(TUNE)
    warnings = [
        *_out_of_time(history),
        *constraint_warnings(history),
        *_best_failed(history),
        *pareto_warnings(history),
        *portfolio_warnings(history),
        *result_warnings(history.options, tuning),
    ]
    if imported := provenance(history):
        warnings += imported.notes
    else:
        warnings += _test_repeats_training(history)
    if changed := disagreement(history):
        warnings.append(changed)
    if history.options.other_measures:  # a tie in one measure leaves the others to choose by
        return warnings
    if is_named(history.options.measure):
        warnings += _all_tied(history)
    elif not _all_empty(tuning):
        warnings += _all_tied(history)
        if _all_empty(history.calls(TEST)):
            warnings.append("Every front of the test is empty, so the test shows nothing.")
    return warnings


def result_warnings(options: Options, runs: Sequence[Run] = ()) -> list[str]:
    """The warnings about what these runs returned. Without runs, only the options are checked."""
    if options.measure == "time" or is_named(options.measure):
        return []
    shapes = [
        run.values.shape for run in runs if run.status == Status.OK and run.values is not None
    ]
    filled = [shape for shape in shapes if shape[0]]
    points = {count for count, _ in filled}
    objectives = len(options.objectives) or (filled[0][1] if filled else 0)
    warnings = []
    if shapes and not filled:
        warnings.append(
            "Every front is empty, so no configuration can score better than another. Check that "
            "the target returns or prints its points, with one row for each point."
        )
    if objectives > 1 and points == {1}:
        which = "Every front" if len(filled) == len(shapes) else "Every front that is not empty"
        warnings.append(
            f"{which} has one point. Its {objectives} numbers are scored together, as "
            f"{objectives} objectives. This is what `return cost, seconds` gives: the time then "
            "counts as an objective beside the cost. To tune for the cost alone, write "
            "`return cost`. To tune for a front, return one row for each of its points."
        )
    if objectives == 1 and points == {2}:
        warnings.append(
            "Every result has two numbers and there is one objective, so the better of the two is "
            "taken as the score. If the target ends with `return cost, seconds`, write "
            "`return cost`."
        )
    always, largest = is_approximated(objectives), max(points, default=0)
    sometimes = objectives > 1 and largest > 1 and is_exact_slow(largest, objectives)
    if (always or sometimes) and find_measure(options.measure or "hv").volume:
        where = "" if always else f" on instances with large fronts (up to {largest:,} points)"
        warnings.append(
            f"With {objectives} objectives the hypervolume is approximated{where}, because the "
            "exact value takes too long to compute. Fronts whose scores are very close may be "
            "ranked in the wrong order."
        )
    return warnings


def _out_of_time(history: RunHistory) -> Iterator[str]:
    if is_time_up(history.finished):
        tried = {run.configuration for run in history.results(TUNE).values()}
        if len(tried) < 2:
            yield "The time was up before two configurations had been compared. Raise stop_after."
    if history.finished and history.facts.get("test_cut_short"):
        yield "The time of stop_after was up during the test. The same command completes the test."


def _test_repeats_training(history: RunHistory) -> Iterator[str]:
    if history.test == history.train:
        if history.options.deterministic:
            yield (
                "The target is deterministic, so fresh seeds only repeat the training runs. The "
                "test does not show a gain on new instances. Give other instances as `test`."
            )
    elif both := tested_training_instances(history):
        yield (
            f"The test has {counted(len(both), 'training instance')}, such as "
            f"{_name(history.instance(both[0]).name)}, so it overstates the gain on new instances."
        )


def _all_empty(runs: Sequence[Run]) -> bool:
    sizes = {run.values.size for run in runs if run.status == Status.OK and run.values is not None}
    return sizes == {0}


def _best_failed(history: RunHistory) -> Iterator[str]:
    best = history.find(history.best)
    ended = [run for run in history.runs if run.configuration == best and run.ended]
    runs = {purpose: [run for run in ended if run.purpose == purpose] for purpose in (TUNE, TEST)}
    failed = [run for own in runs.values() for run in own if run.failed]
    if not failed:
        return
    counts = [
        f"{count:,} of its {counted(len(runs[purpose]), noun)}"
        for purpose, noun in ((TUNE, "tuning run"), (TEST, "test run"))
        if (count := sum(run.failed for run in runs[purpose]))
    ]
    causes = Counter(run.status for run in failed).most_common()
    names = [_name(history.instance(key).name) for key in sorted({run.instance for run in failed})]
    sentences = [
        f"The best configuration{'' if history.finished else ' so far'} failed in "
        f"{' and '.join(counts)} ({', '.join(f'{cause}: {count:,}' for cause, count in causes)}), "
        f"on {counted(len(names), 'instance')}: {joined(names, _MOST_NAMES)}."
    ]
    for purpose, kind in ((TUNE, "training"), (TEST, "test")):
        if classes := _failed_classes(history, runs[purpose]):
            sentences.append(
                f"It failed on every {kind} instance that it ran on in the "
                f"{'class' if len(classes) == 1 else 'classes'} {joined(classes, _MOST_NAMES)}."
            )
    if _all_rejected(history):
        sentences.append(
            "The target rejected it, and no other configuration is known to work there without "
            "being rejected elsewhere. Check those instances, or change the space."
        )
    yield " ".join(sentences)


def _all_rejected(history: RunHistory) -> bool:
    """Whether an instance that rejected the best configuration has accepted no other."""
    runs, best = history.results(TUNE).values(), history.find(history.best)
    rejected = [run for run in runs if run.status == Status.REJECTED]
    out = {run.configuration for run in rejected}
    accepted = {run.instance for run in runs if not run.failed and run.configuration not in out}
    return any(run.configuration == best and run.instance not in accepted for run in rejected)


def _failed_classes(history: RunHistory, runs: Sequence[Run]) -> list[str]:
    """The classes in which every instance of these runs has a failed run."""
    if len({instance.group for instance in history.instances}) < 2:
        return []
    failed = {run.instance for run in runs if run.failed}
    spared = {history.instance(run.instance).group for run in runs if run.instance not in failed}
    hit = {history.instance(key).group for key in failed}
    return [_name(group) for group in sorted(hit - spared) if group]


def _name(text: str) -> str:
    """The name, in quotes if a reader could not otherwise see where it ends."""
    return f'"{text}"' if " " in text or "," in text else text


def _all_tied(history: RunHistory) -> Iterator[str]:
    """A warning if no block has two different scores, so that the winner is arbitrary."""
    results = list(history.results(TUNE).values())
    scored = [run for run in results if not run.failed]
    cut_off = all(run.status in (Status.CUTOFF, Status.CAPPED) for run in scored)
    blocks = defaultdict[Block, list[Run]](list)
    for run in scored:
        if not (cut_off and run.status == Status.CAPPED):
            blocks[run.block].append(run)
    compared = [runs for runs in blocks.values() if len(runs) > 1]
    if not compared or not all(_is_tie(history, runs) for runs in compared):
        return
    which, among = "Every tuning run", ""
    if len(scored) < len(results):
        which, among = "Every tuning run that did not fail", " among those that work"
    arbitrary = f"so the choice of the best configuration is arbitrary{among}"
    if cut_off:
        yield f"{which} was cut off, {arbitrary}. Raise the cut-off, or tune on easier instances."
    else:
        yield (
            f"{which} had the same score as the others on its instance and seed, {arbitrary}. "
            "Check that the target uses the parameters, and that the instances are not too easy."
        )


def _is_tie(history: RunHistory, runs: Sequence[Run]) -> bool:
    scorer = scorer_for(history, runs)
    first = scorer.score(runs[0])  # a run that waits for an evaluator has NaN, and so is no tie
    return all(scorer.score(run) == first for run in runs[1:])
