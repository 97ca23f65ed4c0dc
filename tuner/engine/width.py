"""The `width` that suits the workers: choosing it, and warning of one that is too small."""

from dataclasses import replace

from paretune.tuner.history.history import RunHistory
from paretune.tuner.options import AUTO
from paretune.tuner.scenario.scenario import Scenario
from paretune.tuner.wording import counted

WIDTH_PER_WORKER = 3


def suitable_width(scenario: Scenario, workers: int) -> int:
    """One worker never waits for another, and a target evaluator needs whole blocks."""
    return 1 if workers <= 1 or scenario.evaluator else WIDTH_PER_WORKER * workers


def with_width(scenario: Scenario, width: int) -> Scenario:
    return replace(scenario, options=scenario.options.model_copy(update={"width": width}))


def with_stored_width(history: RunHistory, scenario: Scenario) -> Scenario:
    """Once tuning has begun, "auto" means the study's own width, so that workers may change."""
    if scenario.options.width == AUTO and history.decisions:
        return with_width(scenario, history.options.planned_width)
    return scenario


def choice_notice(width: int, workers: int) -> str:
    return (
        f'width = "auto" is {width} for {counted(workers, "worker")}. The study keeps this value, '
        f"and width = {width} gives the same result on any number of workers."
    )


def width_warning(asked: Scenario, width: int, workers: int, has_begun: bool) -> str | None:
    """Advice if fewer runs are planned ahead than there are workers, unless the user chose 1."""
    options, wanted = asked.options, suitable_width(asked, workers)
    if width >= min(workers, wanted, (options.run_budget or 4 * workers) // 4):
        return None
    if options.width == 1 and "width" in options.model_fields_set:
        return None
    problem = f"With width = {width}, some of the {workers:,} workers will often be idle."
    if has_begun or options.width == AUTO:
        return f"{problem} To use them better, resume with width = {wanted} (or --width {wanted})."
    return (
        f'{problem} To use them better, start a study with width = "auto" (or --width auto), '
        f"or resume this one with width = {wanted}."
    )
