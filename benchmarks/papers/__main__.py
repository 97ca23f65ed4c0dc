"""Rerun the papers' experiments. docs/evidence/papers.md has the method and the results.

python -m benchmarks.papers [EXPERIMENT ...] [--quick | --small] [--out FOLDER] [--workers N]

Every run is kept in the folder, so the same command resumes. Empty it after changing a solver.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.papers import dubois_lacoste, fowler, kilic, malladi, tamura, tuned, two_phase
from benchmarks.papers.bench import Bench

#: Each yields tables in Markdown.
EXPERIMENTS: dict[str, Callable[[Bench], Iterator[str]]] = {
    "weight-strategies": dubois_lacoste.weight_strategies,
    "greedy-tuning": dubois_lacoste.greedy_tuning,
    "pareto-search": dubois_lacoste.pareto_search,
    "pareto-search-100x20": partial(dubois_lacoste.pareto_search, jobs=100),
    "restart": two_phase.restart,
    "scalarisations": two_phase.scalarisations,
    "component-wise": two_phase.component_wise,
    "reference-sets": two_phase.reference_sets,
    "rivals": dubois_lacoste.rivals,
    "rivals-100x20": partial(dubois_lacoste.rivals, jobs=100),
    "mpga": fowler.mpga,
    "mpga-replicates": fowler.replicates,
    "mpga-factors": fowler.factors,
    "factorial": kilic.factorial,
    "racing": kilic.racing,
    "exact-fronts": kilic.exact_fronts,
    "heuristics": kilic.heuristics,
    "deep-factorial": partial(kilic.factorial, deep=True),
    "deep-exact-fronts": partial(kilic.exact_fronts, deep=True),
    "deep-pairwise": kilic.pairwise,
    "deep-heuristics": partial(kilic.heuristics, deep=True),
    "deep-times": kilic.times,
    "drilling": malladi.drilling,
    "families": tamura.families,
    "dialogue": tamura.dialogue,
    "tuned-flow-shop": tuned.other_flow_shops,
    "tuned-problems": tuned.problems,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(EXPERIMENTS)}; all by default")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="tiny runs, whose figures mean little")
    size.add_argument("--small", action="store_true", help="fewer and shorter runs, where offered")
    parser.add_argument("--out", type=Path, default=Path("studies/papers"))
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args(arguments)
    if unknown := set(given.names) - set(EXPERIMENTS):
        parser.error(f"no experiment {min(unknown)!r}. Choose from {', '.join(EXPERIMENTS)}.")
    folder = given.out / ("quick" if given.quick else "small" if given.small else "")
    bench = Bench(folder, given.quick, given.workers, given.small)
    bench.out.mkdir(parents=True, exist_ok=True)
    for name in given.names or EXPERIMENTS:
        text = "\n\n".join([f"## {name}", *EXPERIMENTS[name](bench)]) + "\n"
        (bench.out / f"{name}.md").write_text(text, encoding="utf-8")
        print(text, flush=True)


if __name__ == "__main__":
    main()
