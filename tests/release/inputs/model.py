"""Python targets. Each call adds a line to calls.log, so that a repeated run can be seen."""

import json
import math
import os
import random
import time
from pathlib import Path


def record(config, instance, seed):
    with open("calls.log", "a") as log:
        log.write(json.dumps([config, str(instance), seed], sort_keys=True) + "\n")
    calls = len(Path("calls.log").read_text().splitlines())
    if calls == int(os.environ.get("HANG_AT_CALL", 0)):
        time.sleep(600)


def cost(config, instance, seed):
    size = int(Path(instance).read_text())
    record(config, Path(instance).name, seed)
    loss = (config["x"] - 0.3) ** 2 + abs(config["depth"] - 7) / 20
    loss += abs(math.log10(config["heat"])) / 10 if config["method"] == "anneal" else 0.3
    loss += 0.1 * config["restart"] + 0.05 * (config["level"] != "high")
    return size * (1 + loss + random.Random(f"{seed} {config['x']}").gauss(0, 0.03))


def front(config, instance, seed):
    record(config, instance, seed)
    gap = (config["x"] - 0.3) ** 2 + random.Random(seed).random() / 50
    shares = [point / config["points"] for point in range(config["points"])]
    return [[instance * (share + gap), 10 * (share**0.5 - gap)] for share in shares]


def grid(config, instance, seed):
    record(config, instance, seed)
    noise = random.Random(f"{seed} {config['a']} {config['b']}").gauss(0, 0.5)
    return instance + abs(config["a"] - 4) + abs(config["b"] - 2) + noise
