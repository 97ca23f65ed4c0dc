"""The report's sections on what `compare`, `ablation` and `sweep` found."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from paretune.tuner.analysis.efforts import by_name, effort_curves, effort_name, stored_efforts
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.reading import is_study, read_study
from paretune.tuner.history.runs import config_key
from paretune.tuner.output.analyses.result import AnalysisResult
from paretune.tuner.output.paper.formatting import for_print
from paretune.tuner.output.report.parts import (
    MOST_ROWS,
    Part,
    Picture,
    Table,
    Text,
    finding_parts,
    table_parts,
)
from paretune.tuner.output.tables import PrintTable
from paretune.tuner.output.text import config_text
from paretune.tuner.wording import counted


def finding_tree(result: AnalysisResult, history: RunHistory) -> dict[str, Any]:
    """The result's sentences and main tables, as JSON values."""
    tables = [for_print(one) for one in result.tables.values() if one.rows and not one.detail]
    return {
        "best": config_key(history.best),
        "warnings": result.all_warnings,
        "summary": list(result.summary),
        "tables": [asdict(replace(table, rows=table.rows[: MOST_ROWS + 1])) for table in tables],
    }


def findings_section(history: RunHistory, folder: Path | None) -> Iterator[Part]:
    history = _latest(history, folder)
    for title, found in history.facts.get("findings", {}).items():
        yield Text(title, "lead")
        if found["best"] != config_key(history.best):
            yield Text(
                "The study's best configuration has changed since this analysis. Run it again.",
                "warning",
            )
        yield from finding_parts(found["warnings"], found["summary"])
        for table in found["tables"]:
            yield from table_parts(PrintTable(**{**table, "bold": list(map(tuple, table["bold"]))}))


def anytime_section(history: RunHistory, folder: Path | None) -> Iterator[Part]:
    """Quality against effort, from the stored runs of `compare --anytime`."""
    from paretune.tuner.output.analyses.effort_table import effort_caption, effort_figure

    history = _latest(history, folder)
    if not (by_effort := stored_efforts(history)):
        return
    whole, limit = by_effort[max(by_effort)], effort_name(history.options)
    known = {config_key(history.default): "default", config_key(history.best): "tuned"}
    configs = [history.config(rows[0][0].configuration) for rows in whole.grid]
    names = [known.get(config_key(one), f"rival {k}") for k, one in enumerate(configs, 1)]
    sides = by_name(names, by_effort)
    order = [name for name in ("tuned", "default") if name in sides] + names  # for their colours
    curves = effort_curves({name: sides[name] for name in order})
    yield Picture(
        "anytime",
        effort_figure(curves, limit),
        f"Mean {curves.measure} against a run's {limit}, from the runs of compare --anytime on "
        f"{counted(len(whole.instances), 'instance')}. {effort_caption(curves)}",
    )
    pairs = zip(names, configs, strict=True)
    if rivals := [(name, config_text(one)) for name, one in pairs if name not in known.values()]:
        yield Table("The rivals", ("name", "configuration"), rivals, folded=True)


def _latest(history: RunHistory, folder: Path | None) -> RunHistory:
    """The study as it is stored now. An analysis may have run since the Result was made."""
    return read_study(folder, since=history) if folder and is_study(folder) else history
