"""Targets whose answers are known."""

import io
import math
import random

import numpy as np

import paretune

#: Exact Sobol indices of Ishigami's function with a = 7 and b = 0.1.
FIRST_ORDER = {"x1": 0.3139, "x2": 0.4424, "x3": 0.0, "inert": 0.0}
X1_WITH_X3 = 0.2437


def noise(*key):
    return random.Random(repr(key)).gauss(0, 1)


def ishigami(config, instance, seed):
    x1, x2, x3 = (config[name] for name in ("x1", "x2", "x3"))
    return math.sin(x1) + 7 * math.sin(x2) ** 2 + 0.1 * x3**4 * math.sin(x1)


def ishigami_space():
    return {name: paretune.Real(-math.pi, math.pi, default=1) for name in FIRST_ORDER}


def unit_space(*names):
    return {name: paretune.Real(0, 1, default=0.5) for name in names}


def walsh_averages(values):
    return np.sort([(a + b) / 2 for k, a in enumerate(values) for b in values[k:]])


def drawn(figure):
    """The figure as SVG. Text that was read as mathtext would raise here, or be cut up."""
    figure.savefig(buffer := io.StringIO(), format="svg")
    return buffer.getvalue()
