"""The runs of the test and of analyses. Unlike tuning runs, they are all known in advance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretune.spaces.space import Config
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TEST, TUNE, Block


class Request(NamedTuple):
    """A run that is wanted. Its configuration need not be in the study yet."""

    config: Config
    block: Block


def seeded_blocks(
    history: RunHistory, purpose: str, instances: Sequence[int], repeats: int
) -> list[Block]:
    """`repeats` blocks for each instance.

    A seed depends only on the study's seed, the purpose, the instance and the number of the repeat.
    So the stored runs stay useful when the user adds instances or repeats.
    """
    assert purpose != TUNE, "the racer draws its own seeds"
    blocks, study_seed = [], history.facts["options"]["seed"]
    for instance in instances:
        stream = np.random.SeedSequence([study_seed, instance, *purpose.encode()])
        seeds = stream.generate_state(repeats) % (2**31 - 1) + 1
        blocks += [Block(instance, seed) for seed in seeds.tolist()]
    return blocks


def requests_for_test(history: RunHistory) -> list[Request]:
    """The test runs of the answer, the next finalists and the default, all on the same blocks."""
    options = history.options
    tested = dict.fromkeys([*history.answer, *history.finalists()[: options.test_elites]])
    configs = [*map(history.config, tested), history.default]
    blocks = seeded_blocks(history, TEST, history.test, options.test_repeats)
    return [Request(config, block) for block in blocks for config in configs]


def requests_for_baseline(history: RunHistory) -> list[Request]:
    """The default's part of the test, which does not depend on tuning."""
    blocks = seeded_blocks(history, TEST, history.test, history.options.test_repeats)
    return [Request(history.default, block) for block in blocks]
