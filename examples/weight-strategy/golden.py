"""A new way to choose the weights of two-phase local search."""

import paretune

GOLDEN_RATIO = (5**0.5 - 1) / 2


@paretune.component("weight_strategy", work=None, jitter=paretune.Real(0.0, 0.3, default=0.05))
def golden(step, steps, front, rng, jitter):
    """Steps of the golden ratio spread the weights evenly, wherever the sequence stops."""
    weight = (0.5 + step * GOLDEN_RATIO) % 1 + rng.normal(0, jitter)
    return min(max(weight, 0.0), 1.0)
