"""The runs that are known beforehand, for the test and for analyses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretune.spaces.space import Config
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TEST, TUNE, Block


class Request(NamedTuple):
    config: Config
    block: Block


def seeded_blocks(
    history: RunHistory, purpose: str, instances: Sequence[int], repeats: int
) -> list[Block]:
    """`repeats` blocks for each instance. Other repeats or instances leave a seed as it was."""
    assert purpose != TUNE, "the racer draws its own seeds"
    blocks, study_seed = [], history.facts["options"]["seed"]
    for instance in instances:
        stream = np.random.SeedSequence([study_seed, instance, *purpose.encode()])
        seeds = stream.generate_state(repeats) % (2**31 - 1) + 1
        blocks += [Block(instance, seed) for seed in seeds.tolist()]
    return blocks


def requests_for_test(history: RunHistory) -> list[Request]:
    """The answer, the next finalists and the default, on the same test instances and seeds."""
    options = history.options
    tested = dict.fromkeys([*history.answer, *history.finalists()[: options.test_elites]])
    configs = [*map(history.config, tested), history.default]
    blocks = seeded_blocks(history, TEST, history.test, options.test_repeats)
    return [Request(config, block) for block in blocks for config in configs]


def requests_for_baseline(history: RunHistory) -> list[Request]:
    """The default's part of the test, which does not depend on tuning."""
    blocks = seeded_blocks(history, TEST, history.test, history.options.test_repeats)
    return [Request(history.default, block) for block in blocks]
