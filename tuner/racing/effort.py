"""When a race uses short runs.

Short runs have a model of their own, whose prediction is a predictor of the full runs' model. Its
weight is learnt from the full runs, and sets the share of the budget that short runs get.
"""

from paretune.tuner.options import Options
from paretune.tuner.racing.model import Model
from paretune.tuner.racing.state import RaceState

FIRST_SHARE = 0.1  # of the budget, for short runs before any full run
LAST_PROGRESS = 0.75  # the share of the budget after which every run is at full effort
MOST_SHARE = 0.6  # of what has been spent so far
LEAST_WEIGHT = 0.2  # below which short runs count as misleading
SHORT_RACE = 2  # the runs of a short race, over those of a full one


def next_effort(state: RaceState, model: Model, budget: int) -> float | None:
    """The effort of the next race, or None for the full one."""
    options = state.options
    if options.short_effort is None or state.spent > LAST_PROGRESS * budget:
        return None
    on_short_runs = state.run_totals[options.short_effort] * options.cost_of(options.short_effort)
    if not state.run_totals[None]:
        wanted = on_short_runs < FIRST_SHARE * budget
    else:
        weight = model.weights.get("short", 0.0)
        on_all_runs = on_short_runs + state.run_totals[None]  # reused ones too
        wanted = weight > LEAST_WEIGHT and on_short_runs < min(weight, MOST_SHARE) * on_all_runs
    return options.short_effort if wanted else None


def plan_sentence(options: Options) -> str:
    return (
        f"Some races use short runs at effort {options.short_effort:g}, which cost "
        f"{options.cost_of(options.short_effort):.2g} of a run each, for as long as they agree "
        "with full ones."
    )
