"""How well paretune uses worker processes: python -m benchmarks.workers [PART ...]"""

import argparse
import logging
import multiprocessing
import random
import statistics
import tempfile
import time
import timeit
from contextlib import closing
from functools import partial
from pathlib import Path

import paretune
from paretune.tuner.running.backends.runners import open_runner
from paretune.tuner.running.run import Job, Task
from paretune.tuner.running.targets.function import FunctionTarget

OPTIMUM = {"a": 0.2, "b": 0.7, "c": 0.4, "d": 0.9}
INSTANCES = range(100)
MANY = 64


def regret(config: dict[str, float]) -> float:
    return sum((config[name] - best) ** 2 for name, best in OPTIMUM.items())


def cost(config: dict[str, float], instance: int, seed: int) -> float:
    return regret(config) + random.Random(repr((config, instance, seed))).gauss(0, 0.05)


def burning(config: dict[str, float], instance: int, seed: int) -> float:
    end = time.process_time() + 0.05
    while time.process_time() < end:
        pass
    return cost(config, instance, seed)


def sleeping(log: Path, config: dict[str, float], instance: int, seed: int) -> float:
    start = time.time()
    time.sleep(random.Random(repr((seed, config))).uniform(0.1, 1))
    with log.open("a") as file:
        file.write(f"{start} {time.time()}\n")
    return cost(config, instance, seed)


def resting(log: Path, seconds: float, config: dict[str, float], instance: int, seed: int) -> float:
    start = time.time()
    time.sleep(seconds)
    with log.open("a") as file:
        file.write(f"{start} {time.time()}\n")
    return cost(config, instance, seed)


def nothing(*arguments: object) -> float:
    return 1.0


def tune(target: object, **keys: object) -> tuple[float, float]:
    """The seconds that a whole study takes, and the regret of its result."""
    space = {name: paretune.Real(0, 1, default=0.5) for name in OPTIMUM}
    start = time.perf_counter()
    best = paretune.tune(target, space, INSTANCES, progress=False, **keys).best
    return time.perf_counter() - start, regret(best)


def speedup() -> None:
    """Whole studies on disk, with the workers' start-up and the report."""
    for width in (1, 6):
        with tempfile.TemporaryDirectory() as folder:
            one, two = (
                tune(burning, budget=400, width=width, workers=n, out=f"{folder}/{n}")[0]
                for n in (1, 2)
            )
        print(f"50 ms runs, width {width}: {one:.1f} s / {two:.1f} s = {one / two:.2f} times")


def rested(seconds: float, **keys: object) -> tuple[float, float, int]:
    """Seconds until the last run ends, from the call and from the first run; and the runs."""
    with tempfile.TemporaryDirectory() as folder:
        log, called = Path(folder, "log"), time.time()
        tune(partial(resting, log, seconds), out=f"{folder}/study", report=False, **keys)
        moments = [float(word) for word in log.read_text().split()]
    return max(moments) - called, max(moments) - min(moments), len(moments) // 2


def auto() -> None:
    """Runs that sleep for 50 ms, from the first run's start. One worker is the caller's process."""
    for seed in (1, 2, 3):
        one, narrow, wide = (
            rested(0.05, budget=240, seed=seed, workers=workers, width=width)[1]
            for workers, width in ((1, "auto"), (2, 1), (2, "auto"))
        )
        print(
            f"Seed {seed}: one worker {one:.1f} s; two are {one / narrow:.2f} times as fast at "
            f'width 1, and {one / wide:.2f} times at width "auto"',
            flush=True,
        )


def adaptive(seconds: float = 1, budget: int = 240) -> None:
    """From the call, with no worker at first. One worker needs at least the sum of the sleeps."""
    import distributed

    with (
        distributed.LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            host="127.0.0.1",
            silence_logs=logging.CRITICAL,
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        cluster.get_client() as client,
    ):
        cluster.adapt(minimum=0, maximum=4)
        four, _, runs = rested(seconds, budget=budget, client=client, width="auto")
    print(f"{runs} runs of {seconds} s in {four:.1f} s: {runs * seconds / four:.2f} times as fast")


def busy() -> None:
    budget, width = 6000, 3 * MANY
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        keys = {"budget": budget, "width": width, "workers": MANY, "out": f"{folder}/study"}
        called = time.time()
        tune(partial(sleeping, log), **keys)
        spans = [tuple(map(float, line.split())) for line in log.read_text().splitlines()]
    starts, ends = (sorted(times) for times in zip(*spans, strict=True))
    # The first moment at which every worker is running.
    full = next((s for k, s in enumerate(starts[MANY - 1 :]) if ends[k] > s), starts[0])
    whole = sum(end - start for start, end in spans) / (MANY * (ends[-1] - called))
    later = sum(max(0, end - max(start, full)) for start, end in spans) / (MANY * (ends[-1] - full))
    print(f"{MANY} workers, width {width}: {later:.1%} busy once all are up, {whole:.1%} overall")
    for chosen in (1, width):  # a result does not depend on the workers, so these need not sleep
        regrets = [tune(cost, budget=budget, width=chosen, seed=seed)[1] for seed in range(5)]
        print(f"  mean regret of 5 seeds at width {chosen}: {statistics.mean(regrets):.4f}")


def overhead(runs: int = 3000) -> None:
    """One empty run at a time on one warm worker: the least of five rounds."""
    job = Job(target=FunctionTarget(nothing), instances=[0], objectives=1)
    task = Task(id=0, config=OPTIMUM, config_id=1, instance=0, seed=1)
    with (
        multiprocessing.get_context("spawn").Pool(1) as pool,
        closing(open_runner(job, workers=1, isolate=True)) as runner,
    ):
        calls = (
            lambda: (runner.submit(task), runner.collect(60)),
            lambda: pool.apply(nothing, (OPTIMUM, 0, 1)),
        )
        rounds = [[timeit.timeit(call, number=runs) for call in calls] for _ in range(5)]
    ours, bare = (1000 * min(seconds) / runs for seconds in zip(*rounds, strict=True))
    print(f"Per run: {ours:.3f} ms, multiprocessing.Pool {bare:.3f} ms = {ours / bare:.2f} times")


def main() -> None:
    parts = {part.__name__: part for part in (speedup, auto, adaptive, busy, overhead)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part {min(unknown)!r}")
    with tempfile.TemporaryDirectory() as folder:
        tune(cost, budget=200, out=folder)  # pays for the imports
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
