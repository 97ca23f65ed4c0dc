"""The report's opening: what to use, and whether it beats the default."""

from collections.abc import Iterator

from paretune.tuner.analysis.portfolio import Portfolio
from paretune.tuner.analysis.tuning_log import TuningLog
from paretune.tuner.analysis.verdict import Verdict
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.imported import provenance
from paretune.tuner.history.runs import TUNE
from paretune.tuner.output.portfolio import selector_sentences, single_sentences
from paretune.tuner.output.report.parts import Number, Part, Table, Text, with_quotes
from paretune.tuner.output.study_warnings import study_warnings
from paretune.tuner.output.summary import finalist_cells, finalist_notes, status_sentences
from paretune.tuner.output.text import value_text, warning_lines
from paretune.tuner.output.verdict import verdict_sentences
from paretune.tuner.wording import counted

_MANY_FAILURES = 0.1


def warning_parts(history: RunHistory) -> Iterator[Text]:
    for line in warning_lines(study_warnings(history)):
        yield Text(with_quotes(line), "warning")


def selector_parts(history: RunHistory) -> Iterator[Text]:
    """How the selector did, if there is one."""
    if (portfolio := Portfolio(history)).selects:
        first, *others = selector_sentences(portfolio)
        yield Text(first, "lead")
        yield Text(" ".join([*others, "Below, the tuned configuration is the best single one."]))


def verdict_parts(history: RunHistory, verdict: Verdict | None) -> Iterator[Text]:
    sentences = verdict_sentences(history, verdict)
    if imported := provenance(history):
        yield Text(f"This study was imported from {imported.log}.", "lead")
        yield Text(" ".join(sentences))
    elif verdict is None:
        state = "Tuning has ended" if history.finished else "Tuning has not ended"
        yield Text(f"{state}, and its best configuration is untested.", "lead")
        yield Text(with_quotes(" ".join(sentences)))
    else:
        yield Text(sentences[0], "lead")
        yield Text(" ".join(sentences[1:]))
    yield Text(" ".join(status_sentences(history)))
    if not (portfolio := Portfolio(history)).selects:
        yield from map(Text, single_sentences(portfolio))
    calls, failed = len(history.calls(TUNE)), history.failures().total()
    if failed > _MANY_FAILURES * calls:
        yield Text(
            f"{failed:,} of {counted(calls, 'tuning run')} failed. A failed run ranks last, so "
            "tuning has favoured configurations that do not fail.",
            "warning",
        )


def configuration_parts(history: RunHistory) -> Iterator[Part]:
    """The best configuration beside the default."""
    best, default = history.best, history.default
    names = [
        name for name in history.facts["space"]["parameters"] if name in best or name in default
    ]
    rows = [
        (name, *(value_text(c[name]) if name in c else "inactive" for c in (best, default)))
        for name in names
    ]
    changed = [k for k, name in enumerate(names) if repr(best.get(name)) != repr(default.get(name))]
    title = "Best configuration" + ("" if history.finished else " so far")
    yield Table(
        f"{title}: {len(changed):,} of {counted(len(rows), 'parameter')} changed",
        ("parameter", "best", "default"),
        rows,
        folded=len(rows) > 40,
        marked=changed,
    )
    if (log := TuningLog(history)).estimates:
        header, *cells = finalist_cells(log)
        title = "Finalists, best first" if history.finished else "Elites, best first"
        yield Table(title, header, [(name, *map(Number, numbers)) for name, *numbers in cells])
        yield from (Text(note, "note") for note in finalist_notes(cells))
