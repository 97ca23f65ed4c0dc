"""Values, configurations and small tables as plain text."""

from collections.abc import Sequence

from paretune.spaces.space import Config
from paretune.tuner.history.history import RunHistory


def value_text(value: object, digits: int = 6) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def config_text(config: Config) -> str:
    return ", ".join(f"{name}={value_text(value)}" for name, value in config.items())


def warning_lines(warnings: Sequence[str]) -> list[str]:
    return [f"Warning: {warning}" for warning in warnings]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Indented lines, with the cells in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def configuration_cells(
    history: RunHistory, ids: Sequence[int], corner: str, digits: int = 6
) -> list[tuple[str, ...]]:
    """A table with a column for each configuration, and a row for each parameter in use."""
    configs = [history.config(key) for key in ids]
    names = [n for n in history.facts["space"]["parameters"] if any(n in c for c in configs)]
    rows = [(name, *(value_text(c.get(name, "-"), digits) for c in configs)) for name in names]
    return [(corner, *map(str, ids)), *rows]
