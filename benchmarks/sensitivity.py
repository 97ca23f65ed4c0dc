"""How well `sensitivity` recovers the exact Shapley shares of the landscapes.

    python -m benchmarks.sensitivity [--variants 2,3] [--ishigami]

Each landscape is analysed after 500 runs of tuning, and after 2,000 with 1,000 new ones. The peer
is Optuna's PED-ANOVA, given each configuration's mean loss with instance effects removed.
"""

import argparse
import math
import random
import time
import warnings
from collections import Counter
from statistics import NormalDist

import numpy as np
import optuna

import paretune
from benchmarks.shapley import shapley_shares
from benchmarks.tuners import landscapes
from benchmarks.tuners.ours import space_of
from paretune.tuner.analysis.losses import losses_of
from paretune.tuner.history.costs import CostTable

STAGES = [(500, None), (2000, 1000)]  # runs of tuning, and new runs
LARGE = 0.1  # a share
_NOISE = [(NormalDist().inv_cdf((k + 0.5) / 32), (13 * k % 32 + 0.5) / 32) for k in range(32)]
TRUTH_ERROR = 0.001  # allowed for the numerical integration of the exact shares


def ped_anova(history):
    space, costs = history.space, CostTable.of(history, "tune")
    aligned = losses_of(costs.observations(), costs.scorer, lambda runs: None)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study()
    kinds = {
        name: optuna.distributions.CategoricalDistribution(parameter.values)
        if parameter.kind == "choice"
        else optuna.distributions.FloatDistribution(parameter.low, parameter.high, parameter.log)
        for name, parameter in space.parameters.items()
    }
    for key, losses in zip(aligned.configurations, aligned.table, strict=True):
        config = history.config(key)
        used = {name: kinds[name] for name in config}
        study.add_trial(
            optuna.trial.create_trial(params=config, distributions=used, value=np.nanmean(losses))
        )
    with warnings.catch_warnings(action="ignore"):
        evaluator = optuna.importance.PedAnovaImportanceEvaluator()
        found = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return np.array([found.get(name, 0.0) for name in space.parameters])


def agreement(shares, truth):
    """The share of importance that is put where it belongs."""
    return float(np.minimum(shares, truth).sum())


def called_good(found, best):
    """The parameters and values that are called as good as the best, apart from its own."""
    rows = found.tables["effects"].query("as_good_as_best")
    pairs = zip(rows.parameter, rows.value, strict=True)
    return [(n, type(best[n])(v)) for n, v in pairs if not _same(v, best[n])]


def _same(value, own):
    return math.isclose(value, own) if isinstance(own, float) else value == own


def true_losses(landscape, result, changes, logarithmic):
    """In the mean cost over the instances, or in its logarithm."""
    space, best = result.space, result.best
    configs = [best, *(space.complete({name: value}, best) for name, value in changes)]
    means = np.array([landscape.mean(landscape._gaps(config)) for config in configs])
    if logarithmic:
        return np.log(means[1:] / means[0])
    # The mean cost is a multiple of `mean`, plus a constant.
    gaps = [landscape._gaps(config) for config in (landscape.optimum, space.default())]
    draws = [(i, z, u) for i in range(len(landscape.hardness)) for z, u in _NOISE]
    costs = [np.mean([landscape.draw(one, *draw) for draw in draws]) for one in gaps]
    return (means[1:] - means[0]) * np.ptp(costs) / np.ptp([*map(landscape.mean, gaps)])


def measure(landscape, exact, seed, budget, runs):
    """Sums and counts for one study."""
    space, instances = space_of(landscape.parameters), range(len(landscape.features))
    result = paretune.tune(landscape.run, space, instances, budget, seed, progress=False)
    start = time.process_time()
    found = paretune.sensitivity(result, runs=runs)
    seconds, logarithmic = time.process_time() - start, found.facts["unit"].startswith("log")
    rows = found.set_index("parameter").loc[list(space.parameters)]
    rows = rows.fillna({"importance": 0, "low": 0, "high": 1})  # too little data says nothing
    shares, low, high = rows[["importance", "low", "high"]].to_numpy().T
    truth = exact[int(logarithmic)]
    covered, large = (low <= truth + TRUTH_ERROR) & (truth - TRUTH_ERROR <= high), truth > LARGE
    losses = true_losses(landscape, result, called_good(found, result.best), logarithmic)
    return {
        "studies": 1,
        "parameters": len(truth),
        "covered": covered.sum(),
        "large": large.sum(),
        "large covered": covered[large].sum(),
        "width": (high - low)[large].sum(),
        "first": int(shares.argmax() == truth.argmax()),
        "missed by": truth.max() - truth[shares.argmax()],
        "agreement": agreement(shares, truth),
        "peer": agreement(ped_anova(result._history), truth),
        "called good": len(losses),
        "worse": (losses > found.facts["margin"]).sum(),
        "seconds": seconds,
    }


def line(label, sums):
    count = sums["studies"]
    return (
        f"{label:26} covered {sums['covered']}/{sums['parameters']}, "
        f"large {sums['large covered']}/{sums['large']}, "
        f"width {sums['width'] / sums['large']:.3f}, "
        f"first {sums['first']}/{count} (missed by {sums['missed by']:.3f}), "
        f"agreement {sums['agreement'] / count:.2f} (PED-ANOVA {sums['peer'] / count:.2f}), "
        f"truly worse {sums['worse']}/{sums['called good']}, {sums['seconds'] / count:.1f} CPU s"
    )


def ishigami(config, instance, seed):
    """With noise, and with instances that shift it and stretch it up to 20 times."""
    x1, x2, x3 = config["x1"], config["x2"], config["x3"]
    value = math.sin(x1) + 7 * math.sin(x2) ** 2 + 0.1 * x3**4 * math.sin(x1)
    return 100 * instance + (1 + instance) * (
        value + random.Random(f"{config}{seed}").gauss(0, 0.5)
    )


def print_ishigami(budget):
    exact = {"x1": 0.436, "x2": 0.442, "x3": 0.122, "inert": 0.0}  # with half of the pair each
    space = {name: paretune.Real(-math.pi, math.pi, default=1) for name in exact}
    found = paretune.sensitivity(paretune.tune(ishigami, space, range(20), budget, progress=False))
    print("Ishigami:")
    for row in found.itertuples():
        interval = f"{row.low:.3f} to {row.high:.3f}"
        print(f"  {row.parameter} {row.importance:.3f} ({interval}), exact {exact[row.parameter]}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", default="2,3", help="0 and 1 served to design the model")
    parser.add_argument("--ishigami", action="store_true", help="only Ishigami's function")
    options = parser.parse_args()
    if options.ishigami:
        print_ishigami(2000)
        return
    totals = {stage: Counter() for stage in STAGES}
    for variant in map(int, options.variants.split(",")):
        for name in landscapes.NAMES:
            landscape = landscapes.make(name, variant)
            exact = shapley_shares(landscape, space_of(landscape.parameters))
            for stage in STAGES:
                totals[stage].update(sums := measure(landscape, exact, variant, *stage))
                print(line(f"{name} {variant} {stage}", sums), flush=True)
    for stage, sums in totals.items():
        print(line(f"all {stage}", sums))


if __name__ == "__main__":
    main()
