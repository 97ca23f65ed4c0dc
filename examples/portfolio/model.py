"""A (1+1) evolutionary algorithm, on knapsacks that differ in size and in how much fits."""

import math
import random
from functools import cache


@cache
def knapsack(instance):
    """The items' values and weights, and the capacity."""
    rng = random.Random(instance)
    count = round(100 * 10 ** rng.random())
    values, weights = ([rng.randint(1, 100) for _ in range(count)] for _ in range(2))
    return values, weights, rng.uniform(0.1, 0.9) * sum(weights)


def features(instance):
    """Numbers that describe an instance. The selector finds out which of them matter."""
    values, weights, capacity = knapsack(instance)
    return {
        "items": len(values),
        "share_that_fits": capacity / sum(weights),
        "mean_value": sum(values) / len(values),
    }


def run(config, instance, seed):
    """The share of all value that is left outside the knapsack, after 50 steps."""
    (values, weights, capacity), rng = knapsack(instance), random.Random(seed)
    inside = [rng.random() < config["start"] for _ in values]
    value, weight = (sum(row[i] for i, x in enumerate(inside) if x) for row in (values, weights))
    for _ in range(50):
        flips = list(positions(len(values), config["rate"], rng))
        new_value = value + sum(-values[i] if inside[i] else values[i] for i in flips)
        new_weight = weight + sum(-weights[i] if inside[i] else weights[i] for i in flips)
        if (min(capacity - new_weight, 0), new_value) >= (min(capacity - weight, 0), value):
            value, weight = new_value, new_weight
            for i in flips:
                inside[i] = not inside[i]
    return 1 - value / sum(values) if weight <= capacity else 1


def positions(count, rate, rng):
    """Each of `count` positions, with the probability `rate`."""
    position = -1
    while (position := position + 1 + int(rng.expovariate(-math.log(1 - rate)))) < count:
        yield position
