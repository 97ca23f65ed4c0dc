"""What a decision stores about its answer, so that every later reader sees the same figures."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from paretune.tuner.history.decision import Decision

MEANS = "means"  # for each member of a trade-off, its estimated mean of each measure
LIMITS = "limits"  # for each member of the answer, an `Assessment` of each constraint


class Assessment(NamedTuple):
    """Values are in the measure's own unit, and None if no run has the measure."""

    feasible: bool  # at the scenario's confidence
    estimate: float | None  # of the mean, or of the worst run on the training instances
    bound: float | None  # a confidence bound on that estimate, at the scenario's confidence


def stored_for(decisions: Sequence[Decision], key: str) -> dict[int, Any]:
    """The latest entry under this key, by configuration id. Empty before the first result."""
    latest: dict[str, Any] = next(
        (one.state[key] for one in reversed(decisions) if key in one.state), {}
    )
    return {int(configuration): value for configuration, value in latest.items()}
