"""What an imported study stores in place of a target."""

from typing import NamedTuple

from paretune.errors import InputError
from paretune.tuner.history.history import RunHistory

IMPORTED = "imported"  # the `kind` in the fact `target` of an imported study
SCENARIO_ADVICE = (
    "Name a scenario instead, as in: paretune compare SCENARIO default STUDY. "
    "`paretune sensitivity STUDY` needs no target."
)


class Provenance(NamedTuple):
    """Where an imported study came from."""

    tuner: str  # the other tuner's name, which is also the `source` of the runs
    log: str  # the name of the file or folder
    notes: list[str]  # what was guessed or left out


def provenance(history: RunHistory) -> Provenance | None:
    """Where the study came from, or None if it was not imported."""
    target = history.facts.get("target", {})
    if target.get("kind") != IMPORTED:
        return None
    return Provenance(*(target[key] for key in Provenance._fields))


def require_target(history: RunHistory, advice: str) -> None:
    """Refuse an imported study. Call this before any work that makes new runs."""
    if imported := provenance(history):
        raise InputError(
            f"this study was imported from {imported.log}, and has no target. {advice}"
        )
