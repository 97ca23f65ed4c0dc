"""The time and peak memory of `paretune import`, beside the time to read the log in R.

python -m benchmarks.imports LOG...
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time


def measured(command: list[str]) -> tuple[str, float, float]:
    """A command's output, its seconds on the clock, and its peak memory in MB."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed.")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return output, time.perf_counter() - start, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="+", metavar="LOG")
    for log in parser.parse_args().logs:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "paretune", "import", log, "--out", folder, "--json"]
            output, seconds, megabytes = measured(command)
        summary = json.loads(output)
        line = f"{summary['runs']:,} runs, {summary['failed']} failed"
        line += f", {seconds:.1f} s, {megabytes:.0f} MB"
        if log.endswith(".Rdata") and shutil.which("Rscript"):
            _, in_r, _ = measured(["Rscript", "-e", "load(commandArgs(TRUE))", log])
            line += f", {seconds / in_r:.0f} times as long as R's load()"
        print(f"{os.path.basename(os.path.normpath(log))}: {line}", flush=True)


if __name__ == "__main__":
    main()
