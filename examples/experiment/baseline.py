"""The baseline: pymoo's NSGA-II."""

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.problems import get_problem


def run(config, instance, seed, effort):
    """The front of a pymoo problem, such as zdt1-8 with 8 variables, after `effort` evaluations."""
    name, variables = instance.split("-")
    problem, size = get_problem(name, n_var=int(variables)), config["population"]
    algorithm = NSGA2(
        pop_size=size,
        crossover=SBX(prob=config["crossover_rate"], eta=config["crossover_eta"]),
        mutation=PM(prob_var=config["mutation_rate"], eta=config["mutation_eta"]),
        eliminate_duplicates=False,
    )
    return minimize(problem, algorithm, ("n_gen", effort // size), seed=seed).F
