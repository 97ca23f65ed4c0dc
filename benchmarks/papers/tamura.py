"""The experiments of Tamura et al., on a two-stage line of 100 jobs."""

import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.papers.bench import Bench, cases, joined, measured, table

STEPS = {  # the solutions shown in Tables 1 and 2
    "published": [(442, 27, 30, 1024), (446, 28, 33, 52), (452, 30, 33, 24), (469, 35, 40, 0)],
    "no-families": [(494, 49, 40, 1028), (471, 46, 39, 262), (508, 43, 37, 2), (502, 45, 39, 0)],
}
RELAXED = np.array([1.03, 1.2, 1.2, 0])  # about what the paper's user gives up in a step


def families(bench: Bench) -> Iterator[str]:
    sides = {
        "GA, 25 families": {"changes": {"algorithm": "family"}},
        "GA, no families": {"changes": {"algorithm": "family", "families": 1}},
        "GA, 25 families, two-point crossover": {
            "changes": {"algorithm": "family", "crossover": "two-point"}
        },
        "Annealing": {"changes": {"algorithm": "annealing"}},
        "GA, 25 families, then annealing": {},
    }
    instances = [f"two-stage:100:{seed}" for seed in range(1, bench.size(11, 3, 7))]
    columns = []
    for work in bench.size([3.5e8, 2e9], [3e6, 6e6], [3.5e8]):
        volumes = measured(bench.solve("two-stage", sides, cases(instances, work=work)), "hv")
        wins = np.bincount(volumes.argmax(axis=1), minlength=len(sides))
        cells = [f"{mean:.2f} ({won})" for mean, won in zip(volumes.mean(0), wins, strict=True)]
        columns.append([f"Work {work:.2g}", *cells])
    header, *rows = zip(["Method", *sides], *columns, strict=True)
    yield table(header, rows)


def _satisfice(options: list[str], levels: list[str]) -> dict[str, Any]:
    command = ["front", "satisfice", "two-stage:100:1", "--solver", "two-stage", "--json"]
    command += [*options, *(f"--aspire={level}" for level in levels)]
    done = subprocess.run(
        [sys.executable, "-m", "paretune", *command], input=b"", capture_output=True
    )
    if done.returncode:
        raise SystemExit(done.stderr.decode())
    return json.loads(done.stdout)


def _steps(bench: Bench, options: list[str], *levels: Any) -> list[dict[str, Any]]:
    """The same levels give the same steps, so a script can look ahead by running it again."""
    texts = [joined(one, ".10g", ",") for one in levels]
    return bench.once(_satisfice, {"options": options, "levels": texts})["steps"]


def dialogue(bench: Bench) -> Iterator[str]:
    """Aspire to the ideal; then insist on continuity, and relax the rest twice."""
    rows = []
    for setting, paper in list(STEPS.items())[: bench.size(2, 1)]:
        options = ["--config", setting, "--work", bench.size("2e9", "5e6", "3e8")]
        ideal = _steps(bench, options)[0]["aspiration"]
        held = np.array([*_steps(bench, options, ideal)[0]["point"][:3], 0])
        steps = _steps(bench, options, ideal, held, held * RELAXED, held * RELAXED**2)
        for number, (step, theirs) in enumerate(zip(steps, paper, strict=True), 1):
            points = theirs, step["aspiration"], step["point"]
            rows.append([f"`{setting}`", number, *(joined(p, ".0f", ", ") for p in points)])
    yield table(["Setting", "Step", "Solution, paper", "Levels, ours", "Solution, ours"], rows)
