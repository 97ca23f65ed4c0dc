"""Runs, and the configurations and instances that they refer to. Every id starts at 1."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from paretune.spaces.space import Config
from paretune.tuner.history.status import FAILURES, Status

#: Values of `Run.purpose`. Each kind of analysis has a further one.
TUNE, TEST = "tune", "test"
#: Values of `Run.source`. An imported run has the name of its tuner instead.
OWN, REUSED = "own", "reused"


def config_key(config: Config) -> str:
    """A text that identifies a configuration. Unlike in Python, True differs from 1."""
    return json.dumps(config, sort_keys=True)


class Configuration(NamedTuple):
    config: Config
    origin: str  # "default", "initial", the sampler that proposed it, or an analysis


@dataclass(frozen=True, slots=True, kw_only=True)
class StoredInstance:
    name: str
    group: str  # the instance's class
    digest: str  # a hash of its content
    features: Mapping[str, float | None] = field(default_factory=dict, compare=False)


class Block(NamedTuple):
    """An instance with a seed and an effort. Configurations are compared within blocks."""

    instance: int
    seed: int
    effort: float | None = None  # None is the full effort


class RunKey(NamedTuple):
    """What a run does. A retry has the same key."""

    configuration: int
    instance: int
    seed: int
    effort: float | None = None

    @property
    def block(self) -> Block:
        return Block(self.instance, self.seed, self.effort)


@dataclass(slots=True, kw_only=True)
class Run:
    """One call of the target. Ids follow the order in which runs were planned, not ended."""

    id: int
    purpose: str
    configuration: int
    instance: int
    seed: int
    effort: float | None = None
    source: str = OWN
    attempt: int = 1
    decision: int | None = None  # the id of the decision that planned this run
    race: int | None = None
    status: str = Status.PLANNED
    values: NDArray[np.float64] | None = None  # points x objectives, as the target gave them
    measures: Mapping[str, float] = field(default_factory=dict)
    seconds: float = 0.0
    start_time: float | None = None  # seconds since 1970, UTC
    end_time: float | None = None
    detail: str = ""

    @property
    def key(self) -> RunKey:
        return RunKey(self.configuration, self.instance, self.seed, self.effort)

    @property
    def block(self) -> Block:
        return Block(self.instance, self.seed, self.effort)

    @property
    def ended(self) -> bool:
        return self.status != Status.PLANNED

    @property
    def failed(self) -> bool:
        """Whether the run failed. A run that was capped or cut off has not failed."""
        return self.status in FAILURES

    @property
    def duration(self) -> float:
        """The wall time. It differs from `seconds` if the target reported its own time."""
        if self.start_time is None or self.end_time is None:
            return self.seconds
        return max(self.end_time - self.start_time, 0.0)

    def measure(self, name: str) -> float | None:
        """A named measure, or None if the run does not have it."""
        if name == "seconds":
            return self.measures.get(name, self.seconds)
        if name == "cost" and self.values is not None and self.values.size == 1:
            return float(self.values[0, 0])
        return self.measures.get(name)
