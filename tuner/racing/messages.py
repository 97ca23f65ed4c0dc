"""What the racer tells the user."""

from paretune.spaces.space import Config
from paretune.tuner.racing.memory import Memory
from paretune.tuner.racing.proposals.optuna_sampling import ignores_history


def plan(memory: Memory, budget: int) -> str:
    """How a budget will be spent."""
    sizes = memory.sizes(budget)
    if whole := memory.small_space(budget, sizes):
        return (
            f"One race among the space's {_counted(len(whole), 'configuration')}, which stops as "
            f"soon as the best is clear, within {_counted(budget, 'run')}."
        )
    if not (opening := sizes.allowance(budget, first=True)):
        return f"One short race of {_counted(budget, 'run')}."
    count = 1 + round((budget - sizes.closing - opening) / sizes.race)
    entrants = sizes.entrants(sizes.race if count > 1 else opening)
    races = f"About {count:,} races" if count > 1 else "One race"
    races += f" of {_counted(entrants, 'candidate')}"
    if sizes.exhaustive:
        return f"{races}, each of which runs once on every instance."
    return (
        f"{races}, with a first test after {_counted(sizes.first_test, 'run')} of each, and then "
        f"{_counted(sizes.closing, 'run')} for the finalists."
    )


def opening_notices(memory: Memory, budget: int, entered: list[Config]) -> tuple[str, ...]:
    """What is unusual about the first race."""
    notices, sizes = [], memory.sizes(budget)
    if sizes.exhaustive:
        notices.append(
            f"With a deterministic target and {_counted(memory.stream.instances, 'instance')}, no "
            "statistical test is possible: each candidate runs on every instance, and the best "
            "results win."
        )
    if ignores_history(sampler := memory.settings.sampler):
        notices.append(
            f"{type(sampler).__name__} cannot learn from earlier races, so it proposes at random. "
            'Use sampler = "tpe" or "cmaes", or leave the key out.'
        )
    if absent := sum(config not in entered for config in memory.initial):
        notices.append(f"The first race has no room for {absent} of the initial configurations.")
    if sizes.width < memory.settings.width:
        notices.append(
            f"A budget of {budget:,} allows a width of {sizes.width:,} at most, so that later "
            "proposals can learn from earlier runs."
        )
    return tuple(notices)


def reason(memory: Memory, left: int, finalists: int) -> str:
    """Why tuning ends with `left` runs unspent."""
    ledger, unspent = memory.ledger, _counted(left, "run")
    if not left:
        return "The budget is spent."
    if ledger.latest.settled:
        outcome = "the best is clear" if finalists == 1 else f"{finalists} cannot be told apart"
        return (
            f"The space has only {_counted(len(ledger.configs), 'configuration')}, and {outcome}, "
            f"so tuning stopped with {unspent} unspent."
        )
    if not memory.settings.deterministic:
        return f"The budget is spent but for {unspent}, which the finalists cannot share."
    if left >= memory.stream.instances:
        return f"No configuration is left to try, so tuning stopped with {unspent} unspent."
    return f"The budget is spent but for {unspent}: too few to take a candidate over the instances."


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
