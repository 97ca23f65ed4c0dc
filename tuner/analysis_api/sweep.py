"""`sweep`: a designed experiment on the parameters."""

from dataclasses import dataclass, replace
from typing import Any

from paretune.errors import InputError, did_you_mean
from paretune.tuner.analysis.experiments.named_configurations import (
    centre,
    other_targets,
)
from paretune.tuner.analysis.experiments.setup import RunSetup, check_count
from paretune.tuner.analysis.factorial import Factorial
from paretune.tuner.analysis.factors import Vary
from paretune.tuner.analysis.indices import Morris, Sobol, morris_levels
from paretune.tuner.analysis.one_at_a_time import OneAtATime
from paretune.tuner.analysis_api.keywords import as_frame, python_setup
from paretune.tuner.analysis_api.publishing import published
from paretune.tuner.history.runs import config_key
from paretune.tuner.output.analyses.frame import AnalysisFrame
from paretune.tuner.output.analyses.parameter_table import parameter_table
from paretune.tuner.output.analyses.result import AnalysisResult
from paretune.tuner.output.analyses.run_tables import plan_result
from paretune.tuner.output.analyses.sweep import Design, sweep_result

#: Each design's usual `levels` and `samples`; None where it has no use for them.
DESIGNS = {
    "one-at-a-time": (5, None),
    "factorial": (3, None),
    "sobol": (None, 64),
    "morris": (4, 10),
}
MOST_LEVELS = 1000


def sweep(
    source: Any,
    space: Any = None,
    instances: Any = None,
    *,
    design: str = "one-at-a-time",
    vary: Vary = None,
    levels: int | None = None,
    samples: int | None = None,
    around: Any = None,
    **keys: Any,
) -> AnalysisFrame:
    """A designed experiment on the parameters.

    Parameters
    ----------
    source, space, instances
        A scenario file, a study, or a target with its space and instances as for `tune`.
    design
        "one-at-a-time", "factorial", "sobol" or "morris".
    vary
        Parameter names, or a dictionary of names with the values to try. By default, all.
    levels, samples
        How many values a number takes; how many Sobol samples or Morris trajectories to draw.
    around
        The other parameters' values, in any form that `compare` takes. By default a study's best
        configuration, or the default one.
    **keys
        As for `ablation`, and any scenario key.
    """
    setup = python_setup("sweep", source, {"space": space, "instances": instances, **keys})
    plan = Sweep(design=design, vary=vary, levels=levels, samples=samples, around=around)
    return as_frame(plan.run(setup))


@dataclass(frozen=True, kw_only=True)
class Sweep:
    design: str
    vary: Vary
    levels: int | None
    samples: int | None
    around: Any

    def run(self, setup: RunSetup) -> AnalysisResult:
        design = self._design(setup)
        count = len(set(map(config_key, design.configs)))
        centres = [("The centre of the sweep", self.around)]
        cautions = [*setup.cautions, *other_targets(setup.source, centres)]
        if setup.dry_run:
            return replace(
                plan_result(setup.size(count), setup.statement(count)), cautions=cautions
            )
        with setup.open(setup.statement(count), count) as evaluate:
            runs = evaluate(design.configs)
        around = {"Centre": centre(setup.source, self.around)}
        found = sweep_result(
            self.design, design, runs, parameter_table(setup.scenario.space, around)
        )
        return published(replace(found, cautions=cautions), setup)

    def _design(self, setup: RunSetup) -> Design:
        if not isinstance(self.design, str) or self.design not in DESIGNS:
            hint = did_you_mean(self.design, DESIGNS)
            raise InputError(f"there is no design {self.design!r:.80}. {hint}")
        levels, samples = map(self._count, ("levels", "samples"), DESIGNS[self.design])
        if levels > MOST_LEVELS:
            raise InputError(f"levels is {levels:,}. Give at most {MOST_LEVELS:,}.")
        given = setup.scenario.space, centre(setup.source, self.around), self.vary
        if self.design == "sobol":
            return Sobol.of(*given, samples, setup.scenario.options.seed)
        if self.design == "morris":
            if self.levels is None:
                levels = max(levels, morris_levels(setup.scenario.space, self.vary))
            return Morris.of(*given, samples, levels, setup.scenario.options.seed)
        return (Factorial if self.design == "factorial" else OneAtATime).of(*given, levels)

    def _count(self, name: str, usual: int | None) -> int:
        if (given := getattr(self, name)) is None:
            return usual or 0
        if usual is None:
            raise InputError(f"{name}: has no effect on the design {self.design!r}. Remove it.")
        return check_count(name, given, 2)
