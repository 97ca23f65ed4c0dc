"""The analyses that need new runs: plan them, say how many, run them, and sum them up."""

from dataclasses import dataclass, replace
from typing import Any

from paretune.errors import InputError, did_you_mean
from paretune.tuner.analysis import comparison
from paretune.tuner.analysis.ablation import ablate, most_configurations
from paretune.tuner.analysis.efforts import effort_name
from paretune.tuner.analysis.factorial import Factorial
from paretune.tuner.analysis.factors import Vary
from paretune.tuner.analysis.indices import Morris, Sobol, morris_levels
from paretune.tuner.analysis.one_at_a_time import OneAtATime
from paretune.tuner.experiments.experiment import Laboratory, check_count
from paretune.tuner.experiments.named_configurations import (
    centre,
    labelled_items,
    named_configurations,
    other_targets,
)
from paretune.tuner.history.runs import config_key
from paretune.tuner.output import answers
from paretune.tuner.output.findings import Findings
from paretune.tuner.running.targets.builtin import SolverTarget

#: Each design's usual `levels` and `samples`; None where it has no use for them.
DESIGNS = {
    "one-at-a-time": (5, None),
    "factorial": (3, None),
    "sobol": (None, 64),
    "morris": (4, 10),
}
MOST_LEVELS, MOST_LIMITS = 1000, 20


def run_ablation(lab: Laboratory) -> Findings:
    history = lab.subject.history
    if history is None or not history.decisions:
        raise InputError("nothing has been tuned here. Name a study that `tune` made.")
    count = most_configurations(history.default, history.best)
    statement = f"Up to {lab.statement(count)}"
    if lab.dry_run:
        return replace(answers.plan_findings(lab.size(count), statement), cautions=lab.cautions)
    with lab.open(statement, count) as evaluate:
        found = ablate(history.space, history.default, history.best, evaluate)
    warnings = []
    if not history.finished:
        warnings.append("Tuning has not ended, so the path leads to the best so far.")
    if not lab.on_test:
        warnings.append("These are training instances, which flatter the tuned configuration.")
    return replace(answers.ablation_findings(found, warnings), cautions=lab.cautions)


@dataclass(frozen=True, kw_only=True)
class Sweep:
    design: str
    vary: Vary
    levels: int | None
    samples: int | None
    around: Any

    def run(self, lab: Laboratory) -> Findings:
        design = self._design(lab)
        count = len(set(map(config_key, design.configs)))
        centres = [("The centre of the sweep", self.around)]
        cautions = [*lab.cautions, *other_targets(lab.subject, centres)]
        if lab.dry_run:
            found = answers.plan_findings(lab.size(count), lab.statement(count))
        else:
            with lab.open(lab.statement(count), count) as evaluate:
                trials = evaluate(design.configs)
            found = answers.sweep_findings(self.design, design, trials)
        return replace(found, cautions=cautions)

    def _design(self, lab: Laboratory) -> answers.Design:
        if not isinstance(self.design, str) or self.design not in DESIGNS:
            hint = did_you_mean(self.design, DESIGNS)
            raise InputError(f"there is no design {self.design!r:.80}. {hint}")
        levels, samples = map(self._count, ("levels", "samples"), DESIGNS[self.design])
        if levels > MOST_LEVELS:
            raise InputError(f"levels is {levels:,}. Give at most {MOST_LEVELS:,}.")
        given = lab.scenario.space, centre(lab.subject, self.around), self.vary
        if self.design == "sobol":
            return Sobol.of(*given, samples, lab.scenario.options.seed)
        if self.design == "morris":
            if self.levels is None:
                levels = max(levels, morris_levels(lab.scenario.space, self.vary))
            return Morris.of(*given, samples, levels, lab.scenario.options.seed)
        return (Factorial if self.design == "factorial" else OneAtATime).of(*given, levels)

    def _count(self, name: str, usual: int | None) -> int:
        if (given := getattr(self, name)) is None:
            return usual or 0
        if usual is None:
            raise InputError(f"{name}: has no effect on the design {self.design!r}. Remove it.")
        return check_count(name, given, 2)


def run_comparison(
    lab: Laboratory, configs: Any, anytime: int | None, plot_instance: str | None
) -> Findings:
    items = labelled_items(configs)
    named = named_configurations(lab.subject, items)
    if len(named) < 2:
        raise InputError("a comparison needs two configurations. Add one, such as `default`.")
    place, options = plotted_place(lab, plot_instance), lab.scenario.options
    cautions = [*lab.cautions, *other_targets(lab.subject, items)]
    shares = _shorter_efforts(lab, anytime)
    count, limits = len(set(map(config_key, named.values()))), len(shares) + 1
    if lab.dry_run:
        plan = answers.plan_findings(lab.size(count, limits), lab.statement(count, limits))
        return replace(plan, cautions=cautions)
    with lab.open(lab.statement(count, limits), count) as evaluate:
        trials = evaluate(list(named.values()))
    clock, whole = effort_name(options), options.full_effort or 0
    by_effort = {whole: trials}
    for share in shares:
        with lab.open(
            f"With {clock} = {whole * share:g}:", count, effort=whole * share
        ) as evaluate:
            by_effort[whole * share] = evaluate(list(named.values()))
    curves = comparison.anytime(list(named), by_effort) if shares else {}
    found = answers.comparison_findings(named, trials, options.confidence, place, curves, clock)
    return replace(found, cautions=cautions)


def plotted_place(lab: Laboratory, plot_instance: str | None) -> int:
    """The place of the instance whose fronts are drawn, among those that are compared."""
    names = lab.instance_names
    if plot_instance is None:
        return 0
    if str(plot_instance) not in names:
        hint = did_you_mean(plot_instance, names)
        raise InputError(f"{plot_instance!r:.80} is not among the instances compared. {hint}")
    return names.index(str(plot_instance))


def _shorter_efforts(lab: Laboratory, anytime: int | None) -> list[float]:
    """Shares of a run's limit: a half, a quarter and so on."""
    if anytime is None:
        return []
    if check_count("anytime", anytime, 2) > MOST_LIMITS:
        raise InputError(f"anytime is {anytime}. Give at most {MOST_LIMITS} limits.")
    if (
        not isinstance(lab.scenario.target, SolverTarget)
        or len(lab.scenario.options.objectives) < 2
    ):
        raise InputError(
            "anytime: needs a `solver` with two or more objectives, whose runs can be stopped "
            "early. For your own fronts over time, use paretune.fronts.hypervolume_over_time."
        )
    return [0.5**halvings for halvings in range(1, anytime)]
