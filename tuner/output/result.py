"""What `tune` and `load_study` return."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from paretune.errors import InputError
from paretune.spaces.space import Config, Space
from paretune.textfiles import StrPath
from paretune.tuner.analysis.feasibility import Feasibility
from paretune.tuner.analysis.verdict import Verdict, verdict
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.reading import read_study, study_folder
from paretune.tuner.notices import log_notice
from paretune.tuner.output.pareto import pareto_rows
from paretune.tuner.output.portfolio import portfolio_configs
from paretune.tuner.output.runs_table import runs_frame
from paretune.tuner.output.selecting import selected
from paretune.tuner.output.study_warnings import study_warnings
from paretune.tuner.output.summary import summary_json, summary_text
from paretune.tuner.output.wrapping import output_width, wrapped

if TYPE_CHECKING:
    import pandas as pd

    from paretune.tuner.scenario.scenario import Scenario


class Result:
    """A study at the moment when it was read. Print it for a summary in plain words."""

    def __init__(
        self, history: RunHistory, folder: Path | None = None, scenario: "Scenario | None" = None
    ) -> None:
        self._history, self._folder, self._scenario = history, folder, scenario

    @property
    def best(self) -> Config:
        """The chosen configuration: its active parameters and their values."""
        return self._history.best

    @property
    def default(self) -> Config:
        return self._history.default

    @property
    def finalists(self) -> list[Config]:
        """The last race's elites, best first."""
        return [self._history.config(key) for key in self._history.finalists()]

    @property
    def pareto(self) -> list[dict[str, Any]]:
        """The members of a trade-off, each with `config`, `measures` and `test`; or else empty."""
        return pareto_rows(self._history)

    @property
    def feasible(self) -> bool | None:
        """Whether tuning showed that `best` meets the constraints; None if there are none."""
        return Feasibility(self._history).feasible

    @property
    def portfolio(self) -> list[Config]:
        """The configurations that `select` chooses among; only the best without a selector."""
        return portfolio_configs(self._history)

    def select(self, instance: Any = None, *, features: Mapping[str, Any] | None = None) -> Config:
        """The configuration for an instance, or for these features. See docs/goals.md."""
        source = self._scenario.features if self._scenario else None
        return selected(self._history, source, instance, features)

    @property
    def space(self) -> Space:
        return self._history.space

    @property
    def finished(self) -> bool:
        return self._history.finished is not None

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the result, such as failed runs of the best configuration."""
        return study_warnings(self._history)

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """One row for each call of the target, test runs included; see docs/reference.md."""
        return runs_frame(self._history)

    @property
    def test(self) -> dict[str, Any] | None:
        """The comparison with the default, as in `paretune show --json`, or None without one."""
        return self.summary()["test"] or None

    def summary(self) -> dict[str, Any]:
        """What `paretune show --json` prints."""
        return summary_json(self._history, self._verdict)

    def export(
        self,
        format: str = "json",
        out: StrPath | None = None,
        *,
        top: int | None = None,
        estimates: bool = False,
        shell: str | None = None,
        simplest: bool = False,
        round: bool = False,
    ) -> str | None:
        """What `paretune export` gives: the text, or nothing if it is written to `out`.

        Parameters
        ----------
        format
            json, toml, yaml, csv, args, python, irace, optuna, runs or selector.
        top
            How many of the best configurations to give.
        estimates
            Add their estimated costs.
        shell
            "windows" quotes the format args for cmd.exe.
        simplest
            Give the configuration that `ablation` found with this keyword.
        round
            Keep only the digits that matter.
        """
        from paretune.tuner.output.export import exported, format_of_file
        from paretune.tuner.output.saving import save

        if out is None and format == "optuna":
            raise InputError('The format optuna is a database. Name its file: out="study.db".')
        flags = {"estimates": estimates, "simplest": simplest, "round": round}
        content = exported(self._history, format, top, shell=shell, **flags)
        if out is None:
            return str(content)
        save(out, content)
        if format == "json" and (named := format_of_file(out)) not in (None, "json"):
            log_notice(f'{out} was written as JSON. For {named}, give format="{named}".')
        return None

    def report(self, out: StrPath | None = None, *, figures: StrPath | None = None) -> Path:
        """Write the HTML report, by default into the study's folder, and return its path.

        `figures` names a folder for each figure as SVG and PDF.
        """
        from paretune.tuner.output.report import write_report

        return write_report(self._history, self._folder, out, figures)

    @cached_property
    def _verdict(self) -> Verdict | None:
        return verdict(self._history)

    def __repr__(self) -> str:
        return wrapped(summary_text(self._history, self._verdict), output_width())

    def _repr_html_(self) -> str:
        from paretune.tuner.output.report import notebook_html

        return notebook_html(self._history, self._verdict)


def load_study(path: StrPath) -> Result:
    """The result so far of the study in a folder. It needs no target, and changes nothing."""
    return Result(read_study(path), study_folder(path).absolute())
