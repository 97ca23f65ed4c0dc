"""Serves SMAC to peers.py over standard input and output. Runs in SMAC's own environment."""

import json
import math
import sys
import tempfile
import time
import warnings
from pathlib import Path

import ConfigSpace as cs
import numpy as np
from smac import AlgorithmConfigurationFacade, MultiFidelityFacade, Scenario
from smac.model.random_forest.random_forest import EPMRandomForest
from smac.runhistory import TrialValue
from smac.runhistory.encoder import RunHistoryLogEncoder

# SMAC takes its incumbent's total time off `runtime_cutoff`, which soon leaves no time for a run.
# So it is given a cut-off that it cannot reach, and the real one is applied here.
CAPPING = {"adaptive_capping": True, "adaptive_capping_slackfactor": 1.2, "runtime_cutoff": 10**9}
SHORTEST = 0.01  # seconds


def batched_marginals(forest, configs, features, log_y):
    """SMAC's mean over instances, with one call for each tree: the same values, far faster."""
    configs, features = np.atleast_2d(configs).astype(np.float32), np.asarray(features, np.float32)
    rows = np.hstack(
        [np.repeat(configs, len(features), axis=0), np.tile(features, (len(configs), 1))]
    )
    each = [tree.predict(rows, check_input=False) for tree in forest.estimators_]
    return np.column_stack([values.reshape(len(configs), -1).mean(1) for values in each])


def build_space(parameters, seed):
    space = cs.ConfigurationSpace(seed=seed)
    for p in parameters:
        if "choices" in p:
            choices, ordered = list(map(str, p["choices"])), p["type"] == "ord"
            space.add(
                cs.Categorical(p["name"], choices, default=str(p["default"]), ordered=ordered)
            )
        else:
            kind = cs.Integer if p["type"] == "int" else cs.Float
            space.add(kind(p["name"], (p["low"], p["high"]), default=p["default"], log=p["log"]))
        if when := p["condition"]:
            terms = [
                cs.InCondition(space[p["name"]], space[parent], list(map(str, values)))
                for parent, values in when["terms"].items()
            ]
            join = cs.AndConjunction if when["join"] == "all" else cs.OrConjunction
            space.add(join(*terms) if len(terms) > 1 else terms[0])
    return space


def send(verb, first, second, bound, config):
    print(verb, first, second, bound, *(f"{k}={v}" for k, v in dict(config).items()), flush=True)


def tune(job, folder):
    features = {str(i): row for i, row in enumerate(job["features"])}
    cutoff = job["cutoff"]
    most_runs = job["budget"] * (10 if cutoff else 1)
    scenario = Scenario(
        build_space(job["parameters"], job["seed"]),
        n_trials=most_runs,
        instances=list(features),
        instance_features=features,
        seed=job["seed"],
        output_directory=Path(folder),
        **(CAPPING if cutoff else {}),
    )
    # Both limits are lowered only to save time; neither can be reached within the budget.
    # Its reduction of the features to four is off: the mean over instances does not apply it.
    model = AlgorithmConfigurationFacade.get_model(scenario, pca_components=None)
    model._rf_opts.update(max_leaf_nodes=most_runs, n_jobs=1)
    intensifier = AlgorithmConfigurationFacade.get_intensifier(scenario, max_config_calls=most_runs)
    facade = AlgorithmConfigurationFacade(
        scenario,
        lambda config, instance, seed, cutoff=None: 0.0,
        model=model,
        intensifier=intensifier,
        runhistory_encoder=RunHistoryLogEncoder(scenario) if cutoff else None,
        logging_level=40,
    )
    spent = 0
    while spent < job["budget"] and facade.runhistory.finished < most_runs:
        trial, bound = facade.ask(), 0
        if cutoff:
            bound = min(max((trial.additional_info or {}).get("cutoff", cutoff), SHORTEST), cutoff)
        send("run", trial.instance, trial.seed, bound, trial.config)
        cost = float(sys.stdin.readline())
        spent += cost if cutoff else 1
        if cutoff and cost >= cutoff:
            cost = job["penalty"] * cutoff
        facade.tell(trial, TrialValue(math.log(cost) if job["log"] else cost), save=False)
    return facade.intensifier.get_incumbent()


def tune_with_short_runs(job, folder):
    (shortest, full), blocks, spent = job["effort"], job["blocks"], 0
    scenario = Scenario(
        build_space(job["parameters"], job["seed"]),
        n_trials=job["budget"],
        deterministic=True,
        use_default_config=True,
        min_budget=shortest,
        max_budget=full,
        seed=job["seed"],
        output_directory=Path(folder),
    )
    facade = MultiFidelityFacade(scenario, lambda config, seed, budget: 0.0, logging_level=40)
    while spent + len(blocks) + 1 <= job["budget"]:
        trial, costs = facade.ask(), []
        for instance, seed in blocks:
            send("run", instance, seed, trial.budget, trial.config)
            costs.append(float(sys.stdin.readline()))
        effort = round(trial.budget) if isinstance(full, int) else trial.budget
        spent += len(blocks) * effort / full
        facade.tell(trial, TrialValue(float(np.mean(costs))), save=False)
    return facade.intensifier.get_incumbent()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    EPMRandomForest.predict_marginalized_over_instances_batch = batched_marginals
    while line := sys.stdin.readline():
        start = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            job = json.loads(line)
            best = (tune_with_short_runs if "effort" in job else tune)(job, folder)
        send("best", time.process_time() - start, 0, 0, best)
