"""The result of `ablation`."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

from paretune.tuner.analysis.ablation import Ablation, Step
from paretune.tuner.output import ablation_plots
from paretune.tuner.output.analyses.failure_warnings import failure_warnings
from paretune.tuner.output.analyses.instance_table import instance_table
from paretune.tuner.output.analyses.parameter_table import parameter_table
from paretune.tuner.output.analyses.result import AnalysisResult, ResultTable
from paretune.tuner.output.analyses.run_tables import (
    block_warnings,
    detail_tables,
    run_facts,
    unit_legend,
)


def ablation_result(found: Ablation, warnings: Sequence[str]) -> AnalysisResult:
    runs, warnings = found.runs, list(warnings)
    if len(found.steps) == 1:
        warnings.append("The best configuration is the default, so the path has no step.")
    elif found.gain is None:
        warnings.append("One end of the path always failed, so no step has a share of the gain.")
    elif all(step.share is None for step in found.steps):
        warnings.append("The best did not beat the default here, so there is no gain to share.")
    labels = ["the default", *(f"step {step.step}" for step in found.steps[1:])]
    warnings += failure_warnings(labels, runs, pairwise(range(len(labels))))
    return AnalysisResult(
        tables={
            "steps": ResultTable.of("From the default to the best", Step, found.steps),
            "by_instance": instance_table(
                ["default", "tuned"],
                runs.scores[[0, -1], None],
                runs,
                runs.history.options.confidence,
            ),
            "parameters": parameter_table(runs.history.space, {"Tuned": found.configs[-1]}),
            **detail_tables(found.configs, runs),
        },
        facts={**run_facts(runs, found.configs), "gain": found.gain},
        summary=[unit_legend(runs, "gain")],
        warnings=[*warnings, *block_warnings(runs, tested=len(found.steps) > 1)],
        figures={"ablation": partial(ablation_plots.ablation_figure, found)},
        captions={"ablation": "The path from the default to the best configuration."},
        title="Ablation",
        of_fronts=bool(runs.objectives),
    )
