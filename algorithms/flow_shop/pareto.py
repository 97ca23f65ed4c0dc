"""Pareto local search (Paquete, Chiarandini and Stützle, 2004) and the component-wise step."""

import numpy as np

from paretune.algorithms.archive import Archive, admit
from paretune.algorithms.budget import progress
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.flow_shop import neighbours
from paretune.algorithms.flow_shop.neighbours import PREFIX
from paretune.algorithms.flow_shop.run import FlowShopRun
from paretune.algorithms.flow_shop.shop import Shop, blank_order
from paretune.algorithms.permutations import exchange, move
from paretune.algorithms.pointers import copy
from paretune.algorithms.random_numbers import Random, below, uniform
from paretune.algorithms.structs import Array, Struct
from paretune.algorithms.vectors import lanes_of, load, lowest_bit, mask_bits, splat

_SETUP_WORK = 4e4
_CALL_WORK = 4e3
_EXPLORATION_WORK = 200.0
_MEMBER_WORK = 2.0
_CHUNK_WORK = 12.0


class Pareto(Struct):
    shop: Shop
    archive: Archive
    random: Random
    inserts: int
    exchanges: int
    by_gap: int
    stop_at_convergence: int  # whether to stop once every member is explored
    reach: int  # how many positions an insertion may move a job
    order: Array  # the solution whose neighbours are explored
    point: Array  # was in the archive, so neighbours that it dominates are skipped
    stagnation: int  # explorations since the archive last had an unexplored member

    def __init__(self, run: FlowShopRun) -> None:
        run.budget.work += _SETUP_WORK
        super().__init__(
            shop=run.shop,
            archive=run.archive,
            random=run.random,
            inserts=run.config["neighbourhood"] != "exchange",
            exchanges=run.config["neighbourhood"] != "insert",
            by_gap=run.config["selection"] == "gap",
            stop_at_convergence=run.config["converged"] == "stop",
            reach=run.instance.jobs,
            order=blank_order(run.instance.jobs),
            point=np.zeros(len(run.objectives), np.int64),
            stagnation=0,
        )

    def explore(self, order: Array, point: Array) -> None:
        """Offer the archive every neighbour of one of its past or present members."""
        self.order[: len(order)], self.point[:] = order, point
        self.shop.budget.work += _CALL_WORK
        _search(self, True)


def pareto_search(run: FlowShopRun) -> None:
    """Explore the archive's members until the budget ends. The archive must not be empty."""
    if run.instance.jobs > 1:
        _search(Pareto(run), False)


def component_wise_step(run: FlowShopRun) -> None:
    """Explore the present members of the archive, and not those that this adds."""
    search, orders, points = Pareto(run), run.archive.members(), run.archive.front()
    for member in run.random.generator.permutation(len(points)):
        if run.budget.used() < 1:
            search.explore(orders[member], points[member])


@inner
def _offer_all(search: Pareto, start: int, count: int, place: int, first: int, moved: bool) -> None:
    """Offer the values at `start`: jobs from `first` on, moved to or exchanged with `place`."""
    shop, archive, values = search.shop, search.archive, search.shop.values
    for block in range(0, count, lanes_of(values)):
        better = 0
        for k in range(shop.objectives):
            lanes = load(values, k * shop.plane + start + block)
            better |= mask_bits(lanes < splat(values, search.point[k]))
        better &= (1 << min(count - block, lanes_of(values))) - 1
        while better:
            lane = block + lowest_bit(better)
            better &= better - 1
            neighbours.read_point(shop, start + lane, archive.candidate)
            slot = admit(archive)
            if slot >= 0:
                solution, position = archive.solutions[slot * shop.jobs :], first + lane
                copy(solution, search.order, shop.jobs)
                if moved:
                    move(solution, position, place - (place > position))
                else:
                    exchange(solution, position, place)
    shop.budget.work += _CHUNK_WORK * ((count - 1) // shop.chunk + 1)


@inner
def _explore(search: Pareto) -> None:
    shop, order, jobs = search.shop, search.order, search.shop.jobs
    neighbours.gather(shop, order, jobs)
    shop.budget.work += _EXPLORATION_WORK + neighbours.gather_work(shop, jobs)
    for first in range(0, jobs * search.inserts, shop.chunk):
        if progress(shop.budget) >= 1:
            return
        end, reach = min(first + shop.chunk, jobs), search.reach
        low, high = max(first - reach, 0), min(end + reach, jobs)
        neighbours.try_moves(shop, order, first, low, high)
        for gap in range(low, high + 1):
            near = max(first, gap - 1 - reach)
            count = min(end, gap + 1 + reach) - near
            _offer_all(search, gap * shop.chunk + near - first, count, gap, near, True)
    neighbours.clear(shop, PREFIX)
    for position in range((jobs - 1) * search.exchanges):
        if progress(shop.budget) >= 1:
            return
        neighbours.try_exchanges(shop, order, position)
        later = jobs - 1 - position
        _offer_all(search, 0, later, position, position + 1, False)
        neighbours.extend_prefix(shop, order, position)


@inner
def _box(archive: Archive, rank: int) -> float:
    """The area between a point of a two-objective archive and the next."""
    points = archive.points[2 * rank :]
    return float(points[2] - points[0]) * float(points[1] - points[3])


@inner
def _widest_gap(archive: Archive) -> int:
    """The unexplored member next to the largest gap, or -1. The two extreme points come first."""
    chosen, widest = -1, -1.0
    for rank in range(archive.size):
        if not archive.explored[archive.slots[rank]]:
            if rank == 0 or rank == archive.size - 1:
                return rank
            room = _box(archive, rank - 1) + _box(archive, rank)
            if room > widest:
                chosen, widest = rank, room
    return chosen


@inner
def _any_unexplored(archive: Archive, random: Random) -> int:
    """A random unexplored member, or -1."""
    count, rank = 0, -1
    for member in range(archive.size):
        count += 1 - archive.explored[archive.slots[member]]
    passing = below(random, count) + 1 if count else 0
    while passing:
        rank += 1
        passing -= 1 - archive.explored[archive.slots[rank]]
    return rank


@inner
def _perturb(search: Pareto) -> None:
    """Move to a random neighbour, as in the thesis.

    Once all neighbours have probably been tried, make several random moves.
    """
    jobs, random = search.shop.jobs, search.random
    search.stagnation += 1
    most = 1 + min(search.stagnation // (search.archive.size * jobs * jobs), jobs)
    for _ in range(1 + below(random, most)):
        one, other = below(random, jobs), below(random, jobs - 1)
        other += other >= one
        if search.inserts and (not search.exchanges or uniform(random) < 2 / 3):
            move(search.order, one, other)
        else:
            exchange(search.order, one, other)


@inner
def _choose(search: Pareto) -> None:
    archive = search.archive
    rank = _widest_gap(archive) if search.by_gap else _any_unexplored(archive, search.random)
    converged = rank < 0
    if converged:
        rank = below(search.random, archive.size)
    slot = archive.slots[rank]
    archive.explored[slot] = 1
    copy(search.order, archive.solutions[slot * archive.length :], archive.length)
    copy(search.point, archive.points[rank * archive.objectives :], archive.objectives)
    archive.budget.work += _MEMBER_WORK * archive.size
    if converged:
        _perturb(search)
    else:
        search.stagnation = 0


@kernel
def _search(search: Pareto, given: bool) -> None:
    """Explore the given order alone, or else members of the archive until the budget ends."""
    while progress(search.shop.budget) < 1:
        if not given:
            _choose(search)
            if search.stop_at_convergence and search.stagnation:
                return
        _explore(search)
        if given:
            return
