"""Python 3.11 before 3.11.5, which Debian 12 has, misreads text with some regular expressions."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCE_FOLDERS = ("algorithms", "instances", "spaces", "tuner")


def test_no_group_has_a_possessive_quantifier():
    """There, `(ab)*+` keeps the `a` of a last repeat that fails. `(?>(ab)*)` and `a*+` work."""
    files = [file for folder in SOURCE_FOLDERS for file in (ROOT / folder).rglob("*.py")]
    files += (ROOT / "paretune").glob("*.py")
    assert len(files) > 100
    found = [
        f"{file.relative_to(ROOT)}:{number}"
        for file in files
        for number, line in enumerate(file.read_text(encoding="utf-8").splitlines(), 1)
        if re.search(r"(?<!\\)\)(?:[*+?]|\{[\d,]+\})\+", line)
    ]
    assert found == []
