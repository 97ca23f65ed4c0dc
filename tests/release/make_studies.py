"""Write stored/*.tar.xz, the studies that the tests open, with the release that is on the path.

    cd tests && PYTHONPATH=RELEASE python -m release.make_studies [NAME ...]

The committed archives are from commit eccdc57. Each holds a copy of inputs/, the folder `study`,
and in `expected` what the release said about that study.
"""

import json
import os
import runpy
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import chdir, closing
from functools import partial
from pathlib import Path

import paretune

from .archives import CONFIGURATION_FORMATS

HERE = Path(__file__).resolve().parent
PARETUNE = [sys.executable, "-m", "paretune"]


def command(line):
    done = subprocess.run([*PARETUNE, *line.split()], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{line}\n{done.stderr}")
    return done.stdout


def tune(scenario, flags="--out study"):
    return json.loads(command(f"tune {scenario} {flags} --workers 1 --no-report --json"))


def killed(scenario, call, workers=1):
    """Kill the tuner while the target hangs in this call, and the other worker has run dry."""
    uninterrupted = tune(scenario, "--out whole")
    shutil.rmtree("whole")
    log = Path("calls.log")
    log.write_text("")
    arguments = ["tune", scenario, "--out", "study", "--workers", str(workers)]
    environment = {**os.environ, "HANG_AT_CALL": str(call)}
    tuner = subprocess.Popen([*PARETUNE, *arguments], env=environment, stderr=subprocess.DEVNULL)
    before, calls = -1, 0
    while tuner.poll() is None and (calls < call or calls != before):
        time.sleep(1.5)
        before, calls = calls, len(log.read_text().splitlines())
    assert tuner.poll() is None, "the target did not hang"
    tuner.kill()
    tuner.wait()
    return {"scenario": scenario, "uninterrupted": uninterrupted}


def finished(scenario, *analyses):
    tune(scenario)
    flags = f"--scenario {scenario} --json --workers 1"
    answers = {line: json.loads(command(f"{line} {flags}")) for line in analyses}
    return {"scenario": scenario, "analyses": answers}


def inherited():
    tune("wide.toml", "--out earlier")
    tune("function.toml", "--out study --from earlier")
    shutil.rmtree("earlier")
    return {"scenario": "function.toml"}


def extended():
    """The sweep stores every configuration of the grid, and later races store some again."""
    facts = finished("grid.toml", "sweep study --design factorial --levels 5 --max-instances 2")
    tune("grid.toml", "--out study --budget 120")
    return facts


def from_python():
    runpy.run_path("from_python.py")["tune"](60)
    return {}


def ask_tell():
    """A script that ended while it had a trial running elsewhere."""
    script = runpy.run_path("from_python.py")
    with script["ask_tell"]() as tuner:
        for _ in range(25):
            trial = tuner.ask()
            tuner.tell(trial, script["distance"](trial.config, trial.instance, trial.seed))
        untold = tuner.ask()
    return {"untold": {"id": untold.id, "config": untold.config, "seed": untold.seed}}


STUDIES = {
    "function": partial(finished, "function.toml"),
    "killed": partial(killed, "function.toml", 83),
    "killed-wide": partial(killed, "wide.toml", 70, workers=2),
    "killed-fronts": partial(killed, "fronts.toml", 58),
    "killed-in-test": partial(killed, "fronts.toml", 105),
    "fronts": partial(finished, "fronts.toml"),
    "program": partial(finished, "program.toml"),
    "capping": partial(finished, "capping.toml"),
    "irace": partial(finished, "irace.txt"),
    "inherited": inherited,
    "analyses": partial(
        finished,
        "function.toml",
        "ablation study",
        "sweep study --vary x,depth --levels 3",
        "compare study default best --repeats 3",
    ),
    "extended": extended,
    "python": from_python,
    "ask-tell": ask_tell,
    "front-keys": partial(finished, "front-keys.toml"),
    "wall-time": partial(finished, "wall-time.toml"),
    "result-file": partial(finished, "result-file.toml"),
    "plugin": partial(finished, "plugin.toml"),
    "solver": partial(finished, "solver.toml"),
    "anytime": partial(finished, "solver.toml", "compare study default best --anytime 3"),
}


def write_instances():
    for folder, sizes in {
        "train/small": range(10, 13),
        "train/large": range(100, 103),
        "test": range(20, 80, 10),
    }.items():
        Path(folder).mkdir(parents=True)
        for size in sizes:
            Path(folder, f"n{size}.txt").write_text(f"{size}\n")


def replace_paths(database):
    """Make the study look as if it came from another machine."""
    with closing(sqlite3.connect(database, isolation_level=None)) as connection:
        for table, column in (("study", "value"), ("runs", "detail"), ("instances", "name")):
            connection.execute(
                f"UPDATE {table} SET {column} = replace({column}, ?, '/elsewhere')",
                [str(Path.cwd())],
            )
        connection.execute("VACUUM")


def write_expected(facts):
    result = paretune.load_study("study")
    facts |= {"show": json.loads(command("show study --json")), "default": result.default}
    facts |= {"finalists": result.finalists, "top": json.loads(result.export("json", top=3))}
    Path("expected").mkdir()
    Path("expected/facts.json").write_text(json.dumps(facts, indent=1))
    result.export("runs", "expected/runs.csv")
    for format in CONFIGURATION_FORMATS:
        result.export(format, f"expected/best.{format}")
        result.export(format, f"expected/top.{format}", top=3)


def write_archive(path):
    local = [str(Path.cwd()), sys.prefix, str(Path(paretune.__file__).parents[1])]
    with tarfile.open(path, "w:xz") as archive:
        for file in sorted(Path().rglob("*")):
            if file.is_file() and file.suffix != ".pyc":
                assert not any(path.encode() in file.read_bytes() for path in local), file
                entry = tarfile.TarInfo(file.as_posix())
                entry.size = file.stat().st_size
                with file.open("rb") as content:
                    archive.addfile(entry, content)


def make(name):
    shutil.copytree(HERE / "inputs", ".", dirs_exist_ok=True)
    write_instances()
    facts = STUDIES[name]()
    for database in Path("study").rglob("study.sqlite"):
        replace_paths(database)
        database.with_name("lock").unlink(missing_ok=True)  # it names the host
    write_expected(facts)
    write_archive(HERE / "stored" / f"{name}.tar.xz")


if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            make(name)
        print(name, flush=True)
