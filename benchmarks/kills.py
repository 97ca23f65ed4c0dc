"""Kill a tuner at random moments, and compare the study with an uninterrupted one.

python -m benchmarks.kills [--kills 50]
"""

import argparse
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import paretune
from tests.toys import without_times

WORKERS = 2
MODEL = """
import os, random, time

def run(config, instance, seed):
    time.sleep(float(os.environ["PAUSE"]))
    gap = (config["x"] - 0.3) ** 2 + abs(config["n"] - 7) / 10 + random.Random(seed).random() / 20
    with open(os.path.join(os.path.dirname(__file__), "calls.log"), "a") as log:
        log.write("call\\n")
    return [[k + gap, instance * (4 - k + gap)] for k in range(5)]
"""
SCENARIO = """
python = "model.py:run"
train = [1, 2, 3, 4, 5, 6]
test = [11, 12, 13, 14, 15, 16]
budget = {budget}
[parameters]
x = {{ real = [0, 1], default = 0.9 }}
n = {{ int = [1, 20], default = 18 }}
"""


def start(folder: Path, pause: float) -> subprocess.Popen[bytes]:
    command = ["tune", "scenario.toml", "--out", "study", "--workers", str(WORKERS)]
    return subprocess.Popen(
        [sys.executable, "-m", "paretune", *command],
        cwd=folder,
        env={**os.environ, "PAUSE": str(pause)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def calls(folder: Path) -> int:
    log = folder / "calls.log"
    return log.read_text().count("\n") if log.exists() else 0


def stored(folder: Path) -> set[tuple[object, ...]]:
    try:
        runs = paretune.load_study(folder / "study").runs
    except paretune.InputError:  # killed before its first commit
        return set()
    return set(zip(runs.configuration, runs.instance, runs.seed, runs.seconds, strict=True))


def kill_repeatedly(folder: Path, kills: int, chance: random.Random) -> tuple[int, int]:
    """The stored runs that went missing, and the most runs that one kill cost."""
    missing = most = wasted = 0
    known: set[tuple[object, ...]] = set()
    for _ in range(kills):
        process, until = start(folder, 0.01), calls(folder) + chance.randrange(1, 25)
        if chance.random() < 0.2:  # while it starts up or resumes
            time.sleep(chance.uniform(0, 1.2))
        else:
            while calls(folder) < until and process.poll() is None:
                time.sleep(0.002)
            time.sleep(chance.uniform(0, 0.02))
        process.kill()
        if process.wait() != -signal.SIGKILL:
            raise SystemExit("The tuner ended before it was killed. Use fewer kills.")
        time.sleep(0.1)  # its workers end
        now = stored(folder)
        missing += len(known - now)
        most = max(most, calls(folder) - len(now) - wasted)
        known, wasted = now, calls(folder) - len(now)
    return missing, most


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    kills = parser.parse_args().kills
    with tempfile.TemporaryDirectory() as scratch:
        whole, broken = Path(scratch, "whole"), Path(scratch, "broken")
        for folder in (whole, broken):
            folder.mkdir()
            (folder / "model.py").write_text(MODEL)
            (folder / "scenario.toml").write_text(SCENARIO.format(budget=200 + 25 * kills))
        missing, most = kill_repeatedly(broken, kills, random.Random(1))
        for folder in (whole, broken):
            start(folder, 0).wait()
        first, second = (paretune.load_study(folder / "study") for folder in (whole, broken))
        same = first.summary() == second.summary() and without_times(first.runs).equals(
            without_times(second.runs)
        )
        print(f"{kills} kills on {WORKERS} workers, {len(second.runs)} runs")
        print(f"stored runs lost: {missing}")
        print(f"runs repeated: {calls(broken) - len(second.runs)}, at most {most} for one kill")
        print(f"same runs, winner and verdict as without kills: {same}")
    sys.exit(bool(missing or most > WORKERS or not same))


if __name__ == "__main__":
    main()
