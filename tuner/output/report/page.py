"""A study as one HTML file that needs no network, and as a summary for notebooks."""

import base64
import hashlib
import os
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from paretune.command_lines import join_words
from paretune.errors import InputError
from paretune.textfiles import StrPath
from paretune.tuner.analysis.verdict import Verdict
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.imported import provenance
from paretune.tuner.history.schema import to_json
from paretune.tuner.notices import Notify
from paretune.tuner.output.report.verdict import (
    configuration_parts,
    selector_parts,
    verdict_parts,
    warning_parts,
)
from paretune.tuner.output.saving import check_destination, save
from paretune.tuner.output.study_warnings import study_warnings

FILE_NAME = "report.html"
_HEAD = 400  # the hash from `_state` is within this many bytes from the start of a report


def write_report(
    history: RunHistory,
    folder: Path | None,
    out: StrPath | None = None,
    figures: StrPath | None = None,
) -> Path:
    """Write the report to `out` or else into the study's folder, and its figures to a folder."""
    if out is None and folder is None:
        raise InputError('This study has no folder. Name the file: report("report.html").')
    path = Path(out) if out is not None else Path(folder or "", FILE_NAME)
    check_destination(path)
    if figures is not None and os.path.exists(figures) and not os.path.isdir(figures):
        raise InputError(f"{figures}: this is a file. Name a folder for the figures.")
    from paretune.tuner.output.report.sections import StudyReport

    report = StudyReport(history, folder, with_files=figures is not None)
    sections = report.sections()
    page = _render(
        "report.html",
        title=_title(history, folder),
        subtitle=_subtitle(history),
        sections=sections,
        state=_state(history) if report.complete else "incomplete",
    )
    save(path, page)
    for name, content in report.files.items():
        save(Path(figures or "", name), content)
    return path


def keep_current(history: RunHistory, folder: Path, notify: Notify) -> None:
    """Write the folder's report unless it is current. A failure gives only a notice."""
    try:
        if not is_current(history, folder):
            write_report(history, folder)
    except Exception as error:
        notify(
            f"The study is complete, but its report could not be written: {error} "
            f"To try again: paretune report {join_words([str(folder)])}"
        )


def is_current(history: RunHistory, folder: Path) -> bool:
    """Whether the folder's report was made by this release from the same runs and settings."""
    try:
        with (folder / FILE_NAME).open("rb") as file:
            return _state(history).encode() in file.read(_HEAD)
    except OSError:
        return False


def notebook_html(history: RunHistory, verdict: Verdict | None) -> str:
    parts = [
        *warning_parts(history),
        *selector_parts(history),
        *verdict_parts(history, verdict),
        *configuration_parts(history),
    ]
    return _render("notebook.html", parts=parts)


def render_page(title: str, subtitle: str, sections: Sequence[Any]) -> str:
    """A page in the report's style that is not about one study."""
    return _render("report.html", title=title, subtitle=subtitle, sections=sections, state="")


def _state(history: RunHistory) -> str:
    """A hash that changes whenever the report would."""
    facts = sorted((key, value) for key, value in history.facts.items() if key != "sessions")
    counts = len(history.decisions), sum(run.ended for run in history.runs)
    started = history.facts["sessions"][0]["started"]
    text = to_json([metadata.version("paretune"), started, counts, facts, study_warnings(history)])
    return hashlib.sha256(text.encode()).hexdigest()


def _title(history: RunHistory, folder: Path | None) -> str:
    target = history.facts["target"]
    name = target.get("name") or (folder and os.path.basename(os.path.abspath(folder)))
    return f"Tuning {name}" if name and name != "<lambda>" else "Tuning report"


def _subtitle(history: RunHistory) -> str:
    options, started = history.options, history.facts["sessions"][0]["started"]
    aims = [f"Objectives: {', '.join(options.objectives)}"] if len(options.objectives) > 1 else []
    made = f"Report by paretune {metadata.version('paretune')}"
    if imported := provenance(history):
        return " · ".join([f"Runs from {imported.tuner}", f"Imported on {started[:10]}", made])
    dates = [f"Begun on {started[:10]}"]
    if not history.finished and (last := max((r.end_time or 0 for r in history.runs), default=0)):
        dates.append(f"Runs until {datetime.fromtimestamp(last, UTC):%Y-%m-%d %H:%M} UTC")
    return " · ".join([*aims, f"Seed {options.seed}", *dates, made])


def _render(template: str, **values: Any) -> str:
    import jinja2

    data = Path(__file__).parent / "data"
    # The page's policy lets only the script with this hash run.
    script = (data / "sorting.js").read_text("utf-8")
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(data),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template(template).render(values, script=script, script_hash=script_hash)
