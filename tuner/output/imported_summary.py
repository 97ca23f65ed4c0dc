"""The sentences of the summary and the report that differ for an imported study."""

from statistics import fmean

from paretune.tuner.history.costs import CostTable
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.imported import Provenance
from paretune.tuner.history.runs import TEST, TUNE
from paretune.tuner.wording import counted


def imported_status(history: RunHistory, imported: Provenance) -> list[str]:
    calls = history.calls(TUNE)
    races = max((run.race or 0 for run in calls), default=0)
    configurations = counted(len({run.configuration for run in calls}), "configuration")
    in_races = f" in {counted(races, 'race')}" if races else ""
    sentences = [
        f"Imported {counted(len(calls), 'tuning run')} from {imported.log}: {configurations}"
        f"{in_races}, on {counted(len(history.train), 'instance')}.",
    ]
    if short := sum(run.effort is not None for run in calls):
        sentences.append(f"Of these runs, {short:,} had less than the full effort.")
    sentences.append(str(history.finished))
    costs, best = CostTable.of(history, TUNE), history.finalists()[0]
    full = [run for run in costs.runs.get(best, {}).values() if run.effort is None]
    if scores := [costs.scorer.score(run) for run in full if run.values is not None]:
        sentences.append(
            f"Its mean {costs.scorer.measure} is {fmean(scores):.6g}, in "
            f"{counted(len(scores), 'full run' if short else 'run')} with a result."
        )
    return sentences


def imported_test(history: RunHistory) -> list[str]:
    """The log's test runs, compared on the blocks that all tested configurations completed."""
    costs, best = CostTable.of(history, TEST), history.finalists()[0]
    if best not in costs.runs:
        return [
            "The log has no test runs of the best configuration, so nothing here shows how it "
            "does on other instances."
        ]
    tested = (
        f"The log has {counted(len(history.calls(TEST)), 'test run')} of "
        f"{counted(len(costs.runs), 'configuration')} on {counted(len(history.test), 'instance')}."
    )
    common = [
        block
        for block in costs.blocks
        if all(block in runs and not runs[block].failed for runs in costs.runs.values())
    ]
    if not common:
        return [tested, "There is no instance and seed on which they all have a result."]
    sign = -1 if costs.scorer.higher_is_better else 1
    means = {key: fmean(costs.cost(runs[b]) for b in common) for key, runs in costs.runs.items()}
    sentence = f"The best configuration's mean {costs.scorer.measure} is {sign * means[best]:.6g}"
    if len(common) < len(costs.blocks):
        sentence += f", over the {counted(len(common), 'run')} that they all completed"
    sentences = [tested, f"{sentence}."]
    if (leader := min(means, key=means.__getitem__)) != best and means[leader] < means[best]:
        sentences.append(
            f"Configuration {leader} has the best test mean, {sign * means[leader]:.6g}. Choosing "
            "it for that reason would make the test result too optimistic."
        )
    return sentences
