"""Configurations and test results in the form in which irace prints them, for users' scripts."""

from collections.abc import Sequence

from paretune.spaces.parameters import Listed
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TEST, Block
from paretune.tuner.running.targets.irace import format_value


def best_lists(history: RunHistory) -> str:
    """The finalists as a table, and then as command lines. Scripts search for these headings."""
    ids, parameters = history.finalists(), history.space.parameters
    order = "mean value" if history.options.by_mean else "sum of ranks"
    note = (
        "(first number is the configuration ID; "
        f"listed from best to worst according to the {order}):"
    )
    lines = [f"# Best configurations {note}", configuration_table(history, ids)]
    lines.append(f"# Best configurations as commandlines {note}")
    for key in ids:
        config = history.config(key)
        words = [
            (parameter.switch or "") + format_value(config[name])
            for name, parameter in parameters.items()
            if name in config
        ]
        lines.append(" ".join([str(key).ljust(len(str(max(ids)))), *words]))
    return "\n".join(lines)


def configuration_table(history: RunHistory, ids: Sequence[int]) -> str:
    configs = [history.config(key) for key in ids]
    columns = []
    for name, parameter in history.space.parameters.items():
        texts = [format_value(config[name]) if name in config else None for config in configs]
        if isinstance(parameter, Listed):
            columns.append([name, *("<NA>" if text is None else text for text in texts)])
        else:
            columns.append([name, *_with_equal_decimals(texts)])
    return _data_frame([str(key) for key in ids], columns)


def results_of_test(history: RunHistory, ids: Sequence[int]) -> str:
    """A row for each test instance, and a column for each configuration. A failed run is NA."""
    runs = history.results(TEST).values()
    costs = {
        (run.configuration, run.block): format_value(float(run.values[0, 0]))
        for run in runs
        if run.values is not None and not run.failed
    }
    places = {instance: place for place, instance in enumerate(history.test, 1)}
    blocks: list[Block] = sorted(
        {run.block for run in runs if run.instance in places}, key=lambda b: places[b.instance]
    )
    columns = [["seeds", *(str(block.seed) for block in blocks)]]
    columns += [[str(k), *_with_equal_decimals([costs.get((k, b)) for b in blocks])] for k in ids]
    table = _data_frame([f"{places[block.instance]}t" for block in blocks], columns)
    return f"# Testing results (column number is configuration ID in no particular order):\n{table}"


def _with_equal_decimals(numbers: Sequence[str | None]) -> list[str]:
    """The numbers padded with zeros, as R prints a column.

    >>> _with_equal_decimals(["0.25", "1", None])
    ['0.25', '1.00', 'NA']
    """
    parts = [None if number is None else number.partition(".") for number in numbers]
    places = max((len(part[2]) for part in parts if part), default=0)
    return [
        "NA" if part is None else f"{part[0]}.{part[2]:0<{places}}" if places else part[0]
        for part in parts
    ]


def _data_frame(row_names: Sequence[str], columns: Sequence[Sequence[str]]) -> str:
    """A table as R prints a data frame. Each column begins with its heading."""
    names = ["", *row_names]
    padded = [[name.ljust(max(map(len, names))) for name in names]]
    padded += [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join(" ".join(row) for row in zip(*padded, strict=True))
