"""What a report's sections are made of. All text is plain: the template escapes it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from paretune.tuner.output.tables import PrintTable
from paretune.tuner.output.text import value_text
from paretune.tuner.wording import shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 1000
_OPEN_ROWS = 12
_LONGEST_CELL = 300
_LONGEST_LISTING = 200_000


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str
    style: str = ""  # "lead", "warning" or "note"


@dataclass(frozen=True)
class Listing:
    """Text that keeps its layout. With a title, it is hidden until the reader opens it."""

    kind: ClassVar[str] = "listing"
    text: str
    title: str = ""

    @property
    def shown(self) -> str:
        return shortened(self.text, _LONGEST_LISTING)


@dataclass(frozen=True)
class Picture:
    """A matplotlib figure that has not been drawn yet."""

    name: str  # for its files, and for its id in the page
    figure: "Figure"
    caption: str


@dataclass(frozen=True)
class Drawing:
    """A picture that has been drawn as an SVG element."""

    kind: ClassVar[str] = "drawing"
    name: str
    svg: str
    caption: str


class Table:
    """A long table is hidden until the reader opens it. Rows after `MOST_ROWS` are left out."""

    kind = "table"

    def __init__(
        self,
        title: str,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        *,
        folded: bool | None = None,
        marked: Iterable[int] = (),
        bold: Iterable[tuple[int, int]] = (),
    ) -> None:
        every = list(rows)
        self.title, self.header, self.marked = title, header, set(marked)
        self.bold = set(bold)  # rows and columns
        self.rows = [[_cell(value) for value in row] for row in every[:MOST_ROWS]]
        self.left_out = len(every) - len(self.rows)
        self.folded = len(every) > _OPEN_ROWS if folded is None else folded
        self.numeric = [
            all(isinstance(row[column], int | float | Number | None) for row in every)
            for column in range(len(header))
        ]


class Number(str):
    """A number that is formatted already."""


Part = Text | Listing | Picture | Drawing | Table


def table_parts(table: PrintTable) -> Iterator[Part]:
    rows = [
        [Number(cell) if right else cell for cell, right in zip(row, table.numeric, strict=True)]
        for row in table.rows
    ]
    yield Table(table.title, table.header, rows, folded=len(rows) > 40, bold=table.bold)
    if table.note:
        yield Text(table.note.replace("`", ""), "note")


def finding_parts(warnings: Sequence[str], summary: Sequence[str]) -> Iterator[Text]:
    """What an analysis says, with its warnings first."""
    yield from (Text(with_quotes(text), "warning") for text in warnings)
    yield from (Text(with_quotes(text)) for text in summary)


def with_quotes(text: str) -> str:
    """A sentence for the terminal, with quotes in place of the backticks around keys and code."""
    return text.replace("`", '"')


def percent(share: float, digits: int = 0) -> Number:
    return Number(f"{share:z.{digits}%}")


def _cell(value: object) -> str:
    if value is None or value != value:
        return "–"
    text = f"{value:,}" if type(value) is int else value_text(value)
    return shortened(text, _LONGEST_CELL)
