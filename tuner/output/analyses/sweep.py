"""The result of `sweep`."""

from functools import partial
from typing import Any

from paretune.tuner.analysis.factorial import AnovaRow, Factorial, Level
from paretune.tuner.analysis.indices import Morris, MorrisIndex, Sobol, SobolIndex
from paretune.tuner.analysis.one_at_a_time import OneAtATime, Point
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.history.runs import config_key
from paretune.tuner.output import sweep_plots
from paretune.tuner.output.analyses.failure_warnings import failure_warnings
from paretune.tuner.output.analyses.result import AnalysisResult, ResultTable
from paretune.tuner.output.analyses.run_tables import (
    INTERVAL_LEGEND,
    block_warnings,
    detail_tables,
    run_facts,
    unit_legend,
)
from paretune.tuner.wording import counted

Design = OneAtATime | Factorial | Sobol | Morris


def sweep_result(
    name: str, design: Design, runs: PairedRuns, parameters: ResultTable
) -> AnalysisResult:
    warnings, unit = list(design.notes), runs.unit
    if any(runs.failed) and not isinstance(design, OneAtATime):
        unit = "relative rank"
        warnings.append(
            f"{counted(sum(runs.failed), 'run')} failed, so the analysis is of ranks within "
            "each instance, where a failure is last."
        )
    tables, figure = _sweep_tables(design, runs, unit)
    summary, facts = [unit_legend(runs, "loss", unit)], run_facts(runs, design.configs)
    if isinstance(design, OneAtATime):
        summary.append(INTERVAL_LEGEND.format("loss"))
        facts["interval"] = "signed-rank"
        warnings += _sweep_failures(design, runs)
    if isinstance(design, Factorial):
        summary.append("`low` and `high` are the 95% t interval of a mean loss.")
        facts["interval"] = "t"
    if isinstance(design, Factorial) and not tables["anova"].rows[-1][1]:
        warnings.append("Nothing is left to estimate noise from. Add instances or repeats.")
    if isinstance(design, Sobol) and max(row[2] for row in tables["indices"].rows) > 0.2:
        warnings.append("These intervals are wide. More samples reuse the runs that are stored.")
    return AnalysisResult(
        tables={**tables, "parameters": parameters, **detail_tables(design.configs, runs)},
        facts={"design": name, **facts, "unit": unit},
        summary=summary,
        warnings=[*warnings, *block_warnings(runs, tested=isinstance(design, OneAtATime))],
        figures={"sweep": figure},
        captions={"sweep": f"{next(reversed(tables.values())).title}, in {unit}."},
        title=f"Sweep: {name}",
        of_fronts=bool(runs.objectives),
    )


def _sweep_failures(design: OneAtATime, runs: PairedRuns) -> list[str]:
    labels = ["the centre", *(f"{name}={value}" for name, value in design.changes)]
    centre = config_key(design.configs[0])
    others = [k for k, config in enumerate(design.configs) if config_key(config) != centre]
    return failure_warnings(labels, runs, [(0, place) for place in others])


def _sweep_tables(
    design: Design, runs: PairedRuns, unit: str
) -> tuple[dict[str, ResultTable], Any]:
    if isinstance(design, OneAtATime):
        points = design.points(runs)
        tables = {"effects": ResultTable.of("Each value against the centre", Point, points)}
        return tables, partial(sweep_plots.levels_figure, points, unit)
    responses = runs.responses()
    if isinstance(design, Factorial):
        levels = design.levels(responses)
        tables = {
            "anova": ResultTable.of("Analysis of variance", AnovaRow, design.anova(responses)),
            "effects": ResultTable.of("Main effects", Level, levels),
        }
        return tables, partial(sweep_plots.levels_figure, levels, unit)
    if isinstance(design, Sobol):
        sobol = design.indices(responses)
        tables = {"indices": ResultTable.of("Sobol indices", SobolIndex, sobol)}
        return tables, partial(sweep_plots.sobol_figure, sobol)
    morris = design.indices(responses)
    tables = {"indices": ResultTable.of("Morris's elementary effects", MorrisIndex, morris)}
    return tables, partial(sweep_plots.morris_figure, morris, unit)
