"""The status of a run. Studies store these values, so they must never change."""

from enum import StrEnum


class Status(StrEnum):
    PLANNED = "planned"
    OK = "ok"
    CAPPED = "capped"  # stopped because it could no longer beat the elites
    CUTOFF = "cutoff"  # stopped at the scenario's `cutoff`, which is not a failure

    ERROR = "error"  # an exception, or a program's exit status
    CRASH = "crash"  # the process died
    TIMEOUT = "timeout"
    MEMORY = "memory"
    OUTPUT = "output"  # it printed too much
    RESULT = "result"  # NaN, the wrong shape, or no number at all
    REJECTED = "rejected"  # an irace runner printed Inf: the configuration must never be chosen


FAILURES = frozenset(Status) - {Status.PLANNED, Status.OK, Status.CAPPED, Status.CUTOFF}
