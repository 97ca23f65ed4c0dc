"""Serves SMAC's ParEGO to tuners.py, as lines of JSON. Runs in SMAC's own environment."""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

from smac import HyperparameterOptimizationFacade as Facade
from smac import Scenario
from smac.multi_objective.parego import ParEGO
from smac.runhistory import TrialValue

from benchmarks.tuners.run_smac import build_space


def tune(job, folder):
    scenario = Scenario(
        build_space(job["parameters"], job["seed"]),
        objectives=["first", "second"],
        deterministic=True,  # every trial has the same instances and seeds
        n_trials=job["trials"],
        use_default_config=True,
        seed=job["seed"],
        output_directory=Path(folder),
    )
    model = Facade.get_model(scenario)
    model._rf_opts.update(max_leaf_nodes=2 * job["trials"], n_jobs=1)  # only saves time
    facade = Facade(
        scenario,
        lambda config, seed: [0.0, 0.0],
        model=model,
        multi_objective_algorithm=ParEGO(scenario),
        logging_level=40,
    )
    for _ in range(job["trials"]):
        trial = facade.ask()
        print(json.dumps(dict(trial.config), default=lambda value: value.item()), flush=True)
        facade.tell(trial, TrialValue(json.loads(sys.stdin.readline())), save=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    while line := sys.stdin.readline():
        start = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            tune(json.loads(line), folder)
        print(time.process_time() - start, flush=True)
