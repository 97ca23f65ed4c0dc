"""Small targets, and ways to run the command, that several test files share."""

import json
import random
import subprocess
import sys
import textwrap

import paretune

PARETUNE = [sys.executable, "-m", "paretune"]

MODEL = """
import os, random, time

def run(config, instance, seed):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    cost = (config["x"] - 0.3) ** 2 + abs(config["n"] - 7) / 10 + random.Random(seed).random() / 50
    with open(os.path.join(os.path.dirname(__file__), "calls.log"), "a") as log:
        log.write(f"{config} {instance} {seed}\\n")
    return cost + 1
"""
SCENARIO = """
python = "model.py:run"
train = [1, 2, 3, 4, 5, 6]
test = [11, 12, 13, 14, 15, 16, 17, 18]
budget = 120

[parameters]
x = { real = [0, 1], default = 0.9 }
n = { int = [1, 20], default = 18 }
"""


def space():
    return paretune.Space(x=paretune.Real(0, 1, default=0.9), n=paretune.Int(1, 20, default=18))


def bowl(config, instance, seed):
    noise = random.Random(f"{config} {seed}").random() / 50
    return (1 + instance) * (1 + (config["x"] - 0.3) ** 2 + abs(config["n"] - 7) / 10 + noise)


def front(config, instance, seed):
    gap = bowl(config, 0, seed)
    return [[(k + gap) * (1 + instance), 100 * (4 - k + gap)] for k in range(5)]


def write(folder, **files):
    """`model_py="..."` writes model.py. Returns the path of the last file."""
    for name, text in files.items():
        path = folder / ".".join(name.rsplit("_", 1))
        path.write_text(textwrap.dedent(text))
    return path


def write_scenario(folder, top=""):
    return write(folder, model_py=MODEL, scenario_toml=top + "\n" + SCENARIO)


def command(*arguments, **options):
    return subprocess.run(
        [*PARETUNE, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )


def command_json(*arguments, **options):
    done = command(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def history(result):
    """Everything about a study's runs but their times."""
    return without_times(result.runs).drop(columns="detail").to_json()


def without_times(runs):
    """Without the columns that depend on the clock or the machine."""
    measured = [f"measures_{name}" for name in ("seconds", "cpu_seconds", "memory")]
    return runs.drop(columns=["seconds", "started", "ended", *measured], errors="ignore")
