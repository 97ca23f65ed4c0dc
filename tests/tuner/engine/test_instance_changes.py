"""What a resumed study notices about its instances."""

import array
import collections
import dataclasses
import functools
import io
import os
import random
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import paretune
from paretune.tuner.scenario.contents import contents
from paretune.tuner.scenario.instance_sets import InstanceFinder
from tests.toys import history

SPACE = {"x": paretune.Real(0, 1, default=0.5)}
UNSURE = "cannot tell whether"


class Private:
    def __init__(self, data):
        self._data = data
        self._lock = threading.Lock()

    def data(self):
        return self._data


class PrivateSlot:
    __slots__ = ("__size",)

    def __init__(self, size):
        self.__size = size


@dataclasses.dataclass
class Derived:
    size: dataclasses.InitVar[int]

    def __post_init__(self, size):
        self.weights = [size]


def closure(value):
    weights = np.full(3, value)
    return lambda: weights


def ring(value):
    nodes = [Private([0]) for _ in range(3000)]
    for node, following in zip(nodes, [*nodes[1:], nodes[0]], strict=True):
        node.following = following
    nodes[2000].weight = value
    return nodes[0]


def session(out, train, during=lambda instance: None, **keys):
    """Opens the study and makes one run."""
    with paretune.AskTell(SPACE, train, budget=50, out=out, **keys) as tuner:
        trial = tuner.ask()
        during(trial.instance)
        tuner.tell(trial, 1.0)
        return tuner.result()


@pytest.mark.parametrize(
    "make",
    [
        Private,
        PrivateSlot,
        Derived,
        closure,
        ring,
        random.Random,
        lambda v: Private(v).data,
        lambda v: {"problem": Private(Private({"a": {v}}))},
        lambda v: functools.partial(sum, [v]),
        lambda v: Private(array.array("d", [v])),
        lambda v: [Private(collections.deque([v]))],
        lambda v: io.BytesIO(bytes([v])),
        lambda v: Private(sparse.csr_array(np.eye(3) * v)),
        lambda v: pd.DataFrame({f"column {v}": [1, 2]}),
        lambda v: [[[[[[[[[[[v]]]]]]]]]]],
    ],
)
def test_hidden_content_is_compared(tmp_path, caplog, make):
    session(tmp_path, [make(1)])
    session(tmp_path, [make(1)])
    assert UNSURE not in caplog.text
    with pytest.raises(paretune.InputError, match="the training instance"):
        session(tmp_path, [make(2)])


@pytest.mark.parametrize(
    "name", [lambda file: {"file": str(file)}, lambda file: str(file.parent), Private, Path.open]
)
def test_files_and_folders_that_an_instance_names_are_compared(tmp_path, caplog, name):
    file = tmp_path / "data" / "a.txt"
    file.parent.mkdir()
    file.write_text("1")
    instance = name(file)
    session(tmp_path / "study", [instance])
    session(tmp_path / "study", [instance])
    assert UNSURE not in caplog.text
    file.write_text("22")
    with pytest.raises(paretune.InputError, match=r"has changed \(in the (file|folder)"):
        session(tmp_path / "study", [instance])
    getattr(instance, "close", list)()


def test_content_that_cannot_be_read_gets_a_notice(tmp_path, caplog):
    with closing(sqlite3.connect(":memory:")) as handle:
        session(tmp_path, [Private(handle)])
        assert UNSURE not in caplog.text
        session(tmp_path, [Private(handle)])
    assert "cannot compare an object of type Connection" in caplog.text


def test_a_study_without_these_hashes_resumes_with_a_notice(tmp_path, caplog):
    session(tmp_path, [Private(1), 7])
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as connection, connection:
        connection.execute("DELETE FROM study WHERE key IN ('contents', 'checksum')")
    assert len(session(tmp_path, [Private(1), 7]).runs) == 2
    assert "whether the instance #1 has changed" in caplog.text


def test_a_study_of_plain_instances_from_the_first_release_gets_no_notice(tmp_path, caplog):
    from tests.toys import space

    folder = shutil.copytree(Path(__file__).parents[1] / "history/formats/1", tmp_path / "study")
    paretune.AskTell(space(), range(4), budget=100, test=range(10, 17), out=folder).close()
    assert UNSURE not in caplog.text


