"""`compare`: named configurations on one target, or the winners of several studies."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from paretune.errors import InputError, did_you_mean
from paretune.tuner.analysis.efforts import by_name, effort_curves, shorter_efforts
from paretune.tuner.analysis.experiments.named_configurations import (
    ambiguous_labels,
    labelled_items,
    named_configurations,
    named_studies,
    other_targets,
    space_of,
    without_selector,
)
from paretune.tuner.analysis.experiments.setup import RunSetup, SetupFor, check_count
from paretune.tuner.analysis.experiments.winners import plan_winners, run_winners
from paretune.tuner.analysis.scope import broken_constraints
from paretune.tuner.analysis_api.keywords import as_frame, python_setup, run_keys
from paretune.tuner.analysis_api.publishing import published
from paretune.tuner.history.runs import config_key
from paretune.tuner.options import Options, parse_options
from paretune.tuner.output.analyses.comparison import comparison_result
from paretune.tuner.output.analyses.frame import AnalysisFrame
from paretune.tuner.output.analyses.parameter_table import parameter_table, tuned_parameter_table
from paretune.tuner.output.analyses.result import AnalysisResult
from paretune.tuner.output.analyses.run_tables import plan_result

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
        a study, or "default", "best", "published" or "tuned". A text such as "rate=0.3,size=20"
        changes a study's best configuration, or else the default.
    anytime
        Run at this many efforts, each half the last. It needs a built-in solver or `effort`.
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
    items = labelled_items(configs, setup.source)
    named = named_configurations(setup.source, items)
    if len(named) < 2:
        raise InputError("a comparison needs two configurations. Add one, such as `default`.")
    place, options = plotted_place(setup, plot_instance), setup.scenario.options
    cautions = [
        *setup.cautions,
        *other_targets(setup.source, items),
        *ambiguous_labels(setup.source, configs),
        *without_selector(setup.source, items),
    ]
    efforts = _shorter_efforts(options, anytime)
    count, limits = len(set(map(config_key, named.values()))), len(efforts) + 1
    statement = setup.statement(count, limits)
    if anytime and limits < anytime:
        statement += f" There are only {limits} limits, because `effort` allows no shorter run."
    if setup.dry_run:
        return replace(plan_result(setup.size(count, limits), statement), cautions=cautions)
    found = setup.run(statement, dict.fromkeys([None, *efforts], tuple(named.values())))
    by_effort = {effort or options.full_effort or 0: runs for effort, runs in found.items()}
    result = comparison_result(
        named,
        found[None],
        options.confidence,
        place,
        parameter_table(space_of(setup.source, named.values()), named),
        effort_curves(by_name(list(named), by_effort)) if efforts else None,
    )
    cautions += broken_constraints(list(named), found[None])
    return published(replace(result, cautions=cautions), setup)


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
    test = plan_winners(tuned, setup_for, parse_options({"seed": seed}).seed, repeats)
    place, statement = plotted_place(test.first, plot_instance), test.lead.statement(len(tuned))
    if test.lead.dry_run:
        return replace(plan_result(test.lead.size(len(tuned)), statement), cautions=test.cautions)
    named = {name: study.history.best for name, study in tuned.items()}
    confidence = max(study.history.options.confidence for study in tuned.values())
    parameters = tuned_parameter_table(
        {name: (study.history.space, named[name]) for name, study in tuned.items()}
    )
    runs = run_winners(test, tuned, statement)
    found = comparison_result(named, runs, confidence, place, parameters, one_target=False)
    summary = [*found.summary, "Each study's best configuration ran on that study's own target."]
    found = replace(found, summary=summary, cautions=test.cautions, title="Comparison of studies")
    return published(found, *test.setups.values(), names=test.setups)


def plotted_place(setup: RunSetup, plot_instance: str | None) -> int:
    """The place of the instance whose fronts are drawn, among those that are compared."""
    names = setup.instance_names
    if plot_instance is None:
        return 0
    if str(plot_instance) not in names:
        hint = did_you_mean(plot_instance, names)
        raise InputError(f"{plot_instance!r:.80} is not among the instances compared. {hint}")
    return names.index(str(plot_instance))


def check_effort_count(anytime: object, least: int) -> int:
    if (count := check_count("anytime", anytime, least)) > MOST_LIMITS:
        raise InputError(f"anytime is {anytime}. Give at most {MOST_LIMITS} limits.")
    return count


def _shorter_efforts(options: Options, anytime: int | None) -> list[float]:
    if anytime is None:
        return []
    if efforts := shorter_efforts(options, check_effort_count(anytime, 2)):
        return efforts
    raise InputError(
        "anytime: needs a `solver`, or a scenario whose `effort` allows shorter runs, and a cost "
        "other than running time. For fronts that your program logs over time, use "
        "paretune.fronts.hypervolume_over_time."
    )
