"""What an analysis says about the failed runs of the configurations that it compares."""

from collections.abc import Iterable, Sequence

from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.wording import counted

_MOST_NAMED = 8


def failure_warnings(
    labels: Sequence[str], runs: PairedRuns, compared: Iterable[tuple[int, int]]
) -> list[str]:
    """How many runs failed on each side, and which side of a compared pair fails more often."""
    failed, compared = runs.failed, list(compared)
    if not any(failed):
        return []
    places = sorted({0}.union(*compared), key=lambda place: -failed[place])
    counts = [f"{labels[place]}: {failed[place]:,}" for place in places]
    warnings = [
        f"Failed runs, of {counted(runs.scores[0].size, 'run')} each ({_listed(counts)}). "
        "Two sides' costs are compared on the runs that both completed, and their failures are "
        "compared separately."
    ]
    worse = []
    for first, second in compared:
        if side := runs.paired(first, second).reliability:
            more, fewer = (second, first) if side > 0 else (first, second)
            worse.append(f"{labels[more]} fails more often than {labels[fewer]}")
    if worse:
        warnings.append(
            f"{_listed(worse)}. A side that fails more often is never counted as better, "
            "whatever its costs, and `p` may then come from the test of the failures."
        )
    return warnings


def _listed(parts: Sequence[str]) -> str:
    rest = f"; and {len(parts) - _MOST_NAMED:,} more" if len(parts) > _MOST_NAMED else ""
    return "; ".join(parts[:_MOST_NAMED]) + rest
