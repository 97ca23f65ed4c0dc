"""The order in which instances and seeds reach the races."""

from collections.abc import Sequence

import numpy as np

from paretune.errors import InputError
from paretune.tuner.racing.decision import Block
from paretune.tuner.racing.settings import RaceSettings
from paretune.tuner.statistics.rank_tests import Indices

_STREAM = 0  # keeps these random numbers apart from those of the decisions


class Stream:
    """Passes over the instances, each with new seeds. A deterministic target has only one."""

    def __init__(
        self, instances: int, settings: RaceSettings, seed: int, groups: Sequence[int] | None
    ) -> None:
        if instances < 1:
            raise InputError("there are no training instances. Give at least one.")
        if instances % settings.block_size:
            raise InputError(
                f"{instances} instances do not divide into blocks of {settings.block_size}. "
                "Change block_size, or the instances."
            )
        if groups is not None and len(groups) != instances:
            raise InputError(f"{len(groups)} groups for {instances} instances. Give one for each.")
        self.instances, self._settings, self._seed = instances, settings, seed
        self.groups = np.unique([0] * instances if groups is None else groups, return_inverse=True)[
            1
        ]
        self.classes = int(self.groups.max()) + 1
        self._orders: dict[int, Indices] = {}
        # Seeds step through a full cycle modulo a prime, so that no two blocks share one.
        self._first, self._stride = np.random.default_rng([seed, _STREAM]).integers(1, 2**31 - 1, 2)

    def __getitem__(self, block: int) -> Block:
        lap, place = divmod(block, self.instances)
        if lap not in self._orders:
            self._orders[lap] = self._order(np.random.default_rng([self._seed, _STREAM, lap + 1]))
        seed = (int(self._first) + block * int(self._stride)) % (2**31 - 1) + 1
        return Block(int(self._orders[lap][place]), seed)

    def _order(self, rng: np.random.Generator) -> Indices:
        chunks = np.arange(self.instances).reshape(-1, self._settings.block_size)
        if not self._settings.shuffle:
            return chunks.ravel()
        order = rng.permutation(chunks).ravel()
        if self._settings.block_size > 1:
            return order
        # Every class leads with one instance, and spreads its others evenly over the pass.
        groups, places = self.groups[order], np.empty(len(order))
        for group, size in enumerate(np.bincount(groups)):
            places[groups == group] = np.arange(size) / size
        return order[np.lexsort((rng.permutation(self.classes)[groups], places))]
