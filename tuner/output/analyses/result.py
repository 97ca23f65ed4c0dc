"""The result of an analysis: tables, single values, sentences and plots."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from paretune.errors import InputError, did_you_mean
from paretune.tuner.output.tables import PrintTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class ResultTable:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    detail: bool = False  # printed only when it is asked for
    #: Words for the columns that `paper/formatting.py` does not know, or knows in another sense.
    headers: Mapping[str, str] = field(default_factory=dict)
    note: str = ""  # what its caption says after the title
    layout: PrintTable | None = None  # for readers, if they get other rows and columns than these

    @classmethod
    def of(cls, title: str, kind: Any, rows: Iterable[Sequence[Any]]) -> "ResultTable":
        """From named tuples."""
        return cls(title, kind._fields, list(rows))

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]


@dataclass(frozen=True, kw_only=True)
class AnalysisResult:
    """The first table and the first figure are the main ones."""

    tables: dict[str, ResultTable]
    facts: dict[str, Any]
    summary: Sequence[str] = ()
    #: Warnings that change the meaning of the whole result, and so are printed before it.
    cautions: Sequence[str] = ()
    warnings: Sequence[str] = ()
    figures: Mapping[str, Callable[[], "Figure"]] = field(default_factory=dict)
    captions: Mapping[str, str] = field(default_factory=dict)  # of the figures
    title: str = "Results"
    methods: str = ""  # a paragraph for a paper
    of_fronts: bool = False

    @property
    def all_warnings(self) -> list[str]:
        return [*self.cautions, *self.warnings]

    def to_json(self) -> dict[str, Any]:
        tables = {name: table.records() for name, table in self.tables.items()}
        methods = {"methods": self.methods} if self.methods else {}
        return {**self.facts, **tables, **methods, "warnings": self.all_warnings}

    def figure(self, name: str | None = None) -> "Figure":
        name = next(iter(self.figures), "") if name is None else name
        if not isinstance(name, str) or name not in self.figures:
            raise InputError(f"there is no figure {name!r}. {did_you_mean(name, self.figures)}")
        return self.figures[name]()
