"""A solution as a schedule: what runs where and when. Jobs and machines are counted from 0."""

from collections.abc import Sequence
from typing import NamedTuple

WORK, SETUP, RISK = "work", "setup", "risk"


class Operation(NamedTuple):
    resource: str
    job: int
    kind: str
    start: float
    end: float


class Schedule(NamedTuple):
    resources: list[str]
    operations: list[Operation]
    families: Sequence[int] | None = None  # by job
    deadline: tuple[str, float] | None = None  # its name and its time


def machine_names(count: int) -> list[str]:
    return [f"machine {machine}" for machine in range(count)]
