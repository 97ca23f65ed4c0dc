"""Iterated greedy (Ruiz and Stützle, 2007), for one objective or a weighted sum of several.

The variants for sums of flow times, tardiness and weighted sums follow Dubois-Lacoste's thesis.
"""

import math

import numpy as np

from paretune.algorithms.archive import Archive, offer
from paretune.algorithms.budget import progress
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.components import Component, find_component
from paretune.algorithms.flow_shop import makespan, neighbours
from paretune.algorithms.flow_shop.descent import (
    SCORE_WORK,
    Descent,
    descend,
    in_time,
    makespan_alone,
    position_of,
)
from paretune.algorithms.flow_shop.insertions import offer_insertion
from paretune.algorithms.flow_shop.run import FlowShopRun
from paretune.algorithms.flow_shop.shop import Shop, blank_order, evaluate
from paretune.algorithms.flow_shop.space import (
    ACCEPTANCES,
    COLLECTIONS,
    DESTRUCTION_OPERATORS,
    GREEDY_NEIGHBOURHOODS,
    prefix_of,
)
from paretune.algorithms.flow_shop.starts import start_order
from paretune.algorithms.permutations import move
from paretune.algorithms.pointers import copy
from paretune.algorithms.random_numbers import below, shuffle, uniform
from paretune.algorithms.scalarisation import Scalarisation, best_of, observe, score, select_stage
from paretune.algorithms.solver import Objectives
from paretune.algorithms.structs import Array, Callback, Struct, call, no_callback
from paretune.algorithms.weights import Evaluated

_USERS = -1
_RANDOM, _BLOCK = range(len(DESTRUCTION_OPERATORS))
_METROPOLIS, _BETTER, _ALWAYS = range(len(ACCEPTANCES))
_RESULTS, _ITERATIONS, _INSERTIONS = range(len(COLLECTIONS))

_SETUP_WORK = 1.5e5
_SEARCH_WORK = 3e4  # the Python around one search
_ITERATION_WORK = 150.0
_INSERTION_WORK = 100.0


class Greedy(Struct):
    descent: Descent  # which holds the candidate
    whole: Shop  # for all of the run's objectives
    archive: Archive
    collect: int
    destruction: int
    operator: int
    acceptance: int
    temperature: float
    relative: int  # whether the temperature is a percentage of the current score
    removed: Array
    current: Array
    current_point: Array
    best: Array
    best_point: Array
    scores: Array  # of the candidate, the current and the best solution
    users_operator: Callback
    users_acceptance: Callback

    def __init__(self, run: FlowShopRun, objectives: Objectives) -> None:
        """For one of the run's objectives, or for all of them."""
        config, jobs, part = run.config, run.instance.jobs, objectives != run.objectives
        prefix = prefix_of(objectives[0]) if part else ""
        shop = Shop(run.instance, objectives, run.budget, run.width) if part else run.shop
        dynamic = config.get("normalisation") != "front"
        largest = config.get("scalarisation") == "tchebycheff"
        scale = Scalarisation(
            len(objectives), jobs, jobs + shop.chunk, dynamic=dynamic, tchebycheff=largest
        )
        moves = config["ig_neighbourhood" if len(objectives) > 1 else f"{prefix}neighbourhood"]
        depth = -1 if config[f"{prefix}depth"] == "full" else config[f"{prefix}depth"]
        descent = Descent(shop, scale, run.random, GREEDY_NEIGHBOURHOODS.index(moves), depth)
        operator = find_component("destruction_operator", config, DESTRUCTION_OPERATORS)
        rule = find_component("acceptance", config, ACCEPTANCES)
        destruction = min(config[f"{prefix}destruction"], jobs)
        unit = _temperature_unit(run, objectives)
        current, removed, scores = blank_order(jobs), blank_order(jobs), np.zeros(3)
        run.budget.work += _SETUP_WORK
        super().__init__(
            descent=descent,
            whole=run.shop,
            archive=run.archive,
            collect=COLLECTIONS.index(config.get("collect", "results")),
            destruction=destruction,
            operator=_USERS
            if operator
            else DESTRUCTION_OPERATORS.index(config["destruction_operator"]),
            acceptance=_USERS if rule else ACCEPTANCES.index(config["acceptance"]),
            temperature=config[f"{prefix}temperature"] * (0.01 if unit is None else unit),
            relative=unit is None,
            removed=removed,
            current=current,
            current_point=np.zeros(len(objectives), np.int64),
            best=blank_order(jobs),
            best_point=np.zeros(len(objectives), np.int64),
            scores=scores,
            users_operator=_operator_callback(operator, run, current[:jobs], destruction, removed),
            users_acceptance=_acceptance_callback(rule, run, scores),
        )

    def build(self, jobs: Array, until: float, iterations: int = -1) -> Evaluated:
        """Insert the jobs one by one as NEH does, and search on from there."""
        self.descent.order[:] = len(jobs)
        self.removed[: len(jobs)] = jobs
        return self._search(len(jobs), until, iterations)

    def improve(self, order: Array, until: float, iterations: int = -1) -> Evaluated:
        """Search from a complete order."""
        self.descent.order[: len(order)] = order
        return self._search(0, until, iterations)

    def _search(self, missing: int, until: float, iterations: int) -> Evaluated:
        """Search until the share `until` of the budget, or for the iterations. Archive the best."""
        self.descent.until = until
        _iterate(self, missing, iterations)
        self.whole.budget.work += _SEARCH_WORK
        return Evaluated(tuple(self.whole.point.tolist()), self.best[: self.whole.jobs].copy())


