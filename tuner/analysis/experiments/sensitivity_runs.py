"""New runs for the sensitivity analysis, in rounds. The model plans each from all runs so far."""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from paretune.errors import InputError
from paretune.spaces.space import Config
from paretune.tuner.analysis.experiments.setup import RunSetup
from paretune.tuner.analysis.sensitivity_design import RUNS_EACH, informative_configurations
from paretune.tuner.analysis.sensitivity_model import SENSITIVITY, SensitivityModel
from paretune.tuner.engine.series import Series
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.requests import Request, seeded_blocks
from paretune.tuner.history.runs import Block, config_key
from paretune.tuner.wording import counted

FEWEST_RUNS, MOST_RUNS = 20, 5000  # the model reads no more than a few thousand
_ROUNDS, _SMALLEST_ROUND, _LARGEST_ROUND = 3, 100, 700
_BLOCK_SIZE, _MOST_BLOCKS = 16, 120
_MOST_EMPTY_ROUNDS = 3


def check_sensitivity_setup(setup: RunSetup, runs: int) -> None:
    if runs > MOST_RUNS:
        raise InputError(f"runs is {runs:,}. The model can use at most {MOST_RUNS:,} new runs.")
    if changes := setup.source.changes:
        raise InputError(
            f"the scenario has changed since the study was tuned: {'; '.join(changes[:6])}. New "
            "runs cannot be mixed with the study's own. Undo the change, or leave out --runs."
        )
    if setup.scenario.evaluator:
        raise InputError(
            "--runs cannot be combined with an irace target evaluator, which may scale costs by "
            "the other runs. Leave out --runs, or let the runner print the cost."
        )


def add_sensitivity_runs(
    setup: RunSetup, runs: int, with_others: Callable[[RunHistory], RunHistory]
) -> RunHistory:
    """Run until the store has `runs` runs for this analysis. `with_others` pools its history."""
    with setup.driver(f"{counted(runs, 'run')} on the training instances.") as driver:
        history = driver.study.history
        if stored := len(history.results(SENSITIVITY)):
            driver.study.notify(f"The {stored:,} that are stored already count towards them.")
        series, empty = Series(driver, SENSITIVITY, [], 1, 0), 0
        requests = _stored_requests(history)
        if requests:
            series.run_requests(requests, runs)
        rounds = max(min(_ROUNDS, runs // _SMALLEST_ROUND), math.ceil(runs / _LARGEST_ROUND))
        while (left := runs - len(requests)) > 0 and empty < _MOST_EMPTY_ROUNDS:
            rng = np.random.default_rng([history.options.seed, len(requests), empty])
            size = min(left, math.ceil(runs / rounds))
            with threadpool_limits(1):
                model = SensitivityModel(with_others(history), quick=True)
                configs = informative_configurations(model, math.ceil(size / RUNS_EACH), rng)
            blocks = _blocks(history, len(requests), size, max(_BLOCK_SIZE, runs // _MOST_BLOCKS))
            new = _new_requests(model.best_config, configs, blocks, rng)
            if planned := list(islice(_not_among(new, requests), size)):
                series.run_requests(planned, runs)
                requests += planned
            empty += not planned
        if len(requests) < runs:
            driver.study.notify(
                f"Stopped at {counted(len(requests), 'run')}, because more would only repeat them."
            )
        return with_others(history)


def _stored_requests(history: RunHistory) -> list[Request]:
    keys = dict.fromkeys(run.key for run in history.runs if run.purpose == SENSITIVITY)
    return [Request(history.config(key.configuration), key.block) for key in keys]


def _blocks(history: RunHistory, done: int, size: int, block_size: int) -> list[Block]:
    """The next blocks of a cycle through the shuffled instances, with a new seed for each lap."""
    options = history.options
    order = np.random.default_rng(options.seed).permutation(history.train).tolist()
    # Short blocks are better than leaving out instances.
    count = max(RUNS_EACH, size // block_size, min(len(order), size // (block_size // 2)))
    first = len({run.block for run in history.runs if run.purpose == SENSITIVITY})
    if options.deterministic and first >= len(order):
        first = done
    blocks = []
    for place in range(first, first + count):
        lap, position = divmod(place, len(order))
        seeds = 1 if options.deterministic else lap + 1
        blocks.append(seeded_blocks(history, SENSITIVITY, [order[position]], seeds)[-1])
    return list(dict.fromkeys(blocks))


def _new_requests(
    best: Config, configs: list[Config], blocks: list[Block], rng: np.random.Generator
) -> Iterator[Request]:
    """The best configuration runs on every block, and each of the others on two."""
    yield from (Request(best, block) for block in blocks)
    order = rng.permutation(len(configs)).tolist()
    for place in order:
        lap, first = divmod(place, len(blocks))
        step = 1 + lap % max(len(blocks) - 1, 1)
        for run in range(RUNS_EACH):
            yield Request(configs[place], blocks[(first + run * step) % len(blocks)])


def _not_among(new: Iterator[Request], old: list[Request]) -> Iterator[Request]:
    seen = {(config_key(config), block) for config, block in old}
    for request in new:
        if (key := (config_key(request.config), request.block)) not in seen:
            seen.add(key)
            yield request
