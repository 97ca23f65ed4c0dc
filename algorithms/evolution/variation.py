"""Crossover and mutation of permutations of 0 to n - 1."""

import numpy as np

from paretune.algorithms.budget import RunBudget
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.components import Component, find_component
from paretune.algorithms.evolution.parameters import CROSSOVERS, MUTATIONS
from paretune.algorithms.permutations import exchange, move
from paretune.algorithms.pointers import copy, pointer_to
from paretune.algorithms.random_numbers import Random, below, shuffle, uniform
from paretune.algorithms.structs import Array, Callback, Struct, call, no_callback
from paretune.spaces.space import Config

_USERS = -1
_TWO_POINT, _ONE_POINT, _POSITION, _ORDER, _PMX, _LINEAR_ORDER = range(len(CROSSOVERS))
_INSERT, _EXCHANGE, _SWAP, _INVERSION = range(len(MUTATIONS))

_DRAWS = 8  # the most attempts to make a child that copies no parent and no earlier child

_CHILD_WORK = 50.0
_LOOKUP_WORK = 25.0
_HASH_WORK = 0.5  # for each gene
_CROSSOVER_WORK = 60.0
_GENE_WORK = 5.0
_MUTATION_WORK = 40.0


class Variation(Struct):
    budget: RunBudget
    random: Random
    length: int
    crossover: int
    crossover_rate: float
    mutation: int
    mutation_rate: float
    child: Array
    mate: Array
    marks: Array  # by item
    spare: Array
    keys: Array  # by position, for hashing
    slots: int  # of `seen`: a power of two, or 0 if children may be copies
    seen: Array  # the hashes of one generation
    users_crossover: Callback
    users_mutation: Callback

    def __init__(
        self, config: Config, length: int, budget: RunBudget, random: Random, distinct: int = 0
    ) -> None:
        """To avoid children that are copies, give the size of the population as `distinct`."""
        slots = 8 << int(distinct).bit_length() if distinct else 0
        child, mate = np.zeros(length, np.int32), np.zeros(length, np.int32)
        crossover = find_component("crossover", config, CROSSOVERS)
        mutation = find_component("mutation", config, MUTATIONS)
        super().__init__(
            budget=budget,
            random=random,
            length=length,
            crossover=_USERS if crossover else CROSSOVERS.index(config["crossover"]),
            crossover_rate=float(config["crossover_rate"]),
            mutation=_USERS if mutation else MUTATIONS.index(config["mutation"]),
            mutation_rate=float(config["mutation_rate"]),
            child=child,
            mate=mate,
            marks=np.zeros(length, np.int32),
            spare=np.zeros(length + 1, np.int32),
            keys=random.generator.integers(2**36, size=length) if slots else np.zeros(0, np.int64),
            slots=slots,
            seen=np.zeros(slots, np.int64),
            users_crossover=_callback(crossover, config, budget, random, child, mate),
            users_mutation=_callback(mutation, config, budget, random, child),
        )

    def sample(self, count: int) -> Array:
        """Random permutations."""
        genes = np.empty((count, self.length), np.int32)
        _sample(self, genes)
        return genes

    def vary(self, parents: Array, mates: Array, children: Array) -> None:
        """Make each child by crossover or as a copy of its first parent, and perhaps mutate it."""
        _vary(self, parents, mates, children)


def _callback(
    operator: Component | None, config: Config, budget: RunBudget, random: Random, *parents: Array
) -> Callback:
    """Runs a user's operator on copies of the parents, and writes its child over the first."""
    if operator is None:
        return no_callback
    items = list(range(len(parents[0])))
    crossover_work = _CROSSOVER_WORK + _GENE_WORK * len(items)
    usual_work = crossover_work if operator.kind == "crossover" else _MUTATION_WORK
    function = operator.bind(config, budget, usual_work)

    def apply() -> float:
        result = function(*(parent.copy() for parent in parents), random.generator)
        child = operator.integers(result)
        if child is None or sorted(child) != items:
            raise operator.wrong_result(result, f"a permutation of 0 to {len(items) - 1}")
        parents[0][:] = child
        return 0.0

    return apply


@inner
def _cut(variation: Variation) -> tuple[int, int]:
    """Two different positions, in order."""
    one = below(variation.random, variation.length)
    other = below(variation.random, variation.length - 1)
    return (one, other + 1) if other >= one else (other, one)


