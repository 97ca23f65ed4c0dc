"""Two surrogates of YAHPO Gym (Pfisterer and others, 2022), read from ../shared."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.tuners.real.base import Measures, RealScenario
from benchmarks.tuners.real.parameters import choice, number, when
from benchmarks.tuners.scenario import Config, Parameter, active, value_at

FOLDER = Path(__file__).resolve().parents[4] / "shared" / "data" / "yahpo"


class _Surrogate(RealScenario):
    """A task is an instance; every second one is for the test. The seed is ignored.

    The cost is the error rate. The loss is (greatest − accuracy) / (greatest − least), with the
    task's published least and greatest accuracy.
    """

    packages = ("onnxruntime",)
    NAME: str
    CHOICES: Sequence[str]  # the model's inputs, in its order; the task comes first
    NUMBERS: Sequence[str]  # the effort is among them
    EFFORT: str
    ACCURACY: tuple[str, int, float]  # its name, its column of the output, and its perfect value
    TIME_COLUMN: int

    def __init__(self) -> None:
        import onnxruntime

        folder, options = FOLDER / self.NAME, onnxruntime.SessionOptions()
        space = json.loads((folder / "config_space.json").read_text())
        self._codes = json.loads((folder / "encoding.json").read_text())
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 3
        self._model = onnxruntime.InferenceSession(folder / "model.onnx", options)
        given = {p["name"]: p for p in space["hyperparameters"]}
        tasks = sorted(given[self.CHOICES[0]]["choices"], key=int)
        self._tasks, half = tasks[::2] + tasks[1::2], len(tasks[::2])
        self.train, self.test = range(half), range(half, len(tasks))
        conditions = {c["child"]: c for c in space["conditions"]}
        tuned = [n for n in (*self.CHOICES[1:], *self.NUMBERS) if n not in (self.EFFORT, "repl")]
        self.parameters = [_parameter(given[name], conditions.get(name)) for name in tuned]
        rows = pd.read_csv(FOLDER / "instance_target_statistics.csv", dtype={"instance": str})
        rows = rows[(rows.scenario == self.NAME) & (rows.metric == self.ACCURACY[0])]
        limits = rows.pivot(index="instance", columns="statistic", values="value")
        self._errors = 1 - limits.loc[self._tasks, ["max", "min"]].to_numpy() / self.ACCURACY[2]

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        values = {**config, self.CHOICES[0]: self._tasks[instance], self.EFFORT: effort, "repl": 10}
        inputs = {
            "x_cat": np.int32([[self._codes[n][values[_plain(n)]] for n in self.CHOICES]]),
            "x_cont": np.float32([[values.get(name, 0) for name in self.NUMBERS]]),
        }
        output = self._model.run(None, inputs)[0][0].tolist()
        _, column, perfect = self.ACCURACY
        return {"cost": 1 - output[column] / perfect, "training_seconds": output[self.TIME_COLUMN]}

    def score(self, result: Any, instance: int) -> float:
        least, greatest = self._errors[instance]
        return float((result - least) / (greatest - least))

    def describe(self, instance: int) -> dict[str, float]:
        """YAHPO has no features of tasks. These are the results of three fixed configurations."""
        features = {}
        for place in 0.2, 0.5, 0.8:
            config = active(
                self.parameters, {p["name"]: value_at(p, place) for p in self.parameters}
            )
            measures = self.measures(config, instance, 0)
            features[f"error_{place}"] = measures["cost"]
            features[f"log_seconds_{place}"] = math.log1p(max(measures["training_seconds"], 0))
        return features


def _plain(name: str) -> str:
    return name.replace(".", "_")


def _parameter(given: dict[str, Any], condition: dict[str, Any] | None) -> Parameter:
    """A parameter from ConfigSpace's JSON. Eight decimals are kept, as irace needs a limit."""
    name = _plain(given["name"])
    if "choices" in given:
        made = choice(name, " ".join(given["choices"]), given["default"])
    else:
        numbers = (round(given[key], 8) for key in ("lower", "upper", "default"))
        made = number(name, *numbers, log=given["log"])
    if not condition:
        return made
    values = condition.get("values") or [condition["value"]]
    return when(condition["parent"], " ".join(values), made)[0]


class NeuralNetworks(_Surrogate):
    """LCBench: small neural networks on 34 tasks. The effort is the number of epochs."""

    NAME, EFFORT, effort = "lcbench", "epoch", (2, 52)
    ACCURACY, TIME_COLUMN = ("val_accuracy", 1, 100.0), 0
    CHOICES = ("OpenML_task_id",)
    NUMBERS = (
        "epoch",
        "batch_size",
        "learning_rate",
        "momentum",
        "weight_decay",
        "num_layers",
        "max_units",
        "max_dropout",
    )


class BoostedTrees(_Surrogate):
    """XGBoost on 119 tasks. The effort is the share of the training data."""

    NAME, EFFORT, effort = "rbv2_xgboost", "trainsize", (0.03, 1.0)
    ACCURACY, TIME_COLUMN = ("acc", 0, 1.0), 6
    CHOICES = ("task_id", "booster", "num.impute.selected.cpo")
    NUMBERS = (
        "nrounds",
        "eta",
        "gamma",
        "lambda",
        "alpha",
        "subsample",
        "max_depth",
        "min_child_weight",
        "colsample_bytree",
        "colsample_bylevel",
        "rate_drop",
        "skip_drop",
        "trainsize",
        "repl",
    )
