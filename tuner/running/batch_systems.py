"""Asking a batch system, such as Slurm, whether a job has ended."""

import re
import subprocess
import time
from typing import NamedTuple

ANSWER_SECONDS = 30
SILENT_SECONDS = 600  # a job is given up if the batch system gives no answer for this long
FIRST_PAUSE, LONGEST_PAUSE = 1.0, 30.0  # seconds between questions about one job


class _StatusCommand(NamedTuple):
    words: tuple[str, ...]  # the job's id comes after them
    ended: str  # matches the output, if the command works and the job has ended
    forgotten: str  # matches the error for a job that the system no longer knows


_NOTHING = r"\A\s*\Z"
_PBS = _StatusCommand(("qstat", "-f"), r"job_state = [CF]", "Unknown Job Id|Job has finished")
STATUS_COMMANDS = {
    "slurm": _StatusCommand(
        ("squeue", "--noheader", "--format=%T", "-j"),
        _NOTHING + r"|\A(\s*(COMPLETED|CANCELLED|FAILED|TIMEOUT|NODE_FAIL|OUT_OF_MEMORY))+\s*\Z",
        "Invalid job id specified",
    ),
    "pbs": _PBS,
    "torque": _PBS,
    "sge": _StatusCommand(("qstat", "-j"), "do not exist", "do not exist"),
    "lsf": _StatusCommand(
        ("bjobs", "-noheader", "-o", "stat"), r"\b(DONE|EXIT)\b|is not found", "is not found"
    ),
    "htcondor": _StatusCommand(("condor_q", "-format", "%d ", "JobStatus"), _NOTHING, r"(?!)"),
}


class JobState(NamedTuple):
    ended: bool
    error: str = ""  # why the batch system gave no answer


def job_state(system: str, job_id: str) -> JobState:
    """Only a clear answer counts as an end, since a busy system often fails to answer."""
    if (command := STATUS_COMMANDS.get(system)) is None:
        return JobState(False, f"paretune has no status command for {system}")
    try:
        answer = subprocess.run(
            [*command.words, job_id],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=ANSWER_SECONDS,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return JobState(False, str(error))
    if re.search(command.forgotten, answer.stderr):
        return JobState(True)
    if answer.returncode == 0:
        return JobState(bool(re.search(command.ended, answer.stdout)))
    return JobState(False, answer.stderr.strip()[:500] or f"exit status {answer.returncode}")


def wait_for_job(system: str, job_id: str) -> str | None:
    """Return when the job has ended, or with the reason why the batch system does not answer."""
    start = answered = time.monotonic()
    while not (state := job_state(system, job_id)).ended:
        now = time.monotonic()
        if not state.error:
            answered = now
        elif now - answered >= SILENT_SECONDS:
            return state.error
        time.sleep(min(max(FIRST_PAUSE, (now - start) / 10), LONGEST_PAUSE))
    return None
