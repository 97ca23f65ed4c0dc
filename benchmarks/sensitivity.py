"""How well `sensitivity` recovers known importances from the runs of a real tuning job.

    python -m benchmarks.sensitivity [--budget N] [--variants N]

The truth is each parameter's total Sobol index of the noiseless cost, scaled to sum to 1. The peer
is Optuna's PED-ANOVA, given each configuration's mean loss with instance effects removed.
"""

import argparse
import math
import random
import time
import warnings

import numpy as np
import optuna

import paretune
from benchmarks.tuners import landscapes
from benchmarks.tuners.ours import space_of
from paretune.tuner.analysis.sensitivity import sensitivity
from paretune.tuner.analysis.sensitivity_model import SensitivityModel


def true_shares(landscape, space, logarithmic, points=1500):
    def cost(units):
        means = [landscape.mean(landscape._gaps(config)) for config in space.decode(units)]
        return np.log(means) if logarithmic else np.array(means)

    first, second = np.random.default_rng(0).random((2, points, len(space.parameters)))
    base, columns = cost(first), np.eye(first.shape[1], dtype=bool)
    totals = np.array([np.mean((base - cost(np.where(c, second, first))) ** 2) for c in columns])
    return totals / totals.sum()


def ped_anova(history):
    space, aligned = history.space, SensitivityModel(history).losses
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


def measure(landscape, history):
    start = time.process_time()
    found = sensitivity(history)
    seconds = time.process_time() - start
    shares = np.array([found.importance[name] or 0 for name in history.space.parameters])
    truth = true_shares(landscape, history.space, found.unit.startswith("log"))
    return [
        agreement(shares, truth),
        agreement(ped_anova(history), truth),
        1 + (shares > shares[truth.argmax()]).sum(),
        shares[truth < 0.005].max(initial=0),
        math.nan if found.r_squared is None else found.r_squared,
        seconds,
    ]


def tuned(landscape, budget, seed):
    instances = range(len(landscape.features))
    space = space_of(landscape.parameters)
    return paretune.tune(landscape.run, space, instances, budget, seed, progress=False)._history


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
    parser.add_argument("--budget", type=int, default=2000)
    parser.add_argument("--variants", type=int, default=2)
    options = parser.parse_args()
    print_ishigami(options.budget)
    print("landscape    agreement  PED-ANOVA  top's rank  worst inert  held-out R²  CPU seconds")
    for name in landscapes.NAMES:
        made = [landscapes.make(name, variant) for variant in range(options.variants)]
        rows = [measure(one, tuned(one, options.budget, seed)) for seed, one in enumerate(made)]
        print(f"{name:11}", *(f"{value:10.2f} " for value in np.mean(rows, axis=0)), flush=True)


if __name__ == "__main__":
    main()
