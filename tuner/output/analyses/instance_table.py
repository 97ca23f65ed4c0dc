"""The table of instances by algorithms: mean, standard deviation, the best, and significance."""

import statistics
from collections.abc import Sequence

from paretune.spaces.values import Floats
from paretune.tuner.analysis.instance_results import InstanceResult, instance_results
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.fronts.measures import find_measure
from paretune.tuner.output.analyses.result import ResultTable
from paretune.tuner.output.paper.digits import MISSING, NumberFormat, common_format
from paretune.tuner.output.tables import PrintTable
from paretune.tuner.wording import counted

_LIKE_SIZES = 100  # means within this factor of each other all get the same decimal places


def instance_table(
    names: Sequence[str], scores: Floats, runs: PairedRuns, confidence: float
) -> ResultTable:
    """`scores` is algorithms x tunings x instances x seeds."""
    results = list(instance_results(names, scores, runs, confidence))
    rows = [results[start : start + len(names)] for start in range(0, len(results), len(names))]
    sizes = [max(abs(one.mean or 0) for one in row) for row in rows]
    common = _format(rows) if max(sizes) <= _LIKE_SIZES * min(sizes) else None
    cells = [[_cell(one, common or _format([row])) for one in row] for row in rows]
    what = "Mean (standard deviation) of" if scores[0, :, 0].size > 1 else "The"
    title = f"{what} {runs.measure} on each instance"
    layout = PrintTable(
        title,
        ["Instance", *names],
        [[row[0].instance, *texts] for row, texts in zip(rows, cells, strict=True)],
        [False, *(True for _ in names)],
        [(r, c + 1) for r, row in enumerate(rows) for c, one in enumerate(row) if one.best],
        _note(scores, runs, results, confidence),
    )
    headers = {"p": "p against the best", "worse": "Significantly worse"}
    return ResultTable(title, InstanceResult._fields, results, True, headers, layout=layout)


def _format(rows: Sequence[Sequence[InstanceResult]]) -> NumberFormat:
    """Enough digits to show the usual gap between a row's means."""
    means = [[one.mean for one in row if one.mean is not None] for row in rows]
    gaps = [max(row) - min(row) for row in means if len(set(row)) > 1]
    every = [value for row in rows for one in row for value in (one.mean, one.sd)]
    return common_format(every, 4, statistics.median(gaps) if gaps else None)


def _cell(result: InstanceResult, number: NumberFormat) -> str:
    text = MISSING if result.mean is None else number(result.mean)
    text += "" if result.sd is None else f" ({number(result.sd)})"
    text += f" [{result.failed} failed]" if result.failed else ""
    return text + ("†" if result.worse else "")


def _note(
    scores: Floats, runs: PairedRuns, results: Sequence[InstanceResult], confidence: float
) -> str:
    count, tunings, _, repeats = scores.shape
    sentences = [f"{'Higher' if runs.higher_is_better else 'Lower'} is better."]
    if tunings > 1:
        sentences.append(f"A cell pools {tunings} winners with {counted(repeats, 'seed')} each.")
    elif repeats > 1:
        sentences.append(f"A cell has {repeats} runs.")
    if runs.objectives and find_measure(runs.measure).volume and (scores < 0).any():
        sentences.append("A front that does not dominate the reference point scores below 0.")
    if any(one.failed for one in results):
        sentences.append("Means are of the completed runs, and the best has the fewest failures.")
    if count > 1:
        sentences.append("The best mean is in bold.")
        sentences.append(
            f"† marks those that are significantly worse (t-test over the seeds at the level "
            f"{1 - confidence:.2g}, with Bonferroni's correction within the row)."
            if repeats > 1
            else "With one seed, there is no test on single instances."
        )
    return " ".join(sentences)
