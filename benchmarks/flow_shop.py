"""The flow-shop solver against the best known results, and `tuned` against `published`.

python -m benchmarks.flow_shop fronts      hypervolume against reference fronts, in 3 CPU seconds
python -m benchmarks.flow_shop flow-time   flow time against the best known, in 2 CPU seconds
python -m benchmarks.flow_shop sizes       `tuned` against `published`, by size and length of run
python -m benchmarks.flow_shop simplex     the weight strategies for three and four objectives

The first two read the folder `--references`: each `zangari_taNNN.txt` with a makespan and a flow
time in each line, and `taillard_flowtime.csv`. The first three exit with 1 if a target is missed.
"""

import argparse
import csv
import sys
from pathlib import Path

import moocore
import numpy as np
from scipy.stats import wilcoxon

import paretune
from benchmarks.papers.bench import joined, table
from benchmarks.papers.dubois_lacoste import PAIRS, F, M, T, W
from benchmarks.papers.tuned import time_to_reach

#: Taillard's first instance of each size, and the target in percent for its number of jobs.
FLOW_TIME = {"100x5": 61, "100x10": 71, "100x20": 81, "200x10": 91, "200x20": 101, "500x20": 111}
FLOW_TIME_TARGETS = {"100": 0.4, "200": 0.4, "500": 0.8}
SIZES = "20x5,20x20,50x5,50x20,100x5,100x20,200x10,200x20"
SHARES = [0.125, 0.25, 0.5, 1.0]


def front_of(instance, objectives, options, config=None, **limit):
    config = config or options.config
    keywords = {"objectives": objectives, "config": config, "seed": options.seed} | limit
    return paretune.solve("flow-shop", instance, **keywords).front


def generated(size, count):
    return [f"flow-shop:{size}:{700_000_001 + k}" for k in range(count)]


def relative_hypervolume(front, reference):
    """Both fronts are scaled by the reference's ideal and nadir, and measured at (1.1, 1.1)."""
    ideal, extent = reference.min(axis=0), np.maximum(np.ptp(reference, axis=0), 1)
    ours, theirs = (
        moocore.hypervolume((points - ideal) / extent, ref=1.1) for points in (front, reference)
    )
    return ours / theirs


def fronts(options):
    files, ratios = sorted(options.references.glob("zangari_ta*.txt")), []
    if not files:
        sys.exit(f"{options.references} holds no file zangari_taNNN.txt. Give --references.")
    for file in files:
        name = file.stem.removeprefix("zangari_")
        front = front_of(name, (M, F), options, seconds=options.seconds or 3)
        ratios.append(relative_hypervolume(front, np.loadtxt(file, ndmin=2)))
        print(f"{name}: {ratios[-1]:.2f}", flush=True)
    print(f"Least {min(ratios):.2f} (target 0.98), mean {np.mean(ratios):.2f} (target 1.25)")
    return min(ratios) >= 0.98 and np.mean(ratios) >= 1.25


def flow_time(options):
    file = options.references / "taillard_flowtime.csv"
    if not file.is_file():
        sys.exit(f"{file} does not exist. Give --references.")
    best = dict(csv.reader(file.read_text(encoding="utf-8").splitlines()))
    excess = {jobs: [] for jobs in FLOW_TIME_TARGETS}
    for size, first in FLOW_TIME.items():
        names = [f"ta{number:03}" for number in range(first, first + 10)][-options.instances :]
        found = [front_of(name, (F,), options, seconds=options.seconds or 2) for name in names]
        some = [
            100 * (x.item() / int(best[name]) - 1) for name, x in zip(names, found, strict=True)
        ]
        excess[size.partition("x")[0]] += some
        print(f"{size}: {np.mean(some):+.2f}% ({joined(some, '+.2f', ' ')})", flush=True)
    for jobs, target in FLOW_TIME_TARGETS.items():
        print(f"{jobs} jobs: {np.mean(excess[jobs]):+.2f}% (target {target}%)")
    return all(np.mean(excess[jobs]) <= target for jobs, target in FLOW_TIME_TARGETS.items())


def scores(some_fronts):
    return [value["hv"] for value in paretune.fronts.measure(some_fronts, "hv")]


def sizes(options):
    """All runs on an instance share one scale. The test is a one-sided signed-rank test."""
    seconds, worse, times = options.seconds or 1, 0, []
    print(f"`published` in {seconds:g} s; `tuned` in {joined(SHARES, 'g')} of that time")
    for pair in PAIRS[: options.pairs]:
        for size in options.sizes.split(","):
            volumes = []
            for name in generated(size, options.instances):
                found = [front_of(name, pair, options, seconds=seconds * x) for x in SHARES]
                found.append(front_of(name, pair, options, "published", seconds=seconds))
                volumes.append(scores(found))
            gains, (*ours, theirs) = -np.diff(volumes)[:, -1], np.mean(volumes, axis=0)
            p = wilcoxon(gains, alternative="less").pvalue if gains.any() else 1.0
            level = time_to_reach(SHARES, np.array(ours), theirs)
            times.append({"below": SHARES[0], "above": 2.0}.get(level[:5]) or float(level))
            worse += p < 0.05
            figures = f"{theirs:.3f}; {joined(ours, '.3f')}; wins {(gains > 0).sum()}"
            figures += f", losses {(gains < 0).sum()}, p {p:.2g}; level at {level}"
            print(f"{', '.join(pair)} {size}: {figures}", flush=True)
    level = np.exp(np.log(times).mean())
    print(f"Significantly worse in {worse} of {len(times)} cases (target 0).")
    print(f"Level at {level:.2f} of the time (target 0.25): a geometric mean, with 'above 1' as 2.")
    return not worse and level <= 0.25


def simplex(options):
    names, rows = ("adaptive", "spread", "random"), []
    for objectives in (M, F, T), (M, F, T, W):
        for steps in 12, 40:
            base = {"algorithm": "tpls", "scalarisations": steps, "collect": "iterations"}
            configs = [base | {"simplex_strategy": name} for name in names]
            volumes = np.array(
                [
                    scores([front_of(name, objectives, options, c, work=1e8) for c in configs])
                    for name in generated("30x10", options.instances)
                ]
            )
            gains = volumes[:, 0] - volumes[:, 1]
            verdict = f"{(gains > 0).sum()} of {len(gains)}", f"{wilcoxon(gains).pvalue:.1g}"
            rows.append([len(objectives), steps, joined(volumes.mean(axis=0), ".3f"), *verdict])
    print(table(["Objectives", "Scalarisations", " / ".join(names), "Wins on spread", "p"], rows))
    return True


def main():
    modes = {"fronts": fronts, "flow-time": flow_time, "sizes": sizes, "simplex": simplex}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("mode", choices=modes)
    parser.add_argument("--references", type=Path, default=Path("../shared/flow-shop/fronts"))
    parser.add_argument("--config", default="tuned")
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--instances", type=int, default=10, help="of each size")
    parser.add_argument("--sizes", default=SIZES)
    parser.add_argument("--pairs", type=int, default=len(PAIRS), help="how many of the five")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    sys.exit(0 if modes[options.mode](options) else 1)


if __name__ == "__main__":
    main()
