"""`compare`: named configurations on one target, or the winners of several studies."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from paretune.errors import InputError, did_you_mean
from paretune.tuner.analysis import comparison
from paretune.tuner.analysis.efforts import effort_name
from paretune.tuner.analysis.experiments.named_configurations import (
    labelled_items,
    named_configurations,
    named_studies,
    other_targets,
)
from paretune.tuner.analysis.experiments.setup import RunSetup, check_count
from paretune.tuner.analysis.experiments.winners import SetupFor, Winners
from paretune.tuner.analysis_api.keywords import as_frame, python_setup, run_keys
from paretune.tuner.history.runs import config_key
from paretune.tuner.options import parse_options
from paretune.tuner.output.analyses.comparison import comparison_result
from paretune.tuner.output.analyses.frame import AnalysisFrame
from paretune.tuner.output.analyses.result import AnalysisResult
from paretune.tuner.output.analyses.run_tables import plan_result
from paretune.tuner.running.targets.builtin import SolverTarget

MOST_LIMITS = 20


def compare(
    source: Any = None,
    space: Any = None,
    instances: Any = None,
    *,
    configs: Any = None,
    anytime: int | None = None,
    plot_instance: str | None = None,
    **keys: Any,
) -> AnalysisFrame:
    """Rank configurations on the same instances and seeds, and test their differences.

    Parameters
    ----------
    source, space, instances
        A scenario file, a study, or a target with its space and instances as for `tune`.
        Or a dictionary of studies by name, and no `configs`: then each study's best configuration
        runs on that study's own target.
    configs
        A list, or a dictionary by name. Each is a dictionary of values, a file of configurations,
        a study, or "default", "best", "published" or "tuned".
    anytime
        Run a built-in solver at this many limits, each half the last, for hypervolume against time.
    plot_instance
        The name of the instance whose fronts the figures show. By default the first.
    **keys
        As for `ablation`, and any scenario key.
    """
    names_target = any(keys.get(key) for key in ("solver", "python", "command"))
    if isinstance(source, Mapping | list | tuple) or (source is None and not names_target):
        studies, unused = (configs, None) if source is None else (source, configs)
        running = run_keys(keys)
        repeats = running.pop("repeats", None)
        found = compare_winners(
            studies,
            lambda source, count: RunSetup(
                source=source, purpose="compare", repeats=count, **running
            ),
            repeats=repeats,
            seed=keys.pop("seed", None),
            plot_instance=plot_instance,
            unused={
                "configs": unused,
                "space": space,
                "instances": instances,
                "anytime": anytime,
                **keys,
            },
        )
        return as_frame(found)
    setup = python_setup("compare", source, {"space": space, "instances": instances, **keys})
    return as_frame(run_comparison(setup, configs, anytime, plot_instance))


def run_comparison(
    setup: RunSetup, configs: Any, anytime: int | None, plot_instance: str | None
) -> AnalysisResult:
    items = labelled_items(configs)
    named = named_configurations(setup.source, items)
    if len(named) < 2:
        raise InputError("a comparison needs two configurations. Add one, such as `default`.")
    place, options = plotted_place(setup, plot_instance), setup.scenario.options
    cautions = [*setup.cautions, *other_targets(setup.source, items)]
    shares = _shorter_efforts(setup, anytime)
    count, limits = len(set(map(config_key, named.values()))), len(shares) + 1
    if setup.dry_run:
        plan = plan_result(setup.size(count, limits), setup.statement(count, limits))
        return replace(plan, cautions=cautions)
    with setup.open(setup.statement(count, limits), count) as evaluate:
        runs = evaluate(list(named.values()))
    clock, whole = effort_name(options), options.full_effort or 0
    by_effort = {whole: runs}
    for share in shares:
        with setup.open(
            f"With {clock} = {whole * share:g}:", count, effort=whole * share
        ) as evaluate:
            by_effort[whole * share] = evaluate(list(named.values()))
    curves = comparison.anytime(list(named), by_effort) if shares else {}
    found = comparison_result(named, runs, options.confidence, place, curves, clock)
    return replace(found, cautions=cautions)


def compare_winners(
    studies: Any,
    setup_for: SetupFor,
    *,
    repeats: int | None = None,
    seed: int | None = None,
    plot_instance: str | None = None,
    unused: Mapping[str, object],
) -> AnalysisResult:
    """`unused` holds the flags that only the form with a scenario takes."""
    for key, value in unused.items():
        if value is not None:
            raise InputError(
                f"{key}: has no effect when each study runs on its own target. "
                "Remove it, or name a scenario first."
            )
    tuned = named_studies(studies)
    winners = Winners.of(tuned, setup_for, parse_options({"seed": seed}).seed, repeats)
    setup, place = winners.setup, plotted_place(winners.first.setup, plot_instance)
    statement = setup.statement(len(tuned))
    if setup.dry_run:
        return replace(plan_result(setup.size(len(tuned)), statement), cautions=winners.cautions)
    named = {name: study.history.best for name, study in tuned.items()}
    confidence = max(study.history.options.confidence for study in tuned.values())
    runs = winners.run(statement)
    found = comparison_result(named, runs, confidence, place, {}, "", one_target=False)
    summary = [*found.summary, "Each study's best configuration ran on that study's own target."]
    return replace(found, summary=summary, cautions=winners.cautions)


def plotted_place(setup: RunSetup, plot_instance: str | None) -> int:
    """The place of the instance whose fronts are drawn, among those that are compared."""
    names = setup.instance_names
    if plot_instance is None:
        return 0
    if str(plot_instance) not in names:
        hint = did_you_mean(plot_instance, names)
        raise InputError(f"{plot_instance!r:.80} is not among the instances compared. {hint}")
    return names.index(str(plot_instance))


def _shorter_efforts(setup: RunSetup, anytime: int | None) -> list[float]:
    """Shares of a run's limit: a half, a quarter and so on."""
    if anytime is None:
        return []
    if check_count("anytime", anytime, 2) > MOST_LIMITS:
        raise InputError(f"anytime is {anytime}. Give at most {MOST_LIMITS} limits.")
    if (
        not isinstance(setup.scenario.target, SolverTarget)
        or len(setup.scenario.options.objectives) < 2
    ):
        raise InputError(
            "anytime: needs a `solver` with two or more objectives, whose runs can be stopped "
            "early. For your own fronts over time, use paretune.fronts.hypervolume_over_time."
        )
    return [0.5**halvings for halvings in range(1, anytime)]
