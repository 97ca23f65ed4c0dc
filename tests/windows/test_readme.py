"""The README's examples with the installed command, outside the checkout, as Windows runs them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="tests/test_docs.py covers POSIX")

README = Path(__file__).parents[2] / "README.md"


def run(folder, *words):
    scripts = Path(sys.executable).parent
    done = subprocess.run([scripts / words[0], *words[1:]], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout.decode(errors="replace")


def examples(language):
    text = README.read_text(encoding="utf-8")
    return re.findall(rf"(?<!-->\n)```{language}\n(.*?)```", text, re.DOTALL)


def test_the_commands(tmp_path):
    for line in "".join(examples("sh")).splitlines():
        run(tmp_path, *line.partition("#")[0].split())
    assert json.loads((tmp_path / "best.json").read_bytes())
    assert b"<svg" in (tmp_path / "study/report.html").read_bytes()


def test_the_python_example(tmp_path):
    (tmp_path / "example.py").write_text(examples("python")[0])
    assert "'size': 9" in run(tmp_path, "python", "example.py")


@pytest.mark.parametrize("name", ["program", "irace"])
def test_other_kinds_of_target(tmp_path, name):
    run(tmp_path, "paretune", "init", name, "mine")
    (scenario,) = tmp_path.glob("mine/scenario.*")
    keys = ("--budget", "12", "--workers", "2", "--no-report", "--json")
    summary = json.loads(run(tmp_path, "paretune", "tune", scenario, "--out", "s", *keys))
    assert summary["runs"] > 8
    assert summary["failed"] == 0
