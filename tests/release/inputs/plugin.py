"""A user's own solver."""

import numpy as np

import paretune


class Numbers:
    def __init__(self, path):
        self.name, self.total = path.stem, int(path.read_text())

    def describe(self):
        return {"name": self.name, "total": self.total}


def solve(config, numbers, seed, goal):
    with open("calls.log", "a") as log:
        log.write(f"{config} {numbers.name} {seed}\n")
    front = np.array([[numbers.total + abs(config["rate"] - 0.1) + seed % 7 / 100]])
    return paretune.Solved(front=front, solutions=[[seed]], work=1)


paretune.register_solver(
    paretune.Solver(
        name="own",
        problem=paretune.Problem(name="own", read=lambda path, layout: [Numbers(path)]),
        objectives=("difference",),
        space=lambda objectives: paretune.Space(rate=paretune.Real(0.01, 0.9, default=0.8)),
        solve=solve,
    )
)
