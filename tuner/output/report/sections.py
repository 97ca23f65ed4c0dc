"""Which sections a study's report has, in which order."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from paretune.tuner.analysis.sensitivity import Sensitivity, sensitivity
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.analysis.verdict import Verdict, verdict
from paretune.tuner.history.history import RunHistory
from paretune.tuner.notices import LOGGER, log_notice
from paretune.tuner.output.report.effort import effort_section
from paretune.tuner.output.report.figures import house_style, inline, rendered
from paretune.tuner.output.report.findings import anytime_section, findings_section
from paretune.tuner.output.report.fronts import fronts_section, scales_section
from paretune.tuner.output.report.gains import TunedAndDefault, gains_section
from paretune.tuner.output.report.hover import with_titles
from paretune.tuner.output.report.measures import constraints_section, trade_off_section
from paretune.tuner.output.report.parameters import (
    coordinates_section,
    importance_section,
    what_matters,
)
from paretune.tuner.output.report.parts import Drawing, Part, Picture, Text
from paretune.tuner.output.report.portfolio import portfolio_section
from paretune.tuner.output.report.runs import (
    failures_section,
    instances_section,
    reproduction_section,
)
from paretune.tuner.output.report.tuning import progress_section, races_section
from paretune.tuner.output.report.verdict import (
    configuration_parts,
    selector_parts,
    verdict_parts,
    warning_parts,
)

Maker = Callable[[], Iterable[Part]]


class Section(NamedTuple):
    anchor: str
    title: str
    parts: list[Part]


class StudyReport:
    """Makes the sections. If one fails, it says so in its place, and the others are still made."""

    def __init__(self, history: RunHistory, folder: Path | None, *, with_files: bool) -> None:
        self._folder = folder
        self._history, self._log, self._with_files = history, TuningLog(history), with_files
        self._found: Sensitivity | None = None
        self.files: dict[str, bytes] = {}
        self.complete = True

    def sections(self) -> list[Section]:
        with house_style(), threadpool_limits(1):
            made = [
                Section(anchor, title, self._parts(title, make))
                for anchor, title, make in self._plan()
            ]
            opening = Section("verdict", "Verdict", self._parts("Verdict", self._opening))
        return [opening, *(section for section in made if section.parts)]

    def _plan(self) -> Iterator[tuple[str, str, Maker]]:
        history, log = self._history, self._log
        of_fronts = (history.facts.get("columns") or len(history.options.objectives)) > 1
        yield "trade-off", "Trade-off", lambda: trade_off_section(history)
        yield "constraints", "Constraints", lambda: constraints_section(log)
        yield "portfolio", "Portfolio", lambda: portfolio_section(history)
        yield "test", "Test", lambda: gains_section(self._tested) if self._tested else ()
        yield "progress", "Progress", lambda: progress_section(log)
        yield "races", "Races", lambda: races_section(log)
        yield "effort", "Short runs", lambda: effort_section(log)
        yield "importance", "Importance and effects", self._importance
        yield "configurations", "Configurations", lambda: coordinates_section(log, self._found)
        if of_fronts:
            yield "fronts", "Fronts", lambda: fronts_section(self._tested)
            yield "scales", "Scales", lambda: scales_section(log, self._tested)
        yield "anytime", "Anytime behaviour", lambda: anytime_section(history, self._folder)
        yield "analyses", "Analyses", lambda: findings_section(history, self._folder)
        yield "instances", "Instances", lambda: instances_section(history)
        yield "failures", "Failures", lambda: failures_section(history)
        yield "reproduce", "How to reproduce it", lambda: reproduction_section(history)

    @cached_property
    def _verdict(self) -> Verdict | None:
        return verdict(self._history)

    @cached_property
    def _tested(self) -> TunedAndDefault | None:
        return TunedAndDefault(self._history, self._verdict) if self._verdict else None

    def _importance(self) -> Iterator[Part]:
        self._found = sensitivity(self._history)
        return importance_section(self._found)

    def _opening(self) -> Iterator[Part]:
        yield from warning_parts(self._history)
        yield from selector_parts(self._history)
        parts = list(verdict_parts(self._history, self._verdict))
        yield from parts[:2]
        if self._found:
            yield what_matters(self._found)
        yield from configuration_parts(self._history)
        yield from parts[2:]

    def _parts(self, title: str, make: Maker) -> list[Part]:
        parts: list[Part] = []
        try:
            for part in make():
                parts.append(self._drawn(part) if isinstance(part, Picture) else part)
        except Exception as error:
            self.complete = False
            text = f"The report's section “{title}” could not be finished: {error!r:.300}"
            log_notice(text)
            LOGGER.debug("Its traceback:", exc_info=True)
            parts.append(Text(text, "warning"))
        return parts

    def _drawn(self, picture: Picture) -> Drawing:
        svg = rendered(picture.figure, "svg")
        if self._with_files:
            self.files[f"{picture.name}.svg"] = svg
            self.files[f"{picture.name}.pdf"] = rendered(picture.figure, "pdf")
        element = with_titles(inline(svg, picture.name), picture.figure)
        return Drawing(picture.name, element, picture.caption)
