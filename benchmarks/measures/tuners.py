"""paretune and its peers. Each takes a case, a meter and a seed, and gives its configurations."""

import functools
import json
import logging
import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import moocore
import numpy as np
import optuna

import paretune
from benchmarks.measures.cases import Case
from benchmarks.tuners.ours import space_of
from benchmarks.tuners.peers import _suggest
from benchmarks.tuners.scenario import Config, default


class Meter:
    """Holds a tuner to its budget, and keeps the runs' CPU time apart."""

    def __init__(self, case: Case, budget: int) -> None:
        self._solver, self.left, self.cpu, self.external_cpu = case.solver, budget, 0.0, 0.0
        self.notes: dict[str, Any] = {}

    def run(self, config: Config, instance: int, seed: int) -> dict[str, float]:
        if not self.left:
            raise RuntimeError("the tuner exceeded its budget")
        start = time.process_time()
        result = self._solver.measures(config, instance, seed)
        self.left, self.cpu = self.left - 1, self.cpu + time.process_time() - start
        return dict(result)


def ours(case: Case, meter: Meter, seed: int) -> list[Config]:
    result = paretune.tune(
        lambda config, instance, seed: meter.run(config, instance, seed),
        space_of(list(case.solver.parameters)),
        list(case.solver.train),
        budget=meter.left,
        seed=seed,
        workers=1,
        measure=list(case.measures),
        constraints=case.constraints,
    )
    meter.notes["said_feasible"] = result.feasible
    meter.notes["estimates"] = [list(member["measures"].values()) for member in result.pareto]
    return [member["config"] for member in result.pareto] or [result.best]


class Trials:
    """A peer's trial is the mean over the same few runs: 5, or 10 above a budget of 1,000."""

    def __init__(self, case: Case, meter: Meter, seed: int, every_instance: bool = False) -> None:
        rng, size = np.random.default_rng(seed), 5 if meter.left <= 1000 else 10
        instances = rng.permutation(case.solver.train)[: None if every_instance else size]
        self._blocks = [(int(i), int(rng.integers(2**31))) for i in instances]
        self._case, self._meter, self.count = case, meter, meter.left // len(instances)
        self._rows: list[tuple[Config, list[float], list[float]]] = []

    def run(self, config: Config) -> tuple[list[float], list[float]]:
        """The means of the measures, and how far each limit is passed, as a share of it."""
        runs = [self._meter.run(config, *block) for block in self._blocks]
        means = [float(np.mean([run[name] for run in runs])) for name in self._case.measures]
        excesses = []
        for limit in self._case.limits:
            beyond = [limit.sign * (run[limit.measure] - limit.limit) for run in runs]
            excesses.append(float((np.mean if limit.of_mean else max)(beyond)) / abs(limit.limit))
        self._rows.append((config, means, excesses))
        return means, excesses

    def answer(self) -> list[Config]:
        """The best feasible trial, or else the nearest. For a trade-off, the Pareto set."""
        if self._case.constraints:
            return [min(self._rows, key=lambda row: (np.maximum(row[2], 0).sum(), row[1]))[0]]
        kept = moocore.is_nondominated([means for _, means, _ in self._rows])
        return [self._rows[k][0] for k in np.flatnonzero(kept)]


def tpe(case: Case, meter: Meter, seed: int, every_instance: bool = False) -> list[Config]:
    optuna.logging.set_verbosity(logging.ERROR)
    trials, parameters = Trials(case, meter, seed, every_instance), list(case.solver.parameters)
    limits = (lambda trial: trial.user_attrs["excesses"]) if case.constraints else None
    sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=limits)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * len(case.measures))
    study.enqueue_trial(default(parameters))

    def objective(trial: optuna.Trial) -> list[float]:
        means, excesses = trials.run(_suggest(trial, parameters))
        trial.set_user_attr("excesses", excesses)
        return means

    study.optimize(objective, n_trials=trials.count)
    return trials.answer()


@functools.cache
def _smac() -> subprocess.Popen[str]:
    """It ends when its input closes."""
    command = [os.environ["SMAC_PYTHON"], "-m", "benchmarks.measures.run_parego"]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=Path(__file__).resolve().parents[2], **pipes)


def parego(case: Case, meter: Meter, seed: int) -> list[Config]:
    """SMAC gets the logarithm of the second measure, which spans several powers of ten."""
    trials, server = Trials(case, meter, seed), _smac()

    def exchange(message: Any) -> Any:
        print(json.dumps(message), file=server.stdin, flush=True)
        return json.loads(server.stdout.readline())

    reply = exchange({"parameters": case.solver.parameters, "trials": trials.count, "seed": seed})
    while isinstance(reply, dict):
        first, second = trials.run(reply)[0]
        reply = exchange([first, np.log(second)])
    meter.external_cpu = reply
    return trials.answer()


TUNERS: dict[str, Callable[[Case, Meter, int], list[Config]]] = {
    "paretune": ours,
    "tpe": tpe,
    "tpe-all": functools.partial(tpe, every_instance=True),
    "parego": parego,
}
