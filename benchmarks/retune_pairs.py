"""Tune the flow shop's setting `tuned` for two objectives, as a portfolio, and overwrite it.

python -m benchmarks.retune_pairs [--budget RUNS] [--out FOLDER] [--workers N]

An instance of this study is a generated flow shop, a pair of objectives and a length of run, so
its groups can follow all three. The same command resumes, and a larger budget tunes further.
"""

import argparse
import itertools
import json
from pathlib import Path

import numpy as np
from sklearn.tree import DecisionTreeRegressor

import paretune
from benchmarks.papers.dubois_lacoste import PAIRS, F, M, T, W
from paretune import Choice, Int, Ordinal, Real

FILE = Path(__file__).resolve().parents[1] / "algorithms/flow_shop/tuned/pairs.json"
JOBS, MACHINES = [20, 50, 100, 200, 500], [5, 10, 20]
WORKS = [1e8, 4e8, 1e8, 1.2e9, 1e8, 4e8]  # of the training runs, in turn; long ones are costly

#: Each objective's own search is the published one, after a beam search.
FIXED = {"algorithm": "walkers", "selection": "gap", "walk_jitter": 0.8}
SPACE = paretune.Space(
    destruction=Int(3, 9, default=5),
    depth=Ordinal([0, 1, 2], default=1),
    collect=Choice(["iterations", "insertions"], default="iterations"),
    seeding_share=Real(0.04, 0.95, default=0.35, log=True),
    makespan_beam_share=Real(0.05, 1.0, default=0.5),
    sum_beam_share=Real(0.3, 1.0, default=0.85),  # for each objective but makespan
    beams=Int(1, 11, default=5),
    beams_share=Real(0.2, 0.95, default=0.65),
    walkers=Int(3, 16, default=6, log=True),
    turn=Int(5, 100, default=25, log=True),
    walk_temperature=Real(0.2, 4.0, default=1.0, log=True),
    walk_cooling=Real(0.1, 0.99, default=0.35, log=True),
    walk_share=Real(0.5, 1.0, default=0.8),
    walk_return=Real(0.0, 1.0, default=0.25),
)
INITIAL = [
    {"seeding_share": 0.8, "walk_temperature": 0.5, "walk_return": 0.8, "collect": "insertions"},
    {"seeding_share": 0.1, "walk_share": 0.93, "walk_return": 0.05, "collect": "insertions"},
]


def for_solver(config, objectives):
    """A configuration of this study, under the solver's names."""
    values = FIXED | config
    share = values.pop("sum_beam_share")
    if M not in objectives:
        del values["makespan_beam_share"]
    for prefix in (name.replace("-", "_") for name in objectives):
        values[f"{prefix}_start"] = "beam"
        values.setdefault(f"{prefix}_beam_share", share)
    return values


def target(config, instance, seed, effort):
    name, objectives = "flow-shop:{jobs}x{machines}:{seed}".format(**instance), instance["pair"]
    keywords = {"config": for_solver(config, objectives), "work": effort * instance["work"]}
    return paretune.solve("flow-shop", name, objectives=objectives, seed=seed, **keywords).front


def features(instance):
    jobs, machines, work, pair = (instance[key] for key in ("jobs", "machines", "work", "pair"))
    return {
        "jobs": jobs,
        "machines": machines,
        "work": work,
        "insertions": work / (jobs**2 * machines),  # in proportion to those that a run affords
        "makespan": M in pair,
        "due_dates": T in pair or W in pair,
    }


def training_instances():
    """Every size meets every pair, and each length of run."""
    for number, (jobs, machines) in enumerate(itertools.product(JOBS, MACHINES)):
        for k, work in enumerate(WORKS):
            pair, seed = PAIRS[(number + k) % len(PAIRS)], 500_000_001 + number * len(WORKS) + k
            yield {"jobs": jobs, "machines": machines, "seed": seed, "pair": pair, "work": work}


def selection_rule(runs):
    """The members' ids by rising `insertions`, and the limits between them.

    A tree of three leaves predicts each member's rank in the study's last race, which compares
    them all. Unlike the study's own selector, this rule needs only two numbers to be shipped.
    """
    last = runs[runs.race == runs.race.max()]
    scores = last.pivot_table(index=["instance", "seed"], columns="configuration", values="score")
    known = {str(one): features(one)["insertions"] for one in training_instances()}
    lengths = np.log([[known[name]] for name, _ in scores.index])
    tree = DecisionTreeRegressor(max_leaf_nodes=3, min_samples_leaf=5, random_state=0)
    nodes = tree.fit(lengths, scores.rank(axis=1)).tree_
    limits = np.sort(nodes.threshold[nodes.children_left >= 0])
    inside = np.append(limits - 1e-3, limits[-1] + 1e-3)[:, None]
    return scores.columns[tree.predict(inside).argmax(axis=1)], np.exp(limits).round().tolist()


def as_json(result):
    ids, limits = selection_rule(result.runs)
    columns = result.runs.groupby("configuration").first().filter(like="params_")
    configs = columns.rename(columns=lambda name: name.removeprefix("params_")).to_dict("index")
    single, *members = (
        for_solver(SPACE.complete(config), (M, F, T, W))
        for config in [result.best, *(configs[key] for key in ids)]
    )
    return json.dumps({"single": single, "limits": limits, "members": members}, indent=2) + "\n"


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--budget", type=int, default=950)
    parser.add_argument("--out", type=Path, default=Path("studies/tuned/flow-shop/pairs"))
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    result = paretune.tune(
        target,
        SPACE,
        list(training_instances()),
        features=features,
        portfolio=4,
        effort=[0.25, 1.0],
        initial=INITIAL,
        **vars(options),
    )
    print(result)
    FILE.write_text(as_json(result), encoding="utf-8")


if __name__ == "__main__":
    main()
