"""Studies made from Python, whose instances have no names."""

import numpy as np

import paretune

SPACE = paretune.Space(x=paretune.Real(0, 1, default=0.9))
TRAIN = [{"values": np.array([0.2, 0.3, shift / 10])} for shift in range(4)]
TEST = [{"values": [0.25, shift / 10]} for shift in range(6)]


def distance(config, instance, seed):
    with open("calls.log", "a") as log:
        log.write(f"{config} {instance} {seed}\n")
    return sum((config["x"] - value) ** 2 for value in instance["values"]) + seed % 7 / 100


def tune(budget):
    return paretune.tune(distance, SPACE, TRAIN, budget, out="study", test=TEST, report=False)


def ask_tell():
    return paretune.AskTell(SPACE, TRAIN, budget=60, out="study", test=TEST)
