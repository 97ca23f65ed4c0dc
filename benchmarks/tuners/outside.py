"""The peers that run in a process of their own: irace, SMAC and crace."""

import functools
import json
import math
import os
import re
import resource
import select
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from benchmarks.tuners.scenario import PENALTY, Config, MeteredTarget, Parameter, default

HERE = Path(__file__).resolve().parent
#: crace starts this for each run. It passes its arguments on through a pipe, and prints the reply.
RELAY = """#!/bin/sh
echo "$@" > requests
read -r reply < replies
echo "$reply"
"""


def installed(tuner: str) -> bool:
    if tuner == "irace":
        rscript = shutil.which(os.environ.get("RSCRIPT", "Rscript"))
        check = [rscript, "-e", "library(irace)"]
        return bool(rscript) and not subprocess.run(check, capture_output=True).returncode
    tuner = tuner.removesuffix("-multi-fidelity")
    return tuner not in ("smac", "crace") or f"{tuner.upper()}_PYTHON" in os.environ


@functools.cache
def _server(*command: str) -> subprocess.Popen[str]:
    """A tuner in another language or environment. It ends when its input closes."""
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _serve(target: MeteredTarget, server: subprocess.Popen[str], job: str) -> Config:
    """Answer `run INSTANCE SEED BOUND name=value...` until `best CPU_SECONDS 0 0 name=value...`."""
    assert server.stdin and server.stdout  # noqa: PT018
    _send(server.stdin, job)
    for line in server.stdout:
        if not line.startswith(("run ", "best ")):
            continue  # the tuner's own messages
        verb, first, second, bound, *pairs = line.split()
        config = _config(target, pairs)
        if verb == "best":
            target.external_cpu = float(first)
            return config
        _send(server.stdin, repr(_answer(target, config, first, second, float(bound))))
    raise RuntimeError(f"{server.args!r} stopped early")


def _answer(target: MeteredTarget, config: Config, instance: str, seed: str, bound: float) -> float:
    """A run's cost. If that is a running time, the run stops at `bound` and has no penalty."""
    if target.cutoff:
        return target.seconds(config, int(instance), int(seed), min(bound, target.cutoff))
    if bound:  # then it is the effort
        return target.short_run(config, int(instance), int(seed), bound)
    return target.run(config, int(instance), int(seed))


def _config(target: MeteredTarget, pairs: list[str]) -> Config:
    by_name = {p["name"]: p for p in target.parameters}
    return {k: _parsed(by_name[k], v) for k, v in (pair.split("=") for pair in pairs)}


def _send(pipe: IO[str], line: str) -> None:
    print(line, file=pipe, flush=True)


def _parsed(p: Parameter, text: str) -> Any:
    if "choices" in p:
        return {str(choice): choice for choice in p["choices"]}[text]
    number = min(max(float(text), p["low"]), p["high"])
    return round(number) if p["type"] == "int" else number


def _quoted(values: list[Any]) -> str:
    return ", ".join(f'"{value}"' for value in values)


def _plain(value: Any) -> str:
    return np.format_float_positional(value, trim="0") if isinstance(value, float) else str(value)


def _irace_line(p: Parameter, for_crace: bool) -> str:
    kind = p["type"][0] + (",log" if p.get("log") else "")
    domain = _quoted(p["choices"]) if "choices" in p else f"{_plain(p['low'])}, {_plain(p['high'])}"
    if for_crace:  # it would take the quotes as part of the values
        domain = domain.replace('"', "")
    line = f'{p["name"]} "{p["name"]}=" {kind} ({domain})'
    if when := p["condition"]:
        copies = 2 if for_crace else 1  # crace matches any part of a value that stands alone
        terms = [f"{name} %in% c({_quoted(v * copies)})" for name, v in when["terms"].items()]
        line += " | " + (" & " if when["join"] == "all" else " | ").join(terms)
    return line + "\n"


def _digits(target: MeteredTarget) -> int:
    """The four decimals that irace keeps, unless a lower bound needs more."""
    lows = [p["low"] for p in target.parameters if p["type"] == "real"]
    return 4 if all(round(low, 4) == low for low in lows) else 10


def _write_space(parameters: list[Parameter], folder: Path, for_crace: bool = False) -> None:
    start, names = default(parameters), [p["name"] for p in parameters]
    row = [f'"{_plain(start[name])}"' if name in start else "NA" for name in names]
    (folder / "parameters.txt").write_text("".join(_irace_line(p, for_crace) for p in parameters))
    (folder / "default.txt").write_text(f"{' '.join(names)}\n{' '.join(row)}\n")


