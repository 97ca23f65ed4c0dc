"""The flags with which `paretune tune` resumes or repeats a stored study."""

from paretune.tuner.history.history import RunHistory
from paretune.tuner.options import AUTO, Options


def seed_and_budget_flags(options: Options) -> list[str]:
    flags = ["--seed", str(options.seed)]
    if options.budget:
        flags += ["--budget", str(options.budget)]
    return flags


def tune_flags(history: RunHistory) -> list[str]:
    """The flags that give `tune` a study's settings, which may differ from its scenario file's."""
    options = history.options
    flags = seed_and_budget_flags(options)
    if options.stop_after:
        flags += ["--stop-after", f"{options.stop_after:.10g}s"]
    if options.planned_width > 1 or f'"{AUTO}"' in history.facts.get("text", ""):
        flags += ["--width", str(options.planned_width)]
    return flags
