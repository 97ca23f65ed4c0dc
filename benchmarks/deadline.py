"""Does `stop_after` hold, and is the time used? `python -m benchmarks.deadline`.

Each study tunes a target that sleeps for 0.1 to 1 s, and then tests it on 10 instances. The studies
run side by side, which needs a machine with nothing else to do. With --simulated, nothing sleeps
and the clock only counts the runs' times.
"""

import argparse
import heapq
import random
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any
from unittest.mock import patch

from paretune import AskTell, Real, Result, Space, tune
from paretune.spaces.space import Config

SHORTEST = 0.1  # seconds; the longest run takes ten times as long
PATTERNS = ("at random", "by instance", "slow winner", "quick winner", "slow test")
WORKERS = (1, 2, 3, 4)
TRAIN, TEST = range(20), range(20, 30)
SPACE = Space(x=Real(0, 1, default=0.7), y=Real(0, 1, default=0.9))


def cost_and_seconds(pattern: str, config: Config, instance: int, seed: int) -> tuple[float, float]:
    draw = random.Random(f"{config} {instance} {seed}").random()
    exponent = {
        "at random": draw,
        "by instance": instance * 7 % 10 / 9,
        "slow winner": 1 - config["x"],
        "quick winner": config["x"],
        "slow test": 0.7 + 0.3 * draw if instance in TEST else 0.7 * draw,
    }[pattern]
    cost = (1 + instance) * (1 + config["x"] + (config["y"] - 0.3) ** 2 + draw / 10)
    return cost, SHORTEST * 10**exponent


def sleeping(pattern: str, config: Config, instance: int, seed: int) -> float:
    cost, seconds = cost_and_seconds(pattern, config, instance, seed)
    time.sleep(seconds)
    return cost


def real(pattern: str, workers: int, keys: dict[str, Any]) -> tuple[Result, float]:
    with tempfile.TemporaryDirectory() as folder:
        start, target = time.monotonic(), partial(sleeping, pattern)
        result = tune(target, SPACE, TRAIN, workers=workers, out=folder, report=False, **keys)
        return result, time.monotonic() - start


def simulated(pattern: str, workers: int, keys: dict[str, Any]) -> tuple[Result, float]:
    now, running = 0.0, list[tuple[float, int, float]]()
    with patch("time.time", lambda: 1e9 + now), AskTell(SPACE, TRAIN, **keys) as tuner:
        while not tuner.done:
            while len(running) < workers and (trial := tuner.ask()):
                cost, seconds = cost_and_seconds(pattern, trial.config, trial.instance, trial.seed)
                heapq.heappush(running, (now + seconds, trial.id, cost))
            now, key, cost = heapq.heappop(running)
            tuner.tell(key, cost)
        return tuner.result(), now


def study(given: argparse.Namespace, place: int, case: tuple[int, str]) -> None:
    workers, pattern = case
    keys = {"test": TEST, "stop_after": given.seconds, "width": 3 * workers - 2}
    if given.at_once > 1 and not given.simulated and place < given.at_once:
        time.sleep(place)  # so that their workers do not all start at the same moment
    make = simulated if given.simulated else real
    result, used = make(pattern, workers, {**keys, "seed": given.first_seed + place})
    steps = [one.state["race"] for one in result._history.decisions if "race" in one.state]
    print(
        f"| {pattern} | {workers} | {len(result.runs)} | {used / given.seconds:.1%} "
        f"| {max(used - given.seconds, 0):.2f} s | {any(step['closing'] for step in steps)} "
        f"| {result.test is not None} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--at-once", type=int, default=20, help="studies that run side by side")
    parser.add_argument("--simulated", action="store_true")
    given = parser.parse_args()
    cases = list(product(WORKERS, PATTERNS))
    print("| Run times | Workers | Runs | Time used | Over | Final race | Test |", flush=True)
    with ProcessPoolExecutor(1 if given.simulated else given.at_once) as pool:
        list(pool.map(partial(study, given), range(len(cases)), cases))


if __name__ == "__main__":
    main()
