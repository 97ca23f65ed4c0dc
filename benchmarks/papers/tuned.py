"""Each solver's setting `tuned` against `published`, on instances that tuning has not seen."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import wilcoxon

from benchmarks.papers.bench import Bench, SolverRun, cases, joined, measured, table
from benchmarks.papers.dubois_lacoste import PAIRS, F, M, T, W, taillard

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


def time_to_reach(times: list[float], values: np.ndarray, goal: float) -> str:
    """When rising values reach the goal, if they are linear in log time between the points."""
    if values[0] >= goal:
        return f"below {times[0]:g}"
    if values.max() < goal:
        return f"above {times[-1]:g}"
    after = int(np.argmax(values >= goal))
    around = slice(after - 1, after + 1)
    return f"{np.exp(np.interp(goal, values[around], np.log(times)[around])):.2f}"


def pairs(bench: Bench) -> Iterator[str]:
    """In CPU seconds. Every run on an instance shares one scale."""
    whole, shares, rows = bench.size(2.0, 0.008), [0.125, 0.25, 0.5, 1.0], []
    sides = {str(share): {"config": "tuned", "seconds": whole * share} for share in shares}
    sides["published"] = {"seconds": whole}
    instances = taillard(bench, few=10)
    instances += [f"flow-shop:50x20:{700_000_001 + k}" for k in range(bench.size(20, 0))]
    for pair in PAIRS[: bench.size(5, 1)]:
        outcomes = bench.solve("flow-shop", sides, cases(instances, objectives=pair))
        volumes = measured(outcomes, "hv")
        *ours, theirs = volumes.mean(axis=0)
        row = [", ".join(pair), f"{theirs:.3f}", joined(ours, ".3f")]
        row += _verdict(volumes[:, -2], volumes[:, -1])
        rows.append([*row, time_to_reach(shares, np.array(ours), theirs)])
    header = ["`published`", "`tuned` in 1/8, 1/4, 1/2 and all of the time", "Wins", "p"]
    yield table(["Objectives", *header, "Share of the time to draw level"], rows)


def _gains(outcomes: list[dict[str, SolverRun]]) -> list[str]:
    if outcomes[0]["tuned"].front.shape[1] > 1:
        ours, theirs = measured(outcomes, "hv").T
        return [joined([ours.mean(), theirs.mean()], ".3f"), *_verdict(ours, theirs)]
    ours, theirs = np.array([[one.front.item() for one in case.values()] for case in outcomes]).T
    return [f"cost {ours.sum() / theirs.sum() - 1:+.2%}", *_verdict(theirs, ours)]


def other_flow_shops(bench: Bench) -> Iterator[str]:
    """The remaining choices of objectives, and sizes that tuning has not seen."""
    choices = [(M,), (F,), (T,), (W,), (T, W), (M, F, T), (M, F, T, W)]
    sized = [(objectives, "50x20") for objectives in choices]
    sized += [((M, W), size) for size in ("20x10", "100x20", "200x20")]
    rows = []
    for objectives, size in sized[:: bench.size(1, 6)]:
        names = [f"flow-shop:{size}:{700_000_001 + k}" for k in range(bench.size(20, 2))]
        runs = cases(names, objectives=objectives, work=bench.size(5e8, 4e6))
        rows.append([", ".join(objectives), size, *_gains(bench.solve("flow-shop", SIDES, runs))])
    yield table(["Objectives", "Size", "Hypervolume, `tuned` / `published`", "Wins", "p"], rows)


def problems(bench: Bench) -> Iterator[str]:
    """In short runs, and with the work of the paper's number of generations."""
    rows = []
    for solver, (stem, seeds) in PROBLEMS.items():
        names = [f"{stem}:{seed}" for seed in seeds[: bench.size(None, 2)]]
        works = [bench.size(6e7, 3e6)]
        if not bench.quick:
            works.append(bench.solve(solver, {"paper": {}}, cases(names[:1]))[0]["paper"].work)
        for work in works:
            outcomes = bench.solve(solver, SIDES, cases(names, work=work))
            ratio = np.median(
                [o["tuned"].cpu_seconds / o["published"].cpu_seconds for o in outcomes]
            )
            rows.append([f"`{solver}`", f"{work:.0e}", *_gains(outcomes), f"{ratio:.2f}"])
    header = ["Hypervolume, `tuned` / `published`", "Wins", "p", "CPU time, `tuned` / `published`"]
    yield table(["Problem", "Work", *header], rows)