@inner
def _refill(variation: Variation, start: int) -> None:
    """Put the child's marked items in the mate's order, cyclically from position `start`."""
    child, mate, marks, spare = variation.child, variation.mate, variation.marks, variation.spare
    length, count, used = variation.length, 0, 0
    for i in range(start, start + length):
        item = mate[i if i < length else i - length]
        spare[count] = item
        count += marks[item]
    for i in range(start, start + length):
        at = i if i < length else i - length
        item, replacement = child[at], spare[used]
        marked = marks[item]
        child[at] = item + marked * (replacement - item)
        used += marked


@inner
def _match_partially(variation: Variation, low: int, high: int) -> None:
    """Goldberg and Lingle's PMX: bring in the mate's segment by exchanges."""
    child, places = variation.child, variation.marks
    for i in range(variation.length):
        places[child[i]] = i
    for i in range(low, high + 1):
        there = places[variation.mate[i]]
        places[child[i]], places[child[there]] = there, i
        exchange(child, i, there)


@inner
def cross(variation: Variation) -> None:
    """Cross the child, which is a copy of its first parent, with the mate."""
    kind, length, child, marks = (
        variation.crossover,
        variation.length,
        variation.child,
        variation.marks,
    )
    if kind == _USERS:
        call(variation.users_crossover)
        return
    low, high = _cut(variation)
    if kind == _PMX:
        _match_partially(variation, low, high)
        variation.budget.work += _CROSSOVER_WORK + 0.9 * _GENE_WORK * length
        return
    if kind == _ONE_POINT:
        low, high = 1 + below(variation.random, length - 1), length
    if kind == _POSITION:
        for i in range(length):
            marks[child[i]] = below(variation.random, 2)
    else:
        keeps_segment = (kind == _ORDER) | (kind == _LINEAR_ORDER)
        for i in range(length):
            marks[child[i]] = int(((low <= i) & (i <= high)) != keeps_segment)
    _refill(variation, high + 1 if kind == _ORDER else 0)
    variation.budget.work += _CROSSOVER_WORK + _GENE_WORK * length


@inner
def mutate(variation: Variation) -> None:
    kind, child = variation.mutation, variation.child
    if kind == _USERS:
        call(variation.users_mutation)
        return
    low, high = _cut(variation)
    if kind == _INSERT:
        source = low if uniform(variation.random) < 0.5 else high
        move(child, source, low + high - source)
    elif kind == _EXCHANGE:
        exchange(child, low, high)
    elif kind == _SWAP:
        low = below(variation.random, variation.length - 1)
        exchange(child, low, low + 1)
    else:
        for step in range((high - low + 1) // 2):
            exchange(child, low + step, high - step)
    variation.budget.work += _MUTATION_WORK


@inner
def _is_new(variation: Variation, row: Array) -> bool:
    """Record the row's hash, and return whether it is new in this generation."""
    code, seen, last = 1, variation.seen, variation.slots - 1
    for i in range(variation.length):
        code += variation.keys[i] * row[i]
    slot = code >> 8 & last
    while seen[slot] != 0 and seen[slot] != code:
        slot = (slot + 1) & last
    new, seen[slot] = seen[slot] == 0, code
    variation.budget.work += _LOOKUP_WORK + _HASH_WORK * variation.length
    return bool(new)


@inner
def _draw_child(variation: Variation, parent: Array, mate: Array) -> None:
    length, random = variation.length, variation.random
    copy(variation.child, parent, length)
    if length > 1 and uniform(random) < variation.crossover_rate:
        copy(variation.mate, mate, length)
        cross(variation)
    if length > 1 and uniform(random) < variation.mutation_rate:
        mutate(variation)
    variation.budget.work += _CHILD_WORK


@kernel
def _vary(variation: Variation, parents: Array, mates: Array, children: Array) -> None:
    length, distinct = variation.length, variation.slots > 0
    rows, pairs, output = pointer_to(parents), pointer_to(mates), pointer_to(children)
    for slot in range(variation.slots):
        variation.seen[slot] = 0
    for i in range(len(parents) * distinct):
        _is_new(variation, rows[i * length :])
    for i in range(len(children)):
        for draw in range(_DRAWS):
            pair = pairs[2 * (below(variation.random, len(children)) if draw else i) :]
            _draw_child(variation, rows[pair[0] * length :], rows[pair[1] * length :])
            if not distinct or _is_new(variation, variation.child):
                break
        copy(output[i * length :], variation.child, length)


@kernel
def _sample(variation: Variation, genes: Array) -> None:
    for i in range(len(genes)):
        row = pointer_to(genes)[i * variation.length :]
        for item in range(variation.length):
            row[item] = item
        shuffle(variation.random, row, variation.length)
    variation.budget.work += _GENE_WORK * genes.size
