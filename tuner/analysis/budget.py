"""A tuning's budget in words."""

from paretune.tuner.options import Options


def budget_text(options: Options) -> str:
    """Such as "500 runs or 3,600 seconds on the clock". Equal budgets have equal texts."""
    limits = {
        "runs": options.run_budget,
        "seconds of running time": options.budget_seconds,
        "seconds on the clock": options.stop_after,
    }
    return " or ".join(f"{limit:,.10g} {unit}" for unit, limit in limits.items() if limit)
