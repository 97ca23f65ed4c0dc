"""Telling a target that never works from one that fails in most of its space."""

import re
from collections.abc import Sequence

from paretune.spaces.space import Space
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import Run
from paretune.tuner.history.status import Status
from paretune.tuner.options import Options

#: If 85% of a space fails, this many random configurations all fail with probability 0.85^30 < 1%.
_CONFIGURATIONS = 30
#: Errors that come from a mistake in the code or the installation, and not from a setting.
_MISTAKE = re.compile(
    r"^(Attribute|FileNotFound|Import|Key|ModuleNotFound|Name|Syntax|Type)Error\b"
    r"|^It ended with status 12[67]\b|^The result has no ",
    re.M,
)


def is_broken(failures: Sequence[Run], options: Options, space: Space, budget: int) -> bool:
    """Whether to stop when the first runs, at least `give_up_after` of them, have all failed.

    Unless the user set `give_up_after`, or the errors show a mistake, tuning goes on until it has
    tried 30 configurations (all, in a smaller space), or has used half of its `budget` of runs.
    """
    if "give_up_after" in options.model_fields_set or 2 * len(failures) >= budget:
        return True
    if all(_MISTAKE.search(run.detail) for run in failures):
        return True
    tried = len({run.configuration for run in failures})
    return tried >= _CONFIGURATIONS or space.enumerate(tried) is not None


def is_error(run: Run) -> bool:
    """A target that rejects a configuration has worked, although the run has no result."""
    return run.failed and run.status != Status.REJECTED


def in_starting_order(runs: Sequence[Run], history: RunHistory) -> list[Run]:
    """The first step's runs change both candidate and instance each time; others keep their order.

    So the first few failures already show whether the target fails everywhere.
    """
    opening = [run for run in history.runs if run.decision == 1]
    rows = {key: k for k, key in enumerate(dict.fromkeys(run.configuration for run in opening))}
    columns = {block: k for k, block in enumerate(dict.fromkeys(run.block for run in opening))}

    def place(run: Run) -> tuple[int, int]:
        if run.decision != 1:
            return len(columns), 0
        row = rows[run.configuration]
        return (columns[run.block] - row) % len(columns), row

    return sorted(runs, key=place)
