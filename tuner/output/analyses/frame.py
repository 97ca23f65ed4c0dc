"""The DataFrame that the analyses return in Python."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from paretune.textfiles import StrPath
from paretune.tuner.output.analyses.result import AnalysisResult, ResultTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class AnalysisFrame(pd.DataFrame):
    """An analysis's main table. A frame that is derived from it is a plain DataFrame."""

    _metadata = ["_result"]  # noqa: RUF012
    _result: AnalysisResult

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """All of the analysis's tables, by name."""
        return {name: _frame(table) for name, table in self._result.tables.items()}

    @property
    def facts(self) -> dict[str, Any]:
        """The single values of the command's JSON, and its warnings."""
        methods = {"methods": self._result.methods} if self._result.methods else {}
        return {**self._result.facts, **methods, "warnings": self._result.all_warnings}

    def figure(self, name: str | None = None) -> "Figure":
        """The main plot, or another by name."""
        return self._result.figure(name)

    def paper(self, folder: StrPath) -> Path:
        """Write the tables, figures and methods for a paper, and return the path of report.tex."""
        from paretune.tuner.output.paper.folder import write_paper

        return write_paper(self._result, folder)


def analysis_frame(result: AnalysisResult) -> AnalysisFrame:
    frame = AnalysisFrame(_frame(next(iter(result.tables.values()))))
    frame._result = result
    return frame


def _frame(table: ResultTable) -> pd.DataFrame:
    """A column of figures stays one of floats when none of them could be given."""
    frame = pd.DataFrame([tuple(row) for row in table.rows], columns=list(table.columns))
    return frame.astype({name: float for name in frame if frame[name].isna().all()})
