"""The look of the report's figures, and their forms as files and inside a page."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from paretune.tuner.output.plotting import folded

WIDTH = 7.0  # inches
GREY, INK = "#8a939c", "#1c2530"

_STYLE: dict[str, Any] = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial", "Helvetica"],
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#5b6570",
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "paretune",
}
_NO_METADATA = {
    "svg": dict.fromkeys(("Creator", "Date", "Format", "Type")),
    "pdf": {"CreationDate": None},
}
_TAG = re.compile(r"<[^<>]+>")
_ID = re.compile(r'( id="|url\(#|href="#)')
_LONG_NUMBER = re.compile(r"(\d\.\d\d)\d+")
_OUTLINE = re.compile(r'(?<= d=")[^"]+')
_UNWANTED = re.compile(r"<style.*?</style>|<!--.*?-->|(?<=>)\n *(?=<)", re.DOTALL)
_NOT_XML = re.compile("[\x00-\x09\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


@contextmanager
def house_style() -> Iterator[None]:
    """Make and save figures inside this. The user's own settings neither apply nor change."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser brings the fonts
        yield


def label(text: object, width: int = 40, most: int = 4) -> str:
    """A user's text as matplotlib will draw it letter for letter, in at most `most` lines."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return folded(shown, width, most).replace("$", r"\$")


def spread(count: int, most: int) -> NDArray[np.intp]:
    """Evenly spaced places in a sequence, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def rendered(figure: Figure, format: str) -> bytes:
    """The content of an `svg` or a `pdf` file."""
    if engine := figure.get_layout_engine():  # left to savefig, it costs a second drawing
        engine.execute(figure)
        figure.set_layout_engine(None)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, dpi=150, metadata=_NO_METADATA[format])
    content = buffer.getvalue()
    return _NOT_XML.sub(" ", content.decode()).encode() if format == "svg" else content


def inline(svg: bytes, name: str) -> str:
    """An SVG file as an element whose ids no other figure of the page has."""

    def adjusted(tag: re.Match[str]) -> str:
        own = _ID.sub(rf"\1{name}-", tag[0])
        return _OUTLINE.sub(lambda path: _LONG_NUMBER.sub(r"\1", " ".join(path[0].split())), own)

    text = svg.decode()
    return _TAG.sub(adjusted, _UNWANTED.sub("", text[text.index("<svg") :]))
