"""What the racer tells the user."""

from paretune.spaces.space import Config
from paretune.tuner.history.endings import BUDGET_NEARLY_SPENT, BUDGET_SPENT
from paretune.tuner.racing.effort import plan_sentence
from paretune.tuner.racing.proposals.optuna_sampling import ignores_history
from paretune.tuner.racing.sizes import Sizes
from paretune.tuner.racing.state import RaceState, whole_runs
from paretune.tuner.wording import counted


def plan(state: RaceState, budget: int) -> str:
    """How a budget will be spent."""
    races = _races(state, budget)
    short = state.options.short_effort and races.startswith("About")
    return f"{races} {plan_sentence(state.options)}" if short else races


def _races(state: RaceState, budget: int) -> str:
    sizes = Sizes.of(budget, state)
    if whole := state.listing(sizes.small_space):
        return (
            f"One race among the space's {counted(len(whole), 'configuration')}, which stops as "
            f"soon as the best is clear, within {counted(budget, 'run')}."
        )
    if not (opening := sizes.allowance(budget, first=True)):
        return f"One short race of {counted(budget, 'run')}."
    count = 1 + round((budget - sizes.final - opening) / sizes.race)
    entrants = sizes.entrants(sizes.race if count > 1 else opening)
    races = f"About {count:,} races" if count > 1 else "One race"
    races += f" of {counted(entrants, 'candidate')}"
    if sizes.exhaustive:
        return f"{races}, each of which runs once on every instance."
    return (
        f"{races}, with a first test after {counted(sizes.first_test, 'run')} of each, and then "
        f"{counted(sizes.final, 'run')} for the finalists."
    )


def opening_notices(
    state: RaceState, sizes: Sizes, budget: int, entered: list[Config]
) -> tuple[str, ...]:
    """What is unusual about the first race."""
    notices = []
    if sizes.exhaustive:
        notices.append(
            f"With a deterministic target and {counted(state.stream.instances, 'instance')}, no "
            "statistical test is possible: each candidate runs on every instance, and the best "
            "results win."
        )
    if ignores_history(sampler := state.options.sampler):
        notices.append(
            f"{type(sampler).__name__} cannot learn from earlier races, so it proposes at random. "
            'Use sampler = "tpe" or "cmaes", or leave the key out.'
        )
    if absent := sum(config not in entered for config in state.initial):
        notices.append(f"The first race has no room for {absent} of the initial configurations.")
    if sizes.width < state.options.planned_width and not state.options.limits_time:
        notices.append(
            f"A budget of {budget:,} allows a width of {sizes.width:,} at most, so that later "
            "proposals can learn from earlier runs."
        )
    return tuple(notices)


def reason(state: RaceState, budget: int, finalists: int) -> str:
    """Why tuning ends."""
    left = max(budget - whole_runs(state.spent), 0)
    used = f"{BUDGET_NEARLY_SPENT} {budget - left:,} of {counted(budget, 'run')}."
    unspent = counted(left, "run")
    if not left:
        return f"{BUDGET_SPENT}."
    if state.latest.settled:
        outcome = "the best is clear" if finalists == 1 else f"{finalists} cannot be told apart"
        return (
            f"The space has only {counted(len(state.blocks_of), 'configuration')}, and {outcome}, "
            f"so tuning stopped with {unspent} unspent."
        )
    if not state.options.deterministic:
        return used
    if left >= state.stream.instances:
        return f"No configuration is left to try, so tuning stopped with {unspent} unspent."
    return f"{used} The rest is too few to run another configuration on every instance."
