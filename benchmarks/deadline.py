"""Does `stop_after` hold, and is the time used? `python -m benchmarks.deadline`.

Each study tunes a target that sleeps for 0.1 to 1 s, and then tests it on 10 instances.
"""

import argparse
import random
import tempfile
import time
from functools import partial
from itertools import cycle, islice, product

import paretune
from paretune.spaces.space import Config

SHORTEST = 0.1  # seconds; the longest run takes ten times as long
PATTERNS = ("at random", "by instance", "slow winner", "quick winner", "slow test")
WORKERS = (1, 2, 4, 8)
TRAIN, TEST = range(20), range(20, 30)


def target(pattern: str, config: Config, instance: int, seed: int) -> float:
    draw = random.Random(f"{config} {instance} {seed}").random()
    exponent = {
        "at random": draw,
        "by instance": instance * 7 % 10 / 9,
        "slow winner": 1 - config["x"],
        "quick winner": config["x"],
        "slow test": 0.7 + 0.3 * draw if instance in TEST else 0.7 * draw,
    }[pattern]
    time.sleep(SHORTEST * 10**exponent)
    return float((1 + instance) * (1 + config["x"] + (config["y"] - 0.3) ** 2 + draw / 10))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=40)
    parser.add_argument("--first-seed", type=int, default=1)
    given = parser.parse_args()
    space = paretune.Space(x=paretune.Real(0, 1, default=0.7), y=paretune.Real(0, 1, default=0.9))
    tune = paretune.tune
    cases = islice(cycle(product(WORKERS, PATTERNS)), given.studies)
    print("| Run times | Workers | Runs | Time used | Over the limit | Final race | Test |")
    for seed, (workers, pattern) in enumerate(cases, given.first_seed):
        keys = {"test": TEST, "stop_after": given.seconds, "width": 3 * workers - 2}
        with tempfile.TemporaryDirectory() as folder:
            start = time.monotonic()
            run = partial(target, pattern)
            result = tune(run, space, TRAIN, None, seed, workers, folder, report=False, **keys)
            used = time.monotonic() - start
        steps = [one.state["race"] for one in result._history.decisions if "race" in one.state]
        print(
            f"| {pattern} | {workers} | {len(result.runs)} | {used / given.seconds:.1%} "
            f"| {max(used - given.seconds, 0):.2f} s | {any(step['closing'] for step in steps)} "
            f"| {result.test is not None} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
