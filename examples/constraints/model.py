"""A tabu search for the knapsack problem. A dictionary gives several measures of one run."""

import random


def run(config, instance, seed):
    layout, rng = random.Random(instance), random.Random(seed)
    weights = [layout.randint(10, 100) for _ in range(layout.randint(60, 80))]
    profits = [weight + layout.randint(-9, 20) for weight in weights]
    room, packed, free_from = sum(weights) // 3, set(), [0] * len(weights)
    profit = best = evaluations = 0
    for step in range(config["steps"]):
        drawn = rng.sample(range(len(weights)), config["candidates"])
        allowed = [item for item in drawn if free_from[item] <= step]
        evaluations += len(allowed)
        if not (movable := [item for item in allowed if (item in packed) == (room < 0)]):
            continue
        sign = 1 if room >= 0 else -1  # add the best item, or drop the worst from a full knapsack
        item = max(movable, key=lambda item: sign * profits[item] / weights[item])
        packed ^= {item}
        room, profit = room - sign * weights[item], profit + sign * profits[item]
        free_from[item] = step + 1 + config["tenure"]
        if room >= 0:
            best = max(best, profit)
    return {"profit": best, "evaluations": evaluations}