def test_what_the_target_changes_in_an_instance_is_not_a_change(tmp_path, caplog):
    def make(size):
        instance = Private(size)
        instance._calls, instance._table = 0, None
        return instance

    def use(instance):
        instance._calls += 1
        instance._table = [1, 2]

    used = make(1)
    for instance in (used, used, make(1)):
        session(tmp_path, [instance], use)
    assert UNSURE not in caplog.text
    with pytest.raises(paretune.InputError, match="the attribute `_data` of Private"):
        session(tmp_path, [make(2)])


def test_the_hashes_are_the_same_under_any_hash_seed():
    script = (
        "from pathlib import Path\n"
        "from paretune.tuner.scenario.contents import contents\n"
        "class Thing: pass\n"
        "thing = Thing(); thing._tags = {'a', 'b', ('c', 1)}; thing._me = thing\n"
        "thing._by_tag = {tag: [tag] for tag in thing._tags}\n"
        "print(sorted(contents(thing, Path()).items()))"
    )
    environments = ({**os.environ, "PYTHONHASHSEED": seed} for seed in "12")
    printed = {subprocess.check_output([sys.executable, "-c", script], env=e) for e in environments}
    assert len(printed) == 1
    assert b"_by_tag" in printed.pop()


def test_plain_values_need_no_further_hashes(tmp_path):
    for value in (3, "word", {"n": [1, 2.5], "m": np.eye(2)}, ("a", None, "/")):
        assert contents(value, tmp_path) == {}


def test_test_instances_with_hidden_content_keep_their_own_runs(tmp_path):
    def target(config, instance, seed):
        return config["x"] + instance.data()

    def scores(sizes):
        keys = {"budget": 10, "workers": 1, "report": False, "out": tmp_path}
        paretune.tune(target, SPACE, [Private(0)], test=[*map(Private, sizes)], **keys)
        history = paretune.load_study(tmp_path)._history
        last = {run.instance: int(run.values[0, 0]) for run in history.calls("test")}
        return [round(last[key], -1) for key in history.test]

    assert scores([10, 20]) == [10, 20]
    assert scores([30, 20, 10]) == [30, 20, 10]
    with pytest.raises(paretune.InputError, match="the test instance #1 has changed"):
        scores([40, 20, 10])


def test_a_changed_class_and_a_late_from_study_get_notices(tmp_path, caplog):
    session(tmp_path / "old", [1])
    session(tmp_path / "new", {"small": [1], "large": [2]})
    session(tmp_path / "new", {"small": [1], "large": [2]})
    assert "ignored" not in caplog.text
    session(tmp_path / "new", {"small": [1], "huge": [2]}, from_study=tmp_path / "old")
    assert "the instance 2 has changed class, from 'large' to 'huge'" in caplog.text
    assert "--from (from_study) is ignored" in caplog.text


def test_unnamed_instances_are_numbered_through_the_whole_list(tmp_path):
    tables = [{"value": {"weights": [size] * 200}} for size in range(3)]
    assert [one.name for one in InstanceFinder(tmp_path).find([7, *tables])] == [
        "7",
        "#2",
        "#3",
        "#4",
    ]
    result = session(tmp_path, {"a": [Private(1)], "b": [Private(2)]})
    assert [one.name for one in result._history.instances] == ["#1", "#2"]


def test_a_study_with_tuples_as_choices_resumes_to_the_same_result(tmp_path):
    space = {**SPACE, "layers": paretune.Choice([(8,), (8, 4), (4, (2, 1))])}

    def finish(out, pause_after=None, **keys):
        keys |= {"budget": 60, "initial": [{"x": 0.1, "layers": (8, 4)}], "test": [9], "out": out}
        with paretune.AskTell(space, [1, 2], **keys) as tuner:
            while (trial := tuner.ask()) and trial.id != pause_after:
                assert isinstance(trial.config["layers"], tuple)
                tuner.tell(trial, trial.config["x"] + trial.config["layers"][0])
            return tuner.result()

    finish(tmp_path / "old")
    whole = finish(None, from_study=tmp_path / "old")
    finish(tmp_path / "new", pause_after=25, from_study=tmp_path / "old")
    assert history(finish(tmp_path / "new")) == history(whole)
    assert paretune.load_study(tmp_path / "new").best == whole.best
    assert whole.best["layers"] == (4, (2, 1))
