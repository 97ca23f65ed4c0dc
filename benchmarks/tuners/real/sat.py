"""The SAT solver CaDiCaL 1.9.5, with a small space and with a large one."""

import itertools
from functools import cache
from typing import Any

import numpy as np

from benchmarks.tuners.real.base import Measures, RealScenario
from benchmarks.tuners.real.parameters import choice, flags, native, number, when
from benchmarks.tuners.scenario import PENALTY, Config, Parameter


class Satisfiability(RealScenario):
    """CaDiCaL 1.9.5 on 3-SAT with a planted solution: conflicts, cut off at 600 (PAR10).

    Conflicts leave out the work of local search, so early walks look cheaper than they are.
    """

    VARIABLES, CONFLICTS = 100, 600
    packages, test = ("pysat",), range(1000, 1200)
    parameters = (
        *flags("on", "phase score bumpreason minimize restart reduce rephase stabilize walk"),
        *flags("off", "forcephase reverse"),
        choice("chrono", "0 1 2", "1"),
        choice("shrink", "0 1 2 3", "3"),
        choice("target", "0 1 2", "1"),
        number("scorefactor", 500, 1000, 950),
        number("emagluefast", 3, 300, 33, log=True),
        *when("bumpreason", "on", number("bumpreasondepth", 1, 3, 1)),
        *when(
            "restart",
            "on",
            number("restartint", 1, 1000, 2, log=True),
            number("restartmargin", 0, 100, 10),
            *flags("on", "restartreusetrail"),
        ),
        *when(
            "reduce",
            "on",
            number("reduceint", 10, 3000, 300, log=True),
            number("reducetarget", 10, 100, 75),
        ),
        *when("rephase", "on", number("rephaseint", 10, 10_000, 1000, log=True)),
        *when(
            "stabilize",
            "on",
            *flags("off", "stabilizeonly"),
            number("stabilizeinit", 10, 10_000, 1000, log=True),
            number("reluctant", 8, 8192, 1024, log=True),
        ),
    )

    @staticmethod
    @cache
    def _clauses(instance: int) -> np.ndarray:
        """Both the all-true and the all-false assignment satisfy them, so signs give no hint."""
        rng, n = np.random.default_rng(instance), Satisfiability.VARIABLES
        variables = rng.random((round(4.3 * n), n)).argsort(axis=1)[:, :3]
        signs = np.array([s for s in itertools.product((1, -1), repeat=3) if len(set(s)) > 1])
        return np.asarray((variables + 1) * signs[rng.integers(6, size=len(variables))])

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        """The seed renames and flips the variables."""
        from pysat.solvers import Cadical195

        rng, clauses = np.random.default_rng(seed), self._clauses(instance)
        names = (rng.permutation(self.VARIABLES) + 1) * rng.choice((1, -1), self.VARIABLES)
        with Cadical195() as solver:
            solver.configure({name: int(value) for name, value in native(config).items()})
            solver.append_formula((names[np.abs(clauses) - 1] * np.sign(clauses)).tolist())
            solver.conf_budget(self.CONFLICTS)
            solved = solver.solve_limited() is not None
            counts = solver.accum_stats()
        cost = 1.0 + (counts["conflicts"] if solved else 10 * self.CONFLICTS)
        return {"cost": cost, "propagations": counts["propagations"]}

    def describe(self, instance: int) -> dict[str, float]:
        """How often variables occur, and how unevenly with the two signs."""
        literals = self._clauses(instance).ravel()
        degrees = np.bincount(np.abs(literals))[1:]
        balance = np.abs(np.bincount(np.abs(literals), np.sign(literals))[1:]) / degrees.clip(1)
        return {
            "degree_spread": degrees.std(),
            "least_degree": degrees.min(),
            "greatest_degree": degrees.max(),
            "mean_imbalance": balance.mean(),
            "greatest_imbalance": balance.max(),
        }


def _technique(name: str, default: str, *settings: Parameter) -> list[Parameter]:
    """A switch, and the settings that matter only while it is on."""
    return [*flags(default, name), *when(name, "on", *settings)]


