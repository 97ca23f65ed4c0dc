"""The report's opening: what to use, and whether it beats the default."""

from collections.abc import Iterator

from paretune.tuner.analysis.verdict import Verdict
from paretune.tuner.history.record import TUNE, Record
from paretune.tuner.output.report.parts import Part, Table, Text
from paretune.tuner.output.study_warnings import study_warnings
from paretune.tuner.output.summary import (
    status_sentences,
    value_text,
    verdict_sentences,
    warning_lines,
)
from paretune.tuner.output.wording import counted

_MANY_FAILURES = 0.1


def warning_parts(record: Record) -> Iterator[Text]:
    for line in warning_lines(study_warnings(record)):
        yield Text(line.replace("`", '"'), "warning")


def verdict_parts(record: Record, verdict: Verdict | None) -> Iterator[Text]:
    sentences = verdict_sentences(record, verdict)
    if verdict is None:
        state = "Tuning has ended" if record.finished else "Tuning has not ended"
        yield Text(f"{state}, and its best configuration is untested.", "lead")
        yield Text(" ".join(sentences).replace("`", ""))
    else:
        yield Text(sentences[0], "lead")
        yield Text(" ".join(sentences[1:]))
    yield Text(" ".join(status_sentences(record)))
    calls, failed = len(record.calls(TUNE)), record.failures().total()
    if failed > _MANY_FAILURES * calls:
        yield Text(
            f"{failed:,} of {counted(calls, 'tuning run')} failed. A failed run ranks last, so "
            "tuning has partly chosen for not failing.",
            "warning",
        )
    seen = {record.instance(key).digest for key in record.train}
    both = sum(record.instance(key).digest in seen for key in record.test)
    if both and record.test != record.train:
        yield Text(
            f"{both:,} of the test instances are also training instances, so the test flatters "
            "the tuned configuration.",
            "warning",
        )


def configuration_parts(record: Record) -> Iterator[Part]:
    """The best configuration beside the default."""
    best, default = record.best, record.default
    names = [
        name for name in record.facts["space"]["parameters"] if name in best or name in default
    ]
    rows = [
        (name, *(value_text(c[name]) if name in c else "inactive" for c in (best, default)))
        for name in names
    ]
    changed = [k for k, name in enumerate(names) if repr(best.get(name)) != repr(default.get(name))]
    title = "Best configuration" + ("" if record.finished else " so far")
    yield Table(
        f"{title}: {len(changed):,} of {counted(len(rows), 'parameter')} changed",
        ("parameter", "best", "default"),
        rows,
        folded=len(rows) > 40,
        marked=changed,
    )