def first_order(run: FlowShopRun, objective: str) -> Array:
    prefix = prefix_of(objective) if len(run.objectives) > 1 else ""
    return start_order(run, run.config[f"{prefix}start"], objective)


def _temperature_unit(run: FlowShopRun, objectives: Objectives) -> float | None:
    """The factor of the temperature parameter (equations 4.1 and 4.2 of the thesis).

    It is sum(times) / (10 n m) for makespan, and sum(times) / (10 m) for flow time. None stands for
    equation 4.3, where it is 1% of the current score.
    """
    times = run.instance.times
    units = {("makespan",): 1 / times.size, ("flowtime",): 1 / times.shape[1]}
    return int(times.sum()) * units[objectives] / 10 if objectives in units else None


def _operator_callback(
    operator: Component | None, run: FlowShopRun, current: Array, count: int, removed: Array
) -> Callback:
    if operator is None:
        return no_callback
    function, everything = operator.bind(run.config, run.budget), set(range(len(current)))

    def choose() -> float:
        result = function(current.copy(), count, run.instance, run.random.generator)
        jobs = operator.integers(result)
        if jobs is None or len(everything.intersection(jobs)) != len(jobs):
            raise operator.wrong_result(
                result, f"different jobs, each from 0 to {len(current) - 1}"
            )
        removed[: len(jobs)] = jobs
        return len(jobs)

    return choose


def _acceptance_callback(rule: Component | None, run: FlowShopRun, scores: Array) -> Callback:
    if rule is None:
        return no_callback
    function = rule.bind(run.config, run.budget)

    def decide() -> float:
        result = function(*scores.tolist(), min(run.budget.used(), 1.0), run.random.generator)
        if not isinstance(result, bool | np.bool_):
            raise rule.wrong_result(result, "True or False")
        return float(result)

    return decide


@inner
def destroy(search: Greedy) -> int:
    """Copy the current solution to the candidate, remove some jobs, and return how many."""
    order, random, jobs = search.descent.order, search.descent.random, search.whole.jobs
    copy(order, search.current, jobs)
    kind = search.operator
    count = int(call(search.users_operator)) if kind == _USERS else search.destruction
    position = below(random, jobs - count + 1) if kind == _BLOCK else 0
    for taken in range(count):
        if kind == _RANDOM:
            position = below(random, jobs - taken)
        elif kind == _USERS:
            position = position_of(order, search.removed[taken])
        search.removed[taken] = order[position]
        copy(order[position:], order[position + 1 :], jobs - taken - position)
    if kind == _BLOCK:
        shuffle(random, search.removed, count)
    return count


@inner
def _collect_insertions(search: Greedy, job: int) -> None:
    """Offer the archive every complete order that the last insertion has tried."""
    shop, order = search.descent.shop, search.descent.order
    for position in range(shop.jobs):
        offer_insertion(shop, search.archive, order, shop.jobs - 1, job, position)


