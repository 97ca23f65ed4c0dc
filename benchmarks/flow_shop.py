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
from paretune.instances.catalogue import load

#: Taillard's first instance of each size, and the target in percent for its number of jobs.
FLOW_TIME = {"100x5": 61, "100x10": 71, "100x20": 81, "200x10": 91, "200x20": 101, "500x20": 111}
FLOW_TIME_TARGETS = {"100": 0.4, "200": 0.4, "500": 0.8}
SIZES = "20x5,20x10,20x20,50x5,50x10,50x20,100x5,100x10,100x20,200x10,200x20,500x20"
SHARES = [0.125, 0.25, 0.5, 1.0]


def front_of(instance, objectives, options, config=None, **limit):
    config = config or options.config
    keywords = {"objectives": objectives, "config": config, "seed": options.seed} | limit
    return paretune.solve("flow-shop", instance, **keywords).front


def checked_flow_time(name, options):
    """The flow time of the order found, computed again here without the solver's code."""
    keywords = {"config": options.config, "seconds": options.seconds or 2, "seed": options.seed}
    answer, (shop,) = paretune.solve("flow-shop", name, objectives=[F], **keywords), load(name)
    ends, total = [0] * shop.machines, 0
    for job in answer.solutions[0]:
        end = 0
        for machine, time in enumerate(shop.times[job].tolist()):
            end = ends[machine] = max(end, ends[machine]) + time
        total += end
    if sorted(answer.solutions[0]) != list(range(shop.jobs)) or total != answer.front.item():
        sys.exit(f"{name}: the solver gives {answer.front.item()}, but its order has {total}.")
    return total


def generated(size, count, seed=1):
    return [f"flow-shop:{size}:{699_999_001 + 1000 * seed + k}" for k in range(count)]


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
        some = [100 * (checked_flow_time(name, options) / int(best[name]) - 1) for name in names]
        excess[size.partition("x")[0]] += some
        print(f"{size}: {np.mean(some):+.2f}% ({joined(some, '+.2f', ' ')})", flush=True)
    for jobs, target in FLOW_TIME_TARGETS.items():
        print(f"{jobs} jobs: {np.mean(excess[jobs]):+.2f}% (target {target}%)")
    return all(np.mean(excess[jobs]) <= target for jobs, target in FLOW_TIME_TARGETS.items())


def scores(some_fronts):
    return [value["hv"] for value in paretune.fronts.measure(some_fronts, "hv")]


def against_published(name, pair, options):
    """The hypervolumes of `tuned` in each share of the time, and then of `published` in all."""
    seconds = options.seconds or 1
    found = [front_of(name, pair, options, seconds=seconds * share) for share in options.shares]
    return scores([*found, front_of(name, pair, options, "published", seconds=seconds)])


def level_share(volumes, shares):
    """The share of the time in which `tuned` draws level, interpolated in log time.

    It is the least share if `tuned` is level there already, and 2 if it never draws level.
    """
    means = np.mean(volumes, axis=0)
    reached = np.flatnonzero(means[:-1] >= means[-1])
    if not len(reached) or reached[0] == 0:
        return shares[0] if len(reached) else 2.0
    around = slice(reached[0] - 1, reached[0] + 1)
    return np.exp(np.interp(means[-1], means[around], np.log(shares)[around]))


def p_of_worse(volumes):
    """A one-sided signed-rank test at equal time."""
    gains = volumes[:, -2] - volumes[:, -1]
    return wilcoxon(gains, alternative="less").pvalue if gains.any() else 1.0


def sizes(options):
    """Each size is tested with its pairs together, and with each pair alone."""
    pairs, shares, worse, levels = PAIRS[: options.pairs], options.shares, 0, []
    print(f"`published` in {options.seconds or 1:g} s; `tuned` in {joined(shares, 'g')} of that")
    for size in options.sizes.split(","):
        names = iter(generated(size, options.instances * len(pairs), options.seed))
        by_pair = [
            np.array(
                [against_published(next(names), pair, options) for _ in range(options.instances)]
            )
            for pair in pairs
        ]
        volumes = np.vstack(by_pair)
        gains, (*ours, theirs) = volumes[:, -2] - volumes[:, -1], volumes.mean(axis=0)
        p = min(map(p_of_worse, [volumes, *by_pair]))
        worse += p < 0.05
        levels.append([level_share(some, shares) for some in by_pair])
        figures = f"{theirs:.3f}; {joined(ours, '.3f')}; wins {(gains > 0).sum()}"
        figures += f", losses {(gains < 0).sum()}, least p {p:.2g}"
        print(f"{size}: {figures}; level at {joined(levels[-1], '.2f')}", flush=True)
    level = np.exp(np.log(levels).mean(axis=0))
    print(f"Significantly worse at {worse} of {len(levels)} sizes (target 0).")
    print(f"Level at {joined(level, '.2f')} of the time, by pair: geometric means over the sizes.")
    overall = np.exp(np.log(levels).mean())
    print(f"Over all pairs: {overall:.2f} (target 0.25). The plain mean is {np.mean(levels):.2f}.")
    return not worse and overall <= 0.25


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
    parser.add_argument("--instances", type=int, default=10, help="of each size and pair")
    parser.add_argument("--sizes", default=SIZES)
    parser.add_argument("--shares", type=float, nargs="+", default=SHARES, help="rising to 1")
    parser.add_argument("--pairs", type=int, default=len(PAIRS), help="how many of the five")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    sys.exit(0 if modes[options.mode](options) else 1)


if __name__ == "__main__":
    main()
