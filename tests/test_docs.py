"""The manual's examples run, page by page, and its links lead somewhere.

A page's `sh` and `python` blocks run in order in one empty folder, the Python ones as if they were
one script. A comment on the line before a block changes that: `<!-- file: NAME -->` saves the
block, and `<!-- not run: REASON -->` skips it.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def name(page):
    return page.relative_to(ROOT).as_posix()


def script(page):
    """One Python program for the page."""
    steps = []
    for remark, language, text in BLOCK.findall(page.read_text()):
        if remark.startswith("file: "):
            steps.append(f"open({remark.removeprefix('file: ')!r}, 'w').write({text!r})")
        elif remark.startswith("not run: "):
            continue
        elif language == "python":
            steps.append(text)
        elif language == "sh":
            command = f"bash -euo pipefail -c {shlex.quote(text)}"
            steps.append(f"assert __import__('os').system({command!r}) == 0")
    return "\n".join(steps)


@pytest.mark.parametrize("page", [page for page in PAGES if script(page)], ids=name)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "page.py").write_text(script(page))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]


def anchors(page):
    """The anchor of each heading, as GitHub forms it."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links(page):
    """The file and the anchor of each relative link or image."""
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", page.read_text()))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    broken = [
        f"{target}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_no_two_headings_of_a_page_have_the_same_anchor(page):
    found = anchors(page)
    assert [anchor for anchor in found if found.count(anchor) > 1] == []


@pytest.mark.parametrize("page", PAGES[1:], ids=name)
def test_the_page_is_listed_in_an_index(page):
    """A folder's README lists its pages. The project's README lists the others."""
    index = page.with_name("README.md")
    if index == page or not index.exists():
        index = PAGES[0]
    assert page in [target for target, _ in links(index)]
