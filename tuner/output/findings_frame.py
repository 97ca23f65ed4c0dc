"""The DataFrame that the analyses return in Python."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from paretune.tuner.output.findings import Findings, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FindingsFrame(pd.DataFrame):
    """An analysis's main table. A frame that is derived from it is a plain DataFrame."""

    _metadata = ["_findings"]  # noqa: RUF012
    _findings: Findings

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """All of the analysis's tables, by name."""
        return {name: _frame(table) for name, table in self._findings.tables.items()}

    @property
    def facts(self) -> dict[str, Any]:
        """The single values of the command's JSON, and its warnings."""
        return {**self._findings.facts, "warnings": self._findings.all_warnings}

    def figure(self, name: str | None = None) -> "Figure":
        """The main plot, or another by name."""
        return self._findings.figure(name)


def findings_frame(findings: Findings) -> FindingsFrame:
    frame = FindingsFrame(_frame(next(iter(findings.tables.values()))))
    frame._findings = findings
    return frame


def _frame(table: Table) -> pd.DataFrame:
    """A column of figures stays one of floats when none of them could be given."""
    frame = pd.DataFrame([tuple(row) for row in table.rows], columns=list(table.columns))
    return frame.astype({name: float for name in frame if frame[name].isna().all()})
