"""Quadratic programming with OSQP."""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.tuners.real.base import Measures, RealScenario
from benchmarks.tuners.real.parameters import flags, native, number, when
from benchmarks.tuners.scenario import Config


class QuadraticPrograms(RealScenario):
    """OSQP's work to reach a tolerance of 1e-5 on random convex programs. It ignores the seed.

    The cost is the iterations, and 10 more for each factorisation. A run that has not ended after
    1,000 iterations costs 10,000.
    """

    ITERATIONS = 1000
    packages = ("osqp",)
    parameters = (
        number("rho", 0.0001, 100.0, 0.1, log=True),
        number("sigma", 1e-8, 1.0, 1e-6, log=True),
        number("alpha", 0.5, 1.99, 1.6),
        number("scaling", 0, 20, 10),
        *flags("on", "rho_is_vec adaptive_rho"),
        *when(
            "adaptive_rho",
            "on",
            number("adaptive_rho_interval", 5, 500, 50, log=True),
            number("adaptive_rho_tolerance", 1.1, 50.0, 5.0, log=True),
        ),
    )

    @staticmethod
    @cache
    def _program(instance: int) -> tuple[Any, ...]:
        """Minimise x'Px / 2 + q'x with l ≤ Ax ≤ u. Some rows are equations, and scales differ."""
        rng = np.random.default_rng(instance)
        n, m = int(rng.integers(12, 25)), int(rng.integers(25, 45))
        factors = rng.normal(size=(n, rng.integers(2, n))) * 10 ** rng.uniform(-1, 1)
        p = factors @ factors.T + 0.01 * np.eye(n)
        a = rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.uniform(0.2, 0.6))
        a *= 10 ** rng.normal(0, rng.uniform(0, 1), (m, 1))
        centre, slack = a @ rng.normal(size=n), rng.random(m) * np.abs(a).max(axis=1)
        slack[: rng.integers(n // 2)] = 0
        matrices = sparse.csc_matrix(np.triu(p)), sparse.csc_matrix(a)
        return matrices[0], rng.normal(size=n), matrices[1], centre - slack, centre + slack

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        import osqp

        solver = osqp.OSQP(algebra="builtin")
        fixed = {"eps_abs": 1e-5, "eps_rel": 1e-5, "check_termination": 5, "verbose": False}
        solver.setup(*self._program(instance), max_iter=self.ITERATIONS, **fixed, **native(config))
        info = solver.solve(raise_error=False).info
        factorisations = 1 + info.rho_updates
        cost = info.iter + 10 * factorisations if info.status == "solved" else 10 * self.ITERATIONS
        return {"cost": float(cost), "factorisations": factorisations}

    def describe(self, instance: int) -> dict[str, float]:
        p, _, a, low, high = self._program(instance)
        rows = np.abs(a.toarray()).max(axis=1)
        return {
            "variables": a.shape[1],
            "rows": a.shape[0],
            "equations": (low == high).sum(),
            "density": a.nnz / math.prod(a.shape),
            "log_curvature": math.log(p.diagonal().mean()),
            "spread_of_row_scales": np.log(rows[rows > 0]).std(),
        }
