"""Each process here compiles or loads a tiny kernel that depends on a module two imports off."""

import os
import subprocess
import sys

import pytest
from numba.core.registry import cpu_target

from paretune.algorithms import cache

SCRIPT = """
import sys, paretune.algorithms as package
package.__path__.append(sys.argv[1])
from paretune.algorithms.near import scaled
print(*(scaled(eval(text)) for text in sys.argv[2:]))
"""
NEAR = """
from paretune.algorithms.compiling import kernel
from paretune.algorithms import middle

@kernel
def scaled(x):
    return x * middle.FACTOR
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "near.py").write_text(NEAR)
    (tmp_path / "middle.py").write_text("from paretune.algorithms.far import FACTOR")
    (tmp_path / "far.py").write_text("FACTOR = 2")

    def start(*values, **variables):
        return subprocess.Popen(
            [sys.executable, "-B", "-c", SCRIPT, tmp_path, *values],
            env=os.environ | {"PARETUNE_CACHE": str(tmp_path / "cache")} | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    return start


def outcome(process):
    out, err = process.communicate()
    assert process.returncode == 0, err
    return out.strip(), err.count("Compiling")


def test_it_compiles_and_says_so_only_when_it_must(start, tmp_path):
    together = [start("3", "1.5"), start("1.5", "3")]
    assert [outcome(process)[0] for process in together] == ["6 3.0", "3.0 6"]
    assert outcome(start("3", "1.5")) == ("6 3.0", 0)

    (tmp_path / "far.py").write_text("FACTOR = 5")
    assert outcome(start("3", "1.5")) == ("15 7.5", 1)

    assert outcome(start("3", NUMBA_CPU_NAME="generic")) == ("15", 1)
    assert outcome(start("3")) == ("15", 0)

    for entry in (tmp_path / "cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:-9])
    assert outcome(start("3")) == ("15", 1)


def test_the_first_folder_that_can_be_written_is_used(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PARETUNE_CACHE", str(tmp_path / "file" / "below"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache.cache_folder() == tmp_path / "paretune"
    for name in "XDG_CACHE_HOME", "HOME":
        monkeypatch.setenv(name, str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert cache.cache_folder() == tmp_path / f"paretune-{os.getuid()}"
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "file"))
    assert cache.cache_folder() is None


def test_a_read_only_cache_is_used_and_new_entries_go_elsewhere(start, tmp_path):
    assert outcome(start("3")) == ("6", 1)
    (entry,) = (tmp_path / "cache").iterdir()
    # Root can write anywhere, so the process is told that it cannot.
    patch = "import os; os.access = lambda path, mode: os.path.basename(path) != 'cache'"
    (tmp_path / "sitecustomize.py").write_text(patch)
    path = os.pathsep.join([str(tmp_path), *sys.path])
    variables = {"PYTHONPATH": path, "XDG_CACHE_HOME": str(tmp_path / "own")}
    assert outcome(start("3", **variables)) == ("6", 0)
    assert "cache cannot be written" in start("1.5", **variables).communicate()[1]
    assert list((tmp_path / "cache").iterdir()) == [entry]
    assert len(list((tmp_path / "own" / "paretune").iterdir())) == 1


def test_a_free_threaded_python_does_not_share_entries(monkeypatch):
    context = cpu_target.target_context
    usual = cache.KernelCache(cache.digest)._file_name((), context)
    monkeypatch.setattr(sys, "abiflags", sys.abiflags + "t")
    assert cache.KernelCache(cache.digest)._file_name((), context) != usual


def test_without_a_home_folder_the_temporary_folder_is_used(tmp_path, monkeypatch):
    for name in "PARETUNE_CACHE", "XDG_CACHE_HOME", "LOCALAPPDATA", "HOME":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert cache.cache_folder() == tmp_path / f"paretune-{os.getuid()}"


def test_a_solver_refuses_to_run_without_numbas_compiler():
    command = sys.executable, "-m", "paretune", "solve", "drilling", "pwb"
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 2
    assert "NUMBA_DISABLE_JIT" in done.stderr
    assert "Traceback" not in done.stderr
