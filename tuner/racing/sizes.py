"""How a budget is divided into races."""

import math
from dataclasses import dataclass, replace

from paretune.tuner.racing.state import RaceState

RACES = 2.0  # times the cube root of the budget
DEPTH = 0.115  # runs for each entrant, over the square root of the budget
FINAL = 0.06  # the finalists' share of the budget
OPENING = 1.5  # the first race's runs over a usual one's
EARLIEST_TEST = 2  # blocks
LATEST_TEST = 5
MOST_ENTRANTS = 200
FAILURE_CHECKS = 32  # runs


@dataclass(frozen=True)
class Sizes:
    """Counts of blocks, candidates and runs that suit a budget."""

    first_test: int  # blocks before a race's first test
    each_test: int  # blocks between its later tests
    depth: float  # runs for each entrant, on average
    race: int  # runs in a usual race
    opening: int  # runs in the first race
    final: int  # runs kept for the finalists
    width: int  # runs to keep planned ahead
    exhaustive: bool  # whether every candidate meets every instance before a test could drop it
    small_space: int = 0  # the most configurations that are all raced at once

    @staticmethod
    def of(budget: int, state: RaceState) -> "Sizes":
        """More runs buy more races, more entrants in each, and more runs for each entrant."""
        options, stream, budget = state.options, state.stream, max(budget, 1)
        unit, width = options.block_size, max(min(options.planned_width, budget // 4), 1)
        depth = max(DEPTH * math.sqrt(budget), EARLIEST_TEST)
        usual = min(max(EARLIEST_TEST, round(depth / 2), stream.classes), LATEST_TEST)
        first_test = unit * (options.first_test or math.ceil(usual / unit))
        depth = max(depth, first_test)
        exhaustive = options.deterministic and stream.instances <= first_test
        final = max(round(FINAL * budget), min(8, budget // 3))
        if options.deterministic:
            first_test, depth = min(first_test, stream.instances), min(depth, stream.instances)
            final = 0 if exhaustive else min(final, 4 * stream.instances)
        race = max(budget / (RACES * budget ** (1 / 3)), 5 * depth, width / 4)
        depth = max(depth, race / MOST_ENTRANTS)
        opening = max(OPENING * race, width)
        each_test = unit * options.each_test
        if not exhaustive:  # a rival must be able to run all the blocks of an old elite
            if longest := max(map(state.run_count, state.elites), default=0):
                final = max(final, min(longest + math.ceil(2 * depth), budget // 4))
            if "failure" in state.kernels:  # the finalists must also show that they work
                final = max(final, min(FAILURE_CHECKS, budget // 6))
        sizes = Sizes(
            first_test, each_test, depth, round(race), round(opening), final, width, exhaustive
        )
        one_race = sizes.entrants(min(sizes.opening, budget))
        return replace(sizes, small_space=max(one_race, min(budget // 15, 50)))

    def allowance(self, free: int, first: bool) -> int:
        """The runs for the next race before the final one, or 0 if there is no room for one."""
        room, wanted = free - self.final, self.opening if first else self.race
        if room < (1 if self.exhaustive else 3) * self.first_test:
            return 0
        return room if room < 1.5 * wanted else wanted

    def entrants(self, allowance: int) -> int:
        """How many candidates a race of so many runs can hold."""
        return max(int(allowance / self.depth), min(3, allowance // self.first_test), 1)
