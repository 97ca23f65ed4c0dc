"""One tuning of one scenario by one tuner."""

import functools
import tempfile
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import paretune
from benchmarks.tuners.ours import space_of
from benchmarks.tuners.peers import PEERS, SHORT_RUN_PEERS
from benchmarks.tuners.real import catalogue, head_start
from benchmarks.tuners.real.base import cost_or_front
from benchmarks.tuners.scenario import PENALTY, Config, MeteredTarget
from benchmarks.tuners.summary import OURS

#: What paretune gets from a scenario only on request.
EXTRAS = ("effort", "features", "measures", *head_start.KINDS)


@dataclass(frozen=True)
class TuningJob:
    scenario: str
    tuner: str
    label: str
    budget: int
    seed: int
    keywords: Mapping[str, Any] = field(default_factory=dict)  # for paretune
    extras: Sequence[str] = ()


def carry_out(tuning: TuningJob) -> tuple[Config, dict[str, float]]:
    """The tuner's answer, and what it took."""
    target = MeteredTarget(catalogue.make(tuning.scenario), tuning.budget)
    if tuning.tuner == OURS:
        _warm_up()
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        if tuning.tuner == OURS:
            best = _paretune(target, tuning)
        else:
            best = (PEERS | SHORT_RUN_PEERS)[tuning.tuner](target, tuning.seed)
    own = target.external_cpu or time.process_time() - start - target.cpu
    return dict(best), {
        "runs": target.runs,
        "spent": round(target.spent, 2),
        "tuner_ms_per_run": round(1000 * own / target.runs, 3),
        "cpu_seconds": round(own + target.cpu, 2),
    }


@functools.cache
def _warm_up() -> None:
    """Imports on first use would otherwise count as the CPU time of the first tuning."""
    space = {"x": paretune.Real(0, 1, default=0.5)}
    paretune.tune(lambda config, instance, seed: config["x"], space, range(5), budget=80)


def _paretune(target: MeteredTarget, tuning: TuningJob) -> Config:
    """The public interface. It gets the raw cost or front, where the peers get the loss."""
    scenario = catalogue.make(tuning.scenario)
    space, instances = space_of(target.parameters), list(target.instances)
    keys = {"seed": tuning.seed, **tuning.keywords}
    if "features" in tuning.extras:
        keys["features"] = scenario.describe
    if "effort" in tuning.extras and scenario.effort:
        keys["effort"] = list(scenario.effort)

    if target.cutoff:
        # Only through `AskTell` can a counted time stand in for the clock.
        timing = {"cutoff": target.cutoff, "penalty": PENALTY, "capping": True}
        keys = {**timing, "budget_seconds": target.budget, **keys}
        with paretune.AskTell(space, instances, **keys) as tuner:
            while trial := tuner.ask():
                seconds = target.seconds(trial.config, trial.instance, trial.seed, trial.cutoff)
                tuner.tell(trial, seconds, seconds=seconds)
            return tuner.result().best

    def run(config: Config, instance: int, seed: int) -> Any:
        return run_at(config, instance, seed, None)

    def run_at(config: Config, instance: int, seed: int, effort: Any) -> Any:
        share = 1 if effort is None else effort / scenario.effort[1]
        solve = functools.partial(scenario.measures, effort=effort)
        measures = target.metered(solve, config, instance, seed, share)
        return measures if "measures" in tuning.extras else cost_or_front(measures)

    function = run_at if "effort" in keys else run
    with tempfile.TemporaryDirectory() as folder:
        for kind in set(tuning.extras) & set(head_start.KINDS):
            if kind.endswith("prior"):
                space = head_start.with_priors(kind, tuning.scenario, space, tuning.seed)
                continue
            # The runs of the earlier study, and the repeats of three of them, are not charged.
            budget, target.budget = target.budget, 10**9
            given = scenario, space, function, tuning.seed, Path(folder, "earlier")
            keys |= head_start.earlier_study(kind, *given)
            target.budget, target.spent = budget, -3.0 if keys["reuse"] else 0.0
        return paretune.tune(function, space, instances, budget=target.budget, **keys).best
