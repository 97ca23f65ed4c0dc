"""The state that all phases of one run share."""

from dataclasses import dataclass

from paretune.algorithms.archive import Archive
from paretune.algorithms.budget import RunBudget
from paretune.algorithms.flow_shop.shop import Shop, Width, choose_width
from paretune.algorithms.flow_shop.space import filled
from paretune.algorithms.random_numbers import Random
from paretune.algorithms.solver import Goal, Objectives
from paretune.instances.flow_shop import FlowShop
from paretune.spaces.space import Config


@dataclass(frozen=True)
class FlowShopRun:
    config: Config  # with a value for every parameter
    instance: FlowShop
    objectives: Objectives
    width: Width
    budget: RunBudget
    random: Random
    shop: Shop  # for all of the objectives
    archive: Archive


def begin(
    config: Config, instance: FlowShop, seed: int, goal: Goal, width: Width | None = None
) -> FlowShopRun:
    """Start the clock, and prepare the instance's data for the kernels."""
    objectives, budget = tuple(goal.objectives), RunBudget(goal)
    width = width or choose_width(instance, objectives)
    shop = Shop(instance, objectives, budget, width)
    archive = Archive(budget, len(objectives), instance.jobs)
    config = filled(config, objectives)
    return FlowShopRun(config, instance, objectives, width, budget, Random(seed), shop, archive)
