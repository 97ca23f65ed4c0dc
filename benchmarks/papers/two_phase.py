"""Dubois-Lacoste's experiments on the parts of TP+PLS (4.2.2, 4.2.3), and on reference sets."""

from collections.abc import Iterator

import moocore
import numpy as np
from scipy.stats import wilcoxon

import paretune
from benchmarks.papers.bench import Bench, cases, joined, measured, table
from benchmarks.papers.dubois_lacoste import PAIRS, F, M, W, iterations, taillard
from paretune.instances.catalogue import load

STEPS = 10, 20, 40, 80
#: Seconds of the component-wise step and of PLS, as the middles of the intervals.
TABLE_4_4 = {
    50: {(M, F): (0.206, 2.26), (M, W): (0.368, 7.22), (F, W): (0.345, 8.68)},
    100: {(M, F): (1.47, 63.6), (M, W): (2.43, 243), (F, W): (2.46, 355)},
}
OTHERS = "mosa", "mogls", "nsga2", "scheme"


def _work(bench: Bench, jobs: int) -> float:
    """In proportion to the jobs, as the thesis's time is."""
    return bench.size(2e7 * jobs, 4e6, 2e6 * jobs)


def restart(bench: Bench) -> Iterator[str]:
    base, rows = {"algorithm": "tpls", "scalarisations": 30}, []
    sides = {
        name: {"changes": base | {"weight_strategy": name}}
        for name in ("adaptive-focus", "restart")
    }
    for jobs, thesis in (20, "no difference"), (50, "TPLS"), (100, "TPLS, by more"):
        runs = cases(taillard(bench, jobs, 8), bench.size(3, 1, 1), work=_work(bench, jobs))
        ours, theirs = measured(bench.solve("flow-shop", sides, runs), "hv").T
        p = wilcoxon(ours, theirs).pvalue if (ours != theirs).any() else 1.0
        volumes = joined([ours.mean(), theirs.mean()], ".2f")
        rows.append([jobs, thesis, volumes, f"{(ours > theirs).sum()} of {len(ours)}", f"{p:.1g}"])
    yield table(["Jobs", "Better, thesis", "Hypervolume, TPLS / restart", "Wins", "p"], rows)


def scalarisations(bench: Bench) -> Iterator[str]:
    """Each objective alone gets a tenth of the run, and the scalarisations share the rest."""
    sides = {
        str(steps): {
            "changes": {"algorithm": "tpls", "scalarisations": steps, "first_phase": steps / 8}
        }
        for steps in STEPS
    }
    rows = []
    for jobs in 50, 100:
        runs = cases(taillard(bench, jobs, 5), bench.size(3, 1, 1), work=_work(bench, jobs))
        volumes = measured(bench.solve("flow-shop", sides, runs), "hv")
        rows.append([jobs, *(f"{mean:.2f}" for mean in volumes.mean(axis=0))])
    yield table(["Jobs", *map(str, STEPS)], rows)


def _after_tpls(instance: str, seed: int, objectives: list[str], work: float) -> list[tuple]:
    """The front of TPLS; then the work and front of the component-wise step, and of PLS, from it.

    No configuration runs PLS after TPLS until it converges, so this calls the solver's parts.
    """
    from paretune.algorithms.flow_shop.pareto import component_wise_step, pareto_search
    from paretune.algorithms.flow_shop.run import begin
    from paretune.algorithms.flow_shop.two_phase import two_phase_search

    goal, found = paretune.Goal(objectives=tuple(objectives), work=1e4 * work), []
    for finish in component_wise_step, pareto_search:
        run = begin({"scalarisations": 30, "converged": "stop"}, *load(instance), seed, goal)
        two_phase_search(run, share=1e-4)
        found, before = found or [(0.0, run.archive.front())], run.budget.work
        finish(run)
        found.append((run.budget.work - before, run.archive.front()))
    return found


def component_wise(bench: Bench) -> Iterator[str]:
    rows = []
    for jobs, by_pair in TABLE_4_4.items():
        work = iterations(33 * bench.size(1000, 2, 60), jobs)
        for pair, (step, search) in list(by_pair.items())[: bench.size(3, 1)]:
            runs = cases(taillard(bench, jobs, 2), objectives=pair, work=work)
            found = [bench.once(_after_tpls, run) for run in runs]
            works = np.mean([[spent for spent, _ in one] for one in found], axis=0)
            values = [paretune.fronts.measure([front for _, front in one], "hv") for one in found]
            volumes = np.mean([[value["hv"] for value in one] for one in values], axis=0)
            ratios = f"{search / step:.0f}", f"{works[2] / works[1]:.0f}"
            rows.append([", ".join(pair), jobs, *ratios, joined(volumes, ".2f")])
    header = ["Time of PLS over CW, thesis", "Ours", "Hypervolume, TPLS / with CW / with PLS"]
    yield table(["Objectives", "Jobs", *header], rows)


def reference_sets(bench: Bench) -> Iterator[str]:
    """A reference set is the front of all runs of four other algorithms, each as long as ours."""
    sides = {name: {"changes": {"algorithm": name}} for name in ("tp+pls", *OTHERS)}
    repeats, rows = bench.size(10, 1, 2), []
    for pair in PAIRS[: bench.size(5, 1, 2)]:
        runs = cases(taillard(bench, 100, 2), repeats, objectives=pair, work=_work(bench, 100))
        outcomes, covered, larger = bench.solve("flow-shop", sides, runs), [], []
        for first in range(0, len(outcomes), repeats):
            block = outcomes[first : first + repeats]
            union = np.vstack([case[name].front for case in block for name in OTHERS])
            reference = moocore.filter_dominated(union)
            for front in (case["tp+pls"].front for case in block):
                covered.append((front[:, None] <= reference).all(axis=2).any(axis=0).mean())
                ours, theirs = paretune.fronts.measure([front, reference], "hv")
                larger.append(ours["hv"] > theirs["hv"])
        rows.append(
            [", ".join(pair), f"{np.median(covered):.0%}", f"{sum(larger)} of {len(larger)}"]
        )
    header = ["Reference points that the median run covers", "Runs with a larger hypervolume"]
    yield table(["Objectives", *header], rows)