def irace(target: MeteredTarget, seed: int) -> Config:
    """irace with its defaults, and capping for running times. RSCRIPT names an Rscript with it."""
    server = _server(os.environ.get("RSCRIPT", "Rscript"), str(HERE / "run_irace.R"))
    with tempfile.TemporaryDirectory() as folder:
        _write_space(target.parameters, Path(folder))
        job = [folder, len(target.instances), target.left, seed + 1, _digits(target)]
        job += [target.cutoff or 0, PENALTY]
        return _serve(target, server, "\t".join(map(str, job)))


def smac(target: MeteredTarget, seed: int, **more: Any) -> Config:
    """SMAC with instance features and log costs. SMAC_PYTHON names a Python that has it."""
    server = _server(os.environ.get("SMAC_PYTHON", "python"), str(HERE / "run_smac.py"))
    job = {
        "parameters": target.parameters,
        "features": target.scenario.features,
        "log": target.scenario.positive,
        "budget": target.left,
        "seed": seed,
        "cutoff": target.cutoff,
        "penalty": PENALTY,
    }
    return _serve(target, server, json.dumps(job | more))


def _is_log_real(p: Parameter) -> bool:
    return p["type"] == "real" and p["log"]


def _as_logarithm(p: Parameter) -> Parameter:
    """crace 1.4.0 hangs when it samples a real on a log scale, so it gets the logarithm."""
    if not _is_log_real(p):
        return p
    return (
        p
        | {key: round(math.log(p[key]), 10) for key in ("low", "high", "default")}
        | {"log": False}
    )


def _crace_config(target: MeteredTarget, pairs: list[str]) -> Config:
    logs = {p["name"] for p in target.parameters if _is_log_real(p)}
    given = (pair.split("=") for pair in pairs)
    return _config(target, [f"{k}={math.exp(float(v)) if k in logs else v}" for k, v in given])


def crace(target: MeteredTarget, seed: int) -> Config:
    """crace with its defaults, on one worker. CRACE_PYTHON names a Python that has it."""
    options = {"--seed": seed + 1, "--max-experiments": target.budget}
    if target.cutoff:
        options = {"--seed": seed + 1, "--max-time": target.budget, "--capping": 1}
        options |= {
            "--bound-max": round(target.cutoff),
            "--bound-par": PENALTY,
            "--bound-digits": 2,
        }
    options |= {
        "--digits": 10,
        "--configurations-file": "default.txt",
        "--train-instances-dir": "instances",
    }
    command = [os.environ["CRACE_PYTHON"], str(HERE / "run_crace.py")]
    command += [str(word) for pair in options.items() for word in pair]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_space([_as_logarithm(p) for p in target.parameters], folder, for_crace=True)
        (folder / "scenario.txt").touch()
        (folder / "instances").mkdir()
        for instance in target.instances:
            (folder / "instances" / str(instance)).touch()
        (folder / "target-runner").write_text(RELAY)
        (folder / "target-runner").chmod(0o755)
        configs, printed = _relay(target, command, folder)
    target.external_cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    # Its exit status is not 0 even when all went well.
    if not (answer := re.search(r"Description of the final best configuration (\d+)", printed)):
        raise RuntimeError(f"crace failed:\n{printed[-2000:]}")
    return configs[answer[1]]


def _relay(
    target: MeteredTarget, command: list[str], folder: Path
) -> tuple[dict[str, Config], str]:
    """Answer the requests of `RELAY`. Gives the configurations by crace's id, and its output."""
    configs: dict[str, Config] = {}
    waits = 0
    for pipe in "requests", "replies":
        os.mkfifo(folder / pipe)
    with (
        (folder / "requests").open("r+b", buffering=0) as requests,
        (folder / "replies").open("r+b", buffering=0) as replies,
        (folder / "output").open("w") as output,
        subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as process,
    ):
        try:
            while process.poll() is None:
                if not select.select([requests], [], [], 0.2)[0]:
                    if (waits := waits + 1) > 3000:
                        raise RuntimeError("crace has asked for no run in ten minutes.")
                    continue
                waits = 0
                key, _, seed, path, *rest = requests.readline().decode().split()
                # With capping, the run's bound and the cut-off come before the parameters.
                bound, rest = (float(rest[0]), rest[2:]) if target.cutoff else (0, rest)
                configs[key] = _crace_config(target, rest)
                cost = _answer(target, configs[key], Path(path).name, seed, bound)
                replies.write((f"{cost} {cost}\n" if target.cutoff else f"{cost}\n").encode())
        finally:
            process.kill()
    return configs, (folder / "output").read_text()
