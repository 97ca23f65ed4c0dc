"""The report's size, time and memory for a study of 100,000 runs, against one of 10,000.

Run it as `python -m benchmarks.report`. Each study is made up, so that no tuning is waited for.
"""

import math
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import paretune
from paretune.tuner.history.decision import Decision
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.requests import requests_for_test
from paretune.tuner.history.runs import TEST, TUNE, Configuration, Run, StoredInstance
from paretune.tuner.history.status import Status
from paretune.tuner.options import Options

SIZES = (10_000, 100_000)
MOST_BYTES = 15_000_000
TRAIN, TESTS, POINTS = 500, 50, 30


class MadeUpStudy:
    """Races that keep two elites, and drop the worse half after every few blocks."""

    def __init__(self, runs, *, fronts=False, parameters=12, seed=1):
        self.runs, self.fronts, self.rng = runs, fronts, np.random.default_rng(seed)
        self.space = paretune.Space({f"x{k}": paretune.Real(0, 1) for k in range(parameters)})
        self.weights = 0.5 ** np.arange(parameters)
        options = Options(budget=runs, objectives=("time", "cost") if fronts else ())
        self.history = RunHistory(
            facts={
                "options": options.to_tree(),
                "space": self.space.to_tree(),
                "default": self.space.default(),
                "target": {},
                "train": list(range(1, TRAIN + 1)),
                "test": list(range(TRAIN + 1, TRAIN + TESTS + 1)),
                "columns": 1 + fronts,
                "sessions": [{"started": "2026-01-01T00:00:00", "paretune": "", "runs_before": 0}],
            },
            instances=[
                StoredInstance(name=f"instance-{k}", group="", digest=str(k))
                for k in range(TRAIN + TESTS)
            ],
        )
        self.losses, self.blocks, self.read = [], 0, 0

    def finished(self):
        elites, race = [self._add(self.space.default())], 0
        while len(self.history.runs) < self.runs:
            race += 1
            elites = self._race(race, elites)
        self._step(race, elites, finished="The budget is spent.")
        self.history.facts["finished"] = "The budget is spent."
        ids = [elites[0], 1] * TESTS
        for candidate, request in zip(ids, requests_for_test(self.history), strict=True):
            self._run(TEST, candidate, *request.block[:2])
        return self.history

    def _race(self, race, elites):
        centre = self.space.encode([self.history.config(elites[0])])
        width = 0.5 / math.sqrt(race)
        points = centre + self.rng.normal(0, width, (round(self.runs**0.33), centre.shape[1]))
        alive = elites + [self._add(config) for config in self.space.decode(points.clip(0, 1))]
        costs = dict.fromkeys(alive, 0.0)
        while len(alive) > 2 and len(self.history.runs) < self.runs:
            self._step(race, alive, best=elites[0])
            for _ in range(5):
                self.blocks += 1
                for candidate in alive[: self.runs - len(self.history.runs)]:
                    instance = 1 + self.blocks % TRAIN
                    costs[candidate] += self._run(TUNE, candidate, instance, self.blocks, race)
            alive = sorted(alive, key=costs.get)[: max(len(alive) // 2, 2)]
        self._step(race, alive)
        return alive[:2]

    def _add(self, config):
        self.losses.append(float(self.weights @ (np.array([*config.values()]) - 0.2) ** 2))
        self.history.configurations.append(Configuration(config, "model"))
        return len(self.losses)

    def _step(self, race, alive, best=None, finished=None):
        best = alive[0] if best is None else best
        read, self.read = (
            tuple(range(self.read + 1, len(self.history.runs) + 1)),
            len(self.history.runs),
        )
        decision = Decision(
            race=race,
            budget=self.runs,
            answer=(best,),
            read=read,
            alive=tuple(alive),
            finished=finished,
        )
        self.history.decisions.append(decision)

    def _run(self, purpose, candidate, instance, seed, race=None):
        loss = self.losses[candidate - 1] + self.rng.normal(0, 0.03)
        values = np.array([[1 + loss]])
        if self.fronts:
            share = self.rng.random(POINTS)
            values = np.column_stack([share**2, (1 - share) ** 2]) + 1 + loss
        failed = purpose == TUNE and self.rng.random() < 0.002
        run = Run(
            id=len(self.history.runs) + 1,
            purpose=purpose,
            configuration=candidate,
            instance=instance,
            seed=seed,
            race=race,
            status="error" if failed else Status.OK,
            values=None if failed else values * 100 * (1 + instance % 9),
            detail="ValueError: made up" * failed,
        )
        self.history.runs.append(run)
        return math.inf if failed else loss


def measure(runs, fronts):
    """Bytes, CPU seconds and the peak memory of the process in MB, imports and study included."""
    result = paretune.Result(MadeUpStudy(runs, fronts=fronts).finished())
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        size = result.report(Path(folder, "report.html")).stat().st_size
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return size, time.process_time() - start, peak / 2 ** (20 if sys.platform == "darwin" else 10)


def main():
    print("| Results | Runs | Size (MB) | CPU (s) | Peak memory (MB) |\n|---|--:|--:|--:|--:|")
    missed = False
    for name, fronts in ("one cost", False), (f"fronts of {POINTS} points", True):
        rows = []
        for runs in SIZES:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                rows.append(pool.apply(measure, (runs, fronts)))
            size, seconds, peak = rows[-1]
            print(f"| {name} | {runs:,} | {size / 1e6:.2f} | {seconds:.1f} | {peak:.0f} |")
        growth = np.array(rows[1]) / rows[0]
        missed |= rows[1][0] >= MOST_BYTES or growth.max() > SIZES[1] / SIZES[0]
    if missed:
        sys.exit("The report is 15 MB or more, or its cost grows faster than the study.")


if __name__ == "__main__":
    main()
