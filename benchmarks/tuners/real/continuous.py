"""Optimisers of continuous functions."""

import functools
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, stats

from benchmarks.tuners.real.base import Array, Measures, RealScenario
from benchmarks.tuners.real.parameters import choice, flags, native, number, parameters_of, when
from benchmarks.tuners.scenario import Config
from paretune import Choice, Int, Real, Space


def _landscape(values: Array, distances: Array) -> dict[str, float]:
    """Features of a function, from its errors at random points and their distances to the best."""
    logs = np.log10(values + 1e-8)
    return {
        "median_log_error": np.median(logs),
        "spread_of_log_error": logs.std(),
        "skewness": stats.skew(values),
        "fitness_distance_correlation": stats.spearmanr(values, distances).statistic,
    }


def _sampled(error: Any, dimensions: int, bound: float) -> dict[str, float]:
    points = np.random.default_rng(0).uniform(-bound, bound, (100, dimensions))
    values = np.array([error(point) for point in points])
    return _landscape(values, np.linalg.norm(points - points[values.argmin()], axis=1))


class ModularCMA(RealScenario):
    """Modular CMA-ES on the 24 BBOB functions in 5 dimensions: the error after 800 evaluations.

    Orthogonal sampling is left out, because it does not follow the seed.
    """

    train, test = range(48), range(960, 960 + 168)
    packages, effort = ("ioh", "modcma"), (80, 800)
    parameters = (
        *flags("off", "active elitist sequential_selection threshold_convergence"),
        choice("bound_correction", "NONE MIRROR COTN UNIFORM_RESAMPLE SATURATE TOROIDAL"),
        choice("matrix_adaptation", "COVARIANCE NONE MATRIX SEPARABLE CHOLESKY CMSA"),
        choice("mirrored", "NONE MIRRORED PAIRWISE"),
        choice("restart_strategy", "NONE RESTART IPOP BIPOP"),
        choice("sample_transformation", "GAUSSIAN SCALED_UNIFORM LAPLACE LOGISTIC DOUBLE_WEIBULL"),
        choice("ssa", "CSA TPA MSR XNES MXNES LPXNES PSR"),
        choice("weights", "DEFAULT EQUAL EXPONENTIAL"),
        number("lambda0", 4, 60, 8, log=True),
        number("parents", 0.1, 0.5, 0.5),  # mu over lambda
        number("sigma0", 0.2, 5.0, 2.0, log=True),
    )

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        import ioh
        from modcma import c_maes

        c, modules = native(config), c_maes.parameters.Modules()
        size, share, sigma = c.pop("lambda0") // 2 * 2, c.pop("parents"), c.pop("sigma0")
        for name, value in c.items():
            kind = type(getattr(modules, name))
            setattr(modules, name, value if kind is bool else kind.__members__[value])
        problem = ioh.get_problem(instance % 24 + 1, instance // 24 + 1, 5)
        c_maes.utils.set_seed(seed)
        box = {"x0": np.zeros(5), "lb": problem.bounds.lb, "ub": problem.bounds.ub}
        sizes = {"sigma0": sigma, "lambda0": size, "mu0": max(round(share * size), 1)}
        settings = c_maes.parameters.Settings(5, modules, budget=effort, **box, **sizes)
        c_maes.ModularCMAES(c_maes.Parameters(settings)).run(problem)
        error = float(np.clip(problem.state.current_best.y - problem.optimum.y, 1e-8, 1e8))
        return {"cost": error, "evaluations": problem.state.evaluations}

    def describe(self, instance: int) -> dict[str, float]:
        import ioh

        problem = ioh.get_problem(instance % 24 + 1, instance // 24 + 1, 5)
        return _sampled(lambda x: problem(x) - problem.optimum.y, 5, 5)


class PygmoPortfolio(RealScenario):
    """One of five pygmo optimisers on CEC 2014, 10 dimensions: the error after 800 evaluations.

    An instance is a function from 1 to 16 with a first population.
    """

    train, test = range(48), range(1000, 1160)
    packages, effort = ("pygmo",), (100, 800)
    parameters = (
        choice("algorithm", "de sade pso sga bee_colony"),
        number("population", 8, 100, 20, log=True),
        *when(
            "algorithm",
            "de",
            number("de_F", 0.1, 1.0, 0.8),
            number("de_CR", 0.0, 1.0, 0.9),
            choice("de_variant", "1 2 3 4 5 6 7 8 9 10", "2"),
        ),
        *when(
            "algorithm",
            "sade",
            choice("sade_variant", "1 2 3 4 5 6 7 8 9 10", "2"),
            choice("sade_variant_adptv", "1 2"),
        ),
        *when(
            "algorithm",
            "pso",
            number("pso_omega", 0.1, 1.0, 0.7298),
            number("pso_eta1", 0.1, 4.0, 2.05),
            number("pso_eta2", 0.1, 4.0, 2.05),
            number("pso_max_vel", 0.02, 1.0, 0.5, log=True),
            choice("pso_variant", "1 2 3 4 5 6", "5"),
            choice("pso_neighb_type", "1 2 3 4", "2"),
        ),
        *when("pso_neighb_type", "2 4", number("pso_neighb_param", 2, 7, 4)),
        *when(
            "algorithm",
            "sga",
            number("sga_cr", 0.0, 1.0, 0.9),
            number("sga_m", 0.005, 0.5, 0.02, log=True),
            number("sga_param_s", 1, 8, 2),
            choice("sga_crossover", "exponential binomial single"),
            choice("sga_mutation", "polynomial uniform"),
            choice("sga_selection", "tournament truncated"),
        ),
        *when("sga_mutation", "polynomial", number("sga_param_m", 1.0, 100.0, 1.0, log=True)),
        *when("algorithm", "bee_colony", number("bee_colony_limit", 1, 200, 1, log=True)),
    )

    @staticmethod
    @cache
    def _problem(function: int) -> Any:
        import pygmo

        return pygmo.problem(pygmo.cec2014(function, 10))

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        import pygmo

        c, function = native(config), instance % 16 + 1
        name, size = c.pop("algorithm"), c.pop("population")
        options = {key.removeprefix(name + "_"): value for key, value in c.items()}
        each = size * (2 if name == "bee_colony" else 1)
        generations = max((effort - size) // each, 0)
        solver = pygmo.algorithm(getattr(pygmo, name)(generations, seed=seed, **options))
        found = solver.evolve(pygmo.population(self._problem(function), size, seed=instance))
        error = max(float(found.champion_f[0]) - 100 * function, 1e-8)
        return {"cost": error, "evaluations": size + generations * each, "generations": generations}

    def describe(self, instance: int) -> dict[str, float]:
        function = instance % 16 + 1
        return _sampled(lambda x: self._problem(function).fitness(x)[0] - 100 * function, 10, 100)


class Evolution(RealScenario):
    """SciPy's differential evolution on turned and shifted functions. The cost is the error."""

    train, test, effort = range(40), range(40, 140), (100, 400)
    DIMENSIONS = 4
    FUNCTIONS = (
        lambda z: 10.0 ** np.linspace(0, 2, len(z)) @ z**2,
        lambda z: optimize.rosen(z / 2 + 1),
        lambda z: (z**2 + 2 * (1 - np.cos(2 * np.pi * z))).sum(axis=0),
        lambda z: np.abs(z).sum(axis=0),
    )

    def __init__(self) -> None:
        kinds = ("best1", "rand1", "best2", "rand2", "currenttobest1", "randtobest1")
        space = Space(
            strategy=Choice(kinds),
            crossover=Choice(["bin", "exp"]),
            popsize=Int(3, 25, log=True, default=15),
            mutation=Real(0.1, 1.2, default=0.5),
            dither=Real(0, 0.7, default=0.5),
            recombination=Real(0, 1, default=0.7),
            init=Choice(["latinhypercube", "random"]),
        )
        self.parameters = parameters_of(space)
        rng, count = np.random.default_rng(0), len(self.train) + len(self.test)
        self._turns = stats.ortho_group.rvs(self.DIMENSIONS, count, rng)
        self._shifts = rng.uniform(-4, 4, (count, self.DIMENSIONS, 1))

    def _error(self, instance: int, points: Array) -> Array:
        return self.FUNCTIONS[instance % 4](
            self._turns[instance] @ (points - self._shifts[instance])
        )

    def describe(self, instance: int) -> dict[str, float]:
        return _sampled(lambda x: self._error(instance, x[:, None])[0], self.DIMENSIONS, 5)

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        found = optimize.differential_evolution(
            functools.partial(self._error, instance),
            [(-5, 5)] * self.DIMENSIONS,
            strategy=config["strategy"] + config["crossover"],
            maxiter=effort // (config["popsize"] * self.DIMENSIONS) - 1,
            popsize=config["popsize"],
            mutation=(config["mutation"], config["mutation"] + config["dither"]),
            recombination=config["recombination"],
            init=config["init"],
            tol=0,
            polish=False,
            updating="deferred",
            vectorized=True,
            rng=seed,
        )
        return {"cost": float(found.fun) + 1e-12, "generations": found.nit}
