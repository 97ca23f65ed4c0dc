"""The package as a user gets it: built, installed elsewhere, and run outside the checkout."""

import json
import os
import shutil
import site
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from paretune.tuner.scenario import examples

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("spaces", "instances", "algorithms", "tuner", "examples")

pytestmark = pytest.mark.xdist_group("installed")


def run(*arguments, **options):
    """Without the caller's PYTHONPATH, which could supply the checkout's code."""
    options.setdefault("env", {**os.environ, "PYTHONPATH": ""})
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from a git URL, and without the links in paretune/, as on Windows."""
    source = tmp_path_factory.mktemp("source")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    for name in (*FOLDERS, "paretune"):
        unwanted = ("__pycache__", *(FOLDERS if name == "paretune" else ()))
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns(*unwanted))
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org")
    for step in (["init"], ["add", "."], ["commit", "-m", "source"]):
        run(*git, *step)
    out = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", out, f"git+{source.as_uri()}")
    return next(out.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """An environment of its own, which borrows only the dependencies of this one."""
    home = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", "--without-pip", home)
    run(sys.executable, "-m", "pip", "--python", home / "bin/python", "install", "--no-deps", wheel)
    packages = next(home.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    return home / "bin"


@pytest.fixture(scope="module")
def sdist(tmp_path_factory):
    """The unpacked source distribution of a copy of the checkout."""
    source, out = tmp_path_factory.mktemp("checkout"), tmp_path_factory.mktemp("sdist")
    for name in ("pyproject.toml", "MANIFEST.in", "README.md", "LICENSE", "Makefile", ".gitignore"):
        shutil.copy(ROOT / name, source)
    for name in (*FOLDERS, "paretune", "tests", "benchmarks", "docs"):
        shutil.copytree(ROOT / name, source / name, symlinks=True)
    run(sys.executable, "-m", "build", "--sdist", "--outdir", out, source)
    run(sys.executable, "-m", "tarfile", "--extract", next(out.glob("*.tar.gz")), out)
    return next(out.glob("*/pyproject.toml")).parent


def files_in(root, folders):
    paths = (path for name in folders for path in (root / name).rglob("*"))
    return {p.relative_to(root) for p in paths if p.is_file() and "__pycache__" not in p.parts}


def test_the_sdist_holds_the_tests_and_all_that_they_read(sdist):
    folders = (*FOLDERS, "tests", "benchmarks", "docs")
    assert files_in(sdist, folders) == files_in(ROOT, folders)


@pytest.mark.parametrize("links_are_text_files", [False, True])
def test_a_checkout_without_symbolic_links_runs_its_own_code(tmp_path, links_are_text_files):
    for name in (*FOLDERS, "paretune"):
        unwanted = shutil.ignore_patterns(*(FOLDERS if name == "paretune" else ()))
        shutil.copytree(ROOT / name, tmp_path / name, ignore=unwanted)
    if links_are_text_files:
        for name in FOLDERS:
            (tmp_path / "paretune" / name).write_text(f"../{name}")
    # -S turns off an editable install, which would supply the missing packages.
    path = os.pathsep.join(site.getsitepackages())
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": path}}
    command = sys.executable, "-S", "-m", "paretune"
    (shown,) = json.loads(run(*command, "instances", "show", "ta001", "--json", **options))
    assert shown["times"][0] == [54, 79, 16, 66, 58]
    copied = json.loads(run(*command, "init", "flow-shop", "copy", "--json", **options))
    assert (tmp_path / copied["scenario"]).is_file()


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    inits = [init for name in FOLDERS for init in (ROOT / name).rglob("__init__.py")]
    found = {".".join(("paretune", *init.parent.relative_to(ROOT).parts)) for init in inits}
    assert set(listed) == found | {"paretune"}


def test_the_wheel_holds_every_file(wheel):
    files = {f"paretune/{path.as_posix()}" for path in files_in(ROOT, FOLDERS)}
    assert files - set(zipfile.ZipFile(wheel).namelist()) == set()


def test_a_users_own_modules_do_not_shadow_ours(installed, tmp_path):
    for name in FOLDERS:
        (tmp_path / f"{name}.py").write_text("raise ImportError('shadowed')")
    script = "import paretune; [getattr(paretune, n) for n in paretune.__all__]; print(paretune)"
    assert str(installed.parent) in run(installed / "python", "-c", script, cwd=tmp_path)


@pytest.mark.parametrize("name", examples.summaries())
def test_each_example_can_be_copied_and_tuned(installed, tmp_path, name):
    path = f"{installed}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": tmp_path, "env": {**os.environ, "PATH": path, "PYTHONPATH": ""}}
    copied = json.loads(run("paretune", "init", name, "my copy", "--json", **options))
    tune = ("tune", copied["scenario"], "--out", "study", "--budget", 30, "--json")
    result = json.loads(run("paretune", *tune, **options))
    assert 25 <= result["runs"] <= 30
    assert result["failed"] == 0
    assert (
        json.loads(run("paretune", "export", "study", "--format", "json", **options))
        == (result["best"])
    )
