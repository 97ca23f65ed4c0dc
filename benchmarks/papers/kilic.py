"""Chapter 5 of Kılıç's thesis, on projects under risk.

With `deep`, the projects are of that class, and a front is that of the last population.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import f_oneway, ttest_rel

import paretune
from benchmarks.papers.bench import Bench, SolverRun, cases, joined, table
from paretune.instances.catalogue import load

POPULATIONS = [100, 200, 250, 500]
RATES = [15, 30, 45, 60, 75]  # percentages
SPACE = paretune.Space(
    population=paretune.Ordinal(POPULATIONS, default=100),
    crossover=paretune.Ordinal(RATES, default=15),
    mutation=paretune.Ordinal(RATES, default=15),
    forbidden=["crossover + mutation > 90"],
)
SETTINGS = {"vega-1": "vega-1", "vega-2": "vega-2", "GA": "published"}
TABLE_5_1 = {"vega-1": "500, 30, 60", "vega-2": "500, 75, 15", "GA": "200, 15, 75"}
SIGNIFICANT = {"vega-1": "no", "vega-2": "no", "GA": "yes"}
EVALUATIONS = {15: 50_000, 25: 75_000, 35: 100_000}  # by activities (Table 5-2)
TABLE_5_3 = {15: (18.50, 19.05, 5.62), 25: (23.88, 21.82, 4.74), 35: (30.40, 30.14, 8.97)}
TABLE_5_4 = {15: (0.218, 0.216, 0.252), 25: (0.192, 0.197, 0.240), 35: (0.176, 0.176, 0.230)}
TABLE_5_7 = {  # milliseconds of the three GAs, the exact method and CCDM
    15: (1768, 3807, 6339, 167075, 17588),
    25: (4472, 7658, 10094, 443936, 23385),
    35: (8907, 12964, 16291, 849036, 27976),
}
LAST = {"result": "last-population"}
GAINS = {  # by activities: the mean saving, and the solutions improved, as percentages
    "ccdm": {15: (0.16, 58.9), 25: (0.63, 81.7), 35: (0.71, 84.9)},
    "gab": {15: (0.19, 58.7), 25: (0.32, 85.3), 35: (0.30, 91.2)},
    "fs": dict.fromkeys(EVALUATIONS, (0, 0)),
}


@functools.cache
def worst(name: str) -> tuple[float, float]:
    """The cost and makespan if each activity were as dear and as long as it can be."""
    (project,) = load(name)
    durations, cost = project.durations.copy(), project.durations @ project.labour
    for job, states in project.risks:
        delays = project.durations[job] * np.array([s.probability * s.impact for s in states])
        durations[job] += delays.max()
        cost += max(delays * project.labour[job] + [state.cost for state in states])

    @functools.cache
    def end(job: int) -> float:
        return durations[job] + max(map(end, project.predecessors[job]), default=0.0)

    makespan = max(map(end, range(project.jobs)))
    late = max(0.0, makespan - project.due_date)
    return cost + project.overhead * makespan + project.penalty * late, makespan


def ehr(front: np.ndarray, name: str) -> float:
    return paretune.fronts.measure([front], "ehr", reference=worst(name))[0]["ehr"]


def _target(setting: str, evaluations: int, config: Any, instance: dict, seed: int) -> float:
    changes = {
        "population": config["population"],
        "generations": evaluations // config["population"],
        "crossover_rate": config["crossover"] / 100,
        "mutation_rate": config["mutation"] / 100,
    }
    name = instance["name"]
    changes |= LAST if ":deep:" in name else {}
    answer = paretune.solve("project-risk", name, config=setting, changes=changes, seed=seed)
    return ehr(answer.front, name)


def _projects(seeds: range, sizes: Any = EVALUATIONS, deep: bool = False) -> list[str]:
    kind = "deep:" if deep else ""
    return [f"project-risk:{size}:{kind}{seed}" for size in sizes for seed in seeds]


def _scenario(bench: Bench, first: int = 1, each: int = 5, deep: bool = False) -> dict[str, Any]:
    seeds = range(first, first + bench.size(each, 2, 1 if deep else each))
    names = _projects(seeds, bench.size(EVALUATIONS, [8]), deep)
    return {"instances": [{"name": name} for name in names], "space": SPACE, "maximise": True}


def _function(bench: Bench, method: str) -> Any:
    return functools.partial(_target, SETTINGS[method], bench.size(50_000, 1000))


def _sweep(
    bench: Bench, method: str, seed: int = 1, first: int = 1, each: int = 5, deep: bool = False
) -> Any:
    """All 60 settings on `each` projects of each size."""
    return paretune.sweep(
        _function(bench, method),
        design="factorial",
        vary={"population": POPULATIONS, "crossover": RATES, "mutation": RATES},
        seed=seed,
        **_scenario(bench, first, each, deep),
        **bench.study("deep-factorial" if deep else "factorial", method, seed, first),
    )


def _means(sweep: Any) -> pd.Series:
    """The mean EHR by population, crossover and mutation."""
    columns = [f"params_{name}" for name in SPACE.parameters]
    return sweep.tables["configurations"].set_index(columns)["mean"]


def factorial(bench: Bench, deep: bool = False) -> Iterator[str]:
    rows = []
    for method in bench.size(list(SETTINGS), ["GA"], ["GA"]):
        sweep = _sweep(bench, method, deep=deep)
        p = f_oneway(*(runs.score for _, runs in sweep.tables["scores"].groupby("name"))).pvalue
        effects = sweep.set_index("source").loc[list(SPACE.parameters)]
        best = joined(_means(sweep).idxmax(), "", ", ")
        rows.append([method, TABLE_5_1[method], best, SIGNIFICANT[method], f"{p:.2g}"])
        rows[-1] += [joined(effects.p, ".1g"), joined(effects.eta_squared, ".2f")]
    header = ["Best, thesis", "Best, ours", "One-way p < 0.05, thesis", "One-way p, ours"]
    yield table(["Method", *header, "p with blocks", "η²"], rows)


def racing(bench: Bench) -> Iterator[str]:
    """A choice is judged by a larger factorial on other projects."""
    truth, seeds = _means(_sweep(bench, "GA", first=101, each=20)), range(1, bench.size(7, 3))
    regrets = 100 * (1 - truth / truth.max())
    runs = len(truth) * len(_scenario(bench)["instances"])
    choices = {("Factorial", runs): [_means(_sweep(bench, "GA", seed)).idxmax() for seed in seeds]}
    for budget in bench.size([30, 60, 120, 240], [30]):
        results = [
            paretune.tune(
                _function(bench, "GA"),
                budget=budget,
                seed=seed,
                report=False,
                **_scenario(bench),
                **bench.study("racing", budget, seed),
            )
            for seed in seeds
        ]
        choices["Racing", budget] = [tuple(r.best[n] for n in SPACE.parameters) for r in results]
    losses = {key: regrets.loc[chosen] for key, chosen in choices.items()}
    losses["Any setting", 0] = regrets
    rows = [[*key, f"{loss.mean():.2f} ± {loss.sem():.2f}"] for key, loss in losses.items()]
    yield table(["Choice", "Runs", "EHR below the best setting's, %"], rows)


def _sized(bench: Bench, size: int, count: int, deep: bool) -> tuple[list[str], int]:
    """Projects of the thesis's size, and its number of evaluations for them."""
    names = _projects(range(1, bench.size(count, 2) + 1), [bench.size(size, size // 5)], deep)
    return names, bench.size(EVALUATIONS[size], 1000)


def _genetic(evaluations: int, deep: bool) -> dict[str, dict[str, Any]]:
    sides = {}
    for method, setting in SETTINGS.items():
        changes = {"generations": evaluations // (200 if method == "GA" else 500)}
        sides[method] = {"config": setting, "changes": changes | (LAST if deep else {})}
    return sides


def _exact(bench: Bench, deep: bool) -> dict[str, Any]:
    """A deep project has thousands of points, so the small size takes a larger step."""
    step = bench.size(0.01, 5.0, 5.0) if deep else 0.01
    return {"changes": {"algorithm": "exact", "epsilon": step}}


def _ratios(names: list[str], outcomes: list[dict[str, SolverRun]]) -> np.ndarray:
    """The EHR by project and side."""
    paired = zip(names, outcomes, strict=True)
    return np.array([[ehr(one.front, name) for one in case.values()] for name, case in paired])


def exact_fronts(bench: Bench, deep: bool = False) -> Iterator[str]:
    rows = []
    for size, count in (15, 10), (25, 5), (35, 3):
        names, evaluations = _sized(bench, size, bench.size(count, 2, 2), deep)
        sides = {"exact": _exact(bench, deep)} | _genetic(evaluations, deep)
        values = _ratios(names, bench.solve("project-risk", sides, cases(names)))
        short = 100 * (1 - values[:, 1:] / values[:, :1]).mean(axis=0)
        figures = joined(TABLE_5_3[size], ".1f"), joined(short, ".1f"), f"{values[:, 0].mean():.2f}"
        rows.append([size, len(names), *figures])
    yield table(["Activities", "Projects", "Thesis", "Ours", "Exact EHR"], rows)


def pairwise(bench: Bench) -> Iterator[str]:
    """Table 5-4, and the tests of section 5.3.2 with projects as pairs."""
    rows, every = [], []
    for size, thesis in TABLE_5_4.items():
        names, evaluations = _sized(bench, size, bench.size(20, 2, 10), True)
        outcomes = bench.solve("project-risk", _genetic(evaluations, True), cases(names))
        every.append(_ratios(names, outcomes))
        rows.append([size, joined(thesis, ".3f"), joined(every[-1].mean(axis=0), ".3f")])
    yield table(["Activities", "Thesis", "Ours"], rows)
    values, rows = dict(zip(SETTINGS, np.vstack(every).T, strict=True)), []
    for one, other in itertools.combinations(SETTINGS, 2):
        gain, test = (values[other] - values[one]).mean(), ttest_rel(values[other], values[one])
        rows.append(
            [f"{other} less {one}", SIGNIFICANT[other], f"{gain:.3f}", f"{test.pvalue:.1g}"]
        )
    yield table(["EHR of", "Significant, thesis", "Ours", "p"], rows)


def times(bench: Bench) -> Iterator[str]:
    """Table 5-7, as multiples of the proposed GA's time. That of CCDM leaves the GA out."""
    rows = []
    for size, thesis in TABLE_5_7.items():
        names, evaluations = _sized(bench, size, bench.size(5, 2, 2), True)
        sides = _genetic(evaluations, True) | {"exact": _exact(bench, True)}
        sides["ccdm"] = {"changes": sides["GA"]["changes"] | {"improvement": "ccdm"}}
        outcomes = bench.solve("project-risk", sides, cases(names))
        ours = np.mean([[one.cpu_seconds for one in case.values()] for case in outcomes], axis=0)
        ours[4] -= ours[2]
        ratios = [joined(np.delete(some, 2) / some[2], ".1f") for some in (np.array(thesis), ours)]
        rows.append([size, *ratios, f"{thesis[2]} / {1000 * ours[2]:.0f}"])
    header = ["VEGA 1 / VEGA 2 / exact / CCDM, thesis", "Ours", "The GA's ms, thesis / ours"]
    yield table(["Activities", *header], rows)


def savings(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """For each (cost, makespan) before, the share of its cost saved at no longer a makespan."""
    allowed = after[:, 1] <= before[:, 1:] * (1 + 1e-9)
    return 1 - np.where(allowed, after[:, 0], np.inf).min(axis=1) / before[:, 0]


def heuristics(bench: Bench, deep: bool = False) -> Iterator[str]:
    rows = []
    for size in EVALUATIONS:
        names, evaluations = _sized(bench, size, bench.size(20, 2, 3), deep)
        base = _genetic(evaluations, deep)["GA"]["changes"]
        sides = {name: {"changes": base | {"improvement": name}} for name in ("none", *GAINS)}
        outcomes = bench.solve("project-risk", sides, cases(names))
        for name, thesis in GAINS.items():
            saved = np.concatenate([savings(o["none"].front, o[name].front) for o in outcomes])
            ours = 100 * saved.mean(), 100 * (saved > 1e-9).mean()
            cells = [f"{mean:.2f} / {share:.0f}" for mean, share in (thesis[size], ours)]
            rows.append([name.upper(), size, *cells])
    yield table(["Heuristic", "Activities", "Thesis", "Ours"], sorted(rows))
