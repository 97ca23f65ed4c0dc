"""A step line with a band around it, in plain ASCII."""

from bisect import bisect_right
from collections.abc import Sequence

LINE, BAND, BEYOND = "*", ":", "^v"


def band_chart(
    steps: Sequence[tuple[int, float, float, float]], end: int, unit: str, width: int, height: int
) -> list[str]:
    """Each step is (x, low, value, high), and holds until the next step or `end`.

    The rows hold the bands after the first tenth, because the first values are often far off.

    >>> print(*band_chart([(0, 2, 3, 3), (5, 1, 1, 2)], 10, "runs", 16, 3), sep="\\n")
      3 |*****
      2 |:::::::::::
      1 |     ******
         0   10 runs
    """
    starts = [step[0] for step in steps]
    later = steps[max(bisect_right(starts, end / 10) - 1, 0) :]
    bottom, top = min(step[1] for step in later), max(step[3] for step in later)
    if not 0 < (size := (top - bottom) / (height - 1)) < float("inf"):
        return []
    levels = [top - row * size for row in range(height)]
    digits = next((n for n in range(3, 12) if len({f"{v:.{n}g}" for v in levels}) == height), 12)
    labels = [f"{level:.{digits}g}" for level in levels]
    margin = max(map(len, labels)) + 2
    columns = max(width - margin - 2, 2)
    grid = [[" "] * columns for _ in range(height)]
    for column in range(columns):
        place = bisect_right(starts, end * (column + 1) / columns - 1e-9) - 1
        low, line, high = (round((top - value) / size) for value in steps[max(place, 0)][1:])
        for row in range(max(high, 0), min(low, height - 1) + 1):
            grid[row][column] = BAND
        mark = LINE if 0 <= line < height else BEYOND[line > 0]
        grid[min(max(line, 0), height - 1)][column] = mark
    rows = [f"{t:>{margin}} |{''.join(row)}".rstrip() for t, row in zip(labels, grid, strict=True)]
    return [*rows, f"{'':{margin + 2}}0{f'{end:,} {unit}':>{columns - 1}}"]
