import datetime
import fractions
import functools
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from paretune.tuner.scenario.fingerprint import digest
from paretune.tuner.scenario.instance_sets import as_given, shared_instances


class Slotted:
    __slots__ = ("size",)

    def __init__(self, size):
        self.size = size


@pytest.mark.parametrize(
    "make",
    [
        lambda v: v,
        Slotted,
        lambda v: datetime.date(2000, 1, v),
        lambda v: fractions.Fraction(v, 3),
        lambda v: lambda x: v * x,
        lambda v: functools.partial(pow, v),
        lambda v: {"a": [1, {v}]},
        lambda v: np.r_[np.zeros(5000), v, np.zeros(5000)],
        lambda v: SimpleNamespace(size=v),
        lambda v: pd.DataFrame({"name": ["a", "b"], "size": [1, v]}),
    ],
)
def test_a_digest_follows_content(make):
    assert digest(make(1)) == digest(make(1)) != digest(make(2))


def test_a_digest_is_the_same_under_any_hash_seed():
    script = (
        "from paretune.tuner.scenario.fingerprint import digest\n"
        "class Thing: pass\n"
        "thing = Thing(); thing.tags = {'a', 'b', 'c'}; thing.me = thing; thing.f = lambda: 0\n"
        "print(digest(thing))"
    )
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script], env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(printed) == 1


def test_a_cache_that_a_run_fills_is_not_content():
    class Graph:
        @functools.cached_property
        def edges(self):
            return [1]

    graph = Graph()
    before = digest(graph)
    assert graph.edges
    assert digest(graph) == before


def test_objects_with_private_content_are_not_taken_for_each_other():
    class SizedGraph:
        def __init__(self, size):
            self.name, self._size = "", size

    graphs = [SizedGraph(size) for size in range(3)]
    train, test = as_given([*graphs[:2], 5]), as_given([*graphs[1:], 5])
    assert [one.name for one in shared_instances(test, train, Path())] == ["#1", "5"]
