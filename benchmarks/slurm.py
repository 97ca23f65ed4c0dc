"""A study that outlives its Slurm jobs: python -m benchmarks.slurm FOLDER [--interface NAME]

Two jobs of two cores have a wall time of one minute, and each run sleeps for 2 s. The study must
give the same runs and the same answer as a local one. FOLDER must be new, and shared with the jobs.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import paretune

MODEL = """\
import os, random, time

def run(config, instance, seed):
    if job := os.environ.get("SLURM_JOB_ID"):
        with open(os.path.join(os.path.dirname(__file__), "calls"), "a") as calls:
            calls.write(job + "\\n")
        time.sleep(2)
    noise = random.Random(repr((config, instance, seed))).gauss(0, 0.05)
    return (config["x"] - 0.2) ** 2 + (config["y"] - 0.7) ** 2 + noise
"""
SCENARIO = """\
python = "model.py:run"
train = [1, 2, 3, 4, 5, 6, 7, 8]
test = [11, 12, 13, 14, 15, 16]
width = "auto"

[parameters]
x = { real = [0, 1], default = 0.5 }
y = { real = [0, 1], default = 0.5 }
"""
CLUSTER = 'jobs = 2\ncores = 2\nmemory = "1 GB"\nwalltime = "00:01:00"\n'
COMPARED = ["purpose", "configuration", "instance", "seed", "status", "score"]


def tune(folder: Path, out: str, *flags: str) -> paretune.Result:
    command = [sys.executable, "-m", "paretune", "tune", ".", "--out", out, "--no-report", *flags]
    subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=True)
    return paretune.load_study(folder / out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--interface", help="the network to the nodes; by default loopback")
    parser.add_argument("--budget", default="600")
    given = parser.parse_args()
    folder = given.folder
    folder.mkdir(parents=True)
    interface = f'interface = "{given.interface}"\n' if given.interface else ""
    (folder / "model.py").write_text(MODEL)
    (folder / "scenario.toml").write_text(SCENARIO)
    (folder / "cluster.toml").write_text(CLUSTER + interface)

    start = time.monotonic()
    remote = tune(folder, "slurm", "--budget", given.budget, "--cluster", "slurm")
    seconds = time.monotonic() - start
    local = tune(folder, "local", "--budget", given.budget, "--workers", "1", "--width", "12")

    calls = (folder / "calls").read_text().split()
    logs = [log.read_text() for log in (folder / "slurm" / "cluster-logs").glob("*.err")]
    expired = sum("DUE TO TIME LIMIT" in log for log in logs)
    runs = remote.runs
    print(f"{len(runs)} runs in {seconds:.0f} s, on {len(set(calls))} jobs; {expired} jobs expired")
    print(f"Failed: {(runs.status != 'ok').sum()}. Started again: {len(calls) - len(runs)}.")
    print(f"The same runs as locally: {runs[COMPARED].equals(local.runs[COMPARED])}")
    print(f"The same answer as locally: {remote.best == local.best}")


if __name__ == "__main__":
    main()
