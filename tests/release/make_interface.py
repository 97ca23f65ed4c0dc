"""Write interface.json and files.tar.xz with the release that is on the path.

    cd tests && PYTHONPATH=RELEASE python -m release.make_interface

The committed files are from commit eccdc57. The archive holds the release's examples, one space
in each format that it wrote, and in expected.json how it read them.
"""

import json
import re
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import paretune

from .archives import HERE, answer, command
from .interface import describe
from .make_studies import write_archive

DOCS = Path(paretune.__file__).parents[1] / "docs"


def first_column(page, heading):
    """The names in the first column of the page's tables that have this heading."""
    tables = re.findall(rf"^\| {heading} \|.*?\n(.*?\n)\n", (DOCS / page).read_text(), re.M | re.S)
    cells = re.findall(r"^\|(.*?)\|", "".join(tables), re.M)
    return re.findall(r"`([\w-]+)`", "".join(cells))


def write_interface():
    described = describe(Path.cwd())
    described["scenario keys"] = sorted({"train", *first_column("scenarios.md", "Key")})
    described["export formats"] = first_column("results.md", "Format")
    (HERE / "interface.json").write_text(json.dumps(described, indent=1) + "\n")


def write_files():
    expected = {"spaces": {}, "scenarios": {}}
    for name in answer("init"):
        scenario = answer(f"init {name} examples/{name}")["scenario"]
        plans = {
            on: answer(f"sweep {scenario} --design morris --dry-run --on {on}")
            for on in ("train", "test")
        }
        expected["scenarios"][scenario] = {
            "sizes": {on: [plan["instances"], plan["repeats"]] for on, plan in plans.items()},
            "space": answer(f"space show {scenario}"),
        }
    shutil.copy(HERE / "inputs/space.toml", ".")
    for format in first_column("spaces.md", "`--to`"):
        Path(f"written.{format}").write_text(command(f"space convert space.toml --to {format}"))
        expected["spaces"][f"written.{format}"] = answer(f"space show written.{format}")
    Path("expected.json").write_text(json.dumps(expected, indent=1))
    write_archive(HERE / "files.tar.xz")


if __name__ == "__main__":
    for write in (write_interface, write_files):  # an example registers a component, so it is last
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            write()