@inner
def best_position(descent: Descent, length: int, job: int) -> int:
    """The best position for a job in the partial order. Its objectives go to `descent.point`."""
    shop, scale = descent.shop, descent.scale
    shop.budget.work += _INSERTION_WORK
    if makespan_alone(shop):
        descent.point[0], position = makespan.best_insertion(shop, descent.order, length, job)
        return position
    neighbours.try_insertions(shop, descent.order, length, job)
    observe(scale, length + 1, shop.values, shop.plane, length + 1)
    select_stage(scale, length + 1)
    position = best_of(scale, shop.values, shop.plane, length + 1)
    neighbours.read_point(shop, position, descent.point)
    shop.budget.work += SCORE_WORK * (shop.objectives * (scale.passes + scale.dynamic) + 1) * length
    return position


@inner
def _rebuild(search: Greedy, missing: int) -> None:
    """Insert each removed job at its best position, or at the end if the budget is spent."""
    descent, shop, known = search.descent, search.descent.shop, False
    for placed in range(missing):
        job, length = search.removed[placed], shop.jobs - missing + placed
        known = progress(shop.budget) < 1
        position = best_position(descent, length, job) if known else length
        if (
            known
            and placed == missing - 1
            and search.collect == _INSERTIONS
            and shop.objectives > 1
        ):
            _collect_insertions(search, job)
        descent.order[length] = job
        move(descent.order, length, position)
    if not known:
        evaluate(shop, descent.order, descent.point)
        _update_bounds(descent)


@inner
def _update_bounds(descent: Descent) -> None:
    scale = descent.scale
    observe(scale, scale.complete, descent.point, 1, 1)
    select_stage(scale, scale.complete)


@inner
def _accepts(search: Greedy) -> bool:
    """Metropolis accepts a worse candidate with probability exp(-loss / temperature)."""
    if search.acceptance == _USERS:
        return bool(call(search.users_acceptance) != 0)
    loss = search.scores[0] - search.scores[1]
    if loss <= 0 or search.acceptance != _METROPOLIS:
        return bool(loss <= 0 or search.acceptance == _ALWAYS)
    temperature = search.temperature * (search.scores[1] if search.relative else 1.0)
    return bool(temperature > 0 and uniform(search.descent.random) < math.exp(-loss / temperature))


@inner
def _update_solutions(search: Greedy, first: bool) -> None:
    """Compare the candidate with the best and the current solution, on the latest bounds."""
    descent, scores, jobs = search.descent, search.scores, search.whole.jobs
    _update_bounds(descent)
    scores[0] = score(descent.scale, descent.point)
    scores[1] = score(descent.scale, search.current_point)
    scores[2] = score(descent.scale, search.best_point)
    if first or scores[0] < scores[2]:
        copy(search.best, descent.order, jobs)
        copy(search.best_point, descent.point, descent.shop.objectives)
    if first or _accepts(search):
        copy(search.current, descent.order, jobs)
        copy(search.current_point, descent.point, descent.shop.objectives)


@inner
def _archive(search: Greedy, order: Array, point: Array) -> None:
    """Offer a solution to the archive, and leave all of its objectives in the whole shop."""
    whole = search.whole
    if search.descent.shop.objectives == whole.objectives:
        copy(whole.point, point, whole.objectives)
    else:
        evaluate(whole, order, whole.point)
    offer(search.archive, whole.point, order)


@inner
def step(search: Greedy, missing: int, first: bool) -> None:
    """Complete the candidate, improve it, and accept it or not. The first is always accepted."""
    descent = search.descent
    _rebuild(search, missing)
    descend(descent)
    _update_solutions(search, first)
    if search.collect != _RESULTS:
        _archive(search, descent.order, descent.point)
    descent.shop.budget.work += _ITERATION_WORK


@kernel
def _iterate(search: Greedy, missing: int, iterations: int) -> None:
    descent, first = search.descent, True
    while True:
        step(search, missing, first)
        optimal = descent.shop.objectives == 1 and search.best_point[0] == 0
        if optimal or iterations == 0 or not in_time(descent):
            break
        missing, iterations, first = destroy(search), iterations - 1, False
    _archive(search, search.best, search.best_point)
