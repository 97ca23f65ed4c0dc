"""Whether the values that are called as good as the best are so on real solvers.

    python -m benchmarks.near_best [--scenarios zstd,pygmo-cec] [--seeds 1,2,3] [--values 10]

Each study has 500 runs of tuning. It is analysed as it is, and again after 500 new runs. For a
sample of the values, the best configuration runs with and without the value on all training
instances, with new seeds. The study's simplest good configuration is listed too.
"""

import argparse
import functools
import math

import numpy as np

import paretune
from benchmarks.sensitivity import called_good
from benchmarks.tuners.ours import space_of
from benchmarks.tuners.real import catalogue
from paretune.tuner.history.runs import config_key

RUNS, MOST_SEEDS = 500, 24
FIRST_SEED = 10**6


def sampled(changes, count, rng):
    """Each parameter is equally likely, so that a number's many values do not hide a switch."""
    names = [name for name, _ in changes]
    weights = np.array([1 / names.count(name) for name in names])
    if len(changes) <= count:
        return changes
    return [changes[k] for k in rng.choice(len(names), count, False, weights / weights.sum())]


def true_loss(costs, config, best, margin, logarithmic):
    """The mean loss and its standard error. Seeds are added until it is clear of the margin."""
    scale, losses = np.log if logarithmic else np.asarray, []
    for seed in range(FIRST_SEED, FIRST_SEED + MOST_SEEDS):
        losses.append(np.mean(scale(costs(config, seed)) - scale(costs(best, seed))))
        error = np.std(losses, ddof=1) / math.sqrt(len(losses)) if losses[1:] else math.inf
        if not error or (len(losses) >= 5 and abs(np.mean(losses) - margin) > 3 * error):
            break
    return np.mean(losses), error


def study(name, seed, count):
    scenario, known = catalogue.make(name), {}
    space, train, test = space_of(scenario.parameters), scenario.train, scenario.test

    def target(config, instance, seed):
        return scenario.result(config, instance, seed)

    def costs(config, seed):
        if (key := (config_key(config), seed)) not in known:
            known[key] = [target(config, instance, 100 * seed + instance) for instance in train]
        return known[key]

    result = paretune.tune(target, space, train, RUNS, seed, test=test, progress=False)
    best, say = result.best, functools.partial(print, name, seed, flush=True)
    for runs in (None, RUNS):
        found = paretune.sensitivity(result, runs=runs)
        changes, margin = called_good(found, best), found.facts["margin"]
        worse = clearly = 0
        for parameter, value in (some := sampled(changes, count, np.random.default_rng(seed))):
            config, unit = space.complete({parameter: value}, best), found.facts["unit"]
            loss, error = true_loss(costs, config, best, margin, unit.startswith("log"))
            worse, clearly = worse + (loss > margin), clearly + (loss - 2 * error > margin)
            if loss > margin:
                say(f"  {parameter}={value} loses {loss:.3g} ± {error:.2g}; margin {margin:.3g}")
        say(
            f"{runs or 0} new runs: {len(changes)} called good, {len(some)} checked, "
            f"{worse} above the margin, {clearly} by two standard errors"
        )
    simplest = paretune.ablation(result, simplest=True)
    changes = simplest.tables["means"].set_index("name").changes
    facts = {key: simplest.facts[key] for key in ("kept", "low", "high", "confirmation")}
    say(f"simplest: {changes['simplest']} of {changes['best']} changes, {facts}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", default="zstd,pygmo-cec")
    parser.add_argument("--seeds", default="1,2,3")
    parser.add_argument("--values", type=int, default=10, help="checked in each analysis")
    options = parser.parse_args()
    for seed in map(int, options.seeds.split(",")):
        for name in options.scenarios.split(","):
            study(name, seed, options.values)


if __name__ == "__main__":
    main()
