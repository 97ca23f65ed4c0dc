"""A LaTeX document with a result's text, tables and figures. It needs only LaTeX's base."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from paretune.tuner.output.latex import escaped
from paretune.tuner.output.tables import PrintTable, latex_text

_PAGE_ROWS = 45
_WIDEST_CELL = 60
_PLAIN_PATH = re.compile(r"[A-Za-z0-9_./-]+")
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=22mm]{geometry}
\usepackage{graphicx}
\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\belowcaptionskip}{1ex}
\renewcommand{\arraystretch}{1.15}
\sloppy
\raggedbottom
\makeatletter
% A table or figure that stays where it is written.
\newenvironment{placed}[1]
  {\par\medskip\begin{minipage}{\linewidth}\def\@captype{#1}\centering\small}
  {\end{minipage}\par\medskip}
\makeatother
% Shrinks what is wider than the text or higher than the page.
\newcommand{\fitted}[1]{\sbox0{#1}%
  \ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi
  \ifdim\dimexpr\ht0+\dp0>.88\textheight\sbox0{\resizebox*{!}{.88\textheight}{\usebox0}}\fi
  \usebox0}
"""


def paragraph(text: str) -> str:
    """Names in backticks are set as code."""
    parts = re.split("`([^`]+)`", " ".join(text.split()))
    return "".join(
        f"\\texttt{{{escaped(part)}}}" if place % 2 else escaped(f"({part})")[1:-1]
        for place, part in enumerate(parts)
    )


def latex_document(
    title: str,
    sections: Mapping[str, Sequence[str]],
    tables: Sequence[PrintTable],
    figures: Mapping[str, str],
    folder: str,
) -> str:
    """`sections` holds paragraphs by heading, and `figures` captions by file name.

    With `folder`, the figures are also found from where the command was run.
    """
    lines = [_PREAMBLE]
    if _PLAIN_PATH.fullmatch(folder):
        lines.append(f"\\graphicspath{{{{{folder}/}}}}")
    lines += ["\\begin{document}", f"{{\\Large\\bfseries {escaped(title)}\\par}}"]
    for heading, paragraphs in sections.items():
        if any(paragraphs):
            lines.append(f"\\section*{{{escaped(heading)}}}")
            lines += [f"{paragraph(text)}\n" for text in paragraphs]
    for table in tables:
        for part in _pages(table):
            caption = f"\\caption{{{paragraph(f'{part.title}. {part.note}')}}}"
            lines.append(_placed("table", caption, f"\\fitted{{%\n{latex_text(part).strip()}}}"))
    for file, text in figures.items():
        picture = f"\\fitted{{\\includegraphics[scale=0.85]{{{file}}}}}"
        lines.append(_placed("figure", picture, f"\\caption{{{paragraph(text)}}}"))
    return "\n".join([*lines, "\\end{document}\n"])


def _placed(kind: str, *lines: str) -> str:
    return "\n".join([f"\\begin{{placed}}{{{kind}}}", *lines, "\\end{placed}\n"])


def _pages(table: PrintTable) -> Iterator[PrintTable]:
    """A `tabular` cannot go on over a page, so a long table is set in parts."""
    for start in range(0, len(table.rows), _PAGE_ROWS):
        end = start + _PAGE_ROWS
        rows = [
            [cell if len(cell) <= _WIDEST_CELL else f"{cell[: _WIDEST_CELL - 1]}…" for cell in row]
            for row in table.rows[start:end]
        ]
        bold = [(row - start, column) for row, column in table.bold if start <= row < end]
        part = replace(table, rows=rows, bold=bold)
        yield replace(part, title=f"{table.title}, continued", note="") if start else part
