"""Tables 2 to 6 of Fowler et al.: MPGA against MOGA on parallel machines."""

import itertools
from collections.abc import Iterator

import numpy as np

from benchmarks.papers.bench import Bench, SolverRun, cases, joined, measured, table

CLASSES = ["".join(levels) for levels in itertools.product("12", "12", "123", "123")]
ICP = {  # the measure and its scale; the paper's share of runs and count of classes that MPGA wins
    "uniform": ("icp-uniform", "none", 0.62, 32),
    "uniform, scaled": ("icp-uniform", "union", 0.54, 19),
    "triangular": ("icp-triangular", "none", 0.63, 32),
    "triangular, scaled": ("icp-triangular", "union", 0.52, 18),
}
COUNTS = {"points": (323.1, 236.7, 36), "combined-points": (189.4, 115.5, 32)}
SIDES = {"MPGA": {"config": "published"}, "MOGA": {"config": "moga"}}
FACTORS = "Weights", "Due dates", "Setups", "Release dates"
#: Table 5, by factor and level: MPGA's wins in 3,600 / levels runs, for plain and scaled ICP.
TABLE_5 = (
    ((1118, 965.5), (1131.5, 976)),
    ((1125, 975), (1124.5, 966.5)),
    ((844, 756), (780, 660), (625.5, 525.5)),
    ((671, 583), (774, 690), (804.5, 668.5)),
)
#: Table 6, by the levels of setups and of release dates: its wins in 400 runs.
TABLE_6 = (
    ((232, 207), (295, 267), (317, 282)),
    ((235, 195), (285, 244), (260, 221)),
    ((204, 181), (194, 179), (227.5, 165.5)),
)


def _solve(bench: Bench, instances: list[str], repeats: int) -> list[dict[str, SolverRun]]:
    changes = bench.size({}, {"generations": 20}, {"generations": 1000})
    return bench.solve("parallel-machines", SIDES, cases(instances, repeats, changes=changes))


def _all_classes(bench: Bench) -> tuple[list[str], list[dict[str, SolverRun]]]:
    classes, seeds = CLASSES[:: bench.size(1, 12)], range(1, bench.size(11, 2, 3))
    instances = [f"parallel-machines:100x5:{name}:{seed}" for name in classes for seed in seeds]
    return classes, _solve(bench, instances, bench.size(2, 1, 1))


def _lead(outcomes: list[dict[str, SolverRun]], name: str) -> np.ndarray:
    """MOGA's ICP less MPGA's, which is positive where MPGA is better."""
    ours, theirs = measured(outcomes, ICP[name][0], scale=ICP[name][1]).T
    return theirs - ours


def _wins(outcomes: list[dict[str, SolverRun]], name: str, classes: list[str]) -> np.ndarray:
    """MPGA's share of the runs of each class. A tie counts half."""
    return ((1 + np.sign(_lead(outcomes, name))) / 2).reshape(len(classes), -1).mean(axis=1)


def mpga(bench: Bench) -> Iterator[str]:
    (classes, outcomes), rows = _all_classes(bench), []
    for name, (*_, share, won) in ICP.items():
        wins = _wins(outcomes, name, classes)
        rows.append([f"ICP, {name}", share, f"{wins.mean():.2f}", won, (wins > 0.5).sum()])
    for measure, (*sums, won) in COUNTS.items():
        means = measured(outcomes, measure).reshape(len(classes), -1, 2).mean(axis=1)
        ahead = (means[:, 0] > means[:, 1]).sum()
        rows.append([f"`{measure}`", joined(sums, ".0f"), joined(means.sum(0), ".0f"), won, ahead])
    yield table(["Measure", "Paper", "Ours", "Classes won, paper", "Classes won, ours"], rows)


def replicates(bench: Bench) -> Iterator[str]:
    """Tables 3 and 4: the instances of class 2212 that are best for MPGA and for MOGA."""
    repeats, seeds, rows = bench.size(10, 2, 5), range(1, bench.size(11, 3, 5)), []
    blocks = [_solve(bench, [f"parallel-machines:100x5:2212:{seed}"], repeats) for seed in seeds]
    blocks.sort(key=lambda block: _lead(block, "uniform").mean())
    for side, block, paper in (
        ("MPGA", blocks[-1], "10, 9, 10, 9"),
        ("MOGA", blocks[0], "6, 5, 6, 5"),
    ):
        wins = [(_lead(block, name) > 0).sum() for name in ICP]
        counts = [joined(measured(block, count).mean(axis=0), ".1f") for count in COUNTS]
        rows.append([side, f"{paper} of 10", f"{joined(wins, 'd', ', ')} of {repeats}", *counts])
    header = ["MPGA's wins by the four ICP, paper", "Ours", *(f"`{count}`" for count in COUNTS)]
    yield table(["Best instance for", *header], rows)


def factors(bench: Bench) -> Iterator[str]:
    """Tables 5 and 6: the share of runs that MPGA wins by uniform ICP, unscaled and scaled."""
    classes, outcomes = _all_classes(bench)
    wins = np.column_stack([_wins(outcomes, name, classes) for name in list(ICP)[:2]])
    levels = np.array([list(map(int, name)) for name in classes]) - 1

    def cells(paper: tuple[float, float], runs: float, chosen: np.ndarray) -> list[str]:
        ours = joined(wins[chosen].mean(axis=0), ".2f") if chosen.any() else "–"
        return [joined(np.array(paper) / runs, ".2f"), ours]

    rows = [
        [name, level + 1, *cells(paper, 3600 / len(TABLE_5[k]), levels[:, k] == level)]
        for k, name in enumerate(FACTORS)
        for level, paper in enumerate(TABLE_5[k])
    ]
    yield table(["Factor", "Level", "Paper", "Ours"], rows)
    rows = [
        [a + 1, b + 1, *cells(TABLE_6[a][b], 400, (levels[:, 2:] == (a, b)).all(axis=1))]
        for a, b in itertools.product(range(3), repeat=2)
    ]
    yield table([*FACTORS[2:], "Paper", "Ours"], rows)
