"""What the test shows about the best configuration and the default, in words."""

import math

from paretune.tuner.analysis.verdict import Verdict
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.imported import provenance
from paretune.tuner.history.runs import TEST
from paretune.tuner.output.constraints import constraint_sentences, default_is_ruled_out
from paretune.tuner.output.imported_summary import imported_test
from paretune.tuner.output.pareto import pareto_sentences
from paretune.tuner.statistics.paired import FEWEST_BLOCKS, LEVEL
from paretune.tuner.wording import counted, which_is_better


def verdict_sentences(history: RunHistory, verdict: Verdict | None) -> list[str]:
    comparison = _comparison_sentences(history, verdict)
    return [*comparison, *constraint_sentences(history), *pareto_sentences(history)]


def tested_instances_text(history: RunHistory, verdict: Verdict) -> str:
    if history.test == history.train:
        return counted(len(verdict.gains), "training instance") + " with fresh seeds"
    return counted(len(verdict.gains), "test instance")


def _comparison_sentences(history: RunHistory, verdict: Verdict | None) -> list[str]:
    if provenance(history):
        return imported_test(history)
    if not history.test:
        is_irace = history.facts["target"].get("kind") == "irace"
        keys = "testInstancesDir" if is_irace else '`test`, or test = "fresh-seeds"'
        return [
            "There are no test instances, so nothing here shows a gain over the default. "
            f"Add {keys}, and run the same command again."
        ]
    if history.finished and not any(run.purpose == TEST for run in history.runs):
        return ["This study has no test runs. An experiment tests its winners together instead."]
    if verdict is None:
        return ["The comparison with the default on the test instances is still to come."]
    count, where = len(verdict.gains), tested_instances_text(history, verdict)
    mean = f"Mean {verdict.measure} ({which_is_better(verdict.higher_is_better)})"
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
        (True, False): f"from {low} up; failed runs leave no upper limit",
        (False, True): f"up to {high}; failed runs leave no lower limit",
        (False, False): "without limits, because of failed runs",
    }[math.isfinite(interval.low), math.isfinite(interval.high)]
    return [f"{typical} ({1 - LEVEL:.0%} interval {limits})."]


def gain_text(verdict: Verdict, gain: float) -> str:
    """Three significant digits, as a difference of scaled scores or as a percentage."""
    number, unit = (gain, "") if verdict.relative else (100 * gain, "%")
    text = f"{float(f'{number:.3g}'):zg}{unit}"
    return f"−{text[1:]}" if text.startswith("-") else text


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
