"""Each solver's setting `tuned` against `published`, on instances that tuning has not seen."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import wilcoxon

from benchmarks.papers.bench import Bench, SolverRun, cases, joined, measured, table
from benchmarks.papers.dubois_lacoste import F, M, T, W

SIDES = {name: {"config": name} for name in ("tuned", "published")}
PROBLEMS = {
    "parallel-machines": ("parallel-machines:100x5", range(109, 145)),  # one of each class
    "project-risk": ("project-risk:35", range(101, 121)),
    "drilling": ("drilling:40x5", range(101, 121)),
    "two-stage": ("two-stage:100", range(101, 113)),
}


def _verdict(ours: np.ndarray, theirs: np.ndarray) -> list[str]:
    """Wins, and the two-sided signed-rank test, for values by instance where higher is better."""
    p = wilcoxon(ours, theirs).pvalue if (ours != theirs).any() else 1.0
    return [f"{(ours > theirs).sum()} of {len(ours)}", f"{p:.1g}"]


def _gains(outcomes: list[dict[str, SolverRun]]) -> list[str]:
    if outcomes[0]["tuned"].front.shape[1] > 1:
        ours, theirs = measured(outcomes, "hv").T
        return [joined([ours.mean(), theirs.mean()], ".3f"), *_verdict(ours, theirs)]
    ours, theirs = np.array([[one.front.item() for one in case.values()] for case in outcomes]).T
    return [f"cost {ours.sum() / theirs.sum() - 1:+.2%}", *_verdict(theirs, ours)]


def other_flow_shops(bench: Bench) -> Iterator[str]:
    """The choices of objectives that `benchmarks/flow_shop.py` does not measure."""
    choices = [(M,), (F,), (T,), (W,), (T, W), (M, F, T), (M, F, T, W)]
    sized = [(objectives, size) for size in ("50x20", "200x10") for objectives in choices]
    rows = []
    for objectives, size in sized[: bench.size(None, 7) : bench.size(1, 6)]:
        names = [f"flow-shop:{size}:{700_000_001 + k}" for k in range(bench.size(20, 2, 8))]
        runs = cases(names, objectives=objectives, work=bench.size(5e8, 4e6, 1e8))
        rows.append([", ".join(objectives), size, *_gains(bench.solve("flow-shop", SIDES, runs))])
    yield table(["Objectives", "Size", "Hypervolume, `tuned` / `published`", "Wins", "p"], rows)


def problems(bench: Bench) -> Iterator[str]:
    """In short runs, and with the work of the paper's number of generations."""
    rows = []
    for solver, (stem, seeds) in PROBLEMS.items():
        names = [f"{stem}:{seed}" for seed in seeds[: bench.size(None, 2, 20)]]
        works = [bench.size(6e7, 3e6)]
        if not (bench.quick or bench.small):
            works.append(bench.solve(solver, {"paper": {}}, cases(names[:1]))[0]["paper"].work)
        for work in works:
            outcomes = bench.solve(solver, SIDES, cases(names, work=work))
            ratio = np.median(
                [o["tuned"].cpu_seconds / o["published"].cpu_seconds for o in outcomes]
            )
            rows.append([f"`{solver}`", f"{work:.0e}", *_gains(outcomes), f"{ratio:.2f}"])
    header = ["Hypervolume, `tuned` / `published`", "Wins", "p", "CPU time, `tuned` / `published`"]
    yield table(["Problem", "Work", *header], rows)
