"""What every tuner is given, and the meter that holds it to its budget."""

import functools
import math
import time
from collections.abc import Sequence
from typing import Any, Protocol

Config = dict[str, Any]
#: name; type (real, int, cat, ord); low, high and log, or choices; default;
#: condition (None, or "terms", each a parent with some of its values, and "join": all or any)
Parameter = dict[str, Any]
PENALTY = 10  # a run that reaches the cut-off costs so many times the cut-off (PAR10)


class BenchmarkScenario(Protocol):
    parameters: list[Parameter]
    features: Sequence[Sequence[float]]  # one row for each training instance
    positive: bool  # whether costs have a logarithm

    def run(self, config: Config, instance: int, seed: int) -> float:
        """The cost of one training run."""

    def result(self, config: Config, instance: int, seed: int) -> Any:
        """The same run as paretune takes it: the cost, or the front that the cost measures."""

    def loss(self, config: Config) -> float:
        """The final verdict on a tuner's answer. Lower is better."""


def is_active(p: Parameter, config: Config) -> bool:
    if not (when := p["condition"]):
        return True
    met = (name in config and config[name] in values for name, values in when["terms"].items())
    return all(met) if when["join"] == "all" else any(met)


def active(parameters: list[Parameter], values: Config) -> Config:
    config: Config = {}
    for p in parameters:
        if is_active(p, config):
            config[p["name"]] = values[p["name"]]
    return config


def default(parameters: list[Parameter]) -> Config:
    return active(parameters, {p["name"]: p["default"] for p in parameters})


def value_at(p: Parameter, unit: float) -> Any:
    if "choices" in p:
        return p["choices"][min(int(unit * len(p["choices"])), len(p["choices"]) - 1)]
    low, high = p["low"], p["high"]
    x = low * (high / low) ** unit if p["log"] else low + unit * (high - low)
    return round(x) if p["type"] == "int" else x


class MeteredTarget:
    """Counts runs, enforces the budget and keeps the runs' CPU time apart from the tuner's.

    A run costs 1 of the budget. Where the cost is a running time, it costs that time instead.
    """

    def __init__(self, scenario: BenchmarkScenario, budget: int) -> None:
        self.scenario, self.budget = scenario, budget
        self.parameters, self.instances = list(scenario.parameters), range(len(scenario.features))
        self.cutoff: float | None = getattr(scenario, "cutoff", None)
        self.runs, self.spent, self.cpu = 0, 0.0, 0.0
        self.external_cpu = 0.0  # spent by a tuner in another process

    @property
    def left(self) -> int:
        return max(math.ceil(self.budget - self.spent), 0)

    def run(self, config: Config, instance: int, seed: int) -> float:
        if self.cutoff:
            seconds = self.seconds(config, instance, seed, self.cutoff)
            return seconds if seconds < self.cutoff else PENALTY * self.cutoff
        return float(self.metered(self.scenario.run, config, instance, seed))

    def short_run(self, config: Config, instance: int, seed: int, effort: float) -> float:
        """The loss of a run at this effort, for a scenario that has a range of efforts."""
        scenario: Any = self.scenario
        full = scenario.effort[1]
        effort = round(effort) if isinstance(full, int) else effort
        solve = functools.partial(scenario.run, effort=effort)
        return float(self.metered(solve, config, instance, seed, effort / full))

    def seconds(self, config: Config, instance: int, seed: int, bound: float) -> float:
        """The time of a run that is stopped at `bound`."""
        seconds = min(self.metered(self.scenario.result, config, instance, seed, share=0), bound)
        self.spent += seconds
        return seconds

    def metered(
        self, function: Any, config: Config, instance: int, seed: int, share: float = 1
    ) -> Any:
        # A tuner cannot know a run's time beforehand, so a budget of time may be overrun a little.
        if self.spent + share > self.budget * (1.2 if self.cutoff else 1) + 1e-6:
            raise RuntimeError("the tuner exceeded its budget")
        start = time.process_time()
        result = function(config, int(instance), int(seed))
        self.runs += 1
        self.spent += share
        self.cpu += time.process_time() - start
        return result
