"""The order in which instances and seeds reach the races."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from paretune.errors import InputError
from paretune.tuner.history.runs import Block
from paretune.tuner.options import Options
from paretune.tuner.statistics.rank_tests import Indices

_STREAM = 0  # keeps these random numbers apart from those of the decisions
_PRIME = 2**31 - 1


class BlockStream:
    """Passes over the instances, each with new seeds. A deterministic target has only one pass."""

    def __init__(
        self, classes: Mapping[int, str], options: Options, known: Sequence[Block] = ()
    ) -> None:
        """`classes` gives the class of each training instance, by its id.

        `known` are the blocks of reused runs. Instances without any come first. A deterministic
        target keeps each instance's most common seed, so that those runs need no repeating.
        """
        self._has_runs = np.isin(list(classes), [block.instance for block in known])
        common = Counter(known if options.deterministic else ()).most_common()
        self._seeds = {block.instance: block.seed for block, _ in reversed(common)}
        if len(classes) % options.block_size:
            raise InputError(
                f"{len(classes)} instances do not divide into blocks of {options.block_size}. "
                "Change block_size, or the instances."
            )
        self._ids, self._options, self.class_of = list(classes), options, classes
        self.instances = len(classes)
        self.length = self.instances if options.deterministic else math.inf
        numbers = {name: number for number, name in enumerate(dict.fromkeys(classes.values()))}
        self._groups = np.array([numbers[name] for name in classes.values()])
        self.classes = len(numbers)
        self._orders: dict[int, Indices] = {}
        # Seed k is (first + k * stride) mod a prime, plus 1, so that no two blocks share one.
        rng = np.random.default_rng([options.seed, _STREAM])
        self._first, self._stride = rng.integers(1, _PRIME, 2).tolist()

    def __getitem__(self, position: int) -> Block:
        lap, place = divmod(position, self.instances)
        if lap not in self._orders:
            rng = np.random.default_rng([self._options.seed, _STREAM, lap + 1])
            order = self._orders[lap] = self._order(rng)
            if not lap and self._options.shuffle and self._options.block_size == 1:
                self._orders[lap] = order[np.argsort(self._has_runs[order], kind="stable")]
        seed = (self._first + position * self._stride) % _PRIME + 1
        instance = self._ids[self._orders[lap][place]]
        return Block(instance, self._seeds.get(instance, seed))

    def position(self, block: Block) -> int | None:
        """Where a block is in the stream, or None for one that came from elsewhere."""
        if self._seeds:
            return next((k for k in range(self.instances) if self[k][:2] == block[:2]), None)
        position: int = (block.seed - 1 - self._first) * pow(self._stride, -1, _PRIME) % _PRIME
        return position if position < self.length and self[position][:2] == block[:2] else None

    def _order(self, rng: np.random.Generator) -> Indices:
        chunks = np.arange(self.instances).reshape(-1, self._options.block_size)
        if not self._options.shuffle:
            return chunks.ravel()
        order = rng.permutation(chunks).ravel()
        if self._options.block_size > 1:
            return order
        # Every class leads with one instance, and spreads its others evenly over the pass.
        groups, places = self._groups[order], np.empty(len(order))
        for group, size in enumerate(np.bincount(groups)):
            places[groups == group] = np.arange(size) / size
        return order[np.lexsort((rng.permutation(self.classes)[groups], places))]
