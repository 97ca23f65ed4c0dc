"""`experiment`: several scenarios, each tuned with several seeds, and compared on one test."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from paretune.errors import InputError
from paretune.spaces.cube import naming
from paretune.textfiles import StrPath
from paretune.tuner.analysis.efforts import effort_curves
from paretune.tuner.analysis.experiments.named_configurations import split_label
from paretune.tuner.analysis.experiments.repeated_tuning import PURPOSE, Experiment
from paretune.tuner.analysis.experiments.setup import RunSetup, SetupFor
from paretune.tuner.analysis.experiments.source import AnalysisSource, find_source, names_study
from paretune.tuner.analysis.tuned_solvers import TunedSolvers
from paretune.tuner.analysis_api.compare import check_effort_count, plotted_place
from paretune.tuner.analysis_api.keywords import run_keys
from paretune.tuner.analysis_api.publishing import versions
from paretune.tuner.notices import Notify, log_notice
from paretune.tuner.output.analyses.experiment import experiment_result
from paretune.tuner.output.analyses.frame import AnalysisFrame, analysis_frame
from paretune.tuner.output.analyses.methods import experiment_methods
from paretune.tuner.output.analyses.result import AnalysisResult
from paretune.tuner.output.analyses.run_tables import plan_result
from paretune.tuner.output.paper.folder import check_paper_folder, write_paper
from paretune.tuner.output.study_warnings import result_warnings
from paretune.tuner.scenario.examples import PREFIX
from paretune.tuner.scenario.scenario_file import locate
from paretune.tuner.seed_lists import parse_seeds
from paretune.tuner.wording import counted

USUAL_SEEDS = "1-10"
USUAL_EFFORTS = 4
_ENOUGH_SEEDS = 5


def experiment(
    scenarios: Any,
    seeds: Iterable[int] | str = USUAL_SEEDS,
    out: StrPath | None = None,
    *,
    anytime: int | None = None,
    plot_instance: str | None = None,
    **keys: Any,
) -> AnalysisFrame:
    """Tune each scenario with each seed, and compare the winners and the defaults on one test.

    Parameters
    ----------
    scenarios
        A list of scenario files, or a dictionary by name. In a dictionary, a scenario may also be
        the keywords of `tune`, such as `{"target": run, "space": space}`.
    seeds
        The seeds of the tunings: whole numbers, or a text such as "1-10".
    out
        The folder for the studies, the report and the tables. The same call again resumes. None
        keeps everything in memory.
    anytime
        How many efforts the winners of a scenario with `effort` run at: 4, or 1 for only the full.
    plot_instance
        The name of the instance whose fronts the figures show. By default the first.
    **keys
        `repeats`, `on`, `max_instances`, `dry_run`, `workers`, `client`, `scheduler`,
        `cluster` and `progress` as for `compare`. Any other is a scenario key for all, such as
        `budget`.
    """
    keys["out"] = out
    running = run_keys(keys)
    repeats = running.pop("repeats", None)
    found = run_experiment(
        named_scenarios(scenarios, keys),
        lambda source, count: RunSetup(source=source, purpose=PURPOSE, repeats=count, **running),
        seeds=seeds,
        repeats=repeats,
        anytime=anytime,
        plot_instance=plot_instance,
        notify=log_notice,
    )
    for warning in found.warnings:
        log_notice(warning)
    return analysis_frame(found)


def named_scenarios(given: Any, keys: Mapping[str, Any]) -> dict[str, AnalysisSource]:
    """`keys` hold for all scenarios."""
    if keys.get("seed") is not None:
        raise InputError("seed: an experiment has several. Give `seeds`.")
    items = list(given.items()) if isinstance(given, Mapping) else _named_files(given)
    if not items:
        raise InputError("an experiment needs a scenario. Name one or more.")
    sources: dict[str, AnalysisSource] = {}
    for label, item in items:
        name = str(label)
        if not name.strip() or name.casefold() in map(str.casefold, sources):
            raise InputError(
                f"{name!r} cannot tell one scenario from the others. Give each a name of its own, "
                "as in a=SCENARIO b=SCENARIO."
            )
        with naming(name):
            sources[name] = _source(item, keys)
    return sources


def _named_files(given: Any) -> list[tuple[str, Any]]:
    """A file is named by its stem, or by its folder if another file has the same stem."""
    single = isinstance(given, str | os.PathLike) or not isinstance(given, Iterable)
    items = [split_label(item) for item in ([given] if single else given)]
    for _, item in items:
        if not isinstance(item, str | os.PathLike):
            raise InputError(
                f"{item!r:.80} is not a scenario file. Give files, or a dictionary by name."
            )
    stems = Counter(Path(str(item)).stem for label, item in items if label is None)

    def name(item: Any) -> str:
        if names_study(item):  # which is refused later
            return str(item)
        by_folder = (
            str(item).startswith(PREFIX) or os.path.isdir(item) or stems[Path(item).stem] > 1
        )
        return locate(item).absolute().parent.name if by_folder else Path(item).stem

    return [(label or name(item), item) for label, item in items]


def _source(item: Any, keys: Mapping[str, Any]) -> AnalysisSource:
    if names_study(item):
        raise InputError(
            "this is a study, not a scenario. Name its scenario file, or compare tuned studies "
            "with `paretune compare a=STUDY b=STUDY`."
        )
    if not isinstance(item, Mapping):
        return find_source(item, keys)
    own = {**keys, **item}
    return find_source(own.pop("target", None), own)


def run_experiment(
    sources: Mapping[str, AnalysisSource],
    setup_for: SetupFor,
    *,
    seeds: object,
    repeats: int | None,
    anytime: int | None,
    plot_instance: str | None,
    notify: Notify,
) -> AnalysisResult:
    """`notify` gets the plan and the cautions before the first run."""
    effort_count = USUAL_EFFORTS if anytime is None else check_effort_count(anytime, 1)
    plan = Experiment.of(sources, setup_for, parse_seeds(seeds), repeats, effort_count)
    if effort_count > 1 and anytime and not any(map(plan.efforts, sources)):
        raise InputError("anytime: no scenario has runs that can be shortened. Set `effort`.")
    if plan.out:
        check_paper_folder(plan.out)
    place, lead = plotted_place(plan.test.first, plot_instance), plan.test.lead
    cautions = [*plan.cautions, *_seed_cautions(len(plan.seeds))]
    size, statement = _size(plan), _statement(plan, plan.check_stored())
    if lead.dry_run:
        return replace(plan_result(size, statement), cautions=cautions)
    notify(statement)
    for caution in cautions:
        notify(f"warning: {caution}")
    for name, scenario in plan.scenarios.items():
        for notice in (*scenario.all_notices(), *result_warnings(scenario.options)):
            notify(f"{name}: {notice}")
    histories = plan.tune()
    runs, by_effort = plan.run_test(histories)
    confidence = max(scenario.options.confidence for scenario in plan.scenarios.values())
    solvers = TunedSolvers(list(histories), runs, confidence)
    curves = effort_curves(by_effort) if by_effort else None
    software = versions(plan.scenarios.values(), [h for own in histories.values() for h in own])
    found = replace(
        experiment_result(solvers, histories, curves, place),
        cautions=cautions,
        methods=experiment_methods(solvers, histories, lead.on_test, software),
    )
    if plan.out:
        write_paper(found, plan.out)
    return found


def _seed_cautions(count: int) -> list[str]:
    if count == 1:
        return [
            "Each scenario is tuned only once, so the tests hold for these winners and not for "
            "the solvers. Give several seeds, as in --seeds 1-10."
        ]
    if count < _ENOUGH_SEEDS:
        return [
            f"{count} tunings show little of how much the winners vary, and can miss that a tuning "
            f"sometimes goes badly. For a paper, give at least {_ENOUGH_SEEDS} seeds."
        ]
    return []


def _size(plan: Experiment) -> dict[str, Any]:
    tuning, test, lead = plan.tuning_runs(), plan.test_runs(), plan.test.lead
    return {
        **lead.size(len(plan.scenarios) * (len(plan.seeds) + 1)),
        "runs": None if tuning is None else tuning + test,
        "tuning_runs": tuning,
        "test_runs": test,
    }


def _statement(plan: Experiment, stored: int) -> str:
    tuning, test, lead = plan.tuning_runs(), plan.test_runs(), plan.test.lead
    tuned = f"{counted(len(plan.scenarios), 'scenario')} with {counted(len(plan.seeds), 'seed')}"
    instances = counted(len(lead.places), "test instance" if lead.on_test else "training instance")
    shorter = " and at shorter efforts" if any(map(plan.efforts, plan.scenarios)) else ""
    tested = f"the winners and the defaults on {instances} with {counted(lead.seeds, 'seed')}"
    if tuning is None:
        text = (
            f"Tuning {tuned} is limited by time. Up to {test:,} runs then test {tested}{shorter}."
        )
    else:
        text = (
            f"Up to {tuning + test:,} runs: {tuning:,} to tune {tuned}, and {test:,} to test "
            f"{tested}{shorter}."
        )
    if any(scenario.options.short_effort for scenario in plan.scenarios.values()):
        text += " Tuning is counted in full runs, and spends some of them as several short ones."
    return f"{text} {counted(stored, 'run')} are stored already." if stored > 1 else text
