"""Any text as LaTeX that pdflatex compiles without a package. It never becomes a command."""

import re
import unicodedata

_SPECIAL = (
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # at the start of a row, \\ would read them
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "→": r"$\rightarrow$",
        "−": "$-$",
        "±": r"$\pm$",
        "×": r"$\times$",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
        "²": "$^2$",
        "†": r"$^\dagger$",
        "µ": r"$\mu$",
        "ο": "o",
    }
)
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_SPECIAL |= {
    letter: f"$\\{name}$"
    for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)
}
_KNOWN = "ßæÆøØœŒłŁı–—‘’“”…·°"  # to LaTeX in its default font encoding
_ACCENTS = "\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_EXPONENT = re.compile(r"(?<=\d)e([+-])0*(\d+)")


def escaped(text: str) -> str:
    r"""A letter that LaTeX does not have is written as its code point.

    >>> print(escaped("50% of μ_1 → é 中"))
    50\% of $\mu$\_1 $\rightarrow$ é (U+4E2D)
    """
    letters = unicodedata.normalize("NFC", " ".join(text.split()))
    return re.sub("-(?=-)", "-{}", "".join(map(_letter, letters)))


def _letter(letter: str) -> str:
    if letter in _SPECIAL:
        return _SPECIAL[letter]
    base, *accents = list(unicodedata.normalize("NFD", letter))
    accented = letter < "\u0180" and len(accents) == 1 and accents[0] in _ACCENTS
    if letter in _KNOWN or (" " <= base <= "~" and (accented or letter == base)):
        return letter
    return f"(U+{ord(letter):04X})"


def escaped_number(text: str) -> str:
    r"""With real minus signs and powers of ten. A dagger takes no room, so that digits line up.

    >>> print(escaped_number("-4.04e-05"))
    $-$4.04${\times}10^{-5}$
    """
    if text.endswith("†"):
        return escaped_number(text[:-1]) + r"\rlap{$^\dagger$}"
    first, *rest = _EXPONENT.split(text)
    parts = [escaped(first.replace("-", "−"))]
    for sign, power, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        space = " " if after.startswith(" ") else ""
        parts += [f"${{\\times}}10^{{{sign.strip('+')}{power}}}${space}", escaped_number(after)]
    return "".join(parts)
