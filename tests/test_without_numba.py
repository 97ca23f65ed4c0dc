"""Numba has no wheel for some systems, and only the built-in solvers need it."""

import subprocess
import sys

import pytest

import paretune
from paretune.errors import InputError

TUNING = """
import sys
sys.modules["numba"] = sys.modules["llvmlite"] = None
from paretune.tuner.cli.main import main
sys.argv[1:] = "tune example:function --budget 30 --workers 1 --out study".split()
main()
"""


def test_the_tuner_and_its_report_work(tmp_path):
    done = subprocess.run([sys.executable, "-c", TUNING], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"<svg" in (tmp_path / "study/report.html").read_bytes()


@pytest.mark.parametrize(
    "name", ["flow-shop", "parallel-machines", "project-risk", "drilling", "two-stage"]
)
def test_built_in_solvers_say_what_they_need(monkeypatch, name):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(InputError, match=f"{name} needs Numba.*pip install"):
        paretune.solve(name, "instance", seconds=1)
    with pytest.raises(InputError, match=f"{name} needs Numba.*pip install"):
        paretune.tune(solver=name, train=["instance"], seconds=1, budget=10)
