"""The solver `flow-shop`. Compiled code is imported only when a run needs it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from paretune.algorithms import tuned
from paretune.algorithms.flow_shop import portfolio
from paretune.algorithms.flow_shop.space import OBJECTIVES, SHARED_SCHEMES, space
from paretune.algorithms.solver import Goal, Objectives, Solved, Solver
from paretune.instances.flow_shop import PROBLEM, FlowShop
from paretune.spaces.space import Config

#: Together, these configurations call every kernel, for one objective and for several.
_FOR_ONE: list[Config] = [{}, {"algorithm": "nsga2"}]
_FOR_SEVERAL: list[Config] = [
    *_FOR_ONE,
    {"algorithm": "pls", "seeding": "random"},
    {"algorithm": "walkers"},
    {"algorithm": "mosa"},
    {"algorithm": "mogls", "search_interval": 1},
    *({"algorithm": "scheme", "scheme": name, "population": 4} for name in SHARED_SCHEMES),
]


def solve(config: Config, instance: FlowShop, seed: int, goal: Goal) -> Solved:
    """One run. Parameters that the configuration lacks have their published values."""
    from paretune.algorithms.flow_shop.methods import METHODS
    from paretune.algorithms.flow_shop.run import begin

    run = begin(config, instance, seed, goal)
    METHODS[run.config["algorithm"]](run)
    return run.archive.solved()


def prepare(instances: Sequence[Any], objectives: Objectives) -> None:
    """Refuse instances without the data for these objectives, and compile for their widths."""
    from paretune.algorithms.clustering import representatives
    from paretune.algorithms.flow_shop.methods import METHODS
    from paretune.algorithms.flow_shop.run import begin
    from paretune.algorithms.flow_shop.seeding import beam_search
    from paretune.algorithms.flow_shop.shop import choose_width

    widths = {choose_width(instance, objectives) for instance in instances}
    tiny = FlowShop("warm-up", *map(np.array, ([[1, 2], [2, 1]], [1, 1], [1, 2])))
    for width in widths:
        for config in _FOR_SEVERAL if len(objectives) > 1 else _FOR_ONE:
            run = begin(config, tiny, 0, Goal(objectives=objectives, work=4e6), width)
            METHODS[run.config["algorithm"]](run)
            run.budget.used()
        beam_search(run, {objectives[0]: 1.0}, until=1.0)
        if len(objectives) > 1:
            representatives(np.eye(2), 1, run.budget)


def _tuned(objectives: Objectives) -> Config:
    """Each objective has a setting of its own. Pairs share a portfolio, and the rest one."""
    if _is_pair(objectives):
        return _within(objectives, portfolio.best_single())
    name = objectives[0] if len(objectives) == 1 else "more"
    return _within(objectives, tuned.load(__package__, name))


def _selected(instance: FlowShop, goal: Goal) -> Config:
    return _within(goal.objectives, portfolio.selected(instance, goal))


def _is_pair(objectives: Objectives) -> bool:
    return len(objectives) == 2


def _within(objectives: Objectives, config: Config) -> Config:
    """Without the values for the searches of other objectives."""
    return {name: config[name] for name in space(objectives).parameters if name in config}


SOLVER = Solver(
    name="flow-shop",
    problem=PROBLEM,
    objectives=OBJECTIVES,
    default_objectives=("makespan", "flowtime"),
    space=space,
    solve=solve,
    settings={tuned.TUNED: tuned.SelectingSetting(_tuned, _selected, _is_pair)},
    prepare=prepare,
)
