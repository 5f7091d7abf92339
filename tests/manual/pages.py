"""The README and the manual's pages, and the code in them."""

import re

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
#: A comment on the line before a block says why it is not run. `text` right after it is its output.
EXAMPLE = re.compile(
    r"^(<!--[^\n]*-->\n)?```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def files(page):
    """The files that a page shows: blocks under a comment that holds just a file's name."""
    return re.findall(r"^<!-- (\w+\.\w+) -->\n```\w+\n(.*?)^```", page.read_text(), re.M | re.S)


def examples(page):
    """Each block of Python, with its first line's number, its excuse if any, and what it prints."""
    text = page.read_text()
    for found in EXAMPLE.finditer(text):
        yield text.count("\n", 0, found.start(2)) + 1, found[1], found[2], found[3]
