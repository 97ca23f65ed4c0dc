"""MOSA (Varadharajan and Rajendran, 2005), as described in Dubois-Lacoste's thesis (4.3.3).

There is one annealing chain. Each step draws an objective and a job at random, and proposes to move
the job to its best other position for that objective.
"""

import math
from dataclasses import replace

import numpy as np

from paretune.algorithms.archive import Archive, covers
from paretune.algorithms.budget import progress
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.evolution.annealing import CoolingSchedule
from paretune.algorithms.flow_shop import neighbours
from paretune.algorithms.flow_shop.greedy import Greedy
from paretune.algorithms.flow_shop.insertions import offer_insertion
from paretune.algorithms.flow_shop.run import FlowShopRun
from paretune.algorithms.flow_shop.shop import Shop, blank_order
from paretune.algorithms.flow_shop.space import GREEDY_NEIGHBOURHOODS, prefix_of
from paretune.algorithms.flow_shop.starts import start_order
from paretune.algorithms.permutations import move
from paretune.algorithms.random_numbers import Random, below, uniform
from paretune.algorithms.structs import Array, Struct
from paretune.algorithms.weights import Evaluated

_RUNS = 4  # for each objective
_STARTS = {"makespan": "neh", "flowtime": "rajendran"}

_SETUP_WORK = 6e4
_STEP_WORK = 200.0
_VALUE_WORK = 5.0


class MosaChain(Struct):
    shop: Shop
    archive: Archive
    random: Random
    schedule: CoolingSchedule
    epoch: int  # steps at each temperature
    favourite: int  # the objective that is drawn most often
    chance: float  # the probability of drawing it
    order: Array
    point: Array  # already offered to the archive, so points that it dominates are skipped

    def __init__(self, run: FlowShopRun) -> None:
        config, jobs = run.config, run.instance.jobs
        initial, final = config["initial_temperature"], config["final_temperature"]
        run.budget.work += _SETUP_WORK
        super().__init__(
            shop=run.shop,
            archive=run.archive,
            random=run.random,
            schedule=CoolingSchedule(initial, final, config["cooling"], augmentation=0.0),
            epoch=config["epoch"] * jobs,
            favourite=0,
            chance=1.0,
            order=blank_order(jobs),
            point=np.zeros(len(run.objectives), np.int64),
        )


def mosa(run: FlowShopRun) -> None:
    """For each objective, make four equally long runs that draw it less and less often."""
    chain, width = MosaChain(run), len(run.objectives)
    for k, objective in enumerate(run.objectives):
        start = _first_solution(run, objective, until=(k + 1) / width)
        chain.order[: run.instance.jobs], chain.point[:] = start.solution, start.point
        for step in range(_RUNS):
            chain.favourite, chain.chance = k, 1 - (1 - 1 / width) * step / (_RUNS - 1)
            _anneal(chain, (k * _RUNS + step + 1) / (width * _RUNS))


def _first_solution(run: FlowShopRun, objective: str, until: float) -> Evaluated:
    """Construct, then move every job to its best position twice, then exchange each once."""
    prefix = prefix_of(objective)
    passes = {f"{prefix}neighbourhood": "insert", f"{prefix}depth": 1}
    greedy = Greedy(replace(run, config=run.config | passes), (objective,))
    jobs = start_order(run, _STARTS.get(objective, "slack"), objective)
    built = greedy.build(jobs, until, iterations=0)
    greedy.descent.neighbourhood = GREEDY_NEIGHBOURHOODS.index("both")
    return greedy.improve(built.solution, until, iterations=0)


@inner
def _draw_objective(chain: MosaChain) -> int:
    if uniform(chain.random) < chain.chance:
        return chain.favourite
    other = below(chain.random, chain.shop.objectives - 1)
    return other + (other >= chain.favourite)


@inner
def _best_elsewhere(chain: MosaChain, job: int, place: int, k: int) -> int:
    """Offer all insertions to the archive, and return the best other position for objective k."""
    shop, best, lowest = chain.shop, place, math.inf
    for position in range(shop.jobs):
        neighbours.read_point(shop, position, shop.point)
        if not covers(chain.point, shop.point, shop.objectives):
            offer_insertion(shop, chain.archive, chain.order, shop.jobs - 1, job, position)
        if shop.point[k] < lowest and position != place:
            best, lowest = position, shop.point[k]
    return best


@inner
def _step(chain: MosaChain, temperature: float) -> None:
    """Propose a move, and accept it with probability exp(-loss / (T * value)) (equation 4.3)."""
    shop, order, last = chain.shop, chain.order, chain.shop.jobs - 1
    place, k = below(chain.random, shop.jobs), _draw_objective(chain)
    job = order[place]
    move(order, place, last)
    order[last] = shop.jobs
    neighbours.try_insertions(shop, order, last, job)
    best = _best_elsewhere(chain, job, place, k)
    loss, unit = shop.values[k * shop.plane + best] - chain.point[k], temperature * chain.point[k]
    if loss <= 0 or (unit > 0 and uniform(chain.random) < math.exp(-loss / unit)):
        place = best
        neighbours.read_point(shop, best, chain.point)
    order[last] = job
    move(order, last, place)
    shop.budget.work += _STEP_WORK + _VALUE_WORK * shop.jobs * shop.objectives


@kernel
def _anneal(chain: MosaChain, until: float) -> None:
    """Cool, and heat again at the final temperature, until this share of the budget is spent."""
    schedule, steps, temperature = chain.schedule, 0, 0.0
    while progress(chain.shop.budget) < until:
        if steps % chain.epoch == 0:
            restart = steps // chain.epoch % schedule.stages == 0
            temperature = schedule.initial if restart else temperature * schedule.cooling
        _step(chain, temperature)
        steps += 1
