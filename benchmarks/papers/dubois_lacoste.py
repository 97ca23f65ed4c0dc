"""The experiments of Dubois-Lacoste's thesis, on flow shops of 50 or 100 jobs and 20 machines."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import paretune
from benchmarks.papers.bench import Bench, cases, joined, measured, table

M, F, T, W = "makespan", "flowtime", "tardiness", "weighted-tardiness"
PAIRS = [(M, F), (M, T), (M, W), (F, T), (F, W)]
ITERATION = 2e4  # the work of one iteration of iterated greedy on a weighted sum, roughly

STRATEGIES = {
    "AF": "adaptive-focus",
    "AN": "adaptive",
    "RA": "regular-anytime",
    "D": "double",
    "1to2": "1to2",
    "2to1": "2to1",
}
TABLE_3_1 = {  # by objectives and scalarisations: rank sums less the best, and the critical one
    ((M, F), 10): "AN 0, AF 2, RA 16, 2to1 26, D 36, 1to2 46 (2.9)",
    ((M, F), 20): "AN 0, AF 0, D 12, RA 28, 2to1 30, 1to2 44 (5.2)",
    ((M, F), 30): "AN 0, AF 1, D 3, 2to1 20, RA 31, 1to2 41 (6.5)",
    ((M, T), 10): "AF 0, AN 6, RA 18, 2to1 32, D 34, 1to2 48 (3.8)",
    ((M, T), 20): "AF 0, AN 10, D 17, RA 29, 2to1 39, 1to2 49 (3.1)",
    ((M, T), 30): "D 0, AF 1, AN 15, 2to1 21, 1to2 37, RA 40 (7.1)",
}
#: By jobs: seconds, as the middles of the thesis's intervals.
TABLE_4_2 = {
    50: {(M, F): (8.8, 6.2, 4.6), (M, W): (31.6, 33.9, 24.0), (F, W): (26.7, 28.2, 23.7)},
    100: {(M, F): (177, 142, 162), (M, W): (642, 767, 626), (F, W): (742, 808, 895)},
}
TABLE_4_3 = {
    50: {(M, F): (1.57, 2.21, 4.84), (M, W): (10.1, 12.9, 23.0), (F, W): (9.5, 14.2, 23.7)},
    100: {(M, F): (70.9, 77.6, 158), (M, W): (252, 315, 612), (F, W): (239, 493, 872)},
}
#: Tables 4.6 and 4.7, by jobs: the percentage in which TP+PLS is better. The converse is 0.
BEATEN = {
    50: {"mosa": (75.9, 61.1, 63.0, 5.8, 14.7), "mogls": (74.8, 74.4, 70.3, 97.9, 97.8)},
    100: {"mosa": (73.2, 63.3, 23.8, 97.4, 15.3), "mogls": (83.9, 83.4, 68.1, 99.6, 98.6)},
}


def taillard(bench: Bench, jobs: int = 50, few: int = 3) -> list[str]:
    """His ten instances with so many jobs and 20 machines, or a `few` for the small size."""
    first = {20: 21, 50: 51, 100: 81}[jobs]
    numbers = bench.size(range(first, first + 10), range(1, 7), range(first, first + few))
    return [f"ta{number:03}" for number in numbers]


def weight_strategies(bench: Bench) -> Iterator[str]:
    rows = []
    for (pair, steps), thesis in list(TABLE_3_1.items())[:: bench.size(1, 5)]:
        base = {"algorithm": "tpls", "scalarisations": steps, "first_phase": 2.0}
        configs = {name: base | {"weight_strategy": value} for name, value in STRATEGIES.items()}
        for name in ("D", "1to2", "2to1") if steps < 30 else ():
            configs[name] |= {"weight_strategy": "stopped", "series": STRATEGIES[name]}
        ranking = paretune.compare(
            "flow-shop",
            instances=taillard(bench, few=10),
            configs=configs,
            objectives=list(pair),
            plugins=[str(Path(__file__).with_name("stopped.py"))],
            work=(steps + 4) * bench.size(500, 15) * ITERATION,
            scale="thesis",
            repeats=bench.size(5, 1),
            **bench.study("strategies", *pair, steps),
        )
        ours = ", ".join(f"{row.name} {row.behind:g}" for row in ranking.itertuples())
        critical = ranking.facts["critical_difference"]
        note = f"{critical:.1f}" if critical else "no difference"
        rows.append([", ".join(pair), steps, thesis, f"{ours} ({note})"])
    yield table(["Objectives", "Scalarisations", "Thesis", "Ours"], rows)


def greedy_tuning(bench: Bench) -> Iterator[str]:
    tuned, rows = ("destruction", "temperature", "depth"), []
    for objectives in bench.size([(F,), (T,), (W,), *PAIRS], [(F,), (M, F)]):
        algorithm = {"algorithm": "ig" if len(objectives) == 1 else "tpls"}
        published = paretune.solve(
            "flow-shop", "ta001", objectives=objectives, changes=algorithm, work=1
        )
        result = paretune.tune(
            "flow-shop",
            instances=f"flow-shop:{bench.size('50x20', '20x5')}:500000001-500000100",
            objectives=list(objectives),
            parameters={name: v for name, v in published.config.items() if name not in tuned}
            | {"destruction": {"int": [2, 12]}, "depth": {"ordinal": [1, 2, 3, 4, "full"]}},
            work=bench.size(1e8 * len(objectives), 3e6),
            budget=bench.size(300, 30),
            test=taillard(bench, few=10),
            test_repeats=bench.size(3, 1),
            report=False,
            **bench.study("greedy", *objectives),
        )
        settings = [
            f"{c['destruction']}, {c['temperature']:.2g}, {c['depth']}"
            for c in (result.default, result.best)
        ]
        test = result.test
        verdict = [test["wins"], f"{test['p']:.2g}"] if test and test["p"] else ["–", "–"]
        rows.append([", ".join(objectives), *settings, *verdict])
    yield table(["Objectives", "Table 4.1", "Ours", "Instances won", "p"], rows)


def iterations(count: float, jobs: int) -> float:
    """The work of so many iterations of iterated greedy. It grows with the square of the jobs."""
    return count * ITERATION * (jobs / 50) ** 2


def pareto_search(bench: Bench, jobs: int = 50) -> Iterator[str]:
    seeding = iterations(2 * bench.size(10_000, 50, 1000), jobs)
    limit = 250 * seeding  # far more than PLS needs
    base = {"algorithm": "pls", "converged": "stop"}
    greedy = base | {"seeding": "ig", "seeding_share": seeding / limit}
    changes = {name: base | {"seeding": name} for name in ("random", "neh")}
    changes |= {name: greedy | {"neighbourhood": name} for name in ("insert", "exchange", "both")}
    sides = {name: {"changes": values} for name, values in changes.items()}
    views = {"seeds": (TABLE_4_2[jobs], [0, 1, 4]), "neighbourhoods": (TABLE_4_3[jobs], [2, 3, 4])}
    rows: dict[str, list[list[str]]] = {view: [] for view in views}
    for pair in list(TABLE_4_2[jobs])[: bench.size(3, 3, 1)]:
        runs = cases(taillard(bench, jobs, 2), bench.size(3, 1, 1), objectives=pair, work=limit)
        outcomes = bench.solve("flow-shop", sides, runs)
        work = np.mean([[one.work for one in case.values()] for case in outcomes], axis=0)
        work[2:] -= seeding
        volumes = measured(outcomes, "hv").mean(axis=0)
        for view, (thesis, places) in views.items():
            times = [np.array(thesis[pair]), work[places]]
            ratios = [joined(time / time[-1], ".2f") for time in times]
            rows[view].append([", ".join(pair), *ratios, joined(volumes[places], ".2f")])
    titles = "Random / NEH / IG seeds", "Insertion / exchange / both"
    for title, some in zip(titles, rows.values(), strict=True):
        yield table([title, "Time, thesis", "Time, ours", "Hypervolume, ours"], some)


def rivals(bench: Bench, jobs: int = 50) -> Iterator[str]:
    sides = {name: {"changes": {"algorithm": name}} for name in ("tp+pls", *BEATEN[jobs])}
    repeats, instances, rows = bench.size(4, 2, 2), taillard(bench, jobs, 2), []
    for place, pair in enumerate(PAIRS[: bench.size(5, 1)]):
        runs = cases(
            instances, repeats, objectives=pair, work=bench.size(2e7 * jobs, 4e6, 2e6 * jobs)
        )
        outcomes = bench.solve("flow-shop", sides, runs)
        blocks = [
            {name: [case[name].front for case in outcomes[k : k + repeats]] for name in sides}
            for k in range(0, len(outcomes), repeats)
        ]
        row = [", ".join(pair)]
        for rival, thesis in BEATEN[jobs].items():
            found = [paretune.fronts.compare(block["tp+pls"], block[rival]) for block in blocks]
            shares = np.mean([[one.first_better, one.second_better] for one in found], axis=0)
            row += [f"{thesis[place]:.0f} / 0", joined(100 * shares, ".0f")]
            figure = paretune.fronts.plot_attainment_difference(
                blocks[0]["tp+pls"], blocks[0][rival], ("TP+PLS", rival.upper()), pair
            )
            figure.savefig(bench.out / f"{rival}-{jobs}-{'-'.join(pair)}.png", dpi=90)
        rows.append([*row, joined(measured(outcomes, "hv").mean(axis=0), ".2f")])
    header = ["MOSA, thesis", "MOSA, ours", "MOGLS, thesis", "MOGLS, ours"]
    yield table(["Objectives", *header, "Hypervolume of TP+PLS / MOSA / MOGLS"], rows)
