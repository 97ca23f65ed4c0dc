"""What a racer knows between decisions: the problem as given, and the ledger."""

import math
from collections.abc import Sequence
from dataclasses import replace

from paretune.errors import InputError
from paretune.spaces.space import Config, Space
from paretune.tuner.racing.gaussian_process import Encoding
from paretune.tuner.racing.ledger import Ledger
from paretune.tuner.racing.race import Course
from paretune.tuner.racing.settings import RaceSettings
from paretune.tuner.racing.sizes import Sizes
from paretune.tuner.racing.stream import Stream

FAILURE_CHECKS = 32  # runs


class Memory:
    """Only the ledger changes, and only when a decision is recorded."""

    def __init__(
        self,
        space: Space,
        instances: int,
        settings: RaceSettings,
        seed: int,
        groups: Sequence[int] | None,
        prior: Sequence[tuple[Config, float]],
    ) -> None:
        self.space, self.settings, self.seed = space, settings, int(seed) % 2**128
        self.stream = Stream(instances, settings, self.seed, groups)
        self.ledger = Ledger(space)
        self.course = Course(self.ledger, settings, self.stream)
        self.encoding = Encoding(space)
        self.initial = [_completed(space, config, k) for k, config in enumerate(settings.initial)]
        usable = [(c, float(s)) for c, s in prior if math.isfinite(s) and space.allows(c)]
        self.prior = sorted(((space.check(c), s) for c, s in usable), key=lambda pair: pair[1])
        self._listings: dict[int, list[Config] | None] = {}

    def sizes(self, budget: int) -> Sizes:
        """The sizes for a budget, with enough kept back to level a rival with an old elite."""
        sizes = Sizes.of(max(budget, 1), self.settings, self.stream)
        if sizes.exhaustive:
            return sizes
        longest = max((len(self.ledger.runs_of[c]) for c in self.ledger.elites), default=0)
        levelling = min(longest + math.ceil(2 * sizes.depth), budget // 4) if longest else 0
        if "failure" in self.ledger.kernels:  # the finalists must also show that they work
            levelling = max(levelling, min(FAILURE_CHECKS, budget // 6))
        return replace(sizes, closing=max(sizes.closing, levelling))

    def small_space(self, budget: int, sizes: Sizes) -> list[Config] | None:
        """Every configuration, if one race can hold them all."""
        limit = max(sizes.entrants(min(sizes.opening, budget)), min(budget // 15, 50))
        if limit not in self._listings:
            self._listings[limit] = self.space.enumerate(limit)
        return self._listings[limit]


def _completed(space: Space, config: Config, index: int) -> Config:
    try:
        return space.complete(config)
    except InputError as error:
        raise InputError(f"initial configuration {index + 1}: {error}") from None
