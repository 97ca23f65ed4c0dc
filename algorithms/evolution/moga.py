"""MOGA (Murata, Ishibuchi and Tanaka, 1996): roulette selection on a randomly weighted sum."""

from paretune.algorithms.compiling import kernel
from paretune.algorithms.evolution.population import (
    Population,
    copy_rows,
    fill_roulette_wheel,
    insert_elite,
    roulette_select,
    run_generations,
    update_scales,
)
from paretune.algorithms.evolution.schemes import Search
from paretune.algorithms.random_numbers import below, uniform

_SUM_WORK = 1.0  # for each objective of each member


def moga(search: Search) -> None:
    config = search.config
    population = Population(
        search.archive, search.random, config["population"], search.count("generations")
    )
    elites = min(config["elites"], population.size // 2)
    for_each_pair, scaled = config["new_weights"] == "pair", config["scaling"] == "range"
    run_generations(
        population,
        search.encode(config),
        lambda: _select(population, elites, for_each_pair, scaled),
    )


@kernel
def _select(population: Population, elites: int, for_each_pair: bool, scaled: bool) -> None:
    size, width, wheel = population.size, population.archive.objectives, population.wheel
    copy_rows(population, 0, size, size)
    if scaled:
        update_scales(population)
    population.child_count = size - elites
    for child in range(population.child_count):
        if child == 0 or for_each_pair:
            for k in range(width):
                weight = uniform(population.random) * population.scales[k]
                for row in range(size):
                    wheel[row] = (wheel[row] if k else 0.0) + weight * population.points[
                        row * width + k
                    ]
            fill_roulette_wheel(population, size)
            population.archive.budget.work += _SUM_WORK * size * width
        population.mates[2 * child], population.mates[2 * child + 1] = (
            roulette_select(population, size),
            roulette_select(population, size),
        )
    for child in range(population.child_count, size):
        insert_elite(population, child, below(population.random, population.archive.size))
