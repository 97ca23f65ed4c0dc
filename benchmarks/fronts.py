"""How the work on fronts grows from 10,000 to 100,000 points: python benchmarks/fronts.py

Every point is non-dominated and on the convex hull, in random order, so nothing can be filtered
away. Each figure is the least CPU time of several calls. Exits with 1 if a limit is passed.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import moocore
import numpy as np
from threadpoolctl import threadpool_limits

from paretune import fronts
from paretune.tuner.fronts.pareto import Floats
from paretune.tuner.fronts.scoring import FrontScorer, Scoring

SIZES = (10_000, 100_000)
LIMIT = 15


def convex_front(size: int) -> Floats:
    angles = np.random.default_rng(1).uniform(0, np.pi / 2, size)
    return np.column_stack([1 - np.cos(angles), 1 - np.sin(angles)])


def cpu_seconds(call: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < 2 or (len(times) < 15 and sum(times) < 2):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def score_one_by_one(points: Floats) -> None:
    """As tuning does it: add a front, then score it. The union gains a point with every front."""
    scorer = FrontScorer(Scoring())
    for point in points:
        scorer.add(front := point[None])
        scorer.score(front)


def calls(points: Floats, folder: Path) -> dict[str, Callable[[], object]]:
    np.savetxt(path := folder / "front.csv", points, delimiter=",", header="a,b", comments="")
    names = ("hv", "icp-uniform", "icp-triangular", "r2")
    return {
        "moocore.hypervolume alone": partial(moocore.hypervolume, points, ref=1.1),
        **{name: partial(fronts.measure, points, name) for name in names},
        "prune": partial(fronts.prune, points, [1, 2]),
        "cluster": partial(fronts.cluster, points),
        "read a CSV file": partial(fronts.read, path),
        "add and score that many fronts": partial(score_one_by_one, points),
    }


def main() -> int:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        small, large = (
            {name: cpu_seconds(call) for name, call in calls(points, Path(folder)).items()}
            for points in map(convex_front, SIZES)
        )
    print(f"| Work | {SIZES[0]:,} (ms) | {SIZES[1]:,} (ms) | Ratio |\n|---|--:|--:|--:|")
    ratios = {name: large[name] / small[name] for name in small}
    for name, ratio in ratios.items():
        print(f"| {name} | {1000 * small[name]:.1f} | {1000 * large[name]:.1f} | {ratio:.1f} |")
    held = ("hv", "icp-uniform", "icp-triangular", "prune")
    return int(any(ratios[name] > LIMIT for name in held))


if __name__ == "__main__":
    sys.exit(main())
