"""The new solver: a small MOEA/D with differential evolution, written with NumPy."""

import numpy as np
from pymoo.problems import get_problem


def run(config, instance, seed, effort):
    """The front of a pymoo problem, such as zdt1-8 with 8 variables, after `effort` evaluations."""
    name, variables = instance.split("-")
    problem = get_problem(name, n_var=int(variables))
    rng, size = np.random.default_rng(seed), config["population"]
    weights = np.linspace([0.001, 0.999], [0.999, 0.001], size)
    x = rng.uniform(problem.xl, problem.xu, (size, problem.n_var))
    f = problem.evaluate(x)
    places, reach = np.arange(size), max(2, round(config["neighbourhood"] * size))
    for _ in range(effort // size - 1):
        neighbours = np.clip(places + rng.integers(-reach, reach + 1, (3, size)), 0, size - 1)
        children = x[neighbours[0]] + config["step"] * (x[neighbours[1]] - x[neighbours[2]])
        children = np.where(rng.random(x.shape) < config["crossover_rate"], children, x)
        noise = config["mutation_size"] * rng.normal(size=x.shape) * (problem.xu - problem.xl)
        children += noise * (rng.random(x.shape) < 1 / problem.n_var)
        children = np.clip(children, problem.xl, problem.xu)
        values = problem.evaluate(children)
        ideal = np.minimum(f.min(axis=0), values.min(axis=0))
        for shift in range(config["replacements"]):  # each child meets some of its neighbours
            rivals = np.clip(places + (-1) ** shift * ((shift + 1) // 2), 0, size - 1)
            old, new = ((weights * (one - ideal)).max(axis=1) for one in (f, values[rivals]))
            x[new < old], f[new < old] = children[rivals][new < old], values[rivals][new < old]
    return f