class TimedColouring(RealScenario):
    """CaDiCaL's running time (PAR10) on colouring random graphs with four colours.

    Time is counted, so that it does not depend on the machine:
    seconds = (propagations + 20 conflicts + 2 decisions + 20 restarts) / WORK_A_SECOND.
    The default takes about one such second. Local search is off, because it is not counted.
    Nor is most of the work of simplifying the formula, so its intervals have lower limits.
    """

    COLOURS, WORK_A_SECOND, WORK_A_CONFLICT = 4, 10_000, 20
    packages, cutoff = ("pysat",), 4.0
    parameters = (
        *flags("on", "phase lucky otfs"),
        *flags("off", "forcephase reverse"),
        choice("shrink", "0 1 2 3", "3"),
        choice("target", "0 1 2", "1"),
        choice("chrono", "0 1 2", "1"),
        *when(
            "chrono",
            "1 2",
            *flags("off", "chronoalways"),
            *flags("on", "chronoreusetrail"),
            number("chronolevelim", 1, 1000, 100, log=True),
        ),
        number("emagluefast", 3, 300, 33, log=True),
        number("emaglueslow", 100, 1_000_000, 100_000, log=True),
        *_technique("score", "on", number("scorefactor", 500, 1000, 950)),
        *_technique("bumpreason", "on", number("bumpreasondepth", 1, 3, 1)),
        *_technique("minimize", "on", number("minimizedepth", 1, 1000, 1000, log=True)),
        *_technique("eagersubsume", "on", number("eagersubsumelim", 1, 1000, 20, log=True)),
        *_technique("rephase", "on", number("rephaseint", 10, 10_000, 1000, log=True)),
        *_technique("shuffle", "off", *flags("on", "shufflequeue shufflescores")),
        *_technique(
            "restart",
            "on",
            number("restartint", 1, 1000, 2, log=True),
            number("restartmargin", 0, 100, 10),
            *flags("on", "restartreusetrail"),
        ),
        *_technique(
            "reduce",
            "on",
            number("reduceint", 10, 3000, 300, log=True),
            number("reducetarget", 10, 100, 75),
            number("reducetier1glue", 1, 5, 2),
            number("reducetier2glue", 3, 20, 6),
        ),
        *_technique(
            "stabilize",
            "on",
            *flags("off", "stabilizeonly"),
            number("stabilizeint", 10, 10_000, 1000, log=True),
            number("stabilizefactor", 101, 1000, 200, log=True),
            number("reluctant", 8, 8192, 1024, log=True),
        ),
        *_technique(
            "elim",
            "on",
            number("elimint", 100, 10_000, 2000, log=True),
            number("elimocclim", 2, 1000, 100, log=True),
            number("elimclslim", 2, 1000, 100, log=True),
            number("elimrounds", 1, 4, 2),
            *flags("on", "elimands elimequivs elimsubst elimbackward"),
        ),
        *_technique(
            "subsume",
            "on",
            number("subsumeint", 100, 50_000, 10_000, log=True),
            *flags("on", "subsumestr vivify transred"),
        ),
        *_technique(
            "probe",
            "on",
            number("probeint", 100, 20_000, 5000, log=True),
            *flags("on", "probehbr decompose ternary"),
        ),
    )

    @staticmethod
    @cache
    def _graph(instance: int) -> np.ndarray:
        """The adjacency matrix. The mean degree is near the limit of what four colours allow."""
        rng = np.random.default_rng(instance)
        size = int(rng.integers(30, 43))
        pairs = rng.permutation(np.transpose(np.triu_indices(size, 1)))
        graph = np.zeros((size, size), dtype=int)
        graph[tuple(pairs[: round(size * rng.uniform(3.7, 4.5))].T)] = 1
        return graph + graph.T

    def _formula(self, instance: int, seed: int) -> list[list[int]]:
        """Each vertex has a colour, and no neighbours share one. The seed renames the variables."""
        graph, rng = self._graph(instance), np.random.default_rng(seed)
        names = rng.permutation(len(graph) * self.COLOURS).reshape(-1, self.COLOURS) + 1
        first, second = np.nonzero(np.triu(graph))
        unequal = -np.column_stack([names[first].ravel(), names[second].ravel()])
        return names.tolist() + unequal.tolist()

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        from pysat.solvers import Cadical195

        with Cadical195() as solver:
            solver.configure({"walk": 0} | {k: int(v) for k, v in native(config).items()})
            solver.append_formula(self._formula(instance, seed))
            solver.conf_budget(round(self.cutoff * self.WORK_A_SECOND / self.WORK_A_CONFLICT))
            solved, counts = solver.solve_limited() is not None, solver.accum_stats()
        work = self.WORK_A_CONFLICT * (counts["conflicts"] + counts["restarts"])
        work += counts["propagations"] + 2 * counts["decisions"]
        seconds = max(work / self.WORK_A_SECOND, 0.01) if solved else self.cutoff
        return {"cost": min(seconds, self.cutoff), "conflicts": counts["conflicts"]}

    def score(self, result: Any, instance: int) -> float:
        return result if result < self.cutoff else PENALTY * self.cutoff

    def describe(self, instance: int) -> dict[str, float]:
        graph = self._graph(instance)
        degrees = graph.sum(axis=0)
        return {
            "vertices": len(graph),
            "mean_degree": degrees.mean(),
            "degree_spread": degrees.std(),
            "triangles": np.trace(graph @ graph @ graph) / 6,
            "greatest_eigenvalue": np.linalg.eigvalsh(graph)[-1],
        }
