"""The table of each parameter's range, default and tuned value."""

from collections.abc import Iterator, Mapping
from typing import Any

from paretune.spaces.space import Config, Space
from paretune.tuner.output.analyses.result import ResultTable
from paretune.tuner.output.paper.digits import MISSING, value_cell
from paretune.tuner.output.tables import PrintTable

_COLUMNS = ("name", "parameter", "range", "default", "value")
_MOST_VALUES = 8
_INACTIVE = f"{MISSING} means that the parameter is not active."


def parameter_table(space: Space, configs: Mapping[str, Config]) -> ResultTable:
    """Several configurations of one space. For readers, each has a column."""
    rows = {name: list(_rows(space, config)) for name, config in configs.items()}
    shown = [name for name in configs if name != "default" or configs[name] != space.default()]
    cells = [
        [name, domain, *map(value_cell, [default, *(rows[one][place][3] for one in shown)])]
        for place, (name, domain, default, _) in enumerate(_rows(space, {}))
    ]
    header = ["Parameter", "Range", "Default", *shown]
    every = [(name, *row) for name, own in rows.items() for row in own]
    return _table("Parameters", every, header, cells, 2, "")


def tuned_parameter_table(tuned: Mapping[str, tuple[Space, Config]], note: str = "") -> ResultTable:
    """One configuration in each of several spaces."""
    every = [(name, *row) for name, own in tuned.items() for row in _rows(*own)]
    cells = [
        ["" if place and every[place - 1][0] == row[0] else row[0], *map(value_cell, row[1:])]
        for place, row in enumerate(every)
    ]
    header = ["Algorithm", "Parameter", "Range", "Default", "Tuned"]
    return _table("Parameters and their tuned values", every, header, cells, 3, note)


def _table(
    title: str,
    rows: list[Any],
    header: list[str],
    cells: list[list[str]],
    texts: int,
    note: str,
) -> ResultTable:
    """The first `texts` columns name the parameter, and the others hold its values."""
    if any(MISSING in row[texts:] for row in cells):
        note = f"{note} {_INACTIVE}".strip()
    layout = PrintTable(title, header, cells, [False] * len(header), note=note)
    return ResultTable(title, _COLUMNS, rows, detail=True, layout=layout)


def _rows(space: Space, config: Config) -> Iterator[tuple[str, str, Any, Any]]:
    default = space.default()
    for one in space.describe()["parameters"]:
        yield one["name"], _range(one), default.get(one["name"]), config.get(one["name"])


def _range(described: Mapping[str, Any]) -> str:
    values = list(map(value_cell, described["domain"]))
    if described["type"] in ("int", "real"):
        kinds = [*(["integer"] if described["type"] == "int" else []), *["log"][: described["log"]]]
        return ", ".join([f"[{', '.join(values)}]", *kinds])
    if len(values) > _MOST_VALUES:
        return f"{{{', '.join(values[:3])}, …}}, {len(values)} values"
    return f"{{{', '.join(values)}}}"
