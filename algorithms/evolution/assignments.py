"""Crossover, mutation and enumeration where each gene takes one of its own list of values."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretune.algorithms.budget import RunBudget
from paretune.algorithms.compiling import inner, kernel
from paretune.algorithms.evolution.parameters import ASSIGNMENT_CROSSOVERS, ASSIGNMENT_MUTATIONS
from paretune.algorithms.evolution.rates import Rates, draw_operators
from paretune.algorithms.pointers import copy, pointer_to
from paretune.algorithms.random_numbers import Random, below
from paretune.algorithms.structs import Array, Struct
from paretune.spaces.space import Config

_ONE_POINT, _TWO_POINT, _UNIFORM = range(len(ASSIGNMENT_CROSSOVERS))
_RESET, _EXCHANGE, _BOTH = range(len(ASSIGNMENT_MUTATIONS))

_CHILD_WORK = 70.0
_COPY_WORK = 0.3  # for each gene
_DRAW_WORK = 4.0
_MUTATION_WORK = 70.0


class GeneDomains(NamedTuple):
    """The allowed values of each gene. Those of gene i are `values[starts[i] : starts[i + 1]]`."""

    starts: Array
    values: Array

    @staticmethod
    def of(lists: Sequence[Sequence[int]]) -> "GeneDomains":
        starts = np.cumsum([0, *map(len, lists)])
        return GeneDomains(starts, np.array([value for one in lists for value in one], np.int32))

    def combinations(self) -> int:
        return math.prod(np.diff(self.starts).tolist())


class Assignments(Struct):
    budget: RunBudget
    random: Random
    rates: Rates
    length: int
    crossover: int
    mutation: int
    starts: Array
    values: Array

    def __init__(
        self, config: Config, domains: GeneDomains, budget: RunBudget, random: Random
    ) -> None:
        length = len(domains.starts) - 1
        super().__init__(
            budget=budget,
            random=random,
            rates=Rates(config, length, random),
            length=length,
            crossover=ASSIGNMENT_CROSSOVERS.index(config["crossover"]),
            mutation=ASSIGNMENT_MUTATIONS.index(config["mutation"]),
            starts=domains.starts,
            values=domains.values,
        )

    def initial(self, count: int) -> Array:
        genes = np.empty((count, self.length), np.int32)
        _sample(self, genes)
        return genes

    def vary(self, parents: Array, mates: Array, children: Array) -> None:
        _vary(self, parents, mates, children)


class Enumerator(Struct):
    """Generates every assignment in turn. It replaces the operators, and ignores the parents."""

    budget: RunBudget
    length: int
    starts: Array
    values: Array
    places: Array  # by gene: the index in `values` of its present value

    def __init__(self, domains: GeneDomains, budget: RunBudget) -> None:
        starts, values = domains
        super().__init__(
            budget=budget,
            length=len(starts) - 1,
            starts=starts,
            values=values,
            places=starts[:-1].copy(),
        )

    def initial(self, count: int) -> Array:
        genes = np.empty((count, self.length), np.int32)
        _enumerate_next(self, genes)
        return genes

    def vary(self, parents: Array, mates: Array, children: Array) -> None:
        _enumerate_next(self, children)


@kernel
def _enumerate_next(enumerator: Enumerator, genes: Array) -> None:
    length, places, starts = enumerator.length, enumerator.places, enumerator.starts
    for i in range(len(genes)):
        row, carry = pointer_to(genes)[i * length :], 1
        for gene in range(length):
            row[gene] = enumerator.values[places[gene]]
            carry, place = int(places[gene] + carry == starts[gene + 1]), places[gene] + carry
            places[gene] = starts[gene] if carry else place
    enumerator.budget.work += _DRAW_WORK * genes.size


@kernel
def _sample(operators: Assignments, genes: Array) -> None:
    starts, length = operators.starts, operators.length
    for i in range(len(genes)):
        for gene in range(length):
            place = starts[gene] + below(operators.random, starts[gene + 1] - starts[gene])
            pointer_to(genes)[i * length + gene] = operators.values[place]
    operators.budget.work += 2 * _DRAW_WORK * genes.size


@inner
def _cross(operators: Assignments, child: Array, mate: Array) -> None:
    length, random = operators.length, operators.random
    if operators.crossover == _UNIFORM:
        for gene in range(length):
            child[gene] += below(random, 2) * (mate[gene] - child[gene])
        operators.budget.work += _DRAW_WORK * length
        return
    start = 1 + below(random, length - 1)
    end = length if operators.crossover == _ONE_POINT else below(random, length + 1)
    start, end = (start, end) if start < end else (end, start)
    copy(child[start:], mate[start:], end - start)


@inner
def _allows(operators: Assignments, gene: int, value: int) -> bool:
    found = False
    for place in range(operators.starts[gene], operators.starts[gene + 1]):
        found |= operators.values[place] == value
    return found


@inner
def _mutate(operators: Assignments, child: Array) -> None:
    """Exchange two genes' values if `mutation` says so and both allow it. Otherwise reset one."""
    random, kind = operators.random, operators.mutation
    gene = below(random, operators.length)
    operators.budget.work += _MUTATION_WORK
    if kind == _EXCHANGE or (kind == _BOTH and below(random, 2)):
        other = below(random, operators.length)
        own, theirs = child[gene], child[other]
        if own != theirs and _allows(operators, gene, theirs) and _allows(operators, other, own):
            child[gene], child[other] = theirs, own
            return
    first, last = operators.starts[gene], operators.starts[gene + 1] - 1
    value = operators.values[first + below(random, last - first)]
    child[gene] = operators.values[last] if value == child[gene] else value


@kernel
def _vary(operators: Assignments, parents: Array, mates: Array, children: Array) -> None:
    length, rows, pairs = operators.length, pointer_to(parents), pointer_to(mates)
    for i in range(len(children)):
        child = pointer_to(children)[i * length :]
        copy(child, rows[pairs[2 * i] * length :], length)
        crossed, mutations = draw_operators(operators.rates)
        if crossed:
            _cross(operators, child, rows[pairs[2 * i + 1] * length :])
        for _ in range(mutations):
            _mutate(operators, child)
    operators.budget.work += (_CHILD_WORK + _COPY_WORK * length) * len(children)
