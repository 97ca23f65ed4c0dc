"""What racing tells the study, and what it may ask in return.

Candidates, blocks and runs are each numbered from 0 in the order in which decisions bring them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from paretune.spaces.space import Config


class Block(NamedTuple):
    """An instance with a seed. The candidates of a race are compared within blocks."""

    instance: int
    seed: int


class PlannedRun(NamedTuple):
    candidate: int
    block: int


class Newcomer(NamedTuple):
    config: Config
    origin: str  # "default", "initial", or the sampler that proposed it


@dataclass(frozen=True, kw_only=True)
class Decision:
    """One step of tuning. It is stored before its runs start, and never made again.

    The decisions so far are the racer's whole memory.
    """

    race: int  # from 1
    budget: int  # the runs that the racer was allowed in all
    best: int  # the candidate that is the answer if tuning ends here
    newcomers: tuple[Newcomer, ...] = ()
    blocks: tuple[Block, ...] = ()  # only the new ones
    runs: tuple[PlannedRun, ...] = ()  # only the new ones, the elites' first
    alive: tuple[int, ...] = ()  # in this race after this step
    dropped: tuple[int, ...] = ()  # from this race by this step
    elites: tuple[int, ...] = ()  # best first
    #: Set when tuning ends: why, in a sentence. `elites` then ranks the finalists.
    finished: str | None = None
    notices: tuple[str, ...] = ()  # sentences for the user
    #: JSON values that only the racer reads. A later release must do without any of them.
    state: Mapping[str, Any] = field(default_factory=dict)


class Costs(Protocol):
    """The results that a decision may read. Lower is better.

    A front's score changes when its instance is rescaled, so a value holds for one decision only.
    """

    @property
    def relative(self) -> bool:
        """True for scores of fronts, which are already on one scale for each instance."""

    def of(self, runs: Sequence[int] | NDArray[np.intp]) -> NDArray[np.float64]:
        """The runs' costs: NaN for a run that has not ended, +inf for one that failed."""

    def capped(self, runs: Sequence[int] | NDArray[np.intp]) -> NDArray[np.bool_]:
        """Which runs were stopped because they could no longer beat the elites.

        Such a run's cost is only a lower bound, and its candidate leaves the race.
        """

    def rejected(self, runs: Sequence[int] | NDArray[np.intp]) -> NDArray[np.bool_]:
        """Which failed runs said that their configuration must never be chosen."""
